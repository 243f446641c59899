"""The loop of a test frame, whose output is the ram's position. For such a frame, 0 V is a position like any other."""

from math import expm1, inf

from rigcontrol.control.axes.loops import Mode
from rigcontrol.control.axes.output import step_toward
from rigcontrol.control.axes.stroke import USABLE_SPEED, StrokeLoop

# The stroke agrees with a command if it is within this fraction of its own range.
_AGREEING = 0.01
# A frame that is still loaded at its home goes further back at this fraction of its top speed.
_FURTHER_BACK = 0.25
_LAGS_TO_ARRIVE = 3
# A frame with its specimen may be only half as stiff as stated, and then needs this fraction more travel.
_STIFFNESS_ERROR = 1.0
# Hum may ask for more than the rate limit in a single tick. Anything beyond this many ticks of travel is forgotten.
_TICKS_OF_WINDUP = 3


class FrameLoop(StrokeLoop):
    """Its home is where it stood before it met the specimen, and it unloads by going back there."""

    # The command for the present demand, before the PID's trim.
    _feedforward = 0.0
    # While unloading: how long the command has been at home, and the least load since then with the home at that time.
    _home_for = 0.0
    _least_load = (inf, 0.0)
    _going_the_wrong_way = False

    @property
    def must_respond(self) -> bool:
        """The pressure may be off at any other time."""
        return self.closed

    @property
    def unloading_command(self) -> float:
        return self.output.bounded(self.home)

    @property
    def command_by_stroke(self) -> float:
        """The command at which the frame would stand where its stroke says that it does."""
        return self.driven.steady + self.driven.zero - self.reading_at_zero

    @property
    def stroke_off_its_command(self) -> float:
        return abs(self.command_by_stroke - self.output.command)

    @property
    def present_command(self) -> float | None:
        """An output that cannot be read back is as it was left, or at 0 V after a reset. The stroke says which."""
        if self.output.known:
            return self.output.command
        near = _AGREEING * self.driven.range * abs(self.driven.coefficients[1])
        possible = (self.output.command, self.output.after_a_reset)
        return next((each for each in possible if abs(each - self.command_by_stroke) < near), None)

    def arm(self) -> None:
        command = self.present_command
        assert command is not None, "arming is barred until the frame's position is known"
        self.output.restart_at(command)
        self.output.known = True
        self.drive(command)
        self.call_it_home()

    def call_it_home(self) -> None:
        super().call_it_home()
        self._home_for = 0.0
        self._least_load = (inf, 0.0)
        self._going_the_wrong_way = False

    def restore_home(self, home: float, of_this_run: bool) -> None:
        """The frame may have been moved since an earlier run, so it never goes forward to the home of one."""
        super().restore_home(home if of_this_run else min(home, self.output.command), of_this_run)
        if of_this_run:
            self.output.known = True

    def drop_load(self) -> None:
        if self.output.known:
            super().drop_load()

    def take_load_off(self, cell_trusted: bool = False) -> None:
        if not self.output.known and (command := self._safest_command()) is not None:
            self.output.restart_at(command)
            self.output.known = True
            self.home = min(self.home, command)
        if not self.output.known:
            self.hold()
            return
        self.home_known = True
        self.drive(self.unloading_command)
        if self.output.command == self.goal:
            self._home_for += self.period
        if cell_trusted and self._home_for > _LAGS_TO_ARRIVE * self.stopping_time:
            self._go_back_while_loaded()

    def _safest_command(self) -> float | None:
        """Of the positions that the frame may be at, the one furthest back can do no harm."""
        if not self.driven.blocks:
            return min(self.home, self.output.after_a_reset) if self.home_known and self.last_tick else None
        if (command := self.present_command) is not None:
            return command
        return self.output.bounded(min(self.output.command, self.command_by_stroke))

    def _go_back_while_loaded(self) -> None:
        """A load that grows on the way shows that the output is reversed, and the frame then returns and stays."""
        load = self.load.steady
        off = self.axis.unloaded_below or 0
        self._least_load = min(self._least_load, (load, self.home))
        least, home_then = self._least_load
        if self._going_the_wrong_way or load > least + 2 * off:
            self._going_the_wrong_way = True
            self.home = home_then
        elif load > off:
            self.home = self.output.bounded(self.home - _FURTHER_BACK * self.axis.top_speed * self.period)

    def _track(self, dt: float, per_metre: float) -> None:
        # The frame gets the demand at once, and the PID sees only the departure from its lagging response.
        before = self._demand
        self._demand = step_toward(before, self.goal, USABLE_SPEED * self.axis.top_speed * per_metre * dt)
        self.target -= (before - self.target) * expm1(-dt / self.stopping_time)
        error = self.target - self.measured
        self.error = self._filter.update(error)
        self.shortfall = self.error - self._explained_by_stiffness() if self.mode is Mode.LOAD else self.error
        if self._starting:
            self._starting = False
            self._pid.reset()
            self._feedforward = self.output.command - self._pid.Kp * error / per_metre
        self._feedforward += (self._demand - before) / per_metre
        wanted = self._feedforward + (self._pid(-error / per_metre, dt) or 0.0)
        behind = wanted - self.output.move_toward(wanted, dt)
        self._feedforward -= behind - step_toward(0.0, behind, _TICKS_OF_WINDUP * self.axis.top_speed * dt)

    def _explained_by_stiffness(self) -> float:
        """On a ramp, a frame that is softer than stated stays behind by the error that the integral needs."""
        rate = (self._demand - self.target) / self.stopping_time
        most = _STIFFNESS_ERROR * rate / self._pid.Ki if self._pid.Ki else 0.0
        return float(sorted((0.0, self.error, most))[1])
