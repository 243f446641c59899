"""The checksummed frames of the journal that a run writes as it goes. docs/files.md has the format."""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rigcontrol.json_object import JsonObject
from rigcontrol.record.framing import MARK, PREFIX, framed

JOURNAL_FORMAT_VERSION = 3
TICK_COLUMNS = ("time", "target", "measured", "command", "delay")
# The number of the frame with which the guardian closes a journal.
CLOSING_FRAME = 2**31

_LONGEST_FRAME = 2**28
_MOST_GAPS_NAMED = 5


class Frame(NamedTuple):
    """A frame is one checksummed entry of the journal: a JSON object and some arrays of numbers."""

    about: JsonObject
    arrays: dict[str, NDArray[np.float64]]


class JournalContents(NamedTuple):
    """This is what a journal holds beside its numbers, and what it has lost."""

    header: JsonObject | None
    events: list[JsonObject]
    # Each loss has its first sample, and the first that was read again, if any was.
    gaps: list[tuple[int, int | None]]

    @property
    def lost_times(self) -> str:
        rate = self.header["sample_rate_Hz"] if self.header else 1.0
        spans = [
            f"from {start / rate:.2f} s to {'its end' if end is None else f'{end / rate:.2f} s'}"
            for start, end in self.gaps[:_MOST_GAPS_NAMED]
        ]
        if len(self.gaps) > _MOST_GAPS_NAMED:
            spans.append(f"at {len(self.gaps) - _MOST_GAPS_NAMED} later times")
        return " and ".join(spans)


def encode(about: Mapping[str, Any], arrays: Mapping[str, ArrayLike] | None = None) -> bytes:
    numbers = {name: np.ascontiguousarray(array, "<f8") for name, array in (arrays or {}).items()}
    shapes = {name: array.shape for name, array in numbers.items()}
    return framed({**about, "arrays": shapes}, (array.tobytes() for array in numbers.values()))


def read_frames(file: IO[bytes]) -> Iterator[Frame]:
    """Yields every whole frame once. `survey` says what is missing between them."""
    return (frame for frame, _ in _scan(file) if frame)


def survey(file: IO[bytes]) -> JournalContents:
    """Reads a journal through. A last frame that a kill tore off is no damage, and anything else unreadable is."""
    header = None
    events: list[JsonObject] = []
    gaps: list[tuple[int, int | None]] = []
    samples = 0
    lost_from = None
    for frame, lost_before in _scan(file):
        if lost_before and lost_from is None:
            lost_from = samples
        if frame is None:
            break
        header = header or frame.about.get("header")
        events += frame.about.get("events", ())
        if "volts" in frame.arrays:
            if lost_from is not None:
                gaps.append((lost_from, frame.about["first_sample"]))
                lost_from = None
            samples = frame.about["first_sample"] + frame.arrays["volts"].shape[1]
    if lost_from is not None:
        gaps.append((lost_from, None))
    return JournalContents(header, events, gaps)


def _scan(file: IO[bytes]) -> Iterator[tuple[Frame | None, bool]]:
    """Yields each frame and then None, each with whether something was lost just before it."""
    position = 0
    unreadable_from = None
    latest: dict[str, int] = {}
    last_source = None
    while position >= 0:
        file.seek(position)
        if (frame := _read_frame(file)) is None:
            unreadable_from = position if unreadable_from is None else unreadable_from
            position = _next_mark(file, position + 1)
            continue
        position = file.tell()
        source = frame.about["source"]
        number = frame.about["number"]
        # A frame that was not acknowledged may have been written twice, and the header is.
        if number > latest.get(source, -1):
            if source == last_source:
                lost = number > latest[source] + 1 and number != CLOSING_FRAME
            elif source == "control":
                lost = number > latest.get(source, 0) + 1
            else:  # Only unreadable bytes can show that control's last frames are missing.
                lost = unreadable_from is not None and source != "header"
            latest[source] = number
            if source != "header":
                last_source = source
            unreadable_from = None
            yield frame, lost
        elif source != "header":
            unreadable_from = None
    yield None, unreadable_from is not None and not _is_torn_off(file, unreadable_from)


def _is_torn_off(file: IO[bytes], position: int) -> bool:
    """Says whether the file ends here, or inside a frame that begins here."""
    left = file.seek(0, os.SEEK_END) - position
    file.seek(position)
    prefix = file.read(PREFIX.size)
    if len(prefix) < PREFIX.size:
        return MARK.startswith(prefix[: len(MARK)])
    mark, text_size, numbers_size, checksum = PREFIX.unpack(prefix)
    if mark != MARK or not left < PREFIX.size + text_size + numbers_size <= _LONGEST_FRAME:
        return False
    # A whole frame with a damaged length still agrees with its checksum.
    return bool(zlib.crc32(file.read()) != checksum)


def _read_frame(file: IO[bytes]) -> Frame | None:
    prefix = file.read(PREFIX.size)
    if len(prefix) < PREFIX.size:
        return None
    mark, text_size, numbers_size, checksum = PREFIX.unpack(prefix)
    if mark != MARK or not 0 < text_size + numbers_size <= _LONGEST_FRAME:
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
    while len(chunk := file.read(65536)) >= len(MARK):
        if (found := chunk.find(MARK)) >= 0:
            return position + found
        position = file.seek(position + len(chunk) - len(MARK) + 1)
    return -1
