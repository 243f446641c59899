"""Judges the columns of a specimen sheet that are only labels. One that was meant to set the test must not pass."""

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches

from rigcontrol.errors import quoted
from rigcontrol.inputs.headings import Heading, is_of
from rigcontrol.inputs.layout import LABELS, naming, split_name
from rigcontrol.inputs.quantities import split_quantity
from rigcontrol.inputs.tables import LABEL_PREFIX, Table
from rigcontrol.units import QuantityKind

# The columns that decide the test, and words that would be used for each.
_DECIDING = {
    "test_load": "load|loads|force|p",
    "webs_per_diagonal": "webs?|diagonals?|curve|brace",
    "brace_stiffness": "stiffness|spring|k",
    "eccentricity": "eccentricity|eccentric|ecc",
    "bow_shape": "shape|profile",
}
_BY_UNIT = {QuantityKind.FORCE: "test_load", QuantityKind.STIFFNESS: "brace_stiffness"}
_MISSPELT = 0.85
_NEAR = 0.8


def misspellings(table: Table) -> Iterator[str]:
    """Reports headings so near the name of a column that decides the test that nothing else can be meant."""
    absent = [name for name in _DECIDING if name not in table.columns]
    for key, heading in table.others.items():
        if near := not key.startswith(LABEL_PREFIX) and get_close_matches(heading.key, absent, 1, _MISSPELT):
            yield f"{table.path}: column {quoted(key)}: did you mean '{near[0]}'? {keep_as_label(table, heading)}"


def doubts(table: Table, ours: Collection[str]) -> Iterator[str]:
    """Reports the labels that may have been meant as one of the columns in `ours`."""
    for key, heading in table.others.items():
        cells = [text for row in table.rows if (text := table.text(row, key))]
        if not cells or key.startswith(LABEL_PREFIX):
            continue
        if meant := _meant(table, heading.key, heading.unit, cells, ours):
            yield (
                f"column {quoted(heading.shown)} is only a label, and sets nothing. "
                f"If it is the {meant.replace('_', ' ')}, head it '{meant}'. {keep_as_label(table, heading)}"
            )


def _meant(table: Table, key: str, unit: str, cells: list[str], ours: Collection[str]) -> str | None:
    number, own_unit = split_quantity(cells[0])
    weighed = re.search("weight|mass|wt", key)  # A pound is a mass too.
    for kind, name in _BY_UNIT.items():
        if not weighed and (is_of(unit, kind) or (number and is_of(own_unit, kind))):
            return name
    for name, words in _DECIDING.items():
        plausible = all(cell.upper() in ("C", "S") for cell in cells) if name == "bow_shape" else bool(number)
        if name not in table.columns and plausible and re.search(rf"(^|_)({words})(_|$)", key):
            return name
    if weighed and "weight" not in table.columns and number:
        return "weight"
    absent = [name for name in ours if name not in table.columns]
    return next(iter(get_close_matches(key, absent, 1, _NEAR)), None)


def keep_as_label(table: Table, heading: Heading) -> str:
    labels = filter(None, (split_name(table.path)[1].columns.get(LABELS), str(heading.position + 1)))
    named = naming(table.path, labels=",".join(labels))
    return f"To keep it as a label, head it {quoted('label ' + heading.text)}, or name the file as {named}"
