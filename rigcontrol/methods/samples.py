"""A finished run's samples, read a piece at a time, for the results that need the full rate."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigcontrol.analysis.readings import (
    LONGEST_BURST,
    LOOK_BACK,
    MAINS_WINDOW,
    Reading,
    highest,
    reading_at_the_end,
    without_bursts,
)
from rigcontrol.errors import quoted, suggest

_PIECE = 65536
# In seconds: how far the peak may lie from the highest mean.
_NEAR_THE_PEAK = 0.2
# What a fault did to the signals before it was caught is no part of the test.
_BEFORE_A_TRIP = 0.15
_THINNED = 2000


class Samples:
    """Gives a method the samples from the start of a run to its result. `data` holds HDF5 datasets."""

    def __init__(self, data: Mapping[str, Any], events: Sequence[Mapping[str, Any]]) -> None:
        self._data = data
        ends = [
            event["time"] - _BEFORE_A_TRIP if event["kind"] == "trip" else event["time"]
            for event in events
            if event["kind"] in ("trip", "result")
        ]
        self._end = self._place(ends[0] if ends else np.inf)
        first_times = data["time"][:2]
        self._rate = round(1 / (first_times[1] - first_times[0]), 6) if len(first_times) > 1 else 1.0
        verdicts = ({"outcome": each["text"], **each["data"]} for each in events if each["kind"] == "result")
        retracted = any(each["kind"] == "retraction" for each in events)
        self.verdict: Mapping[str, Any] = {} if retracted else next(verdicts, {})
        self._starts = [(event["text"], event["time"]) for event in events if event["kind"] == "step"]

    def step(self, name: str) -> range:
        """Returns the indices of a step's samples, which are none if it was not reached."""
        for place, (text, time) in enumerate(self._starts):
            if text == name:
                ends = [self._place(later) for _, later in self._starts[place + 1 : place + 2]]
                return range(self._place(time), min([self._end, *ends]))
        return range(0)

    def peak(self, channel: str, from_step: str) -> int | None:
        """Returns the index of the channel's highest value since a step began."""
        best = None
        most = -np.inf
        step = self.step(from_step)
        window = max(1, round(MAINS_WINDOW * self._rate))
        for start in range(step.start, self._end if step else 0, _PIECE):
            stop = min(start + _PIECE + window - 1, self._end)
            values = self._read(channel, start, stop)
            count = min(window, len(values))
            sums = np.nan_to_num(np.convolve(values, np.ones(count), "valid") / count, nan=-np.inf)
            if sums.max() > most and (count == window or best is None):
                best = start + int(sums.argmax()) + count // 2
                most = sums.max()
        if best is None:
            return None
        near = round(_NEAR_THE_PEAK * self._rate)
        start = max(0, best - round(LOOK_BACK * self._rate))
        values = self._read(channel, start, min(best + near, self._end))
        return start + highest(values, self._rate, max(step.start, best - near) - start, best - start)

    def allowance(self, source: str, uncertainty: float) -> float:
        """Returns zero with this uncertainty at 95%. Add it to a result for a doubt that is not the transducers'."""
        return 0.0

    def at(self, place: int) -> dict[str, float]:
        """Returns every channel's value at a sample, without the noise, the hum and a pump's ripple."""
        return {name: self.reading(name, place).value for name in self._data}

    def reading(self, channel: str, place: int) -> Reading:
        if channel == "time":
            return Reading(float(self._data["time"][place]), 0.0)
        first = max(0, place + 1 - round(LOOK_BACK * self._rate))
        return reading_at_the_end(self._read(channel, first, place + 1), self._rate)

    def scatter(self, source: str, uncertainty: float) -> float:
        """Returns an `allowance` for a fit's scatter, which is stated even if the channels are not calibrated."""
        return 0.0

    def means(self, channel: str, step: str, seconds: float) -> NDArray[np.float64]:
        """Returns the mean of each interval of so many seconds in a step, without any bursts."""
        places = self.step(step)
        run = round(seconds * self._rate)
        values = self._read(channel, places.start, places.stop - len(places) % run)
        means: NDArray[np.float64] = values.reshape(-1, run).mean(axis=1)
        return means

    def mean(self, channel: str, step: str, start: float = 0.0, end: float = 1.0) -> float:
        """Returns the channel's mean between two fractions of a step's time."""
        whole = self.step(step)
        if not (places := whole[round(start * len(whole)) : round(end * len(whole))]):
            steps = ", ".join(name for name, _ in self._starts)
            raise ValueError(f"the test had no step {quoted(step)}, but only: {steps}")
        return float(np.mean(self.thinned(channel, places)))

    def thinned(self, channel: str, places: range) -> NDArray[np.float64]:
        """Returns these samples as a few thousand points at most, without any bursts."""
        run = max(1, len(places) // _THINNED)
        return self._read(channel, places.start, places.stop - len(places) % run, run)

    def _read(self, channel: str, start: int, stop: int, run: int = 1) -> NDArray[np.float64]:
        """Returns the median of each `run` samples from `start` to `stop`, without any bursts."""
        if channel not in self._data:
            raise ValueError(f"the rig has no channel {quoted(channel)}; {suggest(channel, self._data)}")
        column = self._data[channel]
        start, stop, _ = slice(start, stop).indices(len(column))
        # A burst at either end shows as one only beside the samples beyond that end.
        before = min(LONGEST_BURST, start // run)
        after = min(LONGEST_BURST, (len(column) - stop) // run)
        values = column[start - before * run : stop + after * run]
        if run > 1:
            values = np.median(values.reshape(-1, run), axis=1)
        return without_bursts(values)[before : len(values) - after]

    def _place(self, time: float) -> int:
        return bisect_left(self._data["time"], time)
