"""What a test is about to do and is expected to give, in plain language."""

from rigcontrol.control.procedure import plan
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
        if isinstance(step, plan.Move) and not step.closes_in
    ]


def step_words(step: plan.Step, rig: Rig, system: System) -> str:
    if isinstance(step, plan.Prompt):
        return f"waits for the operator: {step.text}"
    if isinstance(step, plan.Tare):
        return f"zeroes {', '.join(step.channels)}"
    if not isinstance(step, plan.Move):
        return "takes the load off"
    actions = [f"{axis} {_action_words(action, system)}" for axis, action in step.actions.items()]
    text = " and ".join(actions) or "holds"
    ends = [words for condition in step.until if (words := _condition_words(condition, rig, system))]
    if ends:
        text += f", until {' or '.join(ends[:3])}"
    if len(ends) > 3:
        text += " or another gauge does"
    return text


def _action_words(action: plan.Action, system: System) -> str:
    if isinstance(action, plan.Seat):
        return "goes to zero force"
    if isinstance(action, plan.Prove):
        return (
            f"bends the specimen each way, by at most {show(action.bend.travel, QuantityKind.LENGTH, system)}"
        )
    if isinstance(action, plan.Approach):
        return "closes the gap until it touches"
    if isinstance(action, plan.Follow):
        return f"follows the curve ({action.brace.name(system)})"
    if isinstance(action, plan.OpenLoop):
        return "moves a little"
    level = show(action.to, QuantityKind.LENGTH if action.stroke else QuantityKind.FORCE, system)
    if isinstance(action, plan.Cycle):
        return f"cycles {round(action.duration / action.period)} times to {level} and back"
    if action.rate:
        rate = show(action.rate, QuantityKind.SPEED if action.stroke else QuantityKind.FORCE, system)
        return f"ramps to {level} at {rate}" if action.stroke else f"ramps to {level} at {rate}/s"
    increments = f" in {action.increments} equal increments" if action.increments else ""
    return f"ramps to {level}{increments} over {action.duration:.4g} s"


def _condition_words(condition: plan.Reach | plan.Drop, rig: Rig, system: System) -> str:
    if isinstance(condition, plan.Drop):
        return f"{condition.channel} falls {condition.fraction:.0%} from its peak"
    bounds = [bound for bound in (condition.high, condition.low) if abs(bound) < float("inf")]
    kind = rig.channels[condition.channel].kind
    return f"{condition.channel} passes {show(bounds[0], kind, system)}" if bounds else ""
