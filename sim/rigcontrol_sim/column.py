"""An elastic, bowed, pinned beam-column between the ram and the brace, as a sum of sine modes.

Modes 1 (the bow) and 2 (the S) relax toward equilibrium, so that they run away in time when they are unstable.
The higher symmetric modes follow the brace force at once. docs/simulator.md has the equations.
"""

from math import copysign, pi

from rigcontrol.mechanics.strength import Column
from rigcontrol_sim.settings import Settings

_DAMPING_TIME = 0.04
# No column is perfect; without a trace of an S it would balance above its buckling load for ever.
_S_BOW_PER_LENGTH = 2e-6
# Near its buckling load the S grows in milliseconds, and takes finer steps.
_FINE_STEPS_ABOVE_RATIO = 3.7
_FINE_STEPS = 10
_SUM_FROM_MODE_7 = pi**4 / 96 - 1 - 3**-4 - 5**-4
_NEXT_SUM_FROM_MODE_7 = pi**6 / 960 - 1 - 3**-6 - 5**-6


class ElasticColumn:
    """Simulates the plain braced column, several times faster than `BeamColumn` can."""

    def __init__(self, column: Column, settings: Settings, dt: float) -> None:
        squeeze = column.length / (column.modulus * column.area)
        self.axial_stiffness = 1 / (squeeze + 1 / settings.frame_stiffness)
        self.load = 0.0
        self.brace_force = self.lateral_load = 0.0
        self.deflection = 0.0
        self.s_deflection = 0.0
        self.braced = True
        self.broken = False
        self._euler_load = column.euler_load
        self._shortening = pi**2 / (4 * column.length)
        self._modal_stiffness = 2 * self._shortening * column.euler_load
        self._linkage_flexibility = 1 / settings.linkage_stiffness
        self._damping = _DAMPING_TIME / dt
        self._bow = column.bow
        self._s_bow = _S_BOW_PER_LENGTH * column.length
        self._first_mode = self._crept = 0.0
        # The two hinges' moments, as the bow that would bend the first mode as much.
        self._friction = 4 / pi * settings.hinge_friction
        self._creep = settings.creep
        self._creep_fraction = dt / settings.creep_time

    def step(self, ram: float | None, rod: float, lateral: float | None = None) -> None:
        """Moves on one time step, with the ram and the brace's rod at these positions."""
        self._crept += self._creep_fraction * (self._creep * (self._first_mode - self._crept) - self._crept)
        if self.broken:
            self.load *= 0.1
            self.brace_force *= 0.1
        elif self.load < _FINE_STEPS_ABOVE_RATIO * self._euler_load:
            self._relax(ram or 0.0, rod, self._damping)
        else:
            for _ in range(_FINE_STEPS):
                self._relax(ram or 0.0, rod, self._damping * _FINE_STEPS)

    def _relax(self, ram: float, rod: float, damping: float) -> None:
        stiffness = self._modal_stiffness
        bow = self._bow
        s_bow = self._s_bow
        first = self._first_mode
        second = self.s_deflection
        ratio = self.load / self._euler_load
        capped = min(ratio, 8.0)
        higher = (
            1 / (81 - 9 * capped)
            + 1 / (625 - 25 * capped)
            + _SUM_FROM_MODE_7
            + capped * _NEXT_SUM_FROM_MODE_7
        )
        higher /= stiffness
        hold = 1 / (higher + self._linkage_flexibility) / stiffness if self.braced else 0.0

        # With the load acting on the last step's shape, each mode is linear in the new load ratio.
        urge = ratio * (bow + first) + self._crept - first + hold * (rod - first)
        first_slope = 0.0
        if abs(urge) >= ratio * self._friction:
            friction = copysign(self._friction, urge)
            first_slope = (bow + first - friction) / (damping + 1 + hold)
            first += (urge - ratio * friction) / (damping + 1 + hold)
        second_slope = (s_bow + second) / 4
        second = second_slope * ratio

        # One Newton step on: ram travel = elastic squeeze + the shortening that bowing brings.
        squeeze = self._euler_load / self.axial_stiffness
        bowing = first * (first + 2 * bow) + 4 * second * (second + 2 * s_bow)
        bowing_slope = 2 * (bow + first) * first_slope + 8 * (s_bow + second) * second_slope
        change = (ram - squeeze * ratio - self._shortening * bowing) / (
            squeeze + self._shortening * bowing_slope
        )
        change = max(change, -ratio)  # The ram cannot pull.

        self._first_mode = first = first + first_slope * change
        self.s_deflection = second + second_slope * change
        self.load = (ratio + change) * self._euler_load
        self.brace_force = hold * stiffness * (first - rod)
        self.deflection = first - higher * self.brace_force
