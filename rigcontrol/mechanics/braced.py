"""The mechanics of a bowed, elastic column with any number of braces at any heights.

A brace's force is positive against the bow, and its deflection is positive toward the bow. docs/several-braces.md
has the equations.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import floor, pi, sin, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rigcontrol.mechanics.curves import highest_where
from rigcontrol.mechanics.strength import Column

Array = NDArray[np.float64]

# The equations divide by zero at no load, and where the unbraced column buckles. The load is kept this far from those.
_CLEARANCE = 1e-7
_LEAST_RATIO = 1e-6
# The braces' forces grow without bound at the buckling load, so a load is taken as just under it.
_NEAR_BUCKLING = 1 - 1e-6
# A brace with no stiffness is taken to have this much, in N/m, so that it can be divided by.
_NO_STIFFNESS = 1e-6


class DemandLine(NamedTuple):
    """This line gives the force that a column asks of one brace, against the added deflection there."""

    slope: float
    intercept: float

    def force_at(self, deflection: float) -> float:
        return self.slope * deflection + self.intercept


class Demand(NamedTuple):
    """At one load, a column asks its braces for the forces `slopes @ deflections + intercepts`."""

    slopes: Array
    intercepts: Array

    def forces_at(self, deflections: ArrayLike) -> Array:
        return np.asarray(self.slopes @ np.asarray(deflections) + self.intercepts)


def demand(column: Column, load: float) -> Demand:
    ratio = _load_ratio(column, load)
    slopes = -np.linalg.inv(_flexibilities(ratio, column.braced_at)) * column.euler_load / column.length
    unbraced = [_unbraced_deflection(column, ratio, at) for at in column.braced_at]
    return Demand(slopes, -slopes @ unbraced)


def demand_line(column: Column, load: float) -> DemandLine:
    """Returns the demand of a column that has one brace. At mid-height this is Tsien's line."""
    (at,) = column.braced_at
    ratio = _load_ratio(column, load)
    slope = -column.euler_load / column.length / _flexibility(ratio, at, at)
    return DemandLine(slope, -slope * _unbraced_deflection(column, ratio, at))


def unloaded_stiffness(column: Column) -> Array:
    """Returns the forces that move each brace's place by one metre, while the others are held."""
    return -demand(column, 0.0).slopes


def buckling_load(column: Column) -> float:
    """Returns the load at which the column buckles between its braces, however stiff they are."""
    return _buckling_ratio(column.braced_at) * column.euler_load


def is_stable(column: Column, load: float, stiffnesses: Sequence[float]) -> bool:
    """Says whether braces of these tangent stiffnesses hold the column, at a load under its buckling load."""
    if len(stiffnesses) == 1:
        return stiffnesses[0] > demand_line(column, load).slope
    return bool(np.linalg.eigvalsh(np.diag(stiffnesses) - demand(column, load).slopes)[0] > 0)


def stability_margin(
    column: Column, load: float, stiffnesses: Sequence[float], neighbours_slope: float = 0.0
) -> float | None:
    """Returns the factor by which the braces are stiffer than they must be, or None if none is needed.

    Neighbouring webs ask the same brace for `neighbours_slope` more.
    """
    if len(stiffnesses) == 1:
        needed = demand_line(column, load).slope + neighbours_slope
        return stiffnesses[0] / needed if needed > 0 else None
    scales = np.maximum(stiffnesses, _NO_STIFFNESS) ** -0.5
    needed = float(np.linalg.eigvalsh(demand(column, load).slopes * np.outer(scales, scales))[-1])
    return 1 / needed if needed > 0 else None


def critical_load(column: Column, stiffnesses: Sequence[float]) -> float:
    """Returns the load at which the column loses its stability on linear springs."""
    return highest_where(lambda load: is_stable(column, load, stiffnesses), 0.0, buckling_load(column), 40)


def ideal_stiffness(column: Column) -> float:
    """Returns the least stiffness of equal braces that lets the column reach nearly all of its buckling load."""
    return float(np.linalg.eigvalsh(demand(column, buckling_load(column)).slopes)[-1])


def bent_shape(column: Column, load: float, deflections: Sequence[float], places: Sequence[float]) -> Array:
    """Returns the added deflection at these fractions of the length, given the deflection at each brace."""
    ratio = _load_ratio(column, load)
    forces = demand(column, load).forces_at(deflections) * column.length / column.euler_load
    held_back = [[_flexibility(ratio, place, at) for at in column.braced_at] for place in places]
    return np.asarray([_unbraced_deflection(column, ratio, place) for place in places] - held_back @ forces)


def _load_ratio(column: Column, load: float) -> float:
    return _clear_of_poles(min(load / column.euler_load, _NEAR_BUCKLING * _buckling_ratio(column.braced_at)))


def _clear_of_poles(ratio: float) -> float:
    ratio = max(ratio, _LEAST_RATIO)
    pole = round(sqrt(ratio)) ** 2
    return pole * (1 - _CLEARANCE) if abs(ratio - pole) < _CLEARANCE * pole else ratio


def _flexibility(ratio: float, one: float, other: float) -> float:
    """Returns the deflection at one place for a force at the other, in units of the length over the Euler load."""
    u = pi * sqrt(ratio)
    before = min(one, other)
    after = 1 - max(one, other)
    return (sin(u * before) * sin(u * after) / (u * sin(u)) - before * after) / ratio


def _flexibilities(ratio: float, places: Sequence[float]) -> Array:
    return np.array([[_flexibility(ratio, one, other) for other in places] for one in places])


def _unbraced_deflection(column: Column, ratio: float, at: float) -> float:
    first = column.bow * sin(pi * at) * ratio / (1 - ratio)
    return first + column.s_bow * sin(2 * pi * at) * ratio / (4 - ratio)


@lru_cache(maxsize=256)
def _buckling_ratio(places: tuple[float, ...]) -> float:
    def stands(trial: float) -> bool:
        # Each mode that would have buckled with no braces must be one that the braces hold.
        ratio = _clear_of_poles(trial)
        held = int((np.linalg.eigvalsh(_flexibilities(ratio, places)) < 0).sum())
        return held == floor(sqrt(ratio))

    return round(highest_where(stands, 1.0, (len(places) + 1) ** 2, 50), 6)
