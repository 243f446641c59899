"""Changes a finished record, as by adding a note."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import h5py

from rigcontrol.control.events import EventKind
from rigcontrol.record.finish import check_space
from rigcontrol.record.opening import check_whole, lost_its_checksum, open_record
from rigcontrol.record.reader import EDITED_ELSEWHERE, read_whole_events
from rigcontrol.record.writing import write_events, writing
from rigcontrol.storage.writing import replacing


def add_note(record: Path, text: str) -> None:
    with rewriting(record) as (file, _):
        append_event(file, EventKind.NOTE, text)


def append_event(file: h5py.File, kind: EventKind, text: str) -> None:
    events = read_whole_events(file)
    added = {"added": datetime.now().astimezone().isoformat("T", "seconds")}
    time = events[-1]["time"] if events else 0.0
    events.append({"time": time, "kind": kind, "text": text, "data": added})
    del file["events"]
    write_events(file.create_group("events"), events)


@contextmanager
def rewriting(record: Path, out: Path | None = None) -> Iterator[tuple[h5py.File, Path]]:
    """Gives an open copy and its path, since a kill inside HDF5 can damage a file.

    The copy then takes the record's place, or becomes the new file `out`.
    """
    with replacing(out or record, new=out is not None) as scratch:
        with open_record(record) as original:
            # The copy gets a new checksum, which must not vouch for old damage.
            check_whole(original)
            edited = lost_its_checksum(original)
        check_space(out or record, record.stat().st_size + 5e6, "free some space")
        shutil.copyfile(record, scratch)
        with writing(scratch, "r+") as file:
            if edited:
                append_event(file, EventKind.WARNING, EDITED_ELSEWHERE)
            yield file, scratch
