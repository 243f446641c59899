"""The GUM budgets of a reading made with a calibration, and of an error that a verification found."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from rigcontrol_calibration.levels import Level
from rigcontrol_calibration.records import Calibration, Conditions
from rigcontrol_calibration.student import student_t

_CERTIFICATE_COVERAGE = 2.0
# These differ from one reading to the next. The others are the same in all.
_RANDOM = ("repeatability", "resolution")


class Budget(NamedTuple):
    """A budget lists the parts of an uncertainty, and expands their sum to 95%."""

    # Standard uncertainties, by source.
    parts: dict[str, float]
    coverage_factor: float

    @property
    def expanded(self) -> float:
        return self.coverage_factor * math.hypot(*self.parts.values())

    @property
    def expanded_random(self) -> float:
        return self.coverage_factor * math.hypot(*(self.parts[name] for name in _RANDOM))


def budget(calibration: Calibration, reading: float, tared: bool = False) -> Budget:
    """A tared reading is a test's result: the difference of two means, one of them at zero."""
    conditions = calibration.conditions
    coefficients = calibration.coefficients
    slope = abs(float(polynomial.polyval(reading, polynomial.polyder(coefficients))))
    powers = reading ** np.arange(len(coefficients), dtype=float)
    powers[0] = not tared
    readings = math.sqrt(2 if tared else 1)
    # Noise makes a mean finer than the DAQ card's step, and what is left of that step is in the scatter.
    resolution = 0.0 if tared and conditions.averaged else conditions.resolution
    parts = {
        "reference": conditions.reference.uncertainty_at(reading) / _CERTIFICATE_COVERAGE,
        "fit": math.sqrt(max(0.0, powers @ np.array(calibration.covariance) @ powers)) / slope,
        "repeatability": readings * calibration.residual_sd / slope,
        "resolution": readings * resolution / math.sqrt(12),
        "drift": calibration.drift * abs(reading) / math.sqrt(3),
    }
    if conditions.amplifier_uncertainty:
        parts["amplifier"] = conditions.amplifier_uncertainty * abs(reading) / _CERTIFICATE_COVERAGE
    # Welch-Satterthwaite. The fit and the repeatability rest on the same residuals, so they count as one.
    variance = sum(part**2 for part in parts.values())
    from_residuals = (parts["fit"] ** 2 + parts["repeatability"] ** 2) / variance
    freedom = (len(calibration.points) - len(coefficients)) / max(from_residuals**2, 1e-9)
    return Budget(parts, student_t(freedom, 0.975))


def error_budget(conditions: Conditions, level: Level) -> Budget:
    """Returns the budget of one level's mean error, which is a reading there less one at zero."""
    parts = {
        "reference": conditions.reference.uncertainty_at(level.reference) / _CERTIFICATE_COVERAGE,
        "repeatability": level.deviation_of_the_mean,
        "resolution": conditions.resolution / math.sqrt(6),
    }
    fraction = parts["repeatability"] ** 2 / sum(part**2 for part in parts.values())
    return Budget(parts, student_t(max(1, len(level.errors) - 1) / max(fraction**2, 1e-9), 0.975))
