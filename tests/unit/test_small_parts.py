"""Small parts of control and the runtime, whose loss no whole test would show."""

import logging
import os
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

import rigcontrol_lab as lab
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.commands import Command
from rigcontrol.control.events import EventKind, LogEntry
from rigcontrol.control.procedure.plan import Cycle, Judge, Move, Ramp, Unload, Verdict
from rigcontrol.control.safety.open_input import open_input
from rigcontrol.control.safety.signal_checks import RigConditions
from rigcontrol.errors import InputError
from rigcontrol.methods.testfile import load_test
from rigcontrol.outcomes import Outcome
from rigcontrol.processes.links import _PickledWork, _unpacked
from rigcontrol.runtime.ownership import Ownership
from rigcontrol.runtime.recorder import LocalRecorder
from rigcontrol.runtime.replay import _event_difference
from rigcontrol.units import QuantityKind
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.client import RigClient, SimOptions
from rigcontrol_lab.rig.files import load_rig
from tests.support import LBF, QUICK, column_text, rig_text, run_inline, script
from tests.support.attended import Attended
from tests.support.boards import board_text
from tests.support.live import PATIENT, live_run, wait_for
from tests.support.troubled import troubled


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


@pytest.mark.slow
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


def test_an_input_that_was_found_open_stays_so_while_it_follows_its_neighbour():
    own, neighbour = (Signal(name, QuantityKind.FORCE, (0, 1)) for name in "ab")
    check = open_input(own, neighbour, None, RigConditions(0.01))
    for block in range(1000):
        own.update([3.0 if block < 100 else 1.0] * 10)
        neighbour.update([1.0] * 10)
        found = check()
    assert found is not None


def test_a_cell_that_a_judge_finds_false_cannot_show_that_the_load_is_off():
    class Objecting(Judge):
        def observe(self, now, step, paused):
            return Verdict(Outcome.COLUMN_FAILURE, {}, broken=True) if step == "ramp" else None

        def objection(self, verdict):
            return "the load cell is false"

    rig = Attended(replan=lambda plan: replace(plan, judge=Objecting)).get_ready().do("arm").wait(16)
    assert rig.controller.result.withdrawn and not rig.controller.rest.unloaded


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
def test_a_guardian_that_is_told_to_end_has_the_test_aborted(tmp_path):
    with live_run(tmp_path) as run:
        run.reach("preload")
        run.member("guardian").terminate()
        run.wait_until_all_gone()
    result = lab.load_record(run.record).result
    assert "the guardian was told to end" in result.reason
    assert result["timing"]["loops"]["axial"]["ticks"] > 0


def test_the_safe_sequence_opens_the_braces_loop():
    rig = Attended().get_ready().do("arm").wait(8)
    assert rig.controller.loops["brace"].closed
    assert not rig.do("abort").controller.loops["brace"].closed


def test_the_log_says_which_record_each_test_goes_to(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "rigcontrol"):
        run = run_inline(tmp_path, column_text(loading=QUICK), ["stop_button@1"])
    assert f"beginning SF44-10, into {run.record}" in caplog.text


@pytest.mark.slow
def test_a_rig_whose_processes_all_die_while_it_is_armed_is_not_taken_for_safe(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_text(*PATIENT))
    (tmp_path / "test.toml").write_text(column_text(loading=QUICK))
    client = RigClient(load_rig(str(tmp_path / "rig.toml")))
    test = load_test(tmp_path / "test.toml", client.loaded.rig)
    session = client.begin(make_job(test, client.loaded, tmp_path / "run.h5"), test, SimOptions())
    connection = client._connection
    wait_for(lambda: session.latest and session.latest.armed)
    processes = [psutil.Process(session.pids[role]) for role in ("guardian", "control")]
    for action in (psutil.Process.suspend, psutil.Process.kill):
        for process in processes:
            action(process)
    session.wait()
    trip = client.trip
    client.close()
    assert "nothing took over" in trip.cause and not trip.rest.unloaded
    assert all(link.closed for link in connection._links)


def test_a_recorder_in_trouble_has_not_started_although_its_journal_is_open(tmp_path):
    job, _ = troubled(tmp_path)
    recorder = LocalRecorder(job.record_order)
    recorder.save(b"a frame", 0.0)
    assert recorder.started
    recorder.trouble = "the disk is full"
    assert not recorder.started
    recorder.close(discard=True)


@pytest.mark.parametrize(
    ("modules", "not_needed"),
    [
        ("rigcontrol.runtime.recorder", {"numpy", "pydantic", "h5py"}),
        ("rigcontrol.runtime.guardian.process", {"h5py", "rigcontrol.methods"}),
        (
            "rigcontrol.runtime.control.process, rigcontrol.methods.break_judge",
            {"h5py", "rigcontrol.inputs.tables"},
        ),
        ("rigcontrol_lab.rig.run", {"h5py"}),
        ("rigcontrol_ui.cli.main", {"numpy", "pydantic"}),
    ],
)
def test_no_process_loads_a_large_library_before_it_needs_it(tmp_path, modules, not_needed):
    asks = f"import sys, {modules}; print({not_needed} & set(sys.modules))"
    assert script(asks, tmp_path) == "set()\n"
