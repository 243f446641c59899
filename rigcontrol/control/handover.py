"""What one controller leaves for the next, as named numbers, which fit both shared memory and a file."""

from collections.abc import Mapping, Sequence
from math import isfinite, nan
from typing import NamedTuple

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.rig import Rig

CELLS_IN_DOUBT = "/cells_in_doubt"
_AT_ZERO = "/reading_at_zero"


class Start(NamedTuple):
    """Holds what a controller starts from. Any of the numbers may be missing."""

    left: Mapping[str, float]
    # These axes' outputs were read back or written by this program. The others are only remembered.
    known: Sequence[str]

    def restore(self, loops: Mapping[str, AxisLoop], signals: Mapping[str, Signal]) -> bool:
        """Returns whether the axes' homes were among the numbers."""
        for name, signal in signals.items():
            signal.zero = self.left.get(f"{name}/zero", 0.0)
        for name, loop in loops.items():
            loop.output.known = name in self.known
            loop.reading_at_zero = self.left.get(name + _AT_ZERO, 0.0)
            of_this_run = f"{name}/home_reading" in self.left
            if isfinite(home := self.left.get(f"{name}/home", nan)):
                loop.restore_home(home, of_this_run)
            if of_this_run:
                loop.home_readings = (0.0, self.left[f"{name}/home_reading"])
        return any(f"{name}/home_reading" in self.left for name in loops)


def handover_names(rig: Rig) -> list[str]:
    """Names the numbers of `Controller.handover`, in their order."""
    of_axes = (name + what for name in rig.axes for what in ("", _AT_ZERO, "/home", "/home_reading"))
    return [*of_axes, *(f"{name}/zero" for name in rig.channels), CELLS_IN_DOUBT]


def lasting_part(rig: Rig, left: Mapping[str, float]) -> dict[str, float]:
    """Returns what still holds for a later run, less anything that no output of this rig could be at."""
    outputs = {name: left[name] for name, axis in rig.axes.items() if abs(left.get(name, 1e9)) <= axis.range}
    readings = {name + _AT_ZERO: left.get(name + _AT_ZERO, 0.0) for name in outputs}
    # A frame can be unloaded later only by a program that knows where it stood before contact.
    homes = {
        f"{name}/home": left[f"{name}/home"]
        for name, axis in rig.axes.items()
        if axis.drive.is_frame
        and name in outputs
        and axis.min.value <= left.get(f"{name}/home", nan) <= axis.max.value
    }
    return outputs | homes | {name: reading for name, reading in readings.items() if isfinite(reading)}


def unloading_volts(rig: Rig, left: Mapping[str, float]) -> dict[str, float]:
    """Returns the volts, without their offsets, that take each ram's load off. A frame needs its home for that."""
    volts = {name: 0.0 for name, axis in rig.rams.items() if not axis.drive.is_frame}
    for name, axis in rig.rams.items():
        if axis.drive.is_frame and isfinite(left.get(f"{name}/home", nan)):
            volts[name] = left[f"{name}/home"] / (axis.per_volt * axis.gain)
    return volts


def zeros_of(left: Mapping[str, float], rig: Rig) -> dict[str, float]:
    return {f"{name}/zero": left[f"{name}/zero"] for name in rig.channels}
