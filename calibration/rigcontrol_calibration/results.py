"""Turns points into a calibration or a verification."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from numpy.polynomial.polynomial import polyval

from rigcontrol.errors import InputError
from rigcontrol_calibration.chain import check_scale
from rigcontrol_calibration.characteristics import characteristics
from rigcontrol_calibration.fit import fit_points
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.records import Calibration, Conditions, Verification
from rigcontrol_calibration.verification import verify

# With no earlier calibration to tell, a year's drift is taken to be within this fraction of the reading.
_ASSUMED_DRIFT = 0.001
_MIN_DRIFT = 0.0002


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


def calibration_from(
    conditions: Conditions,
    points: Sequence[Point],
    degree: int,
    time: datetime,
    replaced: Sequence[Point] = (),
    name: Callable[[int], str] = lambda at: f"point {at + 1}",
) -> Calibration:
    fit = fit_points(points, degree, name)
    check_scale(conditions, min(points), max(points))
    polynomial = fit.inverse()
    drift = _ASSUMED_DRIFT
    # Between the cell alone and the whole chain, the difference is the amplifier's and no drift.
    alike = bool(conditions.amplifier_uncertainty) == bool(conditions.found_amplifier_uncertainty)
    if conditions.found_calibration and alike:
        ends = [min(point.signal for point in points), max(point.signal for point in points)]
        old_low, old_high = polyval(ends, conditions.found_polynomial)
        low, high = polyval(ends, polynomial)
        drift = max(_MIN_DRIFT, abs(float((old_high - old_low) / (high - low)) - 1))
    return Calibration(
        conditions=conditions,
        time=time,
        due=time.date() + timedelta(conditions.valid_days),
        points=list(points),
        replaced=list(replaced),
        coefficients=fit.coefficients.tolist(),
        covariance=fit.covariance.tolist(),
        residual_sd=fit.residual_sd,
        suspects=fit.suspects,
        characteristics=characteristics(points, fit),
        polynomial=polynomial,
        drift=drift,
        as_found=verify(points, conditions.found_polynomial, conditions.means),
        as_left=verify(points, polynomial, conditions.means),
    )


def verification_from(conditions: Conditions, points: Sequence[Point], time: datetime) -> Verification:
    return Verification(
        conditions=conditions,
        time=time,
        due=time.date() + timedelta(conditions.valid_days),
        points=list(points),
        as_found=verify(points, conditions.found_polynomial, conditions.means),
    )


def person(name: str) -> str:
    if not name.strip():
        raise InputError("a name is needed, since the record says who did it")
    return name.strip()
