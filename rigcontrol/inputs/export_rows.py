"""Tells an export's rows of numbers from its rows of words, and finds the headings among the words."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from rigcontrol.errors import InputError
from rigcontrol.inputs.grid import GridRow
from rigcontrol.inputs.headings import Heading, bare_unit, heading_of, is_of, names_a_unit
from rigcontrol.inputs.numbers import parse_number
from rigcontrol.inputs.quantities import is_unit, split_quantity
from rigcontrol.inputs.tables import with_unit_below
from rigcontrol.inputs.workbook import Cell
from rigcontrol.units import QuantityKind

_LONGEST_HEADER = 60
NO_READING = re.compile(r"(?i)|-+|[+-]?(nan|inf|infinity)|n/?a|#n/a|null|none")
UNIT_ROW = re.compile(r"(?i)y_unit_label|units?:?|einheit(en)?:?")


def identity(headings: Sequence[Heading]) -> tuple[tuple[str, str], ...]:
    """Bluehill puts the specimen's number before its headings."""
    return tuple(("" if is_number(each.label) else each.key, each.unit) for each in headings)


def cell_at(cells: Sequence[Cell], position: int) -> Cell:
    return cells[position] if position < len(cells) else ""


def is_number(cell: Cell) -> bool:
    if isinstance(cell, float) or re.fullmatch(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?", cell):
        return True
    number, unit = split_quantity(cell)
    try:
        return math.isfinite(parse_number(number)) and (not unit or is_unit(unit))
    except InputError:
        return False


def is_data(cells: Sequence[Cell]) -> bool:
    kinds = Counter(
        "number" if is_number(cell) else "none" if NO_READING.fullmatch(str(cell)) else "word"
        for cell in cells
    )
    return kinds["number"] > 1 or (kinds["number"] == 1 and not kinds["word"] and len(cells) > 1)


def start_of(first: GridRow, above: Sequence[GridRow]) -> int:
    def spoilt(line: GridRow) -> bool:
        return len(line.cells) == len(first.cells) and 2 * sum(map(is_number, line.cells)) >= len(line.cells)

    return min((line.number for line in itertools.takewhile(spoilt, reversed(above))), default=first.number)


def own_unit(line: GridRow, heading: Heading) -> str:
    cell = cell_at(line.cells, heading.position)
    return split_quantity(cell)[1] if isinstance(cell, str) and is_number(cell) else ""


def headings_of(
    first: GridRow, above: Sequence[GridRow], unit_row: GridRow | None, path: Path
) -> list[Heading]:
    """Those of the numbers that begin at `first`, from the rows of words above it. Empty if it has none.

    The nearest row with a force or a length is the one, since catman puts thirty rows of settings under its headings.
    """
    places = [at for at, cell in enumerate(first.cells) if is_number(cell)]

    def words(line: GridRow) -> list[str]:
        cells = [str(cell_at(line.cells, at)) for at in places]
        return [] if any(map(is_number, cells[1:])) else [cell for cell in cells if cell.strip("-=_ ")]

    def holds_units(line: GridRow) -> bool:
        units = sum(names_a_unit(bare_unit(cell)) for cell in words(line))
        return units > 1 or (units == len(words(line)) == 1 and len(line.cells) >= len(first.cells))

    def headings(names: GridRow | None, units: GridRow | None) -> list[Heading]:
        named = [
            heading_of(at, cell) for at, cell in enumerate(names.cells if names else [""] * len(first.cells))
        ]
        if units is None:
            return named
        cells = ["" if UNIT_ROW.fullmatch(str(cell)) else cell for cell in units.cells]
        return [
            with_unit_below(each, cell_at(cells, each.position), f"{path}: row {units.number}")
            for each in named
        ]

    near = [
        line
        for line in above[-_LONGEST_HEADER:]
        if line is not unit_row and (len(words(line)) > 1 or holds_units(line))
    ]
    nearest: list[Heading] = []
    for before, line in reversed(list(itertools.pairwise([None, *near]))):
        assert line is not None
        if holds_units(line):
            found = headings(before, line)
        else:
            found = headings(line, None)
            found = headings(line, unit_row) if unit_row and not (nearest or kinds_in(found)) else found
        if kinds_in(found):
            return found
        nearest = nearest or found
    return nearest


def kinds_in(headings: Sequence[Heading]) -> int:
    return sum(
        any(is_of(each.unit, kind) for each in headings) for kind in (QuantityKind.LENGTH, QuantityKind.FORCE)
    )
