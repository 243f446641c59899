"""How a simulated board departs from the ideal one. docs/simulator.md describes each flaw."""

from typing import Annotated, Self

from pydantic import model_validator

from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import NOT_NEGATIVE, Length, Percentage, Section, between, one_of

_Fraction = Annotated[Percentage, between(0, 1, "from 0 to 100%")]
_Small = Annotated[Length, between(-0.06, 0.06, "within 60 mm")]
_OF_A_FAILURE = {
    "rupture": {"carried", "kink"},
    "snap": {"held_past"},
    "end_crushing": set(),
    "knot_crushing": set(),
}


class Flaws(Section):
    """The [simulation.flaws] section gives a braced board its flaws. Each `_at` is a fraction of the test load."""

    s_bow: _Small = 0.0
    # This is how far the S's node lies from the brace.
    s_node: _Small = 0.0
    end_eccentricity: _Small = 0.0
    # The ends bed in by this much over the first tenth of the test load.
    bedding: Annotated[_Small, NOT_NEGATIVE] = 0.0
    # One end has this further eccentricity until it has bedded in.
    out_of_square: _Small = 0.0
    # With none, the board creeps as the rig file's [simulator] says.
    creep: _Fraction | None = None
    crack_at: _Fraction = 0.5
    crack_loss: _Fraction = 0.0
    crack_set: _Small = 0.0
    slip_at: _Fraction = 0.5
    slip: _Small = 0.0
    failure: Annotated[str, one_of(*_OF_A_FAILURE)] | None = None
    failure_at: _Fraction = 0.7
    # After a rupture, the board carries this fraction of its load, and has this kink.
    carried: _Fraction = 0.0
    kink: _Small = 0.0
    # Before a snap, the hinges hold the board this far past its load of S-buckling.
    held_past: _Fraction = 0.1

    @model_validator(mode="after")
    def _check(self) -> Self:
        allowed = _OF_A_FAILURE[self.failure] if self.failure else set()
        if self.failure not in (None, "snap"):
            allowed = allowed | {"failure_at"}
        if stray := (self.model_fields_set & {"failure_at", "carried", "kink", "held_past"}) - allowed:
            raise InputError(
                f"{min(stray)}: does not belong with this failure; remove it, or change the failure"
            )
        return self
