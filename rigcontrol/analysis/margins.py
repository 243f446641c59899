"""How far a loop is from oscillating, from its gains and its drive's lag and delay."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.wiring import Gains

# Sampling folds these multiples of the loop's rate onto its band.
_ALIASES = np.arange(-3, 4)[:, None]
_FRACTIONS_OF_NYQUIST = np.geomspace(1e-4, 1, 300)


class Margins(NamedTuple):
    """Margins say how far a control loop is from oscillating."""

    gain: float
    phase_degrees: float
    # The most that the loop amplifies a disturbance: 1.5 is calm, 2 rings.
    sensitivity: float


class LoopModel:
    """This models a drive with lag and delay, whose command is held for a tick and whose reading is a tick's mean."""

    def __init__(self, rate: float, lag: float, delay: float, gain: float = 1.0, valve: bool = False) -> None:
        self._period = period = 1 / rate
        angles = np.pi * _FRACTIONS_OF_NYQUIST
        s = 1j * (angles + 2 * np.pi * _ALIASES) / period
        boxcar = -np.expm1(-s * period) / (s * period)
        self._drive: NDArray[np.complex128] = gain * (
            boxcar**2 * np.exp(-s * delay) / (1 + s * lag) / (s if valve else 1)
        ).sum(axis=0)
        self._difference = -np.expm1(-1j * angles)

    def margins(self, gains: Gains) -> Margins:
        per_second = self._difference / self._period
        loop = self._drive * (gains.kp + gains.ki / per_second + gains.kd * per_second)
        size = np.abs(loop)
        phase = np.unwrap(np.angle(loop))
        # With a valve the phase starts at a half turn, so only its later fall counts.
        past_the_top = np.arange(len(phase)) >= phase.argmax()
        reversed_size = size[past_the_top & (phase <= -0.99 * np.pi)].max(initial=1e-6)
        above_one = phase[size >= 1][-1:]
        return Margins(
            gain=float(1 / reversed_size),
            phase_degrees=float(180 + np.degrees(above_one.min())) if above_one.size else 180.0,
            sensitivity=float((1 / np.abs(1 + loop)).max()),
        )
