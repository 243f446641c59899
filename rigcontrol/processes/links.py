"""Pipes that never block the control loop, and the set-up that every child process shares."""

import gc
import logging
import os
import pickle
import queue
import signal
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from multiprocessing.context import SpawnContext, SpawnProcess, set_spawning_popen
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, cast

from rigcontrol.logs import flush_log, start_log

_starting = threading.Lock()
_log = logging.getLogger(__name__)


class _Process(SpawnProcess):
    """This process does not import the main script again, so that needs no `if __name__ == "__main__"`."""

    def start(self) -> None:
        with _starting:
            main = sys.modules["__main__"]
            sys.modules["__main__"] = ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = main


class _Context(SpawnContext):
    Process = _Process


CONTEXT = _Context()


class Link(Protocol):
    """One end of a pipe, which is of another class on Windows."""

    def send(self, message: Any, /) -> None: ...
    def recv(self) -> Any: ...
    def close(self) -> None: ...


class Child(Protocol):
    """A process that this one has started."""

    @property
    def name(self) -> str: ...
    @property
    def pid(self) -> int | None: ...
    @property
    def sentinel(self) -> int: ...
    @property
    def exitcode(self) -> int | None: ...
    def is_alive(self) -> bool: ...
    def join(self, timeout: float | None = None) -> None: ...
    def kill(self) -> None: ...


class Closed:
    """Stands in for a message once the other end has closed or died."""


def pipe() -> tuple[Link, Link]:
    return CONTEXT.Pipe()


def ready(links: list[Link], timeout: float | None) -> list[Link]:
    """Unlike a pipe's own `poll`, it does not raise on Windows when the other end has died."""
    return cast(list[Link], wait(cast(Any, links), timeout))


def receive(link: Link) -> Any:
    try:
        return link.recv()
    except (EOFError, OSError):
        return Closed
    except Exception:  # Or a thread that listens would die, and leave its process deaf to a stop.
        _log.exception("a message could not be read")
        return Closed


def send(link: Link, message: object) -> None:
    """Sends a message to whoever may still be there."""
    with suppress(OSError):
        link.send(message)


class Outbox:
    """Sends from a thread of its own, so that a reader who stalls holds nothing up."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._queue: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._send_all, daemon=True)
        self._thread.start()

    @property
    def waiting(self) -> int:
        return self._queue.qsize()

    def put(self, message: object) -> None:
        self._queue.put(message)

    def drain(self, timeout: float | None) -> None:
        self._queue.put(Closed)
        self._thread.join(timeout)

    def _send_all(self) -> None:
        while (message := self._queue.get()) is not Closed:
            send(self._link, message)


def listen(links: Mapping[str, Link]) -> deque[tuple[str, Any]]:
    """A queue that a thread fills with each link's name and message, and at last with `Closed`."""
    inbox: deque[tuple[str, Any]] = deque()
    names = {link: name for name, link in links.items()}

    def fill() -> None:
        while names:
            for link in ready(list(names), None):
                message = receive(link)
                inbox.append((names.pop(link) if message is Closed else names[link], message))

    threading.Thread(target=fill, daemon=True).start()
    return inbox


def receive_from(process: Child, link: Link) -> Any:
    """On Windows, the link to a child that dies while it starts is never closed, so the child is watched too."""
    return (
        receive(link)
        if link in ready([link, cast(Link, process.sentinel)], None) or ready([link], 0)
        else Closed
    )


class _PickledWork:
    """A child's work, which it unpickles only once it has taken all of it and its log is open.

    It goes by a file on Windows, where `start` would wait for ever to write much to a child that has died.
    """

    def __init__(self, *work: object) -> None:
        self._work = work

    def __reduce__(self) -> tuple[object, ...]:
        """Called while the child is spawned, which is the only time that pipes and shared memory can be pickled."""
        parcel = self.packed()
        return type(parcel), (parcel,)

    def packed(self) -> bytes | str:
        packed = bytes(ForkingPickler.dumps(self._work))
        if sys.platform != "win32":
            return packed
        with tempfile.NamedTemporaryFile(prefix="rigcontrol-", delete=False) as file:
            file.write(packed)
        return file.name


def _unpacked(parcel: bytes | str) -> Any:
    if isinstance(parcel, str):
        path = Path(parcel)
        parcel = Path(parcel).read_bytes()
        with suppress(OSError):
            path.unlink()
    return pickle.loads(parcel)


def spawn(name: str, main: Callable[..., None], *arguments: object, daemon: bool = False) -> Child:
    work = _PickledWork(main, *arguments)
    process = CONTEXT.Process(target=run_child, args=(work,), name=name, daemon=daemon)
    if sys.platform == "win32":
        import ctypes

        # The child inherits this, so a Ctrl-C cannot kill it while it is still importing.
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            process.start()
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        return process
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()
    with _signals_blocked():
        process.start()
    return process


def spawn_survivor(name: str, main: Callable[..., None], *arguments: object) -> Child:
    """Starts a process that must live on if this one is killed, as all that hold a rig must."""
    work = _PickledWork(main, *arguments)

    def pickled_for(process: object) -> Any:
        set_spawning_popen(cast(Any, process))  # Shared memory lets itself be pickled only while this is set.
        try:
            return work.packed()
        finally:
            set_spawning_popen(None)

    if sys.platform == "win32":
        from rigcontrol.processes.detached_windows import DetachedProcess

        return DetachedProcess(name, pickled_for(work))
    from rigcontrol.processes.detached_posix import DetachedProcess

    with _signals_blocked():
        return DetachedProcess(name, pickled_for)


@contextmanager
def _signals_blocked() -> Iterator[None]:
    """A child starts with these blocked, so a Ctrl-C cannot kill it while it is still importing."""
    assert sys.platform != "win32"
    before = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGHUP, signal.SIGTERM))
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def would_die_with_the_client() -> bool:
    if sys.platform == "win32":
        from rigcontrol.processes.detached_windows import ends_with_its_job

        return ends_with_its_job()
    return False


asked_to_end = threading.Event()


def run_child(parcel: bytes | str) -> None:
    """Leaves the terminal, whose Ctrl-C, Ctrl-Z or closing must not stop a process that holds the rig."""
    signal.signal(signal.SIGINT, lambda *_: asked_to_end.set())
    signal.signal(signal.SIGTERM, lambda *_: asked_to_end.set())
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.FreeConsole()
        # Writing to a console that has gone would raise.
        sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    else:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        os.setsid()
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
    start_log()
    try:
        main, *arguments = _unpacked(parcel)
        main(*arguments)
    except BaseException:
        _log.exception("ended by an error")
        raise
    finally:
        flush_log()
        gc.freeze()  # The client waits for this process, and a last search for garbage would only delay it.
