"""Shows a file's rows, and what they would give as a curve, a sheet of specimens or calibration points."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import StrEnum, auto
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError
from rigcontrol.inputs.cells import cell_at, is_data
from rigcontrol.inputs.export import LIMITS, Export
from rigcontrol.inputs.grid import Grid, GridRow, candidate_grids, read_file
from rigcontrol.inputs.headings import Heading
from rigcontrol.inputs.layout import file_of, split_name, with_layout
from rigcontrol.inputs.tables import Table
from rigcontrol.measured.curve import read_curve
from rigcontrol.methods.registry import USUAL_METHOD
from rigcontrol.study.sheet import SHEET_COLUMNS, read_sheet, sheet_table
from rigcontrol.units import QuantityKind
from rigcontrol_calibration.fit import fit_points
from rigcontrol_calibration.points import read_points

Array = NDArray[np.float64]

_ROWS_SHOWN = 200
# The advice of a refusal is for the command line, and the dialog has its own controls.
_ADVICE = re.compile(
    r"[.,;] (Or |or |and |To read |Say |say |If rows |To keep it |The file's columns |Its columns ).*"
)


class Purpose(StrEnum):
    """Says what a file is read as."""

    CURVE = auto()
    SHEET = auto()
    POINTS = auto()


MEANINGS: dict[Purpose, Sequence[str]] = {
    Purpose.CURVE: ("deflection", "force"),
    Purpose.SHEET: tuple(SHEET_COLUMNS),
    Purpose.POINTS: ("reference", "signal"),
}


@dataclass
class Preview:
    """A preview holds a file's first rows, the meaning that each column was given, and the result or the problem."""

    tabs: list[str] = field(default_factory=list)
    tab: str | None = None
    # Each has its number in the file, and its cells.
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    # One for each column, with its unit.
    headings: list[str] = field(default_factory=list)
    columns: dict[str, Heading] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problem: str = ""
    # For a plot: the readings, the line through them, and what is along each axis. A curve's are in SI.
    readings: list[Array] = field(default_factory=list)
    line: Array | None = None
    axes: tuple[str, str] = ("", "")
    # For a sheet: each specimen's values, with the quantity of each that has one.
    specimens: list[dict[str, str | tuple[float, QuantityKind]]] = field(default_factory=list)


def preview(name: Path, purpose: Purpose, settings: Mapping[str, Any] | None = None) -> Preview:
    """`name` has the layout that was chosen so far. `settings` are those that a sheet's rows share."""
    found = Preview()
    grid = None
    try:
        if purpose is Purpose.CURVE:
            _as_a_curve(name, found)
        elif purpose is Purpose.POINTS:
            grid = _as_points(name, found)
        else:
            grid = _as_a_sheet(name, settings or {"method": USUAL_METHOD}, found)
    except InputError as error:
        lines = (line.removeprefix(f"{name}: ") for line in str(error).splitlines())
        found.problem = "\n".join(_ADVICE.sub(".", line) for line in lines)
    found.notes = [_ADVICE.sub(".", note) for note in found.notes]
    with suppress(InputError):  # The problem already says why the file cannot be shown.
        _add_the_rows(name, grid, found)
    return found


def _as_a_curve(name: Path, found: Preview) -> None:
    measured = read_curve([name])
    found.columns = dict(zip(MEANINGS[Purpose.CURVE], measured.columns, strict=True))
    found.notes = list(measured.notes)
    found.readings = [each.raw for each in measured.replicates]
    found.line = np.array([measured.curve.deflections, measured.curve.forces])


def _as_points(name: Path, found: Preview) -> Grid | None:
    table = read_points(name, with_units=True)
    found.columns = dict(zip(MEANINGS[Purpose.POINTS], table.columns, strict=True))
    found.notes = table.notes
    points = np.array([each[:2] for each in table.points]).T
    found.readings = [points]
    found.axes = (f"Reference ({table.reference_unit})", f"Signal ({table.signal_unit})")
    fit = fit_points(table.points, 1, lambda at: f"row {table.rows[at]}", allow_scatter=True)
    ends = np.array([points[0].min(), points[0].max()])
    found.line = np.array([ends, np.polynomial.polynomial.polyval(ends, fit.coefficients)])
    return table.grid


def _as_a_sheet(name: Path, settings: Mapping[str, Any], found: Preview) -> Grid:
    table = sheet_table(name, settings)
    found.columns = {meaning: each for meaning, each in table.columns.items() if meaning in SHEET_COLUMNS}
    rows, found.notes = read_sheet(name, lambda row: row.line, settings, for_testing=True)
    for line in rows[:_ROWS_SHOWN]:
        found.specimens.append({meaning: _value(table, line, meaning) for meaning in found.columns})
    return table.grid


def _value(table: Table, line: GridRow, meaning: str) -> str | tuple[float, QuantityKind]:
    if kind := SHEET_COLUMNS[meaning]:
        with suppress(InputError):  # A cell that may be empty is shown as it is.
            return table.quantity(line, meaning, kind), kind
    return table.text(line, meaning)


def _add_the_rows(name: Path, grid: Grid | None, found: Preview) -> None:
    """The rows are shown whole, whichever of them were chosen."""
    whole = with_layout(file_of(name), split_name(name)[1].tab)
    grids = candidate_grids(file_of(name), read_file(name, LIMITS), LIMITS)
    found.tabs = [each.tab.name for each in grids if each.tab]
    if grid is None:
        with suppress(InputError):
            grid = Export(whole).grid
    shown = next((each for each in grids if grid and each.name == grid.name), grids[0] if grids else None)
    if shown is None:
        return
    found.tab = shown.tab.name if shown.tab else None
    lines = list(islice(shown.lines(), _ROWS_SHOWN))
    found.rows = [(line.number, [_text(cell) for cell in line.cells]) for line in lines]
    width = max((len(line.cells) for line in lines), default=0)
    first = next((at for at, line in enumerate(lines) if is_data(line.cells) and len(line.cells) == width), 0)
    above = [
        line.cells
        for line in lines[max(0, first - 2) : first]
        if 2 * line.cells.count("") <= len(line.cells) > 1
    ]
    found.headings = [" ".join(_text(cell_at(cells, at)) for cells in above).strip() for at in range(width)]


def _text(cell: str | float) -> str:
    return f"{cell:.12g}" if isinstance(cell, float) else cell
