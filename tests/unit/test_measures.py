"""Our closed list of units, against pint."""

import pint
import pytest

from rigcontrol.inputs.measures import UNITS
from rigcontrol.inputs.quantities import parse_unit
from rigcontrol.units import QuantityKind

PINT = pint.UnitRegistry()
IN_PINTS_WORDS = {
    QuantityKind.LENGTH: "in=inch ft=foot m=m cm=cm mm=mm um=micrometer",
    QuantityKind.FORCE: "lb=lbf kip=kip n=N dan=daN kn=kN kgf=kgf gf=gf",
    QuantityKind.STRESS: "psi=psi ksi=ksi msi=megapsi pa=Pa kpa=kPa mpa=MPa gpa=GPa N/mm2=N/mm**2 lbf/in^2=lbf/inch**2",
    QuantityKind.MASS: "g=gram kg=kg lb=pound",
    QuantityKind.TIME: "s=s ms=ms min=minute h=hour days=day week=week",
    QuantityKind.FREQUENCY: "hz=Hz khz=kHz",
    QuantityKind.VOLTAGE: "v=V mv=mV",
    QuantityKind.RATIO: "%=percent mV/V=mV/V",
    QuantityKind.MOMENT: "knm=kN*m lbf-in=lbf*inch",
    QuantityKind.STIFFNESS: "kip/ft=kip/foot",
    QuantityKind.SPEED_PER_FORCE: "in/s/lbf=inch/s/lbf",
    QuantityKind.SPEED_PER_VOLT: "mm/min/V=mm/minute/V",
    QuantityKind.ACCELERATION: "mm/s^2=mm/s**2",
}
CASES = [(kind, *pair.split("=")) for kind, pairs in IN_PINTS_WORDS.items() for pair in pairs.split()]


@pytest.mark.parametrize(("kind", "ours", "theirs"), CASES)
def test_a_units_size(kind, ours, theirs):
    assert parse_unit(ours, kind).size == pytest.approx(
        PINT.Quantity(1.0, theirs).to(PINT.Unit(kind.value)).magnitude, rel=1e-14
    )


def test_every_unit_is_among_them():
    assert {UNITS[ours] for _, ours, _ in CASES if ours in UNITS} == set(UNITS.values())
