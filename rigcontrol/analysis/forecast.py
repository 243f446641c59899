"""Predicts a braced test's result while its load rises, from the bow and the Euler load that the ramp shows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rigcontrol.analysis.prediction import force_at_the_end, solver_for
from rigcontrol.braces.model import BraceModel
from rigcontrol.mechanics.braced import Array, buckling_load, demand
from rigcontrol.mechanics.sides import side_of
from rigcontrol.mechanics.strength import Column
from rigcontrol.outcomes import Outcome
from rigcontrol.units import INCH, LBF, QuantityKind, System, show

# As fractions of the test load: the readings are averaged over each step, and the first few are passed over.
_STEP = 0.025
_FIRST = 0.1
_FIRST_FORECAST = 0.2
# What is believed before the test, as standard deviations.
_MODULUS_SD = 0.12
_BOW_SD = INCH / 8
_S_BOW_SD = INCH / 16
_FACTORS = np.exp(_MODULUS_SD * np.linspace(-3, 3, 13))
# How far a mean force may be from the ideal column's: by noise and the tare, and by creep and friction.
_FORCE_SD = 0.4 * LBF
_FORCE_SD_FRACTION = 0.015
# What the rest of the ramp may add to the bow, as a fraction of it.
_TO_COME = 0.02
# A column that is too soft for the load is taken at this fraction of its buckling load, where its forces are finite.
_NEARLY_BUCKLED = 0.99
_NINETY_PERCENT = 1.645
# A failure that is less than sure is announced once the load is this near to it.
_NEAR = 0.85
# A column that the hinges hold, and a dead load cell, show nothing to go by.
_LEAST_FORCE = 0.5 * LBF
_LEAST_DEFLECTION = 0.02 * INCH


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
        self,
        column: Column,
        braces: Sequence[BraceModel],
        load: float,
        channels: Sequence[str],
        system: System,
    ) -> None:
        """The `channels` are those of the load, of each brace's force, and then of each brace's deflection."""
        self._braces = braces
        self._solve = solver_for(load, braces)
        self._load = load
        self._channels = channels
        self._system = system
        # A lone curve is the same both ways, so a column that pushes the other way is forecast as its mirror image.
        self._mirrors = len(braces) == 1 and not braces[0].neighbours
        self._columns = [replace(column, modulus=column.modulus * factor) for factor in _FACTORS.tolist()]
        # For each column, the weighted sums of products of the forces per bow, per S-bow, and as measured.
        belief = np.array([[1, 0, column.bow], [0, 1, column.s_bow]]) / [[_BOW_SD], [_S_BOW_SD]]
        self._sums = np.tile(belief.T @ belief, (len(_FACTORS), 1, 1))
        self._readings: list[list[float]] = []
        self._next = _FIRST
        self.latest: Forecast | None = None

    def take(self, values: Mapping[str, float]) -> Forecast | None:
        """Takes one update of a running test, and returns the latest forecast."""
        reading = [values[name] for name in self._channels]
        fraction = reading[0] / self._load
        # Readings under the last step are those of a column that is being unloaded, or loaded again.
        least = max(_FIRST - _STEP, self._next - 2 * _STEP)
        if fraction > least and np.isfinite(reading).all() and self._next <= 1:
            self._readings.append(reading)
            if fraction >= self._next - _STEP / 4:
                load, *of_braces = np.median(self._readings, axis=0).tolist()
                forces, deflections = np.reshape(of_braces, (2, -1))
                self._readings = []
                self._next = min(fraction + _STEP, max(1.0, self._next + _STEP))
                side = self._side(forces[0], deflections[0])
                self._add(load, side * forces, side * deflections)
                shown = np.abs(forces).max() > _LEAST_FORCE or np.abs(deflections).max() > _LEAST_DEFLECTION
                if fraction >= _FIRST_FORECAST and shown:
                    forecast = self._forecast(reading[0])
                    self.latest = forecast if side > 0 else _mirrored(forecast)
        return self.latest

    def _side(self, force: float, deflection: float) -> float:
        if not self._mirrors:
            return 1.0
        # In slack, the force is only noise.
        return side_of(deflection if abs(deflection) > _LEAST_DEFLECTION else force, deflection)

    def _add(self, load: float, forces: Array, deflections: Array) -> None:
        deviations = np.hypot(_FORCE_SD, _FORCE_SD_FRACTION * np.abs(forces).max())
        for place, column in enumerate(self._columns):
            borne = min(load, _NEARLY_BUCKLED * buckling_load(column))
            slopes, per_bow = demand(replace(column, bow=1.0, s_bow=0.0), borne)
            per_s_bow = demand(replace(column, bow=0.0, s_bow=1.0), borne).intercepts
            rows = np.array([per_bow, per_s_bow, forces - slopes @ deflections]) / deviations
            self._sums[place] += rows @ rows.T

    def _forecast(self, load: float) -> Forecast:
        covariances = np.linalg.inv(self._sums[:, :2, :2])
        fitted = np.einsum("cij,cj->ci", covariances, self._sums[:, :2, 2])
        places = np.log(_FACTORS)
        misfits = (
            self._sums[:, 2, 2] - (fitted * self._sums[:, :2, 2]).sum(axis=1) + (places / _MODULUS_SD) ** 2
        )
        weights = np.exp((misfits.min() - misfits) / 2)
        mean = float(np.average(places, weights=weights))
        spread = max(float(np.sqrt(np.average((places - mean) ** 2, weights=weights))), _MODULUS_SD / 4)

        def column(worse: float) -> Column:
            """Returns the column that is so many standard deviations softer and more bowed than the likeliest."""
            place = mean - worse * spread / 2**0.5
            bow, s_bow = (float(np.interp(place, places, each)) for each in fitted.T)
            # What the readings cannot tell from an S-bow acts as one, and adds no doubt to the force.
            bow_sd = float(np.interp(place, places, self._sums[:, 0, 0] ** -0.5))
            bow += worse * float(np.hypot(bow_sd, _TO_COME * bow * (1.25 - load / self._load)))
            middle = self._columns[len(_FACTORS) // 2]
            modulus = middle.modulus * float(np.exp(place))
            return replace(middle, modulus=modulus, bow=max(bow, 0.0) if self._mirrors else bow, s_bow=s_bow)

        likeliest = self._solve(column(0.0))
        low = self._solve(column(-_NINETY_PERCENT))
        high = self._solve(column(_NINETY_PERCENT))
        warning = self.latest.warning if self.latest else None
        sure = low.brace_fails and high.brace_fails
        if likeliest.brace_fails and (sure or load > _NEAR * likeliest.axial_load):
            at = show(likeliest.axial_load, QuantityKind.FORCE, self._system)
            warning = warning or f"The brace is heading for failure, at an axial load of about {at}."
        forces = [
            likeliest.force,
            force_at_the_end(high, self._braces),
            *([] if low.brace_fails else [low.force]),
        ]
        return Forecast(
            likeliest.outcome,
            likeliest.axial_load,
            likeliest.force,
            likeliest.deflection,
            min(forces),
            max(forces),
            warning,
        )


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
