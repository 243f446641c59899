"""Records: reading and recovering them. It is quick to import."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigcontrol.json_object import JsonObject
from rigcontrol.outcomes import Result
from rigcontrol.record.finish import check_new_record, cut_off_runs, finish_record
from rigcontrol.record.notes import add_note
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import RecordedEvent, read_events, read_summary, read_tree
from rigcontrol.record.traces import Traces, read_traces
from rigcontrol.storage.writing import write_copy

__all__ = [
    "Record", "Traces", "add_note", "check_new_record", "cut_off_runs", "events_of",
    "finish_record", "load_record", "read_summary", "recover",
]  # fmt: skip


@dataclass(frozen=True)
class Record:
    """A record holds one whole test in memory, in SI."""

    result: Result
    data: dict[str, NDArray[np.float64]] = field(repr=False)
    units: dict[str, str] = field(repr=False)
    setup: JsonObject = field(repr=False)
    events: list[RecordedEvent] = field(repr=False)
    # From `simulate` only: what the simulated machine really did.
    truth: Mapping[str, NDArray[np.float64]] = field(repr=False, default_factory=dict)


def load_record(path: str | PathLike[str]) -> Record:
    """Reads a whole record into memory."""
    with open_record(Path(path)) as file:
        data = {name: column[:] for name, column in file["data"].items()}
        units = {name: column.attrs["units"] for name, column in file["data"].items()}
        return Record(read_summary(Path(path)), data, units, read_tree(file["setup"]), read_events(file))


def events_of(path: Path) -> list[RecordedEvent]:
    with open_record(path) as file:
        return read_events(file)


def traces_and_summary(paths: Sequence[Path]) -> tuple[dict[str, Traces], Result]:
    """Returns the traces of each record, by name, and the summary of the first."""
    return {path.stem: read_traces(path) for path in paths}, read_summary(paths[0])


def keep_copy(record: Path, out: Path) -> Result:
    write_copy(record, out, new=True)
    return read_summary(out)


def recover(record: Path, out: Path | None = None) -> Result:
    """Finishes the record of a run that was cut off. It may be named by its journal."""
    if record.suffix == ".journal":
        record = record.with_suffix("")
    # There is no journal if the record is finished, even by another program just now.
    if record.name:
        with suppress(FileNotFoundError):
            record = finish_record(record, out)
    return read_summary(record)
