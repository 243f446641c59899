"""A serial instrument as the rig file describes it."""

import re
from typing import Annotated, Literal, Self

from pydantic import model_validator

from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import Unit, parse_unit
from rigcontrol.inputs.schema import Count, Duration, Section, between, one_of
from rigcontrol.units import QuantityKind

SIMULATED_PORT = "sim"

_FIXED_KINDS = {"mark10": QuantityKind.FORCE, "mt_sics": QuantityKind.MASS, "mitutoyo": QuantityKind.LENGTH}


class Instrument(Section):
    """An instrument is a gauge or a balance that is read over a serial port."""

    kind: Annotated[str, one_of(*_FIXED_KINDS, "line")]
    port: str
    baud: Annotated[Count, between(50, 4_000_000, "from 50 to 4,000,000")] = 9600
    data_bits: Literal[7, 8] = 8
    parity: Annotated[str, one_of("N", "E", "O")] = "N"
    stop_bits: Literal[1, 2] = 1
    timeout: Annotated[Duration, between(0.01, 30, "from 0.01 to 30 s")] | None = None
    # For replies that carry no unit. A change in the number of decimals then betrays a change of unit.
    unit: str | None = None
    decimals: Annotated[Count, between(0, 9, "from 0 to 9")] | None = None
    # A meter that sends its readings by itself has none.
    request: str | None = None
    terminator: str = "\r\n"
    # A whole reply, with {value} and perhaps {unit} in their places.
    reply: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind != "line" and self.model_fields_set & {"request", "reply", "terminator"}:
            raise InputError('request, reply and terminator belong with kind = "line"; remove them')
        if self.kind in ("mitutoyo", "line") and self.unit is None:
            raise InputError('needs unit, such as unit = "mm": the one that its display is set to')
        if self.kind == "line":
            if not self.terminator or (self.reply or "").count("{value}") != 1:
                raise InputError(
                    'needs reply, such as reply = "{value} {unit}", and unless it sends by itself, request = "R\\r"'
                )
            if not f"{self.request}{self.terminator}{self.reply}".isascii() or re.search(
                r"\{(?!value\}|unit\})|\{unit\}.*\{unit\}", self.reply or ""
            ):
                raise InputError("request and reply must be ASCII, with only {value} and {unit} in braces")
        self.stated_unit()
        return self

    def stated_unit(self) -> Unit | None:
        kinds = (_FIXED_KINDS[self.kind],) if self.kind in _FIXED_KINDS else _FIXED_KINDS.values()
        return None if self.unit is None else parse_unit(self.unit, *kinds)

    @property
    def streams(self) -> bool:
        return self.kind == "line" and not self.request

    @property
    def patience(self) -> float:
        """The timeout is longer for a balance, which answers only once its weight has settled."""
        return self.timeout or (15.0 if self.kind == "mt_sics" else 2.0)

    @property
    def measures(self) -> QuantityKind:
        unit = self.stated_unit()
        return unit.kind if unit else _FIXED_KINDS[self.kind]
