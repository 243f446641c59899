"""Starts a process on Windows that is no descendant of this one.

A notebook's restart, an editor's stop button and `taskkill /T` end a program with all of its descendants. A process
that is started by a short-lived launcher has no living parent, and so they do not find it.
"""

import sys

assert sys.platform == "win32"

import os
import subprocess

import pywintypes
import win32api
import win32con
import win32event
import win32job
import win32process

# The launcher says the new process's id, and holds the process until its input is closed, so the id cannot be reused.
# The process leaves the launcher's job object if it may, since some editors end all that is in theirs.
_LAUNCHER = """
import os, subprocess as s, sys
os.environ["__PYVENV_LAUNCHER__"], *command = sys.argv[1:]
def start(flags):
    return s.Popen(command, stdin=s.DEVNULL, stdout=s.DEVNULL, stderr=s.DEVNULL, creationflags=flags)
try:
    try:
        process = start(s.DETACHED_PROCESS | s.CREATE_BREAKAWAY_FROM_JOB)
    except PermissionError:
        process = start(s.DETACHED_PROCESS)
except OSError as error:
    print(ascii(error.strerror))
    sys.exit()
print(process.pid, flush=True)
sys.stdin.read()
"""
_CHILD = """
import multiprocessing, sys
multiprocessing.current_process().name, parcel, *sys.path[:] = sys.argv[1:]
from rigcontrol.processes.links import run_child
run_child(parcel)
"""
# The system can refuse to start a program for a moment.
_TRIES = 3
_ACCESS = win32con.SYNCHRONIZE | win32con.PROCESS_TERMINATE | win32con.PROCESS_QUERY_INFORMATION


class DetachedProcess:
    """Has the parts of `multiprocessing.Process` that a client uses."""

    def __init__(self, name: str, parcel: str) -> None:
        self.name = name
        # A virtual environment's python.exe only starts the real one, and would be a parent that can be found.
        # So the real one is started, and is told of the environment as multiprocessing tells it.
        python = getattr(sys, "_base_executable", sys.executable)
        child = [python, "-c", _CHILD, name, parcel, *map(os.path.abspath, sys.path)]
        for _ in range(_TRIES):
            refusal = self._launch([python, "-I", "-S", "-c", _LAUNCHER, sys.executable, *child])
            if refusal is None:
                return
        raise OSError(f"the {name} process could not be started ({refusal}); nothing was moved")

    def _launch(self, command: list[str]) -> str | None:
        """Returns the system's refusal if it is certain that no process was started."""
        try:
            launcher = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                creationflags=subprocess.DETACHED_PROCESS,
            )
        except OSError as error:
            return str(error.strerror)
        with launcher:
            assert launcher.stdout is not None
            said = launcher.stdout.readline().strip().decode()
            if not said:
                raise OSError(f"the {self.name} process could not be started; nothing was moved")
            if not said.isdigit():
                return said.strip("'")
            self.pid = int(said)
            self._handle = win32api.OpenProcess(_ACCESS, False, self.pid)
        self.sentinel = int(self._handle)
        return None

    @property
    def exitcode(self) -> int | None:
        return None if self.is_alive() else int(win32process.GetExitCodeProcess(self._handle))

    def is_alive(self) -> bool:
        return bool(win32event.WaitForSingleObject(self._handle, 0) == win32event.WAIT_TIMEOUT)

    def join(self, timeout: float | None = None) -> None:
        win32event.WaitForSingleObject(
            self._handle, win32event.INFINITE if timeout is None else round(1000 * timeout)
        )

    def kill(self) -> None:
        try:
            win32api.TerminateProcess(self._handle, 1)
        except pywintypes.error:
            self.join(1.0)  # Windows refuses to end a process that is already ending.


def ends_with_its_job() -> bool:
    """Says whether this process is in a job object that ends all of its processes when its owner goes."""
    if not win32job.IsProcessInJob(win32api.GetCurrentProcess(), None):
        return False
    try:
        limits = win32job.QueryInformationJobObject(None, win32job.JobObjectExtendedLimitInformation)
    except pywintypes.error:
        return True
    return bool(limits["BasicLimitInformation"]["LimitFlags"] & win32job.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE)
