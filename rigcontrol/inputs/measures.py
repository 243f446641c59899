"""The units that may be written, and their sizes.

It is a closed list, in any letter case. A library would read "pt", "Nm" or "mil" as something unmeant, and takes half a
second to start. The tests check every size against pint.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from rigcontrol.inputs.numbers import tidy
from rigcontrol.units import FOOT, INCH, LBF, PSI, QuantityKind

# The powers of the metre, the kilogram, the second and the volt.
Dimensions = tuple[int, ...]

_LENGTH = (1, 0, 0, 0)
_MASS = (0, 1, 0, 0)
_TIME = (0, 0, 1, 0)
_VOLTAGE = (0, 0, 0, 1)
_FORCE = (1, 1, -2, 0)
_STRESS = (-1, 1, -2, 0)
_MOMENT = (2, 1, -2, 0)
_FREQUENCY = (0, 0, -1, 0)
_NONE = (0, 0, 0, 0)
_GRAVITY = 9.80665


class Measure(NamedTuple):
    """A measure is a unit's size in SI, with its dimensions."""

    size: float
    dimensions: Dimensions
    # Whether any part of it is in inches or pounds.
    customary: bool = False

    def times(self, other: "Measure", power: int = 1) -> "Measure":
        size = self.size * other.size**power if power > 0 else self.size / other.size**-power
        powers = zip(self.dimensions, other.dimensions, strict=True)
        dimensions = tuple(mine + power * its for mine, its in powers)
        return Measure(size, dimensions, self.customary or other.customary)


_POUND_FORCE = Measure(LBF, _FORCE, True)
_POUND = Measure(0.45359237, _MASS, True)
_SPELLINGS = {
    'in inch inches "': Measure(INCH, _LENGTH, True),
    "ft foot feet '": Measure(FOOT, _LENGTH, True),
    "m meter meters metre metres м": Measure(1.0, _LENGTH),
    "cm см": Measure(0.01, _LENGTH),
    "mm millimeter millimeters millimetre millimetres мм 毫米": Measure(0.001, _LENGTH),
    "um μm micron microns мкм": Measure(1e-6, _LENGTH),
    "lbf lb lbs lbsf lb-f lb_f pound pounds pound-force pounds-force": _POUND_FORCE,
    "kip kips klbf": Measure(1000 * LBF, _FORCE, True),
    "n newton newtons н 牛 牛顿": Measure(1.0, _FORCE),
    "dan": Measure(10.0, _FORCE),
    "kn kilonewton kilonewtons кн 千牛": Measure(1e3, _FORCE),
    "kgf кгс": Measure(_GRAVITY, _FORCE),
    "gf": Measure(_GRAVITY / 1000, _FORCE),
    "knm": Measure(1e3, _MOMENT),
    "psi": Measure(PSI, _STRESS, True),
    "ksi": Measure(1e3 * PSI, _STRESS, True),
    "msi mpsi": Measure(1e6 * PSI, _STRESS, True),
    "pa": Measure(1.0, _STRESS),
    "kpa": Measure(1e3, _STRESS),
    "mpa": Measure(1e6, _STRESS),
    "gpa": Measure(1e9, _STRESS),
    "g": Measure(0.001, _MASS),
    "kg": Measure(1.0, _MASS),
    "s sec secs second seconds с сек 秒": Measure(1.0, _TIME),
    "ms": Measure(0.001, _TIME),
    "min mins minute minutes": Measure(60.0, _TIME),
    "h hr hour hours": Measure(3600.0, _TIME),
    "day days": Measure(86_400.0, _TIME),
    "week weeks": Measure(7 * 86_400.0, _TIME),
    "hz": Measure(1.0, _FREQUENCY),
    "khz": Measure(1e3, _FREQUENCY),
    "v volt volts": Measure(1.0, _VOLTAGE),
    "mv": Measure(0.001, _VOLTAGE),
    "% pct percent": Measure(0.01, _NONE),
}
UNITS = {word: measure for words, measure in _SPELLINGS.items() for word in words.split()}
_FACTOR = re.compile(r"(.+?)\.?(?:(?:\^|\*\*)?(2))?")


@lru_cache(maxsize=1000)
def measure_of(text: str, pounds_of_mass: bool = False) -> Measure | None:
    """Works out a unit such as "lbf/in", "kN m" or "N per mm2". Returns None if it is not known."""
    units = UNITS
    if pounds_of_mass:
        units = {word: _POUND if each is _POUND_FORCE else each for word, each in UNITS.items()}
    whole = Measure(1.0, _NONE)
    for place, part in enumerate(re.split(r"/|[ _]per[ _]", tidy(text[:200]).lower())):
        product = re.split(r" ?[*·⋅._ -] ?", part.strip())
        match = _FACTOR.fullmatch(part.strip())
        sign = -1 if place else 1
        if len(product) == 2 and all(word in units for word in product):
            whole = whole.times(units[product[0]].times(units[product[1]]), sign)
        elif match and match[1] in units:
            whole = whole.times(units[match[1]], sign * int(match[2] or 1))
        else:
            return None
    return whole


def dimensions_of(kind: QuantityKind) -> Dimensions | None:
    measure = measure_of("%" if kind is QuantityKind.RATIO else kind.value)
    return measure.dimensions if measure else None
