import h5py
import numpy as np
import pytest

from tests.support import INCH, QUICK, column_text, rig_text, run_inline
from tests.support.cases import every_third
from tests.support.faults import (
    CASES,
    STEP_TIMES,
    UNDETECTABLE,
    VALVE_CASES,
    VALVE_TESTS,
    documented_outcomes,
    most_held_load,
    run_case,
    run_valve_case,
    seen_late,
    valve_outcome,
)

CAUSES = {
    "frozen": "frozen",
    "saturated": "saturated",
    "nan": "not numbers",
    "brace_jammed": "jam",
    "card_vanishes": "no longer answers",
    "buffer_overflow": "overflowed",
    "loop_stalls": "too busy",
    "samples_stop": "no samples came",
    "disk_full": "No space left",
    "stop_button": "stop button",
}


@pytest.mark.parametrize(
    ("fault", "step"),
    [
        pytest.param(fault, step, marks=[] if step == "ramp" else pytest.mark.slow)
        for fault, step in every_third(CASES, always=lambda case: case[-1] == "ramp")
    ],
)
def test_every_fault_in_every_step(tmp_path, fault, step):
    run = run_case(tmp_path, fault, step)
    truth, reason = run.truth, run.summary.get("reason")
    assert run.when("step", step) <= STEP_TIMES[step]
    assert run.outcome in documented_outcomes(fault, step)
    assert truth.load.max() <= 1.10 * 3000
    assert truth.load[-1] < 50
    if fault.endswith("spiking"):
        assert reason is None
        assert run.force == pytest.approx(42.4, abs=0.3)
    elif fault not in UNDETECTABLE and run.outcome == "equilibrium":
        assert run.force == pytest.approx(42.4, abs=0.3)
    if (fault, step) == ("brace_jammed", "approach"):
        assert "the brace axis is" in reason and "check its drive" in reason
    elif words := CAUSES.get(fault) or CAUSES.get(fault.rpartition("_")[2]):
        assert words in reason

    with h5py.File(run.record) as file:
        assert file.attrs["complete"]
        assert len({len(column) for column in file["data"].values()}) == 1
        assert file["data/time"][-1] >= STEP_TIMES[step] - 0.02
        # From the result on, the brace moves only once the true load is off.
        ticks = file["loops/brace/time"][:]
        assert np.all(np.interp(ticks[ticks > run.when("result")], truth.time, truth.load) < 50)


def test_with_only_the_relay_a_lost_load_cell_overloads_the_column(tmp_path):
    rig = rig_text(('pressure_enable = "pressure_enable"', ""))
    run = run_inline(tmp_path, column_text(loading=QUICK), ["axial_load_unplugged@20.6"], rig)
    assert run.outcome == "tripped"
    assert 1.08 < run.truth.load.max() / 3000 < 1.15
    assert run.truth.load[-1] < 50
    assert run.summary["unloaded"] is False


def test_a_drifting_lvdt_leaves_a_warning(tmp_path):
    run = run_case(tmp_path, "brace_deflection_drifting", "tare")
    assert "did not return to zero" in run.summary["warnings"][0]


def test_gains_that_are_too_high_trip_as_oscillation(tmp_path):
    rig = rig_text(("kp = 0.3, ki = 5.0", "kp = 20, ki = 400"))
    run = run_inline(tmp_path, column_text(loading=QUICK), rig=rig)
    assert run.outcome == "tripped"
    assert "oscillates" in run.summary["reason"]


def test_an_interlock_that_only_warns_lets_the_test_finish(tmp_path):
    line = 'high = { kind = "above", on = "brace_force", threshold = "30 lbf", action = "warn" }'
    run = run_inline(
        tmp_path, column_text(loading=QUICK), rig=rig_text(("[interlocks]", f"[interlocks]\n{line}"))
    )
    assert run.outcome == "equilibrium"
    assert "above its limit of 30.0 lbf" in run.summary["warnings"][0]


def test_an_interlock_waits_for_its_persistence(tmp_path):
    line = 'far = { kind = "beyond", on = "brace_deflection", threshold = "0.02 in", persistence = "1 s" }'
    run = run_inline(
        tmp_path, column_text(loading=QUICK), rig=rig_text(("[interlocks]", f"[interlocks]\n{line}"))
    )
    passed = run.truth.time[np.argmax(run.truth.deflection > 0.02)]
    assert run.when("trip") - passed == pytest.approx(1, abs=0.05)
    assert run.summary["brace_deflection_m"] > 0.02 * INCH


@pytest.mark.slow
@pytest.mark.parametrize(("method", "fault", "step"), every_third(VALVE_CASES))
def test_every_fault_with_servo_valves(tmp_path, recwarn, method, fault, step):
    run, injected = run_valve_case(tmp_path, method, fault, step), VALVE_TESTS[method][2][step]
    assert not [each for each in recwarn if each.category is RuntimeWarning]
    assert run.when("step", step) <= injected
    assert run.outcome == valve_outcome(method, fault, step)
    loads = ["axial_load_N", "lateral_load_N"][: 1 + (method == "bending")]
    assert all(run.true(name)[-1] < 150 for name in loads)
    if run.outcome == "tripped" and not seen_late(method, fault, step):
        stroke = run.true("axial_stroke_m")
        assert stroke.max() - np.interp(injected, run.truth.time, stroke) < 0.002
    if method == "bending":
        assert run.true("axial_load_N").max() < most_held_load(fault, step)
    if fault.endswith("spiking"):
        assert run.summary[loads[-1]] == pytest.approx(run.true(loads[-1]).max(), rel=0.01)


@pytest.mark.slow
def test_a_fast_brace_loop_on_a_soft_curve_trips_only_if_it_oscillates(tmp_path):
    text = column_text({"bow": "0.245 in"}, {"increment_time": "0.1 s"}, {"webs_per_diagonal": 10})
    fast = ('rate = "10 Hz"', 'rate = "100 Hz"'), ("kp = 0.3, ki = 5.0", "kp = 2.4, ki = 82")
    assert run_inline(tmp_path, text, rig=rig_text(*fast)).outcome == "equilibrium"
    delayed = run_inline(tmp_path, text, rig=rig_text(*fast, extra='brace_delay = "60 ms"'), name="delayed")
    assert "oscillates" in delayed.summary["reason"]
