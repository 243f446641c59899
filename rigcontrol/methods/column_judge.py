"""Tells a braced column's failure from a fault of the rig. docs/method.md gives the rules in words."""

from array import array
from collections.abc import Mapping
from math import pi

import numpy as np

from rigcontrol.control.axes.loops import AxisLoop, Bending
from rigcontrol.control.axes.signals import Average, Signal
from rigcontrol.control.events import HelpEntry
from rigcontrol.control.procedure.plan import Judge, Verdict
from rigcontrol.control.safety.interlocks import Alarm
from rigcontrol.control.safety.open_input import Likeness
from rigcontrol.control.safety.policy import POLICY
from rigcontrol.control.safety.sensor_check import Bend, SensorCheck
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import side_of
from rigcontrol.methods.break_judge import least_peak
from rigcontrol.methods.evidence import LOST, NEAR_BUCKLING, Cause, Evidence, Means
from rigcontrol.outcomes import Outcome
from rigcontrol.units import INCH, LBF, QuantityKind, System, show

# The readings are averaged over this long, which cancels the hum of 50 and 60 Hz mains.
INTERVAL = 0.1
# A load counts as at its target, or at its peak, within this fraction.
AT_THE_LOAD = 0.005
# A change counts once it is this many times the noise that the tare found.
_SIGMAS = 6.0
# Drift and the steps of the DAQ card can change a brace force by this much.
_LEAST_FORCE = 1 * LBF
# A brace that holds still may still move by this much, as its linkage takes up a change of force.
_LEAST_DEFLECTION = 0.003 * INCH
# This is the most that a sound hinge resists, as its moment over the load.
_HINGE_FRICTION = 0.03 * INCH
# A small crack and a slip of the screws leave an unbroken column no further than this from where it was.
_MOST_SET = 0.05 * INCH
# Creep, a crack or an end that beds in can change the brace force, or the stiffness, by this fraction.
_UNEXPLAINED = 0.25
# A dead brace cell can show this fraction of the axial load: its cross-talk, and a correction that no longer fits.
_CROSS_TALK = 0.006


class ColumnJudge(Judge):
    """Judges a braced column by its mean load, brace force and deflection over every tenth of a second."""

    def __init__(
        self, signals: Mapping[str, Signal], loops: Mapping[str, AxisLoop], *, column: Column, system: System
    ) -> None:
        super().__init__(signals, loops)
        self._column = column
        self._system = system
        self._axial = loops["axial"]
        self._brace = loops["brace"]
        self._watched = [self._axial.load, self._brace.load, self._brace.feedback]
        if self._axial.axis.position:
            self._watched.append(signals[self._axial.axis.position])
        self._averages: list[Average] = []
        self._history = [array("d") for _ in self._watched]
        self._loads, self._forces, self._deflections = self._histories = self._history[:3]
        self._next = 0.0
        self._stalled_for = 0.0
        self._likeness = Likeness(self._brace.load, self._brace.load.before)
        # These are set when the load is lost or stalls.
        self._sudden = False
        self._shortfall = 0.0
        self._since_alarm: list[Average] = []

    def observe(self, now: float, step: str, paused: bool) -> Verdict | None:
        if now < self._next:
            return None
        self._next = now + INTERVAL - 1e-6
        if not self._averages:
            self._averages = [Average(signal) for signal in self._watched]
            return None
        for history, average in zip(self._history, self._averages, strict=True):
            history.append(average.take())
        self._likeness.sample()
        if objection := self._impossible_force():
            return Verdict(Outcome.TRIPPED, {"reason": objection})
        if verdict := self._judge_brace(step, paused):
            return verdict
        # A stall too small for an interlock must not keep the ram driving into the column.
        stalled = (
            self._axial.saturated and self._falls_short and (step.startswith("hold") or self._near_buckling)
        )
        self._stalled_for = self._stalled_for + INTERVAL if stalled else 0.0
        if self._stalled_for <= 1:
            return None
        self._shortfall = self._axial.shortfall
        machine = "the axial ram does not reach its load; check its valve and its pressure"
        return self._decide(self._means(-1)) or Verdict(Outcome.TRIPPED, {"reason": machine})

    def may_be_a_break(self, alarm: Alarm) -> bool:
        if len(self._loads) < 3:
            return False
        self._sudden = self._axial.load.value < (1 - LOST) * self._loads[-2]
        self._shortfall = max(self._axial.shortfall, self._loads[-2] - self._axial.load.value)
        self._since_alarm = [Average(signal) for signal in self._watched]
        carried_a_load = max(self._loads) > least_peak(self._axial.axis)
        return carried_a_load and (self._sudden or (alarm.on == self._axial.name and self._shortfall > 0))

    def judge_break(self) -> Verdict | None:
        # The load is being dumped by now, so a slow change is judged by what came before the alarm.
        after = Means(*(average.take() for average in self._since_alarm)) if self._sudden else self._means(-1)
        return self._decide(after)

    def values(self) -> JsonObject:
        return self._measured(slice(-3, -2)) if len(self._loads) >= 3 else {}

    def objection_at_rest(self) -> str | None:
        """A zero that has moved by much of the result leaves no result."""
        brace = self._brace
        moved = brace.load.steady - brace.home_readings[0]
        explained = 3 * _LEAST_FORCE + (_MOST_SET + brace.axis.backlash) * self._stiffness
        if not self._forces or abs(moved) < _UNEXPLAINED * abs(self._forces[-1]) + explained:
            return None
        return (
            f"the brace force reads {show(moved, QuantityKind.FORCE, self._system)} on the unloaded column, so "
            "its zero has moved; check the brace load cell and its amplifier"
        )

    def doubts(self) -> str | None:
        brace = self._brace
        home_force, home_deflection = brace.home_readings
        force = abs(brace.load.steady - home_force)
        deflection = abs(brace.feedback.steady - home_deflection)
        play = _LEAST_DEFLECTION + brace.axis.backlash
        if force > 3 * _LEAST_FORCE + play * self._stiffness or deflection > play:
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

    @property
    def _stiffness(self) -> float:
        """The unloaded column's stiffness at its brace, as it was measured if it could be."""
        return self._brace.bending.stiffness if self._brace.bending else self._column.lateral_stiffness

    @property
    def _buckling_load(self) -> float:
        """The load at which a perfect column of that stiffness buckles in an S."""
        return 4 * self._column.euler_load * self._stiffness / self._column.lateral_stiffness

    @property
    def _near_buckling(self) -> bool:
        return self._loads[-1] > NEAR_BUCKLING * self._buckling_load

    @property
    def _falls_short(self) -> bool:
        return self._axial.shortfall > AT_THE_LOAD * self._loads[-1]

    def _means(self, at: int) -> Means:
        return Means(*(history[at] for history in self._history))

    def _decide(self, after: Means) -> Verdict | None:
        """Weighs the evidence on a load that was lost or has stalled. Returns None for a fault of the machine."""
        # The last mean may already hold the start of a break.
        loads = np.array(self._loads[:-1])
        peak = float(loads.max())
        at_the_peak = np.flatnonzero(loads >= (1 - AT_THE_LOAD) * peak)
        at = int(at_the_peak[-1])
        before = self._means(at if self._sudden else min(at, max(0, len(loads) - round(1 / INTERVAL))))
        earlier = self._means(int(np.argmax(loads > before.load / 2)))
        travel = (before.stroke or 0.0) - (earlier.stroke or 0.0)
        brace = self._brace
        evidence = Evidence(
            before,
            after,
            self._sudden,
            self._shortfall,
            # Over so short a time, some of the hum is left. And a dead axial cell takes no cross-talk out.
            force_noise=max(_LEAST_FORCE, _SIGMAS * brace.load.noise + 0.1 * brace.load.ripple)
            + abs(brace.load.cross_talk * (before.load - after.load)),
            deflection_noise=_LEAST_DEFLECTION + 0.1 * brace.feedback.ripple,
            no_load=self._axial.axis.unloaded_below or 0,
            buckling_load=self._buckling_load,
            compliance=travel / max(before.load - earlier.load, before.load / 4),
        )
        cause = evidence.cause()
        if cause is Cause.MACHINE:
            return None
        if cause is Cause.SPECIMEN:
            verdict = self._broken(at, self._forces[at] if self._sudden else self._forces[-1])
        else:
            reason = _undecided(evidence, show(peak, QuantityKind.FORCE, self._system))
            values = self._measured(slice(at, at + 1)) | {"reason": reason, "could_be_specimen": True}
            verdict = Verdict(Outcome.TRIPPED, values, broken=True, help=HelpEntry.COULD_BE_SPECIMEN)
        verdict = verdict._replace(values={**verdict.values, "peak_load_N": peak})
        if evidence.brace_shows_a_break:
            return verdict
        # Only the axial cell has shown this, so it is tried once the load is off.
        check = _AxialCellCheck(brace, brace.bending, evidence) if brace.bending else None
        in_doubt = evidence.cell_reads_nothing
        return verdict._replace(rests_on=self._axial.load.name, proof=check, cell_in_doubt=in_doubt)

    def _open_input(self) -> Verdict | None:
        """Trips if a force that has reached a bound may be only the neighbouring channel's voltage."""
        if not self._likeness.between:
            return None
        words = POLICY["open_input"].words.format(on="brace force")
        return Verdict(Outcome.TRIPPED, {"reason": f"test_brace_mechanics: {words}"})

    def _last_seconds(self, seconds: float) -> slice:
        return slice(-round(seconds / INTERVAL), None)

    def _impossible_force(self) -> str | None:
        """The brace force can change only as the load and the deflection do, or by the friction in the hinges."""
        axial = self._axial.load
        kept = 1 - 4 * AT_THE_LOAD
        if len(self._loads) < 3 or axial.value < kept * self._loads[-3] - axial.ripple:
            return None
        later = self._means(-1)
        for back in (3, 11):  # An open input may take a second to reach its neighbour's level.
            earlier = self._means(-min(back, len(self._loads)))
            most = max(earlier.load, later.load)
            least = max(min(earlier.load, later.load), self._axial.axis.unloaded_below or 1)
            per_load = max(abs(earlier.force) / least, 8 * self._column.bow / self._column.length)
            stiffness = max(self._stiffness, 4 * most / self._column.length)
            possible = (
                2 * per_load * abs(later.load - earlier.load)
                + 2 * stiffness * abs(later.deflection - earlier.deflection)
                + 4 * pi * _HINGE_FRICTION * most / self._column.length
                + _UNEXPLAINED * abs(earlier.force)
                + max(2 * _LEAST_FORCE, 1.5 * _SIGMAS * self._brace.load.noise)
            )
            if abs(later.force - earlier.force) > possible and later.load > kept * earlier.load:
                change = show(later.force - earlier.force, QuantityKind.FORCE, self._system)
                return (
                    f"test_brace_mechanics: the brace force changed by {change}, faster than this column could push "
                    "it; check the brace load cell, its cable, its excitation and the brace's screws"
                )
        return None

    def _sensor_check(self) -> SensorCheck | None:
        """A brace transducer may have died under load. One whose reading a dead one could give is tried again."""
        brace = self._brace
        loads = np.array(self._loads)
        start = int(np.argmax(loads > (1 - _UNEXPLAINED) * loads[-1]))
        moved = abs(
            np.mean(self._deflections[-10:]) - np.mean(self._deflections[max(0, start - 10) : start + 1])
        )
        # A negative force is tried too, since a cell that has been reversed gives one.
        force = np.mean(self._forces[-10:])
        alive = force > _CROSS_TALK * loads[-1] + 3 * _LEAST_FORCE and moved > _LEAST_DEFLECTION / 6
        return (
            None if alive or brace.bending is None else SensorCheck(brace, _again(brace.bending), brace.home)
        )

    def _warnings(self, values: JsonObject, stood: bool) -> list[str]:
        warnings = []
        force = values["brace_force_N"]
        if side_of(force, values["brace_deflection_m"]) < 0 and force < -_LEAST_FORCE:
            warnings.append(
                "The column pushed toward the brace, against its typed bow. The brace followed its curve mirrored, "
                "so its force and deflection are negative."
            )
        # Creep of up to a quarter of the bending takes a fifth off the buckling load.
        if stood and (fraction := values["axial_load_N"] / self._buckling_load) > 1 - _UNEXPLAINED:
            warnings.append(
                f"The load is {fraction:.0%} of that at which this column buckles in an S, by its measured "
                "stiffness. Wood creeps, so the column may fail in a longer hold."
            )
        return warnings

    def _measured(self, kept: slice) -> JsonObject:
        return {
            "axial_load_N": float(np.mean(self._loads[kept])),
            "brace_force_N": float(np.mean(self._forces[kept])),
            "brace_deflection_m": float(np.mean(self._deflections[kept])),
        }


def _again(bending: Bending) -> Bend:
    """Half of the first bend is enough, now that the stiffness is known."""
    low, high = bending.ends
    return Bend((high - low) / 4, bending.stiffness, bending.stiffness / 2, 2 * bending.stiffness)


def _undecided(evidence: Evidence, peak: str) -> str:
    if evidence.cell_reads_nothing:
        seen, machine = "was lost", "the axial load cell has failed"
    elif evidence.after.load < (1 - 4 * AT_THE_LOAD) * evidence.before.load:
        seen, machine = "fell", "the ram lost its pressure"
    else:
        seen, machine = "stalled", "the ram's valve stuck"
    return (
        f"the axial load {seen} at {peak}, and the channels cannot tell whether the specimen failed or {machine}; "
        "look at the specimen, and if it has failed, correct the outcome of its record"
    )


class _AxialCellCheck(SensorCheck):
    """Bends the unloaded column after a failure that only the axial cell has shown.

    An open axial input then follows the LVDT, which its interlock finds. A column that bends just as it did before
    has not lost all of its load, so a cell that said so is dead.
    """

    after_a_trip = True

    def __init__(self, loop: AxisLoop, before: Bending, evidence: Evidence) -> None:
        super().__init__(loop, _again(before), loop.home)
        self._before = before
        self._evidence = evidence

    @property
    def failure(self) -> str | None:
        if not (self._evidence.cell_reads_nothing and self.ended) or super().failure:
            return None
        now = self.bending
        as_stiff = abs(now.stiffness / self._before.stiffness - 1) < _UNEXPLAINED
        kink = abs(now.force_at_zero - self._before.force_at_zero)
        if not as_stiff or kink > self._evidence.force_noise + _LEAST_DEFLECTION * now.stiffness:
            return None
        return (
            "the axial load cell read no load, but the specimen still bends as it did before; check the axial load "
            "cell, its cable and its excitation"
        )
