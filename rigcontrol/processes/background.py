"""Runs work in a process of its own, where it can be cancelled and cannot harm its caller."""

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing
from math import inf
from multiprocessing import parent_process
from pathlib import Path
from typing import NamedTuple, TypeVar

from rigcontrol.errors import InputError
from rigcontrol.processes.links import Closed, Link, pipe, ready, receive, send, spawn
from rigcontrol.storage.writing import tidy_after_kill

Result = TypeVar("Result")
# A progress callback is told how much is done, and of how much.
Progress = Callable[[int, int], object]

_POLL_PERIOD = 0.1
_TIME_TO_EXIT = 5.0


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
    timeout: float = inf,
) -> Result:
    """`work`, its result and its error are pickled. It waits, so call it from a background thread.

    With `progress`, the work gets a keyword of that name. `writes` is the file or the folder whose scratch files are
    removed if it is cancelled. `timeout` is the longest that it may go without an answer or a step of progress.
    """
    mine, theirs = pipe()
    process = spawn("background", _answer, work, progress is not None, theirs)
    theirs.close()
    answer: object = None
    heard = time.monotonic()
    with closing(mine):
        while not isinstance(answer, list) and answer is not Closed:
            late = time.monotonic() - heard > timeout
            if late or (cancel and cancel.is_set()):
                process.kill()
                process.join()
                if writes:
                    tidy_after_kill(writes)
                raise (
                    TimeoutError(f"it gave no answer in {timeout:.0f} s") if late else Cancelled("Cancelled.")
                )
            # On Windows, the link to a child that dies while it starts is never closed.
            alive = process.is_alive()
            if ready([mine], _POLL_PERIOD):
                answer = receive(mine)
                heard = time.monotonic()
            else:
                answer = None if alive else Closed
            if isinstance(answer, _Step) and progress:
                progress(*answer)
    # A thread that the work left running must not keep its caller waiting.
    process.join(_TIME_TO_EXIT)
    process.kill()
    if not isinstance(answer, list):
        raise OSError("the work ended with no answer")
    result: Result
    result, error = answer
    if error:
        raise error
    return result


def exit_with_parent() -> None:
    """Ends this process at once if the one that started it is killed."""

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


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
