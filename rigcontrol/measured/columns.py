"""Chooses an export's columns of deflection and force, or asks which they are."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.export import Export
from rigcontrol.inputs.export_rows import identity, kinds_in
from rigcontrol.inputs.headings import Heading, chosen_among, is_of, listed, split_factor
from rigcontrol.inputs.quantities import parse_unit, same_unit
from rigcontrol.inputs.readings import Wanted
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
# These words, in the languages of the usual machines, mark a column as a command or as a result.
_COMMANDED = re.compile(
    r"(^|_)(command|cmd|set_?point|demand|target|error|consigne|consigna|comando|befehl|fehler)(_|$)"
    r"|soll|vorgabe|指令|設定|设定|命令"
)
A_RESULT = re.compile(r"(^|_)(peak|f?_?max|maximum|min|minimum|ultimate|break|bruch)(_|$)|max(imal|$)|最大")
# Two columns that agree this closely, as a fraction of their range, are one reading in two units.
_SAME = 0.002


def side_by_side(export: Export) -> list[list[Heading]]:
    """Returns the columns of each test. Tests that stand side by side repeat their headings, or share the first's."""
    headings = export.headings
    for count in range(len(headings) // 2, 1, -1):
        size, rest = divmod(len(headings), count)
        groups = [headings[start : start + size] for start in range(0, len(headings), size)]
        if rest or kinds_in(groups[0]) < 2:
            continue
        if all(identity(group) == identity(groups[0]) for group in groups):
            return groups
        unheaded = not any(each.label or each.unit for group in groups[1:] for each in group)
        starts = [group[0].position for group in groups]
        if unheaded and starts in export.titled_columns:
            return [
                [like._replace(position=each.position) for like, each in zip(groups[0], group, strict=True)]
                for group in groups
            ]
    return [headings]


def choose(
    export: Export, among: Sequence[Heading], role: ColumnRole, asked: str | None
) -> tuple[Wanted, list[str]]:
    """Returns the column for this role, and notes on what was assumed."""
    if asked is None:
        heading, notes = _by_itself(export, among, role)
    else:
        heading, notes = _as_asked(export, role, asked)
    unit = heading.unit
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


def _by_itself(export: Export, among: Sequence[Heading], role: ColumnRole) -> tuple[Heading, list[str]]:
    fitting = [each for each in among if _could_serve(each, role)]
    if not fitting:
        fitting = [each for each in among if re.search(role.usual, each.key)][:1]
    if not fitting:
        if empty := next((each for each in export.empty_columns if _could_serve(each, role)), None):
            raise InputError(
                f"{export.path}: column {listed(empty)} has no numbers; export the {role.name} again"
            )
        problem = f"no header row with '{role.name}', or with a unit of {role.kind.label}"
        raise _undecided(export, role, problem, ())
    measured = [each for each in fitting if not (_COMMANDED.search(each.key) or A_RESULT.search(each.key))]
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


def _as_asked(export: Export, role: ColumnRole, asked: str) -> tuple[Heading, list[str]]:
    named = chosen_among(export.headings, asked)
    if len(named) > 1:
        raise _undecided(export, role, f"several columns are {quoted(asked)}", named)
    if not named:
        raise _undecided(export, role, f"there is no column of numbers {quoted(asked)}", ())
    own = next(each for each in export.headings if each.position == named[0].position)
    if is_of(own.unit, role.kind) and not same_unit(own.unit, named[0].unit):
        return named[0], [f"The {role.name} was read in {named[0].unit}, though its heading says {own.unit}."]
    return named[0], []


def _undecided(export: Export, role: ColumnRole, problem: str, among: Sequence[Heading]) -> InputError:
    headings = among or export.headings
    # The example must work if it is followed, so it is of a column that has the right kind of unit, or none.
    example = max(headings, key=lambda each: (is_of(each.unit, role.kind), not each.unit))
    if not among and not example.unit and role.kind is QuantityKind.FORCE:
        example = [each for each in headings if not each.unit][-1]
    return InputError(
        f"{export.path}: {problem}{':' if among else '. Its columns are'} {', '.join(map(listed, headings))}. "
        f"Say which is the {role.name}, {_how(role, example)}"
    )


def _how(role: ColumnRole, heading: Heading) -> str:
    unit = "" if is_of(heading.unit, role.kind) else f" ({display_unit(role.kind, System.SI).symbol})"
    example = f"{heading.position + 1}{unit}"
    return f'as in --{role.name} "{example}", or in a test file {role.name} = "{example}" beside the table'
