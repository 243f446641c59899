"""A test as data: a list of steps, its own limits, and a judge of how it ends."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import floor, inf, pi, sin
from typing import Any, NamedTuple

from rigcontrol.braces.answered import OwnLaw
from rigcontrol.braces.model import BraceModel
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.events import HelpEntry
from rigcontrol.control.safety.interlocks import Alarm
from rigcontrol.control.safety.sensor_check import Bend, SensorChecks
from rigcontrol.json_object import JsonObject
from rigcontrol.limits import Interlock
from rigcontrol.mechanics.strength import Column
from rigcontrol.outcomes import Outcome

ROUNDING = 1e-9
# Longer than a burst, and too short for a dump valve to have taken much of the load.
CONFIRMING_TIME = 0.05


@dataclass(frozen=True)
class Ramp:
    """Takes an axis's load or stroke to `to`: smoothly, or in equal increments, each at the start of its time."""

    to: float
    duration: float
    increments: int = 0
    stroke: bool = False
    # With a rate, the ramp and its step take as long as they need, and the durations are only estimates.
    rate: float | None = None
    # For a brace: the stroke takes the sign of its force, and so gives way to the specimen.
    giving_way: bool = False

    def goal(self, start: float, elapsed: float) -> float:
        if elapsed >= self.duration - ROUNDING:
            return self.to
        fraction = elapsed / self.duration
        if self.increments:
            fraction = (floor(fraction * self.increments + ROUNDING) + 1) / self.increments
        return start + (self.to - start) * fraction


@dataclass(frozen=True)
class Cycle:
    """Takes an axis from where it is to `to` and back, once in each period."""

    to: float
    period: float
    duration: float
    stroke: bool = False
    triangle: bool = False

    def goal(self, start: float, elapsed: float) -> float:
        phase = min(elapsed, self.duration) / self.period % 1
        return start + (self.to - start) * (1 - abs(2 * phase - 1) if self.triangle else sin(pi * phase) ** 2)


@dataclass(frozen=True)
class Reach:
    """Ends a step when a channel leaves these bounds."""

    channel: str
    low: float = -inf
    high: float = inf


@dataclass(frozen=True)
class Drop:
    """Ends a step when a channel has fallen by a fraction of its peak, once that peak is above `least_peak`."""

    channel: str
    fraction: float
    least_peak: float


@dataclass(frozen=True)
class Follow:
    """Makes a brace follow its law. The braces of one move are coupled, in the order of the column's places."""

    brace: BraceModel
    # Without it, the brace only looks its curve up.
    column: Column | None


@dataclass(frozen=True)
class OpenLoop:
    """Takes an axis's output this far from where it was on arming, with no feedback."""

    offset: float


@dataclass(frozen=True)
class Seat:
    """Brings a brace that was just screwed on back to where the tare found the specimen, which takes its force off."""

    # This is true for a brace that has been seated once, and moved since.
    again: bool = False


@dataclass(frozen=True)
class Prove:
    """Bends the unloaded specimen each way with a brace, to prove that brace's sensors."""

    bend: Bend


@dataclass(frozen=True)
class Approach:
    """Takes a ram across the gap until it touches. It is never asked for more than `most_load`."""

    most_load: float = inf


Action = Ramp | Cycle | Follow | OpenLoop | Seat | Prove | Approach


@dataclass(frozen=True)
class Listen:
    """Records the channels and moves nothing, so it runs whatever is wrong with them."""

    duration: float
    name: str = "listen"


@dataclass(frozen=True)
class Tare:
    """Zeroes channels on their mean. It moves nothing, so it needs no arming."""

    channels: tuple[str, ...]
    duration: float = 2.0
    name: str = "tare"


@dataclass(frozen=True)
class Prompt:
    """Waits for the operator."""

    name: str
    text: str
    duration: float = 0.0


@dataclass(frozen=True)
class Move:
    """Starts an action on some axes; the others carry on as they were. Ends after `duration`."""

    name: str
    duration: float
    actions: Mapping[str, Action] = field(default_factory=dict)
    # For a step that the judge normally ends early.
    expected: float | None = None
    until: Sequence[Reach | Drop] = ()

    @cached_property
    def closes_in(self) -> bool:
        """Whether it comes before the test proper, and ends when its work is done."""
        return any(isinstance(action, Seat | Prove | Approach) for action in self.actions.values())


@dataclass(frozen=True)
class Unload:
    """The safe sequence at leisure. Every test ends with it, at the latest when its steps run out."""

    duration: float = 5.0
    name: str = "unload"


Step = Listen | Tare | Prompt | Move | Unload


class Verdict(NamedTuple):
    """How a test ended, with SI values under keys that end in their unit."""

    outcome: Outcome
    values: Mapping[str, Any]
    # A broken specimen cannot be unloaded under load control: the ram would chase it.
    broken: bool = False
    # The load cell that showed the break. If it then proves dead, the verdict is withdrawn.
    rests_on: str | None = None
    # The verdict stands only if the sensors pass this, once the load is off.
    proof: SensorChecks | None = None
    # The ram's load cell may be dead, so only a dump valve can make it safe to believe that the load is off.
    cell_in_doubt: bool = False
    warnings: Sequence[str] = ()
    # This is where the manual explains it, if it is a trip.
    help: HelpEntry = HelpEntry.NOT_THE_SPECIMEN


class Judge:
    """Watches the measurements for a method's result. This plain one finds none."""

    def __init__(self, signals: Mapping[str, Signal], loops: Mapping[str, AxisLoop]) -> None:
        self.signals = signals
        self.loops = loops

    def observe(self, now: float, step: str, paused: bool) -> Verdict | None:
        """Called on every block while the test runs. A verdict ends the test; "tripped" needs a `reason`."""
        return None

    def may_be_a_break(self, alarm: Alarm) -> bool:
        """Says whether the alarm may be the specimen failing, and no fault of the rig."""
        return False

    def judge_break(self) -> Verdict | None:
        """Decides that, `CONFIRMING_TIME` later, as the load comes off. None means a fault of the rig."""
        return None

    def objection(self, verdict: Verdict) -> str | None:
        """Called on every block while the load comes off. A reason withdraws the verdict."""
        return None

    def out_of_steps(self) -> Verdict:
        return Verdict(Outcome.COMPLETED, self.values())

    def dropped(self, channel: str) -> None:
        """A step has ended on a `Drop`."""

    def values(self) -> JsonObject:
        """What to keep of a test that is cut short."""
        return {}

    def objection_at_rest(self) -> str | None:
        """Called once an unbroken specimen is back at rest. A reason withdraws the verdict."""
        return None

    def doubts(self) -> str | None:
        """A warning about the result, from the readings once an unbroken specimen is back at rest."""
        return None


MakeJudge = Callable[[Mapping[str, Signal], Mapping[str, AxisLoop]], Judge]


@dataclass(frozen=True)
class Plan:
    """Holds all that a controller needs to know of one test."""

    steps: Sequence[Step]
    limits: Mapping[str, Interlock] = field(default_factory=dict)
    judge: MakeJudge = Judge
    # Limits that would not hold while the load comes off.
    running_limits: Mapping[str, Interlock] = field(default_factory=dict)
    # Open-loop moves, which are there to find the very faults that some interlocks stand for.
    probing: bool = False
    # The specimen's, as each axis feels it. A ram's loop is scaled by it.
    stiffnesses: Mapping[str, float] = field(default_factory=dict)

    @property
    def only_listens(self) -> bool:
        return bool(self.steps) and all(isinstance(step, Listen) for step in self.steps)

    @property
    def moves(self) -> list[Move]:
        return [step for step in self.steps if isinstance(step, Move)]

    @property
    def approached(self) -> list[str]:
        """The rams that go to meet the specimen, and so back off from it."""
        return [
            name
            for move in self.moves
            for name, action in move.actions.items()
            if isinstance(action, Approach)
        ]

    def without_proofs(self) -> "Plan":
        """Returns the plan as release 0.2.0 ran it, to replay a record that has no proof."""
        steps = [step for step in self.steps if not _is_of_the_proof(step)]
        return replace(self, steps=steps, running_limits={})

    def as_in_release_0_2(self) -> "Plan":
        """Returns the plan to replay a record of that release. It looked curves up, and seated braces one by one."""

        def as_it_was(step: Step) -> Sequence[Step]:
            if not isinstance(step, Move):
                return [step]
            if step.closes_in and len(step.actions) > 1:
                return [
                    replace(step, name=f"{step.name} {name}", actions={name: each})
                    for name, each in step.actions.items()
                ]
            actions = {
                name: replace(each, column=None) if isinstance(each, Follow) else each
                for name, each in step.actions.items()
            }
            return [replace(step, actions=actions)]

        return replace(self, steps=[each for step in self.steps for each in as_it_was(step)])

    @property
    def own_laws(self) -> list[OwnLaw]:
        """The laws of a lab's own that the plan follows, in their order."""
        actions = [action for move in self.moves for action in move.actions.values()]
        return [each.brace.own for each in actions if isinstance(each, Follow) and each.brace.own]

    @property
    def longest_duration(self) -> float:
        return sum(step.duration for step in self.steps)


def _is_of_the_proof(step: Step) -> bool:
    actions = step.actions.values() if isinstance(step, Move) else ()
    return any(isinstance(action, Prove) or action == Seat(again=True) for action in actions)


def expected_duration(step: Step) -> float:
    return step.expected if isinstance(step, Move) and step.expected is not None else step.duration
