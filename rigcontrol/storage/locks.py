"""Locks between programs. They are the system's own, so a program that dies holds none."""

import os
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from rigcontrol.errors import InputError

_LONGEST_WAIT = 10.0
_POLL_PERIOD = 0.02
_LONGEST_STEM = 50

# The locks that this program holds, each with its thread.
_held: set[tuple[int, Path]] = set()


def try_lock(file: IO[Any], timeout: float = 0.0) -> bool:
    """Locks a file until it is closed, or returns False if another holds it. NFS needs it open for writing."""
    from filelock import lock_descriptor  # A command that only reads need not wait for it.

    deadline = time.monotonic() + timeout
    while not lock_descriptor(file.fileno(), blocking=False):
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_PERIOD)
    return True


def is_still_at(file: IO[Any], path: Path) -> bool:
    """Says whether an open file has been neither removed nor moved."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError:
        return False


def hidden_beside(path: Path, ending: str) -> Path:
    """Returns the name of a lock or a scratch file for `path`, which is never too long for a file system."""
    name = path.name
    if len(name) > _LONGEST_STEM:
        name = f"{name[:_LONGEST_STEM]}-{zlib.crc32(os.fsencode(name)):08x}"
    return path.with_name(f".{name}.{ending}")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keeps every other writer from `path`, which need not exist. A thread may take a lock that it holds."""
    lock = hidden_beside(path.resolve(), "lock")
    key = (threading.get_ident(), lock)
    if key in _held:
        yield
        return
    file = _acquire(lock, path)
    _held.add(key)
    try:
        yield
    finally:
        _held.discard(key)
        _release(file, lock)


def _acquire(lock: Path, path: Path) -> IO[bytes]:
    deadline = time.monotonic() + _LONGEST_WAIT
    while True:
        try:
            file = lock.open("ab")
            # The last holder removes the file, and a lock on a file that has gone keeps nobody out.
            if try_lock(file, deadline - time.monotonic()) and is_still_at(file, lock):
                return file
            file.close()
        except OSError as error:
            # Windows refuses to open a file while it is being removed.
            being_removed = os.name == "nt" and isinstance(error, PermissionError)
            if not being_removed or time.monotonic() >= deadline:
                raise OSError(error.errno, error.strerror, str(path)) from None
            time.sleep(_POLL_PERIOD)
            continue
        if time.monotonic() >= deadline:
            raise InputError(f"{path}: another program is writing it; try again when that has ended")


def _release(file: IO[bytes], lock: Path) -> None:
    if os.name == "nt":  # It cannot remove a file that is open, so a program that waits keeps the file there.
        file.close()
    with suppress(OSError):
        lock.unlink()
    file.close()
