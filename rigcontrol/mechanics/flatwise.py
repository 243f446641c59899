"""A board's modulus, from bending it flatwise under a load at mid-span."""

from collections.abc import Sequence
from statistics import fmean

from rigcontrol.units import FOOT, INCH, LBF

PRELOAD = 5 * LBF

# By the column's length in feet: the span in inches and the load in lbf.
_USUAL = {4: (40, 49.95), 6: (48, 49.95), 8: (84, 17.89), 10: (108, 17.89)}


def usual_span_and_load(length: float) -> tuple[float, float]:
    span, load = _USUAL[min(_USUAL, key=lambda feet: abs(feet * FOOT - length))]
    return span * INCH, load * LBF


def modulus_from_sags(
    span: float, load: float, depth: float, thickness: float, sags: Sequence[float]
) -> float:
    """Returns the mean modulus over the faces. Each sag is what the load adds to the preload's."""
    inertia = depth * thickness**3 / 12
    return fmean(load * span**3 / (48 * sag * inertia) for sag in sags)
