"""What the store keeps. Values are SI, and signals are volts. What version 1 did not have has a default."""

import math
from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from rigcontrol.units import QuantityKind, System
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.verification import Conformity, Means, meeting


class Stored(BaseModel):
    """This is the base of every stored model, which is frozen and holds only finite numbers."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Reference(Stored):
    """This describes the reference standard as it stood on the day."""

    name: str
    description: str
    certificate: str
    relative_uncertainty: float
    fixed_uncertainty: float
    gravity: float | None = None
    due: date | None = None

    def uncertainty_at(self, value: float) -> float:
        """Returns the expanded uncertainty, at 95%."""
        return math.hypot(self.relative_uncertainty * value, self.fixed_uncertainty)


class Chain(Stored):
    """A chain is all that lies between a transducer and its numbers, as the rig file has it."""

    backend: str
    physical: str
    input: str
    terminal: str
    range: float
    gain: float | None
    excitation: float | None
    external_excitation: bool
    electronics: str
    per_volt: float
    # This is the serial number of the DAQ card or module, where its driver gave one.
    card_serial: str | None = None


class Resumption(Stored):
    """This records who resumed an interrupted calibration, when, and from which point."""

    who: str
    temperature_C: float
    time: datetime
    from_point: int


class Conditions(Stored):
    """The conditions say who measured what, against what, and how."""

    serial: str
    channel: str
    physical: str
    rig: str
    simulated: bool
    chain: Chain | None = None
    unit: QuantityKind
    signal_unit: str = "V"
    display_units: System
    who: str
    # None for an outside lab's certificate, which states its own.
    temperature_C: float | None
    began: datetime | None = None
    resumed: list[Resumption] = []
    reference: Reference
    resolution: float
    # Whether each point is a mean of this very channel's samples.
    averaged: bool = False
    required: str
    valid_days: int
    # For points of the cell alone: how far the rest of the chain may be from its nominal gain, as a fraction, at 95%.
    amplifier_uncertainty: float = 0.0
    # From volts to SI, as the channel then read, and the calibration that this came from.
    found_polynomial: list[float]
    found_calibration: str | None
    found_amplifier_uncertainty: float = 0.0

    @property
    def means(self) -> Means:
        return Means(self.unit, self.resolution, self.reference.uncertainty_at, self.display_units)

    @property
    def people(self) -> list[str]:
        return list(dict.fromkeys([self.who, *(each.who for each in self.resumed)]))


class Verification(Stored):
    """A verification judges how a channel reads, and changes nothing."""

    kind: Literal["verification"] = "verification"
    conditions: Conditions
    time: datetime
    due: date
    points: list[Point]
    as_found: list[Conformity]

    @property
    def met(self) -> list[Conformity]:
        return meeting(self.as_found, self.conditions.required, self.conditions.unit)


class Issue(Stored):
    """This identifies an outside lab's certificate."""

    issuer: str
    number: str
    date: date
    # Its points were then worked out from its coefficients, and were never measured.
    from_coefficients: bool


class Calibration(Stored):
    """A calibration holds its points, the fit to them, and the verdicts before and after."""

    kind: Literal["calibration"] = "calibration"
    conditions: Conditions
    time: datetime
    due: date
    outside: Issue | None = None
    points: list[Point]
    # Points that were taken again, kept so that nothing is silently dropped.
    replaced: list[Point]
    # These give the signal from the reference, constant first.
    coefficients: list[float]
    covariance: list[list[float]]
    residual_sd: float
    suspects: list[int]
    characteristics: dict[str, float | None]
    # From volts to SI: what a run uses.
    polynomial: list[float]
    # How far the gain may move before the next calibration, as a fraction.
    drift: float
    as_found: list[Conformity]
    as_left: list[Conformity]

    @property
    def met(self) -> list[Conformity]:
        if self.outside:
            return self.as_left if all(each.grade for each in self.as_left) else []
        return meeting(self.as_left, self.conditions.required, self.conditions.unit)


class Approval(Stored):
    """An approval puts the calibration of this number into use."""

    kind: Literal["approval"] = "approval"
    who: str
    time: datetime
    number: int


class Withdrawal(Stored):
    """A withdrawal takes the calibration or verification of this number out of use."""

    kind: Literal["withdrawal"] = "withdrawal"
    who: str
    time: datetime
    number: int
    reason: str


class DailyCheck(Stored):
    """A daily check records a transducer's zero and shunt reading."""

    kind: Literal["daily"] = "daily"
    who: str
    time: datetime
    simulated: bool | None = None
    chain: Chain | None = None
    zero_V: float
    shunt_V: float | None
    shunt_ohms: float | None = None
    # This is the unit of zero_V and shunt_V, whatever their names say.
    signal_unit: str = "V"
    # The calibration that was active, and what failed, if anything.
    calibration: str | None
    failures: list[str]


class Zero(Stored):
    """A zero records the signal of a load cell that someone saw to be free."""

    kind: Literal["zero"] = "zero"
    who: str
    time: datetime
    simulated: bool
    chain: Chain
    zero_V: float
    signal_unit: str
    calibration: str | None


Record = Calibration | Verification | Approval | Withdrawal | DailyCheck | Zero
RECORD: TypeAdapter[Record] = TypeAdapter(Annotated[Record, Field(discriminator="kind")])
