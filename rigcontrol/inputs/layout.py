"""What a person says of a file's layout, which overrules every guess.

It is written after the file's name, so that it serves wherever a file is named: `book.xlsx#Values#rows=4-90#bow=7`.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.headings import column_key

# A column is given this to say that the file does not have it.
NO_COLUMN = "none"
# The columns that are listed under this name are only labels.
LABELS = "labels"

_TO_THE_END = 10**9
# These cannot stand in a file's name, or would end a part of it.
_ESCAPES = str.maketrans({"/": "%2F", "\\": "%5C", "#": "%23", ":": "%3A"})


@dataclass(frozen=True)
class Layout:
    """A layout names the tab, the rows of data, and the column for each meaning. What it leaves out is guessed."""

    tab: str | None = None
    # Such as "5-80,90-".
    rows: str | None = None
    # Each column is given by its number from 1 or by its heading, with or without a unit in brackets.
    columns: Mapping[str, str] = field(default_factory=dict)

    @property
    def spans(self) -> list[tuple[int, int]]:
        spans = []
        for part in self.rows.split(",") if self.rows else ():
            found = re.fullmatch(r"\s*(\d{1,9})\s*(?:(-)\s*(\d{1,9})?)?\s*", part)
            if found:
                spans.append((int(found[1]), int(found[3] or (_TO_THE_END if found[2] else found[1]))))
            if not found or spans[-1][1] < spans[-1][0]:
                raise InputError(f"{quoted(self.rows)} is not a range of rows; write one such as 5-80, or 5-")
        return spans


def split_name(path: Path) -> tuple[Path, Layout]:
    """Parts a name into the file, and the layout that is written after it."""
    marks = [at for at, letter in enumerate(path.name) if letter == "#" and at]
    if not marks or _exists(path):
        return path, Layout()
    existing = (at for at in marks if _exists(path.with_name(path.name[:at])))
    after_a_suffix = (at for at in marks if re.search(r"\.\w{1,5}$", path.name[:at]))
    if (end := next(existing, None) or next(after_a_suffix, None)) is None:
        return path, Layout()
    said: dict[str, str] = {}
    for part in path.name[end + 1 :].split("#"):
        name, sign, value = part.partition("=")
        if sign:
            said[column_key(name)] = unquote(value).strip()
        else:  # A tab's own name may have a # in it.
            said["tab"] = f"{said['tab']}#{unquote(part)}" if "tab" in said else unquote(part)
    return path.with_name(path.name[:end]), Layout(said.pop("tab", None), said.pop("rows", None), said)


def file_of(path: Path) -> Path:
    return split_name(path)[0]


def with_layout(
    path: Path,
    tab: str | None = None,
    rows: str | None = None,
    columns: Mapping[str, str | None] | None = None,
) -> Path:
    """Returns the name with these choices after it. Any others that it already has stay."""
    file, before = split_name(path)
    parts = []
    if tab := tab or before.tab:
        parts.append(f"tab={tab}" if "=" in tab else tab)
    chosen = {column_key(name): each for name, each in (columns or {}).items() if each}
    said = {"rows": rows or before.rows, **before.columns, **chosen}
    parts += [f"{name}={value}" for name, value in said.items() if value]
    if not parts:
        return file
    return file.parent / "#".join([file.name, *(part.translate(_ESCAPES) for part in parts)])


def naming(path: Path, tab: str | None = None, rows: str | None = None, **columns: str) -> str:
    """Words the name that a refusal advises."""
    return f'"{with_layout(path, tab, rows, columns).name}"'


def _exists(path: Path) -> bool:
    with suppress(OSError):  # With its layout, a name may be too long for the system.
        return path.exists()
    return False
