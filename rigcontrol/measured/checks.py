"""Checks a curve against the readings that it was made from, as a person would who looked at the plot."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import median_filter

from rigcontrol.inputs.headings import Heading
from rigcontrol.inputs.readings import MOST_STRAY_ROWS
from rigcontrol.measured.columns import A_RESULT
from rigcontrol.measured.shaping import Shaped, Words
from rigcontrol.measured.stretches import Doubt, Stretch

# A shorter table is no raw record, so it must be a curve as it stands.
_A_RECORD = 20
# These are fractions of the curve's peak: how far its end may be from the largest force, and a reading from it.
_END_WITHIN = 0.1
_NEAR = 0.1
# A reading may lie this fraction of the curve's length to the side of it, as noise does on a steep start.
_SIDEWAYS = 0.03
# At most this fraction of the readings may lie well above the curve.
_MOST_ABOVE = 0.05
# At least this fraction of the curve's length must have a reading near it.
_LEAST_COVERED = 0.6


def doubts_about(
    test: Stretch, shaped: Shaped, used: Sequence[Heading], has_other_columns: bool, load: Words
) -> Iterator[Doubt]:
    count = len(test.rows)
    where = [test.span]
    if count < _A_RECORD:
        if _looks_like_results(test, shaped, used, has_other_columns):
            few = "is only one row" if count == 1 else f"are only {count} rows"
            yield Doubt(f"there {few}, which look like a table of results and not like readings", where)
        return
    x = shaped.raw[0]
    force = median_filter(shaped.raw[1], 5, mode="mirror")
    end, peak = shaped.deflections[-1], shaped.forces[-1]
    if abs(force.max() - peak) > _END_WITHIN * peak and abs(shaped.raw[1].max() - peak) > _END_WITHIN * peak:
        yield Doubt(f"the curve ends at {load(peak)}, but the largest force is {load(force.max())}", where)
    rising = slice(int(force.argmax()) + 1)
    x = x[rising]
    force = force[rising]
    above = force > np.interp(x + _SIDEWAYS * end, shaped.deflections, shaped.forces) + _NEAR * peak
    below = force < np.interp(x - _SIDEWAYS * end, shaped.deflections, shaped.forces) - _NEAR * peak
    if above.mean() > _MOST_ABOVE:
        yield Doubt(f"{above.mean():.0%} of the readings lie far above the curve", where)
    near = np.sort(np.append(x[~above & ~below], (0, end)).clip(0, end))
    if (longest_gap := np.diff(near).max() / end) > 1 - _LEAST_COVERED:
        yield Doubt(f"no reading lies near {longest_gap:.0%} of the curve", where)


def _looks_like_results(
    test: Stretch, shaped: Shaped, used: Sequence[Heading], has_other_columns: bool
) -> bool:
    """The peaks of several specimens lie close together and far from zero, in no order."""
    if any(A_RESULT.search(each.key) for each in used):
        return True
    forces = np.abs(test.values[1])
    if has_other_columns and np.ptp(forces) < forces.min():
        return True
    up_to_the_peak = int(shaped.raw[1].argmax()) + 1
    return up_to_the_peak - len(shaped.forces) > max(MOST_STRAY_ROWS, up_to_the_peak / 2)
