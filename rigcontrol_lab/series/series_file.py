"""series.json, and the series' own copies of the files that its set-up names."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Final, Literal

from pydantic import BaseModel

from rigcontrol.errors import InputError
from rigcontrol.inputs.layout import file_of
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import USUAL_METHOD
from rigcontrol.storage.locks import locked
from rigcontrol.storage.reading import Damaged, digest_of_file, read_json
from rigcontrol.storage.writing import Changed, write_copy, write_json
from rigcontrol_lab.report_details import ReportDetails

SERIES_FILE = "series.json"

_VERSION: Final = 2
_COPIES = "inputs"


class SeriesFile(BaseModel, extra="forbid"):
    """This is the set-up of a series. Its paths are absolute here, and those of its copies relative in the file."""

    format_version: Literal[1, 2] = _VERSION
    name: str
    # A test file without its specimen.
    settings: JsonObject = {"method": USUAL_METHOD}
    sheet: Path | None = None
    # The sheet as it was last read, for the day that it has gone.
    sheet_copy: str | None = None
    # What the last specimen had that the next is likely to share, and its id.
    last: dict[str, str] = {}
    # The digest of each copy, by its place in the series' folder.
    copies: dict[str, str] = {}
    report: ReportDetails = ReportDetails()


def read_setup(folder: Path) -> SeriesFile | None:
    """Returns None for a campaign that was run from the command line, which has no series.json."""
    setup = read_json(folder / SERIES_FILE, SeriesFile.model_validate_json, _VERSION)
    if setup is None:
        return None
    if not isinstance(setup.settings.get("method"), str):
        raise Damaged(folder / SERIES_FILE, "it names no method")
    settings = with_tables(setup.settings, lambda name: str(folder.absolute() / name))
    return setup.model_copy(update={"settings": settings})


def write_setup(folder: Path, setup: SeriesFile, as_read: SeriesFile | None) -> None:
    """Refuses if the file is no longer `as_read`."""

    def relative(name: str) -> str:
        inside = Path(name).is_relative_to(folder.absolute())
        return Path(name).relative_to(folder.absolute()).as_posix() if inside else name

    stored = setup.model_copy(
        update={"format_version": _VERSION, "settings": with_tables(setup.settings, relative)}
    )
    with locked(folder / SERIES_FILE):
        if read_setup(folder) not in (None, as_read):
            raise Changed(folder / SERIES_FILE)
        write_json(folder / SERIES_FILE, json.loads(stored.model_dump_json()))


def with_own_copies(folder: Path, setup: SeriesFile) -> SeriesFile:
    """Copies the joints' files and the sheet into the series' folder. The set-up then names the joints' copies."""
    home = folder.absolute()
    copies = {}

    def copy(name: str) -> str:
        file = file_of(Path(name)).absolute()
        if file.is_relative_to(home) and (place := file.relative_to(home).as_posix()) in setup.copies:
            copies[place] = setup.copies[place]
            return name
        if not file.is_file():
            return name
        digest = digest_of_file(file)
        # Two replicates may have one name, and a curve is called after its file.
        kept = home / _COPIES / digest[:8] / file.name
        if not (kept.is_file() and digest_of_file(kept) == digest):
            write_copy(file, kept)
        copies[kept.relative_to(home).as_posix()] = digest
        return str(kept.with_name(Path(name).name))

    settings = with_tables(setup.settings, copy)
    sheet_copy = None
    if sheet := sheet_to_read(folder, setup):
        sheet_copy = Path(copy(str(sheet))).absolute()
    kept_sheet = (
        sheet_copy.relative_to(home).as_posix() if sheet_copy and sheet_copy.is_relative_to(home) else None
    )
    return setup.model_copy(update={"settings": settings, "sheet_copy": kept_sheet, "copies": copies})


def sheet_to_read(folder: Path, setup: SeriesFile) -> Path | None:
    """People go on editing their sheet, so the copy serves only once that has gone."""
    if setup.sheet and setup.sheet_copy and not file_of(setup.sheet).exists():
        return folder / setup.sheet_copy
    return setup.sheet


def problems_with_inputs(folder: Path, setup: SeriesFile) -> list[InputError]:
    """Lists the copies that are not as they were made, and the joints that were never copied and have gone."""
    problems: list[InputError] = []
    remedy = "restore it from a backup, or choose the file again under Set-up"
    for place, digest in setup.copies.items():
        if not (folder / place).is_file():
            problems.append(Damaged(folder / place, "it is missing", remedy))
        elif digest_of_file(folder / place) != digest:
            problems.append(Damaged(folder / place, "it does not agree with its checksum", remedy))

    def check(name: str) -> str:
        file = file_of(Path(name))
        if not (file.exists() or file.is_relative_to(folder.absolute() / _COPIES)):
            problems.append(InputError(f"{file}: has gone; choose the file again under Set-up"))
        return name

    with_tables(setup.settings, check)
    return problems


def with_tables(settings: Any, rename: Callable[[str], str], key: str = "") -> Any:
    """Returns a test file's contents with another name for each file that it names."""
    if isinstance(settings, Mapping):
        return {
            name: value if name in ("labels", "options") else with_tables(value, rename, name)
            for name, value in settings.items()
        }
    if isinstance(settings, list):
        return [with_tables(each, rename, key) for each in settings]
    return (
        rename(settings)
        if key.lower() in ("table", "neighbours_from") and isinstance(settings, str)
        else settings
    )
