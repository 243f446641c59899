"""A lab's saved methods. Each is a test file in its `methods` folder, and needs no specimen."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from rigcontrol.errors import InputError, quoted
from rigcontrol.files import file_stem
from rigcontrol.methods.base import TEST_FORMAT_VERSION
from rigcontrol.storage.writing import write_text
from rigcontrol_lab.series.series_file import with_tables

_FOLDER = "methods"


def saved_methods(lab: Path) -> dict[str, Path]:
    """Returns their files by name."""
    files = sorted((lab.absolute() / _FOLDER).glob("*.toml"), key=lambda path: path.stem.casefold())
    return {path.stem.replace("_", " "): path for path in files}


def save_method(lab: Path, name: str, settings: Mapping[str, Any], opened: Path | None = None) -> Path:
    """Only the method that was `opened` may be replaced, so that a new name never takes another's place."""
    if not name.strip():
        raise InputError("give the method a name")
    folder = lab.absolute() / _FOLDER
    path = folder / f"{file_stem(name.strip())}.toml"
    taken = [
        each for each in saved_methods(folder.parent).values() if each.name.casefold() == path.name.casefold()
    ]
    if taken and (opened is None or taken[0] != opened.absolute()):
        raise InputError(f"there is already a method called {quoted(name)}; choose another name")

    def movable(table: str) -> str:
        """A table in the lab's folder is still found when that folder is moved."""
        inside = Path(table).is_relative_to(folder.parent)
        return Path(os.path.relpath(table, folder)).as_posix() if inside else table

    written = {"format_version": TEST_FORMAT_VERSION} | dict(with_tables(settings, movable))
    path = taken[0] if taken else path
    write_text(path, tomlkit.dumps(written), new=not taken)
    return path
