"""Runs long work in a process of its own. In a thread it would hold the interpreter, and Stop would wait for that."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from rigcontrol.errors import InputError
from rigcontrol.runtime.links import Closed, Link, pipe, ready, receive, send, spawn

Result = TypeVar("Result")
# A progress callback is told how much is done, and of how much.
Progress = Callable[[int, int], object]

_POLL_PERIOD = 0.1


class Cancelled(InputError):
    """The user cancelled the work before it was done."""


class _Step(NamedTuple):
    done: int
    total: int


def apart(
    work: Callable[..., Result],
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    writes: Path | None = None,
) -> Result:
    """`work`, its result and its error are pickled. It waits, so call it from a background thread.

    With `progress`, the work gets a keyword of that name. `writes` is the file or the folder whose scratch files are
    removed if it is cancelled.
    """
    mine, theirs = pipe()
    process = spawn("background", _answer, work, progress is not None, theirs)
    theirs.close()
    answer: object = None
    with closing(mine):
        while not isinstance(answer, list) and answer is not Closed:
            if cancel and cancel.is_set():
                process.kill()
                process.join()
                if writes:
                    _remove_scratch(writes)
                raise Cancelled("Cancelled.")
            # On Windows, the link to a child that dies while it starts is never closed.
            alive = process.is_alive()
            if ready([mine], _POLL_PERIOD):
                answer = receive(mine)
            else:
                answer = None if alive else Closed
            if isinstance(answer, _Step) and progress:
                progress(*answer)
    process.join()
    if not isinstance(answer, list):
        raise OSError("the work ended with no answer")
    result: Result
    result, error = answer
    if error:
        raise error
    return result


def _remove_scratch(path: Path) -> None:
    for scratch in path.glob("*.partial") if path.is_dir() else [path.with_name(path.name + ".partial")]:
        with suppress(OSError):
            scratch.unlink()


def _answer(work: Callable[..., object], with_progress: bool, link: Link) -> None:
    if sys.platform != "win32":
        os.nice(10)
    last_sent = 0.0

    def progress(done: int, total: int) -> None:
        nonlocal last_sent
        if time.monotonic() - last_sent > _POLL_PERIOD:
            last_sent = time.monotonic()
            send(link, _Step(done, total))

    try:
        answer = [work(progress=progress) if with_progress else work(), None]
    except Exception as error:
        answer = [None, error]
    send(link, answer)
