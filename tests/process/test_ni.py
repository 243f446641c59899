"""The NI backend, through the real nidaqmx package, against the virtual card."""

import json
import tomllib
from contextlib import closing, contextmanager, suppress

import nidaqmx
import pytest

from rigcontrol import BackendFault, InputError
from rigcontrol.record.reader import read_summary
from rigcontrol.rig import parse_rig
from rigcontrol_hardware import ni_driver
from rigcontrol_hardware.ni_backend import NiBackend
from rigcontrol_lab.rig.files import built_in_rig_text, shipped_rig_text
from rigcontrol_lab.rig.stock import STOCK_COLUMN
from rigcontrol_sim.ni_process import virtual_ni_card
from rigcontrol_sim.scenario import Scenario
from rigcontrol_sim.settings import Settings
from tests.support import INCH, LBF, column_text, command, read_truth, rig_text, run_inline
from tests.support.live import NI_PATIENT, SHORT, assert_unloaded_with_the_brace_held, live_run

COMPACTDAQ = shipped_rig_text("compactdaq").replace('"nidaqmx"', '"virtual-ni"')


@contextmanager
def card(*changes):
    rig = parse_rig(rig_text(*changes, name="virtual-ni"), "rig")
    with virtual_ni_card(Scenario(rig, Settings(), STOCK_COLUMN), lockstep=True) as started:
        yield started.rig


@pytest.fixture(scope="module")
def rig():
    with card() as rig:
        yield rig


def run_fast(folder, rig, *options):
    (folder / "test.toml").write_text(column_text(loading=SHORT))
    (folder / "rig.toml").write_text(rig)
    arguments = ("--speed", "max", "--out", "ni.h5", "--truth", "ni.csv", "--json", *options)
    return json.loads(command("run", "test.toml", "--rig", "rig.toml", *arguments, cwd=folder).stdout)


@pytest.mark.thinned(1)
@pytest.mark.slow
@pytest.mark.parametrize(
    "text", [built_in_rig_text("virtual-ni"), COMPACTDAQ], ids=["x-series", "compactdaq"]
)
def test_the_shipped_rig_files_give_what_the_simulator_gives(tmp_path, text):
    through_ni, plain = run_fast(tmp_path, text), run_inline(tmp_path, column_text(loading=SHORT))
    assert (through_ni["outcome"], through_ni["simulated"], through_ni["unloaded"]) == (
        "equilibrium",
        True,
        True,
    )
    assert through_ni["brace_force_N"] / LBF == pytest.approx(plain.force, abs=1)
    assert through_ni["brace_deflection_m"] / INCH == pytest.approx(plain.deflection, abs=0.001)
    assert tomllib.loads(text)["interlocks"] == tomllib.loads(built_in_rig_text())["interlocks"]


@pytest.mark.thinned(2)
@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("buffer_overflow", "overflowed and samples were lost"),
        ("samples_stop", "no samples came from the DAQ card in time"),
        ("card_vanishes", "no longer answers"),
        ("stop_button", "stop button"),
    ],
)
def test_a_fault_of_the_card_ends_with_the_load_off_and_a_record(tmp_path, fault, cause):
    summary = run_fast(tmp_path, built_in_rig_text("virtual-ni"), "--fault", f"{fault}@12.6")
    assert (summary["outcome"], summary["complete"]) == ("tripped", True)
    assert cause in summary["reason"]
    assert summary["samples"] > 8900
    assert_unloaded_with_the_brace_held(read_truth(tmp_path / "ni.csv"))


@pytest.mark.slow
@pytest.mark.parametrize(("options", "cause"), [((), "process died"), (("--fault", "call_hangs@15"), "hung")])
@pytest.mark.whole_computer
def test_the_guardian_takes_the_outputs_that_control_had_reserved(tmp_path, options, cause):
    with live_run(tmp_path, *options, rig=rig_text(*NI_PATIENT, name="virtual-ni")) as run:
        run.reach("hold")
        if not options:
            run.member("control").kill()
        assert run.wait_until_all_gone() == 3
    summary = read_summary(run.record)
    assert (summary["outcome"], summary["unloaded"]) == ("tripped", True)
    assert cause in summary["reason"]
    assert_unloaded_with_the_brace_held(run.truth())


@pytest.mark.slow
def test_another_programs_task_reserves_an_output(rig):
    with nidaqmx.Task(grpc_options=ni_driver.session_options(ni_driver.read_options(rig))) as other:
        other.ao_channels.add_ao_voltage_chan("Dev1/ao1")
        other.start()
        with pytest.raises(BackendFault, match=r"another program has reserved.*-50103"):
            NiBackend(rig)
    NiBackend(rig).close()


@pytest.mark.parametrize(("volts", "cause"), [(10.5, "more than its range"), (float("nan"), "nan")])
def test_a_bad_output_is_refused_and_not_clipped(rig, volts, cause):
    with closing(NiBackend(rig)) as backend:
        backend.write("brace", 0.5)
        with pytest.raises(BackendFault, match=cause):
            backend.write("brace", volts)
        assert backend.read_outputs()["brace"] == pytest.approx(0.5, abs=0.001)


@pytest.mark.slow
def test_the_watchdog_drops_the_lines_when_it_is_not_fed(rig):
    with closing(NiBackend(rig)) as backend:
        backend.start()
        backend.read(1000, 5)  # A second with no feeding is harmless while the pressure is off.
        backend.write_lines(True, True)
        backend.read(100, 5)
        with pytest.raises(BackendFault, match="watchdog expired"):
            backend.read(1000, 5)


@pytest.mark.slow
def test_the_coerced_rate_is_read_back_and_the_range_is_set():
    with (
        card(('"1000 Hz"', '"3000 Hz"'), ('range = "10 V"  ', 'range = "1 V"  ')) as rig,
        closing(NiBackend(rig)) as backend,
    ):
        assert backend.start() == 100e6 / 33333
        backend.write("axial", -1.5)
        for beat in range(60):
            backend.write_lines(bool(beat % 2), True)
            volts = backend.read(150, 5).volts
        assert volts[0].max() == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Dev1/ai2", "Dev2/ai2", "no NI device 'Dev2'; did you mean 'Dev1'"),
        ("Dev1/ai2", "Dev1/ai1", "used twice"),
        ("Dev1/ai2", "Dev1/ai2:3", "must be one channel"),
        ("read_back", "readback", "did you mean 'read_back'"),
    ],
)
def test_a_mistake_in_the_rig_file_is_named(rig, old, new, cause):
    wrong = parse_rig(rig_text((old, new), name="virtual-ni"), "rig")
    with pytest.raises(InputError, match=cause):
        NiBackend.survey(
            wrong.model_copy(update={"options": wrong.options | {"server": rig.options["server"]}})
        )


@pytest.mark.slow
def test_without_the_driver_a_real_rig_says_what_to_install(tmp_path):
    with suppress(nidaqmx.errors.Error):
        nidaqmx.Task().close()
        pytest.skip("this computer has NI's driver")
    command("init", tmp_path)
    for arguments in (("run", "SF44-10.toml"), ("check",), ("tune",)):
        done = command(*arguments, "--rig", "x-series.toml", cwd=tmp_path)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert "install NI-DAQmx from ni.com" in done.stderr
    assert not list(tmp_path.glob("*.h5*"))
