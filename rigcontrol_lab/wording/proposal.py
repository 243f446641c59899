"""What a test is about to do and is expected to give, in plain language."""

from rigcontrol.control.procedure.plan import (
    Action,
    Approach,
    Cycle,
    Drop,
    Follow,
    Move,
    OpenLoop,
    Prompt,
    Reach,
    Seat,
    Step,
    Tare,
)
from rigcontrol.methods.base import Test
from rigcontrol.methods.registry import method_called
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind, System, show
from rigcontrol_lab.wording import label


def proposal_lines(test: Test, rig: Rig) -> list[str]:
    if own := method_called(test.method).proposal:
        return own(test)
    return [
        f"{label(step.name)}: {step_words(step, rig, test.system)}"
        for step in test.plan.steps
        if isinstance(step, Move) and not step.closes_in
    ]


def step_words(step: Step, rig: Rig, system: System) -> str:
    if isinstance(step, Prompt):
        return f"waits for the operator: {step.text}"
    if isinstance(step, Tare):
        return f"zeroes {', '.join(step.channels)}"
    if not isinstance(step, Move):
        return "takes the load off"
    doing = (
        " and ".join(f"{axis} {_action_words(action, system)}" for axis, action in step.actions.items())
        or "holds"
    )
    ends = [words for condition in step.until if (words := _condition_words(condition, rig, system))]
    return (
        doing + f", until {' or '.join(ends[:3])}" * bool(ends) + " or another gauge does" * (len(ends) > 3)
    )


def _action_words(action: Action, system: System) -> str:
    if isinstance(action, Seat | Approach):
        return "goes to zero force" if isinstance(action, Seat) else "closes the gap until it touches"
    if isinstance(action, Follow | OpenLoop):
        return f"follows the curve ({action.curve.name})" if isinstance(action, Follow) else "moves a little"
    level = show(action.to, QuantityKind.LENGTH if action.stroke else QuantityKind.FORCE, system)
    if isinstance(action, Cycle):
        return f"cycles {round(action.duration / action.period)} times to {level} and back"
    return f"ramps to {level}" + (
        f" at {show(action.rate, QuantityKind.SPEED, system)}" if action.stroke and action.rate else ""
    )


def _condition_words(condition: Reach | Drop, rig: Rig, system: System) -> str:
    if isinstance(condition, Drop):
        return f"{condition.channel} falls {condition.fraction:.0%} from its peak"
    bounds = [bound for bound in (condition.high, condition.low) if abs(bound) < float("inf")]
    kind = rig.channels[condition.channel].kind
    return f"{condition.channel} passes {show(bounds[0], kind, system)}" if bounds else ""
