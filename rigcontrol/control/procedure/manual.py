"""Manual control for mounting: slow jogs and small loads."""

from collections.abc import Mapping
from math import copysign

from rigcontrol.control.axes.loops import AxisLoop, Mode
from rigcontrol.control.axes.output import step_toward
from rigcontrol.control.procedure.contact import NoContact, approach_push
from rigcontrol.control.safety.backing_off import BACK_OFF
from rigcontrol.units import INCH
from rigcontrol.wiring import Axis

_FRACTION_OF_TOP_SPEED = 0.25
_FRACTION_WHEN_APPROACHING = 0.02
# A held key or a stuck button can order no more travel than takes this long.
_LONGEST_JOG = 2.0
_TIME_TO_FULL_LOAD = 2.0
_FRACTION_OF_LIMIT = 0.8
# Until its speed has been measured, a ram with a servo controller runs in for this long at each jog.
_UNMEASURED_RUN = 0.5
# A set load may run a ram this far unfelt. If its speed is not known: this fraction of the manual limit for a second.
_MOST_UNFELT_TRAVEL = 0.01 * INCH
_MOST_UNFELT_PUSH = 0.3


def most_manual_load(axis: Axis) -> float:
    return _FRACTION_OF_LIMIT * axis.manual_limit


class _NoResponseCheck:
    """A servo controller with a dead load cell pushes for ever, however small the load that is set."""

    def __init__(self, loop: AxisLoop) -> None:
        self._loop = loop
        self._from = loop.load.steady
        self._push = 0.0

    def too_long(self, dt: float) -> bool:
        loop = self._loop
        axis = self._loop.axis
        load = loop.load.steady
        off = axis.unloaded_below or 0
        if loop.goal - load < off / 4 or load - self._from > off / 4:
            self._from = load
            self._push = 0.0
        lost = axis.dead_band - axis.offset if axis.card_gain else off / 4
        self._push += max(0.0, loop.output.command - load - lost) * dt
        if axis.card_gain:
            return self._push * axis.card_gain > _MOST_UNFELT_TRAVEL
        return self._push > _MOST_UNFELT_PUSH * axis.manual_limit


class ManualControl:
    """Carries out jogs and set loads. Each returns why it is refused, or None."""

    def __init__(self, loops: Mapping[str, AxisLoop]) -> None:
        self._loops = loops
        self._loads: dict[str, float] = {}
        self._unfelt: dict[str, _NoResponseCheck] = {}
        self._strokes: dict[str, float] = {}
        # For a ram with a servo controller: the seconds that it has yet to run, forward or back.
        self._runs: dict[str, float] = {}

    def jog(self, axis: str, distance: float) -> str | None:
        loop = self._loops.get(axis)
        if loop is None:
            return "the rig has no such axis"
        if loop.axis.is_ram:
            return (self._jog_ram if loop.axis.drive.controls_position else self._run_ram)(loop, distance)
        speed = _FRACTION_OF_TOP_SPEED * loop.output.max_rate
        goal = (loop.goal if loop.mode is Mode.DIRECT else loop.output.command) + distance
        if not abs(goal - loop.output.command) <= speed * _LONGEST_JOG * (1 + 1e-9):
            return "that is too far for one jog"
        if not loop.output.low <= goal <= loop.output.high:
            return "that is beyond the end of its travel"
        loop.drive(goal, speed)
        return None

    def set_load(self, axis: str, load: float) -> str | None:
        loop = self._loops.get(axis)
        if loop is None or not loop.axis.drive.takes_load_setpoint:
            return "only a ram with a servo controller takes a load; jog a valve or a frame"
        if not 0 <= load <= most_manual_load(loop.axis) * (1 + 1e-9):
            return f"it must be from zero to {_FRACTION_OF_LIMIT:.0%} of the rig's manual_limit"
        loop.control_load()
        self._loads[axis] = load
        self._unfelt.setdefault(axis, _NoResponseCheck(loop))
        self._runs.pop(axis, None)
        return None

    def advance(self, dt: float) -> None:
        """Raises `NoContact`."""
        for name, load in self._loads.items():
            loop = self._loops[name]
            loop.goal = step_toward(loop.goal, load, loop.axis.manual_limit * dt / _TIME_TO_FULL_LOAD)
            if self._unfelt[name].too_long(dt):
                raise NoContact(
                    f"the {name} load cell does not show the load that was set. If there is a gap, close it by "
                    "jogging the ram. If there is none, check the pump, and the load cell and its cable",
                    name,
                )
        for name, stroke in self._strokes.items():
            loop = self._loops[name]
            fraction = _FRACTION_OF_TOP_SPEED if stroke < loop.goal else _FRACTION_WHEN_APPROACHING
            loop.goal = step_toward(loop.goal, stroke, fraction * loop.axis.top_speed * dt)
            if loop.load.value > most_manual_load(loop.axis) / 2:  # It has met the specimen.
                self._strokes[name] = min(stroke, loop.goal)
        for name, left in list(self._runs.items()):
            loop = self._loops[name]
            self._runs[name] = left = step_toward(left, 0.0, dt)
            touching = loop.axis.unloaded_below or 0
            if not left or loop.load.steady * copysign(1, left) > touching / 2:
                del self._runs[name]
                loop.drive(loop.setpoint_for(0.0))
        for loop in self._loops.values():
            free_frame = (
                loop.axis.drive.is_frame and abs(loop.load.value) < (loop.axis.unloaded_below or 0) / 2
            )
            if loop.axis.is_brace or free_frame:
                loop.call_it_home()  # It stays where it is put.

    def _jog_ram(self, loop: AxisLoop, distance: float) -> str | None:
        loop.control_stroke()
        stroke = self._strokes.get(loop.name, loop.goal) + distance
        if not abs(stroke - loop.goal) <= _FRACTION_OF_TOP_SPEED * loop.axis.top_speed * _LONGEST_JOG:
            return "that is too far for one jog"
        self._strokes[loop.name] = stroke
        return None

    def _run_ram(self, loop: AxisLoop, distance: float) -> str | None:
        """With no stroke transducer, a distance is a time at the speed that `commission` measured."""
        axis = loop.axis
        pending = self._runs.get(loop.name, 0.0)
        if not 0 < abs(distance) <= BACK_OFF * (1 + 1e-9):
            return "that is too far for one jog"
        if distance > 0:
            push = approach_push(axis)
            setpoint = loop.setpoint_for(push)
            seconds = _UNMEASURED_RUN
            seconds = distance / (axis.card_gain * push) if axis.card_gain else seconds
        elif axis.retract:
            setpoint = axis.retract.load
            seconds = axis.retract.time * distance / BACK_OFF
        else:
            return "this ram can go back only once the rig is commissioned; run rigcontrol commission"
        if pending * seconds > 0:
            if abs(pending + seconds) > _LONGEST_JOG:
                return "the ram is still running"
            seconds += pending
        self._loads.pop(loop.name, None)
        self._runs[loop.name] = seconds
        loop.drive(setpoint)
        return None
