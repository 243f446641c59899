"""Replaces a lab's rig file or its grades, keeps the old file, and logs who changed what."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import read_toml
from rigcontrol.storage.locks import locked
from rigcontrol.storage.reading import read_json
from rigcontrol.storage.writing import replacing, write_copy, write_json

LOG_FILE = "changes.json"
LOG_FORMAT_VERSION = 1


class Change(NamedTuple):
    """A change gives one setting's text before and after. An empty text stands for none."""

    what: str
    old: str
    new: str


class Logged(NamedTuple):
    """This is one line of the lab's log of changes."""

    time: str
    by: str
    reason: str
    file: str
    what: str
    old: str
    new: str


def backup_name(path: Path) -> Path:
    stamp = f"{path.name}.{datetime.now():%Y%m%d-%H%M%S}"
    names = (path.with_name(f"{stamp}{f'-{number}' if number > 1 else ''}.bak") for number in range(1, 1000))
    return next(each for each in names if not each.exists())


def read_log(lab: Path) -> list[Logged]:
    def parse(text: str) -> list[Logged]:
        return [Logged(**each) for each in json.loads(text)["changes"]]

    return read_json(lab / LOG_FILE, parse, LOG_FORMAT_VERSION) or []


def change_file(
    lab: Path, path: Path, before: str, after: str, changes: Sequence[Change], by: str, reason: str
) -> None:
    """The log is written first, so that no change is ever missing from it."""
    if not by.strip():
        raise InputError("a change needs the name of the person who makes it")
    if not changes:
        raise InputError("nothing has been changed")
    time = datetime.now().astimezone().isoformat("T", "seconds")
    with locked(lab / LOG_FILE), replacing(path) as scratch:
        if text_of(path) != before:
            raise InputError(f"{path.name} was edited meanwhile; close this window, and start again")
        scratch.write_bytes(after.encode())
        log = [*read_log(lab), *(Logged(time, by.strip(), reason, path.name, *each) for each in changes)]
        if path.exists():
            write_copy(path, backup_name(path))
        write_json(
            lab / LOG_FILE,
            {"format_version": LOG_FORMAT_VERSION, "changes": [each._asdict() for each in log]},
        )


def text_of(path: Path) -> str:
    return read_toml(path, points_are_decimal=True)[0] if path.exists() else ""
