"""Finds the headings of an export's numbers among the rows of words above them."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from rigcontrol.inputs.cells import NO_READING, cell_at, is_number
from rigcontrol.inputs.grid import GridRow
from rigcontrol.inputs.headings import Heading, bare_unit, heading_of, is_of, names_a_unit
from rigcontrol.inputs.quantities import split_quantity
from rigcontrol.inputs.tables import with_unit_below
from rigcontrol.units import QuantityKind

_LONGEST_HEADER = 60
UNIT_ROW = re.compile(r"(?i)y_unit_label|units?:?|einheit(en)?:?")


def identity(headings: Sequence[Heading]) -> tuple[tuple[str, str], ...]:
    """Tells one table's headings from another's, without the specimen's number that Bluehill puts before them."""
    return tuple(("" if is_number(each.label) else each.key, each.unit) for each in headings)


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
    """Finds the headings, if any, of the numbers that begin at `first`, in the rows of words above it.

    The nearest row with a force or a length is the one, since catman puts thirty rows of settings under its headings.
    """
    places = [at for at, cell in enumerate(first.cells) if is_number(cell) or NO_READING.fullmatch(str(cell))]

    def words(line: GridRow) -> list[str]:
        cells = [str(cell_at(line.cells, at)) for at in places]
        return [] if any(map(is_number, cells[1:])) else [cell for cell in cells if cell.strip("-=_ ")]

    def holds_units(line: GridRow) -> bool:
        units = sum(names_a_unit(bare_unit(cell)) for cell in words(line))
        return units > 1 or (units == len(words(line)) == 1 and len(line.cells) >= len(first.cells))

    def headings(names: GridRow | None, units: GridRow | None) -> list[Heading]:
        titles = names.cells if names else ["" for _ in first.cells]
        named = [heading_of(at, cell) for at, cell in enumerate(titles)]
        if units is None:
            return named
        cells = ["" if UNIT_ROW.fullmatch(str(cell)) else cell for cell in units.cells]
        where = f"{path}: row {units.number}"
        return [with_unit_below(each, cell_at(cells, each.position), where) for each in named]

    candidates = [line for line in above[-_LONGEST_HEADER:] if line is not unit_row]
    near = [line for line in candidates if len(words(line)) > 1 or holds_units(line)]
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
    kinds = (QuantityKind.LENGTH, QuantityKind.FORCE)
    return sum(any(is_of(each.unit, kind) for each in headings) for kind in kinds)
