"""A brace at any height, and two or three of them, against a static solution and the simulator's true state."""

import h5py
import numpy as np
import pytest
import tomlkit

import rigcontrol_lab as lab
from rigcontrol_lab.rig.files import built_in_rig_text
from tests.support import INCH, LBF, QUICK, SF44_10, column_text, laws, ordinary, rig_text, run_inline
from tests.support.cases import every_third
from tests.support.stored import cli

THREE = laws.of_each_layout(10)["three braces"]
GAUGE = '[channels.gauge]\nscale = "0.1 in/V"\nat = "25%"\n\n[axes.axial]'


def written(brace, **more):
    return {"method": "braced_column", "specimen": SF44_10, "loading": QUICK, "brace": brace} | more


@pytest.mark.slow
@pytest.mark.thinned(5)
@pytest.mark.parametrize("feet", [10, pytest.param(4, marks=pytest.mark.slow)])
@pytest.mark.parametrize("layout", list(laws.of_each_layout(10)))
def test_each_layout_settles_where_statics_says(tmp_path, layout, feet):
    case = laws.of_each_layout(feet)[layout]
    run = case.run(tmp_path, ramp=30)
    assert (run.outcome, run.summary["warnings"]) == ("equilibrium", [])
    assert laws.fraction_of_tolerance(run, case.solution()) < 0.5
    assert "tsien" not in run.summary["theories_N"] and "theories are left out" in " ".join(
        run.summary["notes"]
    )
    if len(case.places) > 1:
        rows = run.summary["restraints"]
        assert [each["at_m"] for each in rows] == pytest.approx([at * 12 * feet * INCH for at in case.places])
        assert run.summary["brace_force_N"] == max((each["brace_force_N"] for each in rows), key=abs)
        assert "Each brace" in lab.report(run.record).read_text(encoding="utf-8")
    assert (
        lab.replay(run.record).same
        and lab.analyze(tmp_path)["groups"][0]["deviation"]["plaut"].get("mean") is None
    )


@pytest.mark.slow
def test_a_place_in_the_rig_file_is_obeyed_and_one_that_disagrees_is_refused(tmp_path):
    rig = rig_text(('scale = "0.05 in/V"', 'scale = "0.05 in/V"\nat = "33%"'))
    spring = {"stiffness": "2000 lbf/in"}
    fixed = run_inline(tmp_path, column_text(loading=QUICK, brace=spring), rig=rig)
    assert fixed.force == pytest.approx(
        lab.simulate(written(spring | {"at": "33%"})).result["brace_force_N"] / LBF, abs=0.2
    )
    assert "39.6 in (33%) from the ram's end" in fixed.test.plan.steps[2].text
    with pytest.raises(lab.InputError, match=r"brace_deflection at 33\.0%"):
        run_inline(tmp_path, column_text(brace=spring | {"at": "50%"}), rig=rig, name="other")


@pytest.mark.slow
def test_a_brace_that_is_not_used_is_named_as_left_off(tmp_path):
    text = column_text(loading=QUICK, brace={"webs_per_diagonal": 6, "axis": "brace_2"})
    run = run_inline(tmp_path, text, rig=built_in_rig_text("sim-two-braces"))
    assert "'brace_1' is not used, and must be left off" in run.test.plan.steps[2].text
    assert run.outcome == "equilibrium" and run.force == pytest.approx(42.5, abs=0.3)


@pytest.mark.parametrize(
    ("brace", "rig", "words"),
    [
        ({}, "sim-two-braces", "brace.axis: is missing"),
        ([{"at": "30%"}, {"at": "60%"}], "sim-braced", "needs a rig with 2 axes"),
        ([{"at": "30%"}, {"at": "60%"}], "sim", "brace.1: needs a curve"),
        ([{}, {}], "sim", "brace.2.at: must be at least 5%"),
        ([{"at": "30%"}, {"at": "3 lbf"}], "sim", "brace.2.at: 'lbf'"),
        (
            [{"at": "30%", "axis": "brace_1"}, {"at": "60%", "axis": "brace_1"}],
            "sim-two-braces",
            "named twice",
        ),
        ([{"at": "30%", "neighbours": [{"bow": "0 in"}]}, {"at": "60%"}], "sim", "one brace only"),
        ({"at": "11 ft"}, "sim", "from 5% to 95%"),
    ],
)
def test_a_bad_layout_is_refused(brace, rig, words):
    with pytest.raises(lab.InputError) as refused:
        lab.simulate(written(brace), rig=rig)
    assert words in str(refused.value)


@pytest.mark.slow
def test_a_gauge_changes_nothing_and_a_model_that_has_no_friction_refuses_it(tmp_path):
    friction = 'hinge_friction = "0.02 in"\n'
    plain = run_inline(tmp_path, column_text(loading=QUICK), rig=rig_text(extra=friction))
    gauged = run_inline(
        tmp_path, column_text(loading=QUICK), rig=rig_text(("[axes.axial]", GAUGE), extra=friction), name="g"
    )
    assert gauged.force == pytest.approx(plain.force, abs=0.3) and plain.force < 40
    assert 0.7 < gauged.summary["gauge_m"] / gauged.summary["brace_deflection_m"] < 2
    with pytest.raises(lab.InputError, match="hinge_friction"):
        run_inline(
            tmp_path,
            tomlkit.dumps(written({}, simulation={"material": "wood"})),
            rig=rig_text(extra=friction),
            name="w",
        )


@pytest.mark.slow
def test_a_demand_test_measures_the_line_of_a_brace_that_is_off_centre(tmp_path):
    case = laws.of_each_layout(10)["at 0.4"]
    test = case.written(ramp=10) | {"method": "brace_demand", "probe": {"time": "15 s"}}
    result = lab.simulate(test).result
    slopes, intercepts = case.beam().demand(3000)
    assert result["ideal_stiffness_N_per_m"] * INCH / LBF == pytest.approx(slopes[0, 0], rel=0.02)
    assert result["braces"][-1]["brace_force_N"] / LBF == pytest.approx(case.solution()[0][0], abs=0.3)
    assert result["rigid_brace_force_N"] / LBF == pytest.approx(intercepts[0], abs=0.3)


FAULTS = ["force_open", "force_unexcited", "deflection_open", "deflection_hung", "jammed"]


@pytest.mark.thinned(4)
@pytest.mark.slow
@pytest.mark.parametrize(
    ("time", "fault", "number"),
    every_third([(time, fault, number) for time in (0, 32) for fault in FAULTS for number in (1, 2, 3)]),
)
def test_each_real_fault_names_its_brace_and_all_are_held_until_the_load_is_off(
    tmp_path, number, fault, time
):
    run = THREE.run(tmp_path, ramp=40, faults=[f"brace_{number}_{fault}@{time}"])
    assert run.outcome == "tripped" and f"brace {number}" in run.summary["reason"].replace("_", " ")
    assert run.truth.load[-1] < 50 and run.truth.load.max() < 1.05 * THREE.load
    loops = lab.load_record(run.record)
    tripped = next(each.time_s for each in loops.events if each.kind in ("trip", "result"))
    loaded_until = run.truth.time[run.truth.load > 50].max(initial=0.0)
    assert commands_stand_still(run.record, tripped + 0.1, loaded_until)


def commands_stand_still(record, start, end):
    with h5py.File(record) as file:
        ticks = [file[f"loops/brace_{number}/time"][:] for number in (1, 2, 3)]
    return not any(np.any((each > start) & (each < end)) for each in ticks)


@pytest.mark.slow
def test_every_brace_is_commissioned_and_has_its_own_uncertainty(tmp_path):
    case = laws.of_each_layout(10)["two braces"]
    spare = tomlkit.parse(ordinary.SPARE)
    with pytest.raises(lab.InputError, match=r"add a ..brace.. for brace_2"):
        ordinary.commissioned(
            tmp_path, laws.rig_for(case), tomlkit.dumps(spare | {"brace": {"axis": "brace_1"}})
        )
    spare["brace"] = [{"at": at, "stiffness": "2000 lbf/in"} for at in ("33%", "67%")]
    found, rig = ordinary.commissioned(tmp_path, laws.rig_for(case, "ordinary = 3\n"), tomlkit.dumps(spare))
    axes = tomlkit.parse(rig)["axes"]
    assert not found.problems and axes["brace_1"]["lag"] != axes["brace_2"]["lag"]
    with lab.open_rig(tmp_path / "rig.toml", speed="max") as opened:
        name = opened.calibrate("brace_1_force", standard="cell", by="Ana", temperature="21 C", top="500 lbf")
    assert cli("calibrate", "approve", name, "--by", "Bo", "--rig", tmp_path / "rig.toml")[0] == 0
    result = lab.simulate(case.written(), rig=tmp_path / "rig.toml").result
    assert result.outcome == "equilibrium" and list(result["uncertainty"]["restraints"]) == ["1"]
    assert result["uncertainty"]["brace_force_N"] == result["uncertainty"]["restraints"]["1"]["brace_force_N"]


@pytest.mark.slow
def test_a_brace_with_little_force_is_tried_again_beyond_its_backlash(tmp_path):
    case = laws.of_each_layout(4)["three braces"]
    spare = tomlkit.parse(ordinary.SPARE)
    spare["brace"] = [{"at": at, "stiffness": "2000 lbf/in"} for at in ("25%", "50%", "75%")]
    _, rig = ordinary.commissioned(tmp_path, laws.rig_for(case, "ordinary = 8\n"), tomlkit.dumps(spare))
    assert case.run(tmp_path, rig, 10).outcome == "equilibrium"
