"""One axis's loop: its own rate, state and PID."""

from collections.abc import Mapping
from enum import Enum, auto
from math import copysign, expm1, inf
from typing import NamedTuple

from simple_pid import PID

from rigcontrol.control.axes.following import BraceTarget, FollowingBraces
from rigcontrol.control.axes.output import Output, step_toward
from rigcontrol.control.axes.reversal import ReversalDeadBand
from rigcontrol.control.axes.signals import Average, Signal
from rigcontrol.wiring import Axis

# A drive may be this many times slower than the rig file says before it counts as not following.
_SLOWEST = 4.0
# The PID may trim a load card's setpoint by this fraction of the load, on top of a few times its offset.
_MOST_TRIM = 0.1
_MOST_OFFSETS = 3
# A load's integral gain times the drive's delay is kept under this, however stiff the specimen.
_MOST_KI_TIMES_DELAY = 0.2
# A load within this fraction of its goal has come there on command.
_LOAD_AS_ASKED = 0.05


class Mode(Enum):
    """Says what an axis's output follows."""

    HOLD = auto()  # The output stays as it is.
    LOAD = auto()  # The load follows `goal`.
    STROKE = auto()  # The position follows `goal`.
    LAW = auto()  # The position goes to where the brace's law gives the measured force.
    DIRECT = auto()  # The output goes to `goal` with no feedback.
    BEND = auto()  # The same, in a quick bend of the specimen whose answer is judged by whoever asked for it.


_WITH_FEEDBACK = (Mode.LOAD, Mode.STROKE, Mode.LAW)
_NO_RESPONSE_DUE = (Mode.HOLD, Mode.BEND)


class Bending(NamedTuple):
    """Holds what bending the unloaded specimen has shown at a brace, in SI."""

    stiffness: float
    force_at_zero: float
    # The force was never further than this from that straight line.
    misfit: float
    # These are the commands in the middle and at the two ends of the bend, and its speed.
    centre: float
    ends: tuple[float, float]
    speed: float
    # This is the column's measured stiffness over its typed one.
    of_expected: float


def in_series(*stiffnesses: float) -> float:
    return 1 / sum(1 / each for each in stiffnesses)


class AxisLoop:
    """Works out the command of one axis at each of its ticks, for a drive that takes a setpoint."""

    def __init__(
        self,
        name: str,
        axis: Axis,
        signals: Mapping[str, Signal],
        volts: float,
        block_time: float,
        specimen_stiffness: float = inf,
    ) -> None:
        self.name = name
        # The group of the record's /loops that its ticks go to.
        self.log_name = name
        self.axis = axis
        # A rig file's values are slow to look up, so those that every tick needs are kept here.
        self.is_ram = axis.is_ram
        self.volts_at_zero = axis.volts_at_zero
        self._trim_for_offsets = max(
            _MOST_OFFSETS * (axis.unloaded_below or 0), abs(axis.offset) + axis.dead_band
        )
        self.output = Output(axis, volts)
        self.home = self.output.command
        self.home_known = False
        # The load and the position there, once the specimen is attached.
        self.home_readings = (0.0, 0.0)
        # What the transducer would have read, untared, with the output at 0 V, when it was last armed.
        self.reading_at_zero = 0.0
        # A brace has this once its sensors are proved on the specimen.
        self.bending: Bending | None = None
        # The other braces' LVDTs, each with the fraction of its move that presses on this brace.
        self.coupled: dict[Signal, float] = {}
        self.load = signals[axis.load]
        self.second_load = signals[axis.second_load] if axis.second_load else None
        # The output moves this signal. It is the feedback too, except while a ram with a stroke holds a load.
        self.driven = self.feedback = signals[axis.feedback]
        self.blocks_per_tick = max(1, round(1 / (axis.rate * block_time)))
        self.period = self.blocks_per_tick * block_time
        self.mode = Mode.HOLD
        self.goal = 0.0
        self.target = 0.0
        self.measured = 0.0
        # The target less the steadied reading; and as much of that as a healthy drive's lag does not explain.
        self.error = self.shortfall = 0.0
        # The most that a healthy drive could be giving now.
        self.ceiling = 0.0
        self.last_tick = 0.0
        self.following: FollowingBraces | None = None
        self._means: tuple[float, float] | None = None
        self._speed = 0.0
        self._demand = 0.0
        self._floor = 0.0
        self._load_average = Average(self.load)
        self._feedback_average = Average(self.feedback)
        self.stiffness = in_series(axis.stiffness, specimen_stiffness)
        self.lag = axis.lag
        ki = axis.gains.ki
        if axis.card_gain and specimen_stiffness < inf:
            # The card sets the ram's speed, so a stiffer specimen reaches its load sooner.
            self.lag = 1 / (axis.card_gain * self.stiffness) + axis.delay
            fastest = max(ki, _MOST_KI_TIMES_DELAY / (axis.delay + self.period))
            ki = min(ki * (axis.lag + axis.delay) / self.lag, fastest)
        self._pid = PID(axis.gains.kp, ki, axis.gains.kd, sample_time=None, time_fn=lambda: 0.0)
        self._starting = False
        self._dead_band = ReversalDeadBand(axis.backlash)

    @property
    def closed(self) -> bool:
        """Whether feedback drives the output."""
        return self.mode in _WITH_FEEDBACK

    @property
    def saturated(self) -> bool:
        """Whether a servo controller is being asked for all that the loop may add."""
        most = min(self._demand + self._most_trim(), self.output.high)
        return self.mode is Mode.LOAD and self.output.command >= most * (1 - 1e-3)

    @property
    def must_respond(self) -> bool:
        """Whether an interlock may expect the driven signal to follow the output now."""
        return self.mode not in _NO_RESPONSE_DUE

    @property
    def unloading_command(self) -> float:
        """The command that takes a ram's load off. A valve is only shut, and its dump valve does the rest."""
        return 0.0

    @property
    def bent_by(self) -> float:
        """The deflection of this brace alone that would press on it as the whole bent shape does."""
        return self.feedback.steady + sum(ratio * signal.steady for signal, ratio in self.coupled.items())

    def is_as_asked(self, signal: Signal) -> bool:
        """Says whether one of a ram's signals has come to its level on command."""
        if signal is not self.load or self.mode is not Mode.LOAD:
            return False
        return abs(signal.steady - self.goal) < _LOAD_AS_ASKED * abs(self.goal)

    def arm(self) -> None:
        """Whatever an earlier program left on a ram's output is dropped before it has pressure to act on."""
        if self.axis.is_ram:
            self.output.restart_at(self.setpoint_for(0.0))
            self.drive(self.output.command)
        self.call_it_home()

    def call_it_home(self) -> None:
        self.home = self.output.command
        self.home_known = True
        self.home_readings = (self.load.steady, self.feedback.steady)

    def restore_home(self, home: float, of_this_run: bool) -> None:
        self.home = home
        self.home_known = True

    def take_load_off(self, cell_trusted: bool = False) -> None:
        self.drive(self.unloading_command)

    def drop_load(self) -> None:
        """Skips the rate limit, since a ramp would start from a value that may be only remembered."""
        self.output.restart_at(self.unloading_command)

    def setpoint_for(self, push: float) -> float:
        """What a servo controller must be asked for, so that this much is left to open its valve at no load."""
        dead_band = copysign(self.axis.dead_band, push) if push else 0.0
        return self.output.bounded(push + dead_band - self.axis.offset)

    def hold(self) -> None:
        self.mode = Mode.HOLD
        self.error = self.shortfall = 0.0

    def drive(self, command: float, speed: float | None = None) -> None:
        self.hold()
        self.mode = Mode.DIRECT
        self.goal = command
        self._speed = speed or self.output.max_rate

    def bend(self, command: float, speed: float) -> None:
        self.drive(command, speed)
        self.mode = Mode.BEND

    def control_load(self) -> None:
        """Takes over at the present load; `goal` then moves it."""
        if self.mode is not Mode.LOAD:
            self.mode = Mode.LOAD
            self._starting = True
            self.goal = self._demand = self.ceiling = self.target = self._floor = self.load.value

    def control_stroke(self) -> None:
        """Takes over at the present position; `goal` then moves it."""
        if self.mode is not Mode.STROKE:
            self.mode = Mode.STROKE
            self._starting = True
            self.goal = self.target = self.feedback.value

    def follow(self, braces: FollowingBraces) -> None:
        self.mode = Mode.LAW
        self.following = braces
        self._starting = True

    def means(self) -> tuple[float, float]:
        """Returns the load and the feedback since the last tick. They stay the same until the next."""
        if self._means is None:
            self._means = (self._load_average.take(), self._feedback_average.take())
        return self._means

    def tick(self, now: float) -> float | None:
        """Takes one step. Returns the volts to write, or None to leave the output alone."""
        # After skipped ticks, carry on gently instead of making up for the lost time.
        dt = min(now - self.last_tick, 2 * self.period)
        self.last_tick = now
        self.measured = self.means()[1]
        if self.mode is Mode.LOAD:
            self._track_load(dt)
        elif self.mode is Mode.STROKE:
            self._track_stroke(dt)
        elif self.mode is Mode.LAW and self.following:
            self._track_law(self.following.target_for(self.name, dt), dt)
        elif self.mode is not Mode.HOLD:
            self.output.move_toward(step_toward(self.output.command, self.goal, self._speed * dt), dt)
        self._means = None
        return None if self.mode is Mode.HOLD else self.output.volts

    def _track_law(self, target: BraceTarget, dt: float) -> None:
        if self._starting:
            self._dead_band = ReversalDeadBand(self.axis.backlash)
        self.target, noise, self.shortfall, fraction = target
        self._pid.setpoint = self._dead_band.aim(self.target, noise)
        if self._starting:
            self._starting = False
            self._seat(self.output.command)
        wanted = self._pid(self.measured, dt) or 0.0
        command = self.output.command
        allowed, owed = self._dead_band.allow(
            wanted - command, self.shortfall, self.measured, fraction * noise, dt, fraction
        )
        if self.output.move_toward(command + allowed, dt) != command + allowed:
            self._seat(self.output.command)
        elif allowed + owed != wanted - command:
            self._seat(command + allowed + owed)

    def _track_stroke(self, dt: float) -> None:
        # The drive gets the goal at once, and the PID sees only the departure from its lagging response.
        self.target -= (self.goal - self.target) * expm1(-dt / (self.axis.lag + self.period))
        self.shortfall = self.target - self.measured
        self._regulate(self.goal, float("inf"), dt)

    def _track_load(self, dt: float) -> None:
        # The PID sees only the departure from a healthy card's lagging response, so a step cannot wind it up.
        lags = dt / self.lag
        self.target -= (self._demand - self.target) * expm1(-lags)
        slowly = -expm1(-lags / _SLOWEST)
        self._demand = fast = step_toward(self._demand, self.goal, self.output.max_rate * dt)
        self._floor = low = min(fast, self._floor + slowly * (fast - self._floor))
        self.ceiling = high = max(fast, self.ceiling + slowly * (fast - self.ceiling))
        load = self.load.value
        self.error = self.target - load
        self.shortfall = low - load if load < low else high - load if load > high else 0.0
        self._regulate(fast, self._most_trim(), dt)

    def _most_trim(self) -> float:
        return _MOST_TRIM * abs(self.ceiling) + self._trim_for_offsets

    def _regulate(self, feedforward: float, most_trim: float, dt: float) -> None:
        self._pid.setpoint = self.target
        if self._starting:
            self._starting = False
            self._seat(self.output.command - feedforward)
        trim = self._pid(self.measured, dt) or 0.0
        wanted = feedforward + trim
        if self.output.move_toward(feedforward + step_toward(0.0, trim, most_trim), dt) != wanted:
            self._seat(step_toward(0.0, self.output.command - feedforward, most_trim))

    def _seat(self, trim: float) -> None:
        """Sets the integral so that the PID gives `trim` now: no bump at the start, no windup at a limit."""
        self._pid.set_auto_mode(False)
        self._pid.set_auto_mode(True, trim - self._pid.Kp * (self._pid.setpoint - self.measured))
