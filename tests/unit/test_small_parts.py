"""Small parts of control and the runtime, whose loss no whole test would show."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import rigcontrol_lab as lab
from rigcontrol.control.commands import Command
from rigcontrol.control.events import EventKind, LogEntry
from rigcontrol.control.procedure.plan import Cycle, Judge, Move, Ramp, Unload
from rigcontrol.errors import InputError
from rigcontrol.methods.testfile import load_test
from rigcontrol.runtime.links import _PickledWork, _unpacked
from rigcontrol.runtime.ownership import Ownership
from rigcontrol.runtime.replay import _event_difference
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.client import RigClient, SimOptions
from rigcontrol_lab.rig.files import load_rig
from tests.support import LBF, QUICK, column_text, run_inline
from tests.support.attended import Attended
from tests.support.boards import board_text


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


def test_a_valves_target_stays_in_place_when_its_stroke_is_counted_anew():
    loop = (
        Attended(name="sim-compression", test=board_text("compression")).wait(0.3).controller.loops["axial"]
    )
    loop.goal = loop.target = loop.measured = 0.005
    loop.count_stroke_from(0.002)
    assert (loop.goal, loop.target, loop.measured) == pytest.approx((0.003, 0.003, 0.003))


def test_a_tare_collects_no_readings_once_it_is_over():
    assert Attended().get_ready().wait(1).controller.procedure._taring == {}


def test_on_windows_a_childs_work_goes_by_a_file(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        _, (name,) = _PickledWork(len, "work").__reduce__()
    assert _unpacked(name) == (len, "work") and not Path(name).exists()


def test_each_sample_is_in_one_update_and_a_test_that_is_discarded_has_no_result(tmp_path):
    (tmp_path / "test.toml").write_text(column_text(loading=QUICK))
    client = RigClient(load_rig("sim"), speed=50, trace=True)
    test = load_test(tmp_path / "test.toml", client.loaded.rig)
    session = client.begin(
        make_job(test, client.loaded, tmp_path / "run.h5", attended=True), test, SimOptions()
    )
    times = []
    while len(times) < 100:
        times += [row[0] for update in session.poll(0.1) for row in update.trace]
    session.send(Command.DISCARD)
    finished = session.finish()
    client.close()
    assert times == sorted(set(times))
    assert finished is None and not (tmp_path / "run.h5").exists()
