"""Proposes gains for an identified drive."""

from dataclasses import dataclass

import numpy as np

from rigcontrol.analysis.margins import LoopModel, Margins
from rigcontrol.commissioning.identify import STEP_TIME, Identified, identify
from rigcontrol.commissioning.recording import Array, Recording
from rigcontrol.rig import Rig
from rigcontrol.wiring import Axis, Gains

_MOST_SENSITIVITY = 1.5
# Room for the column, which multiplies the brace loop's gain.
_LEAST_GAIN_MARGIN = 3.0
# The servo controller does the fast work on a load, so the PID need only trim, and must not feed it noise.
_MOST_TRIM_KP = 0.5
# A brace that corrects more of its error than this in one tick follows its load cell's noise.
_MOST_KI_PER_TICK = 0.5
_VALVE_KP_TIMES_DELAY = 0.3
_FRAME_KI_TIMES_DELAY = 0.4


@dataclass(frozen=True)
class Proposal:
    """Holds an axis's settings before and after tuning, with the drive model that the new ones rest on."""

    name: str
    identified: Identified
    before: Axis
    after: Axis

    def margins(self, axis: Axis) -> Margins:
        """Returns the margins of either set of settings, on the drive as it was measured."""
        model = self.identified.model
        loop = LoopModel(axis.rate, model.lag, model.delay, self._gain(axis), axis.drive.takes_speed)
        return loop.margins(axis.gains)

    def step_response(self, axis: Axis) -> tuple[Array, Array]:
        """Returns times, and the loop's response at them to a small step of its target."""
        model = self.identified.model._replace(
            gain=self._gain(axis), backlash=0.0, speed=float("inf"), dead_band=0.0, offset=0.0
        )
        per_tick = max(1, round(1 / (axis.rate * STEP_TIME)))
        ticks = round(max(2.0, 10 * (model.lag + model.delay)) / (per_tick * STEP_TIME))
        count = ticks * per_tick
        period = per_tick * STEP_TIME
        to_a_step = model.respond(np.ones(count))
        to_a_step = STEP_TIME * np.cumsum(to_a_step) if axis.drive.takes_speed else to_a_step
        response = np.zeros(count)
        integral = 0.0
        command = 0.0
        for start in range(0, count, per_tick):
            measured = response[start - per_tick : start].mean() if start else 0.0
            # A ram's setpoint goes straight to its drive, and the PID sees only what departs from the stated lag.
            ahead = 1.0 if _only_trims(axis) else 0.0
            error = 1 - ahead * np.exp(-start * STEP_TIME / axis.lag) - measured
            integral += axis.gains.ki * error * period
            previous = command
            command = ahead + axis.gains.kp * error + integral
            response[start:] += (command - previous) * to_a_step[: count - start]
        return STEP_TIME * np.arange(count, dtype=np.float64), response

    def _gain(self, axis: Axis) -> float:
        return self.identified.model.gain * self.before.gain / axis.gain


def propose(rig: Rig, recording: Recording) -> list[Proposal]:
    proposals = []
    for name, axis in rig.axes.items():
        identified = identify(name, axis, recording)
        model = identified.model
        changes = {
            "gain": rounded(axis.gain * model.gain, 3),
            "lag": rounded(model.lag),
            "delay": round(model.delay, 3),
            "gains": best_gains(axis, model.lag, model.delay),
        }
        proposals.append(Proposal(name, identified, axis, axis.model_copy(update=changes)))
    return proposals


def best_gains(axis: Axis, lag: float, delay: float) -> Gains:
    """Finds the strongest integral action that keeps the margins, since that is what follows a moving target."""
    if axis.drive.takes_speed:
        # The ram integrates by itself. This leaves room for a specimen twice as stiff as it is thought to be.
        kp = _VALVE_KP_TIMES_DELAY / (lag + delay + 1 / axis.rate)
        return Gains(kp=rounded(kp), ki=rounded(0.15 * kp**2))
    if axis.drive.is_frame:
        # A proportional gain would only pass the hum on to a frame that is quick by itself.
        return Gains(kp=0.0, ki=rounded(_FRAME_KI_TIMES_DELAY / (lag + delay + 1 / axis.rate)))
    loop = LoopModel(axis.rate, lag, delay)
    trims = _only_trims(axis)
    best = Gains(kp=0.0, ki=rounded(0.1 / (lag + delay + 1 / axis.rate)))
    for kp in np.geomspace(0.02, _MOST_TRIM_KP if trims else 3, 25):
        for ki in np.geomspace(0.1, _MOST_TRIM_KP / lag if trims else _MOST_KI_PER_TICK * axis.rate, 70):
            if ki > best.ki:
                gains = Gains(kp=rounded(kp), ki=rounded(ki))
                margins = loop.margins(gains)
                if margins.sensitivity > _MOST_SENSITIVITY or margins.gain < _LEAST_GAIN_MARGIN:
                    break
                best = gains
    # With its zero on the card's lag, a trim settles without overshoot.
    matched = Gains(kp=rounded(best.ki * lag), ki=best.ki)
    return matched if trims and loop.margins(matched).sensitivity <= _MOST_SENSITIVITY else best


def _only_trims(axis: Axis) -> bool:
    """Whether the drive is a ram that has a fast loop of its own."""
    return axis.is_ram and not axis.drive.takes_speed


def rounded(value: float, figures: int = 2) -> float:
    return float(f"{value:.{figures}g}")
