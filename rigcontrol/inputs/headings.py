"""A column's heading: its words, its unit, and any factor before the unit."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from rigcontrol.inputs.numbers import tidy
from rigcontrol.inputs.quantities import is_unit, unit_is_of
from rigcontrol.units import QuantityKind

_BRACKETED = re.compile(r"(.*?)[ _]*[(\[{<]([^(\[{<]*)[)\]}>]")
# 10E6 is left out: it is written for a million as often as for ten.
_FACTOR = r"10(?:\^|\*\*)[+-]?\d{1,2}|1?e[+-]?\d{1,2}|1(?:,?000)+|0\.0*1|1/[1-9]\d{0,3}|millions?|thousands?"
_SCALED = (
    re.compile(rf"[x×*]? ?(?P<factor>{_FACTOR}) ?(?:of )?(?P<unit>\D.*)", re.IGNORECASE),
    re.compile(rf"(?P<unit>.+?) ?[x×*] ?(?P<factor>{_FACTOR})", re.IGNORECASE),
)


class Heading(NamedTuple):
    """A heading gives a column's place, its name and its unit."""

    # Columns count from 0.
    position: int
    # The text is as the file has it, and the label is that text without its unit.
    text: str
    label: str
    unit: str

    @property
    def key(self) -> str:
        return column_key(self.label)

    @property
    def shown(self) -> str:
        name = self.label or f"column {self.position + 1}"
        return f"{name} ({self.unit})" if self.unit else name


def column_key(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading[:200].lower()).strip("_")


def heading_of(position: int, cell: object) -> Heading:
    text = tidy(str(cell)[:200]).lstrip("# ")
    known = (each for each in labels_and_units(text) if each[1] and names_a_unit(each[1]))
    return Heading(position, text, *next(known, (text, "")))


def labels_and_units(heading: str) -> Iterator[tuple[str, str]]:
    """Yields each way to part a heading into its label and its unit. What is in brackets may be an unknown unit."""
    yield heading, ""
    if bracketed := _BRACKETED.fullmatch(heading):
        yield bracketed[1], bracketed[2].strip()
    for separator in re.finditer(r"(?i) in (?=\w)|[ _,/:-]+", heading):
        if names_a_unit(heading[separator.end() :]):
            yield heading[: separator.start()], heading[separator.end() :]


def bare_unit(cell: object) -> str:
    """Strips the brackets from a cell of the row of units under the headings."""
    return tidy(str(cell)[:200]).strip("()[]{}<> ")


def names_a_unit(text: str) -> bool:
    return is_unit(split_factor(text)[1])


def is_of(unit: str, kind: QuantityKind) -> bool:
    return bool(unit) and unit_is_of(split_factor(unit)[1], kind)


@lru_cache(maxsize=1000)
def split_factor(unit: str) -> tuple[float, str]:
    """Splits a unit such as '10^6 psi' into its factor and the plain unit."""
    for pattern in _SCALED:
        if (match := pattern.fullmatch(unit)) and is_unit(match["unit"]):
            return _factor(match["factor"].lower()), match["unit"]
    return 1.0, unit


def _factor(written: str) -> float:
    if written[0] in "mt":
        return 1e6 if written[0] == "m" else 1e3
    if "/" in written:
        return 1 / int(written[2:])
    return float(re.sub(r"^(10\^|10\*\*|e)", "1e", written).replace(",", ""))
