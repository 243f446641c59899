"""A beam-column in any fixture, elastic or of wood, as a sum of sine modes. docs/simulator.md has the method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.mechanics.strength import Column
from rigcontrol_sim.settings import Settings
from rigcontrol_sim.wood import Array, Fibres, Wood

# No board is perfect; without a trace of a bow and an S it would balance above its buckling load for ever.
_LEAST_BOWS_PER_LENGTH = (1e-5, 2e-6)
_SUPPORT_STIFFNESS = 1e10
_SETTLED = 0.003
_MOST_ROUNDS = 60


class _Contact(NamedTuple):
    """Describes equal forces at some places, which push toward the bow."""

    # Each mode's mean over the places, and each mode's and each station's answer to a unit force.
    shape: Array
    deflections: Array
    moments: Array
    flexibility: float


class BeamColumn:
    """Simulates an elastic or wood specimen in any fixture, as a sum of sine modes."""

    def __init__(
        self,
        column: Column,
        fixture: Fixture,
        wood: Wood | None,
        settings: Settings,
        frame_stiffness: float,
        braced: bool,
    ) -> None:
        self.load = self.lateral_load = self.brace_force = self.deflection = 0.0
        self.braced = braced
        self.broken = False
        self._length = length = fixture.length(column)
        self._rigidity = fixture.bending_stiffness(column)
        self._axial_rigidity = column.modulus * column.area
        self.axial_stiffness = 1 / (length / self._axial_rigidity + 1 / frame_stiffness)
        self._fixture = fixture

        intervals = settings.mesh * fixture.spans
        self._stations = np.linspace(0, 1, intervals + 1)
        self._orders = orders = np.arange(1, intervals) * np.pi
        self._waves = (orders / length) ** 2
        self._sines = np.sin(np.outer(self._stations, orders))
        self._to_modes = 2 / intervals * self._sines.T / self._waves[:, None] / fixture.stiffening
        self._free_to_bend = 0.0 if fixture.supported else 1.0
        self._per_load = self._free_to_bend / (self._rigidity * self._waves)
        self._bow = np.zeros(intervals - 1)
        self._modes = np.zeros(intervals - 1)
        self._bow[:2] = np.maximum((column.bow, 0), np.multiply(_LEAST_BOWS_PER_LENGTH, length))
        self._bow[1] = column.s_bow or self._bow[1]
        odd = np.arange(1, intervals) % 2
        self._offsets = self._bow + 4 * fixture.eccentricity * odd / orders
        # The ends draw together as the board bows, and an eccentric ram also follows their turning.
        self._bowing = length / 4 * self._waves
        self._turning = 2 * self._bowing * self._bow + 2 * fixture.eccentricity * odd * orders / length

        self._contacts = {
            "lateral": self._contact(fixture.load_points, frame_stiffness),
            "centre": self._contact([0.5], settings.linkage_stiffness if braced else _SUPPORT_STIFFNESS),
        }
        self._solvers: dict[tuple[str, ...], tuple[Array, ...]] = {}
        self._gauges: dict[float, Array] = {}
        # A T-brace stays elastic until it reaches the wood's modulus of rupture.
        self._brace_snaps_at = (
            2 * wood.bending_strength / (column.modulus * column.depth) if wood else math.inf
        )
        depth = fixture.depth(column)
        self._fibres = wood and Fibres(wood, column.modulus, depth, length, intervals + 1, settings.mesh // 2)

    def deflection_at(self, fraction: float) -> float:
        if fraction not in self._gauges:
            self._gauges[fraction] = np.sin(fraction * self._orders)
        return float(self._gauges[fraction] @ self._modes)

    def reaction_at(self, fraction: float) -> float:
        """A centre support takes the brace's place."""
        return (self.lateral_load - self.brace_force) / 2 if fraction in (0, 1) else self.brace_force

    def step(self, ram: float | None, rod: float, lateral: float | None = None) -> None:
        """Moves on one time step. A ram that the rig lacks is None."""
        if self.broken:
            self.load *= 0.1
            self.lateral_load *= 0.1
            self.brace_force *= 0.1
            return
        held = {"centre": rod} if self.braced or self._fixture.spans == 2 else {}
        for _ in range(_MOST_ROUNDS):
            before = self._modes
            forces = self._settle(before, ram, held | ({} if lateral is None else {"lateral": lateral}))
            if forces.get("lateral", 0) < 0:  # The ram cannot pull.
                forces = self._settle(before, ram, held)
            if not self._buckling(before):
                break
        self.lateral_load = forces.get("lateral", 0.0)
        self.brace_force = -forces.get("centre", 0.0)
        self.deflection = self.deflection_at(0.5)
        if self._fibres:
            self._strain(self._fibres, before, forces)

    def _buckling(self, before: Array) -> bool:
        """Tells whether the bow or the S grows too fast for the last step's shape to stand for this one's."""
        return any(
            self.load * self._per_load[n] * abs(self._modes[n] - before[n])
            > _SETTLED * abs(self._offsets[n] + before[n])
            for n in (0, 1)
        )

    def _settle(self, before: Array, ram: float | None, positions: dict[str, float]) -> dict[str, float]:
        """With the load acting on the last step's shape and plastic strain, each mode is linear in the load."""
        fibres = self._fibres
        gap = 0.0
        fixed = np.zeros(len(before))
        per_load = self._per_load * (self._offsets + before)
        if fibres and fibres.yielded:
            fixed = self._to_modes @ fibres.plastic_curvature
            gap = float(fibres.plastic_strain.mean()) * self._length
        forces = forces_per_load = np.zeros(0)
        if positions:
            shapes, deflections, stiffness = self._solver(tuple(positions))
            forces = stiffness @ (np.array([*positions.values()]) - shapes @ fixed)
            forces_per_load = -stiffness @ (shapes @ per_load)
            fixed = fixed + forces @ deflections
            per_load = per_load + forces_per_load @ deflections
        # The ram's travel is then a quadratic in the load.
        weighted = self._bowing * per_load
        square = float(weighted @ per_load)
        linear = float(2 * weighted @ fixed + self._turning @ per_load) + 1 / self.axial_stiffness
        squeeze = 0.0 if ram is None else ram - gap - float((self._bowing * fixed + self._turning) @ fixed)
        self.load = (
            2 * squeeze / (linear + math.sqrt(linear**2 + 4 * square * squeeze)) if squeeze > 0 else 0.0
        )
        self._modes = fixed + per_load * self.load
        return dict(zip(positions, (forces + forces_per_load * self.load).tolist(), strict=True))

    def _strain(self, fibres: Fibres, before: Array, forces: dict[str, float]) -> None:
        lever_arms = self._sines @ (self._bow + before) + self._fixture.eccentricity
        moments = self.load * lever_arms * self._free_to_bend
        for name, force in forces.items():
            moments += force * self._contacts[name].moments
        curvature = moments / self._rigidity + fibres.plastic_curvature / self._fixture.stiffening
        fibres.strain_to(self.load / self._axial_rigidity + fibres.plastic_strain, curvature)
        t_brace_snapped = self._fixture.stiffening > 1 and np.abs(curvature).max() > self._brace_snaps_at
        self.broken = fibres.snapped or t_brace_snapped

    def _contact(self, places: Sequence[float], stiffness: float) -> _Contact:
        shape = np.sin(np.outer(places, self._orders)).mean(axis=0)
        triangles = [np.minimum(self._stations * (1 - at), at * (1 - self._stations)) for at in places]
        deflections = 2 / self._length * shape * self._per_load / self._waves
        return _Contact(shape, deflections, self._length * np.mean(triangles, axis=0), 1 / stiffness)

    def _solver(self, names: tuple[str, ...]) -> tuple[Array, ...]:
        if names not in self._solvers:
            contacts = [self._contacts[name] for name in names]
            shapes = np.array([each.shape for each in contacts])
            deflections = np.array([each.deflections for each in contacts])
            own = [each.flexibility for each in contacts]
            self._solvers[names] = shapes, deflections, np.linalg.inv(shapes @ deflections.T + np.diag(own))
        return self._solvers[names]
