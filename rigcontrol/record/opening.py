"""Opens a record, once it is known to be whole."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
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
    has_trailer,
)

# HDF5's first superblock begins so, and holds the length of the file at this place.
_SUPERBLOCK = b"\x89HDF\r\n\x1a\n\0"
_STATED_LENGTH = slice(40, 48)
_PIECE = 2**20


class NoRecord(InputError):
    """An HDF5 file is another program's."""


@contextmanager
def open_record(path: Path) -> Iterator[h5py.File]:
    _check_name(path)
    # HDF5 can crash on a damaged file, so the checksum comes first.
    checked = check_trailer(path)
    if not checked and _has_room_for_a_checksum(path):
        raise Damaged(path, "its checksum cannot be read")
    with nullcontext() if checked else errors_as_damage(path), _open(path) as file:
        if file.attrs.get("software") != "rigcontrol":
            if all(name in file for name in ("data", "raw", "events", "result")):
                raise Damaged(path, "it does not say what wrote it")
            raise NoRecord(f"{path}: not a rigcontrol record; give one made by rigcontrol run")
        if file.attrs["format_version"] > RECORD_FORMAT_VERSION:
            raise Newer(path)
        yield file


def lost_its_checksum(file: h5py.File) -> bool:
    """HDF5 cuts the checksum off when another program opens the record for writing."""
    return CHECKSUM_ATTRIBUTE in file.attrs and not has_trailer(Path(file.filename))


def check_whole(file: h5py.File) -> None:
    """Reads every part of a record that has no checksum. HDF5 checks its structure and its compressed samples."""
    if has_trailer(Path(file.filename)):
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
        if journal_path(path).exists():
            raise InputError(
                f"{path}: this run was cut off, or is still going. Its data is in {journal_path(path).name}; "
                f'to finish the record, run: rigcontrol recover "{path}"'
            )
        raise InputError(f"{path}: no such file; check the name and the folder")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name one record, or use analyze or report")
    if path.suffix == ".journal":
        raise InputError(f'{path}: this is a journal; to make its record, run: rigcontrol recover "{path}"')


def _has_room_for_a_checksum(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(_STATED_LENGTH.stop)
    stated = int.from_bytes(start[_STATED_LENGTH], "little")
    return start.startswith(_SUPERBLOCK) and path.stat().st_size == stated + CHECKSUM_TRAILER.size


def _open(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError:  # Some network drives have no locks.
        try:
            return h5py.File(path, "r", locking=False)
        except OSError:
            remedy = "restore it from a backup, or give a record made by rigcontrol run"
            raise Damaged(path, "it is not a readable HDF5 file", remedy) from None
