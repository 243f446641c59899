"""All that a controller is built from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

from rigcontrol.control.axes.frame import FrameLoop
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.axes.valve import ValveLoop
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.drives import Drive, FrameDrive, ServoValveDrive
from rigcontrol.rig import Rig
from rigcontrol.units import System

_LOOPS: dict[type[Drive], type[AxisLoop]] = {ServoValveDrive: ValveLoop, FrameDrive: FrameLoop}


@dataclass(frozen=True)
class ControlSetup:
    """Joins a rig, a plan and the calibrations, and makes the signals and loops for them."""

    rig: Rig
    plan: Plan
    # Unattended, prompts and arming need no operator.
    attended: bool = False
    system: System = System.US
    # From volts to SI, constant first, for the channels that do not use the rig file's scale.
    polynomials: Mapping[str, Sequence[float]] = field(default_factory=dict)
    # A lab's own stand-in in real time may model no bending, so there a failed proof is only a warning.
    proof_may_fail: bool = False

    def polynomial(self, channel: str) -> Sequence[float]:
        wired = self.rig.channels[channel]
        return self.polynomials.get(channel, (wired.zero, wired.per_volt))

    def signals(self, block_time: float) -> dict[str, Signal]:
        signals = {
            name: Signal(
                name, channel.kind, self.polynomial(name), channel.range, block_time, channel.signal_unit
            )
            for name, channel in self.rig.channels.items()
        }
        for name, signal in signals.items():
            signal.before = signals[self.rig.scanned_before(name)]
            if fraction := self.rig.channels[name].cross_talk:
                signal.cross_talk = fraction
                signal.cross_talk_from = signals[self.rig.axial_channel]
        return signals

    def loop(self, name: str, signals: Mapping[str, Signal], volts: float, block_time: float) -> AxisLoop:
        axis = self.rig.axes[name]
        make = _LOOPS.get(type(axis.drive), AxisLoop)
        return make(name, axis, signals, volts, block_time, self.plan.stiffnesses.get(name, inf))
