"""How closely the rig did what was asked of it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rigcontrol.units import INCH

# The tracking tolerance is the greater of a length and a fraction of the brace's travel.
_MOST_RMS = 0.0005 * INCH
_MOST_RMS_FRACTION = 0.01
_WORST = 0.002 * INCH
_WORST_FRACTION = 0.05
_LONGEST_LAG = 1.0
# The speed is taken over this long, so that it shares no noise with the error.
_SPEED_SPAN = 1.0
_LEAST_TRAVEL_FOR_A_LAG = 0.005 * INCH
# The worst error is that of a mean this long, less so many deviations of its noise.
_WORST_SPAN = 0.5
_SIGMAS = 3.0


class Noise(NamedTuple):
    """This holds the standard deviation of one reading of the brace's force and of its deflection."""

    force: float = 0.0
    deflection: float = 0.0


def tracking_figures(
    off_the_law: ArrayLike,
    stiffnesses: ArrayLike,
    deflections: ArrayLike,
    interval: float,
    gave_way: bool = False,
    noise: Noise = Noise(),  # noqa: B008
) -> dict[str, float]:
    """`off_the_law` is how far the brace was behind its law: its error in force, over one of the `stiffnesses`.

    A lead is a lag below zero. The transducers' noise is no error of the brace, and is taken out.
    A brace that `gave_way` trails its curve as it speeds up. That only stiffens it, and so cannot be the cause.
    """
    measured = np.asarray(deflections)
    if not measured.size:
        return {}
    errors = -np.asarray(off_the_law)
    blur = np.hypot(noise.deflection, noise.force / np.asarray(stiffnesses))
    window = np.ones(min(len(errors), round(_WORST_SPAN / interval)))
    means = np.convolve(errors, window / len(window), "valid")
    variances = np.convolve(blur**2, window / len(window), "valid")
    excess = np.sign(means) * np.maximum(np.abs(means) - _SIGMAS * np.sqrt(variances / len(window)), 0)
    rms = float(np.sqrt(max(np.mean(errors**2) - np.mean(blur**2), np.mean(excess**2))))
    figures = {"tracking_rms_m": rms, "tracking_worst_m": float(np.abs(excess).max())}
    half = round(_SPEED_SPAN / interval / 2)
    travel = float(np.abs(measured).max())
    if len(measured) > 4 * half and travel > _LEAST_TRAVEL_FOR_A_LAG:
        speeds = (measured[2 * half :] - measured[: -2 * half]) / (2 * half * interval)
        figures["tracking_lag_s"] = float(-errors[half:-half] @ speeds / (speeds @ speeds))
    judged = np.maximum(np.sign(measured[-1]) * excess, 0) if gave_way else excess
    figures["faithful"] = bool(
        (_rms(judged) if gave_way else rms) <= max(_MOST_RMS, _MOST_RMS_FRACTION * travel)
        and np.abs(judged).max() <= max(_WORST, _WORST_FRACTION * travel)
        and (not gave_way or abs(figures.get("tracking_lag_s", 0)) <= _LONGEST_LAG)
    )
    return figures


def _rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def load_figures(test_load: float, loads: ArrayLike, holding: ArrayLike) -> dict[str, float]:
    """Returns the overshoot and the worst error in the hold, in percent of the test load."""
    errors = 100 * (np.asarray(loads) / test_load - 1)
    held = errors[np.asarray(holding, dtype=bool)]
    if not held.size:
        return {}
    return {
        "load_overshoot_pct": max(0.0, float(errors.max())),
        "load_hold_error_pct": float(np.abs(held).max()),
    }
