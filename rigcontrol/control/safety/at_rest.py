"""Tells the operator how the safe sequence has left the rig, and claims no more than the transducers show."""

from collections.abc import Collection

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.safety.safe_sequence import Ending, SafeSequence
from rigcontrol.rig import Rig
from rigcontrol.units import INCH, QuantityKind, System, show

_BACK_WITHIN = 0.002 * INCH


def describe_ending(
    ending: Ending, sequence: SafeSequence, rig: Rig, doubted: Collection[str], by_hand: bool, system: System
) -> str:
    """`doubted` names the axes and channels that had an alarm. `by_hand` is true after manual control."""
    if ending is Ending.UNCONFIRMED:
        return "the load was commanded off but could not be confirmed, so the brace is still held"
    if ending is Ending.BRACES_HELD:
        return "the load is off; the brace could not go back, and is held"
    if by_hand and sequence.braces:
        return "the load is off and the brace stays where it was put"
    if not (rig.can_dump or sequence.homes_known or sequence.saw_load):
        return (
            "the load was commanded off, and its cell read none from the start. With no dump valve, a dead cell "
            "would read the same with the load still on, so look at the pressure gauge"
        )
    return " and ".join(["the load is off", *describe_braces(sequence, doubted, system)])


def describe_braces(sequence: SafeSequence, doubted: Collection[str], system: System) -> list[str]:
    """Says where each brace has ended."""
    if not sequence.homes_known:
        return [f"the {loop.name} was left where it was found" for loop in sequence.braces]
    doubts = {loop.name: _doubt_that_it_is_back(loop, doubted, system) for loop in sequence.braces}
    if len(doubts) > 1 and not any(doubts.values()):
        return ["every brace is back"]
    return [
        f"the {name} was sent home, but {doubt}" if doubt else f"the {name} is back"
        for name, doubt in doubts.items()
    ]


def describe_load_still_on(loop: AxisLoop, system: System) -> str:
    load = show(loop.load.value, QuantityKind.FORCE, system)
    text = f"the {loop.name} axis is still loaded, at {load}"
    if abs(loop.load.value) < loop.axis.manual_limit:
        text += " (if you can see that its cell is free, set its zero anew: calibrate zero)"
    return text


def _doubt_that_it_is_back(loop: AxisLoop, doubted: Collection[str], system: System) -> str | None:
    off = abs(loop.feedback.steady - loop.home_readings[1])
    if off > _BACK_WITHIN + loop.axis.backlash:
        return f"its LVDT reads {show(off, QuantityKind.LENGTH, system)} from there"
    if loop.name in doubted or loop.feedback.name in doubted:
        return "its LVDT is in doubt"
    return None
