"""What every test file shares, and what a method makes of one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Annotated, Any, Self
from unicodedata import category

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rigcontrol.analysis.forecast import Forecasting
from rigcontrol.braces.model import BraceModel
from rigcontrol.control.procedure.plan import Cycle, Move, Plan, Ramp
from rigcontrol.drives import DRIVES
from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import (
    POSITIVE,
    Count,
    Length,
    Percentage,
    Section,
    Stress,
    between,
    in_si,
    one_of,
    version,
)
from rigcontrol.json_object import JsonObject
from rigcontrol.limits import Interlock, own_limit
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.mechanics.flaws import Flaws
from rigcontrol.mechanics.plausible import doubts_about
from rigcontrol.mechanics.strength import MID_HEIGHT, Column
from rigcontrol.rig import Rig
from rigcontrol.units import INCH, QuantityKind, System, show
from rigcontrol.wiring import Axis

TEST_FORMAT_VERSION = 1

_FRACTION_ON_CONTACT = 0.7
_OF_A_COLUMN = ("length_m", "depth_m", "thickness_m", "modulus_Pa", "bow_m")
_TAKEN_UP_BY_THE_HINGES = 4 * INCH


def _check_id(text: str) -> str:
    if not 0 < len(text.strip()) <= 200 or not text.isprintable():
        raise InputError("must be one line of 1 to 200 characters")
    return text.strip()


def _check_label_name(name: str) -> str:
    if not 0 < len(name) <= 200 or not all(
        each.isalnum() or each == "_" or category(each)[0] == "M" for each in name
    ):
        raise InputError("a label's name may have only letters, digits and _")
    return name


Modulus = Annotated[Stress, between(1e8, 1e12, "from 0.1 to 1000 GPa", "15,000 psi to 145e6 psi")]
SignedBow = Annotated[Length, between(-0.2, 0.2, "within 200 mm", "8 in")]
Eccentricity = Annotated[Length, between(0, 1, "from 0 to 1 m")]
Spans = Annotated[Count, between(1, 2, "1 or 2")]
_LabelName = Annotated[str, AfterValidator(_check_label_name)]
Side = Annotated[Length, between(0.002, 1, "from 2 mm to 1 m")]


class Specimen(Section):
    """The [specimen] section names the specimen and gives its measurements."""

    id: Annotated[
        str, BeforeValidator(lambda id: str(id) if type(id) is int else id), AfterValidator(_check_id)
    ] = Field(title="Specimen")
    grade: str | None = None
    length: Annotated[Length, between(0.02, 20, "from 20 mm to 20 m")]
    depth: Side
    thickness: Side
    modulus: Modulus
    bow: Annotated[Length, between(0, 0.2, "measured toward the bow, and from 0 to 200 mm", "8 in")]
    bow_shape: Annotated[str, one_of("C", "S")] | None = None
    s_bow: SignedBow | None = Field(default=None, title="S-bow")
    bow_peak_at_brace: bool | None = Field(default=None, title="Bow peaks at mid-height")
    mill: str | None = None
    moisture: Annotated[Percentage, between(0, 2, "from 0 to 200%")] | None = None
    weight: Annotated[float, in_si(QuantityKind.MASS), POSITIVE] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.thickness > self.depth:
            raise InputError("thickness: is more than the depth; the thickness is the narrow side")
        return self

    @property
    def column(self) -> Column:
        return Column(self.length, self.depth, self.thickness, self.modulus, self.bow, self.s_bow or 0.0)

    def described(self) -> JsonObject:
        """Returns what the record stores under /setup/specimen."""
        about = self.model_dump(include={"id", "grade", "mill", "bow_shape", "bow_peak_at_brace"})
        about |= {f"{name}_m": getattr(self, name) for name in ("length", "depth", "thickness", "bow")}
        about |= {"s_bow_m": self.s_bow, "modulus_Pa": self.modulus, "weight_kg": self.weight}
        if self.moisture is not None:
            about["moisture_pct"] = 100 * self.moisture
            if self.weight and (board := self.length - _TAKEN_UP_BY_THE_HINGES) > 0:
                about["dry_weight_kg_per_m"] = self.weight / (1 + self.moisture) / board
        return about


class Board(Specimen):
    """A board is a specimen whose bow may be left out, for the methods that need none."""

    bow: Annotated[Length, between(0, 0.2, "from 0 to 200 mm", "8 in")] = 0.0


_BOARDS = ("ideal", "ordinary", "rupture", "end_crushing", "knot_crushing", "s_buckling", "snap")
_Strength = Annotated[Stress, between(1e6, 1e9, "from 1 to 1000 MPa")]


class Simulation(Section):
    """The [simulation] section gives the true properties of a simulated specimen."""

    material: Annotated[str, one_of("elastic", "wood")] = Field(default="elastic", title="Simulated material")
    compression_strength: _Strength = 31e6
    bending_strength: _Strength = 48.5e6
    # The coefficient of variation of both strengths from board to board.
    scatter: Annotated[Percentage, between(0, 0.5, "from 0 to 50%")] = 0.0
    seed: Annotated[Count, between(0, 2**63 - 1, "zero or more")] = 1
    # For a board that was measured wrongly.
    true_bow: SignedBow | None = None
    true_modulus: Modulus | None = None
    # A braced column's flaws are drawn from the seed for a board of this kind, and `flaws` overrules any of them.
    board: Annotated[str, one_of(*_BOARDS)] = Field(default="ideal", title="Simulated board")
    flaws: Flaws = Flaws()

    @property
    def has_flaws(self) -> bool:
        return self.board != "ideal" or bool(self.flaws.model_fields_set)

    def ideal_board(self, measured: Column) -> dict[str, float] | None:
        """Returns the true bow and modulus of a simulated board that has no flaws."""
        if self.has_flaws:
            return None
        bow = measured.bow if self.true_bow is None else abs(self.true_bow)
        return {"bow_m": bow, "modulus_Pa": self.true_modulus or measured.modulus}

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_fields_set
        if given - {"seed", "true_bow", "true_modulus", "board", "flaws"} and "material" not in given:
            raise InputError('strengths and scatter need material = "wood"; add it')
        if self.has_flaws and self.material == "wood":
            raise InputError('board and flaws belong with material = "elastic"; remove one or the other')
        if self.bending_strength > 2.6 * self.compression_strength:
            raise InputError("bending_strength: must be at most 2.6 times the compression strength")
        return self


class TestFile(Section):
    """Each method's test file extends these common sections with its own."""

    format_version: Annotated[Count, version(TEST_FORMAT_VERSION)] = TEST_FORMAT_VERSION
    method: str
    specimen: Specimen
    simulation: Simulation = Simulation()
    # Anything else that is known of the specimen, for `analyze` to group by.
    labels: dict[_LabelName, str | int | float | bool] = Field(default_factory=dict)


@dataclass(frozen=True)
class Test:
    """A test holds all that is needed to run a test file, once that has been checked against a rig."""

    method: str
    specimen: Specimen
    simulation: Simulation
    plan: Plan
    system: System
    # For /setup in the record: SI values, texts, arrays, and groups of them.
    setup: Mapping[str, Any]
    warnings: Sequence[str] = ()
    fixture: Fixture = field(default_factory=Fixture)
    # For a dummy specimen: a load that does it no harm, and a short test up to that load.
    safe_load: float | None = None
    trial: Plan | None = None
    # What was assumed or left out, in reading its tables.
    notes: Sequence[str] = ()
    forecasting: Forecasting | None = None

    @property
    def column(self) -> Column:
        """The specimen, with its braces where this test has them."""
        return recorded_column(
            {"restraints": self.setup.get("restraints", ()), "specimen": self.specimen.described()}
        )

    @property
    def doubts(self) -> dict[str, str]:
        """Lists the values that no wood has. They are not recorded as warnings, since they can be corrected."""
        return doubts_about(self.specimen.described(), self.system)


def recorded_column(setup: Mapping[str, Any]) -> Column:
    specimen = setup["specimen"]
    length, depth, thickness, modulus, bow = (specimen[key] for key in _OF_A_COLUMN)
    places = tuple(each["at"] for each in setup.get("restraints", ())) or MID_HEIGHT
    return Column(length, depth, thickness, modulus, bow, specimen.get("s_bow_m") or 0.0, places)


def recorded_braces(setup: Mapping[str, Any]) -> list[BraceModel]:
    """A record of release 0.2.0 has only its curve."""
    if "restraints" in setup:
        return [BraceModel.from_record(each, each["at"]) for each in setup["restraints"] if each["name"]]
    return [BraceModel(curve)] if (curve := recorded_curve(setup)) else []


def recorded_curve(setup: Mapping[str, Any]) -> Curve | None:
    curve = setup.get("curve")
    return Curve.through(curve["name"], curve["deflection_m"], curve["force_N"]) if curve else None


def ram_named(rig: Rig, name: str) -> Axis:
    """Refuses a rig that has no such ram. Every ram can follow a load."""
    if name not in rig.rams:
        raise InputError(f"method: it needs a rig with a ram whose axis is called '{name}'; {axes_of(rig)}")
    return rig.axes[name]


def stroke_ram_named(rig: Rig, name: str) -> Axis:
    check_can_follow("method", name, ram_named(rig, name), stroke=True)
    return rig.axes[name]


def axes_of(rig: Rig) -> str:
    return "this has " + ", ".join(f"{name} ({axis.drive.title})" for name, axis in rig.axes.items())


def check_can_follow(key: str, name: str, axis: Axis, stroke: bool) -> None:
    """Refuses a move that this axis's drive cannot make, and says why."""
    if stroke and not axis.drive.controls_position:
        able = " or ".join(drive.title for drive in DRIVES if drive.controls_stroke)
        raise InputError(
            f"{key}: it moves the {name} ram at a set speed, and this ram has {axis.drive.title}. Such a controller "
            f"holds a load, so it would run away as soon as the specimen gave way; use a rig with {able}"
        )
    if not stroke and not axis.drive.controls_load:
        raise InputError(
            f"{key}: the {name} axis is {axis.drive.title}, which follows a deflection and cannot follow a force"
        )


def check_load(key: str, load: float, axis: Axis, rig: Rig, system: System) -> None:
    """Refuses a load that leaves the rig no room to control it."""
    highest_setpoint = axis.max.value if axis.kind is QuantityKind.FORCE else inf
    most = min(rig.limit(axis.load), highest_setpoint) / 1.05
    if load > most:
        raise InputError(
            f"{key}: {show(load, QuantityKind.FORCE, system)} is beyond the rig's limit; "
            f"it can test up to {show(most, QuantityKind.FORCE, system)}"
        )


def channels_to_tare(rig: Rig) -> tuple[str, ...]:
    """Unless the pressure can be taken off, a card's offset is a true load that must not be zeroed away."""
    live = {axis.load for axis in rig.axes.values() if axis.drive.takes_load_setpoint and not rig.can_dump}
    return tuple(name for name in rig.transducers if name not in live)


def highest_loads(rig: Rig, moves: Sequence[Move]) -> dict[str, float]:
    """Returns the highest load of each ram that the moves use, or infinity if it is ever in stroke control."""
    highest: dict[str, float] = {}
    for name, action in (item for move in moves for item in move.actions.items()):
        if isinstance(action, Ramp | Cycle) and rig.axes[name].is_ram:
            highest[name] = max(highest.get(name, 0.0), inf if action.stroke else action.to)
    return highest


def first_loads(rig: Rig, moves: Sequence[Move]) -> dict[str, float]:
    """Returns the highest load with which each ram may meet the specimen."""
    return {name: _FRACTION_ON_CONTACT * load for name, load in highest_loads(rig, moves).items() if load}


def overload_limit(axis: Axis, load: float) -> Interlock:
    margin = max(0.03 * load, axis.unloaded_below or 0)
    return own_limit("above", axis.load, load + margin, QuantityKind.FORCE)


def entry(table: object, key: str) -> Any:
    """Looks up a key, in any letter case, in a table that has not been checked yet."""
    if not isinstance(table, Mapping):
        return None
    return next((value for written, value in table.items() if written.lower() == key), None)
