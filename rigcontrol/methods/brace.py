"""The [brace] section of a test file, and the law that it stands for."""

import random
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, PlainValidator, Tag, model_validator

from rigcontrol.braces.answered import OwnLaw
from rigcontrol.braces.installed import check_installed
from rigcontrol.braces.model import BraceModel
from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import Quantity, parse_quantity, parse_unit
from rigcontrol.inputs.schema import (
    INCIDENTAL,
    MANY_TABLES,
    ONE_TABLE,
    Count,
    Force,
    Length,
    Percentage,
    Section,
    Stiffness,
    any_of,
    between,
    check_between,
    in_si,
    one_of,
)
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.formula import formula_curve
from rigcontrol.mechanics.nailed_brace import MAX_WEBS, nailed_brace_curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.methods.base import Modulus, Side, SignedBow, recorded_braces
from rigcontrol.methods.tables import Tables
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind, System, show, usual_or_metric

_USABLE_FRACTION_OF_LIMIT = 0.9
_KINDS = ("webs_per_diagonal", "stiffness", "table", "points", "formula", "law")
# These keys give a brace's curve, or its law. The others say how it is used.
KEYS_OF_A_CURVE = (*_KINDS, "deflection", "force", "units", "limit", "options")
_MEASURED = "measured"
_MOST_NEIGHBOURS = 30
# A board of a sheet can be a neighbour if its length is within this fraction of the specimen's.
_SAME_LENGTH = 0.02


def _file_names(written: object) -> object:
    names = written if isinstance(written, list) else [written]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            'must be a file\'s name in quotes, or a list of replicates such as ["a.csv", "b.csv"]'
        )
    return written


def _slack(written: object) -> Quantity | str:
    if str(written).lower() == _MEASURED:
        return _MEASURED
    slack = parse_quantity(written, QuantityKind.LENGTH)
    check_between(0, 0.1, "from 0 to 100 mm", slack.value, "4 in")
    return slack


class Neighbour(Section):
    """A [[brace.neighbours]] table gives another web's bow, and whatever else of it differs from the specimen."""

    bow: SignedBow
    s_bow: SignedBow = 0.0
    length: Annotated[Length, between(0.02, 20, "from 20 mm to 20 m")] | None = None
    depth: Side | None = None
    thickness: Side | None = None
    modulus: Modulus | None = None
    # These only describe it.
    id: Annotated[str, BeforeValidator(str), INCIDENTAL] | None = None
    grade: Annotated[str, INCIDENTAL] | None = None
    mill: Annotated[str, INCIDENTAL] | None = None
    bow_shape: Annotated[str, one_of("C", "S"), INCIDENTAL] | None = None
    bow_peak_at_brace: Annotated[bool, INCIDENTAL] | None = None
    moisture: Annotated[Percentage, INCIDENTAL] | None = None
    weight: Annotated[float, in_si(QuantityKind.MASS), INCIDENTAL] | None = None

    def beside(self, specimen: Column) -> Column:
        given = self.model_dump(
            include={"bow", "s_bow", "length", "depth", "thickness", "modulus"}, exclude_none=True
        )
        return replace(specimen, **given)


class Brace(Section):
    """The [brace] section gives a brace's curve in one of several ways, or names a lab's own law."""

    webs_per_diagonal: Annotated[Count, between(1, MAX_WEBS, f"from 1 to {MAX_WEBS}")] | None = None
    stiffness: Stiffness | None = None
    table: Annotated[str | list[str], BeforeValidator(_file_names)] | None = None
    # The table's columns, where more than one could serve.
    deflection: Annotated[str, BeforeValidator(str)] | None = None
    force: Annotated[str, BeforeValidator(str)] | None = None
    points: list[tuple[Length, Force]] | None = None
    formula: str | None = None
    units: tuple[str, str] | None = None
    limit: Annotated[Quantity, any_of(QuantityKind.LENGTH, QuantityKind.FORCE)] | None = None
    slack: Annotated[Quantity | str, PlainValidator(_slack)] | None = None
    unloading: Annotated[str, one_of("elastic", "plastic")] = "elastic"
    law: str | None = None
    options: dict[str, Any] | None = None
    neighbours: list[Neighbour] = Field(default_factory=list, max_length=_MOST_NEIGHBOURS)
    # To draw the neighbours at random: a sheet of boards, and how many webs share a brace that is not a nailed one.
    neighbours_from: str | None = None
    webs: Annotated[Count, between(2, _MOST_NEIGHBOURS + 1, f"from 2 to {_MOST_NEIGHBOURS + 1}")] | None = (
        None
    )
    seed: Annotated[Count, between(0, 2**63 - 1, "zero or more"), INCIDENTAL] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} are each a whole brace; keep one")
        if self.formula is not None and (self.units is None or self.limit is None):
            limit = usual_or_metric("0.2 in", "5 mm")
            raise InputError(
                f'a formula needs units, such as {_example_of_units()}, and a limit, such as "{limit}"'
            )
        if self.table is None and (self.deflection or self.force):
            raise InputError(
                "deflection and force name the columns of a table; give the table, or remove them"
            )
        if self.units is not None and self.formula is None:
            raise InputError("units belongs with a formula; remove it")
        if self.limit is not None and self.formula is None and self.stiffness is None:
            raise InputError("limit belongs with a stiffness or a formula; remove it")
        if self.limit is not None and self.limit.value <= 0:
            raise InputError("limit must be above zero")
        self._check_the_law()
        self._check_the_neighbours()
        return self

    def _check_the_law(self) -> None:
        if self.options is not None and self.law is None:
            raise InputError("options: belong with a lab's own law; name the law, or remove them")
        if self.law is not None and (keys := sorted({"slack", "unloading"} & self.model_fields_set)):
            raise InputError(f"{keys[0]}: belongs with a curve; a lab's own law must model that itself")
        if self.slack == _MEASURED and self.table is None:
            raise InputError('slack: only a measured joint has its own; give a length, such as "2 mm"')

    def _check_the_neighbours(self) -> None:
        if self.neighbours_from is None and (keys := sorted({"webs", "seed"} & self.model_fields_set)):
            raise InputError(f"{keys[0]}: belongs with neighbours_from; remove it")
        if self.neighbours_from is not None:
            if self.neighbours:
                raise InputError("neighbours_from: draws the neighbours that are also listed; keep one")
            if (self.webs is None) == (self.webs_per_diagonal is None) or self.webs_per_diagonal == 1:
                raise InputError("neighbours_from: needs one of webs_per_diagonal and webs, with 2 or more")
        if self.neighbours and self.webs_per_diagonal not in (None, len(self.neighbours) + 1):
            raise InputError(
                f"neighbours: there are {len(self.neighbours)}, and with the specimen they must make up the "
                f"{self.webs_per_diagonal} webs per diagonal"
            )

    @property
    def has_neighbours(self) -> bool:
        return bool(self.neighbours or self.neighbours_from)

    @property
    def has_a_law(self) -> bool:
        """Whether it gives a curve, or names a lab's own law."""
        return any(getattr(self, kind) is not None for kind in _KINDS)

    def model(self, column: Column, name: str, tables: Tables, reach: tuple[float, float]) -> BraceModel:
        """Makes the law of a section that `has_a_law`. The specimen's `name` seeds a draw of neighbours."""
        neighbours, seed = self._neighbours(column, name, tables)
        if self.law is None:
            curve = self.curve(column.length, tables, *reach)
            return BraceModel(curve, self.unloading == "plastic", neighbours=neighbours, seed=seed)
        if tables.recorded is None:
            try:
                check_installed(self.law)
            except InputError as error:
                raise InputError(f"brace.law: {error}") from None
        return BraceModel(
            own=OwnLaw(self.law, self.options or {}), reach=reach[1], neighbours=neighbours, seed=seed
        )

    def _neighbours(
        self, column: Column, name: str, tables: Tables
    ) -> tuple[tuple[tuple[str, Column], ...], int | None]:
        if self.neighbours_from is None:
            listed = enumerate(self.neighbours, start=1)
            return tuple((each.id or str(number), each.beside(column)) for number, each in listed), None
        if tables.recorded is not None:
            drawn = recorded_braces(tables.recorded)[0]
            return drawn.neighbours, drawn.seed
        try:
            boards = tables.boards(self.neighbours_from)
        except InputError as error:
            raise InputError(
                "\n".join(f"brace.neighbours_from: {line}" for line in str(error).splitlines())
            ) from None
        alike = [(id, each) for id, each in boards if abs(each.length / column.length - 1) <= _SAME_LENGTH]
        if not alike:
            raise InputError("brace.neighbours_from: the sheet has no board of the specimen's length")
        seed = zlib.crc32(name.encode()) if self.seed is None else self.seed
        chance = random.Random(seed)
        neighbours = []
        for id, board in chance.choices(alike, k=(self.webs or self.webs_per_diagonal or 1) - 1):
            bow = chance.choice((-1, 1)) * board.bow
            neighbours.append((id, replace(board, length=column.length, bow=bow, braced_at=column.braced_at)))
        return tuple(neighbours), seed

    def curve(self, length: float, tables: Tables, most_force: float, most_deflection: float) -> Curve | None:
        """Returns the curve with its slack, or None if no curve is given."""
        slack = self.slack.value if isinstance(self.slack, Quantity) else 0.0
        if slack >= most_deflection:
            raise InputError("brace.slack: is more than the brace can travel on this rig")
        if (curve := self._tight_curve(length, tables, most_force, most_deflection - slack)) is None:
            return None
        if self.table is not None and self.slack == _MEASURED:
            slack = tables.joint(self.table, self.deflection, self.force)[1]
        return curve.with_slack(slack)

    def _tight_curve(
        self, length: float, tables: Tables, most_force: float, most_deflection: float
    ) -> Curve | None:
        """A spring with no limit ends where the rig's reach does."""
        try:
            if self.webs_per_diagonal is not None:
                return nailed_brace_curve(length, self.webs_per_diagonal)
            if self.stiffness is not None:
                end = min(most_deflection, most_force / self.stiffness)
                if self.limit is not None:
                    end = self.limit.value / (self.stiffness if self.limit.kind is QuantityKind.FORCE else 1)
                return Curve.linear(self.stiffness, end)
            if self.table is not None:
                return tables.joint(self.table, self.deflection, self.force)[0]
            if self.points is not None:
                beyond_origin = [point for point in self.points if point != (0, 0)]
                return Curve.through("table", *zip((0, 0), *beyond_origin, strict=True))
            if self.formula is not None and self.units and self.limit:
                return formula_curve(self.formula, *_formula_units(self.units), self.limit)
        except InputError as error:
            key = next(kind for kind in _KINDS if getattr(self, kind) is not None)
            raise InputError("\n".join(f"brace.{key}: {line}" for line in str(error).splitlines())) from None
        return None


class PlacedBrace(Brace):
    """The brace of a column's test also has a place, and an axis of the rig."""

    axis: str | None = None
    # It is a fraction of the length, or a length, from the ram's end.
    at: Annotated[Quantity, any_of(QuantityKind.RATIO, QuantityKind.LENGTH)] | None = None


# A test file has one [brace], or a [[brace]] for each.
OneOrMoreBraces = Annotated[
    Annotated[PlacedBrace, Tag(ONE_TABLE)]
    | Annotated[list[PlacedBrace], Field(min_length=1, max_length=8), Tag(MANY_TABLES)],
    Discriminator(lambda written: MANY_TABLES if isinstance(written, list) else ONE_TABLE),
]


def family_of(setup: Mapping[str, Any]) -> list[tuple[Curve, int | None]]:
    """Lists each nailed brace of the specimen's length with its webs per diagonal, then the test's own curves."""
    family: list[tuple[Curve, int | None]] = []
    with suppress(InputError):  # Only some lengths have nailed braces.
        length = setup["specimen"]["length_m"]
        family += [(nailed_brace_curve(length, webs), webs) for webs in range(1, MAX_WEBS + 1)]
    for number, each in enumerate(setup.get("curves", {}).values(), start=1):
        curve = Curve.through(f"curve {number}, {each['name']}", each["deflection_m"], each["force_N"])
        family.append((curve, None))
    return family


def reach_of(rig: Rig, axis: str) -> tuple[float, float]:
    """Returns the highest force and deflection that a curve can ask of the rig."""
    brace = rig.axes[axis]
    most_deflection = min(rig.limit(brace.feedback), brace.max.value)
    return _USABLE_FRACTION_OF_LIMIT * rig.limit(brace.load), _USABLE_FRACTION_OF_LIMIT * most_deflection


def within_limits(curve: Curve, rig: Rig, system: System, axis: str) -> tuple[Curve, list[str]]:
    """Cuts the curve off at the rig's limits, with a note if it does. A real joint can be far stronger."""
    brace = rig.axes[axis]
    if (usable := curve.up_to(rig.limit(brace.load), rig.limit(brace.feedback))) is curve:
        return curve, []

    def end_of(each: Curve) -> str:
        force = show(each.end_force, QuantityKind.FORCE, system)
        return f"{force} at {show(each.end_deflection, QuantityKind.LENGTH, system)}"

    return usable, [
        f"The curve is followed only up to the rig's limit, {end_of(usable)}. The brace would hold to {end_of(curve)}."
    ]


def _formula_units(written: tuple[str, str]) -> tuple[float, float]:
    units = [parse_unit(text, QuantityKind.FORCE, QuantityKind.LENGTH) for text in written]
    sizes = {unit.kind: unit.size for unit in units}
    if len(sizes) < 2:
        raise InputError(f"units must be one of force and one of length, such as {_example_of_units()}")
    return sizes[QuantityKind.FORCE], sizes[QuantityKind.LENGTH]


def _example_of_units() -> str:
    return usual_or_metric('["lbf", "in"]', '["N", "mm"]')
