"""Column strength, and the test load that follows from a board's grade and length."""

import math
from dataclasses import dataclass

from rigcontrol.units import INCH, LBF, PSI

_NOMINAL_DEPTH = 3.5 * INCH
_NOMINAL_THICKNESS = 1.5 * INCH
_SAWN_LUMBER = 0.8

MID_HEIGHT = (0.5,)


@dataclass(frozen=True)
class Grade:
    """A grade holds the design values of one grade of lumber."""

    compression_strength: float
    size_factor: float
    modulus: float


GRADES = {
    "Select Structural": Grade(1700 * PSI, 1.15, 1.9e6 * PSI),
    "Standard": Grade(1400 * PSI, 1.0, 1.4e6 * PSI),
}


@dataclass(frozen=True)
class Column:
    """A column is pinned at both ends, and buckles across its thickness."""

    length: float
    depth: float
    thickness: float
    modulus: float
    # The bow is half a sine wave. The S-bow is a whole one, which adds to the bow near the ram's end.
    bow: float
    s_bow: float = 0.0
    # The places of its braces, as fractions of the length from the ram's end.
    braced_at: tuple[float, ...] = MID_HEIGHT

    @property
    def area(self) -> float:
        return self.depth * self.thickness

    @property
    def bending_stiffness(self) -> float:
        return self.modulus * self.depth * self.thickness**3 / 12

    @property
    def euler_load(self) -> float:
        return math.pi**2 * self.bending_stiffness / self.length**2


def stability_factor(buckling_over_crushing: float) -> float:
    """Returns Cp, from the column curve for sawn lumber."""
    half = (1 + buckling_over_crushing) / (2 * _SAWN_LUMBER)
    return half - math.sqrt(half**2 - buckling_over_crushing / _SAWN_LUMBER)


def standard_test_load(grade: Grade, length: float) -> float:
    """Returns the near-ultimate load of a 2x4 braced at mid-height, to two significant figures in lbf."""
    slenderness = max(0.5 * length / _NOMINAL_THICKNESS, 0.8 * length / _NOMINAL_DEPTH)
    buckling = 1.66 * 0.3 * grade.modulus / slenderness**2
    crushing = 1.19 * 1.6 * grade.size_factor * grade.compression_strength
    load = stability_factor(buckling / crushing) * crushing * _NOMINAL_DEPTH * _NOMINAL_THICKNESS
    return float(f"{load / LBF:.2g}") * LBF
