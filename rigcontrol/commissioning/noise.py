"""A channel's noise, hum and resolution, from its samples at rest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.commissioning.recording import Array

_MAINS = (50.0, 60.0)
_BESIDE_A_HARMONIC = 3.0


class NoiseFigures(NamedTuple):
    """Describes a channel at rest, in volts. The noise is rms and without the hum; the hum is a peak."""

    level: float
    noise: float
    mains: float
    hum: float
    # The DAQ card's step. Zero for a channel that never changed.
    resolution: float


def noise_figures(volts: Array, rate: float) -> NoiseFigures:
    hums = {mains: tone(volts, rate, 0.99 * mains, 1.01 * mains)[1] for mains in _MAINS if rate > 2.2 * mains}
    mains, hum = max(hums.items(), key=lambda item: item[1], default=(0.0, 0.0))
    # By the median, so that no other tone counts as noise either.
    power = np.median(np.abs(_broadband(volts, rate)) ** 2) / np.log(2) / np.sum(np.hanning(len(volts)) ** 2)
    return NoiseFigures(float(volts.mean()), float(np.sqrt(power)), mains, hum, resolution_of(volts))


def fitted(values: Array, *causes: Array) -> tuple[float, float]:
    """Returns the slope of the values against the first cause, beside the others, and its standard deviation."""
    terms = np.column_stack([each - each.mean() for each in causes])
    centred = values - values.mean()
    slopes = np.linalg.lstsq(terms, centred)[0]
    variance = np.sum((centred - terms @ slopes) ** 2) / (len(values) - len(causes) - 1)
    return float(slopes[0]), float(np.sqrt(variance * np.linalg.inv(terms.T @ terms)[0, 0]))


def resolution_of(volts: Array) -> float:
    steps = np.diff(np.unique(volts[np.isfinite(volts)]))
    return float(steps.min()) if steps.size else 0.0


def tone(samples: Array, rate: float, low: float, high: float) -> tuple[float, float]:
    """Returns the frequency and the amplitude of the strongest tone in a band."""
    window = np.hanning(len(samples))
    padded = 8 * len(samples)
    frequencies = np.fft.rfftfreq(padded, 1 / rate)
    spectrum = np.abs(np.fft.rfft((samples - samples.mean()) * window, padded))
    spectrum[(frequencies < low) | (frequencies > high)] = 0
    return float(frequencies[spectrum.argmax()]), float(2 * spectrum.max() / max(window.sum(), 1))


def shared_noise(one: Array, other: Array, rate: float) -> float:
    """Returns the correlation of two channels, leaving out the hum that any two may share."""
    first = _broadband(one, rate)
    second = _broadband(other, rate)
    sizes = np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.vdot(first, second).real / sizes) if sizes else 0.0


def _broadband(volts: Array, rate: float) -> NDArray[np.complex128]:
    spectrum = np.fft.rfft((volts - volts.mean()) * np.hanning(len(volts)))
    frequencies = np.fft.rfftfreq(len(volts), 1 / rate)
    apart = np.min([np.abs((frequencies + mains / 2) % mains - mains / 2) for mains in _MAINS], axis=0)
    kept: NDArray[np.complex128] = spectrum[apart > _BESIDE_A_HARMONIC]
    return kept if kept.size else spectrum
