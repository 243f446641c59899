"""How promptly this computer serves the loops."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.json_object import JsonObject


@dataclass
class LoopTiming:
    """Counts one loop's ticks, and keeps its longest delay."""

    ticks: int = 0
    missed: int = 0
    longest_delay_s: float = 0.0


class Timing:
    """Measures the timing of the blocks and of every loop."""

    def __init__(self, loops: Iterable[AxisLoop]) -> None:
        self.loops = {loop.name: LoopTiming() for loop in loops}
        self._longest_gap = 0.0
        self._last_arrival: float | None = None

    def block_arrived(self, when: float) -> None:
        if self._last_arrival is not None and when - self._last_arrival > self._longest_gap:
            self._longest_gap = when - self._last_arrival
        self._last_arrival = when

    def ticked(self, loop: AxisLoop, since_last: float, delay: float) -> None:
        figures = self.loops[loop.name]
        figures.ticks += 1
        if since_last > 1.75 * loop.period:
            figures.missed += round(since_last / loop.period) - 1
        if delay > figures.longest_delay_s:
            figures.longest_delay_s = delay

    def described(self) -> JsonObject:
        return {
            "longest_gap_s": self._longest_gap,
            "loops": {name: asdict(each) for name, each in self.loops.items()},
        }
