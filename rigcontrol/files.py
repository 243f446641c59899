"""Locks and atomic writes that work on Linux and Windows."""

import errno
import os
import re
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import IO, Any

from rigcontrol.errors import InputError

# Windows locks bar other readers, so the lock sits on a byte far past any content.
_LOCKED_BYTE = 2**40
_DEVICE_NAME = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?")
_RETRIES = 20 if sys.platform == "win32" else 0


def try_lock(file: IO[Any]) -> bool:
    """Locks an open file until it is closed or its process dies. Returns False if another holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            position = os.lseek(file.fileno(), 0, os.SEEK_CUR)
            os.lseek(file.fileno(), _LOCKED_BYTE, os.SEEK_SET)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                os.lseek(file.fileno(), position, os.SEEK_SET)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def sync_folder(folder: Path) -> None:
    """Makes a new name in the folder outlast a power cut. Windows has no such call."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError:
            pass  # Some network file systems refuse it.
        finally:
            os.close(descriptor)


def with_retries(change: Callable[[], object]) -> None:
    """Retries, since Windows refuses to replace or remove a file that a reader or a virus scanner has open."""
    for _ in range(_RETRIES):
        try:
            change()
            return
        except PermissionError:
            time.sleep(0.05)
    change()


@contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """Gives a scratch path to write. The file appears at `path` whole, or not at all."""
    scratch = path.with_name(path.name + ".partial")
    try:
        yield scratch
        if durable:
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
            _put_in_place(scratch, path)
            sync_folder(path.parent)
        else:
            scratch.replace(path)
    except OSError as error:
        if error.filename == str(scratch):  # Nobody asked for a file of that name.
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def _put_in_place(scratch: Path, path: Path) -> None:
    try:
        with_retries(lambda: scratch.replace(path))
    except PermissionError as error:
        why = "it is open in another program, or read-only; close it there, and try again"
        reason = why if sys.platform == "win32" else error.strerror
        raise PermissionError(error.errno, reason, str(path)) from None


def windows_objection(name: str) -> str | None:
    """Says why Windows will not have a file or a folder of this name, if it will not."""
    if refused := re.search(r'[?*<>|":\x00-\x1f]', name):
        return f"Windows does not allow {refused[0]!r} in a name"
    if _DEVICE_NAME.fullmatch(name):
        return f"Windows keeps the name {name.partition('.')[0].strip().upper()} for a device"
    if name.rstrip(". ") not in (name, ""):
        return "Windows drops a dot or a space at the end of a name"
    return None


def check_writable(path: Path) -> None:
    """Refuses a path that a file cannot be written to."""
    for part in path.parts[bool(path.anchor) :] if sys.platform == "win32" else ():
        if objection := windows_objection(part):
            raise InputError(f"{path}: {objection}; choose another")
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give a file name")
        folder = next((parent for parent in path.absolute().parents if parent.exists()), None)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    if folder is None:
        drive = path.absolute().anchor
        raise InputError(f"{path}: there is no {drive}; connect that drive, or choose another")
    # Only trying tells: os.access does not see a folder's permissions on Windows.
    trial = folder / f".rigcontrol-{uuid.uuid4().hex[:8]}"
    try:
        trial.touch(exist_ok=False)
    except OSError as error:
        if error.errno != errno.ENOSPC:  # Whoever writes says how much space is needed.
            raise InputError(f"{path}: cannot write in {folder}; choose another folder") from None
    with suppress(OSError):
        trial.unlink()


def file_stem(name: str) -> str:
    """Turns a specimen's name into a file name that stays in its folder, on any system."""
    stem = re.sub(r"[^\w.-]+", "_", name).strip(".-")[:60] or "specimen"
    return f"_{stem}" if _DEVICE_NAME.fullmatch(stem) else stem


def new_record_name(folder: Path, specimen: str) -> Path:
    stem = f"{file_stem(specimen)}_{datetime.now():%Y%m%d-%H%M%S}"
    names = (folder / f"{stem}{f'-{number}' if number else ''}.h5" for number in count())
    return next(name for name in names if not name.exists())
