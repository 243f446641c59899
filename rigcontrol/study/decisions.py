"""What people decided about a campaign's specimens, and why. It is kept beside the records."""

from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from rigcontrol.errors import InputError
from rigcontrol.files import replacing

Action = Literal["skip", "exclude", "include", "retest"]


class Decision(BaseModel):
    """A decision records that a specimen is to be skipped, excluded, included or retested, with when and why."""

    specimen: str
    action: Action
    reason: str
    time: datetime


class _File(BaseModel):
    format_version: Literal[1, 2] = 1
    decisions: list[Decision] = []


class Decisions:
    """This reads and adds to the decisions in a folder's campaign.json."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "campaign.json"
        self._file = _File()
        try:
            if self._path.exists():
                self._file = _File.model_validate_json(self._path.read_bytes())
        except ValidationError:
            raise InputError(
                f"{self._path}: is damaged, or from a newer rigcontrol; restore it, or install that one"
            ) from None

    @property
    def all(self) -> list[Decision]:
        return self._file.decisions

    def standing(self, action: Action) -> dict[str, str]:
        """Returns the reason for each specimen whose latest decision is this action."""
        latest = {decision.specimen: decision for decision in self.all}
        return {name: decision.reason for name, decision in latest.items() if decision.action == action}

    def add(self, specimen: str, action: Action, reason: str) -> None:
        if not reason.strip():
            raise InputError(f"a reason is needed to {action} a specimen, since it is recorded")
        now = datetime.now().astimezone()
        self.all.append(Decision(specimen=specimen, action=action, reason=reason.strip(), time=now))
        if action == "include":  # Version 1 does not know it.
            self._file.format_version = 2
        with replacing(self._path) as scratch:
            scratch.write_text(self._file.model_dump_json(indent=1), encoding="utf-8")
