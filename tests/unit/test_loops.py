import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigcontrol.braces.curve_laws import ElasticLaw
from rigcontrol.control.axes.following import FollowingBraces
from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.output import Output
from rigcontrol.control.axes.signals import Signal
from rigcontrol.mechanics.curves import Curve
from rigcontrol.rig import parse_rig
from tests.support import INCH, LBF, rig_text

RIG = parse_rig(rig_text(), "rig")


def follow_a_spring(loop):
    law = ElasticLaw(Curve.linear(1000 * LBF / INCH, INCH))
    loop.follow(FollowingBraces({loop.name: loop}, [law], np.array([[60 * LBF / INCH]]), None))


class Bench:
    """One loop, with readings set by hand."""

    def __init__(self, axis, volts=0.0):
        self.signals = {name: Signal(name, channel.kind, (0, 1)) for name, channel in RIG.channels.items()}
        self.loop = AxisLoop(axis, RIG.axes[axis], self.signals, volts, 0.01)
        self.now = 0.0

    def tick(self, **readings):
        for name, value in readings.items():
            self.signals[name].update([value] * 10)
        self.now += self.loop.period
        self.loop.tick(self.now)
        return self.loop.output.command


def test_the_brace_loop_starts_from_where_the_output_is():
    bench = Bench("brace", volts=2.0)
    follow_a_spring(bench.loop)
    command = bench.tick(brace_force=10 * LBF, brace_deflection=0)
    one_tick_of_the_integral = RIG.axes["brace"].gains.ki * 0.1 * 0.01
    assert command / INCH == pytest.approx(0.2 + one_tick_of_the_integral)


def test_the_axial_loop_takes_over_a_load_without_a_bump():
    bench = Bench("axial", volts=-0.48)
    bench.tick(axial_load=1000 * LBF)
    bench.loop.control_load()
    assert bench.tick(axial_load=1000 * LBF) / LBF == pytest.approx(960)


def test_the_brace_loop_leaves_its_stop_at_once():
    bench = Bench("brace")
    follow_a_spring(bench.loop)
    for _ in range(600):
        command = bench.tick(brace_force=200 * LBF, brace_deflection=0)
    assert command / INCH == pytest.approx(0.6)
    assert bench.tick(brace_force=0, brace_deflection=0.03 * INCH) / INCH == pytest.approx(0.58)


def test_the_axial_trim_does_not_wind_up_against_a_dead_ram():
    bench = Bench("axial")
    bench.loop.control_load()
    bench.loop.goal = 1000 * LBF
    commands = [bench.tick(axial_load=0) for _ in range(6000)]
    assert max(commands) / LBF <= 1250.001
    assert bench.tick(axial_load=1000 * LBF) / LBF < 1000


def test_a_burst_or_hum_does_not_reach_the_value_and_a_step_comes_through_at_once():
    signal, times = Signal("force", RIG.channels["brace_force"].kind, (0, 1)), np.arange(3000) / 1000
    volts = 0.02 * np.sin(2 * np.pi * 50 * times + 1) + (times >= 2.9)
    volts[[2004, 2005, 2006, 2509, 2510, 2511]] += 0.5
    values = [signal.update(block) or signal.value for block in volts.reshape(-1, 10).tolist()]
    assert np.abs(values[100:290]).max() < 0.0005
    assert values[290] > 0.9


def test_a_burst_that_fills_most_of_a_short_block_does_not_reach_the_value():
    signal = Signal("force", RIG.channels["brace_force"].kind, (0, 1))
    for block in [[1.0] * 4] * 30 + [[1.0, 1.5, 1.5, 1.5]]:
        signal.update(list(block))
    assert signal.value == 1


def test_a_spike_or_a_nan_does_not_reach_the_value():
    signal = Signal("force", RIG.channels["brace_force"].kind, (0, 1))
    signal.update([1.0] * 9 + [10.0])
    assert signal.value == 1
    signal.update([2.0] * 9 + [math.nan])
    assert (signal.value, signal.valid, signal.total) == (1, False, 2)


@given(st.lists(st.floats()))
def test_an_output_is_bounded_in_range_and_rate_whatever_is_asked(wishes):
    output = Output(RIG.axes["brace"], 5.9)
    for wanted in wishes:
        before = output.command
        command = output.move_toward(wanted, 0.1)
        assert abs(command) <= 0.6 * INCH + 1e-12
        assert abs(command - before) <= 0.02 * INCH + 1e-12
