"""Calibration points, and reading them from a table."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rigcontrol.errors import InputError, quoted, refuse_all
from rigcontrol.inputs.grid import Grid, GridRow
from rigcontrol.inputs.header import WantedColumn, choosing, unnumbered
from rigcontrol.inputs.headings import Heading, is_of, listed
from rigcontrol.inputs.layout import split_name
from rigcontrol.inputs.quantities import same_unit
from rigcontrol.inputs.tables import Table, example_unit, read_table
from rigcontrol.units import QuantityKind


def _is_electrical(heading: Heading) -> bool:
    return is_of(heading.unit, QuantityKind.VOLTAGE) or heading.unit.lower().replace(" ", "").endswith("v/v")


_REFERENCE = WantedColumn(
    "reference",
    (
        "force",
        "load",
        "displacement",
        "applied",
        "applied_load",
        "applied_force",
        "reference_load",
        "reference_force",
    ),
    repeats=True,
    could_be=lambda heading: (
        is_of(heading.unit, QuantityKind.FORCE) or is_of(heading.unit, QuantityKind.LENGTH)
    ),
)
_SIGNAL = WantedColumn(
    "signal",
    ("volts", "voltage", "output", "reading", "response", "run", "series", "trial"),
    repeats=True,
    could_be=lambda heading: (
        _is_electrical(heading) or bool(re.search("reading|signal|output|counts", heading.key))
    ),
)
# The signal of a channel's own calibration must be in volts or in mV/V.
_ELECTRICAL_SIGNAL = WantedColumn("signal", repeats=True, could_be=_is_electrical)
# References this close, as a fraction of their size and of the span, are visits to one level.
_SAME_LEVEL = 0.02
_SAME_LEVEL_OF_SPAN = 1e-4


class Point(NamedTuple):
    """A point is one reading of the signal at a known reference value."""

    reference: float
    signal: float
    # The level that was aimed at, the series from 1 up, and whether it was reached from above.
    level: float
    series: int
    falling: bool


class PointTable(NamedTuple):
    """A point table holds the points of a file, with their row numbers and units."""

    points: list[Point]
    rows: list[int]
    reference_unit: str
    signal_unit: str
    # What was assumed or left out.
    notes: list[str]
    # These are the columns of the first run's reference and signal.
    columns: Sequence[Heading] = ()
    grid: Grid | None = None


def read_points(path: Path, with_units: bool = False) -> PointTable:
    """Reads the points in the file's own units, which may be none unless they are needed `with_units`."""
    table = read_table(path, (_REFERENCE, _SIGNAL))
    points = _points_of(table)
    if with_units and not points.signal_unit:
        with suppress(InputError):
            points = _points_of(read_table(path, (_REFERENCE, _ELECTRICAL_SIGNAL)))
    if with_units and not (points.reference_unit and points.signal_unit):
        headings = sorted((table.columns | table.others).values())
        units = (points.reference_unit, points.signal_unit)
        examples = zip(
            ("reference", "signal"), points.columns, (example_unit(QuantityKind.FORCE), "V"), strict=True
        )
        advice = [choosing(path, *example) for example, unit in zip(examples, units, strict=True) if not unit]
        raise InputError(
            f"{path}: both columns need their unit. Its columns are {', '.join(map(listed, headings))}. "
            f"Put the unit in the heading, or {', and '.join(advice)}"
        )
    return points


def _points_of(table: Table) -> PointTable:
    pairs = _side_by_side(table)
    # A later run may be shorter than the first, or have the forces that the first lacks.
    cells = [
        (row, reference, signal)
        for reference, signal in pairs
        for row in table.rows
        if len(pairs) == 1 or table.text(row, signal).strip("-")
    ]
    (references, reference_unit), (signals, signal_unit) = _readings(table, cells)
    notes = [
        f"The reference is {quoted(table.columns[reference].shown)}, "
        f"and the signal {quoted(table.columns[signal].shown)}."
        for reference, signal in pairs
    ]
    if len(pairs) > 1:
        notes.append(f"The {len(pairs)} runs that stand side by side were taken one after another.")
    if empty := len(pairs) * len(table.rows) - len(cells):
        notes.append(f"Signal cells that are empty, and were left out: {empty}.")
    used = {name for pair in pairs for name in pair}
    if unused := [each.shown for name, each in (table.columns | table.others).items() if name not in used]:
        notes.append(f"Columns not used: {', '.join(map(quoted, unused))}.")
    rows = [row.number for row, _, _ in cells]
    columns = [table.columns[name] for name in pairs[0]]
    return PointTable(
        in_series(references, signals),
        rows,
        reference_unit,
        signal_unit,
        notes + table.notes,
        columns,
        table.grid,
    )


def _side_by_side(table: Table) -> list[tuple[str, str]]:
    """Returns each run's reference and signal columns. Runs share one column of references, or have one each."""
    references = [name for name in table.columns if name.startswith(_REFERENCE.name)]
    signals = [name for name in table.columns if name.startswith(_SIGNAL.name)]
    # A bare "Run" or "Series" counts the runs.
    if "signal" not in split_name(table.path)[1].columns:
        signals = [name for name in signals if table.columns[name].key not in ("run", "series", "trial")]
    if not signals:
        headings = sorted((table.columns | table.others).values())
        raise InputError(
            f"{table.path}: no header row with 'signal'. Its columns are {', '.join(map(listed, headings))}. "
            f"Head each with its name and unit, or {choosing(table.path, 'signal', headings[-1])}"
        )
    for names, what in ((references, "reference"), (signals, "signal")):
        stems = {unnumbered(table.columns[name].key) for name in names}
        if len(stems) > 1 or (names is references and len(names) not in (1, len(signals))):
            both = " and ".join(listed(table.columns[name]) for name in names)
            advice = choosing(table.path, what, table.columns[names[0]])
            raise InputError(f"{table.path}: two columns are '{what}', {both}; {advice}")
    return list(zip(references * len(signals), signals, strict=False))


def _readings(table: Table, cells: Sequence[tuple[GridRow, str, str]]) -> list[tuple[list[float], str]]:
    """Returns the references and the signals, each with its one unit."""
    found = []
    problems = []
    for side in (0, 1):
        numbers = []
        first = None
        for row, *names in cells:
            try:
                number, unit = table.reading(row, names[side])
                first = (table.unit(names[side]) or unit) if first is None else first
                if not same_unit(unit, first):
                    units = " and ".join(quoted(each) if each else "no unit" for each in (unit, first))
                    raise table.error(row, names[side], f"mixed units, {units}; use one unit for all")
                numbers.append(number)
            except InputError as error:
                problems.append(str(error))
        found.append((numbers, first or ""))
    if not cells:
        raise InputError(f"{table.path}: there are no signals in it; add the data")
    refuse_all(problems)
    return found


def in_series(references: Sequence[float], signals: Sequence[float]) -> list[Point]:
    """Works out each point's level, series and direction from the order that they were taken in."""
    least = _SAME_LEVEL_OF_SPAN * (max(references) - min(references))
    levels: dict[float, float] = {}
    for sign in (1, -1):
        level = 0.0
        for size in sorted(sign * each for each in references if sign * each >= 0):
            level = size if size - level > _SAME_LEVEL * level + least else level
            levels[sign * size] = sign * level + 0.0
    # Forces go out from zero, either way. A stroke that starts at one end goes across it.
    outward = levels[references[0]] == 0 or max(references) <= 0
    path = [abs(levels[each]) if outward else levels[each] for each in references]
    points: list[Point] = []
    series = 1
    falling = False
    for at, level in enumerate(path):
        before = path[max(0, at - 1)]
        after = path[min(at + 1, len(path) - 1)]
        # A drop straight back to the bottom, or the first rise after a fall, begins the next series.
        drops_back = level < before and after > level and not falling
        rises_again = falling and level >= before and after != level
        if drops_back or rises_again:
            series += 1
            falling = False
        elif level < before:
            falling = True
        points.append(Point(references[at], signals[at], levels[references[at]], series, falling))
    return points
