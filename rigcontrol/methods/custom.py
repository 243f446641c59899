"""A lab's own method: its steps, checked against the rig's limits."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rigcontrol.control.axes.loops import in_series
from rigcontrol.control.axes.stroke import USABLE_SPEED
from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import (
    Cycle,
    Drop,
    Follow,
    Move,
    Plan,
    Prompt,
    Ramp,
    Reach,
    Step,
    Tare,
    Unload,
)
from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.quantities import Quantity
from rigcontrol.inputs.schema import Count, Duration, Percentage, Section, any_of, between, one_of
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.methods import to_failure
from rigcontrol.methods.assembly import check_level, overload_limits, ram_plot, tension_warnings
from rigcontrol.methods.base import (
    Board,
    Eccentricity,
    Spans,
    Test,
    TestFile,
    channels_to_tare,
    entry,
    first_loads,
)
from rigcontrol.methods.brace import Brace, reach_of
from rigcontrol.methods.break_judge import BreakJudge, least_peak
from rigcontrol.methods.method import Context, Method
from rigcontrol.methods.restraints import braced_machine
from rigcontrol.methods.samples import Samples
from rigcontrol.units import QuantityKind, show
from rigcontrol.wiring import Level

# A drive cannot follow a cycle that is shorter than this many of its lags and ticks.
_LAGS_PER_PERIOD = 20

_Time = Annotated[Duration, between(0.01, 7 * 86_400, "from 0.01 s to a week")]

# What each action needs, and what else it takes.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "ramp": ({"to"}, {"axis", "time", "rate", "until"}),
    "hold": ({"time"}, {"until"}),
    "cycle": ({"between", "cycles", "period"}, {"axis", "shape", "until"}),
    "follow": ({"curve"}, {"axis"}),
    "tare": (set(), {"channels"}),
    "prompt": ({"text"}, set()),
}


class Condition(Section):
    """A step's `until` table gives the reading at which it ends early."""

    channel: str | None = None
    above: Level | None = None
    below: Level | None = None
    drop: Annotated[Percentage, between(0.02, 0.98, "from 2 to 98%")] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.model_fields_set - {"channel"}:
            raise InputError("needs above, below or drop")
        return self


class OwnStep(Section):
    """Each [[steps]] table gives one action and the keys that go with it."""

    action: Annotated[str, one_of(*_KEYS)]
    name: Annotated[str, Field(min_length=1, max_length=40)] | None = None
    axis: str | None = None
    to: Level | None = None
    time: _Time | None = None
    rate: Annotated[Quantity, any_of(QuantityKind.FORCE_RATE, QuantityKind.SPEED)] | None = None
    until: Condition | None = None
    between: tuple[Level, Level] | None = None
    cycles: Annotated[Count, Field(ge=1, le=10_000_000)] | None = None
    period: _Time | None = None
    shape: Annotated[str, one_of("sine", "triangle")] = "sine"
    curve: Brace | None = None
    channels: list[str] | None = None
    text: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed, optional = _KEYS[self.action]
        given = self.model_fields_set - {"action", "name"}
        if missing := sorted(needed - given):
            raise InputError(f"{missing[0]}: is missing; a {self.action} needs it")
        if stray := sorted(given - needed - optional):
            raise InputError(f"{stray[0]}: does not belong in a {self.action}; remove it")
        if self.action == "ramp" and (self.time is None) == (self.rate is None):
            raise InputError("a ramp needs either a time or a rate")
        if self.rate and self.to:
            suits = (self.rate.kind is QuantityKind.SPEED) == (self.to.kind is QuantityKind.LENGTH)
            if self.rate.value <= 0 or not suits:
                raise InputError(
                    "rate: must be above zero, and a speed for a stroke or a force per time for a load"
                )
        if self.between and self.between[0].kind is not self.between[1].kind:
            raise InputError("between: must be two loads or two strokes")
        return self


class Mounting(Section):
    """The [fixture] section says how the specimen is held."""

    bends_about: Annotated[str, one_of("weak_axis", "strong_axis", "none")] = "weak_axis"
    eccentricity: Eccentricity = 0.0
    spans: Spans = 1
    # Without it, strokes count from the tare and the rams stay where the last step leaves them.
    approach: bool = True


class CustomFile(TestFile):
    """This is the test file of the custom method."""

    specimen: Board
    fixture: Mounting = Mounting()
    steps: list[OwnStep] = Field(min_length=1, max_length=1000)


def prepare(file: CustomFile, context: Context) -> Test:
    rig = context.rig
    system = context.system
    mounting = file.fixture
    fixture = Fixture(
        strong_axis=mounting.bends_about == "strong_axis",
        eccentricity=mounting.eccentricity,
        supported=mounting.bends_about == "none",
        spans=mounting.spans,
    )
    writer = _PlanWriter(file, fixture, context)
    steps: list[Step] = []
    for number, written in enumerate(file.steps, start=1):
        try:
            steps += writer.steps(written, written.name or f"{written.action} {number}")
        except InputError as error:
            raise InputError(f"steps.{number}.{error}") from None
    if not (moves := [step for step in steps if isinstance(step, Move)]):
        raise InputError("steps: none of them moves the rig; add a ramp, a hold or a cycle")
    if not any(isinstance(step, Tare) for step in steps[: steps.index(moves[0])]):
        steps = [Prompt("mount", "Mount the specimen."), Tare(channels_to_tare(rig)), *steps]
    if mounting.approach:
        first = steps.index(moves[0])
        steps[first:first] = contact_steps(rig, first_loads(rig, moves))
    plan = Plan([*steps, Unload()], overload_limits(rig, moves), BreakJudge, stiffnesses=writer.stiffnesses)
    warnings = tension_warnings(moves, context, mounting.approach)
    name = writer.last_ram
    setup = to_failure.peak_setup(rig, name, moves[0].name) | {"plot": ram_plot(rig, name)} | writer.followed
    return Test(file.method, file.specimen, file.simulation, plan, system, setup, warnings, fixture)


def measure(setup: Mapping[str, Any], samples: Samples) -> JsonObject:
    return to_failure.values_at_peak(setup, samples)[1]


class _PlanWriter:
    """Turns written steps into a plan's. Each error begins with the key at fault."""

    def __init__(self, file: CustomFile, fixture: Fixture, context: Context) -> None:
        self._rig = rig = context.rig
        self._tables = context.tables
        self._system = context.system
        self._specimen = file.specimen
        self._fixture = fixture
        self.places = rig.brace_places
        self.stiffnesses = fixture.stiffnesses(file.specimen.column)
        self.followed: JsonObject = {}
        self.last_ram = min(rig.axes, key=lambda name: not rig.axes[name].is_ram)
        self._levels: dict[str, Quantity] = {}
        self._armed = False

    def steps(self, step: OwnStep, name: str) -> Iterator[Step]:
        if step.action == "prompt":
            yield Prompt(name, step.text or "")
        elif step.action == "tare":
            yield Tare(self._tared(step.channels), name=name)
        else:
            self._armed = True
            yield from self._moves(step, name)

    def _moves(self, step: OwnStep, name: str) -> Iterator[Move]:
        axis = step.axis or ("brace" if step.curve else self.last_ram)
        if axis not in self._rig.axes:
            raise InputError(f"axis: the rig has no {quoted(axis)}; {suggest(axis, self._rig.axes)}")
        until = self._conditions(step.until, axis) if step.until else []
        if step.curve:
            yield Move(name, 1.0, {axis: self._follow(step.curve, axis)})
        elif step.to:
            ramp = self._ramp("to", axis, step.to, step.time, step.rate.value if step.rate else None)
            yield Move(name, ramp.duration, {axis: ramp}, until=until)
        elif step.between and step.period and step.cycles:
            start, to = step.between
            drive = self._rig.axes[axis]
            triangle = step.shape == "triangle"
            if step.period < (shortest := _LAGS_PER_PERIOD * (drive.lag + 1 / drive.rate)):
                raise InputError(f"period: the rig cannot follow one shorter than {shortest:.2g} s")
            if self._levels.get(axis) != start:
                approach = self._ramp("between", axis, start, step.period, None)
                yield Move(f"{name} approach", step.period, {axis: approach})
            self._check_level("between", axis, to)
            peak_rate = abs(to.value - start.value) * (2 if triangle else math.pi) / step.period
            self._check_rate("period", axis, to, peak_rate)
            in_stroke = to.kind is QuantityKind.LENGTH
            cycle = Cycle(to.value, step.period, step.cycles * step.period, in_stroke, triangle)
            yield Move(name, cycle.duration, {axis: cycle}, until=until)
        else:
            yield Move(name, step.time or 0.0, until=until)
        if until and step.action != "hold":  # It may have ended anywhere.
            self._levels.pop(axis, None)

    def _ramp(self, key: str, axis: str, to: Quantity, time: float | None, rate: float | None) -> Ramp:
        self._check_level(key, axis, to)
        last = self._levels.get(axis)
        distance = abs(to.value - (last.value if last and last.kind is to.kind else 0.0))
        duration = time or distance / (rate or math.inf)
        self._check_rate("rate" if rate else "time", axis, to, rate or distance / duration)
        self._levels[axis] = to
        return Ramp(to.value, duration, stroke=to.kind is QuantityKind.LENGTH, rate=rate)

    def _check_level(self, key: str, name: str, level: Quantity) -> None:
        axis = self._rig.axes[name]
        in_load = level.kind is QuantityKind.FORCE
        check_level(key, self._rig, name, level.value, not in_load, self._system)
        if axis.is_ram:
            self.last_ram = name

    def _check_rate(self, key: str, name: str, level: Quantity, rate: float) -> None:
        axis = self._rig.axes[name]
        fastest = USABLE_SPEED * axis.top_speed
        if axis.drive.controls_stroke and level.kind is QuantityKind.FORCE:
            fastest *= in_series(axis.stiffness, self.stiffnesses.get(name, math.inf))
        if rate > fastest:
            limit = show(fastest, level.kind, self._system)
            raise InputError(f"{key}: asks for more than the rig's {limit} a second")

    def _follow(self, brace: Brace, name: str) -> Follow:
        axis = self._rig.axes[name]
        if not axis.is_brace:
            raise InputError(f"axis: only a brace follows a curve, and {name} is a ram")
        if not brace.has_a_law:
            raise InputError("curve: needs webs_per_diagonal, stiffness, table, points, formula or law")
        if brace.neighbours_from:
            raise InputError("curve.neighbours_from: belongs with braced_column; list the neighbours here")
        column = replace(self._specimen.column, braced_at=(self.places[name],))
        try:
            model = brace.model(column, self._specimen.id, self._tables, reach_of(self._rig, name))
        except InputError as error:
            raise InputError(str(error).replace("brace.", "curve.", 1)) from None
        plot = {"x": axis.feedback, "y": axis.load, "bends": True}
        self.followed = {"curve": model.curve and model.curve.described(), "plot": plot}
        self._levels.pop(name, None)
        # The loop needs the stiffness in the plane in which the specimen bends.
        stiffer = self._fixture.bending_stiffness(column) / column.bending_stiffness
        return Follow(model, replace(column, modulus=stiffer * column.modulus))

    def _conditions(self, written: Condition, axis: str) -> list[Reach | Drop]:
        rig = self._rig
        name = self._channel("until.channel", written.channel or rig.axes[axis].load)
        channel = rig.channels[name]
        if any(bound and bound.kind is not channel.kind for bound in (written.above, written.below)):
            raise InputError(
                f"until: {name} is a {channel.kind.label}; name another channel, or change the unit"
            )
        least = next((least_peak(each) for each in rig.axes.values() if each.load == name), 0.0)
        least = least or 0.01 * channel.range * channel.scale.value
        low = written.below.value if written.below else -math.inf
        high = written.above.value if written.above else math.inf
        reach = Reach(name, low, high)
        return [reach, Drop(name, written.drop, least)] if written.drop else [reach]

    def _tared(self, written: list[str] | None) -> tuple[str, ...]:
        """Once the rig is armed, a zero on a channel that control acts on would hide a load and jerk its axis."""
        rig = self._rig
        allowed = [name for name in channels_to_tare(rig) if not (self._armed and name in rig.axis_channels)]
        for name in written or ():
            if self._channel("channels", name) not in allowed:
                raise InputError(f"channels: {name} controls a live axis here, so it cannot be zeroed")
        if not allowed:
            raise InputError("action: every channel controls a live axis here, so none can be zeroed")
        return tuple(written or allowed)

    def _channel(self, key: str, name: str) -> str:
        if name not in self._rig.channels:
            raise InputError(f"{key}: the rig has no {quoted(name)}; {suggest(name, self._rig.channels)}")
        return name


def _machine(written: Mapping[str, Any]) -> str:
    steps = entry(written, "steps")
    axes = [
        entry(step, "axis") or (entry(step, "curve") and "brace")
        for step in (steps if isinstance(steps, list) else ())
    ]
    followed = [
        str(entry(step, "axis") or "brace")
        for step in (steps if isinstance(steps, list) else ())
        if entry(step, "curve")
    ]
    if followed or "brace" in axes:
        return braced_machine(followed)
    return to_failure.bending_machine(entry(written, "fixture")) if "lateral" in axes else "sim-compression"


METHOD = Method(
    CustomFile, prepare, "The steps of the test file, as the events list them.", measure, _machine
)
