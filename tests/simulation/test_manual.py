import pytest

from rigcontrol.control.safety.states import State
from tests.support import INCH, LBF
from tests.support.attended import Attended
from tests.support.boards import board_text


def armed():
    return Attended().wait(0.3).do("manual")


def test_nothing_is_jogged_until_manual_control_is_armed():
    rig = Attended().wait(0.3).do("jog", "brace", 0.01 * INCH).do("set_load", "axial", 100 * LBF).wait(1)
    assert rig.machine.outputs == {"axial": 0, "brace": 0}


@pytest.mark.slow
def test_a_jog_is_slow_and_the_brace_stays_where_it_is_put():
    rig = armed().do("jog", "brace", 0.05 * INCH).wait(0.5)
    assert rig.machine.cylinder.position < 0.03 * INCH
    rig.do("set_load", "axial", 200 * LBF).wait(3)
    assert rig.load == pytest.approx(200, abs=10)
    assert rig.do("proceed").controller.procedure.step.name == "mount"
    rig.do("end_manual").wait(5)
    assert (rig.state, rig.controller.result.verdict, rig.load < 1) == (State.DISARMED, None, True)
    assert rig.machine.cylinder.position / INCH == pytest.approx(0.05, abs=0.001)
    assert rig.get_ready().do("arm").wait(30).controller.result.verdict.outcome == "equilibrium"


@pytest.mark.parametrize(
    "order",
    [
        ("jog", "brace", 0.2 * INCH),
        ("jog", "brace", float("nan")),
        ("jog", "axial", 0.1 * INCH),
        ("jog", "axial", -0.01 * INCH),
        ("set_load", "axial", 450 * LBF),
        ("set_load", "axial", -LBF),
        ("set_load", "brace", LBF),
    ],
)
def test_an_order_beyond_the_reduced_limits_is_refused(order):
    rig = armed().do(*order)
    assert rig.controller.log[-1].kind == "refused"
    assert rig.wait(1).machine.outputs == {"axial": 0, "brace": 0}


def test_a_ram_with_a_hydraulic_card_is_run_in_and_out_and_stops_at_the_specimen():
    measured = (
        'card_gain = "5e-5 in/s/lbf"\noffset = "20 lbf"\nretract = { load = "-300 lbf", time = "4.4 s" }'
    )
    rig = Attended(
        ('min = "0 lbf"', f'min = "-300 lbf"\n{measured}'),
        ("[simulator]", '[simulator]\ngap = "0.05 in"\ncard_gain = "5e-5 in/s/lbf"'),
    )
    rig.wait(0.3).do("manual").wait(0.5).do("jog", "axial", -0.03 * INCH).wait(5)
    assert rig.machine.gaps["axial"] / INCH == pytest.approx(0.08, abs=0.003)
    rig.do("jog", "axial", 0.06 * INCH).wait(8)
    assert rig.machine.gaps["axial"] / INCH == pytest.approx(0.02, abs=0.005)
    assert (
        max(rig.do("jog", "axial", 0.06 * INCH).wait(0.01).load, *(rig.wait(0.05).load for _ in range(160)))
        < 200
    )
    assert (rig.state, rig.machine.gaps["axial"] < 0.001 * INCH) == (State.MANUAL, True)


def test_the_reduced_limit_trips():
    rig = armed().do("set_load", "axial", 300 * LBF).wait(3)
    rig.machine.apply("brace_force", 120 * LBF)
    assert "manual_brace_limit" in rig.wait(5).controller.safety.trip.cause
    assert rig.load < 50


def test_an_lvdt_off_its_range_does_not_bar_jogging_but_bars_the_test():
    rig = (
        Attended()
        .do("brace_deflection_saturated")
        .wait(0.3)
        .do("manual")
        .do("jog", "brace", 0.02 * INCH)
        .wait(2)
    )
    assert rig.state is State.MANUAL
    assert rig.do("end_manual").wait(4).do("proceed").controller.procedure.step.name == "mount"


def test_a_valves_ram_is_jogged_until_it_meets_the_specimen():
    rig = (
        Attended(name="sim-compression", test=board_text("compression", {"support": "supported"}))
        .wait(0.3)
        .do("manual")
    )
    rig.do("jog", "axial", -0.001).wait(1.5)
    assert rig.machine.rams["axial"].position == pytest.approx(-0.001, abs=2e-5)
    rig.do("jog", "axial", 0.004).wait(15)
    assert rig.state == "manual" and 4000 < rig.machine.column.load < 6000
    assert rig.do("end_manual").wait(4).state == "disarmed" and rig.machine.column.load < 100


@pytest.mark.parametrize("load", [50, 100, 400])
@pytest.mark.parametrize("measured", ["", 'card_gain = "5e-5 in/s/lbf"'])
def test_a_set_load_does_not_run_on_when_the_cell_is_dead(load, measured):
    rig = Attended(('min = "0 lbf"', f'min = "0 lbf"\n{measured}'))
    rig.do("axial_load_unexcited").wait(0.3).do("manual").do("set_load", "axial", load * LBF)
    assert max(rig.wait(0.05).load for _ in range(400)) < 1000
    assert "does not show the load" in rig.controller.safety.trip.cause and rig.load < 50


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_a_set_load_is_held_on_an_ordinary_machine(seed):
    rig = Attended(("# ordinary = 1 ", f'gap = "0 in"\nordinary = {seed} '))
    rig.wait(0.5).do("manual")
    for load in (50, 300, 100):
        assert rig.do("set_load", "axial", load * LBF).wait(15).state is State.MANUAL
