"""The shipped rig files on virtual versions of their cards, and what each model refuses."""

import json
import os
import tomllib
from contextlib import closing, contextmanager

import h5py
import numpy as np
import pytest

import rigcontrol_lab as lab
from rigcontrol import BackendFault, InputError
from rigcontrol.control.safety.protections import protections
from rigcontrol.rig import parse_rig
from rigcontrol_hardware.ni_backend import NiBackend
from rigcontrol_hardware.ni_devices import find_devices
from rigcontrol_hardware.ni_driver import Options
from rigcontrol_hardware.ni_rig_file import SHIPPED, rig_file_for
from rigcontrol_lab.rig.files import shipped_rig_text
from rigcontrol_lab.rig.stock import STOCK_COLUMN
from rigcontrol_sim.ni_process import virtual_ni_card
from rigcontrol_sim.scenario import Scenario
from rigcontrol_sim.settings import Settings
from tests.support import INCH, LBF, QUICK, column_text, command, read_truth, rig_text, run_inline
from tests.support.live import PATIENT, assert_unloaded_with_the_brace_held, live_run
from tests.support.ordinary import commissioned

NEW = ("compactdaq-bridge", "usb-6001", "usb-6009")
CLIMATE = """
[channels.temperature]
scale = "18 °F/V"
zero = "32 °F"
[channels.humidity]
scale = "20 %RH/V"
[channels.strain]
scale = "500 µε/V"
[channels.oil]
scale = "600 psi/V"
"""


def virtual(card, *changes, extra=""):
    text = shipped_rig_text(card).replace('backend = "nidaqmx"', 'backend = "virtual-ni"')
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    return f"{text}\n[simulator]\n{extra}"


@contextmanager
def served(text):
    with virtual_ni_card(
        Scenario(parse_rig(text, "rig"), Settings(), STOCK_COLUMN), lockstep=True
    ) as started:
        yield started.rig


def run_on(folder, text, *options):
    (folder / "test.toml").write_text(column_text(loading=QUICK))
    (folder / "rig.toml").write_text(text, encoding="utf-8")
    arguments = (
        "--rig",
        "rig.toml",
        "--speed",
        "max",
        "--out",
        "a.h5",
        "--truth",
        "a.csv",
        "--json",
        *options,
    )
    done = command("run", "test.toml", *arguments, cwd=folder)
    assert done.stdout, done.stderr
    return json.loads(done.stdout), read_truth(folder / "a.csv")


@pytest.mark.parametrize("card", SHIPPED)
def test_asking_the_card_gives_its_shipped_file(card):
    with served(virtual(card)) as rig:
        devices = find_devices(Options(server=rig.options["server"]))[1]
        assert NiBackend.survey(rig)
    assert rig_file_for(devices, f"{card}.toml") == shipped_rig_text(card)


@pytest.mark.slow
def test_init_writes_a_file_for_the_card_that_it_finds(tmp_path):
    command("init", "lab", "--card", "cDAQ-9174, 9401, 9263, 9239", cwd=tmp_path, check=True)
    written = tomllib.loads((tmp_path / "lab" / "my-card.toml").read_text())
    assert (written["sample_rate"], written["axes"]["brace"]["physical"]) == ("2000 Hz", "cDAQ1Mod2/ao1")
    assert written["lines"]["stop"] == "cDAQ1Mod1/port0/line4"
    refused = command("init", "other", "--card", "cDAQ-9174, 9215", cwd=tmp_path)
    assert (
        refused.returncode == 2
        and "two analog outputs" in refused.stderr
        and not (tmp_path / "other").exists()
    )


@pytest.mark.thinned(1)
@pytest.mark.slow
@pytest.mark.parametrize("card", NEW)
def test_a_test_through_each_card_is_true(tmp_path, card):
    result, truth = run_on(tmp_path, virtual(card))
    held = truth.force[truth.load > 0.995 * 3000][-150:-50].mean()
    assert (result["outcome"], result["unloaded"], result.get("reason")) == ("equilibrium", True, None)
    assert (result["brace_force_N"] / LBF, held) == pytest.approx((42.4, 42.4), abs=1)
    assert truth.load.max() < 3090 and lab.replay(tmp_path / "a.h5").same
    with h5py.File(tmp_path / "a.h5") as file:
        raw, about = file["raw/axial_load"], file["setup/channels/axial_load"].attrs
        if card == "compactdaq-bridge":  # 3,000 lbf on a cell that gives 2 mV/V for 20,000.
            assert (raw.attrs["units"], np.percentile(raw, 95)) == ("mV/V", pytest.approx(0.3, rel=0.02))
            assert about["delay_s"] == pytest.approx(0.02)
        else:
            assert raw.attrs["units"] == "V" and "delay_s" not in about


@pytest.mark.thinned(1)
@pytest.mark.slow
@pytest.mark.parametrize("card", NEW)
@pytest.mark.whole_computer
def test_each_card_survives_the_kill_of_control(tmp_path, card):
    with live_run(tmp_path, rig=virtual(card, *PATIENT[:-1], extra='relay_timeout = "4 s"')) as run:
        run.reach("hold")
        run.member("control").kill()
        assert run.wait_until_all_gone() == 3
    result = lab.load_record(run.record).result
    assert (result.outcome, result.unloaded) == ("tripped", True) and "process died" in result.reason
    assert_unloaded_with_the_brace_held(run.truth())


@pytest.mark.slow
def test_the_zero_volts_of_a_reset_never_reach_the_ram_behind_a_level_shifter(tmp_path):
    result, truth = run_on(tmp_path, virtual("usb-6009", extra='reset_outputs = ["axial"]'))
    assert result["outcome"] == "equilibrium" and truth.load[truth.time < 4].max() < 150
    assert (
        "floats high"
        in protections(parse_rig(virtual("usb-6009", ("heartbeat =", "# =")), "rig")).warnings[0]
    )
    with pytest.raises(InputError, match="needs a pressure_enable line"):
        parse_rig(virtual("usb-6009", ("pressure_enable =", "# =")), "rig")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("card", "change", "advice", "from_the_card"),
    [
        (
            "usb-6001",
            ('"USB-6001"  #', '"USB-6009"  #'),
            "span 0 to 5 V.*level shifter",
            "AO_Min.*Possible Values: 0 to 5",
        ),
        (
            "compactdaq",
            ('["cDAQ-9174", "NI 9215"', '["cDAQ-9174", "NI 9237"'),
            'set input = "bridge"',
            "-200431",
        ),
        (
            "compactdaq-bridge",
            ('"NI 9237", "NI 9215"', '"NI 9215", "NI 9215"'),
            "no bridge inputs",
            "-200431",
        ),
        ("compactdaq", ("port0/line4", "port0/line3"), "other four", "-201133"),
        ("compactdaq-bridge", ('"3.3 V"', '"4 V"'), None, "AI_Excit_Val.*2.5, 3.3, 5.0, 10.0.*cdaq1mod1/ai0"),
        ("usb-6001", ("read_back = false", 'watchdog = "Dev1"'), None, "has no watchdog"),
        ("usb-6001", ('"1000 Hz"', '"10 kHz"'), None, "SampClk_Rate"),
    ],
)
def test_a_card_refuses_what_its_model_cannot_do(card, change, advice, from_the_card):
    with served(virtual(card, change)) as rig:
        if advice:
            with pytest.raises(InputError, match=advice):
                NiBackend.survey(rig)
        with pytest.raises(BackendFault, match=f"(?i){from_the_card}"), closing(NiBackend(rig)) as backend:
            backend.start()


def test_a_bridge_modules_lowest_rate_is_read_back():
    with (
        served(virtual("compactdaq-bridge", ('"2000 Hz"', '"1000 Hz"'))) as rig,
        closing(NiBackend(rig)) as backend,
    ):
        assert backend.start() == pytest.approx(1612.9, abs=0.1)


@pytest.mark.slow
def test_samples_do_come_in_bursts():
    with served(virtual("usb-6001")) as rig, closing(NiBackend(rig)) as backend:
        backend.start()
        assert max(backend.read(10, 1).backlog for _ in range(30)) >= 50


@pytest.mark.slow
def test_the_watchdog_of_an_x_series_card_starts_last():
    with served(virtual("x-series")) as rig, closing(NiBackend(rig)) as backend:
        backend.read_outputs()
        backend.write_lines(False, False)
        for _ in range(4):
            backend.start()
        backend.write_lines(True, True)
        assert backend.read(100, 5).volts.shape == (3, 100)


@pytest.mark.slow
def test_a_chassis_watchdog_is_warned_of(tmp_path):
    text = virtual(
        "compactdaq", ('["cDAQ-9174"', '["cDAQ-9185"'), ("read_back = false", 'watchdog = "cDAQ1"')
    )
    (tmp_path / "rig.toml").write_text(text)
    assert (
        "guardian cannot take over"
        in command("check", "--rig", "rig.toml", "--speed", "max", cwd=tmp_path).stdout
    )


@pytest.mark.slow
def test_the_module_switches_its_own_shunt_for_the_daily_check(tmp_path):
    (tmp_path / "rig.toml").write_text(virtual("compactdaq-bridge"))
    daily = (
        "calibrate",
        "daily",
        "axial_load",
        "--by",
        "Tech",
        "--shunt",
        "--yes",
        "--speed",
        "max",
        "--json",
    )
    stored = json.loads(command(*daily, cwd=tmp_path).stdout)
    assert (stored["passed"], stored["signal_unit"]) == (True, "mV/V")
    assert stored["shunt_V"] == pytest.approx(1000 * 350 / (4e5 + 700), rel=0.002)
    assert "mV/V" in command("calibrate", "history", "AXIAL-1", cwd=tmp_path).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extra", "words", "fit"),
    [
        ("bits = 12\nnoise_factor = 0.05", "too coarse", False),
        ("bits = 12\nnoise_factor = 4", "noise smooths", None),
    ],
)
def test_commission_says_when_the_inputs_are_too_coarse(tmp_path, extra, words, fit):
    found, _ = commissioned(tmp_path, rig_text(extra=extra))
    coarse = [each for each in found.findings if words in each.text and each.subject == "brace_force"]
    assert [each.level for each in coarse] == ["problem" if fit is False else "warning"]


@pytest.mark.slow
def test_commission_says_when_an_output_is_too_coarse(lab_folder):
    (lab_folder / "rig.toml").write_text(virtual("usb-6009", ('"0.1 in/V"', '"1 in/V"')))
    done = command(
        "commission", "--rig", "rig.toml", "--test", "spare.toml", "--speed", "max", cwd=lab_folder
    )
    assert done.returncode == 1 and "its steps are 0.00122 in" in done.stdout


@pytest.mark.slow
def test_further_channels_are_logged_with_their_units_and_never_stop_a_test(tmp_path):
    rig = rig_text(("[axes.axial]", CLIMATE + "[axes.axial]"))
    run = run_inline(
        tmp_path, column_text(loading=QUICK), ["humidity_frozen@5", "strain_nan@5", "oil_saturated@20"], rig
    )
    record = lab.load_record(run.record)
    assert (run.outcome, run.force) == ("equilibrium", pytest.approx(42.4, abs=0.3))
    first = {
        name: (record.data[name][:1000].mean(), record.units[name])
        for name in ("temperature", "humidity", "strain", "oil")
    }
    assert first == {
        "temperature": (pytest.approx(20, abs=0.1), "degC"),
        "humidity": (pytest.approx(40, abs=0.1), "pct"),
        "strain": (pytest.approx(1e-3, rel=0.01), "m/m"),
        "oil": (pytest.approx(1200 * LBF / INCH**2, rel=0.01), "Pa"),
    }
    assert set(run.summary["calibrations"]) == {"axial_load", "brace_force", "brace_deflection"}
    shown = command("show", run.record, env=os.environ | {"PYTHONUTF8": "1"}, encoding="utf-8").stdout
    assert "20.0 °C" in shown and "40.1 %" in shown
    command("report", run.record, check=True)
    command("export", run.record, "--every", "2 s", "--out", tmp_path / "out.csv", check=True)
    assert "temperature_degC,humidity_pct,strain_microstrain,oil_psi" in (tmp_path / "out.csv").read_text(
        encoding="utf-8"
    )
    assert commissioned(tmp_path / "lab", rig)[0].problems == []


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ('scale = "10 degC/V"\nzero = "3 psi"', "unit of its scale"),
        ('scale = "10 lbf/V"\nzero = "3 lbf"', "belongs with a logged channel"),
        ('scale = "10 furlongs/V"', "unknown unit"),
        ('scale = "10 lbf/V"\ninput = "bridge"', "needs one, with no gain"),
        (
            'data_sheet = { capacity = "1 kN", sensitivity = "2 mV/V", excitation = "5 V" }',
            "needs its amplifier's gain",
        ),
    ],
)
def test_a_channel_that_makes_no_sense_is_refused(written, cause):
    with pytest.raises(InputError, match=cause):
        parse_rig(rig_text(("[axes.axial]", f"[channels.more]\n{written}\n[axes.axial]")), "rig")


@pytest.mark.parametrize(
    ("card", "change", "cause"),
    [
        ("usb-6009", ("heartbeat =", "# ="), "leaves its enable line high"),
        (
            "compactdaq-bridge",
            (
                '"5000 lbf", sensitivity = "2 mV/V", excitation = "3.3 V"',
                '"5000 lbf", sensitivity = "2 mV/V", excitation = "5 V"',
            ),
            "share its excitation",
        ),
    ],
)
def test_what_the_driver_would_let_pass_is_refused(card, change, cause):
    with served(virtual(card, change)) as rig, pytest.raises(InputError, match=cause):
        NiBackend.survey(rig)
