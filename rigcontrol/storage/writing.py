"""Writes stored files. A file appears whole or not at all, and no writer undoes what another has written."""

import glob
import json
import os
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from rigcontrol.errors import InputError, refuse_all
from rigcontrol.json_object import JsonObject
from rigcontrol.storage.locks import hidden_beside, locked
from rigcontrol.storage.reading import (
    CHECKSUM_MARK,
    CHECKSUM_TRAILER,
    DIGEST_KEY,
    crc_of,
    digest_of,
    digest_of_file,
)

_RETRIES = 20 if sys.platform == "win32" else 0
_DIGESTS = ".digests.json"

Answer = TypeVar("Answer")


class Changed(InputError):
    """Someone else changed a file after it was read, and writing it now would undo that."""

    def __str__(self) -> str:
        return f"{self.args[0]}: was changed by someone else in the meantime, and is left as it is; try again"


@contextmanager
def replacing(path: Path, new: bool = False, durable: bool = True) -> Iterator[Path]:
    """Locks `path`, and gives a scratch file that then takes its place. A `new` file must not exist yet.

    To change a file, read it inside this block.
    """
    target = path.resolve()  # A link goes on pointing at its file.
    target.parent.mkdir(parents=True, exist_ok=True)
    # Only a writer that was killed, or one that is at work, leaves its lock there.
    may_be_littered = hidden_beside(target, "lock").exists()
    scratch = hidden_beside(target, f"{uuid.uuid4().hex[:8]}.partial")
    with locked(path):
        if may_be_littered:
            _remove_scratch_files(target)
        before = _stamp(target)
        if before and new:
            raise InputError(f"{path}: already exists; remove it or choose another name")
        check_not_read_only(path)
        try:
            yield scratch
            if durable:
                _with_retries(lambda: _sync(scratch))
            if _stamp(target) != before:  # An editor takes no lock.
                raise Changed(path)
            if before:
                with suppress(OSError):  # Some network drives have no permissions.
                    shutil.copymode(target, scratch)
            _put_in_place(scratch, target)
            if durable:
                sync_folder(target.parent)
        except OSError as error:
            if error.filename == str(scratch):  # Nobody asked for a file of that name.
                error.filename = str(path)
            raise
        finally:
            with suppress(OSError):
                scratch.unlink()


@contextmanager
def creating_all(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Gives a scratch folder in which to write these new files, and then moves them all into `folder`.

    After a kill it can be run again, as it knows its own files by their digests.
    """
    folder.mkdir(parents=True, exist_ok=True)
    scratch = folder / ".new-files.partial"
    with locked(folder / "new-files"):
        _undo_moves(scratch, folder)
        taken = [folder / name for name in names if (folder / name).exists()]
        refuse_all((f"{path}: already exists; remove it or choose another name" for path in taken), most=10)
        scratch.mkdir()
        try:
            yield scratch
            write_json(scratch / _DIGESTS, {name: digest_of_file(scratch / name) for name in names})
            for name in names:
                move(scratch / name, folder / name)
            remove(scratch / _DIGESTS)
        finally:
            _undo_moves(scratch, folder)


def write_text(path: Path, text: str, new: bool = False, durable: bool = True) -> None:
    with replacing(path, new, durable) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: JsonObject, durable: bool = True) -> None:
    """Writes the content with its digest, which `read_json` checks."""
    text = json.dumps(content | {DIGEST_KEY: digest_of(content)}, indent=1 if durable else None)
    write_text(path, text + "\n", durable=durable)


def write_copy(source: Path, path: Path, new: bool = False) -> None:
    with replacing(path, new) as scratch:
        shutil.copyfile(source, scratch)


def append_checksum(scratch: Path) -> None:
    """Ends a binary file with the checksum that `check_trailer` checks."""
    with _with_retries(lambda: scratch.open("r+b")) as file:
        size = file.seek(0, os.SEEK_END)
        crc = crc_of(file, size)
        file.seek(size)
        file.write(CHECKSUM_TRAILER.pack(CHECKSUM_MARK, crc))


def move(path: Path, destination: Path) -> None:
    """Moves a file within its disk, while nobody writes it, and never over another."""
    destination.parent.mkdir(parents=True, exist_ok=True)
    with locked(path), locked(destination):
        if destination.exists():
            raise InputError(f"{destination}: already exists; remove it or choose another name")
        _put_in_place(path, destination)


def remove(path: Path) -> None:
    with _explaining_a_refusal(path):
        _with_retries(lambda: path.unlink(missing_ok=True))


def check_not_read_only(path: Path) -> None:
    """Replacing a file needs only the folder's permission, so the system would not protect it."""
    if path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise InputError(
            f"{path}: is read-only, and was not changed; make it writable if you mean to change it"
        )


def tidy_after_kill(path: Path) -> None:
    """Removes what a writer of this file, or of new files in this folder, left when it was killed."""
    with suppress(OSError, InputError):
        if path.is_dir():
            with locked(path / "new-files"):
                _undo_moves(path / ".new-files.partial", path)
        else:
            with locked(path):
                _remove_scratch_files(path.resolve())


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


def _with_retries(change: Callable[[], Answer]) -> Answer:
    """Retries, since Windows refuses to change a file that a reader or a virus scanner has open."""
    for _ in range(_RETRIES):
        try:
            return change()
        except PermissionError:
            time.sleep(0.05)
    return change()


def _stamp(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _sync(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _put_in_place(scratch: Path, path: Path) -> None:
    with _explaining_a_refusal(path):
        _with_retries(lambda: scratch.replace(path))


@contextmanager
def _explaining_a_refusal(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        why = "it is open in another program, or read-only; close it there, and try again"
        reason = why if sys.platform == "win32" else error.strerror
        raise PermissionError(error.errno, reason, str(path)) from None


def _remove_scratch_files(path: Path) -> None:
    for scratch in path.parent.glob(glob.escape(hidden_beside(path, "").name) + "????????.partial"):
        with suppress(OSError):
            scratch.unlink()


def _undo_moves(scratch: Path, folder: Path) -> None:
    """Removes a scratch folder, and those of its files that were moved before the rest could be."""
    with suppress(FileNotFoundError, ValueError):
        for name, digest in json.loads((scratch / _DIGESTS).read_bytes()).items():
            moved = folder / Path(name).name
            if moved.is_file() and digest_of_file(moved) == digest:
                remove(moved)
    shutil.rmtree(scratch, ignore_errors=True)
