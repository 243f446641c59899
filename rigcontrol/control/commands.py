"""What a client can ask of a controller, which decides if it is allowed."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Command(StrEnum):
    """Names something that an operator or a script can ask of the rig."""

    PROCEED = auto()
    ARM = auto()
    PAUSE = auto()
    RESUME = auto()
    RESET = auto()
    MANUAL = auto()
    END_MANUAL = auto()
    # These take a text. A discard is an abort that keeps no record, unless the test has begun.
    ABORT = auto()
    DISCARD = auto()
    NOTE = auto()
    WARN = auto()
    # These take an axis's name as the text, and a value.
    JOG = auto()
    SET_LOAD = auto()


class Awaited(StrEnum):
    """What the operator must do before a test goes on."""

    PROMPT = auto()
    ARM = auto()


@dataclass(frozen=True)
class Instruction:
    """Holds a command with its text and its value."""

    name: Command
    text: str = ""
    value: float = 0.0


@dataclass(frozen=True)
class Reply:
    """Tells a client whether its command was carried out."""

    instruction: Command
    # Why not, if it was refused.
    refusal: str | None
