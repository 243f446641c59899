"""A column, and its strength."""

import math
from dataclasses import dataclass

from rigcontrol.units import INCH

DEPTH_OF_A_2X4 = 3.5 * INCH
THICKNESS_OF_A_2X4 = 1.5 * INCH
_SAWN_LUMBER = 0.8

MID_HEIGHT = (0.5,)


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


def near_ultimate_load(column: Column, strength: float, modulus: float) -> float:
    """Returns what a column carries when it is braced at mid-height, from fifth percentiles in a short test."""
    slenderness = max(0.5 * column.length / column.thickness, 0.8 * column.length / column.depth)
    buckling = math.pi**2 / 12 * modulus / slenderness**2
    return stability_factor(buckling / strength) * strength * column.area


def is_a_2x4(column: Column) -> bool:
    return all(
        math.isclose(side, nominal, rel_tol=0.1)
        for side, nominal in ((column.depth, DEPTH_OF_A_2X4), (column.thickness, THICKNESS_OF_A_2X4))
    )
