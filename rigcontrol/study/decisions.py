"""What people decided about a campaign's specimens, and why. It is kept beside the records."""

from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Final, Literal

from pydantic import BaseModel

from rigcontrol.errors import InputError
from rigcontrol.storage.locks import locked
from rigcontrol.storage.reading import read_json
from rigcontrol.storage.writing import write_json

Action = Literal["skip", "exclude", "include", "retest"]

DECISIONS_FILE = "campaign.json"
_VERSION: Final = 3


class Decision(BaseModel, extra="forbid"):
    """A decision records that a specimen is to be skipped, excluded, included or retested, with when and why."""

    specimen: str
    action: Action
    reason: str
    time: datetime


class _File(BaseModel, extra="forbid"):
    format_version: Literal[1, 2, 3]
    decisions: list[Decision]


class Decisions:
    """This reads and adds to the decisions in a folder's campaign.json."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / DECISIONS_FILE
        self.all = self._read()

    def standing(self, action: Action) -> dict[str, str]:
        """Returns the reason for each specimen whose latest decision is this action."""
        latest = {decision.specimen: decision for decision in self.all}
        return {name: decision.reason for name, decision in latest.items() if decision.action == action}

    def add(self, specimen: str, action: Action, reason: str) -> None:
        check_reason(action, reason)
        now = datetime.now().astimezone()
        with locked(self._path):
            decisions = [
                *self._read(),
                Decision(specimen=specimen, action=action, reason=reason.strip(), time=now),
            ]
            write_json(
                self._path, _File(format_version=_VERSION, decisions=decisions).model_dump(mode="json")
            )
        self.all = decisions

    def _read(self) -> list[Decision]:
        file = read_json(self._path, _File.model_validate_json, _VERSION)
        return file.decisions if file else []


def deciding(folder: Path) -> AbstractContextManager[None]:
    """Keeps others from deciding in a folder, or renaming its specimens. Take it before a record's own lock."""
    return locked(folder / DECISIONS_FILE)


def check_reason(action: Action, reason: str) -> None:
    if not reason.strip():
        raise InputError(f"a reason is needed to {action} a specimen, since it is recorded")
