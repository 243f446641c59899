"""Reads a table whose columns are known by name, with their units and their decimal marks."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from rigcontrol.errors import InputError, quoted, refuse_all, rows_named
from rigcontrol.inputs.cells import Cell, cell_at
from rigcontrol.inputs.grid import Grid, GridRow, Limits, candidate_grids, read_file
from rigcontrol.inputs.header import Header, WantedColumn, find_header, unused_name
from rigcontrol.inputs.headings import (
    Heading,
    bare_unit,
    column_key,
    heading_of,
    names_a_unit,
    split_factor,
)
from rigcontrol.inputs.layout import naming, split_name
from rigcontrol.inputs.numbers import DecimalMark, decimal_marks, parse_number
from rigcontrol.inputs.quantities import is_unit, parse_unit, same_unit, split_quantity
from rigcontrol.units import QuantityKind, System, display_unit, usual_or_metric

LIMITS = Limits(20_000_000, 200_000)
# A heading begins with this to say that it is only a label.
LABEL_PREFIX = "label_"

# A spreadsheet turns a fraction such as 3/16 into a date, which it saves as 16-Mar, 16. Mrz or 3/16/2026.
_MONTH = r"(jan|f[eé][bv]|m[aä]r|mrz|a[pbv]r|ma[yi]|jun|jui|jul|aug|ago|ao[uû]|sep|o[ck]t|nov|d[eéi][cz]|ene)\w*\.?"
_DATE = re.compile(
    rf"(?i)\d{{1,2}}[-./ ]+{_MONTH}([-./ ]+\d+)?|{_MONTH}[-./ ]+\d+|\d{{1,4}}([-./])\d{{1,2}}[-./]\d{{1,4}}( [\d:]+)?"
)
_SUMMARY = re.compile(
    r"(averages?|avg|means?|median|std|st_?dev|std_?dev|standard_deviation|sd|s_d|cov|c_o_v|cv|variance|range"
    r"|coefficient_of_variation|min|minimum|max|maximum|totals?|sum|count|mittelwert|moyenne|promedio)"
    r"(_(values?|of_\w+|all|n_\d+|pct))?"
)


@dataclass(frozen=True)
class Table:
    """A table holds the rows under a header, and reads their cells by the name of the column."""

    path: Path
    grid: Grid
    rows: Sequence[GridRow]
    # The wanted columns, and the others by their headings in small letters.
    columns: dict[str, Heading]
    others: dict[str, Heading]
    marks: dict[str, DecimalMark | None]
    # What was assumed or left out.
    notes: list[str]

    def text(self, row: GridRow, column: str) -> str:
        """Returns a cell of any column as words, with a whole number as a spreadsheet shows it."""
        cell = _cell(row, self.columns.get(column) or self.others.get(column))
        return f"{cell:.15g}" if isinstance(cell, float) else normalize("NFC", cell.replace("\u00a0", " "))

    def unit(self, column: str) -> str:
        return split_factor(self.columns[column].unit)[1]

    def reading(self, row: GridRow, column: str) -> tuple[float, str]:
        """Returns a cell's number and its unit as written: the cell's own, else the column's, else none."""
        cell = _cell(row, self.columns.get(column))
        if cell == "":
            raise self.error(row, column, "the cell is empty; fill it in or delete the row")
        try:
            return read_cell(cell, self.columns[column].unit, self.marks[column])
        except InputError as error:
            raise self.error(row, column, str(error)) from None

    def quantity(self, row: GridRow, column: str, kind: QuantityKind) -> float:
        """Returns a cell's value in SI."""
        number, unit = self.reading(row, column)
        if not unit:
            example = f"{self.columns[column].position + 1} ({example_unit(kind)})"
            raise no_unit(
                self.path, column, kind, f", or name the file as {naming(self.path, **{column: example})}"
            )
        try:
            return number * parse_unit(unit, kind).size
        except InputError as error:
            raise self.error(row, column, str(error)) from None

    def error(self, row: GridRow, column: str, problem: str) -> InputError:
        return InputError(f"{self.path}: row {row.number}, {column}: {problem}")


def read_cell(cell: Cell, column_unit: str, mark: DecimalMark | None) -> tuple[float, str]:
    factor, unit = split_factor(column_unit)
    if isinstance(cell, float) and math.isfinite(cell):
        return factor * cell, unit
    number, own_unit = split_quantity(str(cell))
    if number and is_unit(own_unit):
        return parse_number(number, mark), own_unit
    if str(cell).startswith("="):
        raise InputError(
            f"the formula {quoted(cell)} has no value yet; open the file in a spreadsheet, and save it"
        )
    try:
        return factor * parse_number(str(cell) if own_unit else number or str(cell), mark), unit
    except InputError:
        if not _DATE.fullmatch(str(cell)):
            raise
    raise InputError(
        f"{quoted(cell)} is a date. A spreadsheet turns a fraction such as 3/16 into a date, so type it as a "
        "decimal, such as 0.1875"
    )


def example_unit(kind: QuantityKind) -> str:
    return usual_or_metric(display_unit(kind, System.US).symbol, display_unit(kind, System.SI).symbol)


def no_unit(path: Path, column: str, kind: QuantityKind, otherwise: str = "") -> InputError:
    return InputError(
        f"{path}: column '{column}' has no unit; head it like '{column} ({example_unit(kind)})'{otherwise}"
    )


def with_unit_below(heading: Heading, cell: Cell, where: str) -> Heading:
    """Takes the unit from the row under the headings."""
    if not (unit := bare_unit(cell)).strip("-"):
        return heading
    if heading.unit and not same_unit(heading.unit, unit):
        raise InputError(f"{where}: {quoted(unit)} contradicts the header's {quoted(heading.unit)}; keep one")
    return heading._replace(unit=unit)


def read_table(path: Path, columns: Sequence[WantedColumn], only_looking: bool = False) -> Table:
    """Finds the table in the file that has these columns. One who is `only_looking` need not know all its columns."""
    grids = candidate_grids(path, read_file(path, LIMITS), LIMITS)
    return _table(path, find_header(path, grids, columns, only_looking))


def _cell(row: GridRow, heading: Heading | None) -> Cell:
    return cell_at(row.cells, heading.position) if heading else ""


def _table(path: Path, found: Header) -> Table:
    grid, header, columns = found.grid, found.line, found.columns
    rows = [row for row in grid.lines() if row.number > header.number and row.cells != header.cells]
    taken = {heading.position for heading in columns.values()}
    others = dict[str, Heading]()
    for position, cell in enumerate(header.cells):
        if position not in taken and (key := column_key(str(cell))):
            key = LABEL_PREFIX + key.removeprefix(LABEL_PREFIX) if position in found.labels else key
            others[unused_name(key, "_", [*others, *columns])] = heading_of(position, cell)
    if rows and _holds_units(units := rows[0], columns):
        for name, heading in columns.items():
            if name not in found.units_given:
                where = f"{path}: row {units.number}, {name}"
                columns[name] = with_unit_below(heading, _cell(units, heading), where)
        for key, heading in others.items():
            others[key] = heading._replace(unit=heading.unit or bare_unit(_cell(units, heading)))
        rows = [row for row in rows if row.cells != units.cells]
    if spans := split_name(path)[1].spans:
        rows = [row for row in rows if any(first <= row.number <= last for first, last in spans)]
    summaries = [row.number for row in rows if _sums_up(row, columns)]
    rows = [row for row in rows if not _sums_up(row, columns)]
    footnotes = list[int]()
    while len(rows) > 1 and _is_footnote(rows[-1]):
        footnotes.insert(0, rows.pop().number)
    if not rows:
        raise InputError(f"{path}: there are no rows under the header; add the data")
    misfits = [(row.number, grid.misfit(row.cells, len(header.cells))) for row in rows]
    refuse_all(f"{path}: row {number} {misfit}" for number, misfit in misfits if misfit)
    numbers = [
        [split_quantity(cell)[0] for row in rows if isinstance(cell := _cell(row, heading), str)]
        for heading in columns.values()
    ]
    notes = [*grid.notes, *_unheaded(rows, taken | {each.position for each in others.values()})]
    for why, left_out in (("a summary of the other rows", summaries), ("a footnote", footnotes)):
        if left_out:
            notes.append(f"Left out as {why}: {rows_named(left_out)}.")
    marks = dict(zip(columns, decimal_marks(numbers, grid.delimiter), strict=True))
    return Table(path, grid, rows, columns, others, marks, notes)


def _holds_units(row: GridRow, columns: dict[str, Heading]) -> bool:
    cells = [bare_unit(_cell(row, each)) for each in columns.values() if each.position < len(row.cells)]
    only_dashes = any(cells) and not any(cell.strip("-") for cell in cells)
    numbers = (cell for cell in cells if not names_a_unit(cell) and split_quantity(cell)[0].strip("-"))
    # "0.1 in" could be a unit with its factor, so one of them must be a plain unit.
    return (only_dashes or any(map(is_unit, cells))) and not any(numbers)


def _sums_up(row: GridRow, columns: dict[str, Heading]) -> bool:
    names = next(cell for cell in row.cells if cell != ""), _cell(row, columns.get("specimen"))
    return any(isinstance(name, str) and _SUMMARY.fullmatch(column_key(name)) for name in names)


def _is_footnote(row: GridRow) -> bool:
    """A name alone is a specimen that has not been measured yet."""
    filled = [str(cell) for cell in row.cells if cell != ""]
    return len(filled) == 1 and (len(filled[0].split()) > 2 or not column_key(filled[0]))


def _unheaded(rows: Sequence[GridRow], headed: Collection[int]) -> list[str]:
    filled = {at for row in rows for at, cell in enumerate(row.cells) if cell != "" and at not in headed}
    return [f"Column {at + 1} has no heading, and was not read." for at in sorted(filled)]
