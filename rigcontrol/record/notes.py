"""Adds a note to a finished record."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import h5py

from rigcontrol.files import replacing
from rigcontrol.record.finish import check_space
from rigcontrol.record.reader import open_record, read_whole_events
from rigcontrol.record.writing import writing


def add_note(record: Path, text: str) -> None:
    with rewriting(record) as file:
        append_note(file, text)


def append_note(file: h5py.File, text: str) -> None:
    from rigcontrol.record.hdf5 import write_events  # It brings the methods, which a reader can do without.

    events = read_whole_events(file)
    added = {"added": datetime.now().astimezone().isoformat("T", "seconds")}
    time = events[-1]["time"] if events else 0.0
    events.append({"time": time, "kind": "note", "text": text, "data": added})
    del file["events"]
    write_events(file.create_group("events"), events)


@contextmanager
def rewriting(record: Path) -> Iterator[h5py.File]:
    """Gives a copy, which then takes the record's place: a kill inside HDF5 can damage a file."""
    with open_record(record):
        check_space(record, record.stat().st_size + 5e6, "free some space")
    with replacing(record) as scratch:
        shutil.copyfile(record, scratch)
        with writing(scratch, "r+") as file:
            yield file
