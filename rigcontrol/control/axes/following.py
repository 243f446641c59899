"""Works out where the braces must go to obey their laws. One scheme serves every law, and any number of braces.

The error is the force that is out of balance, over a stiffness. That is the law's own, as far as the measured force,
so a brace on a stiff curve is sent to the curve's deflection for that force. Where the law is softer than the
unloaded column, as in slack, it is the column's. The loaded column's stiffness is never used, since a loop that knew
it would hold up a column that the real brace lets fall.
"""

from collections.abc import Mapping, Sequence
from math import hypot
from operator import mul
from typing import NamedTuple, Protocol

import numpy as np

from rigcontrol.analysis.readings import MAINS_WINDOW
from rigcontrol.braces.law import EmulatedLaw
from rigcontrol.control.axes.signals import Average, Signal
from rigcontrol.mechanics.braced import Array
from rigcontrol.units import INCH, LBF

# A law is followed this far past its end, so that passing the end can be seen.
_OVERRUN = 1.1
_TINY = 1e-9
_QUIET_TARGET = 0.0004 * INCH
_MOST_SMOOTHING = 0.25
# Where a law is softer than this, a brace is judged by its force: 0.0005 in then stands for 0.2 lbf.
_JUDGED_BY_FORCE_BELOW = 400 * LBF / INCH


class BraceReadings(Protocol):
    """This is what is needed of a brace's loop."""

    load: Signal
    feedback: Signal

    def means(self) -> tuple[float, float]:
        """Returns the force and the deflection over the present tick."""


class BraceTarget(NamedTuple):
    """This says where one brace should be, in SI."""

    deflection: float
    noise: float
    # This is how far it is from its law, as the interlocks and the judge count it.
    off_the_law: float
    # An error is judged as this fraction of the move that it asks for. It is under 1 where force is what counts.
    judged_fraction: float


class Balance(NamedTuple):
    """This compares each brace's measured force with its law's."""

    # The measured force less the law's, and the law's mean stiffness over that change.
    excess: list[float]
    secants: list[float]
    # How far the loop would move each brace, and the same as it is judged.
    errors: list[float]
    off_the_law: list[float]


class FollowingBraces:
    """Holds the laws of the braces on one column, which are coupled through it."""

    def __init__(
        self,
        loops: Mapping[str, BraceReadings],
        laws: Sequence[EmulatedLaw],
        column_stiffness: Array,
        axial_load: Signal | None,
    ) -> None:
        """With a `column_stiffness` of zero, each brace only looks its curve up, as in release 0.2.0."""
        self._loops = loops
        self.laws = laws
        self._column = column_stiffness
        self._column_diagonal: list[float] = column_stiffness.diagonal().tolist()
        self._softest_mode = float(np.linalg.eigvalsh(column_stiffness)[0])
        self._judged_from = max(self._softest_mode, _JUDGED_BY_FORCE_BELOW) if self._softest_mode else 0.0
        self._axial = Average(axial_load) if axial_load else None
        self._forces: list[float] = []
        self._targets: dict[str, BraceTarget] = {}

    def law_of(self, name: str) -> EmulatedLaw:
        return self.laws[list(self._loops).index(name)]

    def target_for(self, name: str, dt: float) -> BraceTarget:
        """The first brace to ask at a tick has the targets of all worked out."""
        if name not in self._targets:
            self._targets = dict(zip(self._loops, self._new_targets(dt), strict=True))
        return self._targets.pop(name)

    def balance(self, forces: Sequence[float], deflections: Sequence[float], load: float) -> Balance:
        excess = []
        secants = []
        for law, force, deflection in zip(self.laws, forces, deflections, strict=True):
            excess.append(force - law.at(deflection, load)[0])
            secants.append(law.secant(deflection, load, excess[-1]))
        errors = self._solved(secants, excess, self._softest_mode)
        return Balance(excess, secants, errors, self._solved(secants, excess, self._judged_from))

    def judged_stiffnesses(self, deflections: Sequence[float], load: float) -> list[float]:
        """Returns what turns each brace's error in force into the length by which it is judged."""
        return [
            max(law.at(each, load)[1], self._judged_from)
            for law, each in zip(self.laws, deflections, strict=True)
        ]

    # One brace is the usual case, and for that plain floats are many times quicker than arrays.

    def _solved(self, stiffnesses: Sequence[float], forces: Sequence[float], least: float) -> list[float]:
        if len(forces) == 1:
            return [forces[0] / max(stiffnesses[0], least, _TINY)]
        return list(map(float, np.linalg.solve(self._matrix(stiffnesses, least), forces)))

    def _flexibilities(self, stiffnesses: Sequence[float]) -> list[list[float]]:
        if len(stiffnesses) == 1:
            return [[1 / self._diagonal(stiffnesses, self._softest_mode)[0]]]
        return list(np.linalg.inv(self._matrix(stiffnesses, self._softest_mode)).tolist())

    def _diagonal(self, stiffnesses: Sequence[float], least: float) -> list[float]:
        return [
            of_the_column + (max(stiffness, least, _TINY) - self._softest_mode)
            for of_the_column, stiffness in zip(self._column_diagonal, stiffnesses, strict=True)
        ]

    def _matrix(self, stiffnesses: Sequence[float], least: float) -> Array:
        matrix = np.array(self._column, float)
        np.fill_diagonal(matrix, self._diagonal(stiffnesses, least))
        return matrix

    def _new_targets(self, dt: float) -> list[BraceTarget]:
        loops = self._loops.values()
        forces, deflections = zip(*(loop.means() for loop in loops), strict=True)
        load = self._axial.take() if self._axial else 0.0
        tangents = [law.step(each, load, dt)[1] for law, each in zip(self.laws, deflections, strict=True)]
        # A soft law turns a little noise in the force into a lot in the target, and only then is it smoothed.
        force_noises = [loop.load.noise for loop in loops]
        noises = [
            hypot(loop.feedback.noise, *map(mul, row, force_noises)) * (MAINS_WINDOW / dt) ** 0.5
            for loop, row in zip(loops, self._flexibilities(tangents), strict=True)
        ]
        weight = max(dt / (dt + _MOST_SMOOTHING), (_QUIET_TARGET / max(*noises, _QUIET_TARGET)) ** 2)
        self._forces = [
            before + weight * (force - before)
            for before, force in zip(self._forces or forces, forces, strict=True)
        ]
        found = self.balance(self._forces, deflections, load)
        driven_by = self._diagonal(found.secants, self._softest_mode)
        judged_by = self._diagonal(found.secants, self._judged_from)
        targets = []
        for place, law in enumerate(self.laws):
            reach = _OVERRUN * law.end
            error = found.errors[place]
            target = max(-reach, min(reach, deflections[place] + error))
            kept = (target - deflections[place]) / error if error else 1.0
            fraction = driven_by[place] / judged_by[place]
            targets.append(BraceTarget(target, noises[place], kept * found.off_the_law[place], fraction))
        return targets
