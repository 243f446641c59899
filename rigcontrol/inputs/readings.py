"""Reads a testing machine's export: columns of numbers, with anything at all above, below and between them.

The numbers are found first, and their headings from there, so the headings may be in any language.
"""

import hashlib
import itertools
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError, refuse_all, rows_named
from rigcontrol.inputs.export_rows import (
    NO_READING,
    UNIT_ROW,
    headings_of,
    identity,
    is_data,
    is_number,
    kinds_in,
    own_unit,
    start_of,
)
from rigcontrol.inputs.grid import Grid, GridRow, Limits, candidate_grids, cell_at, clean, read_file
from rigcontrol.inputs.headings import Heading, is_of, split_factor
from rigcontrol.inputs.numbers import DecimalMark, decimal_marks
from rigcontrol.inputs.quantities import parse_unit, split_quantity
from rigcontrol.inputs.tables import read_cell
from rigcontrol.inputs.workbook import Cell
from rigcontrol.units import QuantityKind

LIMITS = Limits(300_000_000, 5_000_000)

_LOOKED_AT = 1500
_MOST_FAULTS = 20
_BATCH = 512
_A_WORD = re.compile(r"[^\W\d]{2}")


class Wanted(NamedTuple):
    """This names a column to read, by its heading in the file, and the unit to read it in."""

    name: str
    heading: Heading
    unit: str
    kind: QuantityKind


class Readings(NamedTuple):
    """Readings are the numbers of an export's wanted columns, with notes on what was left out."""

    # One row for each wanted column, in SI.
    values: NDArray[np.float64]
    # The index of the first reading after each repeat of the headings.
    block_starts: list[int]
    notes: list[str]


@dataclass
class _Run:
    """Rows of numbers under the same headings."""

    headings: list[Heading]
    # The number of its first row, which may have a typing error in it.
    start: int
    lines: list[GridRow] = field(default_factory=list)

    @property
    def score(self) -> tuple[int, float, int]:
        """A wrong delimiter leaves no units, and cells that are no numbers."""
        cells = [cell for cell in self.lines[0].cells if cell != ""]
        return kinds_in(self.headings), sum(map(is_number, cells)) / len(cells), len(self.lines)


class Export:
    """An export is a testing machine's data file, whose columns can be looked over and then read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        content = read_file(path, LIMITS)
        self.sha256 = hashlib.sha256(content).hexdigest()
        grids = candidate_grids(path, content, LIMITS)
        found = [(run, grid) for grid in grids if (run := self._main_run(grid))]
        if not found:
            raise InputError(
                f"{path}: there are no rows of numbers in it; add the data, under headings with units"
            )
        # The first tab that will do is the one, however long the others are.
        self._run, self._grid = max(found, key=lambda each: each[0].score[: 3 if each[1].delimiter else 1])
        # Only the columns that hold numbers are offered. A unit in the cells counts as the heading's.
        self.headings = [each for each in self._run.headings if any(map(is_number, self._cells(each)))]

    @property
    def seen_whole(self) -> bool:
        """Whether `first_numbers` are all that there are."""
        return len(self._run.lines) < _LOOKED_AT // 2

    def first_numbers(self, heading: Heading) -> NDArray[np.float64]:
        """Returns the numbers at the top of a column, in the file's own unit."""
        mark = self._marks([heading])[0]
        return np.array([_number_or_nan(cell, heading.unit, mark) for cell in self._cells(heading)])

    def read(self, one: Wanted, other: Wanted) -> Readings:
        marks = self._marks([one.heading, other.heading])
        return _Reader(self.path, self._grid, self._run, (one, other), marks).read()

    def _cells(self, heading: Heading) -> list[Cell]:
        return [cell_at(line.cells, heading.position) for line in self._run.lines]

    def _marks(self, headings: Sequence[Heading]) -> list[DecimalMark | None]:
        """The other columns can show what a comma means, where these two do not."""
        columns = [*headings, *(each for each in self._run.headings[:4] if each not in headings)]
        numbers = []
        for heading in columns:
            texts = [cell for cell in self._cells(heading) if isinstance(cell, str) and is_number(cell)]
            numbers.append([split_quantity(text)[0] for text in texts])
        own = decimal_marks(numbers[: len(headings)], ";")
        overall = decimal_marks(numbers, self._grid.delimiter)
        return [mark or wider for mark, wider in zip(own, overall, strict=False)]

    def _main_run(self, grid: Grid) -> _Run | None:
        runs: dict[tuple[tuple[str, str], ...], _Run] = {}
        above: list[GridRow] = []
        run = None
        unit_row = None
        for line in itertools.islice(grid.lines(), _LOOKED_AT):
            if UNIT_ROW.fullmatch(str(line.cells[0])):
                unit_row = line
            if not is_data(line.cells):
                above.append(line)
                continue
            if above or run is None:
                headings = headings_of(line, above, unit_row, self.path)
                if headings or run is None:
                    headings = headings or [Heading(at, "", "", "") for at in range(len(line.cells))]
                    headings = [each._replace(unit=each.unit or own_unit(line, each)) for each in headings]
                    run = runs.setdefault(identity(headings), _Run(headings, start_of(line, above)))
                above = []
            run.lines.append(line)
        # A table of results has units too, and is short.
        return max(runs.values(), key=lambda run: (len(run.lines), run.score), default=None)


class _Reader:
    """Goes through all the rows. Most are plain numbers, and are taken many at a time."""

    def __init__(
        self,
        path: Path,
        grid: Grid,
        run: _Run,
        wanted: tuple[Wanted, Wanted],
        marks: Sequence[DecimalMark | None],
    ) -> None:
        self._path = path
        self._grid = grid
        self._marks = marks
        self._start = run.start
        self._asked = wanted
        self._identity = identity(run.headings)
        # The wanted columns are None while the rows are those of another table.
        self._wanted: Sequence[Wanted] | None = wanted
        self._width = self._plain_width = len(run.headings)
        self._numbered = is_number(run.lines[0].cells[0])
        self._values = array("d")
        self._gap: list[GridRow] = []
        self._block_starts: list[int] = []
        self._left_out: dict[str, list[int]] = {"blank": [], "words": [], "other": []}
        self._faults: list[str] = []

    def read(self) -> Readings:
        rows = self._grid.rows()
        plain = False
        while batch := list(itertools.islice(rows, _BATCH)):
            plain = self._take_batch(batch, plain)
        self._left_out["words"] += [line.number for line in self._gap]
        refuse_all(self._faults, _MOST_FAULTS)
        values = np.frombuffer(self._values).reshape(-1, 2).T
        return Readings(values, self._block_starts, [*self._grid.notes, *self._notes()])

    def _take_batch(self, batch: Sequence[tuple[int, Sequence[Cell]]], after_plain: bool) -> bool:
        """Takes plain numbers all at once, and other rows in halves. Returns whether the last row was plain."""
        if after_plain and (values := self._plain([cells for _, cells in batch])) is not None:
            self._values.frombytes(values.tobytes())
            return True
        if len(batch) == 1:
            number, cells = batch[0]
            return number >= self._start and self._take(GridRow(number, clean(cells)))
        half = len(batch) // 2
        return self._take_batch(batch[half:], self._take_batch(batch[:half], after_plain))

    def _plain(self, rows: Sequence[Sequence[Cell]]) -> NDArray[np.float64] | None:
        assert self._wanted is not None
        if set(map(len, rows)) != {self._plain_width} or self._grid.delimiter is None:
            return None
        values = np.empty((len(rows), 2))
        firsts = "".join(map(itemgetter(0), rows))
        if any(any(map(itemgetter(extra), rows)) for extra in range(self._width, self._plain_width)):
            return None
        if self._numbered and _A_WORD.search(firsts):
            return None
        for place, (wanted, mark) in enumerate(zip(self._wanted, self._marks, strict=True)):
            text = "\t".join(map(itemgetter(wanted.heading.position), rows))
            if mark != "." and ("." in text or (mark is None and "," in text)):
                return None
            if mark == ",":
                text = text.replace(",", ".")
            try:
                values[:, place] = list(map(float, text.split("\t")))
            except ValueError:
                return None
            factor, unit = split_factor(wanted.unit)
            values[:, place] *= factor * parse_unit(unit, wanted.kind).size
        return values if np.isfinite(values).all() else None

    def _take(self, line: GridRow) -> bool:
        """Takes one row, and returns whether it was a row of readings."""
        if not any(cell != "" for cell in line.cells):
            return False
        if self._is_words(line):
            self._gap.append(line)
            return False
        if self._gap:
            self._resume(line)
        if self._wanted is None:
            self._left_out["other"].append(line.number)
        elif misfit := self._grid.misfit(line.cells, self._width):
            self._faults.append(f"{self._path}: row {line.number} {misfit}")
        elif any(
            NO_READING.fullmatch(str(cell_at(line.cells, each.heading.position))) for each in self._wanted
        ):
            self._left_out["blank"].append(line.number)
        else:
            for wanted, mark in zip(self._wanted, self._marks, strict=True):
                self._values.append(self._value(line, wanted, mark))
            self._plain_width = len(line.cells)
            return True
        return False

    def _is_words(self, line: GridRow) -> bool:
        """A typing error in one cell is a fault, and does not make a row of words."""
        if all(NO_READING.fullmatch(str(cell)) for cell in line.cells):
            return False
        if self._numbered and _A_WORD.match(first := str(line.cells[0])) and not NO_READING.fullmatch(first):
            return True
        wanted = (cell_at(line.cells, each.heading.position) for each in self._asked)
        return not (any(map(is_number, wanted)) or is_data(line.cells))

    def _resume(self, line: GridRow) -> None:
        """After rows of words, the numbers may be in other units, or those of another table."""
        gap = self._gap
        self._gap = []
        unit_row = next((each for each in gap if UNIT_ROW.fullmatch(str(each.cells[0]))), None)
        if not (headings := headings_of(line, gap, unit_row, self._path)):
            self._left_out["words"] += [each.number for each in gap]
            return
        self._width = len(headings)
        self._wanted = None
        found = [_find_again(each, headings, identity(headings) == self._identity) for each in self._asked]
        if all(found):
            self._wanted = list(filter(None, found))
            self._block_starts.append(len(self._values) // 2)

    def _value(self, line: GridRow, wanted: Wanted, mark: DecimalMark | None) -> float:
        try:
            number, unit = read_cell(line.cells[wanted.heading.position], wanted.unit, mark)
            return number * parse_unit(unit, wanted.kind).size
        except InputError as error:
            self._faults.append(f"{self._path}: row {line.number}, {wanted.name}: {error}")
            return math.nan

    def _notes(self) -> Iterator[str]:
        if self._block_starts:
            yield f"The readings stand in {len(self._block_starts) + 1:,} blocks, each under its own headings."
        reasons = {"blank": "for a missing reading", "words": "as words", "other": "as part of another table"}
        for why, numbers in self._left_out.items():
            if numbers:
                yield f"Left out {reasons[why]}: {rows_named(numbers)}."


def _find_again(wanted: Wanted, headings: Sequence[Heading], same: bool) -> Wanted | None:
    if same:
        return wanted
    alike = [each for each in headings if each.key == wanted.heading.key and is_of(each.unit, wanted.kind)]
    return wanted._replace(heading=alike[0], unit=alike[0].unit) if len(alike) == 1 else None


def _number_or_nan(cell: Cell, unit: str, mark: DecimalMark | None) -> float:
    try:
        return read_cell(cell, unit, mark)[0]
    except InputError:
        return math.nan
