"""Real boards and half-working sensors. `python -m benchmarks.boards` runs many more of them."""

import numpy as np
import pytest

import rigcontrol_lab as lab
from rigcontrol.outcomes import UNDECIDED
from rigcontrol.study.results import read_results
from rigcontrol.units import System
from rigcontrol_lab.wording import fidelity_rows, theory_rows
from tests.support import (
    INCH,
    LBF,
    QUICK,
    chains,
    column_text,
    command,
    ordinary,
    real_boards,
    rig_text,
    run_inline,
)
from tests.support.boards import board_text

GAP = 'gap = "0.02 in"\n'
STROKE = (
    (
        "[axes.axial]",
        '[channels.axial_stroke]\nscale = "0.1 in/V"\n\n[axes.axial]\nposition = "axial_stroke"',
    ),
)


def board(simulation="", specimen=(), loading=(), brace=None):
    return column_text(specimen, QUICK | dict(loading), brace) + simulation + "\n"


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    found, rig = ordinary.commissioned(tmp_path_factory.mktemp("rig"), ordinary.drawn_rig(21))
    assert not found.problems
    return rig


@pytest.mark.thinned(4)
@pytest.mark.slow
@pytest.mark.parametrize("behaviour", real_boards.SOUND)
def test_a_sound_board_settles_at_its_true_force(tmp_path, machine, behaviour):
    run = run_inline(tmp_path, real_boards.drawn(behaviour, 21, increments=100), rig=machine)
    assert real_boards.sound_shortcomings(run) == []


@pytest.mark.thinned(5)
@pytest.mark.slow
@pytest.mark.parametrize("behaviour", real_boards.FAILURES)
def test_a_failure_is_never_blamed_on_the_machine(tmp_path, machine, behaviour):
    run = run_inline(tmp_path, real_boards.drawn(behaviour, 21, increments=100), rig=machine)
    assert real_boards.failure_shortcomings(run, behaviour) == []


@pytest.mark.slow
def test_the_proof_measures_the_true_stiffness_and_warns_of_a_mistyped_modulus(tmp_path):
    run = run_inline(
        tmp_path,
        board('true_modulus = "2.26e6 psi"', {"modulus": "1.3e6 psi"}, brace={"webs_per_diagonal": 2}),
    )
    stiffness = 48 * 2.26e6 * (3.487 * 1.493**3 / 12) / 120**3
    assert run.summary["lateral_stiffness_N_per_m"] * INCH / LBF == pytest.approx(stiffness, rel=0.05)
    assert any("1.8 times as stiff" in each for each in run.summary["warnings"])
    assert run.when("step", "approach") - run.when("step", "prove") < 5


def test_the_proof_of_a_glulam_ends_at_half_the_manual_limit(tmp_path):
    glulam = {"length": "6 ft", "depth": "5.125 in", "thickness": "5.125 in", "bow": "0.05 in"}
    run = run_inline(tmp_path, board("", glulam, {"test_load": "3000 lbf"}, {"stiffness": "2000 lbf/in"}))
    proving = run.truth.time < run.when("step", "approach")
    assert 40 < abs(run.truth.force[proving]).max() < 100
    assert run.outcome == "equilibrium"


@pytest.mark.parametrize(
    ("machine_fault", "words"),
    [
        (real_boards.HALF_DEAD, "brace force did not respond"),
        ("channels.brace_force.reversed = true", "its load cell is reversed"),
        ("channels.brace_deflection.reversed = true", "brace LVDT is reversed"),
        ("brace_reversed = true", "brace drive is reversed"),
    ],
)
def test_a_sensor_that_fails_its_proof_stops_the_test_before_any_load(tmp_path, machine_fault, words):
    faults = ["brace_force_unexcited@0"] if machine_fault == real_boards.HALF_DEAD else []
    run = run_inline(tmp_path, board(), faults, rig_text(extra=GAP + machine_fault))
    assert run.outcome == "tripped" and words in run.summary["reason"]
    assert run.truth.load.max() < 50


@pytest.mark.parametrize("bow", [0, 0.05, -0.05, 0.1, -0.1])
def test_a_dead_axial_cell_trips_early_whatever_the_bow(tmp_path, bow):
    run = run_inline(
        tmp_path, board(f'true_bow = "{bow} in"'), ["axial_load_unexcited@0"], rig_text(extra=GAP)
    )
    assert run.outcome == "tripped" and "axial load cell" in run.summary["reason"]
    assert not run.summary.get("could_be_specimen")
    assert run.truth.load.max() < 1500


@pytest.mark.slow
def test_a_board_that_pushes_the_other_way_is_the_mirror_image(tmp_path):
    run = run_inline(tmp_path, board('true_bow = "-5/16 in"'))
    assert run.outcome == "equilibrium"
    assert (run.force, run.deflection) == pytest.approx((-42.4, -0.0493), rel=0.01)
    assert run.summary["theories_N"]["tsien"] / LBF == pytest.approx(-42.4, rel=0.01)
    assert any("mirrored" in each for each in run.summary["warnings"])
    assert all(compared for *_, compared in theory_rows(run.summary, System.US))
    (counted,) = read_results(run.record).rows
    assert counted.values["brace_force_N"] / LBF == pytest.approx(42.4, rel=0.01)
    assert lab.replay(run.record).same


@pytest.mark.slow
def test_a_brace_force_whose_volts_keep_step_with_the_loads_is_no_open_input(tmp_path):
    text = column_text({"bow": "0.563 in"}, {"increment_time": "0.25 s"}, {"stiffness": "920 lbf/in"})
    assert run_inline(tmp_path, text).outcome == "equilibrium"


def test_creep_near_the_load_of_s_buckling_is_reported(tmp_path):
    brace = {"stiffness": "800 lbf/in"}
    run = run_inline(tmp_path, board('flaws.creep = "10%"', loading={"test_load": "5300 lbf"}, brace=brace))
    assert run.outcome == "equilibrium"
    assert any("may fail in a longer hold" in each for each in run.summary["warnings"])
    last = (run.truth.time > run.when("result") - 4) & (run.truth.time < run.when("result"))
    true_rate = np.polyfit(run.truth.time[last], run.truth.force[last], 1)[0]
    assert run.summary["creep"]["brace_force_rate_N_per_s"] / LBF == pytest.approx(true_rate, abs=0.03)
    assert "Creep rate, per minute" in dict(fidelity_rows(run.summary, System.US))


@pytest.mark.parametrize(
    ("simulation", "faults", "outcome"),
    [('flaws.failure = "end_crushing"', [], "column_failure"), ("", ["pressure_lost@18"], "tripped")],
)
def test_a_rams_stroke_tells_a_board_that_gives_way_from_a_ram_that_does(
    tmp_path, simulation, faults, outcome
):
    run = run_inline(tmp_path, board(simulation, {"bow": "0.01 in"}), faults, rig_text(*STROKE))
    assert (run.outcome, run.summary.get("could_be_specimen")) == (outcome, None)


@pytest.fixture
def undecided(tmp_path):
    run = run_inline(tmp_path, board('flaws.failure = "end_crushing"', {"bow": "0.01 in"}))
    assert (run.outcome, run.summary["could_be_specimen"], run.summary["unloaded"]) == ("tripped", True, True)
    assert "the specimen failed or the ram" in run.summary["reason"]
    assert run.summary["peak_load_N"] / LBF == pytest.approx(run.truth.load.max(), rel=0.01)
    return run.record


@pytest.mark.slow
def test_an_undecided_trip_counts_once_someone_has_settled_it(undecided):
    assert read_results(undecided).rows[0].excluded == UNDECIDED
    settle = ("amend", undecided, "--by", "Ana", "--reason", "the end is crushed", "--set")
    assert "give column_failure" in command(*settle, "outcome=equilibrium").stderr
    assert command(*settle, "outcome=column_failure").returncode == 0
    result = lab.load_record(undecided).result
    assert result.outcome == "column_failure" and not {"could_be_specimen", "reason"} & set(result)
    assert [(each["field"], each["by"]) for each in result["amendments"]] == [("outcome", "Ana")]
    assert read_results(undecided).rows[0].excluded is None
    result = lab.amend(undecided, {"outcome": "tripped"}, by="Ben", reason="that was another board")
    assert result.outcome == "tripped" and "found to be sound" in result.reason and "theories_N" not in result


def test_no_other_trip_can_be_made_a_result(tmp_path):
    run = run_inline(tmp_path, board(), ["axial_load_unexcited@18"])
    with pytest.raises(lab.InputError, match="only for a trip that could have been"):
        lab.amend(run.record, {"outcome": "column_failure"}, by="Ana", reason="it looks broken")


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["deflection_2_hung@7", "deflection_2_open@7", "deflection_2_open@0", None])
def test_a_faulty_gauge_is_left_out_of_the_moment(tmp_path, fault):
    text = board_text("eccentric_compression", {"eccentricity": "75 mm", "rate": "3 mm/s"})
    run = run_inline(tmp_path, text, [fault] if fault else [])
    assert run.summary.get("faulty_gauges") == (fault and "deflection_2")
    assert any("did not move with the other gauges" in each for each in run.summary["warnings"]) == bool(
        fault
    )
    peak = run.true("axial_load_N").argmax()
    moment = run.true("axial_load_N")[peak] * (0.075 + run.true("brace_deflection_m")[peak])
    assert run.summary["moment_Nm"] == pytest.approx(moment, rel=0.025)


@pytest.mark.slow
def test_with_no_majority_of_sound_gauges_there_is_no_moment(tmp_path):
    text = board_text("eccentric_compression", {"eccentricity": "75 mm", "rate": "3 mm/s"})
    run = run_inline(tmp_path, text, ["deflection_1_hung@7", "deflection_2_hung@7"])
    assert not {"moment_Nm", "deflection_m", "bending_stress_Pa", "faulty_gauges"} & run.summary.keys()
    assert run.summary["gauges_in_doubt"] == "deflection_1, deflection_2, deflection_3, deflection_4"
    assert run.summary["axial_load_N"] == pytest.approx(run.true("axial_load_N").max(), rel=0.01)
    assert any("no deflection and no moment" in each for each in run.summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("machine", [11, 18])
def test_a_burst_of_noise_makes_no_gauge_faulty(tmp_path, machine):
    error, stated = chains.errors_and_uncertainties("compression", machine, tmp_path)["deflection_m"]
    assert abs(error) < stated < 0.0005
