"""How far a loop is from oscillating, from its gains and its drive's lag and delay."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import crossing, tsien
from rigcontrol.wiring import Axis, Gains

# Sampling folds these multiples of the loop's rate onto its band.
_ALIASES = np.arange(-3, 4)[:, None]
_FRACTIONS_OF_NYQUIST = np.geomspace(1e-4, 1, 300)
_SAFETY_FACTOR = 1.25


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


def coupling(column: Column, load: float, curve: Curve) -> float:
    """Returns the most that the column multiplies the brace loop's gain by, on the way to `load`.

    Moving the brace changes its force, and so its target, by the column's stiffness over the curve's.
    """
    most = 1.0
    for each in np.linspace(0.01, 1, 25) * min(load, column.euler_load):
        line = tsien(column, float(each))
        deflection = crossing(line, curve)
        most = max(most, 1 - line.slope / curve.stiffness_at(deflection or 0.0))
    return most


def softness_warning(column: Column, load: float, curve: Curve, brace: Axis) -> str | None:
    margin = LoopModel(brace.rate, brace.lag, brace.delay).margins(brace.gains).gain
    factor = coupling(column, load, curve)
    if factor * _SAFETY_FACTOR < margin:
        return None
    return (
        f"The brace curve is too soft for the loop to follow stably against this column, which multiplies the "
        f"loop's gain by {factor:.1f}; its gain margin is {margin:.1f}. Lower the brace's gains, or raise its rate."
    )
