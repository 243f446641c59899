"""Watches for the conditions that end a step early."""

from collections.abc import Mapping, Sequence

from rigcontrol.control.axes.loops import AxisLoop, Mode
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.procedure.plan import Drop, Reach

# A ram that has lost this fraction of the travel since its load began is giving way itself, and the specimen is not.
_RETREAT = 0.05


class EndConditions:
    """Finds the first of a step's end conditions that is met."""

    def __init__(
        self, conditions: Sequence[Reach | Drop], signals: Mapping[str, Signal], loops: Mapping[str, AxisLoop]
    ) -> None:
        self._conditions = conditions
        self._signals = signals
        self._loops = loops
        self._peaks: dict[str, float] = {}

    def met(self) -> Reach | Drop | None:
        for condition in self._conditions:
            value = self._signals[condition.channel].value
            if isinstance(condition, Reach):
                if not condition.low < value < condition.high:
                    return condition
                continue
            peak = self._peaks[condition.channel] = max(value, self._peaks.get(condition.channel, value))
            # Far below zero, it is a reversed cell.
            fallen = peak > condition.least_peak and -0.05 * peak < value < (1 - condition.fraction) * peak
            if fallen and not any(
                loop.load.name == condition.channel and retreating(loop) for loop in self._loops.values()
            ):
                return condition
        return None


def retreating(loop: AxisLoop) -> bool:
    return loop.mode is Mode.STROKE and loop.shortfall > _RETREAT * abs(loop.target)
