"""A rig's analog inputs and outputs, as its file describes them."""

import re
import sys
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    PlainValidator,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from rigcontrol.drives import Drive, Role, drive_called
from rigcontrol.errors import InputError, quoted
from rigcontrol.files import windows_objection
from rigcontrol.inputs.logged import logged_quantity
from rigcontrol.inputs.quantities import Quantity
from rigcontrol.inputs.schema import (
    NOT_NEGATIVE,
    POSITIVE,
    Duration,
    Force,
    Frequency,
    Length,
    Percentage,
    Section,
    Stiffness,
    Voltage,
    any_of,
    between,
    in_si,
    one_of,
    validate,
)
from rigcontrol.units import INCH, LBF, QuantityKind, System

_MEASURED = {
    QuantityKind.FORCE_PER_VOLT: QuantityKind.FORCE,
    QuantityKind.LENGTH_PER_VOLT: QuantityKind.LENGTH,
    QuantityKind.SPEED_PER_VOLT: QuantityKind.SPEED,
}
_RATE = {
    QuantityKind.FORCE: QuantityKind.FORCE_RATE,
    QuantityKind.LENGTH: QuantityKind.SPEED,
    QuantityKind.SPEED: QuantityKind.ACCELERATION,
}
# A bridge input is trusted up to this multiple of its cell's capacity, whatever the module could read.
_BRIDGE_REACH = 1.25
# More cross-talk than this is a fault of the wiring, and no correction would make the readings true.
MOST_CROSS_TALK = 0.02
# A valve whose null bias or overlap is more than this fraction of its range needs adjusting.
MOST_VALVE_ERROR = 0.1
_SERVO_CONTROLLER_KEYS = {"card_gain", "offset", "dead_band", "retract"}
_VALVE_KEYS = {"null_bias", "overlap"}


def check_serial(serial: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", serial):
        raise InputError(f"{quoted(serial)} is not a valid serial number; use letters, digits, - and _")
    if sys.platform == "win32" and (objection := windows_objection(serial)):
        raise InputError(
            f"{objection}, and calibrations are kept in a folder of that name; write it as {serial}-1"
        )
    return serial


def _check_scale(scale: Quantity) -> Quantity:
    if scale.value <= 0:
        raise InputError("must be above zero; to reverse the signal, set polarity = -1")
    return scale


Scale = Annotated[Quantity, any_of(*_MEASURED), AfterValidator(_check_scale)]
Level = Annotated[Quantity, any_of(QuantityKind.FORCE, QuantityKind.LENGTH)]


class AnalogLine(Section):
    """An analog line is an input or an output of the DAQ card, with the scale from its volts to SI."""

    physical: str = ""
    scale: Scale
    polarity: Literal[1, -1] = 1
    range: Annotated[Voltage, POSITIVE] = 10.0

    @property
    def kind(self) -> QuantityKind:
        return _MEASURED.get(self.scale.kind, self.scale.kind)

    @property
    def per_volt(self) -> float:
        return self.polarity * self.scale.value


class DataSheet(Section):
    """A data sheet holds what the maker says of a transducer, and how its amplifier is set."""

    capacity: Level
    sensitivity: Annotated[Percentage, POSITIVE]
    excitation: Annotated[Voltage, POSITIVE]
    # A bridge input has no amplifier, and reads in mV/V.
    gain: Annotated[float, POSITIVE] | None = None
    # At 95%, of the gain and the excitation together. It counts only for a calibration of the cell alone.
    gain_uncertainty: Annotated[Percentage, between(1e-6, 0.1, "above zero and at most 10%")] | None = None
    bridge_ohms: Annotated[float, POSITIVE] = 350.0
    shunt_ohms: Annotated[float, POSITIVE] | None = None

    @property
    def per_ratio(self) -> float:
        """The signal for a bridge's output of 1 V/V."""
        return self.excitation * self.gain if self.gain else 1000.0

    @property
    def scale(self) -> Quantity:
        per_volt = next(per_volt for per_volt, kind in _MEASURED.items() if kind is self.capacity.kind)
        full_scale_signal = self.sensitivity * self.per_ratio
        return Quantity(self.capacity.value / full_scale_signal, per_volt, self.capacity.system)


class Channel(AnalogLine):
    """A channel is an analog input with its transducer."""

    serial: Annotated[str, AfterValidator(check_serial)] | None = None
    data_sheet: DataSheet | None = None
    # Free text, such as the serial numbers of the amplifier and the DAQ card. A change invalidates a calibration.
    electronics: str = ""
    # For a gauge along the specimen or a cell under a support: its place, as a fraction of the length.
    at: Annotated[Percentage, between(0, 1, "from 0 to 100%")] | None = None

    terminal: Annotated[str, one_of("differential", "rse", "nrse", "pseudodifferential")] = "differential"

    # A "bridge" is wired to the DAQ card with no amplifier. Wherever a channel has volts, it has mV/V.
    input: Annotated[str, one_of("voltage", "bridge")] = "voltage"
    external_excitation: bool = False
    # Whether the DAQ card switches the shunt itself.
    own_shunt: bool = False
    # For a channel that is only logged: what it reads at 0 V.
    zero: float = 0.0
    # As `commission` measures them: the fraction of the axial load that a brace's load cell shows, with its
    # uncertainty at 95%, and how far the zero moves in a minute.
    cross_talk: Annotated[Percentage, between(-MOST_CROSS_TALK, MOST_CROSS_TALK, "within 2%")] | None = None
    cross_talk_uncertainty: Annotated[Percentage, between(0, MOST_CROSS_TALK, "from 0 to 2%")] = 0.0
    drift_per_minute: Level | None = None

    @property
    def only_logged(self) -> bool:
        """Such a channel is not tared or calibrated, and only an interlock that names it watches it."""
        return self.kind not in (QuantityKind.FORCE, QuantityKind.LENGTH)

    @property
    def signal_unit(self) -> str:
        return "mV/V" if self.input == "bridge" else "V"

    @model_validator(mode="after")
    def _check(self) -> Self:
        sheet = self.data_sheet
        bridge = self.input == "bridge"
        if self.kind is QuantityKind.SPEED:
            raise InputError("scale: a channel cannot measure a speed")
        if (drift := self.drift_per_minute) and (drift.kind is not self.kind or drift.value < 0):
            raise InputError(f"drift_per_minute: give one of zero or more, in units of {self.kind.label}")
        if self.cross_talk_uncertainty and self.cross_talk is None:
            raise InputError("cross_talk_uncertainty: belongs with cross_talk; remove it")
        if bridge and (sheet is None or sheet.gain):
            raise InputError("data_sheet: a bridge input needs one, with no gain, since it has no amplifier")
        if sheet and not (bridge or sheet.gain):
            raise InputError(
                'data_sheet: needs its amplifier\'s gain; with no amplifier, set input = "bridge"'
            )
        if (self.own_shunt or self.external_excitation) and not bridge:
            raise InputError('own_shunt and external_excitation belong with input = "bridge"; remove them')
        if self.own_shunt and not (sheet and sheet.shunt_ohms):
            raise InputError("own_shunt: needs shunt_ohms in the data_sheet; that of an NI 9237 is 100000")
        return self

    @field_validator("scale", mode="wrap")
    @classmethod
    def _logged_scale(cls, written: Any, of_a_transducer: ValidatorFunctionWrapHandler) -> Any:
        if found := logged_quantity(written, per_volt=True):
            return _check_scale(Quantity(found[0] * found[1].size, found[1].kind, System.SI))
        return of_a_transducer(written)

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, written: Any) -> Any:
        if not isinstance(written, Mapping):
            return written
        keys = {str(key).lower(): value for key, value in written.items()}
        scale = logged_quantity(keys.get("scale"), per_volt=True)
        if "zero" in keys:
            zero = logged_quantity(keys["zero"])
            if not (scale and zero and scale[1].kind is zero[1].kind):
                raise InputError(
                    'zero: belongs with a logged channel, in the unit of its scale, as in "-40 degC"'
                )
            return keys | {"zero": zero[0] * zero[1].size + zero[1].origin}
        if scale:
            return {**written, "zero": scale[1].origin}
        if not isinstance(keys.get("data_sheet"), Mapping):
            return written
        if "scale" in keys:
            raise InputError("scale and data_sheet both give the scale; keep one")
        sheet = validate(DataSheet, keys["data_sheet"], "", "data_sheet")
        if sheet.gain:
            return {**written, "scale": sheet.scale}
        if "range" in keys:
            raise InputError(
                "range: a bridge input's follows from its data_sheet; remove it, or give the gain"
            )
        input_range = _BRIDGE_REACH * sheet.sensitivity * sheet.per_ratio
        return {**written, "scale": sheet.scale, "range": f"{input_range} V"}


class Gains(Section):
    """These are the proportional, integral and derivative gains of an axis's loop."""

    kp: Annotated[float, NOT_NEGATIVE] = 0.0
    ki: Annotated[float, NOT_NEGATIVE] = 0.0
    kd: Annotated[float, NOT_NEGATIVE] = 0.0


class Retract(Section):
    """With no stroke transducer, a ram backs off by being asked for a small tension for a time."""

    load: Annotated[Force, between(-1e15, -1e-12, "below zero, a tension")]
    time: Annotated[Duration, between(0.1, 60, "from 0.1 to 60 s")]


def _drive_in_its_role(written: object, checked: ValidationInfo) -> Drive:
    return drive_called(written, checked.data.get("role"))


class Axis(AnalogLine):
    """An axis is an actuator with its analog output, its transducers and its control loop."""

    role: Annotated[Role, one_of(*Role)]
    drive: Annotated[Drive, PlainValidator(_drive_in_its_role)]
    load: str
    # Another channel that measures the same load, such as the ram's pressure. The two must agree.
    second_load: str | None = None
    position: str | None = None
    # For an output that spans only 0 V to `range`: the volts that stand for a command of zero.
    output_offset: Annotated[Voltage, NOT_NEGATIVE] | None = None
    rate: Annotated[Frequency, between(1, 1000, "from 1 to 1,000 Hz")]
    min: Annotated[Quantity, any_of(*_RATE)]
    max: Annotated[Quantity, any_of(*_RATE)]
    max_rate: Annotated[Quantity, any_of(*_RATE.values())]
    # As `tune` measures them: what the drive gives for what it is asked, and how soon.
    gain: Annotated[float, between(0.1, 10, "from 0.1 to 10")] = 1.0
    lag: Annotated[Duration, POSITIVE]
    delay: Duration = 0.0
    gains: Gains
    # The frame's own, between the ram and the specimen. With the specimen's, it scales a load's error.
    stiffness: Stiffness = 5e8
    unloaded_below: Annotated[Force, POSITIVE] | None = None
    # The limit of this axis's load cell under manual control, and in `check` and `tune`.
    manual_limit: Annotated[Force, POSITIVE] = 100 * LBF
    # How far a ram may go in search of the specimen.
    approach_travel: Annotated[Length, POSITIVE] = 0.25 * INCH
    # As `commission` measures a servo controller: the ram's speed for its error, the load that it holds when asked
    # for none, and its valve's dead band.
    card_gain: Annotated[float, in_si(QuantityKind.SPEED_PER_FORCE), POSITIVE] | None = None
    offset: Force = 0.0
    dead_band: Annotated[Force, NOT_NEGATIVE] = 0.0
    retract: Retract | None = None
    # As `commission` measures a servo valve: the ram's speed at 0 V, and the command that it takes to open the valve.
    null_bias: Annotated[float, in_si(QuantityKind.SPEED)] = 0.0
    overlap: Annotated[float, in_si(QuantityKind.SPEED), NOT_NEGATIVE] = 0.0
    # How far a brace's output moves, when it turns round, before the specimen does.
    backlash: Annotated[Length, NOT_NEGATIVE] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        commanded = self.drive.commands
        kinds = {self.kind, self.min.kind, self.max.kind}
        if kinds != {commanded} or self.max_rate.kind is not _RATE[commanded]:
            raise InputError(
                f"a {self.drive.name} drive takes scale, min, max and max_rate in units of {commanded.label}"
            )
        if not self.min.value <= 0 < self.max.value or self.max_rate.value <= 0:
            raise InputError("min must be zero or less, and max and max_rate above zero")
        if (self.output_offset or 0) > self.range:
            raise InputError("output_offset: is above the output's range")
        least, most = self.reach
        if self.min.value < least * (1 + 1e-9) or self.max.value > most * (1 + 1e-9):
            raise InputError("min and max need more volts than the output's range; narrow them")
        if self.is_ram and self.unloaded_below is None:
            raise InputError("a loading axis needs unloaded_below, the load that counts as off")
        if self.drive.controls_position and self.position is None:
            raise InputError(f"a {self.drive.name} drive needs position, the channel that measures it")
        if self.role is not self.drive.role:
            raise InputError(
                f"role: a brace needs a position_setpoint drive, and {self.drive.title} can only load"
            )
        if self.drive.takes_speed and self.min.value == 0:
            raise InputError("min: a valve's must be below zero, or the ram cannot go back")
        if not self.drive.takes_load_setpoint and (stray := self.model_fields_set & _SERVO_CONTROLLER_KEYS):
            raise InputError(f"{min(stray)}: belongs with a load_setpoint drive; remove it")
        if not self.drive.takes_speed and (stray := self.model_fields_set & _VALVE_KEYS):
            raise InputError(f"{min(stray)}: belongs with a valve drive; remove it")
        if max(abs(self.null_bias), self.overlap) > MOST_VALVE_ERROR * most * self.gain:
            raise InputError(
                f"null_bias and overlap must each be under {MOST_VALVE_ERROR:.0%} of the valve's range"
            )
        if self.retract and self.retract.load < self.min.value:
            raise InputError("retract: its load is below min; lower min, or run rigcontrol commission again")
        if max(abs(self.offset), self.dead_band) > self.manual_limit / 2:
            raise InputError("offset and dead_band must each be under half of manual_limit")
        return self

    @property
    def is_ram(self) -> bool:
        return self.role is Role.LOADING

    @property
    def is_brace(self) -> bool:
        return self.role is Role.RESTRAINT

    @property
    def top_speed(self) -> float:
        """The fastest that it may be moved. For a load setpoint, that is a rate of loading."""
        return self.max.value if self.drive.takes_speed else self.max_rate.value

    @property
    def span(self) -> tuple[float, float]:
        """The volts that the DAQ card must be able to give."""
        return -self.range if self.output_offset is None else 0.0, self.range

    @property
    def volts_at_zero(self) -> float:
        return self.output_offset or 0.0

    @property
    def reach(self) -> tuple[float, float]:
        """The least and the most that the output's span of volts can command, in SI."""
        least, most = sorted((volts - self.volts_at_zero) * self.per_volt for volts in self.span)
        return least, most

    @property
    def feedback(self) -> str:
        """The channel that measures what the output commands, or for a valve what it moves."""
        return self.load if self.drive.takes_load_setpoint or self.position is None else self.position
