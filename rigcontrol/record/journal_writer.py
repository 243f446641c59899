"""Appends to a run's journal, and carries on in another place if the file is taken away."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

from rigcontrol.errors import InputError
from rigcontrol.record.framing import framed, journal_path
from rigcontrol.storage.locks import is_still_at, try_lock
from rigcontrol.storage.writing import sync_folder

_SYNC_INTERVAL = 0.05
# No sample can be read without the header, so it is written again after this many frames.
_FRAMES_BETWEEN_HEADERS = 20
# A program that looks for runs that were cut off holds the lock for a moment.
LOCK_TIMEOUT = 1.0


class JournalWriter:
    """This appends frames to a locked journal, and offers what the disk refused again with the next frame."""

    def __init__(self, record: Path, rescued_record: Path, new: bool = True) -> None:
        self.record = record
        self._rescued_record = rescued_record
        try:
            self._open("x+b" if new else "a+b")
        except OSError as error:
            raise InputError(f"{journal_path(record)}: cannot be written ({error.strerror})") from None
        self._new = new
        self._header = b""
        self._frames = 0
        self._unwritten = bytearray()
        self._last_sync = 0.0
        self._run_time = 0.0
        # This says where the journal went, once it has been rescued.
        self.rescue: str | None = None

    def append(self, frame: bytes, run_time: float) -> None:
        self._run_time = run_time
        self._unwritten += frame
        if self._new and self._frames == 0:
            self._header = frame
        elif self._frames == _FRAMES_BETWEEN_HEADERS:
            self._unwritten += self._header
        self._frames += 1
        if time.monotonic() - self._last_sync >= _SYNC_INTERVAL:
            self._sync()
        else:
            self._write_out()

    def close(self) -> None:
        try:
            self._sync()
        finally:
            self._file.close()

    def _open(self, mode: str) -> None:
        path = journal_path(self.record)
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open(mode, buffering=0)
        try_lock(self._file, LOCK_TIMEOUT)
        sync_folder(path.parent)

    def _sync(self) -> None:
        if self.rescue is None and not is_still_at(self._file, journal_path(self.record)):
            self._move_to_safety()
        self._write_out()
        os.fsync(self._file.fileno())
        self._last_sync = time.monotonic()

    def _move_to_safety(self) -> None:
        """A file that was removed can still be read for as long as it is open."""
        gone = self._file
        folder = self.record.parent
        rescued = journal_path(self._rescued_record)
        rescued.parent.mkdir(parents=True, exist_ok=True)
        # A drive that was pulled out gives nothing back. The record then says what is missing.
        with rescued.open("wb") as copy, suppress(OSError):
            copy.write(self._header)
            gone.seek(0)
            shutil.copyfileobj(gone, copy)
        self.record = self._rescued_record
        self._open("a+b")
        with suppress(OSError):
            gone.close()
        self.rescue = (
            f"the record's journal in {folder} was removed or moved; "
            f"the record is saved as {self.record}, so move it to where it belongs"
        )
        warning = {"time": self._run_time, "kind": "warning", "text": self.rescue, "data": {}}
        self._unwritten += framed({"source": "recorder", "number": 1, "events": [warning], "arrays": {}})

    def _write_out(self) -> None:
        while self._unwritten:
            del self._unwritten[: self._write(self._unwritten)]

    def _write(self, content: bytearray) -> int:
        return self._file.write(content)
