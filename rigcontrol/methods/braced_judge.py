"""Finds a braced column test's outcome in the measurements. docs/method.md gives the rules in words."""

from array import array
from collections.abc import Mapping, Sequence
from math import copysign, inf

import numpy as np

from rigcontrol.analysis.fidelity import Noise, load_figures, tracking_figures
from rigcontrol.analysis.load_path import margin_on
from rigcontrol.braces.model import BraceModel
from rigcontrol.control.axes.following import Balance, FollowingBraces
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.procedure.plan import Verdict
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.braced import is_stable
from rigcontrol.mechanics.strength import Column
from rigcontrol.methods.braced_results import conclusions
from rigcontrol.methods.column_judge import AT_THE_LOAD, INTERVAL, ColumnJudge
from rigcontrol.outcomes import Outcome
from rigcontrol.units import INCH, LBF, System

# The names of the steps at each level of load, and after it, begin with these.
LEVEL = "hold_"
EASED = "rest_"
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
# An unstable column has collapsed once its brace is this far behind it. It is not chased any further.
_RUNNING_AWAY = 0.02 * INCH
_HELD_BY_FRICTION = (
    "The column stood still, but by its measured stiffness it is unstable where it stood. Only the friction in the "
    "hinges, or its straightness, held it up."
)


class BracedJudge(ColumnJudge):
    """Decides whether a braced column has settled at its test load, or whether it or a brace has failed."""

    def __init__(
        self,
        signals: Mapping[str, Signal],
        loops: Mapping[str, AxisLoop],
        *,
        column: Column,
        axes: Sequence[str],
        braces: Sequence[BraceModel],
        test_load: float,
        minimum_hold: float,
        system: System,
    ) -> None:
        super().__init__(signals, loops, column=column, axes=axes, system=system)
        self._models = braces
        self._test_load = test_load
        self._minimum_hold = minimum_hold
        self._hold_start: int | None = None
        # These are the latest means at which every brace held, and at which the column was stable.
        self._last_inside = self._last_stable = -1
        # The first force takes up the linkage's play, which says nothing of the brace's law.
        self._seated = 0
        self._step = ""
        self._at_the_level: JsonObject = {}
        self._cycles: list[JsonObject] = []
        # For each brace, and each mean: how far it was off its law, and the stiffness that gave that length.
        self._off_the_law = [array("d") for _ in axes]
        self._judged_by = [array("d") for _ in axes]
        # For each mean, these are the places of the braces that were giving way.
        self._past_the_end: list[tuple[int, ...]] = []

    def out_of_steps(self) -> Verdict:
        return self._verdict(Outcome.NO_EQUILIBRIUM, self._last_seconds(SETTLING_WINDOW / 2))

    def values(self) -> JsonObject:
        kept = super().values()
        return kept and kept | {
            "fidelity": self._fidelity(len(self._loads) - 2),
            "cycles": self._cycles or None,
        }

    @property
    def _following(self) -> FollowingBraces:
        following = self._braces[0].loop.following
        assert following
        return following

    def _judge_brace(self, step: str, paused: bool) -> Verdict | None:
        latest = len(self._loads) - 1
        if step == "preload" or (self._seated == latest - 1 and self._loads[-1] < _SEATING * self._test_load):
            self._seated = latest
        if step == "hold" and self._hold_start is None:
            self._hold_start = latest
        if step != self._step:
            self._note_the_end_of(self._step)
            self._step = step
        following = self._following
        load = self._loads[-1]
        deflections = [each.deflections[-1] for each in self._braces]
        balance = following.balance([each.forces[-1] for each in self._braces], deflections, load)
        for place, stiffness in enumerate(following.judged_stiffnesses(deflections, load)):
            self._off_the_law[place].append(balance.off_the_law[place])
            self._judged_by[place].append(stiffness)
        if self._is_stable(load, deflections):
            self._last_stable = latest
        lost = self._last_stable < latest and not self._may_be_caught(load, deflections)
        self._past_the_end.append(self._giving_way(balance, deflections, lost))
        if not self._past_the_end[-1]:
            self._last_inside = latest
        elif latest - self._last_inside >= 2:
            return self._open_input() or self._gave_way(lost)
        if paused or self._hold_time < max(self._minimum_hold, SETTLING_WINDOW) or not self._settled():
            return None
        kept = self._last_seconds(SETTLING_WINDOW / 2)
        at_rest = (float(np.mean(self._loads[kept])), self._mean_deflections(kept))
        if self._is_stable(*at_rest):
            return self._verdict(Outcome.EQUILIBRIUM, kept)
        verdict = self._verdict(
            Outcome.NO_EQUILIBRIUM if self._may_be_caught(*at_rest) else Outcome.BRACE_UNSTABLE, kept
        )
        return verdict._replace(warnings=[*verdict.warnings, _HELD_BY_FRICTION], proof=self._sensor_check())

    def _is_stable(self, load: float, deflections: Sequence[float]) -> bool:
        laws = zip(self._following.laws, deflections, strict=True)
        return is_stable(self._as_measured, load, [law.loading_tangent(each, load) for law, each in laws])

    def _may_be_caught(self, load: float, deflections: Sequence[float]) -> bool:
        """Tells whether the laws stiffen enough further out to stop a column that is unstable here."""
        laws = zip(self._following.laws, deflections, strict=True)
        steepest = [law.steepest_ahead(each, load) for law, each in laws]
        return inf in steepest or is_stable(self._as_measured, load, steepest)

    def _giving_way(self, balance: Balance, deflections: Sequence[float], lost: bool) -> tuple[int, ...]:
        """Returns the place of each brace that is heading past its end, or that a `lost` column has outrun."""
        found = []
        for place, (law, deflection) in enumerate(zip(self._following.laws, deflections, strict=True)):
            ahead = balance.errors[place]
            outward = ahead * deflection > 0
            if lost and outward and len(deflections) == 1:
                # Nothing holds this column back, so it will go to wherever the law gives its force.
                secant = balance.secants[place]
                reach = abs(balance.excess[place]) / secant if secant > 0 else inf
                ahead = copysign(max(reach, abs(ahead)), ahead)
            outrun = lost and outward and abs(balance.errors[place]) > _RUNNING_AWAY
            if law.of_one_web.has_failed or outrun or law.is_past_its_end(deflection + ahead):
                found.append(place)
        return tuple(found)

    def _note_the_end_of(self, step: str) -> None:
        """Keeps the values at each level of load, and the set that is left after it."""
        kept = slice(-round(1 / INTERVAL) - 1, -1)
        if step.startswith(LEVEL):
            self._at_the_level = self._measured(kept)
        elif step.startswith(EASED):
            loaded = self._at_the_level.get("restraints", [self._at_the_level])
            for brace, law, values in zip(self._braces, self._following.laws, loaded, strict=True):
                self._cycles.append(
                    {
                        "axis": brace.loop.name,
                        "axial_load_N": self._at_the_level["axial_load_N"],
                        "brace_force_N": values["brace_force_N"],
                        "brace_deflection_m": values["brace_deflection_m"],
                        "unloaded_deflection_m": float(np.mean(brace.deflections[kept])),
                        "set_m": law.of_one_web.permanent_set(),
                    }
                )

    def _broken(self, at: int, last: int) -> Verdict:
        # The last mean may not have been judged yet.
        places = self._past_the_end[min(last, len(self._past_the_end) - 1)]
        return self._failure(True, any(self._following.laws[each].fails_at_end for each in places), at)

    @property
    def _hold_time(self) -> float:
        return 0.0 if self._hold_start is None else (len(self._loads) - self._hold_start) * INTERVAL

    def _mean_deflections(self, kept: slice) -> list[float]:
        return [float(np.mean(each.deflections[kept])) for each in self._braces]

    def _settled(self) -> bool:
        """Tells whether the two halves of the window agree, at the test load and on every brace's law."""
        window = self._last_seconds(SETTLING_WINDOW)
        loads = np.reshape(self._loads[window], (2, -1)).mean(axis=1)
        forces = np.array([np.reshape(each.forces[window], (2, -1)).mean(axis=1) for each in self._braces]).T
        deflections = np.array(
            [np.reshape(each.deflections[window], (2, -1)).mean(axis=1) for each in self._braces]
        ).T
        allowance = 1 if self._hold_time < _RELAX_AFTER else 2
        following = self._following
        load = float(loads[1])
        stiffnesses = np.array(following.judged_stiffnesses(deflections[1].tolist(), load))
        force_drift = np.maximum(
            _SETTLED_FORCE_DRIFT, np.minimum(_SETTLED_DRIFT * stiffnesses, 0.003 * abs(forces[1]).max())
        )
        off_the_law = following.balance(forces[1].tolist(), deflections[1].tolist(), load).off_the_law
        return bool(
            np.all(np.abs(loads / self._test_load - 1) < allowance * AT_THE_LOAD)
            and np.all(np.abs(deflections[1] - deflections[0]) < allowance * _SETTLED_DRIFT)
            and np.all(np.abs(forces[1] - forces[0]) < allowance * force_drift)
            and np.all(np.abs(off_the_law) < _ON_CURVE)
        )

    def _gave_way(self, lost: bool) -> Verdict:
        laws = [self._following.laws[place] for place in self._past_the_end[-1]]
        if not (lost or any(law.fails_at_end or law.of_one_web.has_failed for law in laws)):
            name = self._braces[self._past_the_end[-1][0]].loop.name
            reason = f"the {name} reached the rig's limit before the end of its curve"
            return Verdict(Outcome.TRIPPED, {"reason": reason})
        verdict = self._failure(
            self._falls_short and self._near_buckling, brace=True, at=max(0, self._last_inside)
        )
        more: JsonObject = {}
        if self._braces[1:]:
            more["failed_brace"] = self._braces[self._past_the_end[-1][0]].loop.name
        if lost and self._last_stable >= 0:
            more["stability_lost_at_N"] = self._loads[self._last_stable]
        return verdict._replace(values={**verdict.values, **more})

    def _failure(self, column: bool, brace: bool, at: int) -> Verdict:
        if column:
            outcome = Outcome.COLUMN_AND_BRACE_FAILURE if brace else Outcome.COLUMN_FAILURE
        else:
            outcome = Outcome.BRACE_FAILURE if self._hold_start is None else Outcome.BRACE_UNSTABLE
        return self._verdict(outcome, slice(at, at + 1), broken=column)

    def _verdict(self, outcome: Outcome, kept: slice, broken: bool = False) -> Verdict:
        values = self._measured(kept)
        values |= conclusions(self._column, self._models, values)
        if "stability_margin" not in values:
            laws = self._following.laws
            values["stability_margin"] = margin_on(
                self._column, values["axial_load_N"], laws, self._mean_deflections(kept)
            )
        values["at_test_load"] = self._hold_start is not None
        values["cycles"] = self._cycles or None
        gave_way = outcome in (Outcome.BRACE_FAILURE, Outcome.BRACE_UNSTABLE)
        values["fidelity"] = self._fidelity(kept.stop or len(self._loads), gave_way)
        values["emulation"] = _emulation(values["fidelity"].get("faithful", True), gave_way)
        if outcome is Outcome.EQUILIBRIUM:
            values["fidelity"]["equilibrium_after_s"] = self._hold_time
            values["creep"] = self._creep_rates()
        stood = outcome in (Outcome.EQUILIBRIUM, Outcome.NO_EQUILIBRIUM)
        proof = self._sensor_check() if stood else None
        alone = len(self._models) == 1 and not self._models[0].neighbours
        return Verdict(outcome, values, broken, proof=proof, warnings=self._warnings(values, stood, alone))

    def _creep_rates(self) -> JsonObject:
        """Returns the slopes over the window in which the column settled."""
        window = self._last_seconds(SETTLING_WINDOW)
        brace = self._most_loaded(-1)
        times = INTERVAL * np.arange(len(self._loads[window]))
        return {
            "brace_force_rate_N_per_s": float(np.polyfit(times, brace.forces[window], 1)[0]),
            "brace_deflection_rate_m_per_s": float(np.polyfit(times, brace.deflections[window], 1)[0]),
        }

    def _fidelity(self, count: int, gave_way: bool = False) -> dict[str, float]:
        """With several braces, the figures are those of the one that kept least well to its law."""
        count = min(count, len(self._past_the_end))
        holding = np.arange(count) >= (count if self._hold_start is None else self._hold_start)
        judged = slice(self._seated if count > self._seated + 1 else 0, count)
        each = [
            tracking_figures(
                off[judged],
                stiffnesses[judged],
                brace.deflections[judged],
                INTERVAL,
                gave_way,
                Noise(brace.loop.load.noise, brace.loop.feedback.noise),
            )
            for brace, off, stiffnesses in zip(self._braces, self._off_the_law, self._judged_by, strict=True)
        ]
        worst = max(each, key=lambda figures: (not figures.get("faithful"), figures.get("tracking_rms_m", 0)))
        return worst | load_figures(self._test_load, self._loads[:count], holding)


def _emulation(faithful: float, gave_way: bool) -> str:
    if faithful and gave_way:
        return "Within tracking tolerance: the brace was never softer than its curve, so control is not the cause."
    if faithful:
        return "Within tracking tolerance: the brace kept to its curve."
    if gave_way:
        return (
            "NOT within tracking tolerance: the brace left its curve, so control may have caused the failure."
        )
    return "NOT within tracking tolerance: the brace left its curve."
