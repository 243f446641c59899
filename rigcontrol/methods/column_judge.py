"""Tells a braced column's failure from a fault of the rig. docs/method.md gives the rules in words."""

from array import array
from collections.abc import Mapping, Sequence
from functools import cached_property
from math import pi

import numpy as np

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Average, Signal
from rigcontrol.control.events import HelpEntry
from rigcontrol.control.procedure.plan import Judge, Verdict
from rigcontrol.control.procedure.proving import as_measured
from rigcontrol.control.safety.interlocks import Alarm
from rigcontrol.control.safety.open_input import Likeness
from rigcontrol.control.safety.policy import POLICY
from rigcontrol.control.safety.sensor_check import SensorCheck, SensorChecks
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.braced import buckling_load, demand, unloaded_stiffness
from rigcontrol.mechanics.sides import side_of
from rigcontrol.mechanics.strength import Column
from rigcontrol.methods.braced_results import restraint_rows
from rigcontrol.methods.break_judge import least_peak
from rigcontrol.methods.evidence import LOST, NEAR_BUCKLING, Cause, Evidence, Means
from rigcontrol.methods.rechecks import LEAST_DEFLECTION, UNEXPLAINED, AxialCellCheck, second_bend
from rigcontrol.outcomes import Outcome
from rigcontrol.units import INCH, LBF, QuantityKind, System, json_key, show

# The readings are averaged over this long, which cancels the hum of 50 and 60 Hz mains.
INTERVAL = 0.1
# A load counts as at its target, or at its peak, within this fraction.
AT_THE_LOAD = 0.005
# A change counts once it is this many times the noise that the tare found.
_SIGMAS = 6.0
# Drift and the steps of the DAQ card can change a brace force by this much.
_LEAST_FORCE = 1 * LBF
# This is the most that a sound hinge resists, as its moment over the load.
_HINGE_FRICTION = 0.03 * INCH
# A small crack and a slip of the screws leave an unbroken column no further than this from where it was.
_MOST_SET = 0.05 * INCH
# The stroke is compared with the load each time that has grown by this fraction, and by enough to move the ram
# this far. The ram must then have moved by at least this fraction of the column's elastic shortening.
_STROKE_CHECK_STEP = 0.1
_LEAST_STROKE = 0.003 * INCH
_LEAST_SHORTENING = 0.25
# A dead brace cell can show this fraction of the axial load: its cross-talk, and a correction that no longer fits.
CROSS_TALK = 0.006


class WatchedBrace:
    """Holds one brace's loop, and its means so far."""

    def __init__(self, loop: AxisLoop, typed_stiffness: float) -> None:
        self.loop = loop
        self.forces = array("d")
        self.deflections = array("d")
        self.likeness = Likeness(loop.load, loop.load.before)
        self._typed_stiffness = typed_stiffness

    @property
    def stiffness(self) -> float:
        """The unloaded column's stiffness at this brace, as it was measured if it could be."""
        return self.loop.bending.stiffness if self.loop.bending else self._typed_stiffness


class ColumnJudge(Judge):
    """Judges a braced column by its mean load, brace forces and deflections over every tenth of a second."""

    def __init__(
        self,
        signals: Mapping[str, Signal],
        loops: Mapping[str, AxisLoop],
        *,
        column: Column,
        axes: Sequence[str],
        system: System,
    ) -> None:
        super().__init__(signals, loops)
        self._column = column
        self._system = system
        self._axial = loops["axial"]
        self._typed_stiffness = unloaded_stiffness(column)
        typed = self._typed_stiffness.diagonal().tolist()
        self._braces = [WatchedBrace(loops[name], each) for name, each in zip(axes, typed, strict=True)]
        self._loads = array("d")
        self._strokes = array("d")
        # Each signal that is watched has its means here.
        self._history = {self._axial.load: self._loads}
        for brace in self._braces:
            self._history |= {brace.loop.load: brace.forces, brace.loop.feedback: brace.deflections}
        self._stroke = signals[self._axial.axis.position] if self._axial.axis.position else None
        if self._stroke:
            self._history[self._stroke] = self._strokes
        self._averages: dict[Signal, Average] = {}
        # A column that was unloaded on purpose is judged by what came after.
        self._loaded_from = 0
        self._next = 0.0
        # These are the load and the stroke when they were last compared.
        self._stroke_checked_at: tuple[float, float] | None = None
        self._stalled_for = self._last_goal = 0.0
        # These are set when the load is lost or stalls.
        self._sudden = False
        self._shortfall = 0.0
        self._since_alarm: dict[Signal, Average] = {}

    def observe(self, now: float, step: str, paused: bool) -> Verdict | None:
        if now < self._next:
            return None
        self._next = now + INTERVAL - 1e-6
        if not self._averages:
            self._averages = {signal: Average(signal) for signal in self._history}
            return None
        for signal, average in self._averages.items():
            self._history[signal].append(average.take())
        for brace in self._braces:
            brace.likeness.sample()
        if self._axial.goal < self._last_goal:
            self._loaded_from = max(0, len(self._loads) - 3)
        self._last_goal = self._axial.goal
        if objection := self._impossible_force() or self._impossible_stroke():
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
        return self._decide(self._readings(-1)) or Verdict(Outcome.TRIPPED, {"reason": machine})

    def may_be_a_break(self, alarm: Alarm) -> bool:
        if len(self._loads) < 3:
            return False
        # A load that had already been sinking for some time was not lost at once.
        held_until_now = self._loads[-3] > (1 - LOST) * max(self._loads[self._loaded_from :])
        self._sudden = held_until_now and self._axial.load.value < (1 - LOST) * self._loads[-2]
        self._shortfall = max(self._axial.shortfall, self._loads[-2] - self._axial.load.value)
        self._since_alarm = {signal: Average(signal) for signal in self._history}
        carried_a_load = max(self._loads) > least_peak(self._axial.axis)
        return carried_a_load and (self._sudden or (alarm.on == self._axial.name and self._shortfall > 0))

    def judge_break(self) -> Verdict | None:
        # The load is being dumped by now, so a slow change is judged by what came before the alarm.
        since = {signal: average.take() for signal, average in self._since_alarm.items()}
        return self._decide(since if self._sudden else self._readings(-1))

    def values(self) -> JsonObject:
        return self._measured(slice(-3, -2)) if len(self._loads) >= 3 else {}

    def objection_at_rest(self) -> str | None:
        """A zero that has moved by much of the result leaves no result."""
        for brace in self._braces if self._loads else ():
            loop = brace.loop
            moved = loop.load.steady - loop.home_readings[0]
            explained = 3 * _LEAST_FORCE + self._force_from(brace, _MOST_SET, loop.axis.backlash)
            if abs(moved) >= UNEXPLAINED * abs(self._most_loaded(-1).forces[-1]) + explained:
                return (
                    f"the {loop.name} force reads {show(moved, QuantityKind.FORCE, self._system)} on the unloaded "
                    f"column, so its zero has moved; check the {loop.name} load cell and its amplifier"
                )
        return None

    def doubts(self) -> str | None:
        for brace in self._braces:
            loop = brace.loop
            home_force, home_deflection = loop.home_readings
            play = LEAST_DEFLECTION + loop.axis.backlash
            pressed = abs(loop.load.steady - home_force) > 3 * _LEAST_FORCE + self._force_from(
                brace, 0.0, play
            )
            if pressed or abs(loop.feedback.steady - home_deflection) > play:
                return (
                    f"the {loop.name} did not return to zero: the column took a set, a transducer drifted, "
                    "or the drive has more backlash than was commissioned"
                )
        return None

    def _force_from(self, brace: WatchedBrace, together: float, apart: float) -> float:
        """Returns the most force at a brace, from a set of the whole column and from each brace's own play."""
        place = self._braces.index(brace)
        row = self._typed_stiffness[place] * brace.stiffness / self._typed_stiffness[place, place]
        return float(abs(row.sum()) * together + np.abs(row).sum() * apart)

    def _judge_brace(self, step: str, paused: bool) -> Verdict | None:
        """Lets the method judge each new mean."""
        return None

    def _broken(self, at: int, last: int) -> Verdict:
        """Gives the verdict for a column that failed after the mean `at`. Its braces last bore the mean `last`."""
        return Verdict(Outcome.COLUMN_FAILURE, self._measured(slice(at, at + 1)), broken=True)

    @cached_property
    def _as_measured(self) -> Column:
        """The column with its measured stiffness. It is first asked for after the proofs."""
        return as_measured(self._column, [each.loop for each in self._braces])

    @property
    def _buckling_load(self) -> float:
        """The load at which a perfect column of that stiffness buckles between its braces."""
        return buckling_load(self._as_measured)

    @property
    def _near_buckling(self) -> bool:
        return self._loads[-1] > NEAR_BUCKLING * self._buckling_load

    @property
    def _falls_short(self) -> bool:
        return self._axial.shortfall > AT_THE_LOAD * self._loads[-1]

    def _readings(self, at: int) -> dict[Signal, float]:
        return {signal: history[at] for signal, history in self._history.items()}

    def _means(self, readings: Mapping[Signal, float], brace: AxisLoop) -> Means:
        stroke = readings[self._stroke] if self._stroke else None
        return Means(readings[self._axial.load], readings[brace.load], readings[brace.feedback], stroke)

    def _most_loaded(self, at: int) -> WatchedBrace:
        return max(self._braces, key=lambda each: abs(each.forces[at]))

    def _decide(self, readings_after: Mapping[Signal, float]) -> Verdict | None:
        """Weighs the evidence on a load that was lost or has stalled. Returns None for a fault of the machine."""
        # The last mean may already hold the start of a break.
        loads = np.array(self._loads[:-1])
        loads[: self._loaded_from] = -np.inf
        peak = float(loads.max())
        at_the_peak = np.flatnonzero(loads >= peak - AT_THE_LOAD * abs(peak))
        at = int(at_the_peak[-1])
        brace = self._most_loaded(at).loop
        before = self._means(
            self._readings(at if self._sudden else min(at, max(0, len(loads) - round(1 / INTERVAL)))), brace
        )
        earlier = self._means(self._readings(int(np.argmax(loads > before.load / 2))), brace)
        after = self._means(readings_after, brace)
        travel = (before.stroke or 0.0) - (earlier.stroke or 0.0)
        evidence = Evidence(
            before,
            after,
            self._sudden,
            self._shortfall,
            # Over so short a time, some of the hum is left. And a dead axial cell takes no cross-talk out.
            force_noise=max(_LEAST_FORCE, _SIGMAS * brace.load.noise + 0.1 * brace.load.ripple)
            + abs(brace.load.cross_talk * (before.load - after.load)),
            deflection_noise=LEAST_DEFLECTION + 0.1 * brace.feedback.ripple,
            no_load=self._axial.axis.unloaded_below or 0,
            buckling_load=self._buckling_load,
            compliance=travel / max(before.load - earlier.load, before.load / 4),
        )
        cause = evidence.cause()
        if cause is Cause.MACHINE:
            return None
        if cause is Cause.SPECIMEN:
            verdict = self._broken(at, at if self._sudden else -1)
        else:
            reason = _undecided(evidence, show(peak, QuantityKind.FORCE, self._system))
            values = self._measured(slice(at, at + 1)) | {"reason": reason, "could_be_specimen": True}
            verdict = Verdict(Outcome.TRIPPED, values, broken=True, help=HelpEntry.COULD_BE_SPECIMEN)
        verdict = verdict._replace(values={**verdict.values, "peak_load_N": peak})
        if evidence.brace_shows_a_break:
            return verdict
        # Only the axial cell has shown this, so it is tried once the load is off.
        loops = [each.loop for each in self._braces]
        check = (
            SensorChecks([AxialCellCheck(brace, brace.bending, evidence)], loops) if brace.bending else None
        )
        in_doubt = evidence.cell_reads_nothing
        return verdict._replace(rests_on=self._axial.load.name, proof=check, cell_in_doubt=in_doubt)

    def _open_input(self) -> Verdict | None:
        """Trips if a force that has reached a bound may be only the neighbouring channel's voltage."""
        for brace in self._braces:
            if brace.likeness.between:
                words = POLICY["open_input"].words.format(on=f"{brace.loop.name} force")
                return Verdict(Outcome.TRIPPED, {"reason": f"test_brace_mechanics: {words}"})
        return None

    def _last_seconds(self, seconds: float) -> slice:
        return slice(-round(seconds / INTERVAL), None)

    def _impossible_force(self) -> str | None:
        """The brace force can change only as the load and the deflection do, or by the friction in the hinges."""
        axial = self._axial.load
        kept = 1 - 4 * AT_THE_LOAD
        if len(self._loads) < 3 or axial.value < kept * self._loads[-3] - axial.ripple:
            return None
        for back in (3, 11):  # An open input may take a second to reach its neighbour's level.
            earlier = -min(back, len(self._loads))
            if self._loads[-1] <= kept * self._loads[earlier]:
                continue
            for brace in self._braces:
                change = brace.forces[-1] - brace.forces[earlier]
                if self._is_impossible(brace, abs(change), earlier):
                    name = brace.loop.name
                    shown = show(change, QuantityKind.FORCE, self._system)
                    return (
                        f"test_brace_mechanics: the {name} force changed by {shown}, "
                        f"faster than this column could push it; check the {name} load cell, its cable, its excitation "
                        f"and the {name}'s screws"
                    )
        return None

    def _impossible_stroke(self) -> str | None:
        """No column takes more load without getting shorter. The stroke must be true to tell of a failure."""
        if not (self._stroke and self._axial.axis.drive.controls_stroke):
            return None
        load, stroke = self._loads[-1], self._strokes[-1]
        if self._stroke_checked_at is None or load < self._stroke_checked_at[0]:
            self._stroke_checked_at = (load, stroke)
        added = load - self._stroke_checked_at[0]
        stiffness = self._as_measured.modulus * self._column.area / self._column.length
        if added < max(
            _STROKE_CHECK_STEP * load, stiffness * (3 * _SIGMAS * self._stroke.noise + _LEAST_STROKE)
        ):
            return None
        travel = stroke - self._stroke_checked_at[1]
        self._stroke_checked_at = (load, stroke)
        if travel > _LEAST_SHORTENING * added / stiffness:
            return None
        return (
            f"test_stroke_mechanics: the axial load rose by {show(added, QuantityKind.FORCE, self._system)} while "
            f"the stroke moved {show(travel, QuantityKind.LENGTH, self._system)}, which no column allows; "
            "check the axial stroke transducer and the axial load cell"
        )

    def _is_impossible(self, brace: WatchedBrace, change: float, earlier: int) -> bool:
        column = self._column
        place = self._braces.index(brace)
        at = column.braced_at[place]
        loads = (self._loads[earlier], self._loads[-1])
        unexplained = UNEXPLAINED * abs(brace.forces[earlier]) + max(
            2 * _LEAST_FORCE, 1.5 * _SIGMAS * brace.loop.load.noise
        )
        if change <= unexplained:
            return False
        # The force grows as the bays on either side of the brace get shorter.
        ends = sorted((0.0, *column.braced_at, 1.0))
        per_bay = sum(1 / abs(ends[ends.index(at) + side] - at) for side in (-1, 1)) / column.length
        least = max(min(loads), self._axial.axis.unloaded_below or 1)
        per_load = max(
            abs(self._most_loaded(earlier).forces[earlier]) / least, 8 * column.bow / column.length
        )
        moves = np.abs([each.deflections[-1] - each.deflections[earlier] for each in self._braces])
        unloaded = (
            np.abs(self._typed_stiffness[place]) * brace.stiffness / self._typed_stiffness[place, place]
        )
        loaded = np.abs(
            demand(self._as_measured, min(max(loads), NEAR_BUCKLING * self._buckling_load)).slopes[place]
        )
        stiffnesses = np.maximum(unloaded, loaded)
        stiffnesses[place] = max(stiffnesses[place], per_bay * max(loads))
        friction = pi * _HINGE_FRICTION * max(loads) * per_bay
        return bool(
            change
            > 2 * per_load * abs(loads[1] - loads[0]) + 2 * stiffnesses @ moves + friction + unexplained
        )

    def _sensor_check(self) -> SensorChecks | None:
        """A brace transducer may have died under load. One whose reading a dead one could give is tried again."""
        loads = np.array(self._loads)
        loads[: self._loaded_from] = 0.0
        start = int(np.argmax(loads > (1 - UNEXPLAINED) * loads[-1]))
        checks = []
        for brace in self._braces:
            moved = abs(
                np.mean(brace.deflections[-10:]) - np.mean(brace.deflections[max(0, start - 10) : start + 1])
            )
            # A negative force is tried too, since a cell that has been reversed gives one.
            force = np.mean(brace.forces[-10:])
            alive = force > CROSS_TALK * loads[-1] + 3 * _LEAST_FORCE and moved > LEAST_DEFLECTION / 6
            if not alive and brace.loop.bending:
                checks.append(
                    SensorCheck(
                        brace.loop, second_bend(brace.loop.bending, brace.loop.axis.backlash), brace.loop.home
                    )
                )
        return SensorChecks(checks, [each.loop for each in self._braces]) if checks else None

    def _warnings(self, values: JsonObject, stood: bool, alone: bool = True) -> list[str]:
        """Only a web that is `alone` on one brace is expected to push the way of its bow."""
        warnings = []
        force = values["brace_force_N"]
        if alone and side_of(force, values["brace_deflection_m"]) < 0 and force < -_LEAST_FORCE:
            warnings.append(
                "The column pushed toward the brace, against its typed bow. The brace followed its curve mirrored, "
                "so its force and deflection are negative."
            )
        # Creep of up to a quarter of the bending takes a fifth off the buckling load.
        if stood and (fraction := values["axial_load_N"] / self._buckling_load) > 1 - UNEXPLAINED:
            how = "between its braces" if self._braces[1:] else "in an S"
            warnings.append(
                f"The load is {fraction:.0%} of that at which this column buckles {how}, by its measured "
                "stiffness. Wood creeps, so the column may fail in a longer hold."
            )
        return warnings

    def _measured(self, kept: slice) -> JsonObject:
        each = [
            (float(np.mean(brace.forces[kept])), float(np.mean(brace.deflections[kept])))
            for brace in self._braces
        ]
        force, deflection = max(each, key=lambda pair: abs(pair[0]))
        values: JsonObject = {
            "axial_load_N": float(np.mean(self._loads[kept])),
            "brace_force_N": force,
            "brace_deflection_m": deflection,
        }
        if each[1:]:
            for brace, pair in zip(self._braces, each, strict=True):
                for signal, value in zip((brace.loop.load, brace.loop.feedback), pair, strict=True):
                    values.setdefault(json_key(signal.name, signal.kind), value)
            values["restraints"] = restraint_rows(
                self._column, [brace.loop.name for brace in self._braces], each
            )
        return values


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
