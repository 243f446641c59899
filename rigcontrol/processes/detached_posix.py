"""Starts a process on Linux that outlives this one. `run_child` gives it a session of its own.

multiprocessing could start it too, but only with one more process beside it, which has no use here.
"""

import sys

assert sys.platform != "win32"

import os
import subprocess
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

_CHILD = """
import multiprocessing, sys
multiprocessing.current_process().name, *sys.path[:] = sys.argv[1:]
from rigcontrol.processes.links import run_child
run_child(sys.stdin.buffer.read())
"""


class _Inherited(NamedTuple):
    """Stands for a file descriptor, which has the same number in the child."""

    number: int

    def detach(self) -> int:
        return self.number


class DetachedProcess:
    """Has the parts of `multiprocessing.Process` that a client uses."""

    # multiprocessing calls this and `duplicate_for_child` as it pickles a pipe or shared memory.
    DupFd = _Inherited

    def __init__(self, name: str, pickled_for: Callable[[object], bytes]) -> None:
        self.name = name
        self._inherited: list[int] = []
        parcel = pickled_for(self)
        # The child holds this pipe open until it ends.
        self.sentinel, held = os.pipe()
        weakref.finalize(self, os.close, self.sentinel).atexit = False
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _CHILD, name, *map(os.path.abspath, sys.path)],
                stdin=subprocess.PIPE,
                pass_fds=[held, *self._inherited],
            )
        finally:
            os.close(held)
        self.pid = self._process.pid
        assert self._process.stdin is not None
        # A child that has died is found by its exit code.
        with suppress(BrokenPipeError), self._process.stdin as pipe:
            pipe.write(parcel)

    def duplicate_for_child(self, descriptor: int) -> int:
        self._inherited.append(descriptor)
        return descriptor

    @property
    def exitcode(self) -> int | None:
        return self._process.poll()

    def is_alive(self) -> bool:
        return self.exitcode is None

    def join(self, timeout: float | None = None) -> None:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout)

    def kill(self) -> None:
        self._process.kill()
