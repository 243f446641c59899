"""Predicts a braced test's result while its load rises, from the bow and the Euler load that the ramp shows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rigcontrol.analysis.prediction import elastic_result
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import crossing, side_of, tsien
from rigcontrol.outcomes import Outcome
from rigcontrol.units import INCH, LBF, QuantityKind, System, show

# As fractions of the test load: the readings are averaged over each step, and the first few are passed over.
_STEP = 0.025
_FIRST = 0.1
_FIRST_FORECAST = 0.2
# What is believed before the test, as standard deviations.
_MODULUS_SD = 0.12
_BOW_SD = INCH / 8
_FACTORS = np.exp(_MODULUS_SD * np.linspace(-3, 3, 13))
# How far a mean force may be from the ideal column's: by noise and the tare, and by creep and friction.
_FORCE_SD = 0.4 * LBF
_FORCE_SD_FRACTION = 0.015
# What the rest of the ramp may add to the bow, as a fraction of it.
_TO_COME = 0.02
_NINETY_PERCENT = 1.645
# A failure that is less than sure is announced once the load is this near to it.
_NEAR = 0.85
# A column that the hinges hold, and a dead load cell, show nothing to go by.
_LEAST_FORCE = 0.5 * LBF


@dataclass(frozen=True)
class Forecast:
    """A forecast gives a test's likeliest result in SI, or for a failure the values at the last load that is held."""

    outcome: Outcome
    axial_load: float
    brace_force: float
    brace_deflection: float
    # The 90% interval of the force.
    brace_force_low: float
    brace_force_high: float
    # There is a warning once the brace is heading for failure.
    warning: str | None


class Forecaster:
    """A forecaster fits the bow to the ramp for each of a few Euler loads, and weighs each by how well it fits."""

    def __init__(
        self, column: Column, curve: Curve, load: float, channels: tuple[str, str, str], system: System
    ) -> None:
        """The `channels` are those of the load, the brace's force and its deflection."""
        self._curve = curve
        self._load = load
        self._channels = channels
        self._system = system
        self._columns = [
            replace(column, modulus=column.modulus * factor, bow=1.0) for factor in _FACTORS.tolist()
        ]
        # For each column, the weighted sums of a², a b and b², where b is a times the bow.
        self._sums = np.tile(np.array([1, column.bow, column.bow**2]) / _BOW_SD**2, (len(_FACTORS), 1))
        self._readings: list[list[float]] = []
        self._next = _FIRST
        self.latest: Forecast | None = None

    def take(self, values: Mapping[str, float]) -> Forecast | None:
        """Takes one update of a running test, and returns the latest forecast."""
        reading = [values[name] for name in self._channels]
        fraction = reading[0] / self._load
        if fraction > _FIRST - _STEP and np.isfinite(reading).all() and self._next <= 1:
            self._readings.append(reading)
            if fraction >= self._next - _STEP / 4:
                load, force, deflection = np.median(self._readings, axis=0).tolist()
                self._readings = []
                self._next = min(fraction + _STEP, max(1.0, self._next + _STEP))
                side = side_of(force, deflection)
                self._add(load, side * force, side * deflection)
                if fraction >= _FIRST_FORECAST and side * force > _LEAST_FORCE:
                    forecast = self._forecast(reading[0])
                    self.latest = forecast if side > 0 else _mirrored(forecast)
        return self.latest

    def _add(self, load: float, force: float, deflection: float) -> None:
        slopes, a = np.array([tsien(each, min(load, 4 * each.euler_load)) for each in self._columns]).T
        b = force - slopes * deflection
        variance = _FORCE_SD**2 + (_FORCE_SD_FRACTION * force) ** 2
        self._sums += np.array([a * a, a * b, b * b]).T / variance

    def _forecast(self, load: float) -> Forecast:
        aa, ab, bb = self._sums.T
        places = np.log(_FACTORS)
        misfits = bb - ab**2 / aa + (places / _MODULUS_SD) ** 2
        weights = np.exp((misfits.min() - misfits) / 2)
        mean = float(np.average(places, weights=weights))
        spread = max(float(np.sqrt(np.average((places - mean) ** 2, weights=weights))), _MODULUS_SD / 4)

        def column(worse: float) -> Column:
            """Returns the column that is so many standard deviations softer and more bowed than the likeliest."""
            place = mean - worse * spread / 2**0.5
            bow = float(np.interp(place, places, ab / aa))
            bow_sd = float(np.interp(place, places, aa**-0.5))
            bow += worse * float(np.hypot(bow_sd, _TO_COME * bow * (1.25 - load / self._load)))
            middle = self._columns[len(_FACTORS) // 2]
            return replace(middle, modulus=middle.modulus * float(np.exp(place)), bow=max(bow, 0.0))

        likeliest = elastic_result(column(0.0), self._load, self._curve)
        low = self._held_at(column(-_NINETY_PERCENT))
        high = self._held_at(column(_NINETY_PERCENT))
        warning = self.latest.warning if self.latest else None
        if likeliest.brace_fails and (low is None or load > _NEAR * likeliest.axial_load):
            at = show(likeliest.axial_load, QuantityKind.FORCE, self._system)
            warning = warning or f"The brace is heading for failure, at an axial load of about {at}."
        return Forecast(
            likeliest.outcome,
            likeliest.axial_load,
            likeliest.force,
            likeliest.deflection,
            min(likeliest.force, likeliest.force if low is None else low),
            max(likeliest.force, self._curve.end_force if high is None else high),
            warning,
        )

    def _held_at(self, column: Column) -> float | None:
        deflection = crossing(tsien(column, min(self._load, 4 * column.euler_load)), self._curve)
        return None if deflection is None else self._curve.force_at(deflection)


def _mirrored(forecast: Forecast) -> Forecast:
    return replace(
        forecast,
        brace_force=-forecast.brace_force,
        brace_deflection=-forecast.brace_deflection,
        brace_force_low=-forecast.brace_force_high,
        brace_force_high=-forecast.brace_force_low,
    )


class Forecasting(NamedTuple):
    """This says how to make a test's forecaster, and what to do when it warns."""

    forecaster: Callable[[], Forecaster]
    # "warn", "pause" or "stop".
    on_warning: str
