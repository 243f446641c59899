"""Gives each brace of a column's test its axis of the rig, its place and its law."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from rigcontrol.braces.model import BraceModel
from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.braced import buckling_load
from rigcontrol.mechanics.strength import MID_HEIGHT, Column
from rigcontrol.mechanics.theories import select_webs
from rigcontrol.methods.base import axes_of
from rigcontrol.methods.brace import PlacedBrace, reach_of
from rigcontrol.methods.tables import Tables
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind, System, short

USUAL_AXIS = "brace"
# With no rig to say where a spring ends, it does not.
BOUNDLESS = (1e9, 1.0)
# As fractions of the length: a brace keeps this far from a hinge or another brace, and places this near agree.
_CLEARANCE = 0.05
_SAME_PLACE = 0.005


class Restraint(NamedTuple):
    """This is one brace of a test, with the axis that imitates it."""

    axis: str
    # Its place, as a fraction of the length from the ram's end.
    at: float
    written: PlacedBrace
    # Its errors begin with this, which is "brace" or such as "brace.2".
    key: str

    def described(self, rig: Rig, brace: BraceModel | None, system: System) -> JsonObject:
        """Returns its row of a record's /setup/restraints. A brace that is only held in place has no law."""
        axis = rig.axes[self.axis]
        about = {
            "axis": self.axis,
            "at": self.at,
            "force_channel": axis.load,
            "deflection_channel": axis.feedback,
        }
        return about | {"name": brace and brace.name(system)} | (brace.described() if brace else {})


def restraints_of(
    written: PlacedBrace | Sequence[PlacedBrace], length: float, rig: Rig | None
) -> list[Restraint]:
    """Without a rig, as for a prediction, the axes are only named."""
    braces = [written] if isinstance(written, PlacedBrace) else list(written)
    found = []
    for number, brace in enumerate(braces, start=1):
        key = "brace" if brace is written else f"brace.{number}"
        axis = _axis_of(brace, key, number, len(braces), rig)
        found.append(Restraint(axis, _place_of(brace, key, axis, length, rig), brace, key))
    for one, other in pairwise(sorted(found, key=lambda each: each.at)):
        if other.at - one.at < _CLEARANCE - 1e-9:
            raise InputError(
                f"{other.key}.at: must be at least 5% of the length from {one.key}; give each its place"
            )
    for place, each in enumerate(found):
        if any(other.axis == each.axis for other in found[:place]):
            raise InputError(
                f"{each.key}.axis: {quoted(each.axis)} is named twice; each brace needs its own axis"
            )
        if rig and rig.axes[each.axis].rate != rig.axes[found[0].axis].rate:
            raise InputError(
                f"{each.key}.axis: its loop has another rate than the first; give the rig's braces one rate"
            )
        if found[1:] and each.written.has_neighbours:
            raise InputError(
                f"{each.key}.neighbours: are modelled for a column with one brace only; remove them"
            )
    return found


def braced_at(column: Column, restraints: Sequence[Restraint]) -> Column:
    return replace(column, braced_at=tuple(each.at for each in restraints))


def with_default_curve(restraint: Restraint, column: Column, load: float) -> Restraint:
    """A lone brace with no curve gets the softest nailed one that meets Plaut's line, or else the stiffest."""
    written = restraint.written
    if written.has_a_law:
        return restraint
    if column.braced_at[1:]:
        raise InputError(f"{restraint.key}: needs a curve or a law, such as stiffness or webs_per_diagonal")
    try:
        webs = (
            len(written.neighbours) + 1
            if written.neighbours
            else written.webs or select_webs(column, load) or 1
        )
    except InputError as error:
        raise InputError(f"{restraint.key}: {error}") from None
    return restraint._replace(written=written.model_copy(update={"webs_per_diagonal": webs}))


def law_of(
    restraint: Restraint, column: Column, name: str, load: float, tables: Tables, rig: Rig | None
) -> BraceModel:
    try:
        brace = restraint.written.model(
            column, name, tables, reach_of(rig, restraint.axis) if rig else BOUNDLESS
        )
    except InputError as error:
        lines = [restraint.key + line.removeprefix("brace") for line in str(error).splitlines()]
        raise InputError("\n".join(lines)) from None
    for id, neighbour in brace.neighbours:
        if load >= buckling_load(neighbour):
            raise InputError(
                f"{restraint.key}.neighbours: the web {quoted(id)} would buckle between its supports under the test "
                "load; lower the load, or give stiffer webs"
            )
    return brace


def place_words(at: float, length: float, system: System) -> str:
    if (at,) == MID_HEIGHT:
        return "at mid-height"
    return f"at {short(at * length, QuantityKind.LENGTH, system)} ({100 * at:.3g}%) from the ram's end"


def _axis_of(brace: PlacedBrace, key: str, number: int, count: int, rig: Rig | None) -> str:
    if rig is None:
        return brace.axis or (USUAL_AXIS if count == 1 else f"{USUAL_AXIS}_{number}")
    axes = list(rig.braces)
    if len(axes) < count:
        needs = "an axis" if count == 1 else f"{count} axes"
        raise InputError(
            f"method: it needs a rig with {needs} whose role is restraint, for a brace; {axes_of(rig)}"
        )
    if brace.axis is not None:
        if brace.axis not in axes:
            raise InputError(
                f"{key}.axis: the rig has no brace {quoted(brace.axis)}; {suggest(brace.axis, axes)}"
            )
        return brace.axis
    if count == 1 and USUAL_AXIS in axes:
        return USUAL_AXIS
    if count != len(axes):
        raise InputError(f"{key}.axis: is missing; say which of {', '.join(axes)} is to be used")
    return axes[number - 1]


def _place_of(brace: PlacedBrace, key: str, axis: str, length: float, rig: Rig | None) -> float:
    """A rig file that gives a brace's channels a place has that actuator fixed there."""
    places = []
    if brace.at is not None:
        places.append(brace.at.value / (length if brace.at.kind is QuantityKind.LENGTH else 1))
    for name in (rig.axes[axis].load, rig.axes[axis].feedback) if rig else ():
        if rig and (fixed := rig.channels[name].at) is not None:
            places.append(fixed)
            if abs(fixed - places[0]) > _SAME_PLACE:
                raise InputError(
                    f"{key}.at: is {places[0]:.1%}, but the rig file has {name} at {fixed:.1%}; make them agree"
                )
    at = round(places[0], 9) if places else MID_HEIGHT[0]
    if not _CLEARANCE <= at <= 1 - _CLEARANCE:
        raise InputError(f"{key}.at: must be from 5% to 95% of the length, and is {at:.1%}")
    return at


def braced_machine(axes: Sequence[str]) -> str:
    """Names the simulated column rig that has a brace for each of these axes. A bad name is for the test to refuse."""
    usable = [
        name
        for name in dict.fromkeys(axes)
        if re.fullmatch(r"[a-z][a-z0-9_]{0,20}", name) and name != "axial"
    ]
    return "sim-braced" if usable in ([], [USUAL_AXIS]) else f"sim-braced:{','.join(usable)}"
