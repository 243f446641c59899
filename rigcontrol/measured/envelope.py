"""Finds the rising envelope in a raw record, and where it starts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import isotonic_regression

from rigcontrol.errors import InputError

Array = NDArray[np.float64]

# With fewer rows, a scatter cannot be told from the curve's own shape.
_ENOUGH_TO_JUDGE = 30
_MOST_ROWS = 20_000
# Deviations of the noise: the most that it reaches, and a rise that is clear of it.
_SIGMAS = 4.0
_CLEAR = 7.0
_ROUGH_TANGENT = 0.02
# Fractions of the peak: a force that is clearly a load, the height of a chord, and the top of the tallest toe.
_LOADED = 0.02
_CHORD = 0.1
_TALLEST_TOE = 0.3
# A toe ends where the curve has this fraction of its steepest slope. It is slack if it rose by less than the other.
_SEATED = 0.85
_SLACK = 0.6


@dataclass(frozen=True)
class Envelope:
    """An envelope is the rising part of a record, in the record's own zero and turned so that both values rise."""

    deflections: Array
    forces: Array
    signs: tuple[int, int]
    # The deviation of one point's deflection and force.
    noise: tuple[float, float]
    # Whether the points scatter, so that they cannot be followed one by one.
    scattered: bool
    # Counts of the record's rows.
    spikes: int
    in_loops: int
    after_peak: int
    # The most force in the other direction.
    reversed_force: float


def rising_envelope(deflections: Array, forces: Array) -> Envelope:
    x, force, spikes = _without_spikes(deflections, forces)
    together = -(-len(force) // _MOST_ROWS)
    whole = len(force) - len(force) % together
    x = x[:whole].reshape(-1, together).mean(axis=1)
    force = force[:whole].reshape(-1, together).mean(axis=1)
    x, force, signs = _turned_to_rise(x, force)
    noise = _noise(x), _noise(force)
    window = 1 + 2 * min(7, len(force) // 100)
    filtered_x = _filtered(x, noise[0], window)
    filtered_force = _filtered(force, noise[1], window)
    peak = int(np.argmax(filtered_force)) + 1
    if peak < 2 or filtered_force[peak - 1] - filtered_force[0] <= _CLEAR * noise[1]:
        raise InputError("the force never rises clear of its noise; is it the right column?")
    rising = np.ones(peak, bool)
    for filtered, size in zip((filtered_x[:peak], filtered_force[:peak]), noise, strict=True):
        rising &= filtered >= np.maximum.accumulate(filtered) - 1.5 * _SIGMAS * size / window**0.5
    after_peak = min((len(force) - peak) * together, len(forces))
    reversed_force = float(filtered_force[0] - filtered_force.min())
    x = x[:peak][rising]
    force = force[:peak][rising]
    if np.ptp(x) <= _CLEAR * noise[0]:
        raise InputError("the deflection never grows with the force; is it the right column?")
    in_loops = int((~rising).sum()) * together
    return Envelope(x, force, signs, noise, _scatters(x, force), spikes, in_loops, after_peak, reversed_force)


def is_rough(deflections: Array, forces: Array, allowed: float) -> bool:
    """Whether the tangent of a table that does rise jumps about from row to row."""
    if len(forces) < _ENOUGH_TO_JUDGE:
        return False
    slopes = np.log(np.diff(forces) / np.diff(deflections))
    return bool(np.quantile(np.abs(slopes[1:-1] - (slopes[:-2] + slopes[2:]) / 2), 0.85) > allowed)


def points_to_origin(x: Array, force: Array) -> bool:
    """Whether a record that begins under load does so on its way from zero, and not from an offset."""
    if x[0] <= 0 or force[0] <= 0:
        return False
    if len(x) == 1:
        return True
    few = len(x) < _ENOUGH_TO_JUDGE
    ahead = 1 if few else max(1, int(np.argmax(force >= force[0] + _CHORD * np.ptp(force))))
    if x[ahead] <= x[0] or force[ahead] <= force[0]:
        return False
    secant_over_slope = force[0] / x[0] / ((force[ahead] - force[0]) / (x[ahead] - x[0]))
    # A short table may be of any shape, unless its first step is far longer than the next.
    least = 0.05 if x[0] < 1.5 * (x[1] - x[0]) else 0.5 if few else 0.75
    return bool(least < secant_over_slope < (np.inf if few else 2.5))


@dataclass(frozen=True)
class Toe:
    """A toe is the slack at the start of a record, before the joint is seated."""

    # The force with no load on, and the last deflection at which it was seen.
    force: float
    idle_until: float
    # The first point above the toe.
    end: int


def find_toe(x: Array, force: Array, noise: float) -> Toe | None:
    """Finds slack at the start, which is a stretch that rises far more slowly than what follows it."""
    steady_x = isotonic_regression(x).x
    steady = isotonic_regression(force).x
    zero = float(np.mean(force[: max(1, _idle_rows(force, noise) // 2)]))
    height = steady[-1] - zero

    def reached_at(levels: Array) -> Array:
        """The middle of each step of the staircase stands for it, but the steps of no load end at their last row."""
        staircase = np.maximum(steady, zero + noise)
        steps, first, count = np.unique(staircase, return_index=True, return_counts=True)
        places = np.add.reduceat(steady_x, first) / count
        places[0] = steady_x[count[0] - 1]
        return np.interp(zero + levels, steps, places)

    levels = np.arange(max(_LOADED * height, _SIGMAS * noise), 0.6 * height, 0.02 * height)
    if not len(levels):
        return None
    lows = reached_at(levels)
    chords = _CHORD * height / np.maximum(reached_at(levels + _CHORD * height) - lows, 1e-9 * np.ptp(x))
    seated = int(np.argmax(chords >= _SEATED * chords.max()))
    for at in (seated, 0) if levels[seated] <= _TALLEST_TOE * height else (0,):
        if levels[at] < _SLACK * chords[at] * (lows[at] - steady_x[0]):
            idle = steady_x[max(0, np.searchsorted(steady, zero + noise / 4, "right") - 1)]
            end = int(np.argmax(steady >= zero + levels[at]))
            return Toe(zero, float(idle), end) if end < len(x) - 1 else None
    return None


def force_at_rest(x: Array, force: Array, noise: tuple[float, float]) -> tuple[float, float]:
    """Returns the mean force of the rows before anything moved, and its standard deviation."""
    if not (x[0] or force[0]):  # The machine was tared there.
        return 0.0, 0.0
    # Rows that lie far apart later on must not make the start seem noisier than it is.
    of_x = min(noise[0], 1.5 * _noise(x[:_ENOUGH_TO_JUDGE]) or noise[0])
    of_force = min(noise[1], 1.5 * _noise(force[:_ENOUGH_TO_JUDGE]) or noise[1])
    count = max(1, min(_idle_rows(x, of_x), _idle_rows(force, of_force)) - 2)
    return float(np.mean(force[:count])), of_force / count**0.5


def _idle_rows(values: Array, noise: float) -> int:
    steady = isotonic_regression(values).x
    return int(np.argmax(steady > np.median(values[:3] if noise else values[:1]) + 0.75 * _SIGMAS * noise))


def _without_spikes(x: Array, force: Array) -> tuple[Array, Array, int]:
    """A spike leaves its neighbours and comes back at once, by far more than they change from row to row."""
    if len(force) < _ENOUGH_TO_JUDGE:
        return x, force, 0
    sound = np.ones(len(force), bool)
    for values in (x, force):
        middle = median_filter(values, 5, mode="nearest")
        pace = median_filter(np.abs(np.diff(values, prepend=values[0])), 9, mode="nearest")
        allowed = 0.03 * np.ptp(middle) + 6 * pace + 2 * _SIGMAS * _noise(values[:_MOST_ROWS])
        sound &= np.abs(values - middle) <= allowed
    return x[sound], force[sound], int((~sound).sum())


def _turned_to_rise(x: Array, force: Array) -> tuple[Array, Array, tuple[int, int]]:
    """If a test went both ways alike, takes its first way, since only that starts from an untouched joint."""
    change = force - force[0]
    if min(change.max(), -change.min()) > 0.5 * np.abs(change).max():
        change = change * np.sign(change[np.argmax(np.abs(change) > _CHORD * np.abs(change).max())])
    else:
        change = np.abs(change)
    peak = int(np.argmax(change))
    signs = (1 if x[peak] >= x[0] else -1), (1 if force[peak] >= force[0] else -1)
    return signs[0] * x, signs[1] * force, signs


def _noise(values: Array) -> float:
    """Estimates noise from third differences, which a smooth curve hardly has, or from a coarse readout's steps."""
    if len(values) < _ENOUGH_TO_JUDGE:
        return 0.0
    # The quartile guards against rows that are spaced unevenly.
    quartile, median = np.quantile(np.abs(np.diff(values, 3)), [0.25, 0.5]) / [0.3186, 0.6745]
    scatter = min(median, 1.5 * quartile or median) / 20**0.5
    steps = np.abs(np.diff(values))
    coarse = np.mean(steps == 0) > 0.3 and steps.any()
    quantization = min(steps[steps > 0].min(), 0.01 * np.ptp(values)) / 12**0.5 if coarse else 0.0
    return float(max(scatter, quantization))


def _filtered(values: Array, noise: float, window: int) -> Array:
    """Takes a moving mean, but never far from the reading itself, so that a sudden fall stays sudden."""
    mean: Array = uniform_filter1d(values, window, mode="nearest")
    return np.where(np.abs(mean - values) <= _SIGMAS * noise, mean, values)


def _scatters(x: Array, force: Array) -> bool:
    """A rest before the load comes on, or a row that stands twice, is no scatter."""
    steps = np.diff([x, force])[:, int(np.argmax(force > force[0])) - 1 :]
    steps = steps[:, steps.any(axis=0)]
    return bool((steps <= 0).any()) or is_rough(steps[0].cumsum(), steps[1].cumsum(), _ROUGH_TANGENT)
