"""The real processes at --speed 1. These check what happens; how soon is for benchmarks/kills.py."""

import json
import os
import signal
import sys
import time

import h5py
import numpy as np
import pytest

from rigcontrol.record.reader import read_summary
from tests.support import INCH, LBF, column_text, command, importing_from, read_truth, rig_text, run_inline
from tests.support.live import (
    NO_DUMP_VALVE,
    PATIENT,
    SHORT,
    assert_unloaded_with_the_brace_held,
    live_run,
    wait_for,
)
from tests.support.oracle import fraction_of_tolerance
from tests.support.troubled import ending

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or terminals")
CLOCK_THAT_STEPS = """
import itertools, time
true_time, steps = time.time, itertools.cycle([3600, -86400, 0])
time.time = lambda: true_time() + next(steps)
time.time_ns = lambda: int(time.time() * 1e9)
"""


def assert_samples_are_true(record, truth):
    with h5py.File(record) as file:
        time, load = file["data/time"][:], file["data/axial_load"][:] / LBF
    assert np.all(np.diff(time) > 0)
    steady = np.abs(np.gradient(truth.load, truth.time)) < 1000
    errors = (load - np.interp(time, truth.time, truth.load))[np.interp(time, truth.time, steady) == 1]
    assert np.abs(errors).max() < 40
    return time


@pytest.mark.slow
def test_real_time_agrees_with_virtual_time_while_the_system_clock_steps(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(CLOCK_THAT_STEPS)
    with live_run(tmp_path, "--json", hold="0 s", env=importing_from(tmp_path)) as run:
        run.reach("ramp")
        assert set(run.status()["pids"]) == {"control", "guardian", "recorder", "sim"}
        assert len(set(run.status()["pids"].values())) == 4
        assert run.wait_until_all_gone() == 0
    real = json.loads(run.output)
    virtual = run_inline(tmp_path, column_text(loading=SHORT), name="virtual")
    assert (real["outcome"], real.get("reason"), run.errors) == ("equilibrium", None, "")
    measured = (real["brace_force_N"] / LBF, real["brace_deflection_m"] / INCH)
    assert fraction_of_tolerance(*measured, (virtual.force, virtual.deflection)) <= 1
    times = assert_samples_are_true(run.record, run.truth())
    assert np.array_equal(times, np.arange(len(times)) / 1000)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "how", "outcome", "cause"),
    [
        ("control", "kill", "tripped", "control process died"),
        ("control", "suspend", "tripped", "control process hung"),
        ("guardian", "kill", "tripped", "guardian process died"),
        ("recorder", "kill", "tripped", "recorder process died"),
        ("command", "kill", "aborted", "has gone"),
        pytest.param("command", "SIGINT", "aborted", "Ctrl-C", marks=posix),
        pytest.param("command", "SIGTERM", "aborted", "told to end", marks=posix),
        pytest.param("command", "SIGHUP", "aborted", "terminal was closed", marks=posix),
    ],
)
def test_losing_any_one_process_unloads_and_keeps_the_record(tmp_path, role, how, outcome, cause):
    with live_run(tmp_path, rig=PATIENT + NO_DUMP_VALVE) as run:
        run.reach("hold")
        member = run.member(role)
        member.send_signal(getattr(signal, how)) if how.startswith("SIG") else getattr(member, how)()
        status = run.wait_until_all_gone()
    summary = read_summary(run.record)
    assert (summary["outcome"], summary["complete"], summary["unloaded"]) == (outcome, True, True)
    assert cause in summary["reason"]
    assert status == 3 or (role, how) == ("command", "kill")
    assert "Traceback" not in run.errors
    assert "the brace is back" in ending(run.record)[1] and abs(run.truth().deflection[-1]) < 0.002
    assert_unloaded_with_the_brace_held(run.truth())
    assert (
        assert_samples_are_true(run.record, run.truth())[-1] > run.truth().time[np.argmax(run.truth().load)]
    )


@pytest.mark.slow
def test_a_stalled_disk_trips_the_test_and_loses_nothing(tmp_path):
    with live_run(tmp_path) as run:
        run.reach("hold")
        run.member("recorder").suspend()
        wait_for(lambda: run.status().get("state") == "tripped")
        assert run.truth().load[-1] < 50
        run.member("recorder").resume()
        assert run.wait_until_all_gone() == 3
    assert "the disk has taken nothing" in read_summary(run.record)["reason"]
    assert np.diff(assert_samples_are_true(run.record, run.truth())).max() < 0.0011


@pytest.mark.slow
def test_with_every_process_gone_the_relay_unloads_and_the_run_recovers(tmp_path):
    with live_run(tmp_path) as run:
        run.reach("hold")
        second = command("run", "test.toml", "--rig", "rig.toml", "--out", "second.h5", cwd=tmp_path)
        assert second.returncode == 2
        assert f"process {run.member('command').pid}, testing SF44-10" in second.stderr

        members = [run.member(role) for role in ("guardian", "command", "recorder", "control")]
        for act in ("suspend", "kill"):
            for member in members:
                getattr(member, act)()
        run.wait_until_all_gone()
    assert_unloaded_with_the_brace_held(run.truth())
    assert json.loads(command("recover", run.record, "--json").stdout)["outcome"] == "interrupted"
    assert assert_samples_are_true(run.record, run.truth())[-1] > 7
    assert (
        command("unload", "--rig", "rig.toml", cwd=tmp_path).returncode == 0
    )  # The dead owner's lock is no bar.


@pytest.mark.slow
def test_a_rig_found_loaded_is_not_moved_and_can_be_unloaded(tmp_path):
    rig = rig_text(*PATIENT, *NO_DUMP_VALVE, extra='initial_load = "2800 lbf"\n')
    with live_run(tmp_path, rig=rig) as run:
        assert run.wait_until_all_gone() == 2
    assert "still loaded" in run.errors
    assert "rigcontrol unload" in run.errors
    assert np.ptp(run.truth().load) < 1
    assert not list(tmp_path.glob("run.h5*"))

    assert command("unload", "--rig", "rig.toml", "--truth", "unload.csv", cwd=tmp_path).returncode == 0
    assert_unloaded_with_the_brace_held(read_truth(tmp_path / "unload.csv"))


@pytest.mark.slow
@posix
def test_an_operator_at_the_keyboard(tmp_path):
    keyboard, terminal = os.openpty()

    def press(key, until):
        wait_for(lambda: os.write(keyboard, key) and not time.sleep(0.1) and until())

    with live_run(tmp_path, stdin=terminal) as run:
        run.reach("mount")
        press(b"\n", lambda: run.status()["step"] == "seat")
        assert (run.status().get("state"), run.truth().load.max()) == ("disarmed", 0)
        press(b"a", lambda: run.status().get("state") == "running")
        press(b"p", lambda: run.status().get("state") == "paused")
        press(b"r", lambda: run.status().get("state") == "running")
        os.write(keyboard, b"\x1b")
        assert run.wait_until_all_gone() == 3
    assert read_summary(run.record)["outcome"] == "aborted"
