"""Small parts of control and the runtime, whose loss no whole test would show."""

import os
from dataclasses import replace

import pytest

import rigcontrol_lab as lab
from rigcontrol.control.events import EventKind, LogEntry
from rigcontrol.control.procedure.plan import Cycle, Judge, Move, Ramp, Unload
from rigcontrol.errors import InputError
from rigcontrol.runtime.ownership import Ownership
from rigcontrol.runtime.replay import _event_difference
from tests.support import LBF, QUICK, column_text, run_inline
from tests.support.attended import Attended


def test_a_triangle_is_straight_and_a_sine_is_not():
    triangle, sine = (Cycle(100.0, 8.0, 8.0, False, shape) for shape in (True, False))
    assert [triangle.goal(0.0, time) for time in (1, 4, 7)] == pytest.approx([25, 100, 25])
    assert sine.goal(0.0, 1) == pytest.approx(14.64, abs=0.01)


def test_a_second_program_is_told_which_process_has_the_rig(tmp_path):
    first = Ownership(str(tmp_path))
    first.claim("a test")
    with pytest.raises(InputError, match=rf"process {os.getpid()}, a test"):
        Ownership(str(tmp_path)).claim("another")
    first.release()


def test_an_event_that_only_one_side_has_is_a_difference():
    trip = LogEntry(3.0, EventKind.TRIP, "a cause", {})
    assert _event_difference([trip], []).replayed == "nothing"
    assert _event_difference([], [trip]).recorded == "nothing"


def test_a_trip_on_old_samples_is_replayed(tmp_path):
    run = run_inline(tmp_path, column_text(loading=QUICK), ["loop_stalls@4"])
    assert "too busy" in run.summary["reason"] and lab.replay(run.record).same


def test_a_ramp_with_a_rate_keeps_to_it_whatever_its_estimated_duration():
    ramp = Move("up", 1.0, {"axial": Ramp(1000 * LBF, 1.0, rate=200 * LBF)})
    rig = Attended(replan=lambda plan: replace(plan, steps=[*plan.steps[:3], ramp, Unload()], judge=Judge))
    assert rig.get_ready().do("arm").wait(3).load == pytest.approx(520, abs=80)
