"""Tells when a specimen has broken, for the methods that may run to failure."""

from collections import deque
from collections.abc import Mapping

from rigcontrol.control.axes.loops import AxisLoop, Mode
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.procedure.plan import Judge, Verdict
from rigcontrol.control.procedure.until import retreating
from rigcontrol.control.safety.interlocks import Alarm
from rigcontrol.outcomes import Outcome
from rigcontrol.wiring import Axis

# A break takes away this fraction of a load within so many blocks, with nothing asking for it.
_SUDDEN_FRACTION = 0.25
_SUDDEN_BLOCKS = 5
_UNCHANGED_FRACTION = 0.1
# A specimen that pushes its ram back by this fraction of its stroke was carrying a load.
_PUSHED_BACK = 0.5
_LEAST_PUSHED_BACK = 0.0002


def least_peak(axis: Axis) -> float:
    """Returns the load below which a fall may be only the specimen bedding in."""
    return 3 * (axis.unloaded_below or 0)


class BreakJudge(Judge):
    """Detects a break. Its verdicts carry no values, since the record takes those from the full-rate samples."""

    def __init__(self, signals: Mapping[str, Signal], loops: Mapping[str, AxisLoop]) -> None:
        super().__init__(signals, loops)
        self._recent: dict[AxisLoop, deque[tuple[float, float, Mode]]] = {
            loop: deque(maxlen=_SUDDEN_BLOCKS) for loop in loops.values() if loop.axis.is_ram
        }
        self._dropped: str | None = None
        self._seen: Verdict | None = None
        self._met_a_load = False
        self._unloaded_at: float | None = None

    def observe(self, now: float, step: str, paused: bool) -> Verdict | None:
        verdict = self._break()
        for loop, recent in self._recent.items():
            recent.append((loop.load.value, loop.goal, loop.mode))
            self._met_a_load = self._met_a_load or loop.load.value > least_peak(loop.axis)
        return verdict

    def may_be_a_break(self, alarm: Alarm) -> bool:
        self._seen = self._break() if alarm.kind in ("load_loss", "jump") else None
        return self._seen is not None

    def judge_break(self) -> Verdict | None:
        return self._seen

    def dropped(self, channel: str) -> None:
        self._dropped = channel

    def objection(self, verdict: Verdict) -> str | None:
        """A cell that loses its excitation keeps its noise, and looks just like a break until the pressure is off."""
        loop = next((each for each in self._recent if each.load.name == verdict.rests_on), None)
        if loop is None or loop.axis.position is None or loop.load.steady > (loop.axis.unloaded_below or 0):
            return None
        stroke = self.signals[loop.axis.position].steady
        if self._unloaded_at is None:
            self._unloaded_at = stroke
        if self._unloaded_at - stroke < max(_PUSHED_BACK * self._unloaded_at, _LEAST_PUSHED_BACK):
            return None
        return (
            f"the {loop.name} load cell read no load while the specimen pushed the ram back; "
            "check that load cell, its cable and its excitation"
        )

    def out_of_steps(self) -> Verdict:
        if self._dropped:
            return Verdict(Outcome.COLUMN_FAILURE, {}, broken=True, rests_on=self._dropped)
        return super().out_of_steps()

    def doubts(self) -> str | None:
        return None if self._met_a_load else "the rig never met a load; was a specimen mounted?"

    def _break(self) -> Verdict | None:
        for loop, recent in self._recent.items():
            if not recent:
                continue
            before, goal, mode = recent[0]
            load = loop.load.value
            if loop.mode is Mode.LOAD:
                expected = min(before, loop.goal)
            else:  # A ram that is drawing back says nothing of the load to expect.
                expected = before if loop.mode is mode and loop.goal >= goal and not retreating(loop) else 0.0
            fell = -0.05 * before < load < (1 - _SUDDEN_FRACTION) * expected
            lost = fell and expected > least_peak(loop.axis)
            if lost and not (loop.mode is Mode.LOAD and self._other_load_unchanged(loop)):
                return Verdict(Outcome.COLUMN_FAILURE, {}, broken=True, rests_on=loop.load.name)
        return None

    def _other_load_unchanged(self, loop: AxisLoop) -> bool:
        """A specimen that gives way under a held load cannot go on pressing on another ram as before."""
        return any(
            recent[0][0] > (other.axis.unloaded_below or 0)
            and abs(other.load.value / recent[0][0] - 1) < _UNCHANGED_FRACTION
            for other, recent in self._recent.items()
            if other is not loop
        )
