"""A specimen sheet. Each row stands for a test file, and may hold its result too."""

import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from rigcontrol.errors import InputError, quoted, refuse_all, rows_named
from rigcontrol.inputs.grid import GridRow
from rigcontrol.inputs.headings import split_factor
from rigcontrol.inputs.tables import LABEL_PREFIX, Table, read_table
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.brace import KEYS_OF_A_CURVE
from rigcontrol.methods.registry import USUAL_METHOD
from rigcontrol.methods.tables import BOARD_ALIASES, board_column
from rigcontrol.study.labels import doubts, keep_as_label, misspellings
from rigcontrol.units import QuantityKind

Made = TypeVar("Made")

# Each column's key in a test file, and its kind if it is a quantity.
_KEYS: dict[str, tuple[str, QuantityKind | None]] = {
    "specimen": ("specimen.id", None),
    "grade": ("specimen.grade", None),
    "mill": ("specimen.mill", None),
    "length": ("specimen.length", QuantityKind.LENGTH),
    "depth": ("specimen.depth", QuantityKind.LENGTH),
    "thickness": ("specimen.thickness", QuantityKind.LENGTH),
    "modulus": ("specimen.modulus", QuantityKind.STRESS),
    "bow": ("specimen.bow", QuantityKind.LENGTH),
    "bow_shape": ("specimen.bow_shape", None),
    "s_bow": ("specimen.s_bow", QuantityKind.LENGTH),
    "bow_peak_at_brace": ("specimen.bow_peak_at_brace", None),
    "moisture": ("specimen.moisture", QuantityKind.RATIO),
    "weight": ("specimen.weight", QuantityKind.MASS),
    "test_load": ("loading.test_load", QuantityKind.FORCE),
    "eccentricity": ("loading.eccentricity", QuantityKind.LENGTH),
    "webs_per_diagonal": ("brace.webs_per_diagonal", None),
    "brace_stiffness": ("brace.stiffness", QuantityKind.STIFFNESS),
}
SHEET_COLUMNS = {name: kind for name, (_, kind) in _KEYS.items()}
RESULT_COLUMNS = {
    "axial_load": QuantityKind.FORCE,
    "brace_force": QuantityKind.FORCE,
    "brace_deflection": QuantityKind.LENGTH,
}

_ALIASES = {
    **BOARD_ALIASES,
    "webs_per_diagonal": ("webs", "no_of_webs", "number_of_webs"),
    "grade": ("strength_class",),
    "moisture": ("moisture_content",),
    "test_load": ("target_load",),
}
_COLUMN_OF = {key: name for name, (key, _) in _KEYS.items()} | {"brace": "webs_per_diagonal"}
_NEEDED = ("length", "depth", "thickness")
_NOTHING = ("", "-", "n/a", "na")
_DRIEST_PCT = 1.0


@dataclass(frozen=True)
class SheetRow:
    """This is one row of a specimen sheet, with the test file that it stands for."""

    table: Table
    line: GridRow
    # The row's cells, laid out as a test file would have them.
    written: JsonObject

    def result(self, column: str) -> float | None:
        blank = self.table.text(self.line, column).lower() in _NOTHING
        return None if blank else self.table.quantity(self.line, column, RESULT_COLUMNS[column])


class Sheet(NamedTuple, Generic[Made]):
    """A sheet holds what was made of each row, and notes on how the file was read."""

    rows: list[Made]
    notes: list[str]


def read_sheet(
    path: Path,
    make: Callable[[SheetRow], Made],
    base: Mapping[str, Any] | None = None,
    also_needed: Sequence[str] = (),
    for_testing: bool = False,
) -> Sheet[Made]:
    """Calls `make` on each row, laid over the test file `base`. Every bad row is reported at once.

    What is only a note otherwise is refused `for_testing`, if it could put the wrong load on a board.
    """
    base = _in_small_letters(base or {"method": USUAL_METHOD})
    table = sheet_table(path, base, also_needed)
    made = []
    problems = list(misspellings(table))
    doubtful = [] if problems else [*doubts(table, _KEYS), *(() if also_needed else _results_as_loads(table))]
    if for_testing:
        problems += [f"{path}: {doubt}" for doubt in doubtful]
    for line in table.rows:
        written, unreadable = _written(table, line, base)
        problems += unreadable.values()
        try:
            made.append(make(SheetRow(table, line, written)))
        except InputError as error:
            for text in str(error).splitlines():
                key, _, problem = text.removeprefix(": ").partition(": ")
                if text.startswith(str(path)):
                    problems.append(text)
                elif (column := _COLUMN_OF.get(key, key)) not in unreadable:
                    problems.append(str(table.error(line, column, problem.replace("loading.", ""))))
    refuse_all(problems)
    unused = () if also_needed else RESULT_COLUMNS
    notes = [*column_notes(table, unused), *(f"The {doubt}." for doubt in doubtful), *_dry_rows(table)]
    return Sheet(made, [*notes, *repeats(table), *table.notes])


def sheet_table(path: Path, base: Mapping[str, Any], also_needed: Sequence[str] = ()) -> Table:
    """Finds the sheet's table. It needs a column for each measurement that `base` does not give."""
    measured = (*_NEEDED, "modulus", "bow") if base.get("method") == USUAL_METHOD else _NEEDED
    needed = {"specimen", *also_needed, *(name for name in measured if name not in base.get("specimen", {}))}
    wanted = [
        board_column(name, _ALIASES.get(name, ()), name in needed) for name in (*_KEYS, *RESULT_COLUMNS)
    ]
    return read_table(path, wanted)


def column_notes(table: Table, unused: Collection[str] = ()) -> Iterator[str]:
    used = [
        name if heading.key == name else f"{name} (from {heading.key})"
        for name, heading in table.columns.items()
        if name not in unused
    ]
    yield f"Columns used: {', '.join(used)}."
    if results := [name for name in table.columns if name in unused]:
        yield f"Columns of results, which are not used: {', '.join(results)}."
    if table.others:
        yield f"Columns kept as labels: {', '.join(key.removeprefix(LABEL_PREFIX) for key in table.others)}."
    for name, heading in table.columns.items():
        if (factor := split_factor(heading.unit)[0]) != 1:
            yield f"The numbers under {name} were multiplied by {factor:,.10g}, as the heading says."


def repeats(table: Table) -> Iterator[str]:
    rows: dict[str, list[GridRow]] = {}
    for line in table.rows:
        rows.setdefault(table.text(line, "specimen").casefold(), []).append(line)
    for lines in rows.values():
        if len(lines) > 1:
            numbers = rows_named([line.number for line in lines])
            yield f"Specimen {quoted(table.text(lines[0], 'specimen'))} is repeated, in {numbers}. Each row counts."


def labels_in(table: Table, line: GridRow) -> dict[str, str]:
    return {
        key.removeprefix(LABEL_PREFIX)[:200]: text for key in table.others if (text := table.text(line, key))
    }


def _results_as_loads(table: Table) -> Iterator[str]:
    if "test_load" not in table.columns and any(table.text(line, "axial_load") for line in table.rows):
        heading = table.columns["axial_load"]
        yield (
            f"column {quoted(heading.text)} is a result, and sets nothing. "
            f"If it is the test load, head it 'test_load'. {keep_as_label(table, heading)}"
        )


def _dry_rows(table: Table) -> Iterator[str]:
    """Notes any moisture that looks like a percent cell that was saved as its fraction."""
    filled = [line for line in table.rows if table.text(line, "moisture").lower() not in _NOTHING]
    moisture = {line.number: table.quantity(line, "moisture", QuantityKind.RATIO) for line in filled}
    if dry := [number for number, fraction in moisture.items() if 0 < 100 * fraction < _DRIEST_PCT]:
        yield f"The moisture is under 1% in {rows_named(dry)}, and was read so. If 0.12 means 12%, write 12."


def _written(table: Table, line: GridRow, base: Mapping[str, Any]) -> tuple[JsonObject, dict[str, str]]:
    """Returns the row as a test file, and what is wrong with each cell that cannot be read."""
    own: dict[str, JsonObject] = {"specimen": {}}
    unreadable = {}
    for column, (key, kind) in _KEYS.items():
        if table.text(line, column).lower() not in (("",) if column == "specimen" else _NOTHING):
            section, _, name = key.partition(".")
            try:
                own.setdefault(section, {})[name] = _as_written(table, line, column, kind)
            except InputError as error:
                unreadable[column] = str(error)
    own["labels"] = labels_in(table, line)
    # So that no two simulated boards have the same noise and scatter.
    seed = base.get("simulation", {}).get("seed", 1)
    if isinstance(seed, int):
        own["simulation"] = {"seed": seed + zlib.crc32(table.text(line, "specimen").encode())}
    shared = {key: value for key, value in base.get("specimen", {}).items() if key != "id"}
    written = {**base, "specimen": shared}
    for section, keys in own.items():
        shared = written.get(section, {})
        if section == "brace" and isinstance(shared, list):
            unreadable["webs_per_diagonal"] = (
                f"{table.path}: a row cannot give the curve of several braces; remove its column"
            )
        elif (
            section == "brace"
        ):  # The row's curve takes the place of the file's, and the rest of the brace stays.
            written[section] = {
                key: value for key, value in shared.items() if key not in KEYS_OF_A_CURVE
            } | keys
        else:
            written[section] = shared | keys
    return written, unreadable


def _as_written(table: Table, line: GridRow, column: str, kind: QuantityKind | None) -> str:
    if kind is None:
        text = table.text(line, column)
        return text.replace(",", ".") if column == "webs_per_diagonal" else text
    table.quantity(line, column, kind)  # This refuses a missing or wrong unit.
    number, unit = table.reading(line, column)
    return f"{number:.15g} {unit}"


def _in_small_letters(written: Mapping[str, Any]) -> JsonObject:
    return {
        key.lower(): _in_small_letters(value)
        if isinstance(value, Mapping) and key.lower() != "options"
        else value
        for key, value in written.items()
    }
