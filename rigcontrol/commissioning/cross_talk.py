"""Measures how much of the axial load each brace's load cell shows, with the braces left off."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.noise import fitted
from rigcontrol.commissioning.plans import probing_plan, settling_time
from rigcontrol.commissioning.recording import Recording
from rigcontrol.commissioning.rig_file import Setting
from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import Move, OpenLoop, Plan, Ramp
from rigcontrol.errors import InputError
from rigcontrol.limits import own_limit
from rigcontrol.mechanics.braced import unloaded_stiffness
from rigcontrol.mechanics.strength import MID_HEIGHT, Column
from rigcontrol.rig import RIG_FORMAT_VERSION, Rig
from rigcontrol.units import INCH, QuantityKind
from rigcontrol.wiring import MOST_CROSS_TALK, Axis

# The unbraced spare stays under this fraction of its Euler load, and is not meant to bend further than this.
_FRACTION_OF_EULER_LOAD = 0.4
_MOST_DEFLECTION = 0.12 * INCH
# Loading and easing several times tells cross-talk from drift.
_CYCLES = 3
_EASED = 0.15
_OVERLOAD = 1.25
# A brace that was left on meets at least this fraction of the spare's stiffness when it is moved this far.
_PULL = 0.04 * INCH
_FRACTION_OF_STIFFNESS = 0.3


class CrossTalk(NamedTuple):
    """Holds the fraction of the axial load that a channel shows, and its uncertainty at 95%."""

    fraction: float
    uncertainty: float

    def __str__(self) -> str:
        return f"{self.fraction:+z.3%} ± {self.uncertainty:.3%} (95%) of the axial load"


def top_load(rig: Rig, spare: Column) -> float:
    """Returns the most that the unbraced spare is loaded to. Refuses a rig that has nothing to measure."""
    rams = list(rig.rams.values())
    if not rig.braces or len(rams) != 1:
        raise InputError("--cross-talk: needs a rig with a brace and one ram")
    if rams[0].drive.controls_stroke and not rig.commissioned:
        raise InputError("--cross-talk: this ram needs its gains to hold a load, so commission the rig first")
    room = min(_MOST_DEFLECTION, *(rig.limit(axis.feedback) / 2 for axis in rig.braces.values()))
    fraction = min(_FRACTION_OF_EULER_LOAD, room / (room + abs(spare.bow)))
    return min(fraction * spare.euler_load, rig.limit(rams[0].load) / 4)


def _stiffness(spare: Column) -> float:
    """Returns the least that a brace meets, which is at mid-height with no other brace on."""
    return float(unloaded_stiffness(replace(spare, braced_at=MID_HEIGHT))[0, 0])


def _pull(brace: Axis, spare: Column) -> float:
    """Returns how far the brace is moved, so that one that was left on meets at most half of its manual limit."""
    return min(_PULL, brace.manual_limit / 2 / _stiffness(spare))


def plan(rig: Rig, spare: Column) -> Plan:
    top = top_load(rig, spare)
    ((name, ram),) = rig.rams.items()
    moves = []
    for brace, axis in rig.braces.items():
        moves.append(Move(f"{brace} pull", settling_time(axis), {brace: OpenLoop(_pull(axis, spare))}))
    moves += contact_steps(rig, {name: min(top, ram.manual_limit)}, seat=False)
    seconds = max(4.0, settling_time(ram))

    def to(load: float) -> dict[str, OpenLoop | Ramp]:
        return {name: Ramp(load, seconds / 2) if ram.drive.controls_stroke else OpenLoop(load / ram.gain)}

    for number in range(1, _CYCLES + 1):
        moves.append(Move(f"load {number}", seconds, to(top)))
        moves.append(Move(f"ease {number}", seconds, to(_EASED * top)))
    most = own_limit("beyond", ram.load, _OVERLOAD * top + ram.manual_limit / 2, QuantityKind.FORCE)
    probing = probing_plan(rig, moves, rig.manual_limits() | {f"manual_{name}_limit": most})
    return replace(probing, stiffnesses={name: spare.modulus * spare.area / spare.length})


def measure(rig: Rig, spare: Column, recording: Recording) -> dict[str, CrossTalk]:
    """Returns the cross-talk of each brace's load cell. Raises `InputError` if the recording cannot give it."""
    if reason := recording.result.reason:
        raise InputError(f"was cut short: {reason}")
    cycles = recording.between(recording.steps["load 1"][0], recording.steps[f"ease {_CYCLES}"][1])
    times = recording.means(recording.time[cycles])
    loads = recording.means(recording.values[rig.axial_channel][cycles])
    if np.ptp(loads) < top_load(rig, spare) / 4:
        raise InputError("could not be measured, since the ram did not give its load")
    found = {}
    for name, axis in rig.braces.items():
        forces = recording.values[axis.load]
        pull = forces[recording.ending(f"{name} pull")].mean() - forces[recording.ending("settle")].mean()
        least = _FRACTION_OF_STIFFNESS * _stiffness(spare) * _pull(axis, spare)
        if abs(pull) > least:
            raise InputError(f"was not measured, since the {name} is still on the dummy specimen")
        slope, deviation = fitted(recording.means(forces[cycles]), loads, times)
        # The recording is already rid of the cross-talk that the rig file knows.
        fraction = slope + (rig.channels[axis.load].cross_talk or 0.0)
        if abs(fraction) > MOST_CROSS_TALK:
            raise InputError(
                f"is {fraction:.1%}, which is too much; the {name} may be touching the dummy specimen"
            )
        found[axis.load] = CrossTalk(fraction, 2 * deviation)
    return found


def settings_for(found: dict[str, CrossTalk], specimen: str) -> Iterator[Setting]:
    yield Setting(("format_version",), RIG_FORMAT_VERSION)
    for channel, each in found.items():
        place = ("channels", channel)
        yield Setting((*place, "cross_talk"), f"{each.fraction:z.4%}", f"with {specimen} unbraced")
        yield Setting((*place, "cross_talk_uncertainty"), f"{each.uncertainty:.4%}")


def never_measured(rig: Rig) -> Iterator[Finding]:
    for axis in rig.braces.values():
        if rig.channels[axis.load].cross_talk is None:
            text = f"has never been measured, so part of the axial load may appear in {axis.load}"
            yield Finding(
                "warning",
                "cross-talk",
                text,
                "Take the brace off, and measure the cross-talk: on the Rig page, or commission with --cross-talk.",
            )
