"""What one controller leaves for the next, as named numbers, which fit both shared memory and a file."""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import NamedTuple

from rigcontrol.control.controller import Controller
from rigcontrol.control.setup import ControlSetup
from rigcontrol.rig import Rig

_CELLS_IN_DOUBT = "/cells_in_doubt"
_AT_ZERO = "/reading_at_zero"


class Start(NamedTuple):
    left: Mapping[str, float]
    # The outputs that are not just remembered.
    known: Sequence[str]


def handover_names(rig: Rig) -> list[str]:
    of_axes = (name + what for name in rig.axes for what in ("", _AT_ZERO, "/home", "/home_reading"))
    return [*of_axes, *(f"{name}/zero" for name in rig.channels), _CELLS_IN_DOUBT]


def handover(controller: Controller, outputs: Mapping[str, float]) -> list[float]:
    """In the order of `handover_names`."""
    numbers = []
    for name, loop in controller.loops.items():
        numbers += [outputs.get(name, 0.0), loop.reading_at_zero, loop.home, loop.home_readings[1]]
    zeros = [signal.zero for signal in controller.signals.values()]
    return [*numbers, *zeros, float(not controller.load_cells_trusted)]


def lasting_part(rig: Rig, left: Mapping[str, float]) -> dict[str, float]:
    """What still holds for a later run, less anything that no output of this rig could be at."""
    outputs = {name: left[name] for name, axis in rig.axes.items() if abs(left.get(name, 1e9)) <= axis.range}
    readings = {name + _AT_ZERO: left.get(name + _AT_ZERO, 0.0) for name in outputs}
    return outputs | {name: reading for name, reading in readings.items() if isfinite(reading)}


def doubts_of(left: Mapping[str, float]) -> dict[str, float]:
    return {_CELLS_IN_DOUBT: left[_CELLS_IN_DOUBT]}


def zeros_of(left: Mapping[str, float], rig: Rig) -> dict[str, float]:
    return {f"{name}/zero": left[f"{name}/zero"] for name in rig.channels}


def controller_from(setup: ControlSetup, rate: float, start: Start) -> Controller:
    """It takes up whichever of the numbers there are."""
    left = start.left
    controller = Controller(setup, rate, {name: left[name] for name in setup.rig.axes if name in left})
    for name, loop in controller.loops.items():
        loop.output.known = name in start.known
        loop.reading_at_zero = left.get(name + _AT_ZERO, 0.0)
        if f"{name}/home" in left:
            loop.home = left[f"{name}/home"]
            loop.home_readings = (0.0, left[f"{name}/home_reading"])
            controller.sequence.homes_known = True
    for name, signal in controller.signals.items():
        signal.zero = left.get(f"{name}/zero", 0.0)
    controller.load_cells_trusted = not left.get(_CELLS_IN_DOUBT)
    return controller
