"""Tells a braced column's failure from a fault of the rig. docs/method.md gives the rules in words."""

from array import array
from collections.abc import Mapping
from math import pi

import numpy as np

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Average, Signal
from rigcontrol.control.procedure.plan import Judge, Verdict
from rigcontrol.control.safety.interlocks import Alarm
from rigcontrol.control.safety.open_input import Likeness
from rigcontrol.control.safety.policy import POLICY
from rigcontrol.control.safety.sensor_check import SensorCheck
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.strength import Column
from rigcontrol.outcomes import Outcome
from rigcontrol.units import INCH, LBF, QuantityKind, System, show

INTERVAL = 0.1
_SIGMAS = 6.0
# A load that stalls this close to the column's strongest possible buckling load is the column's doing.
_NEAR_CAPACITY = 0.85
_STALLING = 0.005
_PAST_THE_PEAK = 0.98
_CRUSHING_FORCE = 1.1
_STILL_CARRIED = 0.95
# Wood gives way gradually: it loses between these fractions of its load in each of two intervals. A cable does not.
_LEAST_FALL = 0.003
_MOST_FALL = 0.08
_LOST = 0.8
# How much the brace's readings must change for a lost load to be a broken column and not a broken cable.
_JOLT_FRACTION = 0.5
_JOLT_FRACTION_NEAR_CAPACITY = 0.1
_JOLT_FORCE = 2 * LBF
_JOLT_DEFLECTION = 0.003 * INCH
# The most that a sound hinge resists, as its moment over the load, and what else mechanics may leave unexplained.
_HINGE_FRICTION = 0.03 * INCH
_UNEXPLAINED_FRACTION = 0.25
# A transducer that changes by less than this over the last part of the load may be dead.
_LAST_PART = 0.75
_LEAST_FORCE_CHANGE = 0.3 * LBF
_LEAST_DEFLECTION_CHANGE = 0.0005 * INCH
_ZERO_RETURN_FORCE = 3 * LBF
_ZERO_RETURN_DEFLECTION = 0.002 * INCH


class ColumnJudge(Judge):
    """Judges a braced column by its mean load, brace force and deflection over every tenth of a second."""

    def __init__(
        self,
        signals: Mapping[str, Signal],
        loops: Mapping[str, AxisLoop],
        *,
        column: Column,
        system: System,
    ) -> None:
        super().__init__(signals, loops)
        self._column = column
        self._axial = loops["axial"]
        self._brace = loops["brace"]
        self._averages: list[Average] = []
        self._loads = array("d")
        self._forces = array("d")
        self._deflections = array("d")
        self._histories = (self._loads, self._forces, self._deflections)
        self._next = 0.0
        self._system = system
        self._unloaded_stiffness = 48 * column.bending_stiffness / column.length**3
        self._before_loss: list[float] = []
        self._since_loss: list[Average] = []
        self._stalled_for = 0.0
        self._likeness = Likeness(self._brace.load, self._brace.load.before)

    def observe(self, now: float, step: str, paused: bool) -> Verdict | None:
        if now < self._next:
            return None
        self._next = now + INTERVAL - 1e-6
        if not self._averages:
            self._averages = self._start_averages()
            return None
        for history, average in zip(self._histories, self._averages, strict=True):
            history.append(average.take())
        self._likeness.sample()
        if objection := self._impossible_force():
            return Verdict(Outcome.TRIPPED, {"reason": objection})
        if verdict := self._judge_brace(step, paused):
            return verdict
        # A stall too small for an interlock must not keep the ram driving into the column.
        stalled = self._axial.saturated and self._stalling()
        self._stalled_for = self._stalled_for + INTERVAL if stalled else 0.0
        return self._broken(int(np.argmax(self._loads)), 0.0) if self._stalled_for > 1 else None

    def explain(self, alarm: Alarm) -> Verdict | None:
        if len(self._loads) < 3:
            return None
        before = self._loads[-2]
        peak = int(np.argmax(self._loads))
        lost = alarm.kind != "following_error" and -0.05 * before < self._axial.load.value < _LOST * before
        stalled = alarm.on == "axial" and (
            self._crushing(peak) or (alarm.kind == "following_error" and self._stalling())
        )
        if not lost and not stalled:
            return None
        if not stalled:
            self._before_loss = [history[-2] for history in self._histories]
            self._since_loss = self._start_averages()
        # The last mean may already hold the start of a snap.
        at = len(self._loads) - 2 if lost and before > _PAST_THE_PEAK * self._loads[peak] else peak
        force = self._forces[-1] if stalled else self._forces[at]
        return self._broken(at, force)

    def confirms(self) -> bool:
        """Tells a break from a failed load cell, after which the brace force would stay as it was, or grow."""
        if not self._before_loss:
            return True
        load, force, deflection = self._before_loss
        load_now, force_now, deflection_now = (average.take() for average in self._since_loss)
        # Over so short a time, some of the hum is left.
        blur = max(_JOLT_FORCE, _SIGMAS * self._brace.load.noise + 0.1 * self._brace.load.ripple)
        fall = (force - force_now) * np.sign(force)
        moved = abs(deflection_now - deflection) > _JOLT_DEFLECTION + 0.1 * self._brace.feedback.ripple
        if self._near_capacity(load):
            force_fell = abs(force) < 2 * blur or fall > max(blur, _JOLT_FRACTION_NEAR_CAPACITY * abs(force))
        else:
            force_fell = fall > max(blur, _JOLT_FRACTION * abs(force))
        return bool(load_now < _LOST * load and (force_fell or moved or -fall > abs(force) + blur))

    def values(self) -> JsonObject:
        return self._measured(slice(-3, -2)) if len(self._loads) >= 3 else {}

    def doubts(self) -> str | None:
        brace = self._brace
        home_force, home_deflection = brace.home_readings
        force = abs(brace.load.steady - home_force)
        deflection = abs(brace.feedback.steady - home_deflection)
        play = _ZERO_RETURN_DEFLECTION + brace.axis.backlash
        if force > _ZERO_RETURN_FORCE + play * self._unloaded_stiffness or deflection > play:
            return (
                "the brace did not return to zero: the column took a set, a transducer drifted, "
                "or the drive has more backlash than was commissioned"
            )
        return None

    def _judge_brace(self, step: str, paused: bool) -> Verdict | None:
        """Lets the method judge each new mean."""
        return None

    def _broken(self, at: int, force: float) -> Verdict:
        """Gives the verdict for a column that failed after the mean at this index, with this force on its brace."""
        return Verdict(Outcome.COLUMN_FAILURE, self._measured(slice(at, at + 1)), broken=True)

    def _open_input(self) -> Verdict | None:
        """Trips if a force that has reached a bound may be only the neighbouring channel's voltage."""
        if not self._likeness.between:
            return None
        words = POLICY["open_input"].words.format(on="brace force")
        return Verdict(Outcome.TRIPPED, {"reason": f"test_brace_mechanics: {words}"})

    def _start_averages(self) -> list[Average]:
        return [Average(signal) for signal in (self._axial.load, self._brace.load, self._brace.feedback)]

    def _last_seconds(self, seconds: float) -> slice:
        return slice(-round(seconds / INTERVAL), None)

    def _impossible_force(self) -> str | None:
        """The brace force can change only as the load and the deflection do, or by the friction in the hinges."""
        axial = self._axial.load
        if len(self._loads) < 3 or axial.value < _PAST_THE_PEAK * self._loads[-3] - axial.ripple:
            return None
        for back in (3, 11):  # An open input may take a second to reach its neighbour's level.
            back = min(back, len(self._loads))
            load, force, deflection = (history[-back] for history in self._histories)
            later_load, later_force, later_deflection = (history[-1] for history in self._histories)
            most = max(load, later_load)
            least = max(min(load, later_load), self._axial.axis.unloaded_below or 1)
            per_load = max(abs(force) / least, 8 * self._column.bow / self._column.length)
            stiffness = max(self._unloaded_stiffness, 4 * most / self._column.length)
            possible = (
                2 * per_load * abs(later_load - load)
                + 2 * stiffness * abs(later_deflection - deflection)
                + 4 * pi * _HINGE_FRICTION * most / self._column.length
                + _UNEXPLAINED_FRACTION * abs(force)
                + max(_JOLT_FORCE, 1.5 * _SIGMAS * self._brace.load.noise)
            )
            if abs(later_force - force) > possible and later_load > _PAST_THE_PEAK * load:
                change = show(later_force - force, QuantityKind.FORCE, self._system)
                return (
                    f"test_brace_mechanics: the brace force changed by {change}, faster than this column could push "
                    "it; check the brace load cell, its cable, its excitation and the brace's screw"
                )
        return None

    def _near_capacity(self, load: float) -> bool:
        return load > _NEAR_CAPACITY * 4 * self._column.euler_load

    def _stalling(self) -> bool:
        peak = max(self._loads)
        held = self._loads[-1] > _STILL_CARRIED * peak
        return self._axial.shortfall > _STALLING * peak and held and self._near_capacity(peak)

    def _crushing(self, peak: int) -> bool:
        """The load eases off while the brace force grows. When a ram loses its pressure, the two fall together."""
        falls = -np.diff(self._loads[peak:]) / self._loads[peak]
        first_falls = falls[: np.argmax(np.append(falls, 1) > _MOST_FALL)]
        gradual = len(first_falls) > 1 and (
            first_falls[-2:].min() > _LEAST_FALL or first_falls.sum() > 1 - _STILL_CARRIED
        )
        fraction = self._loads[-1] / self._loads[peak]
        force = abs(self._forces[peak])
        return (
            bool(gradual)
            and fraction < _PAST_THE_PEAK
            and self._axial.load.value > _LOST * _LOST * self._loads[-1]
            and abs(self._forces[-1]) > _CRUSHING_FORCE * max(fraction, _STILL_CARRIED) * force + _JOLT_FORCE
        )

    def _sensor_check(self) -> SensorCheck | None:
        """A straight column and a dead transducer look alike, until the brace is moved."""
        loads = np.array(self._loads)
        start = int(np.argmax(loads > _LAST_PART * loads[-1]))
        for history, signal, least in (
            (self._forces, self._brace.load, _LEAST_FORCE_CHANGE),
            (self._deflections, self._brace.feedback, _LEAST_DEFLECTION_CHANGE),
        ):
            change = np.mean(history[-10:]) - np.mean(history[max(0, start - 10) : start + 1])
            if abs(change) < max(least, _SIGMAS / 2 * signal.noise):
                return SensorCheck(self._brace, self._unloaded_stiffness)
        return None

    def _measured(self, kept: slice) -> JsonObject:
        return {
            "axial_load_N": float(np.mean(self._loads[kept])),
            "brace_force_N": float(np.mean(self._forces[kept])),
            "brace_deflection_m": float(np.mean(self._deflections[kept])),
        }
