"""The safe sequence: hold the brace, take off the load, confirm it by the load cell, then let the brace go."""

from collections.abc import Collection, Iterable

from rigcontrol.control.axes.loops import AxisLoop, Mode
from rigcontrol.control.axes.output import step_toward
from rigcontrol.control.safety.backing_off import BackingOff
from rigcontrol.units import INCH, QuantityKind, System, show

# The load must read as off for this long with the pressure off, which covers a cell that has just failed.
_CONFIRM_TIME = 1.0
# The most that a ram in stroke control draws back at, as fractions of its top speed.
_ALONE = 0.4
_BESIDE_A_HELD_LOAD = 0.1
_SETTLE_TIME = 0.5
_RELEASE_FRACTION_OF_TOP_SPEED = 0.25
# A stop takes this fraction off the load at once, which gets a hydraulic card through its dead band.
_FIRST_STEP = 0.15
_BACK_WITHIN = 0.002 * INCH


class SafeSequence:
    def __init__(self, loops: Iterable[AxisLoop], homes_known: bool = False) -> None:
        loops = list(loops)
        # False on a rig that was found as it is.
        self.homes_known = homes_known
        self.loading = [loop for loop in loops if loop.axis.is_ram]
        self.restraints = [loop for loop in loops if loop.axis.is_brace]
        self.dumping = self.saw_load = False
        self._to_back_off: list[AxisLoop] = []
        self._backing_off: list[BackingOff] = []
        self._rates: dict[str, float] = {}
        self._time_left = self.dumping_for = 0.0
        self._off_for = 0.0
        self._home_for = 0.0

    @property
    def loaded(self) -> list[AxisLoop]:
        return [loop for loop in self.loading if abs(loop.load.steady) >= (loop.axis.unloaded_below or 0)]

    @property
    def cutting_off(self) -> bool:
        """Whether a load command is on its way to zero, which must not wait for fresh samples."""
        return self.dumping and any(loop.output.command for loop in self.loading)

    @property
    def load_off(self) -> bool:
        return self._off_for >= _CONFIRM_TIME

    @property
    def released(self) -> bool:
        return self._home_for >= _SETTLE_TIME

    @property
    def _at_home(self) -> bool:
        return all(loop.output.command == loop.goal for loop in self.restraints if loop.mode is Mode.DIRECT)

    def begin(self, duration: float, back_off: Iterable[AxisLoop] = ()) -> None:
        """Ramps the load down over `duration` under feedback. With no duration, drops it with none."""
        self._to_back_off = list(back_off)
        self._backing_off = []
        for loop in self.restraints:
            loop.hold()
        self._off_for = 0.0
        if duration and not self.dumping and all(loop.closed for loop in self.loading):
            self._time_left = duration
            self._rates = {loop.name: abs(loop.goal) / duration for loop in self.loading}
            # A specimen lengthens as it straightens, and a ram that holds its load must keep up.
            fraction = _BESIDE_A_HELD_LOAD if any(loop.mode is Mode.LOAD for loop in self.loading) else _ALONE
            for loop in (loop for loop in self.loading if loop.mode is Mode.STROKE):
                self._rates[loop.name] = min(self._rates[loop.name], fraction * loop.output.high)
        elif not self.dumping:
            self._dump()

    def ease_at_once(self) -> None:
        for loop in self.loading:
            if loop.mode is Mode.LOAD:
                loop.goal = max(0.0, min(loop.goal, loop.load.steady)) * (1 - _FIRST_STEP)

    def advance(self, dt: float, cells_trusted: bool) -> None:
        self.saw_load |= bool(self.loaded)
        if self.dumping:
            self.dumping_for += dt
            off = cells_trusted and not self.cutting_off and not self.loaded
            self._off_for = self._off_for + dt if off else 0.0
            self._home_for = self._home_for + dt if self._at_home else 0.0
        elif self._backing_off:
            if all([ram.advance(dt) for ram in self._backing_off]):  # noqa: C419  # Each must advance.
                self._dump()
        else:
            self._ramp_down(dt)

    def _ramp_down(self, dt: float) -> None:
        for loop in self.loading:
            if loop.mode is Mode.LOAD:
                loop.goal = step_toward(loop.goal, 0.0, self._rates[loop.name] * dt)
            elif loop in self.loaded:  # A ram in stroke control draws back only as far as it must.
                loop.goal = loop.target - self._rates[loop.name] * max(dt, loop.period)
        self._time_left -= dt
        if self._time_left <= 0:
            self._backing_off = [BackingOff(loop) for loop in self._to_back_off]
            if not self._backing_off:
                self._dump()

    def release(self) -> None:
        self._home_for = 0.0
        for loop in self.restraints:
            home = min(max(loop.home, loop.output.low), loop.output.high)
            if loop.output.command != home:
                loop.drive(home, _RELEASE_FRACTION_OF_TOP_SPEED * loop.output.max_rate)

    def as_seen(self, doubted: Collection[str], system: System) -> str:
        """How the sequence ended, in no more words than the transducers bear out."""
        said = ["the load is off"]
        for loop in self.restraints:
            off = abs(loop.feedback.steady - loop.home_readings[1])
            if not self.homes_known:
                said.append(f"the {loop.name} was left where it was found")
            elif off > _BACK_WITHIN + loop.axis.backlash:
                distance = show(off, QuantityKind.LENGTH, system)
                said.append(f"the {loop.name} was sent home, but its LVDT reads {distance} from there")
            elif loop.name in doubted or loop.feedback.name in doubted:
                said.append(f"the {loop.name} was sent home, but its LVDT is in doubt")
            else:
                said.append(f"the {loop.name} is back")
        return " and ".join(said)

    def _dump(self) -> None:
        self.dumping = True
        self.dumping_for = 0.0
        for loop in self.loading:
            loop.drive(0.0)
