"""Finds the table of readings in a testing machine's export, with anything at all above, below and beside it.

The numbers are found first, and their headings from there, so the headings may be in any language.
"""

import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError
from rigcontrol.inputs.cells import Cell, cell_at, is_data, is_number
from rigcontrol.inputs.export_rows import UNIT_ROW, headings_of, identity, kinds_in, own_unit, start_of
from rigcontrol.inputs.grid import Grid, GridRow, Limits, candidate_grids, read_file
from rigcontrol.inputs.headings import Heading, is_of
from rigcontrol.inputs.numbers import DecimalMark, decimal_marks
from rigcontrol.inputs.quantities import split_quantity
from rigcontrol.inputs.readings import MOST_STRAY_ROWS, Reader, Readings, Wanted
from rigcontrol.inputs.tables import read_cell
from rigcontrol.units import QuantityKind

LIMITS = Limits(300_000_000, 5_000_000)
# A table with this many rows of a force and a length could be a test, and may not be passed over in silence.
A_LARGE_PART = 30

_LOOKED_AT = 1500


@dataclass
class _Run:
    """Rows of numbers under the same headings."""

    headings: list[Heading]
    # The number of its first row, which may have a typing error in it.
    start: int
    lines: list[GridRow] = field(default_factory=list)
    # These rows of words stand above it.
    above: Sequence[GridRow] = ()

    @property
    def score(self) -> tuple[int, float, int]:
        """A wrong delimiter leaves no units, and cells that are no numbers."""
        cells = [cell for cell in self.lines[len(self.lines) // 2].cells if cell != ""]
        return kinds_in(self.headings), sum(map(is_number, cells)) / len(cells), len(self.lines)

    @property
    def is_large(self) -> bool:
        return len(self.lines) >= A_LARGE_PART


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
        self._run, self.grid = max(found, key=_rank)
        # These visible tabs could hold a test as well as the one that is read.
        self.other_tabs = [
            grid.tab.name
            for run, grid in found
            if grid.tab and not grid.tab.hidden and grid is not self.grid
            if run.is_large and kinds_in(run.headings) >= kinds_in(self._run.headings)
        ]
        # Only the columns that hold numbers are offered. A unit in the cells counts as the heading's.
        self.headings = [each for each in self._run.headings if any(map(is_number, self._cells(each)))]

    @property
    def empty_columns(self) -> list[Heading]:
        return [each for each in self._run.headings if each not in self.headings]

    @property
    def seen_whole(self) -> bool:
        """Whether `first_numbers` are all that there are."""
        return len(self._run.lines) < _LOOKED_AT // 2

    @property
    def has_names(self) -> bool:
        """Whether its first row has a cell of words, as a table of results has for each specimen."""
        return any(cell != "" and not is_number(cell) for cell in self._run.lines[0].cells)

    @property
    def titled_columns(self) -> list[list[int]]:
        """Lists, for each row of words above the readings, the columns in which it has any."""
        return [[at for at, cell in enumerate(line.cells) if cell != ""] for line in self._run.above]

    def first_numbers(self, heading: Heading) -> NDArray[np.float64]:
        """Returns the numbers at the top of a column, in the file's own unit."""
        mark = self._marks([heading])[0]
        return np.array([_number_or_nan(cell, heading.unit, mark) for cell in self._cells(heading)])

    def read(self, one: Wanted, other: Wanted, among: Sequence[Heading] = ()) -> Readings:
        """Reads two columns, and the time if one of the columns `among` gives it."""
        wanted = [one, other]
        if clock := next((each for each in among if is_of(each.unit, QuantityKind.TIME)), None):
            wanted.append(Wanted("time", clock, clock.unit, QuantityKind.TIME))
        marks = self._marks([each.heading for each in wanted])
        numbered = is_number(self._run.lines[0].cells[0])
        return Reader(
            self.path, self.grid, self._run.headings, self._run.start, numbered, wanted, marks
        ).read()

    def _cells(self, heading: Heading) -> list[Cell]:
        return [cell_at(line.cells, heading.position) for line in self._run.lines]

    def _numbers_as_written(self, heading: Heading) -> list[str]:
        texts = [cell for cell in self._cells(heading) if isinstance(cell, str) and is_number(cell)]
        return [split_quantity(text)[0] for text in texts]

    def _marks(self, headings: Sequence[Heading]) -> list[DecimalMark | None]:
        """The other columns can show what a comma means, where these do not."""
        places = {each.position for each in headings}
        columns = [*headings, *(each for each in self._run.headings[:4] if each.position not in places)]
        numbers = [self._numbers_as_written(heading) for heading in columns]
        own = decimal_marks(numbers[: len(headings)], ";")
        overall = decimal_marks(numbers, self.grid.delimiter)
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
                    headings = [each._replace(unit=each.unit or own_unit(line, each)) for each in headings]
                    run = runs.setdefault(
                        identity(headings), _Run(headings, start_of(line, above), [], above)
                    )
                above = []
            run.lines.append(line)
        for run in runs.values():
            _cover_every_column(run, grid)
        # A table of results has units too, and is short.
        return max(runs.values(), key=lambda run: (len(run.lines), run.score), default=None)


def _rank(found: tuple[_Run, Grid]) -> tuple[float, ...]:
    """Of the tabs, the first that will do is the one, however long the others are. A row of results will not do."""
    run, grid = found
    if grid.tab is None:
        return *run.score[:2], grid.delimiter != " ", len(run.lines)
    return not grid.tab.hidden and run.is_large, kinds_in(run.headings), len(run.lines) > MOST_STRAY_ROWS


def _cover_every_column(run: _Run, grid: Grid) -> None:
    """Gives each column of the readings a heading, though it may be an empty one."""
    widths = Counter(len(line.cells) for line in run.lines)
    if not run.headings:
        usual = widths.most_common(1)[0][0]
        line = next(each for each in run.lines if len(each.cells) == usual)
        bare = [Heading(at, "", "", "") for at in range(usual)]
        run.headings = [each._replace(unit=own_unit(line, each)) for each in bare]
    elif grid.tab or _has_titles_beyond(run):
        widest = max((width for width, rows in widths.items() if rows > MOST_STRAY_ROWS), default=0)
        run.headings += [Heading(at, "", "", "") for at in range(len(run.headings), widest)]


def _has_titles_beyond(run: _Run) -> bool:
    """With no such sign of a wider table, extra cells may be numbers that were split at their commas."""
    return any(any(line.cells[len(run.headings) :]) for line in run.above)


def _number_or_nan(cell: Cell, unit: str, mark: DecimalMark | None) -> float:
    try:
        return read_cell(cell, unit, mark)[0]
    except InputError:
        return math.nan
