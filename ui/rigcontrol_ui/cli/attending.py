"""The keyboard and the signals that stop the rig. Each has a thread of its own, which waits on nothing else."""

import os
import queue
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rigcontrol_ui.cli.keys import keyboard

if TYPE_CHECKING:
    from rigcontrol_lab.rig.client import RigClient

ESCAPE = "\x1b"

_POLL = 0.005
_STOP_SIGNALS = {
    getattr(signal, name): reason
    for name, reason in {
        "SIGINT": "stopped with Ctrl-C",
        "SIGBREAK": "stopped with Ctrl-Break",
        "SIGTSTP": "stopped with Ctrl-Z",
        "SIGTERM": "the program was told to end",
        "SIGHUP": "the terminal was closed",
    }.items()
    if hasattr(signal, name)
}

_usual_handlers: dict[int, Any] = {}


@contextmanager
def stopped_by_signals(client: "RigClient") -> Iterator[None]:
    """A signal that would end this program stops the rig instead, so that it can unload first."""
    reasons: queue.SimpleQueue[str] = queue.SimpleQueue()

    def caught(number: int, frame: object) -> None:
        # Sending takes a lock, which the thread that is interrupted may hold.
        client.stopped = _STOP_SIGNALS[number]
        reasons.put(client.stopped)

    def pass_on() -> None:
        while reason := reasons.get():
            client.stop(reason)

    threading.Thread(target=pass_on, name="signals", daemon=True).start()
    with _handled_by(dict.fromkeys(_STOP_SIGNALS, caught)) as before:
        _usual_handlers.update(before)
        try:
            yield
        finally:
            _usual_handlers.clear()
            reasons.put("")
            _mute_closed_terminal()


@contextmanager
def interruptible() -> Iterator[None]:
    """Lets Ctrl-C end a wait as usual, while the rig is at rest."""
    with _handled_by(_usual_handlers):
        yield


@contextmanager
def attending(client: "RigClient", pressed: Callable[[str], None]) -> Iterator[None]:
    """Esc stops the rig. Any other key goes to `pressed`, which must not wait."""
    over = threading.Event()

    def read_keys(pressed_keys: Callable[[], str]) -> None:
        try:
            while not over.wait(_POLL):
                for key in pressed_keys():
                    if key == ESCAPE:
                        client.stop()
                    else:
                        pressed(key)
        except Exception as error:
            client.fail(error)
            client.stop("the keyboard could not be read")

    with keyboard() as pressed_keys:
        thread = threading.Thread(target=read_keys, args=(pressed_keys,), name="keyboard", daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()


@contextmanager
def _handled_by(handlers: Mapping[int, Any]) -> Iterator[dict[int, Any]]:
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield before
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _mute_closed_terminal() -> None:
    """Discards output to a closed terminal, so that failing to print does not change the exit status."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
