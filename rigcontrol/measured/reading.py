"""Reads the tests of one export, and refuses it if they do not account for what the file holds."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from rigcontrol.errors import InputError, quoted, refuse_all, rows_named, suggest
from rigcontrol.inputs.export import A_LARGE_PART, Export
from rigcontrol.inputs.headings import Heading, listed, split_factor
from rigcontrol.inputs.layout import naming, split_name
from rigcontrol.inputs.quantities import parse_unit
from rigcontrol.inputs.readings import Wanted
from rigcontrol.measured.checks import doubts_about
from rigcontrol.measured.columns import DEFLECTION, FORCE, choose, side_by_side
from rigcontrol.measured.shaping import Shaped, shape
from rigcontrol.measured.stretches import Doubt, Stretch, divide
from rigcontrol.units import QuantityKind, System, short

_ROLES = (DEFLECTION, FORCE)


class TestsRead(NamedTuple):
    """This holds the curve of each test in a file, and what was assumed in reading them."""

    shaped: list[Shaped]
    notes: list[str]
    system: System
    columns: list[Heading]


def read_tests(export: Export, given: Mapping[str, str | int | None]) -> TestsRead:
    """`given` may name the column for each role. The file's name may do so too."""
    path = export.path
    layout = split_name(path)[1]
    asked = _asked_columns(export, given)
    groups = [export.headings] if asked else side_by_side(export)
    _check_nothing_else_is_a_test(export, groups, bool(asked))
    notes: list[str] = []
    doubts: list[Doubt] = []
    tests: list[Stretch] = []
    columns = [_columns_among(export, group, asked, notes) for group in groups]
    system = parse_unit(split_factor(columns[0][0].unit)[1], QuantityKind.LENGTH).system
    length = partial(short, kind=QuantityKind.LENGTH, system=system)
    load = partial(short, kind=QuantityKind.FORCE, system=system)
    for group, (across, up) in zip(groups, columns, strict=True):
        readings = export.read(across, up, group)
        division = divide(readings, (length, load))
        tests += division.tests
        notes += [*readings.notes, *division.notes]
        doubts += division.doubts
        if len(others := readings.of_other_tests) >= A_LARGE_PART:
            seen = f"{rows_named(others, 2)} could be a test too, under other headings"
            doubts.append(
                Doubt(seen, [f"{readings.rows[0]}-{readings.rows[-1]}", f"{others[0]}-{others[-1]}"])
            )
    notes = list(dict.fromkeys(notes))
    if not layout.rows:
        refuse_all(_refusal(export, each) for each in doubts[:1])
    used = [each.heading._replace(unit=each.unit) for each in columns[0]]
    shapes = []
    for number, test in enumerate(tests, start=1):
        which = f"test {number}: " if tests[1:] else ""
        try:
            shaped = shape(test.values[0], test.values[1], length, load)
        except InputError as error:
            raise InputError(f"{path}: {which}{error}. {_columns_advice(export)}") from None
        shapes.append(shaped)
        notes += [which.capitalize() + note for note in shaped.notes]
        found = doubts_about(test, shaped, used, len(export.headings) > 2 or export.has_names, load)
        doubts += [each._replace(seen=which + each.seen) for each in found]
    # A person who names the rows has looked at them.
    if not layout.rows:
        refuse_all(f"{_refusal(export, each)}. {_columns_advice(export)}" for each in doubts[:1])
    notes += [f"The rows were read as you gave them, though {each.seen}." for each in doubts]
    return TestsRead(shapes, notes, system, used)


def _asked_columns(export: Export, given: Mapping[str, str | int | None]) -> dict[str, str]:
    asked = dict(split_name(export.path)[1].columns)
    for name in asked.keys() - given.keys():
        raise InputError(f"{export.path}: a curve has no column {quoted(name)}; {suggest(name, given)}")
    for name, column in given.items():
        if column is not None and asked.setdefault(name, str(column)) != str(column):
            raise InputError(f"{export.path}: the column of the {name} is given twice; keep one")
    return asked


def _check_nothing_else_is_a_test(
    export: Export, groups: Sequence[Sequence[Heading]], columns_given: bool
) -> None:
    if export.other_tabs and export.grid.tab:
        tabs = [export.grid.tab.name, *export.other_tabs]
        names = " and ".join(naming(export.path, tab) for tab in tabs)
        raise InputError(
            f"{export.path}: {len(tabs)} tabs hold readings. To read one, name the file as "
            f"{naming(export.path, tabs[0])}. For their mean, name them all: {names}"
        )
    unheaded = [each for each in groups[0] if not (each.label or each.unit)]
    if not columns_given and 2 <= len(unheaded) < len(groups[0]) <= 2 * len(unheaded):
        raise InputError(
            f"{export.path}: columns {', '.join(map(listed, unheaded))} hold numbers under no heading, and may be "
            f"other tests. {_columns_advice(export)}"
        )


def _columns_among(
    export: Export, group: Sequence[Heading], asked: Mapping[str, str], notes: list[str]
) -> list[Wanted]:
    chosen = []
    problems = []
    remarks = []
    for role in _ROLES:
        try:
            wanted, more = choose(export, group, role, asked.get(role.name))
            chosen.append(wanted)
            remarks += more
        except InputError as error:
            problems.append(str(error))
    refuse_all(problems)
    if chosen[0].heading.position == chosen[1].heading.position:
        raise InputError(f"{export.path}: one column cannot be both the deflection and the force")
    across, up = (listed(each.heading._replace(unit=each.unit)) for each in chosen)
    notes += [f"The deflection is column {across}, and the force column {up}.", *remarks]
    return chosen


def _refusal(export: Export, doubt: Doubt) -> str:
    first, *others = doubt.rows
    advice = f"If rows {first.replace('-', ' to ')} are the test, name the file as {naming(export.path, rows=first)}"
    return f"{export.path}: {doubt.seen}. {advice}" + "".join(
        f". The other rows are {each}" for each in others
    )


def _columns_advice(export: Export) -> str:
    return (
        f"The file's columns are {', '.join(map(listed, export.headings))}, "
        "and --deflection and --force choose among them"
    )
