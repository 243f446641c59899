"""Divides an export's readings into tests, by where they stop carrying on from one row to the next.

A machine moves a joint only a little between two readings. So a large step is no part of a test: it is a new
specimen, a transducer that was zeroed, or a line of results. The time and the force say which.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from rigcontrol.errors import rows_named
from rigcontrol.inputs.readings import MOST_STRAY_ROWS, Readings

Array = NDArray[np.float64]

# With fewer readings than this, a table has no usual step.
_ENOUGH = 10
# A jump is so many times the usual step, and at least this fraction of the column's range.
_TIMES_THE_USUAL = 8.0
_LEAST_JUMP = 0.03
_MOST_JUMPS = 100
_A_LONG_RECORD = 200_000
_LONG_STRIDE = 13
# These are fractions of a range too: a jump that no joint makes, and how near to its start a new test begins.
_FAR = 0.25
_NEAR_THE_START = 0.3
# The force varies by less than this fraction of its range while nothing is being loaded.
_IDLE = 0.05


class Doubt(NamedTuple):
    """A doubt says what was seen that does not fit, and which ranges of rows would each settle it."""

    seen: str
    rows: Sequence[str] = ()


class Stretch(NamedTuple):
    """A stretch holds the deflections and forces of one test, with their rows in the file."""

    values: Array
    rows: NDArray[np.int64]

    @property
    def span(self) -> str:
        return f"{self.rows[0]}-{self.rows[-1]}"

    def part(self, which: slice | NDArray[np.bool_]) -> "Stretch":
        return Stretch(self.values[:, which], self.rows[which])


class Division(NamedTuple):
    """A division holds the tests that were found, what was done to find them, and what could not be explained."""

    tests: list[Stretch]
    notes: list[str]
    doubts: list[Doubt]


def divide(readings: Readings, words: Sequence[Callable[[float], str]]) -> Division:
    """`words` gives a deflection and a force as text."""
    whole = Stretch(readings.values, readings.rows)
    found = Division([], [], [])
    if len(whole.rows) < 2:
        return found._replace(tests=[whole])
    kept = ~_strays(readings)
    if not kept.all():
        found.notes.append(f"Left out as results and not readings: {rows_named(whole.rows[~kept].tolist())}.")
    index_among_kept: list[int] = (np.cumsum(kept) - kept).tolist()
    headed = {index_among_kept[start] for start in readings.block_starts if start < len(kept)}
    whole = whole.part(kept)
    starts = _starts_of_tests(whole, readings.times[kept], headed, found)
    for start, end in pairwise([*starts, len(whole.rows)]):
        found.tests.append(_in_one_zero(whole.part(slice(start, end)), words, found))
    return found


def _stride_for(count: int) -> int:
    """A quantile of a long record is found as well from a sample. A prime stride keeps out of step with any hum."""
    return _LONG_STRIDE if count > _A_LONG_RECORD else 1


def _usual_steps(values: Array) -> Array:
    """Returns the step of each column that nine moves in ten stay under."""
    stride = _stride_for(values.shape[1])
    steps = [each[each > 0] for each in np.abs(values[:, 1::stride] - values[:, :-1:stride])]
    return np.array([np.quantile(each, 0.9) if len(each) >= _ENOUGH - 1 else np.inf for each in steps])


def _strays(readings: Readings) -> NDArray[np.bool_]:
    """Marks the few rows at either end of a block, and the very short blocks, that the readings do not lead to."""
    values = readings.values
    count = values.shape[1]
    strays = np.zeros(count, bool)
    after_a_gap = (np.flatnonzero(np.diff(readings.rows) > 1) + 1).tolist()
    blocks = list(pairwise(sorted({0, *readings.block_starts, *after_a_gap, count})))
    first, last = max(blocks, key=lambda block: block[1] - block[0])
    if last - first < _ENOUGH:
        return strays
    inner = slice(first + MOST_STRAY_ROWS // 2, last - MOST_STRAY_ROWS // 2)
    reach = np.ptp(np.quantile(values[:, inner][:, :: _stride_for(count)], [0.02, 0.98], axis=1), axis=0)
    usual = _usual_steps(values[:, first:last])
    steps = np.abs(np.diff(values))
    jumps = steps[0] > max(_TIMES_THE_USUAL * usual[0], _LEAST_JUMP * reach[0])
    # A joint's force may rise steeply at the start, and fall at once when it breaks. It does not leap up at the end.
    rises = np.diff(np.abs(values[1] - values[1, inner.start]))
    leaps_up = rises > max(_TIMES_THE_USUAL * usual[1], _LEAST_JUMP * reach[1])
    # Another test in the file may have been logged in much larger steps, which are then no jumps.
    for start, end in blocks:
        inside = slice(start, end - 1)
        if end - start >= _ENOUGH and start != first and (jumps[inside].any() or leaps_up[inside].any()):
            own = _TIMES_THE_USUAL * np.median(steps[:, inside], axis=1)
            jumps[inside] &= steps[0, inside] > own[0]
            leaps_up[inside] &= rises[inside] > own[1]
    for start, end in blocks:
        last_rows = slice(max(start, end - MOST_STRAY_ROWS - 1, 1) - 1, end - 1)
        jumps[last_rows] |= leaps_up[last_rows]
    edges = {start for start, _ in blocks} | {count}
    cuts = [0, *(np.flatnonzero(jumps) + 1).tolist(), count]
    for start, end in pairwise(cuts):
        # Several short pieces may follow each other, as in a block of maxima and minima.
        near = range(end - MOST_STRAY_ROWS, start + MOST_STRAY_ROWS + 1)
        strays[start:end] = end - start <= MOST_STRAY_ROWS and any(each in edges for each in near)
    # A typed table may leap from its origin, and to its last point.
    if len(blocks) == 1 and np.isnan(readings.times).all() and count < 3 * _ENOUGH:
        strays[:] = False
    strays[0] &= values[:, 0].any()  # The origin belongs to every curve.
    return strays if strays.sum() < count / 2 else np.zeros(count, bool)


def _starts_of_tests(whole: Stretch, times: Array, headed: set[int], found: Division) -> list[int]:
    values = whole.values
    count = values.shape[1]
    usual = _usual_steps(values)
    steps = np.diff(times)
    some = steps[:: _stride_for(count)]
    tick = float(np.median(some[np.isfinite(some)])) if np.isfinite(some).any() else np.nan
    # A column of times that does not keep rising is no clock.
    restarts = set((np.flatnonzero(steps < -3 * tick) + 1).tolist()) if tick >= 0 else set()
    leaps = set((np.flatnonzero(np.abs(np.diff(values[0])) > _TIMES_THE_USUAL * usual[0]) + 1).tolist())
    starts = [0]
    # Looking ahead takes time, and a file of many blocks has few that begin without a load.
    for at in sorted(restarts | leaps | _unloaded(values[1], headed)):
        before = values[:, starts[-1] : at]
        if at - starts[-1] < 2 or at > count - 2 or np.ptp(before[1]) < _IDLE * np.ptp(values[1]):
            continue  # Nothing has been tested yet, or nothing follows.
        step = _Step(before, values[:, at:])
        if not step.is_loaded_again:
            continue
        clock_runs_on = bool(0 <= steps[at - 1] <= _TIMES_THE_USUAL * tick)
        set_apart = at in headed or whole.rows[at] - whole.rows[at - 1] > 1
        if at in restarts:
            is_new = step.is_unloaded or step.goes_back
            if not is_new:
                found.notes.append(
                    f"The time starts again at row {whole.rows[at]}, but the same test goes on."
                )
        elif set_apart:
            is_new = step.is_unloaded and (at in leaps or (step.is_at_the_start and not clock_runs_on))
        else:
            is_new = False
            if step.is_unloaded and step.goes_back and step.lasts:
                spans = [whole.part(slice(starts[-1], at)).span, f"{whole.rows[at]}-{whole.rows[-1]}"]
                seen = f"the readings jump back to their start at row {whole.rows[at]}, with no sign of a new test"
                found.doubts.append(Doubt(seen, spans))
        if is_new:
            starts.append(at)
    return starts


def _unloaded(forces: Array, among: set[int]) -> set[int]:
    near = _NEAR_THE_START * np.ptp(forces)
    return {at for at in among if at < len(forces) and abs(forces[at] - forces[0]) < near}


class _Step(NamedTuple):
    """A step lies between the readings of a test so far and all that follow them."""

    before: Array
    after: Array

    @property
    def is_unloaded(self) -> bool:
        return bool(abs(self.after[1, 0] - self.before[1, 0]) < _NEAR_THE_START * np.ptp(self.before[1]))

    @property
    def is_at_the_start(self) -> bool:
        return bool(abs(self.after[0, 0] - self.before[0, 0]) < _IDLE * np.ptp(self.before[0]))

    @property
    def is_loaded_again(self) -> bool:
        from_the_start = np.abs(self.after[1] - self.before[1, 0])
        return bool(from_the_start.max() - from_the_start[0] > _NEAR_THE_START * np.ptp(self.before[1]))

    @property
    def goes_back(self) -> bool:
        """Whether the deflection loses most of what it had reached."""
        travel = self.before[0] - self.before[0, 0]
        reached = travel[np.abs(travel).argmax()]
        return bool(reached and (self.before[0, -1] - self.after[0, 0]) / reached > 2 * _FAR)

    @property
    def lasts(self) -> bool:
        """Whether it is no spike, and no return from one."""
        jump = self.after[0, 0] - self.before[0, -1]
        return bool(jump and (np.median(self.after[0, :5]) - np.median(self.before[0, -5:])) / jump > 0.5)


def _in_one_zero(test: Stretch, words: Sequence[Callable[[float], str]], found: Division) -> Stretch:
    """Takes out a zeroing that came before the load. Any other jump on the way to the peak is a doubt."""
    if len(test.rows) < 2 * _ENOUGH:
        return test
    values = test.values.copy()
    usual = _usual_steps(values)
    for place, name in enumerate(("deflection", "force")):
        for at in _jumps(values[place], usual[place]):
            before, after = values[place, at - 1], values[place, at]
            later = np.ptp(np.quantile(values[:, at:], [0.001, 0.999], axis=1), axis=0)
            earlier = np.ptp(values[1, :at])
            size = abs(after - before) / max(later[place], np.ptp(values[place, :at]))
            to_zero = abs(after) < min(3 * usual[place], abs(before) / 2)
            if place == 1 and abs(values[0, at] - values[0, at - 1]) > 3 * usual[0]:
                to_zero = False  # The joint was unloaded, since it moved too.
            jump = f"the {name} jumps from {words[place](before)} to {words[place](after)} at row {test.rows[at]}"
            # From the first reading, the force has yet to reach its peak.
            goes_higher = (
                np.abs(values[1, at:] - values[1, 0]).max() > np.abs(values[1, :at] - values[1, 0]).max()
            )
            if earlier < _IDLE * later[1] and (to_zero or (place == 0 and size > _FAR)):
                values[place, :at] += (0.0 if to_zero else after) - np.median(
                    values[place, max(0, at - 3) : at]
                )
                found.notes.append(
                    f"Before the load came on, {jump}. The curve is measured from the new zero."
                )
            elif (goes_higher and (to_zero or size > 2 * _FAR)) or (
                to_zero and later[1] > 2 * _FAR * earlier and place == 0
            ):
                spans = [f"{test.rows[at]}-{test.rows[-1]}", test.part(slice(at)).span]
                found.doubts.append(Doubt(f"{jump}, as if a transducer had been zeroed under load", spans))
    return test._replace(values=values)


def _jumps(values: Array, usual: float) -> list[int]:
    """Lists the readings that follow a lasting jump. A spike comes straight back, and is none."""
    steps = np.abs(np.diff(values))
    jumps = []
    large = np.flatnonzero(steps > min(_TIMES_THE_USUAL * usual, 3 * _LEAST_JUMP * np.ptp(values)))
    for at in (large[np.argsort(-steps[large])[:_MOST_JUMPS]] + 1).tolist():
        # A steep start has large steps of its own, so the steps just before count too.
        pace = steps[max(0, at - _ENOUGH) : at - 1].max(initial=0.0) if at > _ENOUGH else usual
        least = max(_TIMES_THE_USUAL * min(usual, pace), _LEAST_JUMP * np.ptp(values) / 4)
        steady = median_filter(values[max(0, at - 5) : at + 5], 5, mode="nearest")
        here = min(at, 5)
        if steps[at - 1] > least and abs(steady[here] - steady[here - 1]) > least / 2:
            jumps.append(at)
    return sorted(jumps)
