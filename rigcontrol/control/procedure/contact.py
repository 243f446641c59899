"""Meeting the specimen: the brace is seated, and a ram crosses the gap."""

from collections.abc import Callable, Mapping, Sequence
from math import hypot, inf

from rigcontrol.analysis.readings import MAINS_WINDOW
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.axes.stroke import StrokeLoop
from rigcontrol.control.events import EventKind
from rigcontrol.control.procedure.plan import Approach, Move, Prove, Seat
from rigcontrol.control.procedure.proving import Sweep
from rigcontrol.control.safety.sensor_check import Bend
from rigcontrol.rig import Rig
from rigcontrol.units import INCH, LBF, QuantityKind, System, show
from rigcontrol.wiring import Axis

_SETTLING = 0.5
_SEATED_WITHIN = 0.001 * INCH
_LONGEST_SEATING = 20.0
# As fractions of the load that counts as off.
_TOUCHING = 0.6
_RESTING = 2.0
# Slow enough that, if the load cell is dead, the load grows by well under the test load in a second.
_APPROACH_SPEED = 0.01 * INCH
# As fractions of the manual limit. Until the card's gain is known, its setpoint grows from the one to the other.
_FIRST_PUSH = 0.2
_MOST_PUSH = 0.6
_PUSH_GROWS_FOR = 8.0
_LONGEST_UNMEASURED = 45.0
_FRACTION_OF_TOP_SPEED = 0.1
# A ram with a stroke may add this fraction of its manual limit in the time that it takes to notice a load and stop.
_STOPPING_LOAD = 0.25
_TIME_TO_NOTICE = 0.12
# Another channel's change must stand this far above its noise.
# The brace of a very crooked board takes this fraction of the load.
_SIGMAS = 7.0
_LEAST_BRACE_FORCE = 0.3 * LBF
_BRACE_FRACTION = 0.15
_LONG_LOOK = 1.0
_BRACE_PLAY = 0.02 * INCH
_GAUGE_PLAY = 0.002


class NoContact(Exception):
    """Why a test cannot begin, and the axis whose load cell is in doubt, if any."""

    def __init__(self, text: str, doubted: str = "") -> None:
        super().__init__(text)
        self.doubted = doubted


def contact_steps(
    rig: Rig, rams: Mapping[str, float], seat: bool = True, bends: Mapping[str, Bend] | None = None
) -> list[Move]:
    """Returns the first moves of every test.

    `rams` gives the most load that each may meet the specimen with. The braces in `bends` are proved first, and any
    others are taken to be left off. The braces are seated together, since one alone would press on the others.
    """
    bends = bends or {}
    braces = list(bends or rig.braces) if seat else []
    steps = [Move("seat", _LONGEST_SEATING, dict.fromkeys(braces, Seat()), 1.0)] if braces else []
    for name, bend in bends.items():
        steps.append(Move(_named("prove", name, braces), _LONGEST_SEATING, {name: Prove(bend)}, 3.0))
        if len(bends) > 1:
            steps.append(
                Move(f"reseat {name}", _LONGEST_SEATING, dict.fromkeys(bends, Seat(again=True)), 1.0)
            )
    for name, most in rams.items():
        steps.append(
            Move(_named("approach", name, list(rams)), _LONGEST_UNMEASURED, {name: Approach(most)}, 2.0)
        )
    if bends:
        steps.append(Move("reseat", _LONGEST_SEATING, dict.fromkeys(bends, Seat(again=True)), 1.0))
    return steps


def _named(step: str, axis: str, among: Sequence[str]) -> str:
    return f"{step} {axis}" if len(among) > 1 else step


def approach_push(axis: Axis) -> float:
    """What is left of a servo controller's error, past its dead band, to drive the ram across a gap."""
    most = _MOST_PUSH * axis.manual_limit - axis.dead_band
    return min(_APPROACH_SPEED / axis.card_gain, most) if axis.card_gain else most


class Seating:
    """Brings a brace back to its zero. It first holds still, since screwing the brace on jolts it."""

    def __init__(self, loop: AxisLoop, system: System, again: bool) -> None:
        self._again = again
        self._loop = loop
        self._system = system
        self._time = self._seated_for = 0.0

    def advance(self, dt: float) -> bool:
        loop = self._loop
        self._time += dt
        if self._time < _SETTLING:
            if not self._again:
                loop.home_readings = (loop.load.steady, loop.feedback.steady)
            return False
        if abs(loop.feedback.steady) < _SEATED_WITHIN or not loop.feedback.tared:
            self._seated_for += dt
            if self._seated_for >= _SETTLING or not loop.closed:
                loop.hold()
                return True
            return False
        self._seated_for = 0.0
        loop.control_stroke()
        loop.goal = 0.0
        if self._time > _LONGEST_SEATING:
            off = show(loop.feedback.steady, QuantityKind.LENGTH, self._system)
            raise NoContact(
                f"the {loop.name} is {off} off its zero and will not go there; check its drive and LVDT"
            )
        return False


class _CrossCheck:
    """A channel that would feel a load which the load cell does not report."""

    def __init__(self, signal: Signal, least: float) -> None:
        self.signal = signal
        self._least = least
        self._start = self._long_mean = self.change = self._time = 0.0

    def shows_more_than(self, explained: float, dt: float) -> bool:
        value = self.signal.steady
        noise = self.signal.noise
        if self._time < _SETTLING:  # The ram has not set off yet.
            self._time += dt
            self._long_mean = self._start = self._start + (value - self._start) * dt / (self._time or 1)
            return False
        self._long_mean += (value - self._long_mean) * 2 * dt / _LONG_LOOK
        # The short look is quick, and the long one sees the small force of a board that is nearly straight.
        for mean, seconds in ((value, MAINS_WINDOW), (self._long_mean, _LONG_LOOK)):
            self.change = mean - self._start
            scatter = noise * hypot((MAINS_WINDOW / seconds) ** 0.5, (MAINS_WINDOW / _SETTLING) ** 0.5)
            if abs(self.change) > hypot(self._least + explained, _SIGMAS * scatter):
                return True
        return False


class Approaching:
    """Runs a ram across the gap. A dead load cell looks like a gap, so other channels are checked too."""

    def __init__(
        self,
        loop: AxisLoop,
        approach: Approach,
        signals: Mapping[str, Signal],
        loops: Mapping[str, AxisLoop],
        log: Callable[..., None],
        system: System,
    ) -> None:
        self._loop = loop
        self._most_load = approach.most_load
        self._log = log
        self._system = system
        self._touching = _TOUCHING * (loop.axis.unloaded_below or 0)
        self._time = self._travel = self._felt = 0.0
        self._touched_at: float | None = None
        braces = [each for each in loops.values() if each.axis.is_brace]
        # One brace sweeps, and the others feel that. It is the one at which the specimen is softest.
        proved = [(each.bending, each) for each in braces if each.bending]
        proved.sort(key=lambda pair: pair[0].stiffness)
        self._sweeps = [Sweep(each, bending) for bending, each in proved[:1]]
        unproved = [] if proved else braces
        of_axes = {
            name
            for each in loops.values()
            for name in (each.axis.load, each.axis.second_load, each.axis.position)
        }
        self._cross_checks: list[_CrossCheck | Sweep] = [
            *self._sweeps,
            *(_CrossCheck(each.load, _LEAST_BRACE_FORCE) for each in unproved),
            *(_CrossCheck(each.feedback, _BRACE_PLAY) for each in unproved),
            *(
                _CrossCheck(signal, max(_GAUGE_PLAY, 3 * self._touching / loop.stiffness))
                for name, signal in signals.items()
                if name not in of_axes and signal.kind is QuantityKind.LENGTH
            ),
        ]

    def advance(self, dt: float) -> bool:
        """With no `dt` the ram stands still. Returns whether it rests on the specimen."""
        loop = self._loop
        self._time += dt
        if self._touched_at is not None:
            return self._time >= self._touched_at + _SETTLING
        if loop.load.steady > self._touching:
            self._rest()
            return False
        if loop.load.value < self._touching:
            self._cross_check(dt)
        for sweep in self._sweeps:
            sweep.advance(dt)
        moving = dt if self._time > _SETTLING else 0.0
        if isinstance(loop, StrokeLoop):
            step = self._speed(loop) * moving
            loop.control_stroke()
            loop.goal += step
            self._travel += step
        else:
            self._push(moving)
        if self._travel > loop.axis.approach_travel:
            raise NoContact(
                f"the {loop.name} load cell showed no load while the ram was run in; is a specimen mounted and "
                "the pump on? If the gap is wide, close it under manual control. If it is closed, the load cell is "
                "dead",
                loop.name,
            )
        return False

    def _speed(self, loop: StrokeLoop) -> float:
        stopping_time = _TIME_TO_NOTICE + loop.stopping_time
        stoppable = _STOPPING_LOAD * loop.axis.manual_limit / (loop.stiffness * stopping_time)
        return min(
            _FRACTION_OF_TOP_SPEED * loop.axis.top_speed, stoppable, _APPROACH_SPEED if self._sweeps else inf
        )

    def _push(self, dt: float) -> None:
        loop = self._loop
        axis = self._loop.axis
        push = min(approach_push(axis), max(self._most_load - axis.dead_band, self._touching))
        if axis.card_gain:
            self._travel += axis.card_gain * push * dt
        else:
            grown = _FIRST_PUSH + (_MOST_PUSH - _FIRST_PUSH) * self._time / _PUSH_GROWS_FOR
            push = min(push, grown * axis.manual_limit)
            self._travel += axis.approach_travel * dt / _LONGEST_UNMEASURED
        loop.drive(loop.setpoint_for(push if dt else 0.0))

    def _cross_check(self, dt: float) -> None:
        loop = self._loop
        self._felt = max(self._felt, loop.load.steady - _SIGMAS / 2 * loop.load.noise)
        for check in self._cross_checks:
            explained = _BRACE_FRACTION * self._felt if check.signal.kind is QuantityKind.FORCE else 0.0
            if check.shows_more_than(explained, dt or loop.period):
                change = show(check.change, check.signal.kind, self._system)
                raise NoContact(
                    f"the {loop.name} load cell reads no load, but the specimen carries one: a channel moved by "
                    f"{change} ({check.signal.name}); check the {loop.name} load cell, its cable and its excitation",
                    loop.name,
                )

    def _rest(self) -> None:
        loop = self._loop
        self._touched_at = self._time
        for sweep in self._sweeps:
            sweep.finish()
        if isinstance(loop, StrokeLoop):
            loop.count_stroke_from(loop.driven.steady - loop.load.steady / loop.stiffness)
            loop.goal = min(loop.goal, self._touching / loop.stiffness)
            stroke = loop.driven.name
            self._log(EventKind.TARE, f"zeroed {stroke} at contact", zeros={stroke: loop.driven.zero})
        else:
            resting = loop.setpoint_for(min(_RESTING * (loop.axis.unloaded_below or 0), self._most_load))
            loop.drive(min(resting, max(loop.goal, loop.setpoint_for(self._touching))))
        self._log(EventKind.CONTACT, f"the {loop.name} ram touches the specimen")
