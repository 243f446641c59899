"""Stands for a lab's own law, of which only its answers are known. It never runs that law's code."""

from collections import deque
from collections.abc import Mapping
from itertools import pairwise
from math import inf
from typing import Any, NamedTuple

from rigcontrol.braces.law import EmulatedLaw
from rigcontrol.errors import quoted

_REMEMBERED = 20
_RIGID = 1e12
# A force under this, in newtons, is that of a brace in its slack.
_NO_FORCE = 0.5
# A tangent is believed up to this many times the stiffness that the law's forces have shown.
_MOST_OVER_SHOWN = 2.0


class OwnLaw(NamedTuple):
    """This names a lab's own law, with its options."""

    name: str
    options: Mapping[str, Any]
    # These are its deflections and forces when it was pushed out once, before the test.
    sweep: tuple[tuple[float, float], ...] = ()

    @property
    def title(self) -> str:
        return f"the brace law {quoted(self.name)}"


class LawQuestion(NamedTuple):
    """These are the arguments of a law's `step`."""

    deflection: float
    axial_load: float
    dt: float


class AnsweredLaw(EmulatedLaw):
    """A step leaves a question for whoever runs the law. Until the answer comes, the last one and its tangent hold."""

    def __init__(self, own: OwnLaw, reach: float) -> None:
        super().__init__(reach, fails_at_end=False)
        self.own = own
        self.question: LawQuestion | None = None
        self._unasked_time = 0.0
        self._tangent = 0.0
        # Each has a deflection and its force.
        self._answers: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED)

    def step(self, deflection: float, axial_load: float, dt: float) -> tuple[float, float]:
        self._unasked_time += dt
        if self.question is None and not self.has_failed:
            self.question = LawQuestion(deflection, axial_load, self._unasked_time)
            self._unasked_time = 0.0
        return self.at(deflection, axial_load)

    def take_answer(self, answer: tuple[float, float] | None) -> None:
        """Takes the force and its tangent, or None for a brace that has failed."""
        if answer is None:
            self.has_failed = True
        elif self.question:
            self._answers.append((self.question.deflection, answer[0]))
            shown = max((abs(slope) for slope, _ in self._chords()), default=inf)
            self._tangent = min(answer[1], _MOST_OVER_SHOWN * shown)
        self.question = None

    def at(self, deflection: float, axial_load: float) -> tuple[float, float]:
        asked, force = self._answers[-1] if self._answers else (deflection, 0.0)
        return force + self._tangent * (deflection - asked), self._tangent

    def secant(self, deflection: float, axial_load: float, change: float) -> float:
        """A kink does not show in the tangent, so the latest answers and the sweep are asked too."""
        if not self._answers:  # The brace stands still until its first answer.
            return _RIGID
        reaching = [slope for slope, rise in self._chords() if rise * change > 0 and abs(rise) >= abs(change)]
        return max(self._tangent, *reaching, self._secant_of_sweep(deflection, axial_load, change), 0.0)

    def steepest_ahead(self, deflection: float, axial_load: float) -> float:
        """Slack will end, but nothing says that any other plateau does."""
        force, tangent = self.at(deflection, axial_load)
        return inf if abs(force) < _NO_FORCE else tangent

    def permanent_set(self) -> float:
        deflection, force = self._answers[-1] if self._answers else (0.0, 0.0)
        return deflection - force / self._tangent if self._tangent > 0 else deflection

    def _secant_of_sweep(self, deflection: float, axial_load: float, change: float) -> float:
        """The sweep shows a kink that lies ahead, but only while the law still answers as it did then."""
        side = -1.0 if deflection < 0 else 1.0
        here = side * deflection
        force = side * self.at(deflection, axial_load)[0]
        wanted = force + side * change
        on_it = False
        for (start, low), (end, high) in pairwise(self.own.sweep):
            if start <= here <= end:
                on_it = abs(low + (high - low) * (here - start) / (end - start) - force) <= _NO_FORCE + abs(
                    high - low
                )
            if on_it and low <= wanted < high:
                distance = start + (end - start) * (wanted - low) / (high - low) - here
                return side * change / distance if side * change > 0 and distance > 0 else 0.0
        return 0.0

    def _chords(self) -> list[tuple[float, float]]:
        """Returns the slope and the change of force from the last answer to each earlier one."""
        here, force = self._answers[-1] if self._answers else (0.0, 0.0)
        return [
            ((each - force) / (there - here), each - force) for there, each in self._answers if there != here
        ]
