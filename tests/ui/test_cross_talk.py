"""Cross-talk and drift: measured by `commission`, and then taken out of a test or allowed for."""

import json

import h5py
import numpy as np
import pytest

import rigcontrol_lab as lab
from rigcontrol.errors import InputError
from rigcontrol.record.uncertainty import worked_out
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.virtual import run_virtual
from rigcontrol_lab.commissioning import commissioning, cross_talk
from rigcontrol_lab.rig._backends import SimOptions, simulated_job
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_sim.card import VirtualBackend
from tests.support import LBF, QUICK, column_text, command, ordinary, rig_text, run_inline

LEAKY = 'channels.brace_force.cross_talk = "0.3%"\nchannels.brace_force.drift = "5 mV"\n'
ON_THE_RIG = ("--rig", "rig.toml", "--speed", "max", "--yes", "--json")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_text(extra=LEAKY))
    (tmp_path / "spare.toml").write_text(ordinary.SPARE)
    return tmp_path


def warnings_of_check(folder):
    findings = json.loads(command("check", *ON_THE_RIG, cwd=folder).stdout)["findings"]
    return {each["subject"]: each["text"] for each in findings if each["level"] == "warning"}


@pytest.mark.slow
def test_cross_talk_is_measured_and_taken_out_of_all_but_the_raw_volts(folder):
    warnings = warnings_of_check(folder)
    assert "never been measured" in warnings["cross-talk"] and "a minute" in warnings["brace_force"]
    ran = command("commission", "--cross-talk", "--test", "spare.toml", *ON_THE_RIG, cwd=folder)
    found = json.loads(ran.stdout)["cross_talk"]["brace_force"]
    assert abs(found["fraction"] - 0.003) < 1.5 * found["uncertainty"] < 0.0003
    assert "cross-talk" not in warnings_of_check(folder)

    rig = (folder / "rig.toml").read_text().replace('drift = "5 mV"', 'drift = "0 mV"')
    run = run_inline(folder, column_text(loading=QUICK), rig=rig)
    assert run.force == pytest.approx(ordinary.true_force(run), abs=0.5)
    record = lab.load_record(run.record)
    held = slice(*np.searchsorted(record.data["time"], (run.when("result") - 2, run.when("result"))))
    assert record.data["brace_force"][held].mean() / LBF == pytest.approx(run.force, abs=0.2)
    with h5py.File(run.record) as file:
        volts = file["raw/brace_force"][:]
    per_volt = record.setup["channels"]["brace_force"]["polynomial"][1] / LBF
    assert (volts[held].mean() - volts[:1000].mean()) * per_volt == pytest.approx(run.force + 9, abs=0.6)
    assert lab.replay(run.record).same


def test_a_brace_that_was_left_on_gives_no_cross_talk(folder):
    rig = load_rig(str(folder / "rig.toml"))
    spare = commissioning.load_spare(rig, folder / "spare.toml", None)
    card = VirtualBackend(simulated_job(None, rig, spare, SimOptions(braces_on=True))[1])
    run = cross_talk.measure_cross_talk(rig, spare, lambda job: run_virtual(job, card))
    assert "still on the dummy" in run.problems[0].text
    assert (folder / "rig.toml").read_text() == rig.text


def test_a_dead_axial_cell_is_no_break_although_its_cross_talk_is_no_longer_taken_out(tmp_path):
    known = ("[channels.brace_force]", '[channels.brace_force]\ncross_talk = "-0.3%"')
    rig = rig_text(known, extra='channels.brace_force.cross_talk = "-0.3%"')
    run = run_inline(tmp_path, column_text({"bow": "0.04 in"}, QUICK), ["axial_load_unexcited@19"], rig)
    assert (run.outcome, run.summary.get("could_be_specimen")) == ("tripped", None)


@pytest.mark.slow
def test_commissioning_writes_the_drift(folder):
    found, text = ordinary.commissioned(folder, None)
    channels = parse_rig(text, "rig").channels
    true = 0.005 * channels["brace_force"].scale.value
    assert channels["brace_force"].drift_per_minute.value == pytest.approx(true, rel=0.2)
    assert channels["axial_load"].drift_per_minute is None
    assert "cross-talk" in [each.subject for each in found.findings]


def test_drift_and_the_doubt_of_the_cross_talk_are_in_the_uncertainty():
    leaky = {"cross_talk_from": "axial_load", "cross_talk_uncertainty": 0.0003, "drift_per_minute": 2.0}
    setup = {
        "channels": {"axial_load": {"units": "N"}, "brace_force": {"units": "N", **leaky}},
        "calibrations": {"brace_force": {"readings": [0, 1000], "expanded_uncertainties": [12.0, 12.0]}},
    }
    events = [
        {"kind": kind, "time": time, "text": "", "data": {}} for kind, time in (("tare", 5), ("result", 125))
    ]
    result = {"outcome": "equilibrium", "axial_load_N": 10_000.0, "brace_force_N": 300.0}
    stated = worked_out("any", setup, {"time": np.arange(130.0)}, events, result)
    # These are 12 N of the calibration, 4 N of drift in two minutes, and 3 N of cross-talk.
    assert stated["uncertainty"]["brace_force_N"] == pytest.approx(13.0)


@pytest.mark.parametrize(
    ("channel", "line", "words"),
    [
        ("axial_load", 'cross_talk = "0.1%"', "belongs with a brace's load cell"),
        ("brace_force", 'cross_talk = "30%"', "within 2%"),
        ("brace_force", 'cross_talk_uncertainty = "0.1%"', "belongs with cross_talk"),
        ("brace_force", 'drift_per_minute = "0.001 in"', "in units of force"),
    ],
)
def test_a_setting_that_could_not_be_obeyed_is_refused(channel, line, words):
    with pytest.raises(InputError, match=words):
        parse_rig(rig_text((f"[channels.{channel}]", f"[channels.{channel}]\n{line}")), "rig")
