"""The [brace] section of a test file, and the curve that it stands for."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import Quantity, parse_unit
from rigcontrol.inputs.schema import Count, Force, Length, Section, Stiffness, any_of, between
from rigcontrol.json_object import JsonObject
from rigcontrol.measured.curve import Choice, MeasuredCurve, read_curve
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.formula import formula_curve
from rigcontrol.mechanics.nailed_brace import MAX_WEBS, nailed_brace_curve
from rigcontrol.methods.base import brace_named
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind, System, show

_USABLE_FRACTION_OF_LIMIT = 0.9
_KINDS = ("webs_per_diagonal", "stiffness", "table", "points", "formula")


class Tables:
    """Reads the tables that a test file names. The record keeps them, so that a replay needs none of their files."""

    def __init__(self, folder: Path, recorded: Mapping[str, Any] | None = None) -> None:
        self._folder = folder
        self._curves = {
            each["written"]: Curve.through(each["name"], each["deflection_m"], each["force_N"])
            for each in (recorded or {}).values()
        }
        self.read: dict[str, MeasuredCurve] = {}

    @property
    def notes(self) -> list[str]:
        return [
            f"{each.curve.name}: {note}" if len(each.sources) == 1 else note
            for each in self.read.values()
            for note in each.notes
        ]

    def curve(self, names: str | Sequence[str], deflection: Choice = None, force: Choice = None) -> Curve:
        plain = isinstance(names, str) and deflection is None and force is None
        written = str(names) if plain else json.dumps([names, deflection, force])
        if written not in self._curves:
            files = [names] if isinstance(names, str) else names
            paths = [self._folder / PureWindowsPath(name).as_posix() for name in files]
            self.read[written] = read_curve(paths, deflection, force)
            self._curves[written] = self.read[written].curve
        return self._curves[written]

    def described(self) -> JsonObject:
        """Returns what the record stores under /setup/tables."""
        return {
            f"table_{number}": {
                "written": written,
                **each.curve.described(),
                "sources": {
                    f"file_{place}": source._asdict() for place, source in enumerate(each.sources, start=1)
                },
            }
            for number, (written, each) in enumerate(self.read.items(), start=1)
        }


def _file_names(written: object) -> object:
    names = written if isinstance(written, list) else [written]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            'must be a file\'s name in quotes, or a list of replicates such as ["a.csv", "b.csv"]'
        )
    return written


class Brace(Section):
    """The [brace] section gives a brace's curve in one of several ways."""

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

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [kind for kind in _KINDS if getattr(self, kind) is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} are each a whole brace; keep one")
        if self.formula is not None and (self.units is None or self.limit is None):
            raise InputError('a formula needs units, such as ["lbf", "in"], and a limit, such as "0.2 in"')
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
        return self

    def curve(self, length: float, tables: Tables, most_force: float, most_deflection: float) -> Curve | None:
        """Returns None if no curve is given. A spring with no limit ends where the rig's reach does."""
        try:
            if self.webs_per_diagonal is not None:
                return nailed_brace_curve(length, self.webs_per_diagonal)
            if self.stiffness is not None:
                end = min(most_deflection, most_force / self.stiffness)
                if self.limit is not None:
                    end = self.limit.value / (self.stiffness if self.limit.kind is QuantityKind.FORCE else 1)
                return Curve.linear(self.stiffness, end)
            if self.table is not None:
                return tables.curve(self.table, self.deflection, self.force)
            if self.points is not None:
                beyond_origin = [point for point in self.points if point != (0, 0)]
                return Curve.through("table", *zip((0, 0), *beyond_origin, strict=True))
            if self.formula is not None and self.units and self.limit:
                return formula_curve(self.formula, *_formula_units(self.units), self.limit)
        except InputError as error:
            key = next(kind for kind in _KINDS if getattr(self, kind) is not None)
            raise InputError("\n".join(f"brace.{key}: {line}" for line in str(error).splitlines())) from None
        return None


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


def reach_of(rig: Rig, axis: str = "brace") -> tuple[float, float]:
    """Returns the highest force and deflection that a curve can ask of the rig."""
    brace = brace_named(rig, axis)
    most_deflection = min(rig.limit(brace.feedback), brace.max.value)
    return _USABLE_FRACTION_OF_LIMIT * rig.limit(brace.load), _USABLE_FRACTION_OF_LIMIT * most_deflection


def within_limits(curve: Curve, rig: Rig, system: System, axis: str = "brace") -> tuple[Curve, list[str]]:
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
        raise InputError('units must be one of force and one of length, such as ["lbf", "in"]')
    return sizes[QuantityKind.FORCE], sizes[QuantityKind.LENGTH]
