"""The layouts that a lab has chosen for its files, which it remembers by their headings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Final, Literal

from pydantic import BaseModel

from rigcontrol.inputs.layout import LABELS, file_of, split_name, with_layout
from rigcontrol.storage.locks import locked
from rigcontrol.storage.reading import read_json
from rigcontrol.storage.writing import write_json

__all__ = [
    "LABELS", "LAYOUTS_FILE", "file_of", "read_layouts", "remember", "remembered", "split_name",
    "with_layout",
]  # fmt: skip

LAYOUTS_FILE = "imports.json"

_VERSION: Final = 1


class _Remembered(BaseModel, extra="forbid"):
    purpose: str
    headings: list[str]
    columns: dict[str, str]


class _LayoutsFile(BaseModel, extra="forbid"):
    format_version: Literal[1] = _VERSION
    layouts: list[_Remembered] = []


def read_layouts(lab: Path) -> list[_Remembered]:
    stored = read_json(lab / LAYOUTS_FILE, _LayoutsFile.model_validate_json, _VERSION)
    return stored.layouts if stored else []


def remembered(lab: Path, purpose: str, headings: Sequence[str]) -> dict[str, str] | None:
    """Returns the columns that were last chosen for a file with just these headings."""
    alike = (each for each in read_layouts(lab) if (each.purpose, each.headings) == (purpose, list(headings)))
    return next((each.columns for each in alike), None)


def remember(lab: Path, purpose: str, headings: Sequence[str], columns: dict[str, str]) -> None:
    """A file with no headings says nothing of what the next one holds, so it is not remembered."""
    if not any(headings):
        return
    new = _Remembered(purpose=purpose, headings=list(headings), columns=columns)
    with locked(lab / LAYOUTS_FILE):
        others = [
            each for each in read_layouts(lab) if (each.purpose, each.headings) != (purpose, new.headings)
        ]
        write_json(lab / LAYOUTS_FILE, _LayoutsFile(layouts=[*others, new]).model_dump())
