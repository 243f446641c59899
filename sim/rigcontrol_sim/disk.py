"""A disk that fills up in the middle of a test."""

import errno
import os
from pathlib import Path

from rigcontrol.record.journal_writer import JournalWriter


class FillingJournal(JournalWriter):
    """This journal's disk is full from `full_at` until the run is over, when someone has made room."""

    def __init__(self, record: Path, rescued_record: Path, full_at: float) -> None:
        super().__init__(record, rescued_record)
        self._full_at = full_at
        self._full = False

    def append(self, frame: bytes, run_time: float) -> None:
        self._full = run_time >= self._full_at
        super().append(frame, run_time)

    def close(self) -> None:
        self._full = False
        super().close()

    def _write(self, content: bytearray) -> int:
        if self._full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return super()._write(content)
