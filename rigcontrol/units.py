"""Kinds of quantity, and how SI values are shown to people."""

from enum import StrEnum
from typing import NamedTuple

INCH = 0.0254
FOOT = 12 * INCH
LBF = 4.4482216152605
PSI = LBF / INCH**2

THIN_SPACE = "\u2009"


class QuantityKind(StrEnum):
    """Each member is a physical quantity, and its value is that quantity's SI unit."""

    FORCE = "N"
    LENGTH = "m"
    STRESS = "Pa"
    STIFFNESS = "N/m"
    MOMENT = "N*m"
    MASS = "kg"
    TIME = "s"
    FREQUENCY = "Hz"
    VOLTAGE = "V"
    SPEED = "m/s"
    FORCE_RATE = "N/s"
    FORCE_PER_VOLT = "N/V"
    LENGTH_PER_VOLT = "m/V"
    SPEED_PER_VOLT = "m/s/V"
    SPEED_PER_FORCE = "m/s/N"
    ACCELERATION = "m/s^2"
    RATIO = "1"
    TEMPERATURE = "degC"
    PERCENTAGE = "pct"
    STRAIN = "m/m"

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


# A result whose key ends in the unit of one of these is shown in the reader's units. The longer endings come first.
SHOWN_KINDS = (
    QuantityKind.STIFFNESS,
    QuantityKind.STRAIN,
    QuantityKind.FORCE,
    QuantityKind.LENGTH,
    QuantityKind.STRESS,
    QuantityKind.MOMENT,
    QuantityKind.TIME,
    QuantityKind.TEMPERATURE,
    QuantityKind.PERCENTAGE,
    QuantityKind.VOLTAGE,
)


class System(StrEnum):
    """Values are shown in one of these systems of units."""

    US = "us"
    SI = "si"


# A file is checked before its own units are known, so a message about it takes its examples from the lab's.
_units_of_messages: System | None = None


def set_units_of_messages(system: System | None) -> None:
    global _units_of_messages
    _units_of_messages = system


def usual_or_metric(usual: str, metric: str) -> str:
    """Chooses between two wordings of an example or a limit."""
    return metric if _units_of_messages is System.SI else usual


class DisplayUnit(NamedTuple):
    """A display unit gives the symbol, the size in SI and the decimals with which a quantity is shown."""

    symbol: str
    size: float
    decimals: int


_US_AND_SI = {
    QuantityKind.FORCE: (DisplayUnit("lbf", LBF, 1), DisplayUnit("N", 1, 0)),
    QuantityKind.LENGTH: (DisplayUnit("in", INCH, 4), DisplayUnit("mm", 1e-3, 3)),
    QuantityKind.STRESS: (DisplayUnit("psi", PSI, 0), DisplayUnit("MPa", 1e6, 1)),
    QuantityKind.STIFFNESS: (DisplayUnit("lbf/in", LBF / INCH, 0), DisplayUnit("N/mm", 1e3, 1)),
    QuantityKind.MOMENT: (DisplayUnit("lbf·in", LBF * INCH, 1), DisplayUnit("N·m", 1, 1)),
    QuantityKind.SPEED: (DisplayUnit("in/min", INCH / 60, 3), DisplayUnit("mm/min", 1e-3 / 60, 2)),
    QuantityKind.MASS: (DisplayUnit("lb", 0.45359237, 4), DisplayUnit("g", 1e-3, 2)),
    QuantityKind.TEMPERATURE: (DisplayUnit("°C", 1, 1), DisplayUnit("°C", 1, 1)),
    QuantityKind.PERCENTAGE: (DisplayUnit("%", 1, 1), DisplayUnit("%", 1, 1)),
    QuantityKind.STRAIN: (DisplayUnit("µε", 1e-6, 0), DisplayUnit("µε", 1e-6, 0)),
    QuantityKind.RATIO: (DisplayUnit("%", 0.01, 2), DisplayUnit("%", 0.01, 2)),
}


def display_unit(kind: QuantityKind, system: System) -> DisplayUnit:
    if kind in _US_AND_SI:
        us, si = _US_AND_SI[kind]
        return si if system is System.SI else us
    return DisplayUnit(kind.value, 1, 4 if kind is QuantityKind.VOLTAGE else 2)


def show(value: float, kind: QuantityKind, system: System, decimals: int | None = None) -> str:
    """Formats an SI value with its unit, such as '42.5 lbf'."""
    unit = display_unit(kind, system)
    number = value / unit.size
    if decimals is None:
        decimals = 0 if abs(number) >= 999.5 else unit.decimals
    return f"{grouped(f'{number:z,.{decimals}f}', system)} {unit.symbol}"


def short(value: float, kind: QuantityKind, system: System, figures: int = 4) -> str:
    """Formats an SI value with no more digits than it needs, such as '0.25 in'."""
    unit = display_unit(kind, system)
    rounded = float(f"{value / unit.size:.{figures}g}")
    return f"{grouped(f'{rounded:z,.12g}', system)} {unit.symbol}"


def grouped(digits: str, system: System) -> str:
    """SI groups digits with a thin space, since much of the world reads a comma as the decimal mark."""
    return digits.replace(",", THIN_SPACE) if system is System.SI else digits


def thousandths(signal: float, unit: str, decimals: int = 2) -> str:
    """Formats a small signal, whose unit is V or a bridge's mV/V."""
    return f"{1000 * signal:z,.{decimals}f} {'mV' if unit == 'V' else 'µV/V'}"


def json_key(name: str, kind: QuantityKind) -> str:
    """Returns the key under which an SI value is stored and printed, such as 'axial_load_N'."""
    return f"{name}_{kind.value.replace('/', '_per_').replace('*', '')}"


_SUFFIXES = {json_key("", kind): kind for kind in SHOWN_KINDS}


def kind_of(key: str) -> tuple[str, QuantityKind] | None:
    """Returns the name and the quantity of a key that ends in its unit."""
    found = ((key.removesuffix(suffix), kind) for suffix, kind in _SUFFIXES.items() if key.endswith(suffix))
    return next(((name, kind) for name, kind in found if "_per_" not in f"{name}_"), None)
