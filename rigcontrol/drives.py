"""The kinds of drive that an axis can have. Other code asks a drive what it can do, and never what it is called."""

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import ClassVar

from rigcontrol.inputs.schema import choose_from
from rigcontrol.units import QuantityKind


class Role(StrEnum):
    """A role says what an axis does to the specimen: a ram loads it, and a brace restrains it."""

    LOADING = auto()
    RESTRAINT = auto()


@dataclass(frozen=True)
class Drive:
    """A drive is what stands between an analog output and its actuator."""

    # This is its name in a rig file.
    name: ClassVar[str]
    # This is what a lab calls it.
    title: ClassVar[str]
    role: ClassVar[Role]
    # The output's volts stand for this quantity.
    commands: ClassVar[QuantityKind]
    controls_load: ClassVar[bool] = False
    controls_position: ClassVar[bool] = False
    # A record warns if the rig file lacks one of these interlocks.
    usual_interlocks: ClassVar[tuple[str, ...]]

    @property
    def takes_load_setpoint(self) -> bool:
        """Whether the drive closes its own loop on the load cell, and so pushes on if that cell is dead."""
        return self.commands is QuantityKind.FORCE

    @property
    def takes_speed(self) -> bool:
        """Whether the actuator moves for as long as the output is not zero, and keeps its load when it is."""
        return self.commands is QuantityKind.SPEED

    @property
    def controls_stroke(self) -> bool:
        """Whether it is a ram that this program can drive by its stroke as well as by its load."""
        return self.role is Role.LOADING and self.controls_position

    @property
    def is_frame(self) -> bool:
        """Whether it is a ram whose output is a position, so that 0 V does not take its load off."""
        return self.role is Role.LOADING and self.commands is QuantityKind.LENGTH


class LoadSetpointDrive(Drive):
    """An analog servo controller drives a ram until its load cell agrees with the output."""

    name = "load_setpoint"
    title = "a servo controller that takes a load setpoint"
    role = Role.LOADING
    commands = QuantityKind.FORCE
    controls_load = True
    usual_interlocks = ("following_error", "runaway", "load_loss", "oscillation", "below")


class PositionSetpointDrive(Drive):
    """An electric cylinder goes to the position that the output gives."""

    name = "position_setpoint"
    title = "a brace actuator"
    role = Role.RESTRAINT
    commands = QuantityKind.LENGTH
    controls_position = True
    usual_interlocks = ("following_error", "no_response", "reversed", "oscillation", "jump")


class ServoValveDrive(Drive):
    """A servo valve moves a ram at the speed that the output gives, and this program closes the loop."""

    name = "valve"
    title = "a servo valve"
    role = Role.LOADING
    commands = QuantityKind.SPEED
    controls_load = True
    controls_position = True
    usual_interlocks = ("following_error", "oscillation")


class FrameDrive(Drive):
    """A test frame goes to the position that the output gives, and this program closes the load loop round it."""

    name = "position_setpoint"
    title = "a frame that takes a position setpoint"
    role = Role.LOADING
    commands = QuantityKind.LENGTH
    controls_load = True
    controls_position = True
    usual_interlocks = ("following_error", "no_response", "reversed", "oscillation")


DRIVES = (LoadSetpointDrive(), PositionSetpointDrive(), ServoValveDrive(), FrameDrive())


def drive_called(written: object, role: Role | None) -> Drive:
    """Two drives may have one name, and then the axis's role says which is meant."""
    name = choose_from(list(dict.fromkeys(drive.name for drive in DRIVES)), written)
    named = [drive for drive in DRIVES if drive.name == name]
    return next((drive for drive in named if drive.role == role), named[0])
