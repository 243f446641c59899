"""The units of a channel that is only logged, such as the lab's temperature."""

from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.inputs.numbers import parse_number, tidy
from rigcontrol.inputs.quantities import parse_unit, split_quantity
from rigcontrol.units import QuantityKind


class LoggedUnit(NamedTuple):
    """A logged channel's unit has a size and, for a temperature, a zero of its own."""

    kind: QuantityKind
    size: float
    # What its zero is, in the kind's own unit.
    origin: float = 0.0


_SPELLINGS = {
    "c degc celsius": LoggedUnit(QuantityKind.TEMPERATURE, 1),
    "f degf fahrenheit": LoggedUnit(QuantityKind.TEMPERATURE, 1 / 1.8, -32 / 1.8),
    "k kelvin": LoggedUnit(QuantityKind.TEMPERATURE, 1, -273.15),
    "% %rh pct percent": LoggedUnit(QuantityKind.PERCENTAGE, 1),
    "microstrain ue με ustrain μstrain um/m μm/m": LoggedUnit(QuantityKind.STRAIN, 1e-6),
    "strain m/m mm/mm in/in": LoggedUnit(QuantityKind.STRAIN, 1),
    "bar": LoggedUnit(QuantityKind.STRESS, 1e5),
    "mbar hpa": LoggedUnit(QuantityKind.STRESS, 100),
}
_UNITS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}


def logged_quantity(written: object, per_volt: bool = False) -> tuple[float, LoggedUnit] | None:
    """Returns the number as it is written and its unit, or None if that is no unit of a logged channel."""
    number, unit = split_quantity(tidy(str(written)).replace("°", ""))
    unit = unit.replace(" ", "").lower()
    if not number or (per_volt and not unit.endswith("/v")):
        return None
    unit = unit.removesuffix("/v") if per_volt else unit
    if unit in _UNITS:
        return parse_number(number), _UNITS[unit]
    try:
        size, kind, _ = parse_unit(unit, QuantityKind.STRESS, QuantityKind.VOLTAGE, QuantityKind.MOMENT)
    except InputError:
        return None
    return parse_number(number), LoggedUnit(kind, size)
