"""Settles a number such as 1,250 by the other numbers of its test file, its form or its dictionary."""

from collections.abc import Iterator, Mapping, MutableMapping, MutableSequence
from typing import Any

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.numbers import evident_mark, is_ambiguous, parse_number
from rigcontrol.inputs.quantities import is_unit, split_quantity

# These hold free text, whatever it looks like.
_TEXT_KEYS = {
    "id",
    "name",
    "text",
    "labels",
    "options",
    "description",
    "certificate",
    "serial",
    "table",
    "formula",
}

_Place = tuple[Any, str | int]


def settle_numbers(written: MutableMapping[str, Any], source: str, points_are_decimal: bool = False) -> bool:
    """Rewrites, in place, each number that the others show to have a decimal comma. Returns whether there was one.

    Where nothing says otherwise, a comma before three digits groups thousands. A program writes decimal points into
    a rig file and a form, so there `points_are_decimal`.
    """
    numbers = {
        place: split_quantity(table[key])[0] for place, (table, key) in enumerate(_quantities(written))
    }
    evidence = {evident_mark(number): number for number in reversed(numbers.values())}
    if "," not in evidence:
        return False
    changed = False
    for place, (table, key) in enumerate(list(_quantities(written))):
        number = numbers[place]
        if not is_ambiguous(number) or (points_are_decimal and "." in number):
            continue
        if "." in evidence:
            where = ": ".join(filter(None, (source, key if isinstance(key, str) else "", quoted(table[key]))))
            raise InputError(
                f"{where} could be {parse_number(number, '.'):g} or {parse_number(number, ','):g}, since "
                f"{evidence['.']} has a decimal point and {evidence[',']} a decimal comma; use one decimal mark"
            )
        # A digit more than three leaves no doubt, whoever reads it again.
        settled = f"{number}0" if "," in number else number.replace(".", "")
        table[key] = f"{settled} {split_quantity(table[key])[1]}"
        changed = True
    return changed


def _quantities(value: Any) -> Iterator[_Place]:
    if isinstance(value, Mapping):
        places: list[_Place] = [(value, key) for key in value if str(key).lower() not in _TEXT_KEYS]
    else:
        places = [(value, at) for at in range(len(value))] if isinstance(value, MutableSequence) else []
    for table, key in places:
        if not isinstance(table[key], str):
            yield from _quantities(table[key])
        elif all(parts := split_quantity(table[key])) and is_unit(parts[1]):
            yield table, key
