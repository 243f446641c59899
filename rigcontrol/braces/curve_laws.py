"""The laws of a brace that has a curve: elastic, and plastic."""

from math import copysign, inf

import numpy as np

from rigcontrol.braces.law import EmulatedLaw
from rigcontrol.mechanics.curves import Curve

# Distances under this, in metres, are only rounding.
_ROUNDING = 1e-12


class ElasticLaw(EmulatedLaw):
    """This brace unloads along its curve."""

    def __init__(self, curve: Curve) -> None:
        super().__init__(curve.end_deflection, curve.fails_at_end)
        self._curve = curve

    def at(self, deflection: float, axial_load: float) -> tuple[float, float]:
        return self._curve.force_at(deflection), self._curve.stiffness_at(deflection)

    def secant(self, deflection: float, axial_load: float, change: float) -> float:
        force, tangent = self.at(deflection, axial_load)
        distance = self._deflection_at(force + change) - deflection
        return change / distance if abs(distance) > _ROUNDING else tangent

    def steepest_ahead(self, deflection: float, axial_load: float) -> float:
        here = self._place_on_the_curve(deflection)
        distances = np.array(self._curve.deflections) - here
        rises = np.array(self._curve.forces) - self._curve.force_at(here)
        ahead = distances > _ROUNDING
        return float(np.max(rises[ahead] / distances[ahead], initial=self._curve.stiffness_at(here)))

    def _deflection_at(self, force: float) -> float:
        return self._curve.deflection_at(force)

    def _place_on_the_curve(self, deflection: float) -> float:
        return abs(deflection)


class PlasticLaw(ElasticLaw):
    """This brace unloads along its first stiffness and keeps its set, as a nailed joint does.

    It takes up its curve again where it left it, in either direction. Its slack moves with its set.
    """

    def __init__(self, curve: Curve) -> None:
        super().__init__(curve)
        self._slack = curve.slack
        # A curve that stiffens unloads along its steepest part, or a cycle would give out energy.
        self._stiffness = float(np.max(np.diff(curve.forces) / np.diff(curve.deflections)))
        self._furthest = self._slack
        self._set = 0.0

    def step(self, deflection: float, axial_load: float, dt: float) -> tuple[float, float]:
        force, tangent = self.at(deflection, axial_load)
        if (beyond := self._beyond_yield(deflection)) > 0:
            self._furthest += beyond
            self._set = deflection - copysign(
                self._slack + abs(force) / self._stiffness, deflection - self._set
            )
        return force, tangent

    def at(self, deflection: float, axial_load: float) -> tuple[float, float]:
        travel = deflection - self._set
        if (beyond := self._beyond_yield(deflection)) > -_ROUNDING:
            place = self._furthest + max(beyond, 0.0)
            return copysign(self._curve.force_at(place), travel), self._curve.stiffness_at(place)
        if abs(travel) < self._slack:
            return 0.0, 0.0
        return copysign(self._stiffness * (abs(travel) - self._slack), travel), self._stiffness

    def loading_tangent(self, deflection: float, axial_load: float) -> float:
        if abs(deflection - self._set) < self._slack:
            return 0.0
        return self._curve.stiffness_at(self._place_on_the_curve(deflection))

    def steepest_ahead(self, deflection: float, axial_load: float) -> float:
        in_slack = abs(deflection - self._set) < self._slack
        return inf if in_slack else super().steepest_ahead(deflection, axial_load)

    def permanent_set(self) -> float:
        return self._set

    def is_past_its_end(self, deflection: float) -> bool:
        return self._place_on_the_curve(deflection) > self.end

    @property
    def _yield_force(self) -> float:
        return self._curve.force_at(self._furthest)

    def _beyond_yield(self, deflection: float) -> float:
        return abs(deflection - self._set) - self._slack - self._yield_force / self._stiffness

    def _deflection_at(self, force: float) -> float:
        travel = self._slack + min(abs(force), self._yield_force) / self._stiffness
        if abs(force) > self._yield_force:
            travel += self._curve.deflection_at(abs(force)) - self._furthest
        return self._set + copysign(travel, force)

    def _place_on_the_curve(self, deflection: float) -> float:
        return self._furthest + max(self._beyond_yield(deflection), 0.0)
