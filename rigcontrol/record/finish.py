"""Turns a journal into its record, whether the run ended or was cut off."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import IO

from rigcontrol.errors import InputError
from rigcontrol.files import check_writable
from rigcontrol.json_object import JsonObject
from rigcontrol.record.framing import journal_path
from rigcontrol.record.journal import JOURNAL_FORMAT_VERSION, JournalContents, survey
from rigcontrol.record.journal_writer import LOCK_TIMEOUT
from rigcontrol.storage.locks import try_lock
from rigcontrol.storage.reading import Damaged, Newer, errors_as_damage
from rigcontrol.storage.writing import remove, replacing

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
    """Lists the records in the folder that wait to be made from a journal which nobody is writing."""
    found = []
    for journal in sorted(folder.glob("**/*.journal" if below else "*.journal")):
        record = journal.with_suffix("")
        # An empty one may be about to be locked by its writer.
        with suppress(OSError):
            if journal.stat().st_size and not is_being_written(journal) and not _keeps_its_journal(record):
                found.append(record)
    return found


def is_being_written(journal: Path) -> bool:
    with _open_to_lock(journal) as file:
        return not _lock(file, timeout=0.0)


def read_journal(journal: Path, file: IO[bytes]) -> tuple[JsonObject, JournalContents]:
    """Returns a journal's header and its contents, or refuses one from which no record can be made."""
    with errors_as_damage(journal):
        contents = survey(file)
        if contents.header is None:
            how = "it has no readable start, so the run cannot be recovered from it"
            raise Damaged(journal, how, "restore it from a backup, or move it away to use its name again")
        if contents.header["format_version"] > JOURNAL_FORMAT_VERSION:
            raise Newer(journal)
    return contents.header, contents


def finish_record(record: Path, destination: Path | None = None) -> Path:
    """Writes the record and only then removes the journal, so it can be cut off and run again.

    A damaged journal is kept, as more may yet be read from it.
    """
    from rigcontrol.record.hdf5 import write_record

    journal = journal_path(record)
    destination = destination or record
    with _open_to_lock(journal) as file:
        if not _lock(file, LOCK_TIMEOUT):
            raise InputError(f"{record}: this run is still being recorded; wait for it to end")
        header, contents = read_journal(journal, file)
        if not destination.exists():
            remedy = (
                f'the data is safe in {journal.name}; free some space and run: rigcontrol recover "{record}"'
            )
            check_space(destination, space_needed(os.fstat(file.fileno()).st_size), remedy)
            try:
                with replacing(destination, new=True) as scratch:
                    write_record(scratch, header, file, contents)
            except OSError as error:
                raise InputError(
                    f"{destination}: cannot be written ({error.strerror or error}); {remedy}"
                ) from None
        elif _run_id(destination) != header["run_id"]:
            raise InputError(f"{destination}: is another file, and is never overwritten; give --out")
    if not contents.gaps:
        with suppress(OSError):  # The record is whole. A later recovery removes the journal.
            remove(journal)
    return destination


def _open_to_lock(journal: Path) -> IO[bytes]:
    try:
        return journal.open("r+b")
    except FileNotFoundError:
        raise
    except OSError:  # It is read-only, as on a backup.
        return journal.open("rb")


def _lock(file: IO[bytes], timeout: float) -> bool:
    try:
        return try_lock(file, timeout)
    except OSError:
        if file.writable():
            raise
        return True  # NFS cannot lock what is read-only, and no run writes such a file.


def _run_id(record: Path) -> str | None:
    """A record that has no checksum is read through, since its journal is about to be removed."""
    from rigcontrol.record.opening import check_whole, open_record

    with suppress(InputError), open_record(record) as file:
        check_whole(file)
        return str(file.attrs["run_id"])
    return None


def _keeps_its_journal(record: Path) -> bool:
    from rigcontrol.record.opening import open_record  # Control itself does without HDF5.

    with suppress(InputError), open_record(record) as file:
        return bool(file["result"].attrs.get("journal_damaged"))
    return False
