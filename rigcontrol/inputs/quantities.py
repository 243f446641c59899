"""Quantities as people write them, converted to SI."""

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.measures import dimensions_of, measure_of
from rigcontrol.inputs.numbers import DecimalMark, parse_number, tidy
from rigcontrol.units import FOOT, INCH, QuantityKind, System, usual_or_metric

_NUMBER_AND_UNIT = re.compile(r"((?:[^a-zA-Zμ%\"']|(?<=[\d.])[eE](?=[+-]?\d)|'(?=\d{3}))*)(.*)")
_FEET_AND_INCHES = re.compile(r"""(?i)(\d{1,3}) ?(?:'|ft)[ -]*(\d[\d ./,-]*?) ?(?:"|in)""")
_TIMES_TEN = re.compile(r"(?<=\d) ?[x×*] ?10\^([+-]?\d+)")
_EXAMPLES = {
    QuantityKind.FORCE: ("lbf or kN", "N or kN"),
    QuantityKind.LENGTH: ("in, ft or mm", "mm or m"),
    QuantityKind.STRESS: ("psi or MPa", "MPa or GPa"),
    QuantityKind.RATIO: ("%", "%"),
    QuantityKind.STIFFNESS: ("lbf/in or N/mm", "N/mm or kN/mm"),
    QuantityKind.MOMENT: ("lbf in or kN m", "N m or kN m"),
}


class Unit(NamedTuple):
    """A unit has its size in SI, the quantity that it measures and the system that it belongs to."""

    size: float
    kind: QuantityKind
    system: System


class Quantity(NamedTuple):
    """A quantity is a value in SI, with its kind and the system of units that it was written in."""

    value: float
    kind: QuantityKind
    system: System


def is_unit(text: str) -> bool:
    return measure_of(text) is not None or text.lower() == "nm"


def unit_is_of(text: str, kind: QuantityKind) -> bool:
    try:
        parse_unit(text, kind)
    except InputError:
        return False
    return True


def same_unit(one: str, other: str) -> bool:
    """Whether two spellings mean one unit. Those that are not known must be spelled alike."""
    return (measure_of(one) or one.lower()) == (measure_of(other) or other.lower())


@cache
def parse_unit(text: str, *kinds: QuantityKind) -> Unit:
    """Reads the unit that `text` spells, which must be of one of the kinds."""
    spelled = "N m" if kinds == (QuantityKind.MOMENT,) and text.lower() == "nm" else text
    if measure_of(spelled) is None:
        raise InputError(f"unknown unit {quoted(text)}; use {_examples(kinds)}")
    for kind in kinds:
        measure = measure_of(spelled, pounds_of_mass=kind is QuantityKind.MASS)
        if measure and measure.dimensions == dimensions_of(kind):
            return Unit(measure.size, kind, System.US if measure.customary else System.SI)
    wanted = " or ".join(kind.label for kind in kinds)
    raise InputError(f"{quoted(text)} is not a unit of {wanted}; use {_examples(kinds)}")


def split_quantity(text: str) -> tuple[str, str]:
    """Splits the text into its number and its unit, either of which may be empty."""
    match = _NUMBER_AND_UNIT.fullmatch(_TIMES_TEN.sub(r"e\1", tidy(text[:200])))
    assert match is not None
    return match[1].strip(), match[2]


def parse_quantity(written: object, *kinds: QuantityKind, mark: DecimalMark | None = ".") -> Quantity:
    """Converts text such as '5/16 in' to SI, and refuses a bare number."""
    if QuantityKind.LENGTH in kinds and (both := _FEET_AND_INCHES.fullmatch(tidy(str(written)[:200]))):
        length = int(both[1]) * FOOT + parse_number(both[2], mark) * INCH
        return Quantity(length, QuantityKind.LENGTH, System.US)
    number, unit_text = split_quantity(str(written))
    if not number:
        raise InputError(f"{quoted(written)} is not a number with a unit, such as {_examples(kinds)}")
    value = parse_number(number, mark)
    if not unit_text:
        raise InputError(
            f"{quoted(written)} has no unit; write it in quotes, with one such as {_examples(kinds)}"
        )
    unit = parse_unit(unit_text, *kinds)
    if not math.isfinite(value * unit.size):
        raise InputError(f"{quoted(written)} is too large; check the exponent")
    return Quantity(value * unit.size, unit.kind, unit.system)


def _examples(kinds: Sequence[QuantityKind]) -> str:
    return "; ".join(usual_or_metric(*_EXAMPLES[kind]) if kind in _EXAMPLES else kind.value for kind in kinds)
