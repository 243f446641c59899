"""An elastic, bowed, pinned column with any number of braces at any heights, as a sum of sine modes.

Each hinge has a moment of friction. docs/simulator.md has the method.
"""

from math import inf, pi

import numpy as np

from rigcontrol.mechanics.flaws import Flaws
from rigcontrol.mechanics.strength import Column
from rigcontrol_sim.column import BREAKING_STRAIN, DAMPING_TIME, S_BOW_PER_LENGTH
from rigcontrol_sim.damage import Damage
from rigcontrol_sim.settings import Settings

_MODES = 60
# No column is perfect, so each of the first modes has a trace of a bow.
_BOWED_MODES = 10
# Once the shape changes by this fraction of the length in one step, the column is buckling, and takes finer steps.
_BUCKLING = 2e-5
_FINE_STEPS = 10


class ModalColumn:
    """Simulates a column on several braces, or on one that is not at mid-height."""

    def __init__(self, column: Column, settings: Settings, dt: float, flaws: Flaws, test_load: float) -> None:
        squeeze = column.length / (column.modulus * column.area)
        self.axial_stiffness = 1 / (squeeze + 1 / settings.frame_stiffness)
        self.load = self.lateral_load = 0.0
        self.brace_forces = [0.0] * len(column.braced_at)
        self.deflections = [0.0] * len(column.braced_at)
        self.broken = False
        self._flaws = flaws
        self._damage = Damage(flaws, test_load, self.axial_stiffness)
        self._length = column.length
        self._orders = orders = np.arange(1, _MODES + 1)
        waves = orders * pi / column.length
        # Each mode resists with its stiffness, and each newton of load pushes it on by its `bowing`.
        self._stiffnesses = column.bending_stiffness * waves**4 * column.length / 2
        self._bowing = waves**2 * column.length / 2
        self._damping = np.zeros(_MODES)
        self._damping[0] = self._stiffnesses[0] * DAMPING_TIME / dt
        self._bow = np.where(orders <= _BOWED_MODES, S_BOW_PER_LENGTH * column.length * 2 / orders, 0.0)
        self._bow[0] = column.bow
        self._bow[1] = flaws.s_bow or column.s_bow or self._bow[1]
        self._at_braces = np.sin(np.outer(column.braced_at, orders) * pi)
        # These give the turn of each end, in the sense that the bow gives it.
        self._turns = np.array([waves, -waves * (-1.0) ** orders])
        self._linkage = settings.linkage_stiffness
        self._friction = settings.hinge_friction
        self._creep = settings.creep if flaws.creep is None else flaws.creep
        self._creep_fraction = dt / settings.creep_time
        self._breaking = (
            BREAKING_STRAIN / (waves**2 * column.thickness / 2) if flaws.s_bow else np.full(_MODES, inf)
        )
        self._modes = np.zeros(_MODES)
        self._crept = np.zeros(_MODES)
        self._moments = [0.0, 0.0]
        self._attached = np.ones(len(column.braced_at))
        self._factorise()

    def release(self, place: int) -> None:
        """Takes one brace off."""
        self._attached[place] = 0.0
        self._factorise()

    def deflection_at(self, fraction: float) -> float:
        return float(np.sin(fraction * pi * self._orders) @ self._modes)

    def step(self, ram: float | None, rods: list[float]) -> None:
        """Moves on one time step, with the ram and each brace's rod at these positions."""
        if self.broken:
            self.load *= 0.1
            self.brace_forces = [0.1 * each for each in self.brace_forces]
            return
        if self._creep:
            self._crept += self._creep_fraction * (self._creep * (self._modes - self._crept) - self._crept)
        held = np.add(rods, self._damage.slip)
        resting = self._stiffnesses * self._crept + self._damping * self._modes + self._pulls @ held
        for _ in range(_FINE_STEPS):
            before = self._modes
            self._relax((ram or 0.0) - self._damage.shortening, resting)
            self.load = self._damage.carry(self.load)
            if np.abs(self._modes - before).max() < _BUCKLING * self._length:
                break
        deflections = self._at_braces @ self._modes
        self.deflections = deflections.tolist()
        self.brace_forces = (self._linkage * self._attached * (deflections - held)).tolist()
        self.broken = bool((np.abs(self._modes[1:]) > self._breaking[1:]).any())

    def _factorise(self) -> None:
        self._pulls = self._linkage * self._at_braces.T * self._attached
        whole = np.diag(self._stiffnesses + self._damping) + self._pulls @ self._at_braces
        self._flexibility = np.linalg.inv(whole)
        self._per_moment = self._turns @ self._flexibility
        self._turn_per_moment = (self._per_moment @ self._turns.T).tolist()

    def _relax(self, ram: float, resting: np.ndarray) -> None:
        """With the load acting on the last step's shape, each mode is linear in the new load."""
        flaws = self._flaws
        pushes = self._bowing * (self._bow + self._modes)
        if flaws.end_eccentricity or flaws.out_of_square:
            pushes += flaws.end_eccentricity * self._turns.sum(axis=0)
            pushes += flaws.out_of_square * self._damage.unbedded * self._turns[0]
        per_load = self._flexibility @ pushes
        modes = self._flexibility @ resting + self.load * per_load
        if self._damage.set:
            modes += self._flexibility[0] * self._stiffnesses[0] * self._damage.set
        if self._friction:
            modes += self._friction_moments((self._turns @ (modes - self._modes)).tolist()) @ self._per_moment

        # One Newton step on: ram travel = elastic squeeze + the shortening that bowing brings.
        weighted = self._bowing * (modes + self._bow)
        shortening = float(weighted @ modes + (self._bowing * self._bow) @ modes) / 2
        compliance = 1 / self.axial_stiffness + max(0.0, float(weighted @ per_load))
        change = self._damage.load_change(
            self.load, ram - self.load / self.axial_stiffness - shortening, compliance
        )
        change = max(change, -self.load)  # The ram cannot pull.
        self._modes = modes + change * per_load
        self.load += change

    def _friction_moments(self, turns: list[float]) -> np.ndarray:
        """Returns the moments that stop these turns of the two hinges, as far as friction can."""
        most = self._friction * self.load
        moments = self._moments
        for end in (0, 1, 0, 1):
            own, other = self._turn_per_moment[end][end], self._turn_per_moment[end][1 - end]
            moments[end] = max(-most, min(most, -(turns[end] + other * moments[1 - end]) / own))
        return np.array(moments)
