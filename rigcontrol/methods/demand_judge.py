"""Ends a demand test's probe, once its line is known or must not be followed further."""

from collections.abc import Mapping, Sequence

import numpy as np

from rigcontrol.analysis.demand import straight_line
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.procedure.plan import Verdict
from rigcontrol.mechanics.strength import Column
from rigcontrol.methods.column_judge import INTERVAL, ColumnJudge
from rigcontrol.outcomes import Outcome
from rigcontrol.units import LBF, QuantityKind, System, show

PROBE = "probe"
# The first of the travel takes up the linkage's play and the hinges' friction.
TAKING_UP = 0.15
# In seconds: each point of the line is a mean over this, and a line needs so many.
POINT = 0.5
FEWEST = 8
# The force has left the line when it is off by this much, and by so many standard deviations.
_OFF_BY_FORCE = 1 * LBF
_OFF_BY_FRACTION = 0.03
_OFF_BY_SCATTER = 6.0
LEFT_THE_LINE = "the force left its line"


class DemandJudge(ColumnJudge):
    """Ends the test early at the brace force limit, or where the force leaves its line."""

    def __init__(
        self,
        signals: Mapping[str, Signal],
        loops: Mapping[str, AxisLoop],
        *,
        column: Column,
        axes: Sequence[str],
        travel: float,
        most_force: float,
        system: System,
    ) -> None:
        super().__init__(signals, loops, column=column, axes=axes, system=system)
        self._forces = self._braces[0].forces
        self._travel = travel
        self._most_force = most_force
        self._step = ""
        self._step_start = 0

    def out_of_steps(self) -> Verdict:
        return self._ended("its full travel")

    def _judge_brace(self, step: str, paused: bool) -> Verdict | None:
        if step != self._step:
            self._step = step
            self._step_start = len(self._forces)
        forces = self._forces[-3:]
        if min(map(abs, forces)) > self._most_force:
            limit = show(self._most_force, QuantityKind.FORCE, self._system)
            return self._open_input() or self._cut_short(f"the force reached {limit}")
        if step.startswith(PROBE) and not paused and self._off_the_line():
            return self._cut_short(LEFT_THE_LINE)
        return None

    def _off_the_line(self) -> bool:
        """Tests the latest point against the line through the first half of those so far."""
        each = round(POINT / INTERVAL)
        if (len(self._forces) - self._step_start) % each:
            return False
        loads, forces, deflections = (
            np.reshape(history[self._step_start :], (-1, each)).mean(axis=1)
            for history in (self._loads, self._forces, self._braces[0].deflections)
        )
        early = np.flatnonzero(abs(deflections) > TAKING_UP * self._travel)
        early = early[: len(early) // 2]
        if len(early) < FEWEST or np.ptp(deflections[early]) < 0.05 * self._travel:
            return False
        forces = forces * loads.mean() / loads
        found = straight_line(deflections[early], forces[early])
        scatter = np.hypot(found.deviation_at(deflections[-1]), found.force_sd * len(early) ** 0.5)
        allowed = _OFF_BY_FORCE + _OFF_BY_FRACTION * abs(forces[-1]) + _OFF_BY_SCATTER * scatter
        return bool(abs(forces[-1] - found.line.force_at(deflections[-1])) > allowed)

    def _cut_short(self, why: str) -> Verdict:
        if self._step == PROBE and (len(self._forces) - self._step_start) * INTERVAL > 2 * FEWEST * POINT:
            return self._ended(why)
        reason = f"{why} before the line at the test load was known"
        return Verdict(Outcome.ABORTED, self.values() | {"reason": reason})

    def _ended(self, why: str) -> Verdict:
        values = self._measured(self._last_seconds(POINT)) | {"probe_ended_by": why}
        return Verdict(
            Outcome.COMPLETED, values, proof=self._sensor_check(), warnings=self._warnings(values, True)
        )
