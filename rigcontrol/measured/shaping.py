"""Makes a curve of one test's readings, and says what it did to them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rigcontrol.errors import InputError
from rigcontrol.measured.envelope import (
    Array,
    Envelope,
    find_toe,
    force_at_rest,
    is_rough,
    points_to_origin,
    rising_envelope,
)
from rigcontrol.measured.smoothing import smooth

_MOST_POINTS = 5000
_FEWEST_TO_SMOOTH = 8
# A tangent that jumps by this fraction from row to row is more than the rounding of a clean table.
_ROUGH_TABLE = 0.15
# A force this far the other way, as a fraction of the peak, makes the test a reversed one.
_REVERSED = 0.2

# An SI value as text, in the file's own unit.
Words = Callable[[float], str]


class Shaped(NamedTuple):
    """This is the curve made from one test's readings, with notes on what was done to them."""

    deflections: Array
    forces: Array
    # The readings from the curve's zero, and in its direction.
    raw: Array
    notes: list[str]
    # The free travel at the start, which was taken out.
    slack: float = 0.0


def shape(x: Array, force: Array, length: Words, load: Words) -> Shaped:
    if clean := _as_it_stands(x, force):
        return clean
    if len(x) < 2:
        raise InputError("the curve does not rise; it needs the origin and at least one point beyond it")
    found = rising_envelope(x, force)
    raw = np.array([x, force]) * np.array(found.signs)[:, None]
    x = found.deflections
    force = found.forces
    notes = list(_notes_on(found, load))
    first = float(x[0])
    toe = find_toe(x, force, found.noise[1])
    from_zero = not toe and points_to_origin(x, force) and force[0] > 4 * found.noise[1]
    at_rest, deviation = force_at_rest(x, force, found.noise)
    if from_zero:
        x = np.append(0, x)
        force = np.append(0, force)
        notes.append("The record begins under load, and its own zero was kept.")
    elif toe:
        x = x[toe.end :]
        force = force[toe.end :]
    x, force, remarks = _strictly_rising(x, force, found, from_zero or not (x[0] or force[0]), load)
    notes += remarks
    slack = 0.0
    if toe:
        # The tangent above the toe meets zero force at the start, unless the force was seen to be zero later.
        start = max(toe.idle_until, x[0] - (force[0] - toe.force) * (x[1] - x[0]) / (force[1] - force[0]))
        x, force = _starting_at(start, toe.force, x, force)
        slack = float(start - first)
        notes.append(f"Slack of {length(slack)} at the start was taken out.")
    elif not from_zero:
        # A fit cannot follow a very steep start, and a few readings of the zero are noisy. Each bounds the other.
        zero = np.clip(force[0], at_rest - 1.5 * deviation, at_rest + 1.5 * deviation)
        x, force = _starting_at(x[0], zero if abs(zero) > deviation else 0.0, x, force)
    if len(x) < 2:
        raise InputError("the curve does not rise; force and deflection must both grow")
    if not from_zero and (first or force[0]):
        was = f"{length(found.signs[0] * (first if toe else x[0]))} and {load(found.signs[1] * force[0])}"
        notes.append(f"The curve is measured from the start of the record, whose zero offset is {was}.")
    notes.append(f"The curve ends at the peak, {load(force[-1] - force[0])} at {length(x[-1] - x[0])}.")
    return Shaped(*_thinned(x - x[0], force - force[0]), raw - [[x[0]], [force[0]]], notes, slack)


def _strictly_rising(
    x: Array, force: Array, found: Envelope, anchored: bool, load: Words
) -> tuple[Array, Array, list[str]]:
    if found.scattered and len(x) >= _FEWEST_TO_SMOOTH:
        x, force, scatter = smooth(x, force, found.noise, anchored)
        return x, force, [f"The curve is smoothed. The readings scatter about it by {load(scatter)} rms."]
    beyond = [each[1:] > np.maximum.accumulate(each)[:-1] for each in (x, force)]
    if (kept := np.append(True, beyond[0] & beyond[1])).sum() < 2:
        raise InputError("the curve does not rise; force and deflection must both grow")
    left_out = int((~kept).sum())
    return x[kept], force[kept], [f"Left out as repeated or backward: {_rows(left_out)}."] if left_out else []


def _starting_at(start: float, zero: float, x: Array, force: Array) -> tuple[Array, Array]:
    beyond = (x > start) & (force > zero)
    return np.append(start, x[beyond]), np.append(zero, force[beyond])


def _as_it_stands(x: Array, force: Array) -> Shaped | None:
    """A clean table rises smoothly all the way from the origin, which it may leave out."""
    if not len(x):
        raise InputError("there are no rows with both a deflection and a force; add the data")
    raw = np.array([x, force])
    if raw[:, 0].any():
        if not points_to_origin(x, force):
            return None
        x = np.append(0, x)
        force = np.append(0, force)
    if len(x) < 2 or (np.diff([x, force]) <= 0).any() or is_rough(x, force, _ROUGH_TABLE):
        return None
    notes = [f"The table is followed at {_MOST_POINTS:,} of its points."] if len(x) > _MOST_POINTS else []
    return Shaped(*_thinned(x, force), raw, notes)


def _thinned(x: Array, force: Array) -> tuple[Array, Array]:
    kept = np.unique(np.linspace(0, len(x) - 1, _MOST_POINTS).round().astype(int))
    return x[kept], force[kept]


def _notes_on(found: Envelope, load: Words) -> Iterator[str]:
    if falling := [name for name, sign in zip(("deflection", "force"), found.signs, strict=True) if sign < 0]:
        yield f"The sign of the {' and the '.join(falling)} was turned round, so the curve is of magnitudes."
    if found.reversed_force > _REVERSED * np.ptp(found.forces):
        yield f"The force also went the other way, by {load(found.reversed_force)}. That direction was left out."
    for count, why in (
        (found.spikes, "as spikes"),
        (found.in_loops, "as unloading loops, dips or backward points"),
        (found.after_peak, "after the peak"),
    ):
        if count:
            yield f"Left out {why}: {_rows(count)}."


def _rows(count: int) -> str:
    return f"{count:,} rows" if count > 1 else f"{count} row"
