"""The messages to and from the recorder. They import little, so that its process stays small during a test."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from rigcontrol.record.journal_writer import JournalWriter


class RecordOrder(NamedTuple):
    """Tells the recorder where one job's record is to be made."""

    job: int
    record: Path | None
    # The record is made in this folder if its own is taken away during the run.
    rescue_folder: Path
    open_journal: Callable[[Path, Path], JournalWriter]

    @property
    def place_of_record(self) -> Path | None:
        """Where the record really is, or is to be made."""
        if self.record and self.rescue_folder.exists():
            return self.rescue_folder / self.record.name
        return self.record


class JobError(NamedTuple):
    """Tells a client why a job did not start, or why its record could not be made."""

    text: str
    rig_loaded: bool = False
    before_start: bool = True


class RecordEnded(NamedTuple):
    """Tells a client that the recorder has finished with a job."""

    trouble: JobError | None
