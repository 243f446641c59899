"""How a test ended."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto
from pathlib import Path
from typing import Any

from rigcontrol.json_object import JsonObject


class Outcome(StrEnum):
    """An outcome says how a test ended."""

    EQUILIBRIUM = auto()
    NO_EQUILIBRIUM = auto()
    COLUMN_FAILURE = auto()
    BRACE_FAILURE = auto()
    BRACE_UNSTABLE = auto()
    COLUMN_AND_BRACE_FAILURE = auto()
    COMPLETED = auto()
    ABORTED = auto()
    TRIPPED = auto()
    INTERRUPTED = auto()


# This is what lists call a trip that the specimen's failure may have caused, until someone settles it.
UNDECIDED = "undecided: look at the specimen"
# These outcomes are no result.
CUT_SHORT = (Outcome.ABORTED, Outcome.TRIPPED, Outcome.INTERRUPTED)


@dataclass(init=False, eq=False, repr=False)
class Result(JsonObject):
    """A result has what all tests share as attributes, and is also the dict that `show --json` prints."""

    outcome: Outcome
    specimen: str
    method: str
    simulated: bool
    # Why the test was cut short, or why the rig tripped afterwards.
    reason: str | None
    # None if the rig was never armed, or the run was cut off.
    unloaded: bool | None
    warnings: list[str]
    notes: list[str]
    operator: str | None
    # None for a test that was cancelled before it began.
    record: Path | None

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.outcome = Outcome(self["outcome"])
        self.specimen = self.get("specimen", "Test")
        self.method = self.get("method", "")
        self.simulated = self.get("simulated", False)
        self.reason = self.get("reason")
        self.unloaded = self.get("unloaded")
        self.warnings = self.get("warnings", [])
        self.notes = self.get("notes", [])
        self.operator = self.get("operator")
        self.record = Path(self["record"]) if "record" in self else None

    @property
    def needs_attention(self) -> bool:
        """Whether someone must look at the rig before it runs again."""
        return self.outcome in CUT_SHORT or self.unloaded is False
