"""The simulated machine alone, driven in volts with no controller."""

import math

import numpy as np
import pytest

from rigcontrol.mechanics.strength import Column
from rigcontrol.rig import parse_rig
from rigcontrol_sim.machine import Machine
from rigcontrol_sim.scenario import Scenario
from rigcontrol_sim.settings import Settings
from tests.support import INCH, LBF, PSI, rig_text
from tests.support.oracle import tsien_force

COLUMN = Column(120 * INCH, 3.487 * INCH, 1.493 * INCH, 2.26e6 * PSI, 0.313 * INCH)
EULER = 1498


def machine():
    return Machine(Scenario(parse_rig(rig_text(), "rig"), Settings(), COLUMN))


def run(rig, seconds, load=None, beating=True):
    if load is not None:
        rig.write("axial", -load / 2000)
    blocks = []
    for step in range(round(seconds / rig.dt)):
        if beating:
            rig.write_lines(step % 2 == 0, True)
        blocks.append(rig.step())
    return np.hstack(blocks)


@pytest.mark.parametrize("load", [500, 1450, 3000, 5500])
def test_the_column_obeys_tsiens_equation(load):
    rig = machine()
    rig.write("brace", 0.5)
    run(rig, 8, load)
    column = rig.column
    expected = tsien_force(column.deflection / INCH, column.load / LBF, 120, COLUMN.euler_load / LBF, 0.313)
    assert column.brace_force / LBF == pytest.approx(expected, rel=1e-4)


def test_it_buckles_in_an_s_at_four_times_the_euler_load():
    rig = machine()
    run(rig, 10, 5 * EULER)
    assert rig.column.load / LBF == pytest.approx(4 * EULER, rel=0.005)
    assert rig.column.s_deflection > 0.5 * INCH > 50 * rig.column.deflection


def test_it_runs_away_if_the_brace_lets_go():
    rig = machine()
    run(rig, 3, 3000)
    rig.inject("screw_pulls_out")
    run(rig, 3)
    assert rig.column.deflection > 2 * INCH
    assert rig.column.load / LBF < 1.02 * EULER


def test_the_card_has_its_lag_gain_error_and_offset():
    rig = machine()
    run(rig, 3, 1000)
    assert rig.column.load / LBF == pytest.approx(1040, abs=1)
    run(rig, 0.25, 1500)
    assert rig.column.load / LBF == pytest.approx(1040 + 510 * (1 - 1 / math.e), abs=10)


def test_the_brace_actuator_has_its_speed_limit_and_backlash():
    rig = machine()
    rig.write("brace", 3.0)
    run(rig, 1)
    assert rig.cylinder.position / INCH == pytest.approx(0.2 - 0.00025, abs=1e-5)
    run(rig, 2)
    before = rig.cylinder.position
    rig.write("brace", 3.0 - 0.004)
    run(rig, 1)
    assert rig.cylinder.position == before
    rig.write("brace", 3.0 - 0.02)
    run(rig, 1)
    assert (before - rig.cylinder.position) / INCH == pytest.approx(0.0015, abs=5e-5)


def test_samples_have_noise_offsets_and_16_bit_steps():
    volts = run(machine(), 10, beating=False)
    assert volts.std(axis=1) * [2000, 500, 0.05] == pytest.approx([3, 0.5, 0.0001], rel=0.04)
    assert np.all(np.abs(volts.mean(axis=1)) > 0.001)
    assert np.array_equal(volts * 2**16 / 20, np.rint(volts * 2**16 / 20))


def test_the_relay_dumps_the_load_when_the_heartbeat_stops():
    rig = machine()
    run(rig, 3, 3000)
    run(rig, 0.35, beating=False)
    assert rig.column.load / LBF > 3000
    run(rig, 1, beating=False)
    assert rig.column.load / LBF < 30
