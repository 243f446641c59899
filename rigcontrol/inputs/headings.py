"""A column's heading: its words, its unit, and any factor before the unit."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from rigcontrol.inputs.numbers import tidy
from rigcontrol.inputs.quantities import is_unit, same_unit, unit_is_of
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
    return re.sub(r"[\W_]+", "_", normalize("NFKC", heading[:200]).lower()).strip("_")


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


def listed(heading: Heading) -> str:
    """Words a column for a message, by its number and its heading."""
    return f'{heading.position + 1} "{heading.shown}"' if heading.label else str(heading.position + 1)


def chosen_among(headings: Sequence[Heading], asked: str) -> list[Heading]:
    """Finds the columns that a person means by a number or a heading. A unit that comes with it is given to them.

    With a number, that unit overrules the heading's. With a heading, it must agree with any that the file gives.
    """
    for label, unit in labels_and_units(tidy(asked[:200])):
        if label.isdecimal():
            named = [each for each in headings if each.position + 1 == int(label)]
        else:
            named = [
                each for each in headings if column_key(label) in _keys(each) and _agrees(each.unit, unit)
            ]
        if named:
            return [each._replace(unit=unit or each.unit) for each in named]
    return []


def _agrees(own_unit: str, asked_unit: str) -> bool:
    if not asked_unit:
        return True
    return same_unit(own_unit, asked_unit) if names_a_unit(own_unit) else names_a_unit(asked_unit)


def _keys(heading: Heading) -> set[str]:
    """catman puts its channel's number after each name."""
    return {heading.key, column_key(heading.text), re.sub(r"_ch_\d+$", "", heading.key)} - {""}
