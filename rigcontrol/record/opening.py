"""Opens a record, once it is known to be whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import h5py

from rigcontrol.errors import InputError
from rigcontrol.record.framing import journal_path
from rigcontrol.record.layout import CHECKSUM_ATTRIBUTE, RECORD_FORMAT_VERSION
from rigcontrol.storage.reading import (
    CHECKSUM_TRAILER,
    Damaged,
    Newer,
    check_trailer,
    errors_as_damage,
)

# HDF5's first superblock begins so, and holds the length of the file at this place.
_SUPERBLOCK = b"\x89HDF\r\n\x1a\n\0"
_STATED_LENGTH = slice(40, 48)
_PIECE = 2**20


class NoRecord(InputError):
    """An HDF5 file is another program's."""


class RecordFile(h5py.File):  # type: ignore[misc]
    """An open record. Its name may have been moved or replaced since, so nothing looks it up by name again."""

    has_checksum = False


@contextmanager
def open_record(path: Path) -> Iterator[RecordFile]:
    _check_name(path)
    file, was_replaced = _check_and_open(path)
    if was_replaced:
        file.close()
        file, _ = _check_and_open(path)
    with nullcontext() if file.has_checksum else errors_as_damage(path), file:
        if file.attrs.get("software") != "rigcontrol":
            if all(name in file for name in ("data", "raw", "events", "result")):
                raise Damaged(path, "it does not say what wrote it")
            raise NoRecord(f"{path}: not a rigcontrol record; give one made by rigcontrol run")
        if file.attrs["format_version"] > RECORD_FORMAT_VERSION:
            raise Newer(path)
        yield file


def lost_its_checksum(file: RecordFile) -> bool:
    """HDF5 cuts the checksum off when another program opens the record for writing."""
    return CHECKSUM_ATTRIBUTE in file.attrs and not file.has_checksum


def check_whole(file: RecordFile) -> None:
    """Reads every part of a record that has no checksum. HDF5 checks its structure and its compressed samples."""
    if file.has_checksum:
        return

    def read(name: str, item: h5py.Group | h5py.Dataset) -> None:
        dict(item.attrs)
        if isinstance(item, h5py.Dataset) and item.ndim == 1:
            for start in range(0, len(item), _PIECE):
                item[start : start + _PIECE]
        elif isinstance(item, h5py.Dataset):
            item[()]

    dict(file.attrs)
    file.visititems(read)


def _check_name(path: Path) -> None:
    if not path.exists():
        raise _missing(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name one record, or use analyze or report")
    if path.suffix == ".journal":
        raise InputError(f'{path}: this is a journal; to make its record, run: rigcontrol recover "{path}"')


def _missing(path: Path) -> InputError:
    if journal_path(path).exists():
        return InputError(
            f"{path}: this run was cut off, or is still going. Its data is in {journal_path(path).name}; "
            f'to finish the record, run: rigcontrol recover "{path}"'
        )
    return InputError(f"{path}: no such file; check the name and the folder")


def _check_and_open(path: Path) -> tuple[RecordFile, bool]:
    """Also says whether another program, such as `amend`, replaced the file between the check and the opening."""
    try:
        before = path.stat()
        # HDF5 can crash on a damaged file, so the checksum comes first.
        checked = _check_checksum(path)
    except FileNotFoundError:
        raise _missing(path) from None
    with nullcontext() if checked else errors_as_damage(path):
        file = _open(path)
    file.has_checksum = checked
    with suppress(OSError):
        return file, not os.path.samestat(before, path.stat())
    return file, False


def _check_checksum(path: Path) -> bool:
    """Refuses a record that disagrees with its checksum. Returns whether it has one."""
    with path.open("rb") as file:
        if check_trailer(file, path):
            return True
        file.seek(0)
        start = file.read(_STATED_LENGTH.stop)
        stated = int.from_bytes(start[_STATED_LENGTH], "little")
        if start.startswith(_SUPERBLOCK) and file.seek(0, os.SEEK_END) == stated + CHECKSUM_TRAILER.size:
            raise Damaged(path, "its checksum cannot be read")
    return False


def _open(path: Path) -> RecordFile:
    with suppress(OSError):  # Some network drives have no locks.
        return RecordFile(path, "r")
    try:
        return RecordFile(path, "r", locking=False)
    except FileNotFoundError:
        raise _missing(path) from None
    except OSError:
        remedy = "restore it from a backup, or give a record made by rigcontrol run"
        raise Damaged(path, "it is not a readable HDF5 file", remedy) from None
