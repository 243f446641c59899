"""Reads the records of a folder, and names each file that must be left out."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from rigcontrol.storage.reading import read_each

Content = TypeVar("Content")


def records_in(folder: Path) -> list[Path]:
    """macOS leaves a file whose name begins with ._ beside each one that it copies to a memory stick."""
    return sorted(path for path in folder.glob("*.h5") if not path.name.startswith("._"))


def read_folder(
    folder: Path, read: Callable[[Path], Content], only: Sequence[Path] = ()
) -> tuple[dict[Path, Content], list[str]]:
    """Reads each of the folder's records, or each of `only`. Also returns a note for each that is left out."""
    found, unread = read_each(only or records_in(folder), read)
    notes = [f"Left out: {problem}" for problem in unread.values()]
    for journal in () if only else sorted(folder.glob("*.journal")):
        if not journal.with_suffix("").exists():
            notes.append(f"Left out: {journal.name}, which was cut off or is still running; recover it")
    return found, notes
