"""Proves a brace's drive, load cell and LVDT, by bending the unloaded specimen a little each way."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rigcontrol.control.axes.loops import AxisLoop, Bending
from rigcontrol.control.axes.signals import Average

_FRACTION_OF_TOP_SPEED = 0.75
# Each move ends at this fraction of the manual limit, and the drive's lag may then add half as much again.
_FRACTION_OF_MANUAL_LIMIT = 0.5
# Among other braces it ends sooner, since they feel it too, and are never seated quite at zero.
_BESIDE_OTHERS = 0.7
# The force and the deflection are read together, so the drive need not have come to rest.
_READING_TIME = 0.5
# Play and the linkage take some of a move. An LVDT that shows less than this fraction has not answered.
_LEAST_RESPONSE = 0.1


class Bend(NamedTuple):
    """Says how far to bend a specimen, and which stiffnesses at its brace it could have, in SI."""

    travel: float
    expected: float
    softest: float
    stiffest: float
    # A move of each other brace, by its name, presses on this one as so much of its own move would.
    others: Mapping[str, float]


class SensorCheck:
    """Moves a brace each way from `centre`, and says which of its transducers did not answer."""

    # Whether it is made even though the rig has tripped.
    after_a_trip = False

    def __init__(self, loop: AxisLoop, bend: Bend, centre: float) -> None:
        self._loop = loop
        self._bend = bend
        self._centre = centre
        axis = loop.axis
        self._most_change = _FRACTION_OF_MANUAL_LIMIT * axis.manual_limit
        if loop.coupled:
            self._most_change *= _BESIDE_OTHERS / max(1.0, *map(abs, loop.coupled.values()))
        stoppable = self._most_change / 2 / (bend.expected * (axis.lag + axis.delay + loop.period))
        self._speed = min(_FRACTION_OF_TOP_SPEED * loop.output.max_rate, stoppable)
        self._force_at_start: float | None = None
        self._averages: list[Average] = []
        self._read_for = 0.0
        # Each end has its command, its force, its deflection, and that with the other braces' moves counted in.
        self._ends: list[tuple[float, float, float, float]] = []
        self._on_the_way: list[tuple[float, float]] = []

    @property
    def ended(self) -> bool:
        return len(self._ends) == 2

    @property
    def starts_far_out(self) -> bool:
        return abs(self._loop.output.command - self._centre) > 2 * self._bend.travel

    @property
    def bending(self) -> Bending:
        """What was measured, once the check has ended with an LVDT that answered."""
        (high, force_out, _, out), (low, force_back, _, back) = self._ends
        stiffness = (force_back - force_out) / (out - back)
        at_zero = force_out + stiffness * out
        misfit = max(abs(force + stiffness * deflection - at_zero) for force, deflection in self._on_the_way)
        return Bending(
            stiffness,
            at_zero,
            misfit,
            self._centre,
            (low, high),
            self._speed,
            stiffness / self._bend.expected,
        )

    @property
    def failure(self) -> str | None:
        name = self._loop.name
        if not self.ended:
            return (
                f"the {name} force was so small that its load cell needed a second check, which was not made"
            )
        asked, force, deflection, bent = (out - back for out, back in zip(*self._ends, strict=True))
        resisted = abs(force) > self._bend.softest * max(abs(bent), _LEAST_RESPONSE * asked)
        if abs(deflection) <= _LEAST_RESPONSE * asked or abs(force) > self._bend.stiffest * abs(bent):
            if resisted:
                return (
                    f"the {name} LVDT did not respond to a move of the {name}; check its cable and its core"
                )
            return f"the {name} LVDT did not respond to a move of the {name}, nor did its load cell; look for a jam"
        if not resisted:
            return (
                f"the {name} force did not respond to a move of the {name}; check the {name} load cell, its cable and "
                f"its excitation, and that the {name} is screwed on"
            )
        if deflection < 0:
            part = "drive" if force > 0 else "LVDT"
            return f"the {name} LVDT moved against its output; the {name} {part} is reversed, so check its polarity"
        if force > 0:
            return f"the {name} force helped a move that the specimen must resist; its load cell is reversed"
        return None

    def advance(self, dt: float) -> None:
        """With no `dt`, as in a pause, the brace stands still."""
        loop = self._loop
        force = loop.load.steady
        if self._ends:
            self._on_the_way.append((force, loop.bent_by))
        if self._averages:
            self._read(dt)
            return
        if self._force_at_start is None:
            self._force_at_start = force
        # The way back passes the start, and so may change the force twice as much.
        side, most_change = (-1, 2 * self._most_change) if self._ends else (1, self._most_change)
        goal = loop.output.bounded(self._centre + side * self._bend.travel)
        arrived = loop.output.command == goal or abs(force - self._force_at_start) >= most_change
        loop.bend(loop.output.command if arrived or not dt else goal, self._speed)
        if arrived:
            self._averages = [Average(each) for each in (loop.load, loop.feedback, *loop.coupled)]

    def _read(self, dt: float) -> None:
        self._read_for += dt
        if self._read_for >= _READING_TIME:
            force, deflection, *others = (average.take() for average in self._averages)
            bent = deflection + sum(
                each * ratio for each, ratio in zip(others, self._loop.coupled.values(), strict=True)
            )
            self._ends.append((self._loop.output.command, force, deflection, bent))
            self._averages = []
            self._read_for = 0.0
            self._force_at_start = None


class SensorChecks:
    """Makes some checks in turn, once the load is off. Every other brace is at home for each."""

    def __init__(self, checks: Sequence[SensorCheck], braces: Sequence[AxisLoop]) -> None:
        self._checks = checks
        self._home_for = 0.0
        self.after_a_trip = all(each.after_a_trip for each in checks)
        # A column that is straightened from far out at a check's speed presses on the ram again.
        far_out = not self.after_a_trip and any(each.starts_far_out for each in checks)
        self._braces = braces if len(braces) > 1 or far_out else ()

    @property
    def ended(self) -> bool:
        return all(each.ended for each in self._checks)

    def first_failure(self, cause_of_trip: str | None) -> str | None:
        """A trip explains a check that was not made, but not one that was made and failed."""
        failed = next((each for each in self._checks if each.failure), None)
        if failed is None:
            return None
        if cause_of_trip and not failed.ended:
            return f"{failed.failure}, because the rig had tripped ({cause_of_trip})"
        return failed.failure

    def advance(self, dt: float) -> None:
        if self._braces and self._home_for < _READING_TIME:
            send_home(self._braces, _FRACTION_OF_TOP_SPEED / 3)
            at_home = all(each.output.command == each.output.bounded(each.home) for each in self._braces)
            self._home_for = self._home_for + dt if at_home else 0.0
            return
        check = next(each for each in self._checks if not each.ended)
        check.advance(dt)
        if check.ended:
            self._home_for = 0.0


def send_home(braces: Sequence[AxisLoop], fraction_of_top_speed: float) -> None:
    """The braces arrive together, since one that ran ahead would bend the specimen against the others."""
    distances = [abs(loop.output.bounded(loop.home) - loop.output.command) for loop in braces]
    speeds = [fraction_of_top_speed * loop.output.max_rate for loop in braces]
    longest = max((distance / speed for distance, speed in zip(distances, speeds, strict=True)), default=0.0)
    for loop, distance, speed in zip(braces, distances, speeds, strict=True):
        if distance:
            loop.drive(loop.output.bounded(loop.home), distance / longest if len(braces) > 1 else speed)
