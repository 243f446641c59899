"""A lab's reference standards, as its rig file describes them."""

import math
from datetime import date
from typing import Annotated

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.quantities import Quantity, parse_quantity
from rigcontrol.inputs.schema import Percentage, Section, any_of, between, validate
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind

# Air lifts a steel weight by this fraction.
_BUOYANCY = 1.2 / 8000
_Gravity = Annotated[float, between(9.75, 9.85, "the local gravity in m/s², from 9.75 to 9.85")]


class Standard(Section):
    """A standard is a reference instrument or a set of weights, from the rig file's [standards]."""

    description: str
    certificate: str
    # At 95%: a fraction of the reading and a fixed part, which add in quadrature.
    uncertainty: Annotated[Percentage, between(0, 0.1, "from 0 to 10%")]
    floor: Annotated[Quantity, any_of(QuantityKind.FORCE, QuantityKind.LENGTH)]
    instrument: str | None = None
    # For dead weights, in m/s². What is typed is then a mass.
    gravity: _Gravity | None = None
    due: date | None = None

    @property
    def weight_per_mass(self) -> float | None:
        return self.gravity and self.gravity * (1 - _BUOYANCY)

    def typed(self, text: str, level: float) -> float:
        """Returns a typed reference in SI. Weights pull in the direction of their level."""
        if self.weight_per_mass:
            return math.copysign(parse_quantity(text, QuantityKind.MASS).value * self.weight_per_mass, level)
        return parse_quantity(text, self.floor.kind).value


def standards_for(rig: Rig, kind: QuantityKind, source: str) -> dict[str, Standard]:
    every = {name: validate(Standard, raw, source, "standards", name) for name, raw in rig.standards.items()}
    return {name: standard for name, standard in every.items() if standard.floor.kind is kind}


def find_standard(rig: Rig, name: str, kind: QuantityKind, source: str, today: date) -> Standard:
    fitting = standards_for(rig, kind, source)
    if name not in fitting:
        remedy = suggest(name, fitting) if fitting else "add one under [standards]"
        raise InputError(f"{source}: there is no standard {quoted(name)} for {kind.label}; {remedy}")
    standard = fitting[name]
    key = f"{source}: standards.{name}"
    if standard.due and standard.due < today:
        raise InputError(f"{key}: its own calibration was due on {standard.due}; have it calibrated first")
    if standard.gravity and (kind is not QuantityKind.FORCE or standard.instrument):
        raise InputError(f"{key}.gravity: is for dead weights only; remove it")
    instrument = rig.instruments.get(standard.instrument or "")
    if standard.instrument and (instrument is None or instrument.measures is not kind):
        raise InputError(
            f"{key}.instrument: the rig has no {quoted(standard.instrument)} that measures {kind.label}"
        )
    return standard
