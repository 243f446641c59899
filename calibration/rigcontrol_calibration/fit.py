"""The least-squares polynomial of signal against reference."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from numpy.typing import NDArray

from rigcontrol.errors import InputError
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.student import student_t

Array = NDArray[np.float64]

MAX_DEGREE = 3

# The chance that a sound calibration has any point flagged.
_FALSE_ALARM = 0.01
# Noise and hysteresis may reorder points that lie within this fraction of the span.
_CLOSE = 0.01
# To tell scatter from typing errors takes so many points, and a slope of so many standard deviations.
_FEWEST_SCATTERED = 8
_CLEAR_TREND = 2.5


@dataclass(frozen=True)
class Fit:
    """A fit holds the polynomial of signal against reference, with its residuals and covariance."""

    coefficients: Array
    covariance: Array
    residuals: Array
    residual_sd: float
    freedom: int
    # Indices into the list of points. They stay in the fit.
    suspects: list[int]
    low: float
    high: float
    # Where the signal goes against its trend, if it was allowed to.
    disorder: str | None

    @property
    def coefficient_sd(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    def slope_at(self, reference: float) -> float:
        return float(polynomial.polyval(reference, polynomial.polyder(self.coefficients)))

    def inverse(self) -> list[float]:
        """Returns the polynomial from signal to reference: exact for a line, and else the nearest cubic."""
        references = np.linspace(self.low, self.high, 201)
        degree = 1 if len(self.coefficients) == 2 else MAX_DEGREE
        fitted = Polynomial.fit(polynomial.polyval(references, self.coefficients), references, degree)
        return [float(each) for each in fitted.convert().coef]


def fit_points(
    points: Sequence[Point],
    degree: int,
    name: Callable[[int], str] = lambda at: f"point {at + 1}",
    allow_scatter: bool = False,
) -> Fit:
    """With `allow_scatter`, the signal need not follow the reference from each point to the next."""
    references, signals = np.array([point[:2] for point in points], float).reshape(-1, 2).T
    _check(references, signals, degree, name)
    disorder = _disorder(references, signals, name)
    if disorder and not (allow_scatter and _only_scattered(references, signals)):
        raise InputError(f"{disorder}; look for a typing error or a saturated amplifier")
    low = float(references.min())
    high = float(references.max())
    # On raw powers of the reference, half the digits are lost.
    scaled = Polynomial([-(high + low) / (high - low), 2 / (high - low)])
    q, r = np.linalg.qr(polynomial.polyvander(scaled(references), degree))
    powers = np.array([np.pad((scaled**n).coef, (0, degree - n)) for n in range(degree + 1)])
    to_powers = powers.T @ np.linalg.inv(r)
    projected = q.T @ signals
    residuals = signals - q @ projected
    freedom = len(signals) - degree - 1
    variance = float(residuals @ residuals) / freedom
    suspects = _suspects(residuals, (q**2).sum(axis=1), freedom, float(np.ptp(signals)))
    coefficients = to_powers @ projected
    covariance = variance * to_powers @ to_powers.T
    fit = Fit(coefficients, covariance, residuals, variance**0.5, freedom, suspects, low, high, disorder)
    if not np.isfinite([*fit.coefficients, *fit.covariance.flat]).all():
        raise InputError("the numbers are too large or too small to fit; give them in another unit")
    if len({fit.slope_at(each) > 0 for each in np.linspace(low, high, 101)}) > 1:
        raise InputError(
            f"the fit of degree {degree} does not rise or fall steadily; use a lower degree or more points"
        )
    return fit


def _check(references: Array, signals: Array, degree: int, name: Callable[[int], str]) -> None:
    if not 1 <= degree <= MAX_DEGREE:
        raise InputError(f"the degree must be from 1 to {MAX_DEGREE}, not {degree}")
    if bad := np.flatnonzero(~(np.abs([references, signals]) < 1e30).all(axis=0)).tolist():
        raise InputError(f"{name(bad[0])}: is NaN or beyond all reason; take it again")
    if len(references) < degree + 2:
        raise InputError(
            f"too few points: a fit of degree {degree} needs {degree + 2}, and there are {len(references)}"
        )
    if (distinct := len(set(references))) == 1:
        raise InputError("every point has the same reference value; take points across the range")
    if distinct <= degree:
        raise InputError(
            f"too few reference values: degree {degree} needs {degree + 1} different ones, not {distinct}"
        )
    if not np.ptp(signals):
        raise InputError("the signal does not rise or fall: it is the same at every point; check the wiring")


def _only_scattered(references: Array, signals: Array) -> bool:
    """Returns whether all the points stray from a clear line, as against a few typos, a hump or a shuffle."""
    if len(references) < _FEWEST_SCATTERED:
        return False
    line, curve = (signals - Polynomial.fit(references, signals, each)(references) for each in (1, 2))
    trend = (len(signals) - 2) * (signals.var() - line.var()) > _CLEAR_TREND**2 * line.var()
    return bool(trend and np.median(abs(line)) > line.std() / 3 and curve.std() > line.std() / 2)


def _disorder(references: Array, signals: Array, name: Callable[[int], str]) -> str | None:
    order = np.argsort(references, kind="stable").tolist()
    direction = 1 if signals[order[-1]] > signals[order[0]] else -1
    max_reversal = _CLOSE * np.ptp(signals)
    min_step = _CLOSE * np.ptp(references)
    for before, after in pairwise(order):
        rise = direction * (signals[after] - signals[before])
        step = references[after] - references[before]
        if step > 0 and (rise < -max_reversal or (rise <= 0 and step > min_step)):
            return f"the signal does not rise or fall steadily: see {name(before)} and {name(after)}"
    return None


def _suspects(residuals: Array, leverage: Array, freedom: int, span: float) -> list[int]:
    """Returns the indices of the points that stand out against the scatter of all the others."""
    if freedom < 3:
        return []
    own = residuals**2 / np.maximum(1 - leverage, 1e-12)
    others = np.maximum((residuals @ residuals - own) / (freedom - 1), (1e-9 * span) ** 2)
    limit = student_t(freedom - 1, 1 - _FALSE_ALARM / (2 * len(residuals)))
    return [int(at) for at in np.flatnonzero(own > limit**2 * others)]
