"""A rig as data: its channels, axes, lines and interlocks. docs/files.md describes the file."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.schema import (
    NOT_NEGATIVE,
    Count,
    Duration,
    Frequency,
    Length,
    Percentage,
    Section,
    between,
    parse_toml,
    validate,
    version,
)
from rigcontrol.instruments import Instrument
from rigcontrol.json_object import JsonObject
from rigcontrol.limits import INTERLOCK_KINDS, WITHOUT_THRESHOLD, Interlock, own_limit
from rigcontrol.units import QuantityKind
from rigcontrol.wiring import AnalogLine, Axis, Channel

SIMULATOR_BACKENDS = ("sim", "virtual-ni")
RIG_FORMAT_VERSION = 3

# Fewer samples than this in a tick leave no way to tell a spike from a signal.
_FEWEST_SAMPLES_PER_TICK = 4


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", name) or name == "time":
        raise InputError(
            f"{quoted(name)} is not a valid name; use small letters, digits and _, and not 'time'"
        )
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class Lines(Section):
    """These are the rig's digital lines, by their physical names; one that is left out is not wired."""

    heartbeat: str | None = None
    pressure_enable: str | None = None
    stop: str | None = None


class Commissioned(Section):
    """This says when the rig file's gains and thresholds were measured, and with which specimen."""

    date: date
    specimen: str


class SpecimenUncertainty(Section):
    """This says how well the lab knows a specimen's typed dimensions and modulus, at 95% confidence."""

    length: Annotated[Length, NOT_NEGATIVE] = 0.0015
    # The depth and the thickness.
    section: Annotated[Length, NOT_NEGATIVE] = 0.0001
    bow: Annotated[Length, NOT_NEGATIVE] = 0.0015
    eccentricity: Annotated[Length, NOT_NEGATIVE] = 0.0005
    modulus: Annotated[Percentage, NOT_NEGATIVE] = 0.1


class Rig(Section):
    """A rig holds the checked content of a rig file: its channels, axes, digital lines and interlocks."""

    format_version: Annotated[Count, version(RIG_FORMAT_VERSION)] = RIG_FORMAT_VERSION
    name: str
    backend: str
    sample_rate: Annotated[Frequency, between(40, 100_000, "from 40 Hz to 100 kHz")] = 1000.0
    hang_time: Annotated[Duration, between(0.1, 10, "from 0.1 to 10 s")] = 0.3
    channels: dict[Name, Channel] = Field(min_length=1)
    axes: dict[Name, Axis] = Field(min_length=1)
    lines: Lines = Field(default_factory=Lines)
    commissioned: Commissioned | None = None
    interlocks: dict[Name, Interlock]
    instruments: dict[Name, Instrument] = Field(default_factory=dict)
    # The folder of the calibration store, from the rig file's own, and the reference standards.
    calibrations: str = "calibrations"
    standards: dict[Name, Any] = Field(default_factory=dict)
    specimen_uncertainty: SpecimenUncertainty = Field(default_factory=SpecimenUncertainty)
    options: JsonObject = Field(default_factory=dict)
    simulator: JsonObject = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name, interlock in self.interlocks.items():
            self._check_interlock(f"interlocks.{name}", interlock)
        for name, axis in self.axes.items():
            self._check_axis(f"axes.{name}", axis)
        correctable = [axis.load for axis in self.braces.values()] if len(self.rams) == 1 else []
        for name, channel in self.channels.items():
            if channel.cross_talk is not None and name not in correctable:
                raise InputError(
                    f"channels.{name}.cross_talk: belongs with a brace's load cell, on a rig with one ram; remove it"
                )
        return self

    def _check_axis(self, key: str, axis: Axis) -> None:
        for field, channel, kind in (
            ("load", axis.load, QuantityKind.FORCE),
            ("second_load", axis.second_load, QuantityKind.FORCE),
            ("position", axis.position, QuantityKind.LENGTH),
        ):
            if channel is not None and _find(f"{key}.{field}", channel, self.channels).kind is not kind:
                raise InputError(f"{key}.{field}: channel '{channel}' does not measure {kind.label}")
        if axis.second_load == axis.load:
            raise InputError(f"{key}.second_load: must be another channel than load")
        if self.sample_rate < _FEWEST_SAMPLES_PER_TICK * axis.rate:
            raise InputError(f"{key}.rate: must be at most 1/{_FEWEST_SAMPLES_PER_TICK} of sample_rate")
        if axis.drive.takes_speed and not self.can_dump:
            raise InputError(f"{key}: a closed valve keeps its load, so it needs a dump valve under [lines]")
        if axis.output_offset and self.lines.pressure_enable is None:
            raise InputError(
                f"{key}.output_offset: the 0 V of a reset can then command full load, so the rig needs a "
                "pressure_enable line under [lines]"
            )
        if self.limit(axis.load) == float("inf"):
            raise InputError(f"{key}: nothing protects '{axis.load}'; add an 'above' interlock that unloads")

    def _check_interlock(self, key: str, interlock: Interlock) -> None:
        subject, kind = INTERLOCK_KINDS[interlock.kind]
        threshold = interlock.threshold
        if subject == "rig" and interlock.on is not None:
            raise InputError(f"{key}.on: a {interlock.kind} interlock watches the whole rig; remove this key")
        if subject in ("channel", "axis") and interlock.on is None:
            raise InputError(f"{key}.on: is missing; name the {subject} to watch")
        if interlock.on is not None:
            lines: Mapping[str, AnalogLine] = self.axes if subject == "axis" else self.channels
            watched = _find(f"{key}.on", interlock.on, lines)
            if interlock.kind == "disagreement" and self.axes[interlock.on].second_load is None:
                raise InputError(f"{key}: needs a second_load under [axes.{interlock.on}]")
            if isinstance(watched, Axis) and watched.drive.controls_stroke:
                if interlock.kind not in ("no_response", "reversed"):
                    # Its threshold says which of the ram's two modes it watches.
                    of_a_force = threshold and threshold.kind is QuantityKind.FORCE
                    in_load = interlock.kind == "runaway" or of_a_force
                    kind = kind or (QuantityKind.FORCE if in_load else QuantityKind.LENGTH)
                elif watched.drive.takes_speed:
                    raise InputError(f"{key}: does not suit a valve; a following_error finds the same faults")
            if isinstance(watched, Channel) and watched.only_logged and kind is None and threshold:
                raise InputError(f"{key}.on: '{interlock.on}' is only logged, and can have no such limit")
            kind = kind or watched.kind
        if interlock.kind in WITHOUT_THRESHOLD:
            if threshold is not None:
                raise InputError(f"{key}.threshold: a {interlock.kind} interlock has none; remove this key")
        elif kind and (threshold is None or threshold.kind is not kind):
            raise InputError(f"{key}.threshold: give one in units of {kind.label}")
        elif threshold and threshold.value < 0 and interlock.kind not in ("above", "below"):
            raise InputError(f"{key}.threshold: must be zero or more")

    def limit(self, channel: str) -> float:
        """Returns the channel's reading above which the rig unloads."""
        limits = [
            interlock.threshold.value
            for interlock in self.interlocks.values()
            if interlock.on == channel and interlock.kind in ("above", "beyond")
            if interlock.threshold and interlock.action == "unload"
        ]
        return min(limits, default=float("inf"))

    @property
    def can_dump(self) -> bool:
        """Whether the pressure is off while the rig is disarmed."""
        return self.lines.heartbeat is not None or self.lines.pressure_enable is not None

    @property
    def rams(self) -> dict[str, Axis]:
        return {name: axis for name, axis in self.axes.items() if axis.is_ram}

    @property
    def on_simulator(self) -> bool:
        """Whether our own simulated machine is behind it."""
        return self.backend.lower() in SIMULATOR_BACKENDS

    @property
    def braces(self) -> dict[str, Axis]:
        return {name: axis for name, axis in self.axes.items() if axis.is_brace}

    @property
    def brace_places(self) -> dict[str, float]:
        """Where the braces are if no test says: where their channels are, or else evenly spaced."""
        places = {}
        for number, (name, axis) in enumerate(self.braces.items(), start=1):
            given = [at for each in (axis.feedback, axis.load) if (at := self.channels[each].at)]
            places[name] = given[0] if given else number / (len(self.braces) + 1)
        return places

    @property
    def axial_channel(self) -> str:
        """The load cell of the first ram. On a rig with a brace, this is where cross-talk comes from."""
        return next(iter(self.rams.values())).load

    @property
    def transducers(self) -> dict[str, Channel]:
        """The channels that are not only logged."""
        return {name: each for name, each in self.channels.items() if not each.only_logged}

    @property
    def axis_channels(self) -> list[str]:
        """The channels that control acts on, in the file's order."""
        used = {name for axis in self.axes.values() for name in (axis.load, axis.position)}
        return [name for name in self.channels if name in used]

    def scanned_before(self, channel: str) -> str:
        """Names the channel whose voltage an open input takes on a scanning card. A bridge input has only itself."""
        names = [name for name, each in self.channels.items() if each.input == "voltage"]
        return names[names.index(channel) - 1] if channel in names else channel

    def along_the_span(self, kind: QuantityKind) -> dict[str, float]:
        """Returns the place of each channel of this kind that has one, in order along the specimen."""
        channels = {name: each for name, each in self.channels.items() if each.kind is kind}
        placed = sorted((each.at, name) for name, each in channels.items() if each.at is not None)
        return {name: at for at, name in placed}

    def manual_limits(self) -> dict[str, Interlock]:
        return {
            f"manual_{name}_limit": own_limit("beyond", axis.load, axis.manual_limit, QuantityKind.FORCE)
            for name, axis in self.axes.items()
        }

    def block_size(self, sample_rate: float) -> int:
        """Returns the samples in one read: one tick of the fastest loop, and no longer than 10 ms."""
        fastest = max(100.0, *(axis.rate for axis in self.axes.values()))
        return max(_FEWEST_SAMPLES_PER_TICK, round(sample_rate / fastest))


def _find(key: str, name: str, lines: Mapping[str, AnalogLine]) -> AnalogLine:
    if name not in lines:
        raise InputError(f"{key}: the rig has no {quoted(name)}; {suggest(name, lines)}")
    return lines[name]


def parse_rig(text: str, source: str) -> Rig:
    return validate(Rig, parse_toml(text, source), source)
