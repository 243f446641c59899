"""For each kind of alarm in each phase: what is done, and what the operator is told. docs/safety.md shows it.

At rest an alarm does nothing but bar the way into a phase that would not ignore it. An interlock that the rig
file sets to `warn` or `hold` does that in place of a trip.
"""

from enum import StrEnum
from typing import NamedTuple


class Phase(StrEnum):
    MANUAL = "manual"
    PROBING = "probing"  # The open-loop moves that look for the very faults that some alarms stand for.
    TESTING = "testing"
    UNLOADING = "unloading"  # Under control, after a result or an abort.
    DUMPING = "dumping"  # The pressure is off, and the specimen springs back.
    BROKEN = "broken"  # A break shakes everything.


class Response(StrEnum):
    IGNORE = "ignore"
    NOTE = "note"
    TRIP = "trip"
    # A jog uses no feedback, and the brace's LVDT may be off the column or off its range.
    RAM_ONLY = "trip, but not for the brace's position"
    JUDGE = "trip, unless the specimen failed"
    # The channel was false, so what was concluded from it is too.
    WITHDRAW = "trip, and withdraw what rests on it"


class Policy(NamedTuple):
    happened: str
    remedy: str
    responses: dict[Phase, Response]

    @property
    def words(self) -> str:
        return f"{self.happened}; {self.remedy}" if self.remedy else self.happened


def _row(words: str, *responses: Response) -> Policy:
    happened, _, remedy = words.partition("; ")
    return Policy(happened, remedy, dict(zip(Phase, responses, strict=True)))


_I, _N, _T, _R, _J, _W = Response

# What to do follows a semicolon. The responses are in the order of the phases.
POLICY = {
    "above": _row("{on} is {value}, above its limit of {limit}", _R, _T, _T, _T, _T, _T),
    "below": _row(
        "{on} is {value}, below its limit of {limit}; is the transducer reversed?", _R, _T, _T, _T, _T, _T
    ),
    "beyond": _row("{on} is {value}, beyond its limit of {limit}", _R, _T, _T, _T, _T, _N),
    "jump": _row(
        "{on} jumped by {value}, more than {limit}; check the transducer and its mounting",
        _R,
        _I,
        _J,
        _T,
        _N,
        _N,
    ),
    "saturated": _row(
        "{on} is saturated at {value} (limit {limit}); check the transducer, its cable and its range",
        *(_R, _T, _T, _T, _T, _T),
    ),
    "frozen": _row(
        "{on} is frozen: it varies by {value} and should by over {limit}; check its cable and amplifier",
        *(_R, _I, _T, _T, _T, _W),
    ),
    "not_a_number": _row(
        "{on} gives values that are not numbers; check the DAQ card", _R, _T, _T, _T, _T, _T
    ),
    "open_input": _row(
        "{on} reads the same volts as the channel scanned before it; its input is open, so check its cable",
        *(_I, _I, _W, _W, _W, _W),
    ),
    "disagreement": _row(
        "the {on} load cell and its second channel differ by {value} (limit {limit}); one has drifted or failed",
        *(_T, _I, _T, _T, _N, _N),
    ),
    "following_error": _row(
        "the {on} axis is {value} off its target (limit {limit}); check its drive, its supply and its {sensor}",
        *(_R, _T, _J, _T, _T, _N),
    ),
    "runaway": _row(
        "the {on} axis ran {value} past its target (limit {limit}); check its valve", _T, _T, _T, _T, _T, _T
    ),
    "load_loss": _row(
        "the {on} load suddenly fell by {value} (limit {limit}); check the {on} load cell and the specimen",
        *(_T, _T, _J, _T, _T, _N),
    ),
    "no_response": _row(
        "the {on} output moved {value} (limit {limit}) and its {sensor} did not; "
        "look for a jam, or an LVDT whose core hangs",
        *(_R, _I, _T, _T, _T, _N),
    ),
    "reversed": _row(
        "the {on} {sensor} moved {value} against its output (limit {limit}); check its cable and its polarity",
        *(_R, _I, _T, _T, _T, _N),
    ),
    "oscillation": _row(
        "the {on} axis oscillates by {value} (limit {limit}); lower its gains", _R, _T, _T, _T, _T, _N
    ),
    "late_loop": _row(
        "the {on} loop is {value} late (limit {limit}); the computer is too busy, or the DAQ card hangs",
        *(_T, _T, _T, _T, _T, _T),
    ),
    "stale_samples": _row(
        "the samples are {value} old (limit {limit}); the computer is too busy", _T, _T, _T, _T, _T, _T
    ),
    "stop_input": _row("the stop button is pressed, or its wire is broken", _T, _T, _T, _T, _T, _T),
}
