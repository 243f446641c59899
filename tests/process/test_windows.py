"""What goes wrong on Windows. Those that need it run under `.ci/windows`, and the rest everywhere."""

import ctypes
import json
import os
import shlex
import subprocess
import sys
from configparser import ConfigParser
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import rigcontrol_lab as lab
from rigcontrol import InputError
from rigcontrol.files import check_writable, windows_objection
from rigcontrol.processes.links import spawn_survivor, would_die_with_the_client
from rigcontrol.record.notes import add_note
from rigcontrol.rig import parse_rig
from rigcontrol.storage import writing
from rigcontrol_lab.wording import problem_text
from tests.support import (
    QUICK,
    column_text,
    command,
    importing_from,
    rig_text,
    run_inline,
    script,
)
from tests.support.live import NO_DUMP_VALVE, PATIENT, assert_unloaded_with_the_brace_held, live_run, wait_for

windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows, or Wine")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
BAD_NAMES = ["con.h5", "what?.h5", "10:30.h5", "NUL .h5", "lpt1", "run.h5."]


def beside(folder, customization):
    """An environment in which every process first runs this."""
    (folder / "sitecustomize.py").write_text(customization)
    return importing_from(folder)


def test_the_tests_use_the_systems_code_page():
    assert "PYTHONUTF8" not in os.environ


@pytest.mark.slow
def test_a_name_beyond_the_code_page_is_shown_and_kept(tmp_path):
    (tmp_path / "test.toml").write_text(column_text({"id": "Słup 柱"}, QUICK))
    western = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = command(
        "run", "test.toml", "--rig", "sim", "--speed", "max", cwd=tmp_path, env=western, encoding="cp1252"
    )
    assert done.returncode == 0 and "S?up ?" in done.stdout
    assert lab.load_record(next(tmp_path.glob("*.h5"))).result.specimen == "Słup 柱"


def test_a_thread_that_waits_for_the_interpreter_does_not_spin(tmp_path):
    asks = "import sys, rigcontrol.runtime.priority as p\np.take_priority()\nprint(sys.getswitchinterval())"
    assert float(script(asks, tmp_path)) >= (0.001 if sys.platform == "win32" else 0.0001)


def test_which_names_windows_refuses():
    assert all(map(windows_objection, BAD_NAMES))
    assert not any(
        map(windows_objection, ["console.h5", "com10.h5", "SF44-10.h5", "..", "aux-1", "Słup 1.h5"])
    )


@windows
@pytest.mark.parametrize("out", [*BAD_NAMES[:3], "aux/x.h5", "Q:/lab/x.h5"])
def test_a_record_that_windows_could_not_hold_is_refused_before_anything_moves(tmp_path, out):
    (tmp_path / "test.toml").write_text(column_text(loading=QUICK))
    done = command("run", "test.toml", "--rig", "sim", "--speed", "max", "--out", out, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "there is no Q:" in done.stderr if out.startswith("Q:") else "Windows" in done.stderr


@windows
def test_a_serial_number_that_names_a_device_is_refused():
    with pytest.raises(InputError, match="AUX-1"):
        parse_rig(rig_text(('"LVDT-1"', '"AUX"')), "rig")


def test_a_folder_that_only_seems_writable_is_refused(tmp_path, monkeypatch):
    def denied(path, *arguments, **more):
        raise PermissionError(13, "Access is denied", path)

    check_writable(tmp_path / "a.h5")
    assert os.access(tmp_path, os.W_OK) and not list(tmp_path.iterdir())
    with monkeypatch.context() as patch, pytest.raises(InputError, match="cannot write in"):
        patch.setattr(Path, "touch", denied)
        check_writable(tmp_path / "a.h5")


@windows
def test_a_record_that_a_viewer_holds_is_named_and_left_whole(tmp_path):
    record = run_inline(tmp_path, column_text(loading=QUICK)).record
    with record.open("rb"), pytest.raises(OSError) as raised:
        add_note(record, "a knot")
    assert problem_text(raised.value).startswith(f"{record}: it is open in another program")
    assert lab.load_record(record).result.notes == [] and not list(tmp_path.glob("*.partial"))


@pytest.mark.slow
def test_a_command_runs_with_no_console(tmp_path):
    no_streams = beside(tmp_path, "import sys; sys.stdin = sys.stdout = sys.stderr = None")
    assert command("check", "--rig", "sim", "--speed", "max", cwd=tmp_path, env=no_streams).returncode == 0


DIES_WHILE_IMPORTING = """
import multiprocessing, os, sys
class Dies:
    def find_spec(self, name, *_):
        if name == "rigcontrol.storage" and multiprocessing.current_process().name == {role!r}:
            os._exit(7)
sys.meta_path.insert(0, Dies())
"""


@pytest.mark.slow
@pytest.mark.parametrize("role", ["control", "guardian", "recorder"])
def test_a_child_that_dies_while_importing_does_not_hang_its_client(tmp_path, role):
    with live_run(tmp_path, env=beside(tmp_path, DIES_WHILE_IMPORTING.format(role=role))) as run:
        assert run.wait_until_all_gone() == 2
    assert f"the {role} process" in run.errors and not list(tmp_path.glob("*.h5*"))


INHIBITOR = """#!/bin/sh
case "$1" in *shutdown*) exit 1;; esac
echo "$1" > held
cat
rm held
"""


@pytest.mark.slow
@linux
def test_sleep_is_held_off_while_the_rig_is_armed_as_far_as_linux_allows(lab_folder, monkeypatch):
    (lab_folder / "systemd-inhibit").write_text(INHIBITOR)
    (lab_folder / "systemd-inhibit").chmod(0o755)
    monkeypatch.setenv("PATH", f"{lab_folder}{os.pathsep}{os.environ['PATH']}")
    (lab_folder / "rig.toml").write_text(rig_text(*PATIENT))
    held = lab_folder / "held"
    with lab.open_rig("rig.toml") as rig:
        assert not held.exists()
        with rig.manual():
            assert wait_for(lambda: held.exists() and held.read_text()) == "--what=sleep:idle\n"
        wait_for(lambda: not held.exists())


def window_of_the_guardian(run):
    import win32gui
    import win32process

    found, pid = [], run.member("guardian").pid
    win32gui.EnumWindows(lambda window, _: found.append(window) or True, None)
    mine = (each for each in found if win32process.GetWindowThreadProcessId(each)[1] == pid)
    return next((each for each in mine if win32gui.GetClassName(each) == "rigcontrol guardian"), None)


@windows
@pytest.mark.parametrize(("also_killed", "reason"), [((), "has gone"), (("control",), "guardian took over")])
def test_killing_the_clients_whole_tree_leaves_processes_that_unload(tmp_path, also_killed, reason):
    with live_run(tmp_path, rig=PATIENT + NO_DUMP_VALVE) as run:
        run.reach("hold")
        client = run.family[0]
        # A notebook's kernel does this on its restart.
        for process in (*map(run.member, also_killed), *client.children(recursive=True), client):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        run.wait_until_all_gone()
        assert_unloaded_with_the_brace_held(run.truth())
    assert reason in lab.load_record(run.record).result.reason


@windows
@pytest.mark.parametrize("refusals", [2, 3])
def test_a_process_that_the_system_refuses_to_start_is_tried_three_times(monkeypatch, refusals):
    really_start = subprocess.Popen
    refusing = iter(range(refusals, 0, -1))

    def start(*arguments, **options):
        if next(refusing, 0):
            raise OSError(22, "Internal error")
        return really_start(*arguments, **options)

    monkeypatch.setattr(subprocess, "Popen", start)
    if refusals == 3:
        with pytest.raises(OSError, match=r"control process could not be started \(Internal error\)"):
            spawn_survivor("control", sys.exit, 7)
    else:
        process = spawn_survivor("control", sys.exit, 7)
        process.join()
        assert process.exitcode == 7


@windows
@pytest.mark.parametrize(("flags", "doomed"), [(0x2000, True), (0x2008, True), (0x8, False)])
def test_a_job_that_ends_all_of_its_processes_is_noticed(monkeypatch, flags, doomed):
    """Wine does not report a job's limits, so Windows' two answers are given here."""
    import win32job

    limits = {"BasicLimitInformation": {"LimitFlags": flags}}
    monkeypatch.setattr(win32job, "IsProcessInJob", lambda process, job: True)
    monkeypatch.setattr(win32job, "QueryInformationJobObject", lambda job, kind: limits)
    assert would_die_with_the_client() == doomed


@windows
def test_a_screen_that_is_locked_under_load_unloads_the_rig(tmp_path):
    import win32gui

    with live_run(tmp_path, rig=PATIENT + NO_DUMP_VALVE) as run:
        run.reach("hold")
        window = wait_for(lambda: window_of_the_guardian(run))
        session_changed, unlocked, locked = 0x2B1, 0x8, 0x7
        win32gui.SendMessage(window, session_changed, unlocked, 0)
        assert run.status()["state"] == "running"
        win32gui.PostMessage(window, session_changed, locked, 0)
        assert run.wait_until_all_gone() == 3
        assert_unloaded_with_the_brace_held(run.truth())
    assert "screen was locked" in lab.load_record(run.record).result.reason


@windows
def test_windows_is_asked_not_to_throttle_control(tmp_path):
    asks = (
        "import ctypes, rigcontrol.runtime.priority as p\n"
        "ctypes.windll.kernel32.SetProcessInformation = lambda _, kind, state, size: print(kind, *state, size)\n"
        "p.take_priority()"
    )
    assert script(asks, tmp_path).splitlines() == ["4 1 1 0 12", "4 1 4 0 12"]


def test_a_new_file_that_a_virus_scanner_holds_for_a_moment_is_still_written(tmp_path, monkeypatch):
    really_open = Path.open
    refusals = iter([True, True, False, True, False])

    def held(path, mode="r", *arguments, **more):
        if mode == "r+b" and path.suffix == ".partial" and next(refusals):
            raise PermissionError(13, "The file is being used by another process", path)
        return really_open(path, mode, *arguments, **more)

    monkeypatch.setattr(writing, "_RETRIES", 20)
    monkeypatch.setattr(Path, "open", held)
    with writing.replacing(tmp_path / "a.h5") as scratch:
        scratch.write_bytes(b"samples")
        writing.append_checksum(scratch)
    assert (tmp_path / "a.h5").read_bytes().startswith(b"samples") and next(refusals, None) is None


@windows
def test_a_shutdown_is_refused_under_load_and_one_that_goes_ahead_unloads_first(tmp_path):
    import win32con
    import win32gui

    logs = os.environ | {"RIGCONTROL_LOGS": str(tmp_path / "logs")}
    with live_run(tmp_path, rig=PATIENT + NO_DUMP_VALVE, env=logs) as run:
        run.reach("hold")
        window = wait_for(lambda: window_of_the_guardian(run))
        # Wine takes no reason for a refusal, and without one the guardian rightly lets a shutdown go on.
        under_wine = hasattr(ctypes.windll.ntdll, "wine_get_version")
        assert win32gui.SendMessage(window, win32con.WM_QUERYENDSESSION, 0, 0) == under_wine
        assert run.status()["state"] == "running"
        win32gui.SendMessage(window, win32con.WM_ENDSESSION, 1, 0)
        assert_unloaded_with_the_brace_held(run.truth())  # By the time that Windows may go on.
        assert run.wait_until_all_gone() == 3
    assert "shutting down" in lab.load_record(run.record).result.reason
    assert "holding off sleep" in next((tmp_path / "logs").iterdir()).read_text(encoding="utf-8")


@windows
def test_a_shutdown_is_refused_only_while_the_rig_is_armed(monkeypatch):
    import win32con
    import win32gui

    from rigcontrol.runtime.guardian.awake_windows import ShutdownWatch

    reasons = []
    monkeypatch.setattr(
        ctypes.windll.user32, "ShutdownBlockReasonCreate", lambda _, why: reasons.append(why) or 1
    )
    watch = ShutdownWatch("a test is running", lambda reason: None)
    for armed in (True, False):
        watch.hold(armed)
        wait_for(
            lambda armed=armed: (
                win32gui.SendMessage(watch._window, win32con.WM_QUERYENDSESSION, 0, 0) != armed
            )
        )
    assert reasons == ["a test is running"]


@pytest.mark.slow
def test_the_shortcut_opens_the_app_in_its_lab_folder(tmp_path):
    folder, home = tmp_path / "lab 100% $A", str(tmp_path / "home")
    command("init", folder, check=True)
    private = os.environ | {"HOME": home, "XDG_DATA_HOME": home, "APPDATA": home}
    places = json.loads(command("shortcut", folder, "--json", env=private).stdout)["files"]
    try:
        if sys.platform == "win32":
            import pythoncom
            from win32com.shell import shell

            link = pythoncom.CoCreateInstance(shell.CLSID_ShellLink, None, 1, shell.IID_IShellLink)
            link.QueryInterface(pythoncom.IID_IPersistFile).Load(places[0])
            assert Path(link.GetPath(0)[0]).name == "pythonw.exe"
            start, where = f'"{link.GetPath(0)[0]}" {link.GetArguments()}', link.GetWorkingDirectory()
        else:
            entry = ConfigParser(interpolation=None)
            entry.read(places[0])
            unescaped = (
                entry["Desktop Entry"]["Exec"].replace("\\\\", "\\").replace("%%", "%").replace("\\$", "$")
            )
            start, where = shlex.split(unescaped), entry["Desktop Entry"]["Path"]
    finally:
        for place in places:
            Path(place).unlink()
    logs = tmp_path / "logs"
    private = os.environ | {"RIGCONTROL_LOGS": str(logs), "RIGCONTROL_SETTINGS": str(tmp_path / "ini")}
    app = psutil.Popen(start, cwd=where, env=private)
    try:
        wait_for(lambda: any("prompt: idle" in log.read_text(encoding="utf-8") for log in logs.glob("*.log")))
    finally:
        for process in (*app.children(recursive=True), app):
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert Path(where) == folder
    assert command("shortcut", tmp_path).returncode == 2
