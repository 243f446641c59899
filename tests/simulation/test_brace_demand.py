"""The demand test and the forecast, against Tsien's closed form and against separate tests."""

import json
import math

import openpyxl
import pytest

import rigcontrol_lab as lab
from tests.support import INCH, LBF, QUICK, column_text, command, demands, ordinary, rig_text, run_inline
from tests.support.demands import as_demand, changed

BRISK = {"increments": 40, "increment_time": "0.5 s"}
SHORT = {"time": "15 s"}
# The typed bow would be held. The true one is not.
DOOMED = changed(column_text(loading=BRISK), simulation={"true_bow": "0.55 in"})


def tsiens_line(load, length=120, bow=0.3125):
    """In its published form, for SF44-10's section, in lbf and inch."""
    euler = math.pi**2 * 2.26e6 * 3.487 * 1.493**3 / 12 / length**2
    ratio = load / euler
    u = math.pi * math.sqrt(ratio)
    flexibility = (1 / 4 - math.tan(u / 2) / (2 * u)) * length / load
    return 1 / flexibility, bow * ratio / (ratio - 1) / flexibility, euler


def line_of(values):
    return values["ideal_stiffness_N_per_m"] * INCH / LBF, values["rigid_brace_force_N"] / LBF


@pytest.mark.slow
@pytest.mark.parametrize(("feet", "load"), [(10, 3000), (4, 13_000), (8, 1200)])
def test_the_line_is_tsiens(tmp_path, feet, load):
    text = as_demand(column_text({"length": f"{feet} ft"}, BRISK | {"test_load": f"{load} lbf"}))
    result = run_inline(tmp_path, text).summary
    *line, euler = tsiens_line(load, 12 * feet)
    assert (result.outcome, result.reason, line_of(result)) == (
        "completed",
        None,
        pytest.approx(line, rel=0.01),
    )
    assert (result["apparent_bow_m"] / INCH, result["apparent_euler_load_N"] / LBF) == pytest.approx(
        (0.3125, euler), rel=0.01
    )
    assert (
        abs(line_of(result)[0] - line[0]) < 2 * result["uncertainty"]["ideal_stiffness_N_per_m"] * INCH / LBF
    )
    assert ("the column stands with no brace" in " ".join(command("show", result.record).stdout.split())) == (
        load < euler
    )


@pytest.mark.slow
def test_it_answers_for_each_brace_and_at_lower_loads_and_is_reported(tmp_path):
    own = [{"stiffness": "400 lbf/in"}, {"stiffness": "50 lbf/in"}]
    text = as_demand(column_text(loading=BRISK), probe=SHORT | {"lower_loads": ["40%"]}, braces=own)
    record = run_inline(tmp_path, text).record
    shown = json.loads(command("show", record, "--json").stdout)
    assert [each["webs_per_diagonal"] for each in shown["braces"]] == [*range(1, 11), None, None]
    assert [each["outcome"] == "equilibrium" for each in shown["braces"]] == [True] * 8 + [
        False,
        False,
        True,
        False,
    ]
    stiffness, force, _ = tsiens_line(3000)
    assert shown["braces"][5]["brace_force_N"] / LBF == pytest.approx(42.5, abs=0.3)
    assert shown["braces"][10]["brace_force_N"] / LBF == pytest.approx(
        force / (1 - stiffness / 400), rel=0.01
    )
    assert shown["softest_brace"] == "10 ft, 8 webs per diagonal"
    assert line_of(shown["probes"][0]) == pytest.approx(tsiens_line(1200)[:2], abs=1.5)
    assert "What each brace would give" in lab.report(record).read_text("utf-8")
    assert lab.replay(record).same
    assert command("export", record, "--out", tmp_path / "run.xlsx", "--every", "1 s").returncode == 0
    assert ("braces_6_outcome", "equilibrium") in openpyxl.load_workbook(tmp_path / "run.xlsx")[
        "result"
    ].values


@pytest.mark.slow
def test_it_foretells_separate_tests_on_an_ordinary_machine(tmp_path):
    _, pairs = demands.foretold_and_tested(3, tmp_path)
    assert len(pairs) > 1
    for row, run in pairs:
        assert (row["outcome"] == "equilibrium") == (run.outcome == "equilibrium")
        assert run.outcome != "equilibrium" or demands.near(row["brace_force_N"], run.force * LBF, 0.03, 1.5)


@pytest.mark.slow
def test_it_stops_at_the_most_force_and_says_so(tmp_path):
    text = as_demand(column_text(loading=BRISK), probe={"most_force": "43 lbf"})
    run = run_inline(tmp_path, text)
    assert "43.0 lbf" in run.summary["probe_ended_by"] and run.truth.force.max() < 43.5
    assert line_of(run.summary) == pytest.approx(tsiens_line(3000)[:2], rel=0.02)
    early = run_inline(tmp_path, text.replace("43 lbf", "30 lbf"), name="early")
    assert (early.outcome, "braces" in early.summary, early.truth.force.max() < 32) == (
        "aborted",
        False,
        True,
    )


@pytest.mark.slow
def test_it_stops_where_weak_wood_leaves_the_line(tmp_path):
    weak = {"material": "wood", "compression_strength": "5.5 MPa", "bending_strength": "14 MPa"}
    text = as_demand(
        column_text(loading=BRISK), simulation=weak, probe={"travel": "0.4 in", "most_force": "400 lbf"}
    )
    run = run_inline(tmp_path, text)
    assert run.summary["probe_ended_by"] == "the force left its line" and run.truth.deflection.max() < 0.38
    assert line_of(run.summary) == pytest.approx(tsiens_line(3000)[:2], rel=0.05)


@pytest.mark.slow
def test_ordinary_wood_comes_out_undamaged(tmp_path):
    assert not demands.wood_yields(0, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [f"{each}@{time}" for each in ordinary.FAULTS if each.startswith("brace") for time in (20, 38)]
    + [
        "brace_force_unexcited@0",
        "brace_force_reversed@0",
        "brace_deflection_reversed@0",
        "screw_pulls_out@38",
    ],
)
def test_a_fault_gives_no_line(tmp_path, fault):
    run = run_inline(tmp_path, as_demand(column_text(loading=BRISK), probe={"time": "25 s"}), [fault])
    assert (run.summary.needs_attention or run.outcome == "column_failure") and "braces" not in run.summary
    assert run.truth.load[-1] < 50


@pytest.mark.slow
def test_one_series_of_boards_tests_the_theories_for_all_ten_braces(tmp_path):
    (tmp_path / "test.toml").write_text(as_demand(column_text(loading=QUICK, brace={}), probe=SHORT))
    (tmp_path / "boards.csv").write_text("specimen,bow_in\nA,0.125\nB,0.3125\nC,0.5\n")
    done = command(
        "campaign",
        "boards.csv",
        "--test",
        "test.toml",
        "--out",
        "out",
        "--rig",
        "sim",
        "--speed",
        "max",
        "--yes",
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    found = lab.analyze(tmp_path / "out")
    braces = [each for each in found["groups"] if each["by"] == "brace"]
    assert [each["n"] for each in braces] == [3] * 10 and (braces[0]["held"], braces[-1]["held"]) == (3, 1)
    assert all(abs(each["deviation"]["tsien"]["mean"]) < 0.02 for each in braces)
    assert found["lines"]["ideal_stiffness_N_per_m"]["mean"] * INCH / LBF == pytest.approx(62.9, rel=0.02)
    assert "each brace would hold" in lab.report(tmp_path / "out").read_text("utf-8")


@pytest.mark.slow
def test_the_forecast_finds_a_misread_bow_and_narrows(tmp_path):
    text = changed(
        column_text({"bow": "1/4 in", "modulus": "2.5e6 psi"}, BRISK),
        simulation={"true_bow": "5/16 in", "true_modulus": "2.26e6 psi"},
    )
    result, seen, _ = demands.watched(text, tmp_path, rig_text())
    assert demands.at_half_load(result, seen).brace_force / LBF == pytest.approx(42.5, rel=0.03)
    first, last = seen[0][1], seen[-1][1]
    assert last.brace_force_high - last.brace_force_low < (first.brace_force_high - first.brace_force_low) / 2
    assert all(each.brace_force_low < result["brace_force_N"] < each.brace_force_high for _, each in seen)
    assert not any("heading" in each for each in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("asked", "outcome"), [("warn", "brace_failure"), ("stop", "aborted"), ("pause", "aborted")]
)
def test_a_failure_is_foretold_while_the_board_is_whole(tmp_path, asked, outcome):
    run = run_inline(tmp_path, changed(DOOMED, forecast={"on_warning": asked}))
    assert run.outcome == outcome and "heading for failure" in run.summary.warnings[0]
    assert (run.truth.load.max() < 2000) == (asked != "warn")
    assert ("nobody resumed it" in (run.summary.reason or "")) == (asked == "pause")
    assert lab.replay(run.record).same


@pytest.mark.slow
def test_a_script_sees_the_forecast_and_can_resume_after_its_pause(tmp_path):
    (tmp_path / "test.toml").write_text(changed(DOOMED, forecast={"on_warning": "pause"}))
    with lab.open_rig("sim", speed=20) as rig:
        run, paused = rig.start(tmp_path / "test.toml", out=tmp_path / "run.h5"), []
        for update in run:
            if update.state is lab.State.PAUSED:
                paused.append(update.forecast)
                run.resume()
    assert paused[0].outcome == run.result.outcome == "brace_failure"
    assert paused[0].axial_load == pytest.approx(run.result["axial_load_N"], rel=0.1)
