"""What a real NI card does that a lenient one would hide."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import nidaqmx
import pytest

from rigcontrol import BackendFault, InputError
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.control.engine import drop_the_load, refusal_to_start
from rigcontrol_hardware import ni_devices
from rigcontrol_hardware.ni_backend import NiBackend
from rigcontrol_hardware.ni_driver import kept_warnings
from rigcontrol_hardware.ni_rig_file import SHIPPED, Device, rig_file_for
from tests.process.test_cards import served, virtual
from tests.support import command


def load_up(backend):
    backend.start()
    backend.write("axial", -1.0)
    for beat in range(40):
        backend.write_lines(bool(beat % 2), True)
        backend.read(50, 5)


@pytest.mark.slow
@pytest.mark.parametrize("open_it", [NiBackend, NiBackend.open_to_unload])
def test_a_watchdog_that_a_dead_program_left_expired_locks_nobody_out(open_it):
    with served(virtual("x-series")) as rig:
        dead = NiBackend(rig)
        load_up(dead)
        with pytest.raises(BackendFault, match="watchdog expired"):
            dead.read(1000, 5)
        dead.close()
        with closing(open_it(rig)) as backend:
            assert backend.read_outputs()["axial"] == pytest.approx(-1, abs=0.01)
            backend.write_lines(False, False)
            drop_the_load(backend, rig, {})
            assert backend.read_outputs()["axial"] == pytest.approx(0, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("broken", ["Dev1/ao1", "Dev1/port1/line0", "Dev1/port0/line0"])
def test_no_other_part_that_fails_to_open_keeps_the_load_on(broken):
    text = virtual("x-series")
    with served(text) as rig:
        with closing(NiBackend(rig)) as first:
            load_up(first)
        miswired = parse_rig(text.replace(broken, f"{broken}99"), "").model_copy(
            update={"options": rig.options}
        )
        with pytest.raises(BackendFault, match="no such channel"):
            NiBackend(miswired)
        with closing(NiBackend.open_to_unload(miswired)) as backend:
            drop_the_load(backend, miswired, {})
        with closing(NiBackend(rig)) as witness:
            assert witness.read_outputs()["axial"] == pytest.approx(0, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("unload_only", "volts"), [(True, 0), (False, -1)])
def test_only_an_unload_commands_the_load_off_when_the_rig_cannot_start(unload_only, volts):
    with served(virtual("x-series")) as rig, closing(NiBackend(rig)) as backend:
        load_up(backend)
        job = SimpleNamespace(unload_only=unload_only, setup=SimpleNamespace(rig=rig))
        refusal_to_start(BackendFault("no inputs"), job, backend, {})
        assert backend.read_outputs()["axial"] == pytest.approx(volts, abs=0.01)


@pytest.mark.slow
def test_unload_goes_ahead_with_no_inputs_and_claims_nothing(tmp_path):
    (tmp_path / "rig.toml").write_text(virtual("x-series", ("Dev1/ai2", "Dev1/ai99")))
    done = command("unload", "--rig", "rig.toml", cwd=tmp_path)
    assert done.returncode != 0 and "cannot be confirmed" in " ".join((done.stdout + done.stderr).split())


def test_an_outputs_step_is_that_of_its_converter_whatever_the_rig_file_uses():
    narrow = ('drive = "position_setpoint"', 'range = "8 V"\ndrive = "position_setpoint"')
    with served(virtual("x-series", narrow)) as rig, closing(NiBackend(rig)) as backend:
        backend.start()
        assert backend.traits().output_steps["brace"] == 20 / 2**16


def test_a_device_that_ni_max_simulates_is_refused_and_a_real_one_is_preferred(monkeypatch):
    (card,) = SHIPPED["x-series"]
    made_up = replace(card, simulated=True)
    monkeypatch.setattr(ni_devices, "find_devices", lambda options: ("24.0.0", [made_up]))
    with pytest.raises(InputError, match="simulated device of NI MAX"):
        NiBackend.survey(parse_rig(rig_file_for([card], "a"), ""))
    other = replace(made_up, name="Sim1", inputs=[f"Sim1/ai{at}" for at in range(4)])
    assert "Sim1" not in rig_file_for([other, card], "a")


def test_a_warning_of_the_driver_is_kept_once():
    kept = []
    for _ in range(2):
        with kept_warnings(kept):
            nidaqmx.errors.warnings.warn(nidaqmx.errors.DaqWarning("Too fast to settle.", 200011))
    assert len(kept) == 1 and "200011" in kept[0] and "Too fast to settle." in kept[0]


def module(slot, product, input_range=10.0, bridge=False, chassis="cDAQ1"):
    inputs = [f"{chassis}Mod{slot}/ai{at}" for at in range(4)]
    return Device(f"{chassis}Mod{slot}", product, inputs, inputs if bridge else (), input_range)


def proposed(*devices):
    rig = parse_rig(rig_file_for(devices, "a"), "")
    return rig, [channel.physical for channel in rig.channels.values()]


def test_init_writes_a_file_that_the_devices_can_run_or_says_what_they_lack():
    chassis, bridges, volts, outputs, lines = SHIPPED["compactdaq-bridge"]
    (card,) = SHIPPED["x-series"]
    rig, _ = proposed(replace(card, product="PCIe-6356"))
    assert rig.options["watchdog"] == "Dev1" and not rig.options["read_back"]
    slow = (module(5, "NI 9219", 60.0, bridge=True), module(6, "NI 9211", 0.08))
    assert proposed(*slow, volts, outputs, lines)[1] == list(volts.inputs[:3])
    assert proposed(bridges, *slow, volts, outputs, lines)[1] == [*bridges.bridges[:2], volts.inputs[0]]
    assert proposed(bridges, card)[1] == list(card.inputs[:3])
    with pytest.raises(InputError, match=r"a fast input.*none of these has that"):
        proposed(chassis, bridges, *slow, outputs, lines)
    rig, _ = proposed(volts, outputs, replace(lines, product="NI 9472", input_lines=()))
    assert rig.lines.stop is None and "stop_button" not in rig.interlocks
