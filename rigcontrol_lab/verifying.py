"""Reads every stored file under a folder, and lists those that are not whole. It changes nothing."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.files import PROFILE_FILE
from rigcontrol.inputs.schema import read_toml
from rigcontrol.methods.base import TEST_FORMAT_VERSION, entry
from rigcontrol.methods.grades import GRADES_FILE, GRADES_FORMAT_VERSION, read_grades
from rigcontrol.processes.background import Progress
from rigcontrol.record.finish import read_journal
from rigcontrol.record.layout import CHECKSUM_ATTRIBUTE, RECORD_ENDINGS
from rigcontrol.record.opening import NoRecord, check_whole, lost_its_checksum, open_record
from rigcontrol.record.reader import read_summary
from rigcontrol.rig import RIG_FORMAT_VERSION, parse_rig
from rigcontrol.storage.reading import Damaged, Newer, has_trailer
from rigcontrol.study.decisions import DECISIONS_FILE, Decisions
from rigcontrol_calibration.guide import DRAFT_FILE, Guide
from rigcontrol_calibration.store import NEWEST_FILE, Store
from rigcontrol_lab.importing.layouts import LAYOUTS_FILE, read_layouts
from rigcontrol_lab.profile import PROFILE_FORMAT_VERSION, read_profile
from rigcontrol_lab.series.series_file import SERIES_FILE, problems_with_inputs, read_setup

_CALIBRATION_FILE = re.compile(r"\d{4,}-[a-z]+\.json")


class FileProblem(NamedTuple):
    """This names a file that is not whole, and says what to do."""

    file: str
    # It is damaged, unfinished, newer or unreadable.
    state: str
    text: str


class Verification(NamedTuple):
    """This holds how many files of each kind were read, and what is wrong with them."""

    counts: dict[str, int]
    problems: list[FileProblem]
    notes: list[str]


class _Unfinished(InputError):
    """A file holds work that was cut off, or is still going on."""


def verify(path: Path, progress: Progress = lambda *_: None) -> Verification:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder; check the name")
    problems: list[FileProblem] = []
    files = list(_files_under(path, problems)) if path.is_dir() else [path]
    # A transducer's records vouch for each other, so they are read together.
    stored = {
        file.parent if kind == "calibration history" else file: kind
        for file in files
        if (kind := _kind_of(file))
    }
    counts: Counter[str] = Counter()
    for done, (file, kind) in enumerate(stored.items()):
        progress(done, len(stored))
        try:
            counts[_CHECKS[kind](file) or kind] += 1
        except NoRecord:
            continue
        except (InputError, OSError) as error:
            counts[kind] += 1
            problems.append(_problem(file, error))
    if not (counts or problems):
        raise InputError(f"{path}: holds nothing that rigcontrol stores; check the name")
    notes = []
    if older := counts.pop(_OLDER_RECORD, 0):
        counts["record"] += older
        notes.append(
            f"Records of 0.2.0 or earlier have no checksum, and there are {older:,} here. Their samples and their "
            "structure were checked, but a changed result in one would not be found."
        )
    return Verification(dict(counts), problems, notes)


def _files_under(folder: Path, problems: list[FileProblem]) -> Iterator[Path]:
    def note(error: OSError) -> None:
        problems.append(_problem(Path(error.filename), error))

    for place, folders, names in os.walk(folder, onerror=note):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(place) / name for name in sorted(names) if not name.startswith("."))


def _kind_of(file: Path) -> str | None:
    by_name = {
        DECISIONS_FILE: "list of decisions",
        SERIES_FILE: "series",
        LAYOUTS_FILE: "list of imports",
        DRAFT_FILE: "calibration draft",
        NEWEST_FILE: "calibration history",
    }
    ending = file.suffix.lower()
    if file.name in by_name:
        return by_name[file.name]
    if _CALIBRATION_FILE.fullmatch(file.name):
        return "calibration history"
    if ending in (".journal", ".toml"):
        return "journal" if ending == ".journal" else "settings file"
    with suppress(OSError):  # A record may have any name, and then its checksum shows what it is.
        if ending not in RECORD_ENDINGS and not (file.is_file() and has_trailer(file)):
            return None
    return "record" if ending in RECORD_ENDINGS or os.access(file, os.R_OK) else None


def _problem(file: Path, error: Exception) -> FileProblem:
    if isinstance(error, OSError):
        return FileProblem(str(file), "unreadable", f"{file}: cannot be read ({error.strerror})")
    states: dict[type, str] = {Newer: "newer", _Unfinished: "unfinished"}
    return FileProblem(str(file), states.get(type(error), "damaged"), str(error))


def _check_record(path: Path) -> str | None:
    with open_record(path) as file:
        if lost_its_checksum(file):
            raise Damaged(path, "another program has edited it, or its end is missing")
        if CHECKSUM_ATTRIBUTE in file.attrs:
            return None
        check_whole(file)
    read_summary(path)
    return _OLDER_RECORD


def _check_journal(path: Path) -> None:
    with path.open("rb") as file:
        contents = read_journal(path, file)[1]
    recover = f'rigcontrol recover "{path}"'
    if contents.gaps:
        remedy = f"restore it from a backup, or make a record of the rest with: {recover}"
        raise Damaged(path, f"what it held {contents.lost_times} is missing", remedy)
    raise _Unfinished(
        f"{path}: this run was cut off, or is still going; to finish its record, run: {recover}"
    )


def _check_decisions(path: Path) -> None:
    Decisions(path.parent)


def _check_series(path: Path) -> None:
    setup = read_setup(path.parent)
    if setup and (problems := problems_with_inputs(path.parent, setup)):
        raise InputError("\n".join(map(str, problems)))


def _check_imports(path: Path) -> None:
    read_layouts(path.parent)


def _check_history(folder: Path) -> None:
    whole = folder.absolute()
    Store(whole.parent).history(whole.name)


def _check_draft(path: Path) -> None:
    folder = path.absolute().parent
    Guide.interrupted(Store(folder.parent), folder.name)
    raise _Unfinished(f"{path}: this calibration was begun and not finished; finish it, or delete the file")


def _check_settings(path: Path) -> None:
    """People edit these, so they have no checksum. One must be readable, and a rig's or the lab's must be valid."""
    text, written = read_toml(path, points_are_decimal=True)
    is_a_rig = entry(written, "axes") is not None or path.name == "rig.toml"
    newest = RIG_FORMAT_VERSION if is_a_rig else TEST_FORMAT_VERSION
    if path.name == PROFILE_FILE:
        newest = PROFILE_FORMAT_VERSION
    elif path.name == GRADES_FILE:
        newest = GRADES_FORMAT_VERSION
    if isinstance(version := entry(written, "format_version"), int) and version > newest:
        raise Newer(path)
    if is_a_rig:
        parse_rig(text, str(path))
    elif path.name == PROFILE_FILE:
        read_profile(path.parent)
    elif path.name == GRADES_FILE:
        read_grades(path)


_OLDER_RECORD = "older record"
# Each check raises what is wrong. It may return a narrower kind to count the file as.
_CHECKS: dict[str, Callable[[Path], str | None]] = {
    "record": _check_record,
    "journal": _check_journal,
    "list of decisions": _check_decisions,
    "series": _check_series,
    "calibration history": _check_history,
    "calibration draft": _check_draft,
    "settings file": _check_settings,
    "list of imports": _check_imports,
}
