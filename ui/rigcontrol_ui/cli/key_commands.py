"""What each key asks of the rig."""

from rigcontrol.units import INCH, LBF, QuantityKind, System, show
from rigcontrol_lab import Command, Instruction, State, Update
from rigcontrol_lab.rig.client import ControlSetup
from rigcontrol_lab.rig.files import Rig

_PLAIN = {
    "\n": Command.PROCEED,
    "\r": Command.PROCEED,
    "a": Command.ARM,
    "p": Command.PAUSE,
    "r": Command.RESUME,
}
_JOG = {System.US: 0.01 * INCH, System.SI: 0.25e-3}
_LOAD = {System.US: 50 * LBF, System.SI: 200.0}


def instruction_for(key: str, update: Update, setup: ControlSetup) -> Instruction | None:
    manual = update.state is State.MANUAL
    first, second = _jogged(setup.rig)
    if key == "m":
        return Instruction(Command.END_MANUAL if manual else Command.MANUAL)
    if manual and key in "+=-":
        return Instruction(Command.JOG, first, _JOG[setup.system] * (-1 if key == "-" else 1))
    if manual and key in "[]":
        return Instruction(Command.JOG, second, _JOG[setup.system] * (-1 if key == "[" else 1))
    if manual and key in "0123456789":
        return Instruction(Command.SET_LOAD, next(iter(setup.rig.rams), ""), int(key) * _LOAD[setup.system])
    return Instruction(_PLAIN[key]) if key in _PLAIN else None


def manual_keys(rig: Rig, system: System) -> str:
    first, second = _jogged(rig)
    jog = show(_JOG[system], QuantityKind.LENGTH, system, 2)
    load = show(_LOAD[system], QuantityKind.FORCE, system, 0)
    return (
        f"+ and - jog the {first} axis by {jog}, and ] and [ the {second} axis. 0 to 9 set the load, "
        f"in steps of {load}.\nM takes the load off and ends manual control."
    )


def _jogged(rig: Rig) -> tuple[str, str]:
    """A ram with a servo controller gets the second pair of keys, unless another axis needs them."""
    placed = [name for name, axis in rig.axes.items() if axis.drive.controls_position]
    names = placed if len(placed) > 1 else [*placed, *(name for name in rig.axes if name not in placed)]
    return names[0], names[-1]
