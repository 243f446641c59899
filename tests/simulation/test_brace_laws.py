"""Tests on each kind of brace law, against a static solution and the simulator's true state."""

import json

import numpy as np
import pytest
import tomlkit

import rigcontrol_lab as lab
from tests.support import (
    INCH,
    LBF,
    QUICK,
    SF44_10,
    column_text,
    laws,
    ordinary,
    own_laws,
    rig_text,
    run_inline,
    static,
)
from tests.support.cases import EXHAUSTIVE
from tests.support.stored import SHEET, cli

KINDS = list(laws.of_each_law(10))
SPRING = {"Stiffness": 900 * LBF / INCH}


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(own_laws.install(tmp_path))


def written(brace, **loading):
    return {"method": "braced_column", "specimen": SF44_10, "loading": QUICK | loading, "brace": brace}


def predicted(folder, test):
    (folder / "predict.toml").write_text(tomlkit.dumps(test))
    return lab.predict(folder / "predict.toml", elastic=True)[0]


@pytest.mark.slow
@pytest.mark.thinned(7)
@pytest.mark.parametrize("feet", [10, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_each_law_settles_where_statics_says_and_is_predicted_there(tmp_path, kind, feet):
    case = laws.of_each_law(feet)[kind]
    run = case.run(tmp_path, ramp=30)
    (force,), (deflection,) = case.solution()
    assert (run.outcome, run.summary["warnings"]) == ("equilibrium", [])
    assert run.force == pytest.approx(force, abs=0.3) and run.deflection == pytest.approx(
        deflection, abs=0.001
    )
    assert predicted(tmp_path, case.written())["brace_force_N"] / LBF == pytest.approx(force, abs=0.05)
    assert lab.replay(run.record).same


@pytest.mark.thinned(3)
@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", ["slack", "plateau", "plastic", "pulled back"])
def test_each_law_settles_on_an_ordinary_machine(tmp_path, kind, seed):
    run = laws.of_each_law(10)[kind].run(tmp_path, rig_text(extra=f"ordinary = {seed}\n"))
    assert (
        run.outcome == "equilibrium"
        and laws.fraction_of_tolerance(run, laws.of_each_law(10)[kind].solution()) < 3
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 11])
def test_an_own_law_whose_slack_ends_near_the_preload_trips_nothing(tmp_path, seed):
    _, rig = ordinary.commissioned(tmp_path, ordinary.drawn_rig(seed))
    smooth = rig.replace(f"ordinary = {seed}", f'hinge_friction = "0 in"\nordinary = {seed}')
    run = laws.of_each_law(10)["own law"].run(tmp_path, smooth, 30)
    assert run.outcome == "equilibrium" and lab.replay(run.record).same


@pytest.mark.slow
def test_identical_neighbours_give_the_plain_tests_result():
    plain = lab.simulate(written({"webs_per_diagonal": 6})).result
    among = lab.simulate(written({"webs_per_diagonal": 6, "neighbours": [{"bow": "5/16 in"}] * 5})).result
    for key in ("brace_force_N", "brace_deflection_m", "stability_margin"):
        assert among[key] == pytest.approx(plain[key], rel=0.005)
        assert among["identical_webs"][key] == pytest.approx(plain[key], rel=0.005)
    assert among["diagonal_force_N"] == pytest.approx(6 * plain["brace_force_N"], rel=0.005)


@pytest.mark.slow
def test_neighbours_are_drawn_by_a_recorded_seed_and_replay_without_their_sheet(tmp_path):
    (sheet := tmp_path / "boards.csv").write_text(SHEET + "short,4,3.5,1.5,2e6,0.9,Standard\n")
    brace = {"webs_per_diagonal": 5, "neighbours_from": str(sheet)}
    first = lab.simulate(written(brace), out=tmp_path / "first.h5")
    (drawn,) = first.setup["restraints"]
    assert len(drawn["neighbours"]) == 4 and {each["id"] for each in drawn["neighbours"]} <= set("ABC")
    again = predicted(tmp_path, written(brace | {"seed": drawn["seed"]}))
    assert again["brace_deflection_m"] == pytest.approx(first.result["brace_deflection_m"], abs=2e-5)
    assert (
        len({predicted(tmp_path, written(brace | {"seed": seed}))["brace_force_N"] for seed in range(4)}) > 2
    )
    sheet.unlink()
    assert lab.replay(tmp_path / "first.h5").same
    page = lab.report(tmp_path / "first.h5").read_text(encoding="utf-8")
    assert "Among identical webs" in page and f"seed {drawn['seed']}" in page


@pytest.mark.slow
def test_the_record_gives_the_set_after_each_level(tmp_path):
    pairs = [(0.02, 20), (0.3, 80)]
    case = laws.Case(10, 3000, [laws.points(pairs) | {"unloading": "plastic"}], [static.through(pairs)])
    run = case.run(tmp_path, ramp=30, levels=["2100 lbf", "90%"])
    assert run.outcome == "equilibrium" and run.force == pytest.approx(case.solution()[0][0], abs=0.3)
    for cycle, load in zip(run.summary["cycles"], (2100, 2700), strict=True):
        (force,), (deflection,) = case._replace(load=load).solution()
        left = deflection - force / 1000
        assert cycle["brace_force_N"] / LBF == pytest.approx(force, abs=0.3)
        assert cycle["set_m"] / INCH == pytest.approx(left, abs=0.0015)
        # The unloaded column pulls the brace back a little, along its first stiffness.
        _, (rests,) = case.beam().settle(100, [lambda d, left=left: 1000 * (d - left)])
        assert cycle["unloaded_deflection_m"] / INCH == pytest.approx(rests, abs=0.0015)


def test_a_measured_joint_may_keep_its_own_slack(tmp_path):
    slip = np.linspace(0, 0.3, 600)
    force = 120 * -np.expm1(-15 * np.maximum(slip - 0.06, 0)) + np.random.default_rng(1).normal(0, 0.1, 600)
    np.savetxt(
        tmp_path / "j.csv",
        np.transpose([slip, force]),
        "%.5f",
        ",",
        header="slip (in),load (lbf)",
        comments="",
    )
    brace = {"table": str(tmp_path / "j.csv")}
    kept = predicted(tmp_path, written(brace | {"slack": "measured"}))
    typed = predicted(tmp_path, written(brace | {"slack": "0.06 in"}))
    assert kept["brace_deflection_m"] == pytest.approx(typed["brace_deflection_m"], rel=0.03)
    assert (
        kept["brace_deflection_m"] > predicted(tmp_path, written(brace))["brace_deflection_m"] + 0.05 * INCH
    )


def unstable_cases():
    flat = [(0.04, 36), (0.4, 36)]
    own = {"law": "slack_spring", "options": SPRING | {"strength": 36 * LBF}}
    joint, law = laws.joint(50, 40, 18)
    against = {"neighbours": [{"bow": "0.4 in"}]}
    return {
        "curve": laws.Case(10, 0, [joint], [law]),
        "slack": laws.Case(
            10, 0, [joint | {"slack": "1/8 in"}], [lambda d: law(np.sign(d) * max(abs(d) - 0.125, 0))]
        ),
        "plateau": laws.Case(10, 0, [laws.points(flat) | {"unloading": "plastic"}], [static.through(flat)]),
        "neighbours": laws.Case(10, 0, [joint | against], [law], neighbours=((0.4, 1.0),)),
        "own law": laws.Case(10, 0, [own], [static.through(flat)]),
        "two braces": laws.Case(10, 0, [joint] * 2, [law] * 2, (1 / 3, 2 / 3), 0.05),
    }


@pytest.mark.slow
@pytest.mark.thinned(5)
@pytest.mark.parametrize(
    ("over", "ramp"),
    [
        (1.02, 20),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [(1.2, 20), *[(1.02, 200), (1.2, 200)] * EXHAUSTIVE]
        ),
    ],
)
@pytest.mark.parametrize("kind", list(unstable_cases()))
def test_a_column_that_is_unstable_on_its_law_is_a_failure_of_the_brace(tmp_path, kind, over, ramp):
    case = unstable_cases()[kind]
    limit = case.limit()
    run = case._replace(load=over * limit).run(tmp_path, ramp=ramp)
    assert run.outcome in ("brace_failure", "brace_unstable"), run.summary.get("reason")
    assert run.summary["unloaded"] and "reason" not in run.summary
    assert run.summary["stability_lost_at_N"] / LBF == pytest.approx(limit, rel=0.12 if ramp == 20 else 0.04)
    assert predicted(tmp_path, case._replace(load=over * limit).written())[
        "axial_load_N"
    ] / LBF == pytest.approx(limit, rel=0.01)


@pytest.mark.slow
def test_a_straight_column_that_friction_holds_up_is_no_equilibrium(tmp_path):
    # The spring holds a perfect column to 2,400 lbf.
    text = column_text({"bow": "0 in"}, QUICK, {"stiffness": "40 lbf/in"})
    run = run_inline(tmp_path, text, rig=rig_text(extra='hinge_friction = "0.02 in"\n'))
    assert run.outcome == "brace_unstable", run.summary.get("reason")
    assert "friction" in " ".join(run.summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("raises", "raised ZeroDivisionError"),
        ("nan", "returned (nan, 1.0)"),
        ("huge", "beyond the rig"),
        ("crashes", "crashed"),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                ("text", "'forty'"),
                ("one number", "returned"),
                ("exits", "SystemExit"),
                ("hangs", "in 2 s"),
            ]
        ),
    ],
)
def test_a_law_in_trouble_trips_the_test_by_its_name_and_the_load_comes_off(tmp_path, trouble, words):
    brace = {"law": "troubled", "options": SPRING | {"above": 6000.0, "trouble": trouble}}
    record = lab.simulate(written(brace), out=tmp_path / "run.h5")
    assert (
        record.result.outcome == "tripped"
        and "'troubled'" in record.result.reason
        and words in record.result.reason
    )
    assert record.truth["axial_load"].max() < 7000 and record.truth["axial_load"][-1] < 200
    assert lab.replay(tmp_path / "run.h5").same


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["prints", "wrong tangent"])
def test_a_law_that_prints_or_overstates_its_tangent_gives_a_true_result(tmp_path, trouble, capfd):
    result = lab.simulate(
        written({"law": "troubled", "options": SPRING | {"above": 0.0, "trouble": trouble}})
    ).result
    assert result.outcome == "equilibrium" and "chatter" not in capfd.readouterr().out
    assert result["brace_force_N"] == pytest.approx(SPRING["Stiffness"] * result["brace_deflection_m"], abs=2)


@pytest.mark.slow
def test_a_brace_waits_for_its_laws_first_answer():
    record = lab.simulate(written({"law": "slack_spring", "options": SPRING}))
    began = next(each.time_s for each in record.events if each.text == "preload")
    during = (record.truth["time"] > began) & (record.truth["time"] < began + 3)
    assert record.truth["brace_deflection"][during].max() < 0.002 * INCH


@pytest.mark.slow
def test_a_law_whose_brace_breaks_gives_a_brace_failure():
    result = lab.simulate(
        written({"law": "slack_spring", "options": SPRING | {"strength": 120.0, "breaks": True}})
    ).result
    assert result.outcome == "brace_failure" and result["brace_force_N"] == pytest.approx(120, rel=0.1)


@pytest.mark.parametrize(
    ("brace", "words"),
    [
        ({"law": "slack_sprung"}, "did you mean 'slack_spring'"),
        ({"law": "slack_spring"}, "'slack_spring' could not be made, and raised KeyError"),
        ({"law": "slack_spring", "options": SPRING, "slack": "1 mm"}, "brace.slack: belongs with a curve"),
        ({"options": SPRING}, "brace.options"),
        ({"slack": "-1 mm"}, "brace.slack: must be from 0"),
        ({"slack": "2 in"}, "more than the brace can travel"),
        ({"slack": "measured"}, "only a measured joint"),
        ({"webs_per_diagonal": 4, "neighbours": [{"bow": "0 in"}]}, "must make up the 4 webs"),
        ({"neighbours": [{"bow": "0.1 in", "modulus": "1e6 psi"}]}, "would buckle"),
        ({"neighbours": [{"modulus": "2e6 psi"}]}, "brace.neighbours.1.bow: is missing"),
        ({"seed": 3}, "belongs with neighbours_from"),
    ],
)
def test_a_bad_brace_is_refused(tmp_path, brace, words):
    with pytest.raises(lab.InputError) as refused:
        lab.simulate(written(brace), out=tmp_path / "run.h5")
    assert words in str(refused.value) and not list(tmp_path.glob("run.*"))


@pytest.mark.slow
def test_a_demand_test_answers_for_slack_and_says_that_it_cannot_for_neighbours(tmp_path):
    test = written({"stiffness": "900 lbf/in", "slack": "2 mm"}) | {
        "method": "brace_demand",
        "probe": {"time": "15 s"},
    }
    answer = lab.simulate(test, out=tmp_path / "day" / "d.h5").result["braces"][-1]
    assert answer["brace_force_N"] == pytest.approx(
        predicted(tmp_path, written(test["brace"]))["brace_force_N"], rel=0.01
    )
    with pytest.raises(lab.InputError, match="curves only"):
        lab.simulate(test | {"brace": {"neighbours": [{"bow": "0 in"}]}})
    (group,) = json.loads(cli("system-effect", tmp_path / "day", "--json")[1])["groups"]
    assert group["webs"][4]["identical"]["force_p50_N"] / LBF == pytest.approx(6 * 42.5, rel=0.02)


@pytest.mark.slow
def test_a_rows_curve_keeps_the_slack_that_its_sheet_shares(tmp_path):
    (tmp_path / "s.csv").write_text(
        SHEET.replace("grade\n", "grade,webs\n").replace("Structural\n", "Structural,2\n")
    )
    shared = {
        "method": "braced_column",
        "loading": QUICK,
        "brace": {"stiffness": "1 lbf/in", "slack": "2 mm"},
    }
    (tmp_path / "t.toml").write_text(tomlkit.dumps(shared))
    with lab.open_rig(speed="max") as rig:
        results = rig.campaign(tmp_path / "s.csv", tmp_path / "out", test=tmp_path / "t.toml")
    assert all(each["webs_per_diagonal"] == 2 and each["brace_deflection_m"] > 0.002 for each in results)


@pytest.mark.slow
def test_a_straight_column_that_friction_holds_in_its_slack_does_not_swing_and_is_no_equilibrium(tmp_path):
    text = column_text({"bow": "0 in"}, QUICK, {"stiffness": "900 lbf/in", "slack": "2 mm"})
    run = run_inline(tmp_path, text, rig=rig_text(extra='hinge_friction = "0.02 in"\n'))
    assert run.outcome == "no_equilibrium" and "friction" in " ".join(run.summary["warnings"])
