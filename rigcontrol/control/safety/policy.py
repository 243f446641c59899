"""For each kind of alarm in each phase: what is done, and what the operator is told. docs/safety.md shows it.

At rest an alarm does nothing but bar the way into a phase that would not ignore it. An interlock that the rig
file sets to `warn` or `hold` does that in place of a trip.
"""

from enum import StrEnum
from typing import NamedTuple


class Phase(StrEnum):
    """Names a column of the policy. The controller chooses it from its safety state."""

    MANUAL = "manual"
    PROBING = "probing"  # The open-loop moves that look for the very faults that some alarms stand for.
    TESTING = "testing"
    UNLOADING = "unloading"  # Under control, after a result or an abort.
    DUMPING = "dumping"  # The pressure is off, and the specimen springs back.
    BROKEN = "broken"  # A break shakes everything.


class Response(StrEnum):
    """Says what the controller does about an alarm."""

    IGNORE = "ignore"
    NOTE = "note"
    TRIP = "trip"
    # A jog uses no feedback, and the brace's LVDT may be off the column or off its range.
    RAM_ONLY = "trip, but not for the brace's position"
    JUDGE = "trip, unless the specimen failed"
    # The channel was false, so what was concluded from it is too.
    WITHDRAW = "trip, and withdraw what rests on it"


class Policy(NamedTuple):
    """Holds the words for one kind of alarm, and the response to it in each phase."""

    happened: str
    remedy: str
    responses: dict[Phase, Response]

    @property
    def words(self) -> str:
        return f"{self.happened}; {self.remedy}" if self.remedy else self.happened


def _policy(words: str, **by_phase: Response) -> Policy:
    """The remedy follows a semicolon in the words. In a phase that is not named, the alarm trips."""
    happened, _, remedy = words.partition("; ")
    named = {Phase(name): response for name, response in by_phase.items()}
    return Policy(happened, remedy, dict.fromkeys(Phase, Response.TRIP) | named)


POLICY = {
    "above": _policy("{on} is {value}, above its limit of {limit}", manual=Response.RAM_ONLY),
    "below": _policy(
        "{on} is {value}, below its limit of {limit}; is the transducer reversed?", manual=Response.RAM_ONLY
    ),
    "beyond": _policy(
        "{on} is {value}, beyond its limit of {limit}", manual=Response.RAM_ONLY, broken=Response.NOTE
    ),
    "jump": _policy(
        "{on} jumped by {value}, more than {limit}; check the transducer, and the screws that hold it or the brace",
        manual=Response.RAM_ONLY,
        probing=Response.IGNORE,
        testing=Response.JUDGE,
        dumping=Response.NOTE,
        broken=Response.NOTE,
    ),
    "saturated": _policy(
        "{on} is saturated at {value} (limit {limit}); check the transducer, its cable and its range",
        manual=Response.RAM_ONLY,
    ),
    "frozen": _policy(
        "{on} is frozen: it varies by {value} and should by over {limit}; check its cable and amplifier",
        manual=Response.RAM_ONLY,
        probing=Response.IGNORE,
        broken=Response.WITHDRAW,
    ),
    "not_a_number": _policy(
        "{on} gives values that are not numbers; check the DAQ card", manual=Response.RAM_ONLY
    ),
    "open_input": _policy(
        "{on} reads the same volts as the channel scanned before it; its input is open, so check its cable",
        manual=Response.IGNORE,
        probing=Response.IGNORE,
        testing=Response.WITHDRAW,
        unloading=Response.WITHDRAW,
        dumping=Response.WITHDRAW,
        broken=Response.WITHDRAW,
    ),
    "disagreement": _policy(
        "the {on} load cell and its second channel differ by {value} (limit {limit}); one has drifted or failed",
        probing=Response.IGNORE,
        dumping=Response.NOTE,
        broken=Response.NOTE,
    ),
    "following_error": _policy(
        "the {on} axis is {value} off its target (limit {limit}); check its drive, its supply and its {sensor}",
        manual=Response.RAM_ONLY,
        testing=Response.JUDGE,
        broken=Response.NOTE,
    ),
    "runaway": _policy("the {on} axis ran {value} past its target (limit {limit}); check its valve"),
    "load_loss": _policy(
        "the {on} load suddenly fell by {value} (limit {limit}); check the {on} load cell and the specimen",
        testing=Response.JUDGE,
        broken=Response.NOTE,
    ),
    "no_response": _policy(
        "the {on} output moved {value} (limit {limit}) and its {sensor} did not; "
        "look for a jam, or an LVDT whose core hangs",
        manual=Response.RAM_ONLY,
        probing=Response.IGNORE,
        broken=Response.NOTE,
    ),
    "reversed": _policy(
        "the {on} {sensor} moved {value} against its output (limit {limit}); check its cable and its polarity",
        manual=Response.RAM_ONLY,
        probing=Response.IGNORE,
        broken=Response.NOTE,
    ),
    "oscillation": _policy(
        "the {on} axis oscillates by {value} (limit {limit}); lower its gains",
        manual=Response.RAM_ONLY,
        broken=Response.NOTE,
    ),
    "late_loop": _policy(
        "the {on} loop is {value} late (limit {limit}); the computer is too busy, or the DAQ card hangs"
    ),
    "stale_samples": _policy("the samples are {value} old (limit {limit}); the computer is too busy"),
    "stop_input": _policy("the stop button is pressed, or its wire is broken"),
}
