"""From true quantities to the volts that the DAQ card reads, with each transducer's errors and faults."""

from dataclasses import dataclass
from math import hypot, inf, tau

import numpy as np
from numpy.typing import NDArray

from rigcontrol.rig import Rig
from rigcontrol.units import INCH, LBF
from rigcontrol.wiring import Channel
from rigcontrol_sim.layout import layout_of
from rigcontrol_sim.settings import Settings, Transducer

FULL_SCALE = 10.0

# These are the noise and the zero offset, in SI, of the transducers that Waltz's rig had.
_AXIAL_CELL = (3 * LBF, 6 * LBF)
_BRACE_CELL = (0.5 * LBF, -1.5 * LBF)
_BRACE_LVDT = (0.0001 * INCH, 0.0004 * INCH)
_OTHER_NOISE = 0.001
_OTHER_OFFSET = 0.003
_CARD_NOISE = 0.00028
_DRIFT_PER_SECOND = -0.002
_SPIKE_INTERVAL = 0.5
_RAIL = 10.5
_BURST_SAMPLES = 3
_GHOST_LAG = 0.1
_SAMPLES_OF_NOISE = 20_000


@dataclass(slots=True)
class Sensor:
    """Simulates one transducer with its amplifier."""

    gain: float
    curvature: float
    offset: float
    noise: float
    # These are in volts for each newton of axial load, and for each second.
    cross_talk: float = 0.0
    drift: float = 0.0
    fault: str | None = None
    fault_time: float = 0.0
    last: float = 0.0

    def output(self, quantity: float, now: float, axial_load: float = 0.0) -> float:
        """Returns the volts, before noise."""
        volts = self.gain * quantity
        volts += self.curvature * volts * volts / FULL_SCALE
        if self.fault is None:
            self.last = volts
        elif self.fault == "drifting":
            volts += _DRIFT_PER_SECOND * (now - self.fault_time)
        else:
            faulty = {"unplugged": -self.offset, "unexcited": 0.0, "saturated": _RAIL, "reversed": -volts}
            faulty |= dict.fromkeys(("frozen", "hung"), self.last)
            volts = faulty.get(self.fault, volts)
        return volts + self.offset + self.cross_talk * axial_load + self.drift * now


class Transducers:
    """Turns the outputs of all the sensors into blocks of samples, with noise, hum and faults."""

    def __init__(self, rig: Rig, settings: Settings, seed: int, block_size: int) -> None:
        truths = {name: settings.channels.get(name, Transducer()) for name in rig.channels}
        self.sensors = {name: _sensor(name, rig, truth, settings) for name, truth in truths.items()}
        self._settings = settings
        self._step = 2 * FULL_SCALE / 2**settings.bits
        self._random = np.random.default_rng(seed if settings.ordinary is None else [seed, settings.ordinary])
        self._block_size = block_size
        self._block_time = block_size / rig.sample_rate
        fraction = np.arange(block_size) / block_size
        self._ramps = np.array([1 - fraction, fraction])
        self._noise: list[tuple[NDArray[np.float64], NDArray[np.float64]]] = []
        self._faulty = False
        self._next_spike = 0.0
        hums = [[settings.hum if truth.hum is None else truth.hum] for truth in truths.values()]
        self._hums = np.array(hums) if np.any(hums) else None
        axial = layout_of(rig).axial
        cell = rig.axes[axial].load if axial else None
        self._rippled = (list(rig.channels).index(cell), self.sensors[cell]) if cell else None
        self._ages = np.arange(-block_size, 0) / rig.sample_rate
        self._swapped = [list(rig.channels).index(name) for name in settings.swapped or ()]
        self._samples_between_bursts = settings.burst_interval * rig.sample_rate
        self._burst_in, self._burst = self._next_burst() if settings.burst else (inf, 0.0)
        fractions = [[amplified_scale(each) / each.scale.value] for each in rig.channels.values()]
        has_bridges = any(each.input == "bridge" for each in rig.channels.values())
        self._to_signals = np.array(fractions) if has_bridges else None
        self._ghost_starts: dict[int, float] = {}

    def fail(self, name: str, fault: str, now: float) -> None:
        self.sensors[name].fault = fault
        self.sensors[name].fault_time = now
        self._noise = []
        self._faulty = True

    def sample(
        self, before: list[float], after: list[float], now: float, ripple: float = 0.0
    ) -> NDArray[np.float64]:
        """Returns one block of samples, during which the sensors' outputs go from `before` to `after`."""
        if not self._noise:
            self._make_noise(now)
        volts: NDArray[np.float64] = np.array((before, after)).T.dot(self._ramps)
        noise, wave = self._noise.pop()
        volts += noise
        if ripple and self._rippled and self._rippled[1].fault in (None, "drifting", "spiking"):
            row, sensor = self._rippled
            volts[row] += sensor.gain * ripple * wave
        if self._swapped:
            volts[self._swapped] = volts[self._swapped[::-1]]
        if self._faulty:
            self._corrupt(volts, now)
        if bursting := self._burst_in < self._block_size:
            first = int(self._burst_in)
            volts[:, max(first, 0) : first + _BURST_SAMPLES] += self._burst
            if first + _BURST_SAMPLES <= self._block_size:
                self._burst_in, self._burst = self._next_burst()
        self._burst_in -= self._block_size
        volts /= self._step
        np.rint(volts, out=volts)
        volts *= self._step
        if self._faulty or bursting or max(map(abs, before + after)) > 0.9 * FULL_SCALE:
            volts.clip(-FULL_SCALE, FULL_SCALE - self._step, out=volts)
        return volts if self._to_signals is None else volts * self._to_signals

    def _next_burst(self) -> tuple[float, float]:
        """Draws the number of samples until the next burst, and its volts."""
        wait = 3 * self._block_size + round(self._random.exponential(self._samples_between_bursts))
        return wait, float(self._random.choice((-1, 1))) * self._settings.burst

    def _make_noise(self, now: float) -> None:
        """Makes the noise with its hum, and the pump's wave, for many blocks at once. The next block is the last."""
        card = self._settings.card_noise
        by_fault = {"unplugged": card or _CARD_NOISE, "frozen": 0.0}
        sensors = self.sensors.values()
        levels = np.array([[by_fault.get(each.fault or "", hypot(each.noise, card))] for each in sensors])
        shape = (1 + _SAMPLES_OF_NOISE // self._block_size, len(levels), self._block_size)
        noise = self._random.standard_normal(shape) * levels
        times = now + self._block_time * np.arange(shape[0])[::-1, None] + self._ages
        if self._hums is not None:
            noise += self._hums * np.sin(tau * self._settings.mains * times)[:, None]
        self._noise = list(zip(noise, np.sin(tau * self._settings.ripple_frequency * times), strict=True))

    def _corrupt(self, volts: NDArray[np.float64], now: float) -> None:
        spike = now >= self._next_spike
        if spike:
            self._next_spike = now + _SPIKE_INTERVAL
        for place, (row, sensor) in enumerate(zip(volts, self.sensors.values(), strict=True)):
            if sensor.fault == "nan":
                row[:] = np.nan
            elif sensor.fault == "spiking" and spike:
                row[self._random.integers(len(row))] = self._random.choice((-1, 1)) * _RAIL
            elif sensor.fault == "open":
                # The DAQ card's own capacitor keeps the charge of the channel that it scanned before.
                start = self._ghost_starts.setdefault(place, float(row.mean() - volts[place - 1].mean()))
                fading = np.exp(-np.maximum(now + self._ages - sensor.fault_time, 0) / _GHOST_LAG)
                row[:] = volts[place - 1] + start * fading + self._random.normal(0, _CARD_NOISE, len(row))


def amplified_scale(channel: Channel) -> float:
    """A bridge input is simulated as if its range were amplified to the full scale, and then scaled back."""
    return channel.scale.value * (channel.range / FULL_SCALE if channel.input == "bridge" else 1.0)


def _sensor(name: str, rig: Rig, truth: Transducer, settings: Settings) -> Sensor:
    scale = amplified_scale(rig.channels[name])
    known: dict[str, tuple[float, float]] = {}
    for brace in rig.braces.values():
        known |= {brace.load: _BRACE_CELL, brace.feedback: _BRACE_LVDT}
    if known and (axial := layout_of(rig).axial):
        known[rig.axes[axial].load] = _AXIAL_CELL
    noise = known[name][0] / scale if name in known else _OTHER_NOISE
    offset = known[name][1] / scale if name in known else _OTHER_OFFSET
    return Sensor(
        gain=(-1 if truth.reversed else 1) * (1 + truth.gain_error) / scale,
        curvature=truth.curvature,
        offset=offset if truth.offset is None else truth.offset,
        noise=noise * settings.noise_factor if truth.noise is None else truth.noise,
        cross_talk=truth.cross_talk / scale,
        drift=truth.drift / 60,
        fault="unplugged" if truth.dead else None,
    )
