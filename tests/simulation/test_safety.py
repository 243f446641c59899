"""The whole controller against the simulator: arming, pausing, tripping and resetting."""

import pytest

from rigcontrol.control.safety.states import State
from tests.support import INCH
from tests.support.attended import Attended


def test_nothing_starts_until_it_is_armed():
    rig = Attended().do("arm").get_ready().wait(5)
    assert (rig.state, rig.controller.waiting_for, rig.load) == (State.DISARMED, "arm", 0)
    assert rig.do("arm").wait(4.7).load == pytest.approx(100, abs=5)


def test_arming_needs_healthy_inputs():
    rig = Attended().get_ready().do("brace_deflection_frozen").wait(0.5).do("arm")
    assert rig.state is State.DISARMED
    assert "cannot arm: frozen_signal: brace deflection" in rig.controller.log[-1].text


def test_a_trip_latches_until_a_reset_with_healthy_inputs():
    rig = Attended().get_ready().do("arm").wait(6).do("stop_button").wait(6)
    assert "stop button" in rig.controller.safety.trip.cause
    assert rig.do("arm").do("resume").do("reset").state is State.TRIPPED
    rig.machine.stop_pressed = False
    assert rig.wait(1).state is State.TRIPPED
    assert rig.do("reset").state is State.DISARMED


def test_a_pause_holds_the_load_with_the_brace_live():
    rig = Attended().get_ready().do("arm").wait(9).do("pause").wait(3)
    load, deflection = rig.load, rig.machine.column.deflection
    rig.machine.cylinder._gain = 1.5  # A disturbance that only a live loop takes out.
    assert rig.wait(20).load == pytest.approx(load, abs=3)
    assert rig.machine.column.deflection == pytest.approx(deflection, abs=0.0005 * INCH)
    assert rig.do("resume").wait(20).controller.result.verdict.outcome == "equilibrium"


def test_a_holding_interlock_pauses_and_blocks_resuming():
    line = 'high = { kind = "above", on = "axial_load", threshold = "1500 lbf", action = "hold" }'
    rig = Attended(("[interlocks]", f"[interlocks]\n{line}")).get_ready().do("arm").wait(20).do("resume")
    assert rig.state is State.PAUSED
    assert 1500 < rig.load < 1650
    assert ["above its limit" in each.text for each in rig.controller.log if each.kind == "hold"] == [True]


def test_the_heartbeat_toggles_only_while_all_is_well():
    def beats(rig):
        return len({rig.wait(0.01).controller.heartbeat for _ in range(30)}) > 1

    rig = Attended().get_ready()
    assert not beats(rig)
    assert beats(rig.do("arm"))
    assert beats(rig.do("pause"))
    assert not beats(rig.do("trip"))


def test_a_loop_that_stops_ticking_trips():
    rig = Attended().get_ready().do("arm").wait(5)
    for _ in range(50):
        for loop in rig.engine.acquire():
            if loop.name != "brace":
                rig.engine.drive(loop)
        rig.engine.write_lines()
    assert "the brace loop is" in rig.controller.safety.trip.cause


def test_a_late_loop_skips_ticks_instead_of_bunching_them():
    rig = Attended().get_ready().do("arm").wait(5)
    rig.engine.backend.wait(0.24)
    ticks = [loop.name for _ in range(23) for loop in rig.engine.acquire()]
    assert ticks.count("axial") <= 2
    assert ticks.count("brace") <= 1
    assert rig.wait(1).state is State.RUNNING


def test_an_abort_in_a_fast_ramp_is_no_runaway():
    rig = Attended().get_ready().do("arm").wait(4)
    rig.controller.procedure.advance(8)
    assert rig.wait(0.7).do("abort").wait(8).controller.safety.trip is None
