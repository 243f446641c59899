"""Finds a braced column test's outcome in the measurements. docs/method.md gives the rules in words."""

from collections.abc import Mapping

import numpy as np

from rigcontrol.analysis.fidelity import Noise, load_figures, tracking_figures
from rigcontrol.analysis.prediction import stability_margin
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.procedure.plan import Verdict
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import side_of, theory_forces
from rigcontrol.methods.column_judge import AT_THE_LOAD, INTERVAL, ColumnJudge
from rigcontrol.outcomes import Outcome
from rigcontrol.units import INCH, LBF, System

# The column has settled once the two halves of this many seconds agree.
SETTLING_WINDOW = 4.0

# The fraction of the test load by which a brace bears on its column.
_SEATING = 0.1
# The thesis reads 0.001 in and 1 lbf, and the two halves must agree within a fifth of each.
_SETTLED_DRIFT = 0.0002 * INCH
_SETTLED_FORCE_DRIFT = 0.2 * LBF
# This is the tracking tolerance of the brace.
_ON_CURVE = 0.0005 * INCH
# A ram that sticks and slips never quite rests. After this long at the test load, the tolerances are doubled.
_RELAX_AFTER = 20.0


class BracedJudge(ColumnJudge):
    """Decides whether a braced column has settled at its test load, or whether it or its brace has failed."""

    def __init__(
        self,
        signals: Mapping[str, Signal],
        loops: Mapping[str, AxisLoop],
        *,
        column: Column,
        curve: Curve,
        test_load: float,
        minimum_hold: float,
        system: System,
    ) -> None:
        super().__init__(signals, loops, column=column, system=system)
        self._curve = curve
        self._test_load = test_load
        self._minimum_hold = minimum_hold
        self._hold_start: int | None = None
        self._last_inside = -1
        # The first force takes up the linkage's play, which says nothing of the brace's curve.
        self._seated = 0

    def out_of_steps(self) -> Verdict:
        return self._verdict(Outcome.NO_EQUILIBRIUM, self._last_seconds(SETTLING_WINDOW / 2))

    def values(self) -> JsonObject:
        kept = super().values()
        return kept and kept | {"fidelity": self._fidelity(len(self._loads) - 2)}

    def _judge_brace(self, step: str, paused: bool) -> Verdict | None:
        latest = len(self._loads) - 1
        if step == "preload" or (self._seated == latest - 1 and self._loads[-1] < _SEATING * self._test_load):
            self._seated = latest
        if step == "hold" and self._hold_start is None:
            self._hold_start = latest
        if abs(self._forces[-1]) <= self._curve.end_force:
            self._last_inside = latest
        elif latest - self._last_inside >= 2:
            return self._open_input() or self._gave_way()
        if not paused and self._hold_time >= max(self._minimum_hold, SETTLING_WINDOW) and self._settled():
            return self._verdict(Outcome.EQUILIBRIUM, self._last_seconds(SETTLING_WINDOW / 2))
        return None

    def _broken(self, at: int, force: float) -> Verdict:
        return self._failure(True, self._curve.fails_at_end and abs(force) > self._curve.end_force, at)

    @property
    def _hold_time(self) -> float:
        return 0.0 if self._hold_start is None else (len(self._loads) - self._hold_start) * INTERVAL

    def _settled(self) -> bool:
        """Tells whether the two halves of the window agree, at the test load and on the curve."""
        window = self._last_seconds(SETTLING_WINDOW)
        loads, forces, deflections = (
            np.reshape(history[window], (2, -1)).mean(axis=1) for history in self._histories
        )
        slack = 1 if self._hold_time < _RELAX_AFTER else 2
        force_per_tolerance = _SETTLED_DRIFT * self._curve.stiffness_at(deflections[1])
        force_drift = max(_SETTLED_FORCE_DRIFT, min(force_per_tolerance, 0.003 * abs(forces[1])))
        return bool(
            np.all(np.abs(loads / self._test_load - 1) < slack * AT_THE_LOAD)
            and abs(deflections[1] - deflections[0]) < slack * _SETTLED_DRIFT
            and abs(forces[1] - forces[0]) < slack * force_drift
            and abs(deflections[1] - self._curve.deflection_at(forces[1])) < _ON_CURVE
        )

    def _gave_way(self) -> Verdict:
        if not self._curve.fails_at_end:
            reason = "the brace reached the rig's limit before the end of its curve"
            return Verdict(Outcome.TRIPPED, {"reason": reason})
        return self._failure(
            column=self._falls_short and self._near_buckling, brace=True, at=max(0, self._last_inside)
        )

    def _failure(self, column: bool, brace: bool, at: int) -> Verdict:
        if column:
            outcome = Outcome.COLUMN_AND_BRACE_FAILURE if brace else Outcome.COLUMN_FAILURE
        else:
            outcome = Outcome.BRACE_FAILURE if self._hold_start is None else Outcome.BRACE_UNSTABLE
        return self._verdict(outcome, slice(at, at + 1), broken=column)

    def _verdict(self, outcome: Outcome, kept: slice, broken: bool = False) -> Verdict:
        values = self._measured(kept)
        load, force, deflection = values.values()
        values["theories_N"] = theory_forces(self._column, load, deflection, side_of(force, deflection))
        values["at_test_load"] = self._hold_start is not None
        values["stability_margin"] = stability_margin(self._column, load, self._curve, deflection)
        gave_way = outcome in (Outcome.BRACE_FAILURE, Outcome.BRACE_UNSTABLE)
        values["fidelity"] = self._fidelity(kept.stop or len(self._loads), gave_way)
        values["emulation"] = _emulation(values["fidelity"].get("faithful", True), gave_way)
        if outcome is Outcome.EQUILIBRIUM:
            values["fidelity"]["equilibrium_after_s"] = self._hold_time
            values["creep"] = self._creep_rates()
        stood = outcome in (Outcome.EQUILIBRIUM, Outcome.NO_EQUILIBRIUM)
        proof = self._sensor_check() if stood else None
        return Verdict(outcome, values, broken, proof=proof, warnings=self._warnings(values, stood))

    def _creep_rates(self) -> JsonObject:
        """Returns the slopes over the window in which the column settled."""
        window = self._last_seconds(SETTLING_WINDOW)
        times = INTERVAL * np.arange(len(self._forces[window]))
        return {
            "brace_force_rate_N_per_s": float(np.polyfit(times, self._forces[window], 1)[0]),
            "brace_deflection_rate_m_per_s": float(np.polyfit(times, self._deflections[window], 1)[0]),
        }

    def _fidelity(self, count: int, gave_way: bool = False) -> dict[str, float]:
        holding = np.arange(count) >= (count if self._hold_start is None else self._hold_start)
        noise = Noise(self._brace.load.noise, self._brace.feedback.noise)
        judged = slice(self._seated if count > self._seated + 1 else 0, count)
        return tracking_figures(
            self._curve, self._forces[judged], self._deflections[judged], INTERVAL, gave_way, noise
        ) | load_figures(self._test_load, self._loads[:count], holding)


def _emulation(faithful: float, gave_way: bool) -> str:
    if faithful and gave_way:
        return "Faithful: the brace was never softer than its curve, so the failure is the column's physics."
    if faithful:
        return "Faithful: the brace kept to its curve."
    if gave_way:
        return (
            "NOT faithful: the brace strayed from its curve, so the controller may have caused the failure."
        )
    return "NOT faithful: the brace strayed from its curve."
