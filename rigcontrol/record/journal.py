"""The append-only journal of checksummed frames that a run writes as it goes. docs/files.md has the format."""

import json
import os
import struct
import time
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rigcontrol.errors import InputError
from rigcontrol.files import sync_folder, try_lock
from rigcontrol.json_object import JsonObject

JOURNAL_FORMAT_VERSION = 3
TICK_COLUMNS = ("time", "target", "measured", "command", "delay")

_MARK = b"RCJ\n"
_PREFIX = struct.Struct("<4sIII")  # The mark, the lengths of the JSON and of the numbers, and their CRC-32.
_LONGEST_FRAME = 2**28
_SYNC_INTERVAL = 0.05


class Frame(NamedTuple):
    """A frame is one checksummed entry of the journal: a JSON object and some arrays of numbers."""

    about: JsonObject
    arrays: dict[str, NDArray[np.float64]]


def journal_path(record: Path) -> Path:
    return record.with_name(record.name + ".journal")


def encode(about: Mapping[str, Any], arrays: Mapping[str, ArrayLike] | None = None) -> bytes:
    numbers = {name: np.ascontiguousarray(array, "<f8") for name, array in (arrays or {}).items()}
    text = json.dumps({**about, "arrays": {name: array.shape for name, array in numbers.items()}}).encode()
    body = b"".join([text, *(array.tobytes() for array in numbers.values())])
    return _PREFIX.pack(_MARK, len(text), len(body) - len(text), zlib.crc32(body)) + body


def read_frames(file: IO[bytes]) -> Iterator[Frame]:
    """Yields every whole frame once. Torn or damaged bytes are passed over."""
    position = 0
    latest: dict[str, int] = {}
    while True:
        file.seek(position)
        frame = _read_frame(file)
        if frame is None:
            if (position := _next_mark(file, position + 1)) < 0:
                return
            continue
        position = file.tell()
        # A frame that was not acknowledged may have been written twice.
        source = frame.about["source"]
        number = frame.about["number"]
        if number > latest.get(source, -1):
            latest[source] = number
            yield frame


def _read_frame(file: IO[bytes]) -> Frame | None:
    prefix = file.read(_PREFIX.size)
    if len(prefix) < _PREFIX.size:
        return None
    mark, text_size, numbers_size, checksum = _PREFIX.unpack(prefix)
    if mark != _MARK or not 0 < text_size + numbers_size <= _LONGEST_FRAME:
        return None
    body = file.read(text_size + numbers_size)
    if len(body) < text_size + numbers_size or zlib.crc32(body) != checksum:
        return None
    try:
        about = json.loads(body[:text_size])
        arrays = {}
        offset = text_size
        for name, shape in about.pop("arrays").items():
            arrays[name] = np.frombuffer(body, "<f8", shape[0] * shape[1], offset).reshape(shape)
            offset += arrays[name].nbytes
    except ValueError:  # The checksum does not cover the two lengths.
        return None
    return Frame(about, arrays)


def _next_mark(file: IO[bytes], position: int) -> int:
    file.seek(position)
    while len(chunk := file.read(65536)) >= len(_MARK):
        if (found := chunk.find(_MARK)) >= 0:
            return position + found
        position = file.seek(position + len(chunk) - len(_MARK) + 1)
    return -1


class JournalWriter:
    """This appends frames to a locked journal, and offers what the disk refused again with the next frame."""

    def __init__(self, path: Path, new: bool = True) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb" if new else "ab", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror})") from None
        try_lock(self._file)
        sync_folder(path.parent)
        self._unwritten = bytearray()
        self._last_sync = 0.0

    def append(self, frame: bytes, run_time: float) -> None:
        self._unwritten += frame
        self._write_out()
        if time.monotonic() - self._last_sync >= _SYNC_INTERVAL:
            os.fsync(self._file.fileno())
            self._last_sync = time.monotonic()

    def close(self) -> None:
        with self._file:
            self._write_out()
            os.fsync(self._file.fileno())

    def _write_out(self) -> None:
        while self._unwritten:
            del self._unwritten[: self._write(self._unwritten)]

    def _write(self, content: bytearray) -> int:
        return self._file.write(content)
