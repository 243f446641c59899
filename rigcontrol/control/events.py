"""What a controller reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

TROUBLESHOOTING = "docs/troubleshooting.md"


class HelpEntry(StrEnum):
    """Names the troubleshooting page's entry for a trip that no interlock raised."""

    OTHER_TRIPS = "other-trips"
    NO_CONTACT = "no-contact"
    NOT_PROVED = "sensors-not-proved"
    COULD_BE_SPECIMEN = "the-specimen-or-the-machine"
    STILL_LOADED = "still-loaded"
    NOT_THE_SPECIMEN = "readings-that-no-specimen-could-give"


class EventKind(StrEnum):
    """Names a kind of event, as a record stores it."""

    STEP = auto()
    PROMPT = auto()
    TARE = auto()
    PROOF = auto()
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
    """Holds one event that a controller has logged."""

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
    """Says why the rig tripped, what to do about it, and how the safe sequence ended."""

    # As the record has it, with the interlock's name.
    cause: str
    happened: str
    remedy: str = ""
    # None until the rig is back at rest, or if nothing was moving.
    rest: Rest | None = None
    # Its entry in the troubleshooting page.
    help: str = f"{TROUBLESHOOTING}#{HelpEntry.OTHER_TRIPS}"
