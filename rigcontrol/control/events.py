"""What a controller reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

TROUBLESHOOTING = "docs/troubleshooting.md"
OTHER_TRIPS = "other-trips"


class EventKind(StrEnum):
    STEP = auto()
    PROMPT = auto()
    TARE = auto()
    CONTACT = auto()
    UNTIL = auto()
    OPERATOR = auto()
    REFUSED = auto()
    NOTE = auto()
    WARNING = auto()
    HOLD = auto()
    ALARM = auto()
    TRIP = auto()
    ERROR = auto()
    GAP = auto()
    RESULT = auto()
    RETRACTION = auto()
    AT_REST = auto()
    END = auto()


@dataclass(frozen=True)
class LogEntry:
    time: float
    kind: EventKind
    text: str
    # For the record, as JSON.
    data: Mapping[str, Any]


@dataclass(frozen=True)
class Rest:
    """How a safe sequence ended."""

    text: str
    unloaded: bool


@dataclass(frozen=True)
class Trip:
    # As the record has it, with the interlock's name.
    cause: str
    happened: str
    remedy: str = ""
    # None until the rig is back at rest, or if nothing was moving.
    rest: Rest | None = None
    # Its entry in the troubleshooting page.
    help: str = f"{TROUBLESHOOTING}#{OTHER_TRIPS}"
