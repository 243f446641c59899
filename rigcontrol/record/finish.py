"""Turns a journal into its record, whether the run ended or was cut off."""

import shutil
from contextlib import suppress
from pathlib import Path

from rigcontrol.errors import InputError
from rigcontrol.files import check_writable, replacing, try_lock, with_retries
from rigcontrol.record.journal import JOURNAL_FORMAT_VERSION, journal_path, read_frames

_SPARE_BYTES = 5_000_000


def space_needed(journal_bytes: float) -> float:
    """Returns the most bytes that a record can take: it holds each sample as volts and in SI, and its time."""
    return 2.5 * journal_bytes + _SPARE_BYTES


def check_space(path: Path, needed: float, remedy: str) -> None:
    free = shutil.disk_usage(next(folder for folder in path.absolute().parents if folder.exists())).free
    if free < needed:
        raise InputError(
            f"{path}: needs {needed / 1e6:,.0f} MB and the disk has {free / 1e6:,.0f} MB free; {remedy}"
        )


def check_new_record(record: Path) -> None:
    check_writable(record)
    if record.exists():
        raise InputError(f"{record}: already exists, and a record is never overwritten; choose another name")
    if journal_path(record).exists():
        raise InputError(
            f"{record}: a run of this name is under way or was cut off; "
            f'choose another name, and save that run with: rigcontrol recover "{record}"'
        )


def cut_off_runs(folder: Path, below: bool = False) -> list[Path]:
    """Lists the records in the folder whose journals nobody is writing."""
    found = []
    for journal in sorted(folder.glob("**/*.journal" if below else "*.journal")):
        with suppress(FileNotFoundError), journal.open("rb") as file:
            # An empty one may be about to be locked by its writer.
            if file.read(1) and try_lock(file):
                found.append(journal.with_suffix(""))
    return found


def finish_record(record: Path, destination: Path | None = None) -> Path:
    """Writes the record and only then removes the journal, so it can be cut off and run again."""
    from rigcontrol.record.hdf5 import write_record
    from rigcontrol.record.reader import run_id

    journal = journal_path(record)
    destination = destination or record
    with journal.open("rb") as file:
        if not try_lock(file):
            raise InputError(f"{record}: this run is still being recorded; wait for it to end")
        first = next(read_frames(file), None)
        if first is None or "header" not in first.about:
            raise InputError(
                f"{journal}: has no readable start, so the run cannot be recovered from it; "
                "move it away to use its name again"
            )
        header = first.about["header"]
        if header["format_version"] > JOURNAL_FORMAT_VERSION:
            raise InputError(f"{journal}: was written by a newer rigcontrol; install that one")
        if not destination.exists():
            remedy = (
                f'the data is safe in {journal.name}; free some space and run: rigcontrol recover "{record}"'
            )
            check_space(destination, space_needed(journal.stat().st_size), remedy)
            destination.parent.mkdir(parents=True, exist_ok=True)
            try:
                with replacing(destination) as scratch:
                    write_record(scratch, header, lambda: read_frames(file))
            except OSError as error:
                raise InputError(
                    f"{destination}: cannot be written ({error.strerror or error}); {remedy}"
                ) from None
        elif run_id(destination) != header["run_id"]:
            raise InputError(f"{destination}: is another file, and is never overwritten; give --out")
    with suppress(OSError):  # The record is whole. A later recovery removes the journal.
        with_retries(journal.unlink)
    return destination
