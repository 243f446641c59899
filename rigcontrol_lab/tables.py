"""A rig's channels, limits and reference standards, and the lab's grades, as tables that can be edited."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import tomlkit

from rigcontrol.commissioning.rig_file import Setting, with_settings
from rigcontrol.errors import InputError, quoted
from rigcontrol.methods.base import entry
from rigcontrol.methods.grades import GRADES_FILE, GRADES_FORMAT_VERSION, parse_grades
from rigcontrol.rig import parse_rig
from rigcontrol.units import QuantityKind
from rigcontrol_calibration.standards import standards_for
from rigcontrol_lab.folder import folder_of_lab
from rigcontrol_lab.rig.changing import Change, change_file, text_of
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.wording import label

# A table has a row for each name, and a row has a text for each key.
Rows = Mapping[str, Mapping[str, str]]


class Table(NamedTuple):
    """A table shows one section of a file. A key with a dot is in a table of its own."""

    title: str
    section: str
    about: str
    headings: Mapping[str, str]
    # These are shown, and cannot be changed here.
    fixed: Sequence[str] = ()
    takes_new_rows: bool = False


TABLES = (
    Table(
        "Channels",
        "channels",
        "Give either a scale, or the data sheet's capacity, sensitivity, excitation and gain. "
        "A change to a channel can end its calibration.",
        {
            "serial": "Serial number",
            "physical": "Input",
            "scale": "Scale",
            "data_sheet.capacity": "Capacity",
            "data_sheet.sensitivity": "Sensitivity",
            "data_sheet.excitation": "Excitation",
            "data_sheet.gain": "Gain",
            "polarity": "Polarity",
            "range": "Range",
            "electronics": "Electronics",
        },
    ),
    Table(
        "Limits",
        "interlocks",
        "A limit trips the rig once its threshold has been passed for its time. Never widen one to get past a trip.",
        {
            "kind": "Kind",
            "on": "On",
            "threshold": "Threshold",
            "share": "Share",
            "persistence": "Time",
            "action": "Action",
        },
        fixed=("kind", "on"),
    ),
    Table(
        "Axes",
        "axes",
        "These bound what each drive is asked for.",
        {
            "drive": "Drive",
            "min": "Lowest",
            "max": "Highest",
            "max_rate": "Highest rate",
            "manual_limit": "Highest load in set-up",
            "unloaded_below": "Unloaded below",
        },
        fixed=("drive",),
    ),
    Table(
        "Reference standards",
        "standards",
        "The uncertainty is at 95%, as a percentage of the reading and a fixed part. Gravity is for dead weights.",
        {
            "description": "Description",
            "certificate": "Certificate",
            "due": "Due",
            "uncertainty": "Uncertainty",
            "floor": "Fixed part",
            "instrument": "Instrument",
            "gravity": "Gravity",
        },
        takes_new_rows=True,
    ),
    Table(
        "Grades",
        "grades",
        "Give a strength class's characteristic values, or else a 2x4's reference design values Fc and E.",
        {"fc_0_k": "fc,0,k", "e_0_05": "E0,05", "fc": "Fc", "e": "E", "size_factor": "Size factor"},
        takes_new_rows=True,
    ),
)
_GRADES = TABLES[-1]
# The files have these as numbers or dates, and all else as text.
_NOT_TEXT = ("data_sheet.gain", "polarity", "due", "size_factor")


class RigTables:
    """Holds the tables as they were when it was made, and writes what has been changed in them."""

    def __init__(self, rig: LoadedRig) -> None:
        self._rig = rig
        self._path = rig.file
        self.lab = folder_of_lab(rig.file)
        self._grades_text = text_of(self.lab / GRADES_FILE)
        written = tomllib.loads(rig.text.replace("\u00a0", " "))
        grades = entry(tomllib.loads(self._grades_text), "grades") or []
        written["grades"] = {str(entry(each, "name")): each for each in grades}
        self.rows: dict[str, Rows] = {
            table.section: {
                name: {key: _text_at(row, key) for key in table.headings}
                for name, row in (entry(written, table.section) or {}).items()
            }
            for table in TABLES
        }

    def changes(self, edited: Mapping[str, Rows]) -> list[Change]:
        """Refuses tables that would not make valid files."""
        self._rig_text(edited)
        self._new_grades_text(edited[_GRADES.section])
        return [change for table in TABLES for change in self._changes_in(table, edited)]

    def save(self, edited: Mapping[str, Rows], by: str, reason: str) -> None:
        if not self.changes(edited):
            raise InputError("nothing has been changed")
        if of_the_rig := [change for table in TABLES[:-1] for change in self._changes_in(table, edited)]:
            change_file(self.lab, self._path, self._rig.text, self._rig_text(edited), of_the_rig, by, reason)
        if of_the_grades := list(self._changes_in(_GRADES, edited)):
            text = self._new_grades_text(edited[_GRADES.section])
            change_file(self.lab, self.lab / GRADES_FILE, self._grades_text, text, of_the_grades, by, reason)

    def _differences(self, table: Table, rows: Rows) -> Iterator[tuple[str, str, str, str]]:
        before = self.rows[table.section]
        if not table.takes_new_rows and set(rows) != set(before):
            raise InputError(f"{table.title}: rows cannot be added or removed here")
        for name in {**before, **rows}:
            for key in table.headings:
                old, new = (each.get(name, {}).get(key, "").strip() for each in (before, rows))
                if old != new:
                    yield name, key, old, new

    def _changes_in(self, table: Table, edited: Mapping[str, Rows]) -> Iterator[Change]:
        for name, key, old, new in self._differences(table, edited[table.section]):
            row = name if table is _GRADES else label(name).lower()
            yield Change(f"{table.title}, {row}: {table.headings[key]}", old, new)

    def _rig_text(self, edited: Mapping[str, Rows]) -> str:
        settings = []
        for table in TABLES[:-1]:
            rows = edited[table.section]
            for name, key, _, new in self._differences(table, rows):
                *inner, last = key.split(".")
                is_left = any(
                    text.strip()
                    for each, text in rows.get(name, {}).items()
                    if each.startswith(key[: -len(last)])
                )
                place = (table.section, name, *inner)
                if is_left:
                    settings.append(Setting(place, {last: _value(key, new)}, by_hand=True))
                else:
                    settings.append(Setting(place[:-1], {place[-1]: None}))
        text = with_settings(self._rig.text, settings)
        standards_for(parse_rig(text, "The rig"), QuantityKind.FORCE, "The rig")  # This checks all of them.
        return text

    def _new_grades_text(self, rows: Rows) -> str:
        document = tomlkit.parse(self._grades_text or f"format_version = {GRADES_FORMAT_VERSION}\n")
        if list(self._differences(_GRADES, rows)):
            document.pop("grades", None)
            document["grades"] = [
                {"name": name} | {key: _value(key, text) for key, text in row.items() if text.strip()}
                for name, row in rows.items()
            ]
        parse_grades(document.unwrap(), "The grades")
        return tomlkit.dumps(document)


def named_rows(table: Table, rows: Sequence[tuple[str, Mapping[str, str]]]) -> Rows:
    """Passes over rows that are empty, and refuses one with no name or with another's."""
    named: dict[str, Mapping[str, str]] = {}
    for name, row in rows:
        is_filled = any(text.strip() for text in row.values())
        if bool(name.strip()) != is_filled:
            raise InputError(f"{table.title}: each row needs both a name and its values")
        if name.strip() in named:
            raise InputError(f"{table.title}: there are two rows called {quoted(name)}")
        if is_filled:
            named[name.strip()] = row
    return named


def _text_at(row: Any, key: str) -> str:
    for name in key.split("."):
        row = entry(row, name)
    return "" if row is None else str(row)


def _value(key: str, text: str) -> object:
    if key in _NOT_TEXT:
        with suppress(tomllib.TOMLDecodeError):  # The file's own check then says what is wrong with it.
            return tomllib.loads(f"value = {text}")["value"]
    return text.strip() or None
