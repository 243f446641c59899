"""Numbers as people write them: 13,000 and 0,5 and 1 5/16 and 2.26e6."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

from rigcontrol.errors import InputError, quoted

DecimalMark = Literal[".", ","]

_LONGEST = 60
_FRACTION = re.compile(r"([+-]?)(?:(\d+)[ -]+)?(\d+) ?/ ?(\d+)")
_VULGAR_FRACTION = re.compile("([¼-¾⅐-⅞])")
# Or 10⁶ would become 106.
_RAISED = re.compile(r"(?<=[0-9])[⁻⁰¹²³⁴-⁹]+")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


def tidy(text: str) -> str:
    """Replaces typographic signs, spaces and fractions with plain ones."""
    text = _RAISED.sub(r"^\g<0>", _VULGAR_FRACTION.sub(r" \1", text.replace("″", '"')))
    text = unicodedata.normalize("NFKC", text)
    return " ".join(text.translate(str.maketrans("−–⁄’′”", "--/''\"", "\u200b\ufeff")).split())


def evident_mark(text: str) -> DecimalMark | None:
    """Returns the decimal mark, if the number can only be read with one of the two."""
    text = tidy(text[: _LONGEST + 1])
    point = bool(_SPELLINGS["."].fullmatch(text))
    comma = bool(_SPELLINGS[","].fullmatch(text))
    return None if point == comma else "." if point else ","


def is_ambiguous(text: str) -> bool:
    """Whether a number has one value with a decimal point, and another with a decimal comma."""
    text = tidy(text[: _LONGEST + 1])
    return all(spelling.fullmatch(text) for spelling in _SPELLINGS.values()) and bool(set(text) & set(".,"))


def decimal_marks(columns: Sequence[Sequence[str]], delimiter: str | None) -> list[DecimalMark | None]:
    """Finds each column's decimal mark: by its own numbers, else by the table's, else by the delimiter."""
    evidence = [{evident_mark(number) for number in numbers} - {None} for numbers in columns]
    overall = set().union(*evidence)
    commas = any("," in number for numbers in columns for number in numbers)
    if not overall and (delimiter == "," or (delimiter != ";" and not commas)):
        overall = {"."}
    return [next(iter(found)) if len(found := own or overall) == 1 else None for own in evidence]


def parse_number(text: str, mark: DecimalMark | None = ".") -> float:
    """Reads a finite number. `mark` settles spellings such as 1,250; with None they are refused."""
    plain = tidy(text) if len(text) <= _LONGEST else ""
    if fraction := _FRACTION.fullmatch(plain):
        sign, whole, above, below = fraction.groups()
        if int(below) == 0:
            raise InputError(f"{quoted(text)} divides by zero; correct the fraction")
        return (-1 if sign == "-" else 1) * (int(whole or 0) + int(above) / int(below))
    readings = {
        each: float(re.sub(rf"[^\deE+\-{each}]", "", plain).replace(",", "."))
        for each, spelling in _SPELLINGS.items()
        if spelling.fullmatch(plain)
    }
    if not readings or not all(map(math.isfinite, readings.values())):
        raise InputError(f"{quoted(text)} is not a finite number; write one such as 0.25, 5/16 or 2.2e6")
    if len(set(readings.values())) == 1:
        return readings.popitem()[1]
    if mark is None:
        raise InputError(
            f"{quoted(text)} could be {readings['.']:g} or {readings[',']:g}; "
            "drop the thousands separator, or add a decimal digit"
        )
    return readings[mark]
