"""Tests a new rig's wiring with the pump off: its transducers, its stop button and the lines to its dump valve."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from rigcontrol.commissioning.finding import Finding
from rigcontrol.errors import CutShort
from rigcontrol_lab.commissioning.bench import Bench, Heartbeat
from rigcontrol_lab.commissioning.technician import Technician

_SETTLING_TIME = 0.3
_READING_TIME = 1.0
# A channel has answered a push if it moved by this many times its noise. Noise counts as no less than the fraction
# of its range.
_ANSWERED = 5.0
_LEAST_NOISE = 1e-5
# The watchdog relay must have dropped within this many seconds.
_LONGEST_DROP = 1.0


def transducer_findings(bench: Bench, technician: Technician) -> Iterator[Finding]:
    """The technician pushes on each transducer that a hand can reach, and its own channel must answer."""
    rig = bench.rig
    within_reach = [
        *(axis.load for axis in rig.axes.values()),
        *(axis.feedback for axis in rig.braces.values()),
    ]
    ranges = np.array([channel.range for channel in rig.channels.values()])
    for name in within_reach:
        before = bench.means(_READING_TIME)
        _wait_until_done(bench, partial(technician.push, bench, name, True))
        pushed = bench.means(_READING_TIME)
        _wait_until_done(bench, partial(technician.push, bench, name, False))
        after = bench.means(_READING_TIME)
        # The mean of both readings at rest takes a drift out.
        change = pushed.mean(axis=1) - (before.mean(axis=1) + after.mean(axis=1)) / 2
        noise = np.maximum((before.std(axis=1) + after.std(axis=1)) / 2, _LEAST_NOISE * ranges)
        answers = dict(zip(rig.channels, np.abs(change) / noise, strict=True))
        strongest = max(answers, key=answers.__getitem__)
        if answers[name] > _ANSWERED:
            yield Finding("ok", name, "responds to a push on its transducer")
        elif answers[strongest] > _ANSWERED:
            text = f"{name} and {strongest} are swapped: {strongest} answered the push"
            yield Finding(
                "problem", name, text, "Exchange their cables, or their physical names in the rig file."
            )
        else:
            remedy = "Push harder. If it still does not, check its cable, its excitation and its amplifier's power."
            yield Finding("problem", name, "did not respond to a push on its transducer", remedy)


def stop_button_findings(bench: Bench, technician: Technician) -> Iterator[Finding]:
    if bench.rig.lines.stop is None:
        yield Finding("warning", "stop button", "is not wired, and was not tested")
        return
    for pressed in (False, True, False):
        _wait_until_done(bench, partial(technician.hold_stop_button, bench, pressed))
        if pressed and not bench.stop_pressed:
            remedy = "Its contact must open when it is pressed. Look for a bridge across it, or a wrong line."
            yield Finding(
                "problem", "stop button", "is wired shut: a press did not reach the DAQ card", remedy
            )
            return
        if bench.stop_pressed and not pressed:
            remedy = "Its closed contact must hold the line high. Look for a broken wire, or a wrong line."
            yield Finding("problem", "stop button", "reads as pressed while it is released", remedy)
            return
    yield Finding("ok", "stop button", "reads as pressed only while it is pressed")


def line_findings(bench: Bench, technician: Technician) -> Iterator[Finding]:
    """The dump valve must have power while both lines say so, and lose it when either does not."""
    lines = bench.rig.lines
    if not bench.rig.can_dump:
        yield Finding("warning", "dump valve", "has no line from the DAQ card, and was not tested")
        return
    cases = []
    if lines.heartbeat:
        remedy = "It must drop when the heartbeat stops changing. Check its contacts, its mode and its time."
        cases.append((Heartbeat.HIGH, True, "watchdog relay", "the heartbeat stays high", remedy))
        cases.append((Heartbeat.LOW, True, "watchdog relay", "the heartbeat stays low", remedy))
    if lines.pressure_enable:
        remedy = "Wire its contact in series with the watchdog relay's."
        cases.append((Heartbeat.BEATING, False, "enable line", "the enable line is low", remedy))
    for heartbeat, enabled, part, when, remedy in cases:
        if not _has_power(bench, technician, Heartbeat.BEATING, True):
            remedy = "Check the relay's supply, both lines, the stop button and the valve's coil."
            yield Finding("problem", "dump valve", "gets no power while both lines are on", remedy)
            break
        if _has_power(bench, technician, heartbeat, enabled):
            yield Finding(
                "problem", part, f"never drops: the dump valve keeps its power while {when}", remedy
            )
            break
        yield Finding("ok", part, f"cuts the dump valve's power when {when}")
    bench.set_lines(Heartbeat.LOW, False)
    bench.means(_SETTLING_TIME)


def _has_power(bench: Bench, technician: Technician, heartbeat: Heartbeat, enabled: bool) -> bool:
    bench.set_lines(heartbeat, enabled)
    bench.means(_LONGEST_DROP)
    return bench.while_waiting(partial(technician.sees_power_on_the_dump_valve, bench))


def _wait_until_done(bench: Bench, ask: Callable[[], bool]) -> None:
    if not bench.while_waiting(ask):
        raise CutShort("The first check was stopped.")
    bench.means(_SETTLING_TIME)
