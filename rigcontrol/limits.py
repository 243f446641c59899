"""An interlock as the rig file sets it."""

from typing import Annotated

from rigcontrol.inputs.quantities import Quantity
from rigcontrol.inputs.schema import Duration, Percentage, Section, any_of, between, one_of
from rigcontrol.units import QuantityKind, System

# For each kind of interlock: what it is set on, and its threshold's kind (None: that of the signal).
INTERLOCK_KINDS: dict[str, tuple[str, QuantityKind | None]] = {
    "above": ("channel", None),
    "below": ("channel", None),
    "beyond": ("channel", None),
    "jump": ("channel", None),
    "saturated": ("channels", QuantityKind.VOLTAGE),
    "frozen": ("channels", QuantityKind.VOLTAGE),
    "not_a_number": ("channels", None),
    "open_input": ("channels", None),
    "disagreement": ("axis", QuantityKind.FORCE),
    "following_error": ("axis", None),
    "runaway": ("axis", None),
    "load_loss": ("axis", QuantityKind.FORCE),
    "no_response": ("axis", None),
    "reversed": ("axis", None),
    "oscillation": ("axis", None),
    "late_loop": ("rig", QuantityKind.TIME),
    "stale_samples": ("rig", QuantityKind.TIME),
    "stop_input": ("rig", None),
}
WITHOUT_THRESHOLD = ("not_a_number", "open_input", "stop_input")
WITH_A_SHARE = ("following_error", "runaway", "load_loss", "disagreement", "frozen")
_THRESHOLD_KINDS = (QuantityKind.FORCE, QuantityKind.LENGTH, QuantityKind.VOLTAGE, QuantityKind.TIME)


class Interlock(Section):
    """An interlock warns, holds or unloads when a channel, an axis or the rig passes a threshold."""

    kind: Annotated[str, one_of(*INTERLOCK_KINDS)]
    on: str | None = None
    threshold: Annotated[Quantity, any_of(*_THRESHOLD_KINDS)] | None = None
    share: Annotated[Percentage, between(0, 1, "from 0 to 100%")] = 0.0
    persistence: Annotated[Duration, between(0, 60, "at most 60 s")] = 0.0
    action: Annotated[str, one_of("warn", "hold", "unload")] = "unload"


def own_limit(
    kind: str,
    on: str | None,
    threshold: float,
    unit: QuantityKind,
    persistence: float = 0.0,
    share: float = 0.0,
) -> Interlock:
    """Makes an interlock that unloads, for a limit that the program sets and the rig file does not."""
    quantity = Quantity(threshold, unit, System.SI)
    return Interlock.model_construct(
        kind=kind, on=on, threshold=quantity, persistence=persistence, share=share
    )
