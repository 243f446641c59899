"""The safe sequence, which ends every test, stop and trip: hold the braces, take off the load, confirm by the load
cells that it is off, and only then send the braces home. If the load is not confirmed off, the braces stay held.
That includes any trip on a ram or its load cell that the specimen cannot explain, since the cell is then in doubt.

The control process runs it. If that process dies or hangs, the guardian runs it with a controller of its own.
"""

from collections.abc import Collection, Iterable
from enum import Enum, auto

from rigcontrol.control.axes.loops import AxisLoop, Mode
from rigcontrol.control.axes.output import step_toward
from rigcontrol.control.safety.backing_off import BackingOff
from rigcontrol.control.safety.sensor_check import SensorChecks, send_home
from rigcontrol.control.safety.states import Event, Motion, SafetyMachine, SafetyState, permissions

_STOP_TIME = 1.5
# A stop takes this fraction off the load at once, which gets a servo controller through its dead band.
_FIRST_STEP = 0.15
# A ram in stroke control draws back at no more than these fractions of its top speed.
_SPEED_ALONE = 0.4
_SPEED_BESIDE_A_HELD_LOAD = 0.1
# The load must read as off for this long with the pressure off, which covers a cell that has just failed.
_CONFIRM_TIME = 1.0
# The sequence gives up after dumping for this long. It gives up sooner if no load cell can be trusted.
_TIMEOUT = 10.0
_BLIND_TIMEOUT = 3.0
_RELEASE_FRACTION_OF_TOP_SPEED = 0.25
_SETTLE_TIME = 0.5


class Ending(Enum):
    """Says how the safe sequence ended."""

    BRACES_SENT_HOME = auto()
    BRACES_HELD = auto()  # The load is off, but a trip or a returning load stopped the braces on their way.
    UNCONFIRMED = auto()


class SafeSequence:
    """Does the work of the states from RAMPING_DOWN to DUMPING_AGAIN. Each arming gets a new one."""

    def __init__(self, safety: SafetyMachine, loops: Collection[AxisLoop], homes_known: bool = False) -> None:
        self._safety = safety
        self.rams = [loop for loop in loops if loop.axis.is_ram]
        self.braces = [loop for loop in loops if loop.axis.is_brace]
        # This is false on a rig that was found as it is.
        self.homes_known = homes_known
        self.saw_load = False
        self.dumping_for = 0.0
        self._to_back_off: list[AxisLoop] = []
        self._backing_off: list[BackingOff] = []
        self._rates: dict[str, float] = {}
        self._stopping = False
        self._time_left = 0.0
        self._off_for = 0.0
        self._home_for = 0.0

    @property
    def loaded(self) -> list[AxisLoop]:
        return [loop for loop in self.rams if abs(loop.load.steady) >= (loop.axis.unloaded_below or 0)]

    @property
    def cutting_off(self) -> bool:
        """Whether a ram's command is on its way to no load, which must not wait for fresh samples."""
        unloading = permissions(self._safety.state).rams is Motion.UNLOAD
        return unloading and any(loop.output.command != loop.unloading_command for loop in self.rams)

    def begin(self, ramp_time: float = 0.0, back_off: Iterable[AxisLoop] = ()) -> None:
        """Begins, or begins again. The load is dumped at once if there is no `ramp_time`, or a ram has no feedback."""
        self._to_back_off = list(back_off)
        self._off_for = 0.0
        for loop in self.braces:
            loop.hold()
        can_ramp = ramp_time > 0 and all(loop.closed for loop in self.rams)
        if self._safety.state is SafetyState.RAMPING_DOWN and can_ramp:
            self._plan_ramp(ramp_time)
        else:
            self._dump()

    def begin_for_a_stop(self) -> None:
        """A stop that is repeated, as by a key that is held down, does not put off the dump."""
        self.begin(self._time_left if self._stopping else _STOP_TIME)
        self._stopping = True
        for loop in self.rams:
            if loop.mode is Mode.LOAD:
                loop.goal = max(0.0, min(loop.goal, loop.load.steady)) * (1 - _FIRST_STEP)

    def advance(self, dt: float, cells_trusted: bool, check: SensorChecks | None = None) -> Ending | None:
        """Lets `dt` pass. Any `check` bends the specimen once the load is off, and most are left out after a trip."""
        if self.loaded:
            self.saw_load = True
        state = self._safety.state
        if state is SafetyState.RAMPING_DOWN:
            self._ramp_down(dt)
            return None
        if state is SafetyState.BACKING_OFF:
            ended = [ram.advance(dt) for ram in self._backing_off]
            if all(ended):
                self._dump()
            return None

        self.dumping_for += dt
        reads_off = cells_trusted and not self.cutting_off and not self.loaded
        self._off_for = self._off_for + dt if reads_off else 0.0
        if state in (SafetyState.PROVING, SafetyState.RELEASING):
            return self._move_braces(dt, check)
        if self._off_for < _CONFIRM_TIME:
            timeout = _TIMEOUT if cells_trusted else _BLIND_TIMEOUT
            return Ending.UNCONFIRMED if self.dumping_for >= timeout else None
        if state is SafetyState.DUMPING_AGAIN:
            return Ending.BRACES_HELD
        if check and (check.after_a_trip or not self._safety.trip):
            self._safety.handle(Event.LOAD_OFF_TO_PROVE)
        else:
            self._safety.handle(Event.LOAD_OFF)
            self._send_braces_home()
        return None

    def _plan_ramp(self, ramp_time: float) -> None:
        self._time_left = ramp_time
        # A specimen lengthens as it straightens, and a ram that holds its load must keep up.
        holds_a_load = any(loop.mode is Mode.LOAD for loop in self.rams)
        fraction = _SPEED_BESIDE_A_HELD_LOAD if holds_a_load else _SPEED_ALONE
        for loop in self.rams:
            rate = abs(loop.goal) / ramp_time
            self._rates[loop.name] = (
                min(rate, fraction * loop.axis.top_speed) if loop.mode is Mode.STROKE else rate
            )

    def _ramp_down(self, dt: float) -> None:
        for loop in self.rams:
            if loop.mode is Mode.LOAD:
                loop.goal = step_toward(loop.goal, 0.0, self._rates[loop.name] * dt)
            elif loop in self.loaded:  # A ram in stroke control draws back only as far as it must.
                loop.goal = loop.target - self._rates[loop.name] * max(dt, loop.period)
        self._time_left -= dt
        if self._time_left > 0:
            return
        if self._to_back_off:
            self._safety.handle(Event.RAMPED_DOWN)
            self._backing_off = [BackingOff(loop) for loop in self._to_back_off]
        else:
            self._dump()

    def _dump(self) -> None:
        self._safety.handle(Event.DUMP)
        for loop in self.rams:
            loop.take_load_off()

    def _move_braces(self, dt: float, check: SensorChecks | None) -> Ending | None:
        if self._off_for < _CONFIRM_TIME:
            self._safety.handle(Event.LOAD_BACK)
            self.begin()
        elif check and self._safety.state is SafetyState.PROVING:
            check.advance(dt)
            if check.ended:
                self._safety.handle(Event.PROVED)
                self._send_braces_home()
        else:
            at_home = all(
                loop.output.command == loop.goal for loop in self.braces if loop.mode is Mode.DIRECT
            )
            self._home_for = self._home_for + dt if at_home else 0.0
            if self._home_for >= _SETTLE_TIME:
                return Ending.BRACES_SENT_HOME
        return None

    def _send_braces_home(self) -> None:
        send_home(self.braces, _RELEASE_FRACTION_OF_TOP_SPEED)
