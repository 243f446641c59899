"""Reads a table whose columns are known by name: finds the header, the units and the decimal mark."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

from rigcontrol.errors import InputError, quoted, refuse_all, rows_named
from rigcontrol.inputs.grid import Grid, GridRow, Limits, candidate_grids, cell_at, read_file
from rigcontrol.inputs.headings import (
    Heading,
    bare_unit,
    column_key,
    heading_of,
    labels_and_units,
    names_a_unit,
    split_factor,
)
from rigcontrol.inputs.numbers import DecimalMark, decimal_marks, parse_number
from rigcontrol.inputs.quantities import is_unit, parse_unit, same_unit, split_quantity
from rigcontrol.inputs.workbook import Cell
from rigcontrol.units import QuantityKind, System, display_unit, usual_or_metric

LIMITS = Limits(20_000_000, 200_000)

_LONGEST_TITLE_BLOCK = 200
_SUMMARY = re.compile(
    r"(averages?|avg|means?|median|std|st_?dev|std_?dev|standard_deviation|sd|s_d|cov|c_o_v|cv|variance|range"
    r"|coefficient_of_variation|min|minimum|max|maximum|totals?|sum|count|mittelwert|moyenne|promedio)"
    r"(_(values?|of_\w+|all|n_\d+|pct))?"
)


@dataclass(frozen=True)
class WantedColumn:
    """This names a column to look for, and the other headings that it goes by."""

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = True
    # Whether it may stand several times, as "Output" and "Output 2". The later ones are named "NAME 2" and so on.
    repeats: bool = False
    # Whether a unit marks a column as this one, where no heading does.
    by_unit: Callable[[str], bool] = lambda unit: False


@dataclass(frozen=True)
class Table:
    """A table holds the rows under a header, and reads their cells by the name of the column."""

    path: Path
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
            raise no_unit(self.path, column, kind)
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
    return factor * parse_number(str(cell) if own_unit else number or str(cell), mark), unit


def no_unit(path: Path, column: str, kind: QuantityKind, otherwise: str = "") -> InputError:
    example = usual_or_metric(display_unit(kind, System.US).symbol, display_unit(kind, System.SI).symbol)
    return InputError(
        f"{path}: column '{column}' has no unit; head it like '{column} ({example})'{otherwise}"
    )


def with_unit_below(heading: Heading, cell: Cell, where: str) -> Heading:
    """Takes the unit from the row under the headings."""
    if not (unit := bare_unit(cell)).strip("-"):
        return heading
    if heading.unit and not same_unit(heading.unit, unit):
        raise InputError(f"{where}: {quoted(unit)} contradicts the header's {quoted(heading.unit)}; keep one")
    return heading._replace(unit=unit)


def read_table(path: Path, columns: Sequence[WantedColumn]) -> Table:
    """Finds the table in the file that has these columns."""
    required = {column.name for column in columns if column.required}
    most_found: Collection[str] = ()
    grids = candidate_grids(path, read_file(path, LIMITS), LIMITS)
    for by_unit, grid in itertools.product((False, True), grids):
        top = list(itertools.islice(grid.lines(), _LONGEST_TITLE_BLOCK))
        for header, below in itertools.zip_longest(top, top[1:]):
            named = list(_named(header, columns))
            if by_unit:
                named += _by_their_units(header, below, columns, named)
            found = required & {column.name for column, _ in named}
            if found == required:
                return _table(path, grid, header, _numbered(path, header, named))
            most_found = max(most_found, found, key=len)
    missing = " and ".join(f"'{name}'" for name in sorted(required.difference(most_found)))
    raise InputError(f"{path}: no header row with {missing}; head each column with its name and unit")


def unnumbered(key: str) -> str:
    """Strips a trailing number, so that 'output_2' and 'output_run_2' give 'output', and 'run_2' gives 'run'."""
    return re.sub(r"(_(run|series|trial|no))?_?#?\d{1,2}$", "", key)


def _cell(row: GridRow, heading: Heading | None) -> Cell:
    return cell_at(row.cells, heading.position) if heading else ""


def _named(line: GridRow, columns: Sequence[WantedColumn]) -> Iterator[tuple[WantedColumn, Heading]]:
    names = {alias: column for column in columns for alias in (column.name, *column.aliases)}
    for position, cell in enumerate(line.cells):
        text = heading_of(position, cell).text
        for label, unit in labels_and_units(text):
            key = re.sub(r"[ _.-]+", "_", label.lower().rstrip(":?."))
            numbered = names.get(unnumbered(key))
            if column := names.get(key) or (numbered if numbered and numbered.repeats else None):
                yield column, Heading(position, text, label, unit)
                break


def _by_their_units(
    header: GridRow,
    below: GridRow | None,
    columns: Sequence[WantedColumn],
    named: Sequence[tuple[WantedColumn, Heading]],
) -> list[tuple[WantedColumn, Heading]]:
    taken = {heading.position for _, heading in named}
    found = []
    headings = [heading_of(at, cell) for at, cell in enumerate(header.cells) if isinstance(cell, str)]
    free = [each for each in headings if each.position not in taken]
    units = [each.unit or (bare_unit(_cell(below, each)) if below else "") for each in free]
    for column in set(columns) - {column for column, _ in named}:
        fitting = [each for each, unit in zip(free, units, strict=True) if unit and column.by_unit(unit)]
        if len(fitting) == 1:
            found.append((column, fitting[0]))
    return found


def _numbered(
    path: Path, header: GridRow, named: Sequence[tuple[WantedColumn, Heading]]
) -> dict[str, Heading]:
    columns: dict[str, Heading] = {}
    for column, heading in named:
        if (first := columns.get(column.name)) and not column.repeats:
            raise InputError(
                f"{path}: row {header.number}: two columns are '{column.name}', {quoted(first.text)} and "
                f"{quoted(heading.text)}; remove or rename one"
            )
        columns[_unused(column.name, " ", columns)] = heading
    return columns


def _unused(name: str, joint: str, used: Collection[str]) -> str:
    names = itertools.chain([name], (f"{name}{joint}{number}" for number in itertools.count(2)))
    return next(each for each in names if each not in used)


def _table(path: Path, grid: Grid, header: GridRow, columns: dict[str, Heading]) -> Table:
    rows = [row for row in grid.lines() if row.number > header.number and row.cells != header.cells]
    taken = {heading.position for heading in columns.values()}
    others = dict[str, Heading]()
    for position, cell in enumerate(header.cells):
        if position not in taken and (key := column_key(str(cell))):
            others[_unused(key, "_", [*others, *columns])] = heading_of(position, cell)
    if rows and _holds_units(units := rows[0], columns):
        for name, heading in columns.items():
            where = f"{path}: row {units.number}, {name}"
            columns[name] = with_unit_below(heading, _cell(units, heading), where)
        for key, heading in others.items():
            others[key] = heading._replace(unit=heading.unit or bare_unit(_cell(units, heading)))
        rows = [row for row in rows if row.cells != units.cells]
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
    return Table(path, rows, columns, others, marks, notes)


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
