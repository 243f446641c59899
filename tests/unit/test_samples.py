"""What a method reads from a run's samples, against the known signal under the noise."""

import numpy as np
import pytest

from rigcontrol.methods import Samples, samples

RATE = 1000
TIME = np.arange(4 * RATE) / RATE
STEPS = [{"kind": "step", "text": name, "time": time} for name, time in (("load", 1.0), ("unload", 2.0))]
NOISE = 5.0
BURSTS = (-2500.0, 2500.0)


def with_a_burst(true, first, height):
    """A contactor adds `height` to three samples in a row."""
    values = true + np.random.default_rng(first).normal(0, NOISE, len(TIME))
    values[first : first + 3] += height
    return Samples({"time": TIME, "load": values}, STEPS)


@pytest.mark.parametrize("height", BURSTS)
def test_a_burst_just_before_a_break_does_not_change_the_peak(height):
    true = np.where(TIME <= 2, 4600 + 200 * TIME, 500)
    for first in range(1980, 2005):
        run = with_a_burst(true, first, height)
        assert run.at(run.peak("load", "load"))["load"] == pytest.approx(5000, abs=2 * NOISE), first


@pytest.mark.parametrize("height", BURSTS)
def test_a_burst_at_the_moment_of_a_reading_does_not_change_it(height):
    for first in range(1990, 2005):
        run = with_a_burst(4600 + 200 * TIME, first, height)
        assert run.at(2000)["load"] == pytest.approx(5000, abs=NOISE), first


@pytest.mark.parametrize("height", BURSTS)
def test_a_burst_at_either_end_of_a_step_is_left_out(height):
    for first in (*range(995, 1005), *range(1993, 2003)):
        run = with_a_burst(np.full(len(TIME), 5000.0), first, height)
        assert run.means("load", "load", 0.1) == pytest.approx(5000, abs=NOISE), first
        assert run.thinned("load", run.step("load")) == pytest.approx(5000, abs=6 * NOISE), first


def test_a_burst_between_two_pieces_of_a_long_record_is_not_the_peak(monkeypatch):
    monkeypatch.setattr(samples, "_PIECE", 500)
    for first in range(1495, 1505):
        run = with_a_burst(np.where(TIME <= 3, 4940 + 20 * TIME, 500), first, 5000.0)
        assert run.at(run.peak("load", "load"))["load"] == pytest.approx(5000, abs=NOISE), first
