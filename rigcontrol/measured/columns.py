"""Chooses an export's columns of deflection and force, or asks which they are."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.headings import (
    Heading,
    column_key,
    heading_of,
    is_of,
    labels_and_units,
    names_a_unit,
    split_factor,
)
from rigcontrol.inputs.quantities import parse_unit, same_unit
from rigcontrol.inputs.readings import Export, Wanted
from rigcontrol.inputs.tables import no_unit
from rigcontrol.units import QuantityKind, System, display_unit


class ColumnRole(NamedTuple):
    """A role says how to recognise the column of deflection, or of force, by its heading."""

    name: str
    kind: QuantityKind
    # Headings that mark a column as one that could serve, even with no unit.
    usual: str
    # The one heading that settles the choice, unless a rival stands beside it.
    certain: str
    rivals: str


DEFLECTION = ColumnRole(
    "deflection",
    QuantityKind.LENGTH,
    r"deflection|slip|displacement|extension|stroke|crosshead|travel|position|lvdt|weg|verformung",
    r"(brace_|joint_)?(slip|deflection)",
    r"slip|deflection|lvdt|extensometer",
)
FORCE = ColumnRole(
    "force", QuantityKind.FORCE, r"force|load|kraft", r"brace_force|force|load", r"force|load(?<!axial_load)"
)
_NOT_MEASURED = re.compile(
    r"(^|_)(command|cmd|set_?point|demand|target|error|peak|max|maximum|min|minimum)(_|$)"
)
# Two columns that agree this closely, as a fraction of their range, are one reading in two units.
_SAME = 0.002


def choose(export: Export, role: ColumnRole, asked: str | int | None) -> tuple[Wanted, list[str]]:
    """Returns the column for this role, and notes on what was assumed."""
    if asked is None:
        heading, notes = _by_itself(export, role)
        unit = heading.unit
    else:
        heading, unit = _as_asked(export, role, str(asked))
        notes = []
    if not unit:
        named = heading.label or heading.position + 1
        raise no_unit(export.path, str(named), role.kind, f", or give its unit {_how(role, heading)}")
    if role.kind is QuantityKind.FORCE and unit.lower() == "kg":
        unit = "kgf"
        notes = [*notes, "The force is in kg, which was taken for kgf."]
    try:
        parse_unit(split_factor(unit)[1], role.kind)
    except InputError as error:
        raise InputError(f"{export.path}: column {quoted(heading.text)}, {role.name}: {error}") from None
    return Wanted(role.name, heading, unit, role.kind), notes


def listed(heading: Heading) -> str:
    return f'{heading.position + 1} "{heading.shown}"' if heading.label else str(heading.position + 1)


def _by_itself(export: Export, role: ColumnRole) -> tuple[Heading, list[str]]:
    fitting = [each for each in export.headings if _could_serve(each, role)]
    if not fitting:
        fitting = [each for each in export.headings if re.search(role.usual, each.key)][:1]
    if not fitting:
        problem = f"no header row with '{role.name}', or with a unit of {role.kind.label}"
        raise _undecided(export, role, problem, ())
    measured = [each for each in fitting if not _NOT_MEASURED.search(each.key)]
    candidates = _distinct(export, role, measured or fitting)
    certain = [each for each in candidates if re.fullmatch(role.certain, each.key)]
    rivals = [each for each in candidates if each not in certain and re.search(role.rivals, each.key)]
    if len(certain) == 1 and not rivals:
        candidates = certain
    if len(candidates) > 1:
        count = "two" if len(candidates) == 2 else len(candidates)
        raise _undecided(export, role, f"{count} columns could be the {role.name}", candidates)
    others = ", ".join(listed(each) for each in fitting if each != candidates[0])
    return candidates[0], [f"The {role.name} was not taken from column {others}."] if others else []


def _could_serve(heading: Heading, role: ColumnRole) -> bool:
    named = bool(re.search(rf"({role.usual})(_\d+)?$", heading.key))
    return is_of(heading.unit, role.kind) or (named and heading.unit.lower() in ("", "kg"))


def _distinct(export: Export, role: ColumnRole, headings: Sequence[Heading]) -> list[Heading]:
    """Drops the columns that only repeat another, or that stand still beside one that moves."""
    if len(headings) == 1 or not all(is_of(each.unit, role.kind) for each in headings):
        return list(headings)
    kept: dict[Heading, np.ndarray] = {}
    for heading in headings:
        values = export.first_numbers(heading) * parse_unit(split_factor(heading.unit)[1], role.kind).size
        span = np.ptp(np.nan_to_num(values))
        if not (span and any(np.allclose(values, each, 0, _SAME * span, True) for each in kept.values())):
            kept[heading] = values
    moving = [heading for heading, values in kept.items() if np.ptp(np.nan_to_num(values))]
    return moving if moving and export.seen_whole else list(kept)


def _as_asked(export: Export, role: ColumnRole, asked: str) -> tuple[Heading, str]:
    """A unit that comes with the name serves for a column that has none."""
    for label, unit in labels_and_units(heading_of(0, asked).text):
        named = [
            each
            for each in export.headings
            if (label == str(each.position + 1) if label.isdecimal() else column_key(label) in _keys(each))
            and (not unit or (same_unit(each.unit, unit) if names_a_unit(each.unit) else names_a_unit(unit)))
        ]
        if len(named) > 1:
            raise _undecided(export, role, f"several columns are {quoted(asked)}", named)
        if named:
            return named[0], unit or named[0].unit
    raise _undecided(export, role, f"there is no column of numbers {quoted(asked)}", ())


def _keys(heading: Heading) -> set[str]:
    """catman puts its channel's number after each name."""
    return {heading.key, column_key(heading.text), re.sub(r"_ch_\d+$", "", heading.key)} - {""}


def _undecided(export: Export, role: ColumnRole, problem: str, among: Sequence[Heading]) -> InputError:
    headings = among or export.headings
    return InputError(
        f"{export.path}: {problem}{':' if among else '. Its columns are'} {', '.join(map(listed, headings))}. "
        f"Say which is the {role.name}, {_how(role, headings[0])}"
    )


def _how(role: ColumnRole, heading: Heading) -> str:
    unit = "" if heading.unit else f" ({display_unit(role.kind, System.SI).symbol})"
    example = f"{heading.position + 1}{unit}"
    return f'as in --{role.name} "{example}", or in a test file {role.name} = "{example}" beside the table'
