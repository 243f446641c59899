"""Our closed list of units, against pint."""

import pint
import pytest

from rigcontrol.inputs.measures import UNITS
from rigcontrol.inputs.quantities import parse_unit
from rigcontrol.units import Kind

PINT = pint.UnitRegistry()
IN_PINTS_WORDS = {
    Kind.LENGTH: "in=inch ft=foot m=m cm=cm mm=mm um=micrometer",
    Kind.FORCE: "lb=lbf kip=kip n=N dan=daN kn=kN kgf=kgf gf=gf",
    Kind.STRESS: "psi=psi ksi=ksi msi=megapsi pa=Pa kpa=kPa mpa=MPa gpa=GPa N/mm2=N/mm**2 lbf/in^2=lbf/inch**2",
    Kind.MASS: "g=gram kg=kg lb=pound",
    Kind.TIME: "s=s ms=ms min=minute h=hour",
    Kind.FREQUENCY: "hz=Hz khz=kHz",
    Kind.VOLTAGE: "v=V mv=mV",
    Kind.RATIO: "%=percent mV/V=mV/V",
    Kind.MOMENT: "knm=kN*m lbf-in=lbf*inch",
    Kind.STIFFNESS: "kip/ft=kip/foot",
    Kind.SPEED_PER_FORCE: "in/s/lbf=inch/s/lbf",
    Kind.SPEED_PER_VOLT: "mm/min/V=mm/minute/V",
    Kind.ACCELERATION: "mm/s^2=mm/s**2",
}
CASES = [(kind, *pair.split("=")) for kind, pairs in IN_PINTS_WORDS.items() for pair in pairs.split()]


@pytest.mark.parametrize(("kind", "ours", "theirs"), CASES)
def test_a_units_size(kind, ours, theirs):
    assert parse_unit(ours, kind).size == pytest.approx(
        PINT.Quantity(1.0, theirs).to(PINT.Unit(kind.value)).magnitude, rel=1e-14
    )


def test_every_unit_is_among_them():
    assert {UNITS[ours] for _, ours, _ in CASES if ours in UNITS} == set(UNITS.values())
