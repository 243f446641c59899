"""Every release must open these files whole. Add samples for a new version, and never change an old one."""

import shutil
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import rigcontrol_lab as lab
from rigcontrol.methods.grades import read_grades
from rigcontrol.methods.testfile import load_test
from rigcontrol.record.finish import finish_record
from rigcontrol.study.decisions import Decisions
from rigcontrol.units import System
from rigcontrol_calibration.guide import Guide
from rigcontrol_calibration.status import status_of
from rigcontrol_calibration.store import Store
from rigcontrol_lab.lab_units import lab_units
from rigcontrol_lab.profile import read_profile
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.series import Series
from tests.support import INCH, LBF


@pytest.fixture
def first(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "formats" / "1", tmp_path / "1")


@pytest.mark.slow
def test_a_record(first):
    record = lab.load_record(first / "record.h5")
    assert record.result["outcome"] == "equilibrium"
    assert record.result["brace_force_N"] / LBF == pytest.approx(42.4, abs=0.2)
    assert record.setup["test_file"] == (first / "test.toml").read_text()
    assert record.setup["calibrations"]["brace_force"]["id"] == "BRACE-1/1"
    assert lab.analyze(first)["groups"][0]["n"] == 1
    assert "Test of SF44-10" in lab.report(first / "record.h5").read_text(encoding="utf-8")


def test_a_journal_with_a_torn_tail(first):
    cut, whole = lab.load_record(finish_record(first / "cut.h5")), lab.load_record(first / "record.h5")
    assert cut.result["outcome"] == "interrupted" and cut.result["samples"] > 800
    assert np.array_equal(cut.data["axial_load"], whole.data["axial_load"][: cut.result["samples"]])


def test_a_journal_of_version_2(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "formats" / "2" / "cut.h5.journal", tmp_path)
    record = lab.load_record(finish_record(tmp_path / "cut.h5"))
    assert record.result["outcome"] == "interrupted" and record.result["samples"] > 800
    assert lab.replay(tmp_path / "cut.h5").same


def test_a_journal_and_a_rig_file_of_version_3(tmp_path):
    folder = Path(__file__).parents[1] / "formats" / "3"
    assert load_rig(str(folder / "rig.toml")).rig.channels["brace_force"].cross_talk == pytest.approx(
        0.003, rel=0.05
    )
    shutil.copy(folder / "cut.h5.journal", tmp_path)
    record = lab.load_record(finish_record(tmp_path / "cut.h5"))
    assert record.result["outcome"] == "interrupted" and record.result["samples"] > 800
    assert record.setup["channels"]["brace_force"]["cross_talk_from"] == "axial_load"
    assert lab.replay(tmp_path / "cut.h5").same


@pytest.mark.slow
def test_rig_and_test_files_still_give_their_results(first):
    result = lab.simulate(first / "test.toml", rig=first / "rig.toml").result
    assert (result["brace_force_N"] / LBF, result["brace_deflection_m"] / INCH) == pytest.approx(
        (42.4, 0.0493), rel=0.005
    )
    plan = load_test(first / "custom.toml", load_rig(str(first / "valve-rig.toml")).rig).plan
    assert sum(step.duration for step in plan.steps if step.name != "approach") == pytest.approx(152)


@pytest.mark.slow
def test_a_commissioned_rig_file_of_version_2():
    folder = Path(__file__).parents[1] / "formats"
    rig = load_rig(str(folder / "2" / "rig.toml")).rig
    assert (rig.commissioned.specimen, rig.axes["axial"].retract.load < 0) == ("spare", True)
    result = lab.simulate(folder / "1" / "test.toml", rig=folder / "2" / "rig.toml").result
    assert result["brace_force_N"] / LBF == pytest.approx(42.4, abs=2)


def test_a_calibration_store_and_a_draft(first):
    rig = load_rig(str(first / "rig.toml"))
    kinds = [entry.record.kind for entry in rig.store.history("BRACE-1")]
    assert kinds == ["calibration", "approval", "verification", "daily"]
    status = status_of(rig.place("brace_force"), rig.store, date(2026, 6, 1))
    assert (status.state, status.calibration.polynomial[1]) == ("valid", pytest.approx(500 * LBF))
    assert len(Guide.interrupted(rig.store, "BRACE-1").points) == 2


def test_a_calibration_store_of_version_2():
    store = Store(Path(__file__).parents[1] / "formats" / "2" / "calibrations")
    kinds = [entry.record.kind for serial in ("BRACE-1", "AXIAL-1") for entry in store.history(serial)]
    assert kinds == [
        "calibration",
        "approval",
        "verification",
        "daily",
        "calibration",
        "approval",
        "withdrawal",
        "zero",
    ]
    assert store.entry("BRACE-1/5").record.outside.number == "C-77"
    assert status_of(load_rig("sim").place("brace_force"), store, date(2027, 1, 1)).state == "withdrawn"
    assert len(Guide.interrupted(store, "BRACE-1").points) == 2


def test_a_campaigns_decisions(first):
    assert Decisions(first).standing("exclude") == {"A5": "a split end"}
    assert Decisions(Path(__file__).parents[1] / "formats" / "2").standing("exclude") == {"A6": "a knot"}


def test_a_series_and_a_labs_name(first):
    with closing(Series(first, load_rig("sim"), System.US)) as series:
        assert (series.setup.name, series.next_id()) == ("Mill A", "SF45-10")
        assert series.written_for(None)["loading"] == {"increment_time": "0.5 s"}
    assert read_profile(first).name == "Timber Lab"


def test_a_series_of_version_2_with_decisions_of_version_3_and_a_record_with_a_failure_mode(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "formats" / "3" / "series", tmp_path / "series")
    with closing(Series(folder, load_rig("sim"), System.US)) as series:
        assert Decisions(folder).standing("exclude") == {"B": "a split end"}
        assert Path(series.setup.settings["brace"]["table"]).is_relative_to(folder)
        assert series.setup.report.project == "Webs"
    assert lab.load_record(folder / "A.h5").result["failure_mode"] == "Splitting"


def test_a_labs_units_and_grades():
    folder = Path(__file__).parents[1] / "formats" / "3" / "lab"
    assert lab_units([folder]) == (System.SI, None)
    grades = read_grades(folder / "grades.toml")
    assert (grades["t14"].e_0_05, grades["stud"].size_factor) == (pytest.approx(7.4e9), 1.05)
