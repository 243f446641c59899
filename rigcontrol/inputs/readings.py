"""Goes through all the rows of an export, and keeps the numbers of the wanted columns with their row numbers."""

import itertools
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError, refuse_all, rows_named
from rigcontrol.inputs.cells import NO_READING, Cell, cell_at, is_data, is_number
from rigcontrol.inputs.export_rows import UNIT_ROW, headings_of, identity, kinds_in
from rigcontrol.inputs.grid import Grid, GridRow, clean
from rigcontrol.inputs.headings import Heading, is_of, split_factor
from rigcontrol.inputs.numbers import DecimalMark
from rigcontrol.inputs.quantities import parse_unit
from rigcontrol.inputs.tables import read_cell
from rigcontrol.units import QuantityKind

# So many rows of numbers may be a line of results or of settings, and not readings.
MOST_STRAY_ROWS = 4

_MOST_FAULTS = 20
_BATCH = 512
# In a long file, only every so many times are read, as long as those keep rising.
_TIMED_ONE_BY_ONE = 50_000
_TIME_STEP = 32
_A_WORD = re.compile(r"[^\W\d]{2}")


class Wanted(NamedTuple):
    """This names a column to read, by its heading in the file, and the unit to read it in."""

    name: str
    heading: Heading
    unit: str
    kind: QuantityKind


class Readings(NamedTuple):
    """Readings are the numbers of an export's wanted columns, with notes on what was left out."""

    # One row for each of the two wanted columns, in SI.
    values: NDArray[np.float64]
    # For each reading: its time, or NaN if the file does not give it, and its row in the file.
    times: NDArray[np.float64]
    rows: NDArray[np.int64]
    # The index of the first reading after each repeat of the headings.
    block_starts: list[int]
    # These rows have a force and a length too, under other headings.
    of_other_tests: list[int]
    notes: list[str]


class Reader:
    """Most rows are plain numbers, and are taken many at a time. A third wanted column is the time."""

    def __init__(
        self,
        path: Path,
        grid: Grid,
        headings: Sequence[Heading],
        start: int,
        numbered: bool,
        wanted: Sequence[Wanted],
        marks: Sequence[DecimalMark | None],
    ) -> None:
        self._path = path
        self._grid = grid
        self._marks = marks
        self._start = start
        self._numbered = numbered
        self._asked = wanted
        self._identity = identity(headings)
        # There are no wanted columns while the rows are those of another table.
        self._wanted = wanted
        self._other_has_a_test = False
        self._width = self._plain_width = len(headings)
        # Each reading has four numbers here: its two values, its time and its row.
        self._values = array("d")
        self._gap: list[GridRow] = []
        # These rows since the last reading do not fit the headings, each with the reason.
        self._misfits: list[tuple[int, str]] = []
        self._block_starts: list[int] = []
        self._of_other_tests: list[int] = []
        self._left_out: dict[str, list[int]] = {"blank": [], "words": [], "other": [], "misfit": []}
        self._faults: list[str] = []

    def read(self) -> Readings:
        rows = self._grid.rows()
        plain = False
        while batch := list(itertools.islice(rows, _BATCH)):
            plain = self._take_batch(batch, plain)
        self._settle_misfits(at_an_end=bool(self._gap))
        self._left_out["words"] += [line.number for line in self._gap]
        refuse_all(self._faults, _MOST_FAULTS)
        table = np.frombuffer(self._values).reshape(-1, 4).T
        notes = [*self._grid.notes, *self._notes()]
        return Readings(
            table[:2], table[2], table[3].astype(np.int64), self._block_starts, self._of_other_tests, notes
        )

    @property
    def _count(self) -> int:
        return len(self._values) // 4

    def _take_batch(self, batch: Sequence[tuple[int, Sequence[Cell]]], after_plain: bool) -> bool:
        """Takes plain numbers all at once, and other rows in halves. Returns whether the last row was plain."""
        if after_plain and (values := self._plain(batch)) is not None:
            self._values.frombytes(values.tobytes())
            return True
        if len(batch) == 1:
            number, cells = batch[0]
            return number >= self._start and self._take(GridRow(number, clean(cells)))
        half = len(batch) // 2
        return self._take_batch(batch[half:], self._take_batch(batch[:half], after_plain))

    def _plain(self, batch: Sequence[tuple[int, Sequence[Cell]]]) -> NDArray[np.float64] | None:
        numbers, rows = zip(*batch, strict=True)
        if set(map(len, rows)) != {self._plain_width}:
            return None
        if any(any(map(itemgetter(extra), rows)) for extra in range(self._width, self._plain_width)):
            return None
        firsts = (
            [row[0] for row in rows if isinstance(row[0], str)]
            if self._grid.tab
            else map(itemgetter(0), rows)
        )
        if self._numbered and _A_WORD.search("".join(firsts)):
            return None
        values = np.empty((len(rows), 4))
        try:
            for place in (0, 1):
                values[:, place] = self._column(rows, place)
        except ValueError:
            return None
        values[:, 2] = self._times(rows)
        values[:, 3] = np.fromiter(numbers, float, len(numbers))
        return values if np.isfinite(values[:, :2]).all() else None

    def _column(self, rows: Sequence[Sequence[Cell]], place: int) -> NDArray[np.float64]:
        """Raises `ValueError` unless every cell is a plain number."""
        wanted = self._wanted[place]
        mark = self._marks[place]
        cells = list(map(itemgetter(wanted.heading.position), rows))
        if self._grid.tab is None and mark == ".":
            numbers = np.fromiter(map(float, cells), float, len(cells))
        elif self._grid.tab is None:
            text = "\t".join(cells)
            if "." in text or (mark is None and "," in text):
                raise ValueError
            numbers = np.fromiter(
                map(float, text.replace(",", ".").split("\t") if mark == "," else cells), float
            )
        elif set(map(type, cells)) == {float}:
            numbers = np.array(cells, float)
        else:
            raise ValueError
        factor, unit = split_factor(wanted.unit)
        return np.asarray(numbers * (factor * parse_unit(unit, wanted.kind).size))

    def _times(self, rows: Sequence[Sequence[Cell]]) -> NDArray[np.float64] | float:
        if len(self._wanted) < 3:
            return math.nan
        try:
            if self._count > _TIMED_ONE_BY_ONE:
                places = [*range(0, len(rows) - 1, _TIME_STEP), len(rows) - 1]
                some = self._column([rows[at] for at in places], 2)
                if (np.diff(some) >= 0).all():
                    return np.interp(np.arange(len(rows)), places, some)
            return self._column(rows, 2)
        except ValueError:
            return np.array([self._time(row) for row in rows])

    def _time(self, cells: Sequence[Cell]) -> float:
        """A time that cannot be read is no fault, since the curve does not need it."""
        if len(self._wanted) < 3:
            return math.nan
        clock = self._wanted[2]
        try:
            number, unit = read_cell(cell_at(cells, clock.heading.position), clock.unit, self._marks[2])
            return number * parse_unit(unit, clock.kind).size
        except InputError:
            return math.nan

    def _take(self, line: GridRow) -> bool:
        """Takes one row, and returns whether it was a row of readings."""
        if not any(cell != "" for cell in line.cells):
            return False
        if self._is_words(line):
            self._gap.append(line)
            return False
        if self._gap:
            self._resume(line)
        if not self._wanted:
            self._left_out["other"].append(line.number)
            if self._other_has_a_test:
                self._of_other_tests.append(line.number)
        elif misfit := self._grid.misfit(line.cells, self._width):
            self._misfits.append((line.number, misfit))
        elif any(
            NO_READING.fullmatch(str(cell_at(line.cells, each.heading.position))) for each in self._wanted[:2]
        ):
            self._left_out["blank"].append(line.number)
        else:
            self._settle_misfits(at_an_end=self._count in (0, *self._block_starts[-1:]))
            self._values.extend(
                [self._value(line, 0), self._value(line, 1), self._time(line.cells), line.number]
            )
            self._plain_width = len(line.cells)
            return True
        return False

    def _settle_misfits(self, at_an_end: bool) -> None:
        """A line of results or of settings may stand at either end of the readings. Among them, it is a fault."""
        if at_an_end and len(self._misfits) <= MOST_STRAY_ROWS:
            self._left_out["misfit"] += [number for number, _ in self._misfits]
        else:
            self._faults += [f"{self._path}: row {number} {why}" for number, why in self._misfits]
        self._misfits = []

    def _is_words(self, line: GridRow) -> bool:
        """A typing error in one cell is a fault, and does not make a row of words."""
        if all(NO_READING.fullmatch(str(cell)) for cell in line.cells):
            return False
        if self._numbered and _A_WORD.match(first := str(line.cells[0])) and not NO_READING.fullmatch(first):
            return True
        wanted = (cell_at(line.cells, each.heading.position) for each in self._asked[:2])
        return not (any(map(is_number, wanted)) or is_data(line.cells))

    def _resume(self, line: GridRow) -> None:
        """After rows of words, the numbers may be in other units, or those of another table."""
        gap = self._gap
        self._gap = []
        self._settle_misfits(at_an_end=True)
        unit_row = next((each for each in gap if UNIT_ROW.fullmatch(str(each.cells[0]))), None)
        if not (headings := headings_of(line, gap, unit_row, self._path)):
            self._left_out["words"] += [each.number for each in gap]
            return
        self._width = len(headings)
        found = [_find_again(each, headings, identity(headings) == self._identity) for each in self._asked]
        self._wanted = list(filter(None, found)) if all(found[:2]) else []
        self._other_has_a_test = kinds_in(headings) == 2
        if self._wanted:
            self._block_starts.append(self._count)

    def _value(self, line: GridRow, place: int) -> float:
        wanted = self._wanted[place]
        try:
            number, unit = read_cell(line.cells[wanted.heading.position], wanted.unit, self._marks[place])
            return number * parse_unit(unit, wanted.kind).size
        except InputError as error:
            self._faults.append(f"{self._path}: row {line.number}, {wanted.name}: {error}")
            return math.nan

    def _notes(self) -> Iterator[str]:
        if self._block_starts:
            yield f"The readings stand in {len(self._block_starts) + 1:,} blocks, each under its own headings."
        reasons = {
            "blank": "for a missing reading",
            "words": "as words",
            "other": "as part of another table",
            "misfit": "for having another number of cells than the readings",
        }
        for why, numbers in self._left_out.items():
            if numbers:
                yield f"Left out {reasons[why]}: {rows_named(numbers)}."


def _find_again(wanted: Wanted, headings: Sequence[Heading], same: bool) -> Wanted | None:
    if same:
        return wanted
    alike = [each for each in headings if each.key == wanted.heading.key and is_of(each.unit, wanted.kind)]
    return wanted._replace(heading=alike[0], unit=alike[0].unit) if len(alike) == 1 else None
