"""A brace curve: force against deflection, straight between its points."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import copysign, inf

from rigcontrol.errors import InputError


@dataclass(frozen=True)
class Curve:
    """A curve runs from the origin to its end, where the brace fails. It never falls, and is the same both ways."""

    name: str
    deflections: tuple[float, ...]
    forces: tuple[float, ...]
    # False for one that was cut short, where the brace would have held.
    fails_at_end: bool = True

    def __post_init__(self) -> None:
        if len(self.forces) < 2 or self.forces[0] != 0 or self.deflections[0] != 0:
            raise InputError("a curve needs the origin and at least one point beyond it")
        goes_on = all(before < after < inf for before, after in pairwise(self.deflections))
        never_falls = all(before <= after < inf for before, after in pairwise(self.forces))
        if not (goes_on and never_falls and self.end_force > 0):
            raise InputError(
                "the curve does not rise; the deflection must grow all the way, and the force must never fall"
            )

    @classmethod
    def through(cls, name: str, deflections: Iterable[float], forces: Iterable[float]) -> "Curve":
        return cls(name, tuple(map(float, deflections)), tuple(map(float, forces)))

    @classmethod
    def linear(cls, stiffness: float, end_deflection: float) -> "Curve":
        return cls("linear", (0.0, end_deflection), (0.0, stiffness * end_deflection))

    @property
    def end_force(self) -> float:
        return self.forces[-1]

    @property
    def end_deflection(self) -> float:
        return self.deflections[-1]

    @property
    def slack(self) -> float:
        """The free travel before the force begins."""
        return self.deflection_at(0.0)

    def with_slack(self, slack: float) -> "Curve":
        if not slack:
            return self
        deflections = (0.0, *(slack + each for each in self.deflections))
        return replace(self, deflections=deflections, forces=(0.0, *self.forces))

    def described(self) -> dict[str, object]:
        """Returns the curve as a record's /setup/curve holds it."""
        return {"name": self.name, "deflection_m": self.deflections, "force_N": self.forces}

    def up_to(self, force: float, deflection: float) -> "Curve":
        end = min(deflection, self.deflection_at(force))
        if end >= self.end_deflection:
            return self
        kept = [each for each in self.deflections if each < (1 - 1e-9) * end]
        forces = (*self.forces[: len(kept)], self.force_at(end))
        return Curve(self.name, (*kept, end), forces, fails_at_end=False)

    def deflection_at(self, force: float) -> float:
        """On a plateau, this is its far end."""
        return _interpolate(force, self.forces, self.deflections)

    def force_at(self, deflection: float) -> float:
        return _interpolate(deflection, self.deflections, self.forces)

    def stiffness_at(self, deflection: float) -> float:
        """Returns the tangent stiffness, not the secant."""
        upper = _segment(abs(deflection), self.deflections)
        rise = self.forces[upper] - self.forces[upper - 1]
        return rise / (self.deflections[upper] - self.deflections[upper - 1])


def highest_where(holds: Callable[[float], bool], low: float, high: float, steps: int) -> float:
    """Bisects for the highest value at which a condition still holds. Returns `low` if it finds none."""
    for _ in range(steps):
        middle = (low + high) / 2
        if holds(middle):
            low = middle
        else:
            high = middle
    return low


def _segment(x: float, xs: tuple[float, ...]) -> int:
    return min(bisect_right(xs, x), len(xs) - 1)


def _interpolate(x: float, xs: tuple[float, ...], ys: tuple[float, ...]) -> float:
    """Interpolates linearly, and goes on along the last segment past the end."""
    size = abs(x)
    upper = _segment(size, xs)
    if xs[upper] == xs[upper - 1]:
        return copysign(ys[upper] if size == xs[upper] else inf, x)
    fraction = (size - xs[upper - 1]) / (xs[upper] - xs[upper - 1])
    y = ys[upper - 1] + fraction * (ys[upper] - ys[upper - 1])
    return y if x >= 0 else -y
