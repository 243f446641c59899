"""An elastic, bowed, pinned beam-column with one brace at mid-height, as a sum of sine modes.

Modes 1 (the bow) and 2 (the S) relax toward equilibrium, so that they run away in time when they are unstable.
The higher symmetric modes follow the brace force at once. docs/simulator.md has the equations.
"""

from math import copysign, inf, pi, sin

from rigcontrol.mechanics.flaws import Flaws
from rigcontrol.mechanics.strength import Column
from rigcontrol_sim.damage import Damage
from rigcontrol_sim.settings import Settings

DAMPING_TIME = 0.04
# No column is perfect; without a trace of an S it would balance above its buckling load for ever.
S_BOW_PER_LENGTH = 2e-6
# Near its buckling load the S grows in milliseconds, and takes finer steps.
_FINE_STEPS_ABOVE_RATIO = 3.7
_FINE_STEPS = 10
_SUM_FROM_MODE_7 = pi**4 / 96 - 1 - 3**-4 - 5**-4
_NEXT_SUM_FROM_MODE_7 = pi**6 / 960 - 1 - 3**-6 - 5**-6
# A board with an S-bow breaks once the S has strained its face this much.
BREAKING_STRAIN = 0.006


class ElasticColumn:
    """Simulates a braced column that stays elastic, but for the damage that its flaws bring."""

    def __init__(self, column: Column, settings: Settings, dt: float, flaws: Flaws, test_load: float) -> None:
        squeeze = column.length / (column.modulus * column.area)
        self.axial_stiffness = 1 / (squeeze + 1 / settings.frame_stiffness)
        self.load = 0.0
        self.brace_force = self.lateral_load = 0.0
        self.deflection = 0.0
        self.s_deflection = 0.0
        self.braced = True
        self.broken = False
        self._flaws = flaws
        self._damage = Damage(flaws, test_load, self.axial_stiffness)
        self._euler_load = column.euler_load
        self._shortening = pi**2 / (4 * column.length)
        self._modal_stiffness = 2 * self._shortening * column.euler_load
        self._linkage_flexibility = 1 / settings.linkage_stiffness
        self._damping = DAMPING_TIME / dt
        self._bow = column.bow
        self._s_bow = flaws.s_bow or column.s_bow or S_BOW_PER_LENGTH * column.length
        # This fraction of the S shows at the brace.
        self._s_at_brace = 2 * pi * flaws.s_node / column.length
        breaking = BREAKING_STRAIN * column.length**2 / (2 * pi**2 * column.thickness)
        self._breaking_s = breaking if flaws.s_bow else inf
        self._s_held_below = 4 * (1 + flaws.held_past) if flaws.failure == "snap" else 0.0
        self._first_mode = self._crept = self._s_crept = 0.0
        # The two hinges' moments, as the bow that would bend the first mode as much.
        self._friction = 4 / pi * settings.hinge_friction
        self._creep = settings.creep if flaws.creep is None else flaws.creep
        self._s_creep = flaws.creep or 0.0
        self._creep_fraction = dt / settings.creep_time

    def deflection_at(self, fraction: float) -> float:
        ratio = min(self.load / self._euler_load, 8.0)
        bent = self._first_mode * sin(pi * fraction) + self.s_deflection * sin(2 * pi * fraction)
        higher = sum(
            sin(n * pi / 2) * sin(n * pi * fraction) / (n**4 - n**2 * ratio) for n in range(3, 22, 2)
        )
        return bent - higher * self.brace_force / self._modal_stiffness

    def step(self, ram: float | None, rod: float, lateral: float | None = None) -> None:
        """Moves on one time step, with the ram and the brace's rod at these positions."""
        bending = self._first_mode - self._damage.set - self._crept
        self._crept += self._creep_fraction * (self._creep * bending - self._crept)
        s_bending = self.s_deflection - self._s_crept
        self._s_crept += self._creep_fraction * (self._s_creep * s_bending - self._s_crept)
        if self.broken:
            self.load *= 0.1
            self.brace_force *= 0.1
            return
        steps = 1 if self.load < _FINE_STEPS_ABOVE_RATIO * self._euler_load else _FINE_STEPS
        for _ in range(steps):
            self._relax(
                (ram or 0.0) - self._damage.shortening, rod + self._damage.slip, self._damping * steps
            )
            self.load = self._damage.carry(self.load)
        self.broken = abs(self.s_deflection) > self._breaking_s

    def _relax(self, ram: float, rod: float, damping: float) -> None:
        stiffness = self._modal_stiffness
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

        # An eccentric load bends each mode as a bow would. One end alone also bends the S.
        one_end = self._flaws.out_of_square * self._damage.unbedded
        eccentric = 4 / pi * (self._flaws.end_eccentricity + one_end / 2)
        bow = self._bow + eccentric
        s_bow = self._s_bow + one_end / pi
        others = self._s_at_brace * second + eccentric * capped * (
            1 / (125 - 5 * capped) - 1 / (27 - 3 * capped)
        )
        rod -= others

        # With the load acting on the last step's shape, each mode is linear in the new load ratio.
        urge = ratio * (bow + first) + self._crept + self._damage.set - first + hold * (rod - first)
        first_slope = 0.0
        if abs(urge) >= ratio * self._friction:
            friction = copysign(self._friction, urge)
            first_slope = (bow + first - friction) / (damping + 1 + hold)
            first += (urge - ratio * friction) / (damping + 1 + hold)
        second_slope = 0.0
        if ratio >= self._s_held_below:
            self._s_held_below = 0.0
            second_slope = (s_bow + second) / 4
            second = (
                second_slope * ratio + self._s_crept - self._s_at_brace * self.brace_force / (16 * stiffness)
            )

        # One Newton step on: ram travel = elastic squeeze + the shortening that bowing brings.
        squeeze = self._euler_load / self.axial_stiffness
        bowing = first * (first + 2 * bow) + 4 * second * (second + 2 * s_bow)
        bowing_slope = 2 * (bow + first) * first_slope + 8 * (s_bow + second) * second_slope
        surplus = ram - squeeze * ratio - self._shortening * bowing
        compliance = (squeeze + self._shortening * bowing_slope) / self._euler_load
        change = self._damage.load_change(self.load, surplus, compliance) / self._euler_load
        change = max(change, -ratio)  # The ram cannot pull.

        self._first_mode = first = first + first_slope * change
        self.s_deflection = second + second_slope * change
        self.load = (ratio + change) * self._euler_load
        self.brace_force = hold * stiffness * (first - rod)
        self.deflection = first + others - higher * self.brace_force
