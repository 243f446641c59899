"""Tells a cell or a row of numbers from one of words."""

import math
import re
from collections.abc import Iterator, Sequence

from rigcontrol.errors import InputError
from rigcontrol.inputs.numbers import parse_number
from rigcontrol.inputs.quantities import is_unit, split_quantity

Cell = str | float
# Each row's number from 1, and its cells.
Rows = Iterator[tuple[int, Sequence[Cell]]]

NO_READING = re.compile(r"(?i)|-+|[+-]?(nan|inf|infinity)|n/?a|#n/a|null|none")
_PLAIN_NUMBER = re.compile(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?")


def cell_at(cells: Sequence[Cell], position: int) -> Cell:
    return cells[position] if position < len(cells) else ""


def is_number(cell: Cell) -> bool:
    if isinstance(cell, float) or _PLAIN_NUMBER.fullmatch(cell):
        return True
    number, unit = split_quantity(cell)
    try:
        return math.isfinite(parse_number(number)) and (not unit or is_unit(unit))
    except InputError:
        return False


def is_data(cells: Sequence[Cell]) -> bool:
    others = [cell for cell in cells if not is_number(cell)]
    numbers = len(cells) - len(others)
    if numbers == 1 and others:
        return all(NO_READING.fullmatch(str(cell)) for cell in others)
    return numbers > 1
