"""The four theories of the force that a brace must supply, and where they meet a brace curve."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from rigcontrol.mechanics.braced import DemandLine, demand_line
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.nailed_brace import MAX_WEBS, nailed_brace_curve
from rigcontrol.mechanics.strength import MID_HEIGHT, Column

# A brace counts as evenly placed within this fraction of the length, so that 33% stands for a third.
_EVENLY = 0.005


def winter(column: Column, load: float) -> DemandLine:
    """This holds for any number of evenly spaced braces."""
    bays = len(column.braced_at) + 1
    slope = 2 * (1 + math.cos(math.pi / bays)) * load * bays / column.length
    return DemandLine(slope, slope * column.bow)


def plaut(column: Column, load: float) -> DemandLine:
    slope, intercept = winter(column, load)
    return DemandLine(slope, 1.5 * intercept)


def tsien(column: Column, load: float) -> DemandLine:
    """This line is exact for an elastic column with a sine bow, and is arranged to hold at no load and at Euler's."""
    ratio = max(load, 0) / column.euler_load
    half_u = math.pi / 2 * math.sqrt(ratio)
    # cos(u/2) / (1 - r), written so that nothing is divided by zero at r = 1.
    from_euler = math.pi / 2 - half_u
    sinc = math.sin(from_euler) / from_euler if from_euler else 1.0
    cos_over_gap = sinc * math.pi / 2 / (1 + math.sqrt(ratio))
    # (sin x - x cos x) / x^3, by its series where the terms would cancel.
    if half_u < 0.01:
        shape = 1 / 3 - half_u**2 / 30
    else:
        shape = (math.sin(half_u) - half_u * math.cos(half_u)) / half_u**3
    stiffness = 16 * column.bending_stiffness / column.length**3 / shape
    return DemandLine(-stiffness * math.cos(half_u), stiffness * cos_over_gap * ratio * column.bow)


def two_percent(column: Column, load: float) -> DemandLine:
    return DemandLine(0.0, 0.02 * load)


THEORIES: dict[str, Callable[[Column, float], DemandLine]] = {
    "plaut": plaut,
    "winter": winter,
    "tsien": tsien,
    "two_percent": two_percent,
}


def theories_for(column: Column) -> dict[str, Callable[[Column, float], DemandLine]]:
    """Returns the theories that apply to a column with its braces where they are."""
    bays = len(column.braced_at) + 1
    even = all(
        abs(at - number / bays) < _EVENLY for number, at in enumerate(sorted(column.braced_at), start=1)
    )
    if even and bays == 2:
        return THEORIES
    return {name: THEORIES[name] for name in (("winter", "two_percent") if even else ("two_percent",))}


def theory_forces(column: Column, load: float, deflection: float, side: float = 1.0) -> dict[str, float]:
    """On the other `side`, the theories take the bow to lie that way, and their forces are negative."""
    return {
        name: side * theory(column, load).force_at(side * deflection)
        for name, theory in theories_for(column).items()
    }


def crossing(line: DemandLine, curve: Curve) -> float | None:
    """Returns the deflection at which the curve first rises through the line, if it does before its end."""
    slope, intercept = line
    points = zip(curve.deflections, curve.forces, strict=True)
    surplus = ((deflection, force - slope * deflection - intercept) for deflection, force in points)
    for (start, before), (stop, after) in pairwise(surplus):
        if before <= 0 < after:
            return start + (stop - start) * before / (before - after)
    return None


def select_webs(column: Column, load: float) -> int | None:
    """Returns the most webs per diagonal, so the softest curve, that still meets Plaut's line."""
    line = plaut(column, load)
    if column.braced_at != MID_HEIGHT:  # Plaut's line does not apply, but his allowance for the bow does.
        line = demand_line(replace(column, bow=1.5 * column.bow), load)
    for webs in range(MAX_WEBS, 0, -1):
        if crossing(line, nailed_brace_curve(column.length, webs)) is not None:
            return webs
    return None
