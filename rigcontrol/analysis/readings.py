"""What a noisy channel read at one moment, and where it was highest, without the bias of picking a maximum."""

from collections.abc import Iterator, Sequence
from functools import cache
from math import tau
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Array = NDArray[np.float64]

# In seconds: what a reading looks back on, to learn the channel's hum, ripple and noise.
LOOK_BACK = 1.0
# Whole cycles of both 50 and 60 Hz.
MAINS_WINDOW = 0.1

# The longest burst, in samples. A running median passes over it if it looks as far to either side.
LONGEST_BURST = 3

_MEDIAN = 2 * LONGEST_BURST + 1
_BURST = 8.0
# A reading is the end of a parabola through the samples before it, so that a break after it does no harm.
# Of these stretches of time, it takes the one that leaves the least uncertainty.
_STRETCHES = (0.4, 0.2, 0.1, 0.05, 0.02, 0.01)
_FEWEST = 5
_MAINS = (50.0, 60.0)
_SLOWEST_RIPPLE = 12.0
_CLEAR_OF_MAINS = 3.0
_CLEAR_OF_NOISE = 5.0
# At its end, a parabola is off by about this many times its mean misfit.
_MISFIT_AT_THE_END = 2.0
# The peak is where the value is highest after taking off so many standard deviations.
_SURE = 4.0


class Reading(NamedTuple):
    """A reading is a channel's value at one moment, with its standard deviation."""

    value: float
    deviation: float
    # The amplitude of a pump's ripple about that value.
    ripple: float = 0.0


def without_bursts(values: Array) -> Array:
    """A sample that stands far from its running median is replaced by it. A step is no burst, and stays.

    In the first and the last `LONGEST_BURST` samples, a burst cannot be told from a step.
    """
    if len(values) < _MEDIAN or not np.isfinite(values).any():
        return values
    medians = np.median(sliding_window_view(np.pad(values, LONGEST_BURST, "reflect"), _MEDIAN), axis=1)
    usual = np.nanpercentile(abs(np.diff(values)), 75)
    return np.where(abs(values - medians) > _BURST * usual, medians, values)


def reading_at_the_end(values: Array, rate: float) -> Reading:
    """Returns the reading at the last of these values, which have no bursts."""
    if len(values) < 2 * _MEDIAN or not np.isfinite(values).all():
        return Reading(float(np.median(values[-_MEDIAN:])), 0.0)
    values, ripple, noise = _without_tones(values, rate, len(values))
    values = values[::-2][::-1]  # The others may have chosen this place: see `highest`.
    fits = (_parabolas(values[-count:], count, noise) for count in _counts(rate / 2, len(values)))
    ends, deviations = min(fits, key=lambda fit: float(fit[1][0]))
    return Reading(float(ends[0]), float(deviations[0]), ripple)


def highest(values: Array, rate: float, first: int, rough: int) -> int:
    """Finds the place of the highest value from `first` on, near the `rough` one. The values have no bursts.

    It is chosen by every other sample, and a reading there rests on the rest. So the noise that drew the choice
    does not raise the reading.
    """
    if rough < 4 * _MEDIAN or not np.isfinite(values).all():
        return rough
    values, _, noise = _without_tones(values, rate, rough)
    sure = np.full(len(others := values[::2]), -np.inf)
    for count in _counts(rate / 2, len(others)):
        ends, deviations = _parabolas(others, count, noise)
        sure[count - 1 :] = np.maximum(sure[count - 1 :], ends - _SURE * deviations)
    return 2 * (first // 2 + int(sure[first // 2 :].argmax())) - 1


def _counts(rate: float, most: int) -> Iterator[int]:
    return (min(most, max(_FEWEST, round(stretch * rate))) for stretch in _STRETCHES)


def _parabolas(values: Array, count: int, noise: float) -> tuple[Array, Array]:
    """Fits a parabola to each run of `count` samples, and returns their ends and those ends' deviations."""
    design, solver = _polynomial(count)
    runs = sliding_window_view(values, count)
    terms = runs @ solver.T
    scatter = ((runs - terms @ design.T) ** 2).sum(axis=1) / (count - len(solver))
    misfit = np.maximum(0, scatter - noise**2 * (1 + np.sqrt(8 / count)))
    return terms[:, 0], np.sqrt(noise**2 * (solver[0] @ solver[0]) + _MISFIT_AT_THE_END**2 * misfit)


@cache
def _polynomial(count: int) -> tuple[Array, Array]:
    design = np.vander(np.arange(1 - count, 1) / count, 3, increasing=True)
    return design, np.linalg.pinv(design).astype(np.float64)


def _without_tones(values: Array, rate: float, until: int) -> tuple[Array, float, float]:
    """Returns the values without hum and ripple, the ripple's amplitude and the noise, as learnt before `until`."""
    times = np.arange(len(values)) / rate
    known = slice(max(0, until - round(LOOK_BACK * rate)), until)
    if known.stop - known.start < 2 * MAINS_WINDOW * rate:
        return values, 0.0, float(np.diff(values[known]).std() / np.sqrt(2))

    def fitted(tones: Sequence[float]) -> tuple[Array, Array, Array]:
        rows = [wave(tau * tone * times) for tone in tones for wave in (np.sin, np.cos)]
        waves = np.array(rows).reshape(-1, len(times)).T
        trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, known.stop - known.start), 6)
        terms = np.linalg.lstsq(design := np.hstack([waves[known], trend]), values[known])[0]
        amplitudes = terms[: waves.shape[1]]
        return values - waves @ amplitudes, values[known] - design @ terms, amplitudes

    tones = [each for each in _MAINS if each < 0.45 * rate]
    ripple = 0.0
    clean, left, _ = fitted(tones)
    if tone := _ripple_frequency(left, rate):
        clean, left, amplitudes = fitted([*tones, tone])
        ripple = float(np.hypot(*amplitudes[-2:]))
    # From one sample to the next, what the trend has missed adds little.
    return clean, ripple, float(np.diff(left).std() / np.sqrt(2))


def _ripple_frequency(values: Array, rate: float) -> float | None:
    frequencies = np.fft.rfftfreq(padded := 64 * len(values), 1 / rate)
    spectrum = abs(np.fft.rfft(values * np.hanning(len(values)), padded))
    possible = (frequencies > _SLOWEST_RIPPLE) & (frequencies < 0.2 * rate)
    for mains in _MAINS:  # Nor is a harmonic of the mains any load.
        possible &= abs(frequencies - mains * np.round(frequencies / mains).clip(1)) > _CLEAR_OF_MAINS
    if not possible.any():
        return None
    best = np.flatnonzero(possible)[spectrum[possible].argmax()]
    # A tone stands alone. The edge of a slow signal's spectrum does not.
    around = spectrum[abs(frequencies - frequencies[best]) < _SLOWEST_RIPPLE / 1.5]
    return float(frequencies[best]) if spectrum[best] > _CLEAR_OF_NOISE * np.median(around) else None
