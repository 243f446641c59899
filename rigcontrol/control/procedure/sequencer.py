"""Works through a plan's steps, and keeps each axis's goal up to date."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import pstdev

import numpy as np

from rigcontrol.braces.answered import AnsweredLaw
from rigcontrol.control.axes.following import FollowingBraces
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Average, Signal
from rigcontrol.control.events import EventKind
from rigcontrol.control.procedure.contact import Approaching, Seating
from rigcontrol.control.procedure.plan import (
    ROUNDING,
    Approach,
    Cycle,
    Drop,
    Follow,
    Listen,
    Move,
    OpenLoop,
    Prompt,
    Prove,
    Ramp,
    Seat,
    Step,
    Tare,
    Unload,
    expected_duration,
)
from rigcontrol.control.procedure.proving import Proving, as_measured
from rigcontrol.control.procedure.until import EndConditions
from rigcontrol.mechanics.braced import unloaded_stiffness
from rigcontrol.units import System

# So many times its noise, a force has a sign.
_CLEARLY = 10.0


class Sequencer:
    """Begins each step in its turn, and ends it when its time is up or its condition is met."""

    # These are set anew for each step.
    index: int
    step: Step
    closing_in: bool
    _begun: bool
    _step_start: float
    _closing: list[Seating | Proving | Approaching]
    _taring: dict[str, list[float]]

    def __init__(
        self,
        steps: Sequence[Step],
        signals: Mapping[str, Signal],
        loops: Mapping[str, AxisLoop],
        log: Callable[..., None],
        dropped: Callable[[str], None],
        system: System,
        proof_may_fail: bool,
    ) -> None:
        self._steps = [*steps] if steps and isinstance(steps[-1], Unload) else [*steps, Unload()]
        self._signals = signals
        self._loops = loops
        self._log = log
        self._dropped = dropped
        self._system = system
        self._proof_may_fail = proof_may_fail
        self._duration = 0.0
        self._until = EndConditions((), signals, loops)
        self._clock = 0.0
        self._averages: dict[str, Average] = {}
        self._ramps: dict[str, tuple[Ramp | Cycle, float, float]] = {}
        self._go_to(0)
        # These stand for the plan's `own_laws`, as far as they have been begun.
        self.own_laws: list[AnsweredLaw] = []

    @property
    def unload(self) -> Step:
        return self._steps[-1]

    @property
    def time_left(self) -> float:
        in_step = max(0.0, expected_duration(self.step) - (self._clock - self._step_start))
        return in_step + sum(map(expected_duration, self._steps[self.index + 1 :]))

    @property
    def progress(self) -> float:
        return 1 - self.time_left / (sum(map(expected_duration, self._steps)) or 1)

    def stand_still(self) -> None:
        """Stops a ram that is crossing the gap during a pause, and goes on checking its load cell."""
        for each in self._closing:
            each.advance(0.0)

    def advance(self, dt: float) -> None:
        """Lets `dt` pass in the present step. It and `stand_still` raise `NoContact` or `ProofFailed`."""
        if not self._begun:
            self._begin()
        else:
            self._clock += dt
        if self._closing:
            ended = [each.advance(dt) for each in self._closing]
            if all(ended):
                self.next_step()
            return
        for name, values in self._taring.items():
            values.append(self._signals[name].steady)
        for name, (action, start, since) in self._ramps.items():
            self._loops[name].goal = action.goal(start, self._clock - since)
        step = self.step
        if isinstance(step, Move) and step.until and (met := self._until.met()):
            self._log(
                EventKind.UNTIL,
                f"{met.channel} " + ("fell from its peak" if isinstance(met, Drop) else "reached its bound"),
            )
            if isinstance(met, Drop):
                self._dropped(met.channel)
            self._ramps.clear()
            self.next_step()
        elif self._clock - self._step_start >= self._duration - ROUNDING and isinstance(
            step, Listen | Tare | Move
        ):
            if isinstance(step, Tare):
                self._take_zeros()
            self.next_step()

    def next_step(self) -> None:
        self._go_to(self.index + 1)

    def skip_to_unload(self) -> None:
        self._ramps.clear()
        if not (self.step is self.unload and self._begun):
            self._go_to(len(self._steps) - 1)
            self._begin()

    def _go_to(self, index: int) -> None:
        self.index = index
        self.step = self._steps[index]
        self.closing_in = isinstance(self.step, Move) and self.step.closes_in
        self._begun = False
        self._step_start = self._clock
        self._closing = []
        self._taring = {}

    def _begin(self) -> None:
        self._begun = True
        step = self.step
        self._log(EventKind.PROMPT if isinstance(step, Prompt) else EventKind.STEP, step.name)
        self._duration = step.duration
        if isinstance(step, Tare):
            self._averages = {name: Average(self._signals[name]) for name in step.channels}
            self._taring = {name: [] for name in step.channels}
        elif isinstance(step, Move):
            self._until = EndConditions(step.until, self._signals, self._loops)
            following = None
            for name, action in step.actions.items():
                loop = self._loops[name]
                self._ramps.pop(name, None)
                if isinstance(action, Follow):
                    following = following or self._following(step)
                    loop.follow(following)
                elif isinstance(action, OpenLoop):
                    loop.drive(loop.home + action.offset)
                elif isinstance(action, Seat):
                    self._closing.append(Seating(loop, self._system, action.again))
                elif isinstance(action, Prove):
                    loop.coupled = {
                        self._loops[other].feedback: each for other, each in action.bend.others.items()
                    }
                    self._closing.append(
                        Proving(loop, action.bend, self._log, self._system, self._proof_may_fail)
                    )
                elif isinstance(action, Approach):
                    self._closing.append(
                        Approaching(loop, action, self._signals, self._loops, self._log, self._system)
                    )
                else:
                    self._begin_ramp(loop, action)

    def _following(self, step: Move) -> FollowingBraces:
        follows = {name: each for name, each in step.actions.items() if isinstance(each, Follow)}
        loops = {name: self._loops[name] for name in follows}
        stiffness = np.zeros((len(loops), len(loops)))
        if column := next(iter(follows.values())).column:
            stiffness = unloaded_stiffness(as_measured(column, loops.values()))
        laws = [each.brace.new_law() for each in follows.values()]
        self.own_laws += [law.of_one_web for law in laws if isinstance(law.of_one_web, AnsweredLaw)]
        rams = [each.load for each in self._loops.values() if each.axis.is_ram]
        return FollowingBraces(loops, laws, stiffness, rams[0] if rams else None)

    def _begin_ramp(self, loop: AxisLoop, action: Ramp | Cycle) -> None:
        if action.stroke:
            loop.control_stroke()
        else:
            loop.control_load()
        if isinstance(action, Ramp) and action.giving_way and loop.load.steady < -_CLEARLY * loop.load.noise:
            action = replace(action, to=-action.to)
        if isinstance(action, Ramp) and action.rate:
            self._duration = abs(action.to - loop.goal) / action.rate
            action = replace(action, duration=self._duration)
        self._ramps[loop.name] = (action, loop.goal, self._clock)

    def _take_zeros(self) -> None:
        for name, average in self._averages.items():
            signal = self._signals[name]
            signal.shift_zero(average.take())
            signal.tared = True
            signal.noise = pstdev(self._taring[name])
        zeros = {name: self._signals[name].zero for name in self._averages}
        self._log(EventKind.TARE, "zeroed " + ", ".join(zeros), zeros=zeros)
