"""Single guards of the controller. In a whole test, another guard usually acts first and would hide a broken one."""

from dataclasses import replace

import numpy as np
import pytest

from rigcontrol.control.axes.loops import AxisLoop
from rigcontrol.control.axes.signals import Signal
from rigcontrol.control.commands import Command, Instruction
from rigcontrol.control.procedure.plan import Drop, Plan, Unload
from rigcontrol.control.procedure.until import EndConditions
from rigcontrol.control.safety.axis_checks import AXIS_CHECKS
from rigcontrol.control.safety.open_input import open_input
from rigcontrol.control.safety.signal_checks import RigConditions, signal_check
from rigcontrol.control.safety.states import SafetyState, State
from rigcontrol.runtime.control.engine import Engine
from rigcontrol.units import QuantityKind
from rigcontrol_lab.rig.files import load_rig
from tests.simulation.test_protections import only
from tests.support import INCH, LBF, QUICK, ROOT, column_text, command, importing_from, rig_text
from tests.support.attended import Attended
from tests.support.boards import board_text
from tests.support.live import NO_DUMP_VALVE
from tests.support.troubled import troubled
from tests.unit.test_loops import RIG, Bench

GAP = ("[simulator]", '[simulator]\ngap = "0.1 in"\ncard_gain = "5e-5 in/s/lbf"')
RETRACT = ('min = "0 lbf"', 'min = "-300 lbf"\nretract = { load = "-300 lbf", time = "20 s" }')


def until(rig, condition):
    for _ in range(6000):
        if condition():
            return rig.machine.time
        rig.engine.step()
    raise AssertionError("it never came to that")


def last(rig, kind):
    return next(event for event in reversed(rig.controller.log) if event.kind == kind)


def test_the_brace_waits_a_second_after_the_load_is_off():
    rig = Attended().get_ready().do("arm").wait(12).do("trip")
    off, held = until(rig, lambda: rig.load < 50), rig.machine.outputs["brace"]
    assert until(rig, lambda: rig.machine.outputs["brace"] != held) > off + 0.95


def test_the_brace_stops_going_back_if_the_load_returns():
    rig = Attended(*NO_DUMP_VALVE).get_ready().do("arm").wait(15).do("trip")
    until(rig, lambda: rig.state is State.RELEASING)
    rig.do("valve_stuck_ajar")
    until(rig, lambda: rig.load > 250)
    held = rig.machine.outputs["brace"]
    assert rig.state is State.UNLOADING
    until(rig, lambda: rig.load > 1000)
    assert rig.machine.outputs["brace"] == held > 0.1


def test_the_brace_goes_back_to_where_it_began_and_not_to_its_middle():
    rig = Attended().wait(0.3).do("manual").do("jog", "brace", -0.03 * INCH).wait(2).do("end_manual").wait(5)
    rig.get_ready().do("arm").wait(12).do("abort").wait(8)
    assert rig.machine.column.deflection / INCH == pytest.approx(-0.03, abs=0.001)


@pytest.mark.parametrize("stop", ["abort", "trip"])
def test_a_stop_while_arming_keeps_the_pressure_off(stop):
    rig = Attended().get_ready().do("arm").wait(0.05).do(stop)
    assert not any(rig.wait(0.01).controller.pressure_on for _ in range(300))
    assert rig.controller.done


def test_the_pressure_waits_for_a_slow_valve_to_close(tmp_path):
    job, card = troubled(tmp_path, rig_text(extra='card_valve_lag = "50 ms"'), attended=True)
    card.leave(setpoint=3000)
    engine = Engine(card, job.setup, {}, source="test", timed=False)
    engine.allow_arming()
    for step in range(300):
        engine.step()
        if step == 50:
            engine.controller.command("manual")
    assert 10 < card.most_load < 25


@pytest.mark.parametrize("reversed_cell", [False, True])
def test_a_load_of_either_sign_bars_arming(reversed_cell):
    rig = Attended(('threshold = "-60 lbf"', 'threshold = "-9000 lbf"')).wait(0.1)
    rig.machine.apply("axial_load", (-500 if reversed_cell else 500) * LBF)
    assert rig.wait(0.5).do("manual").state is State.DISARMED
    assert "still loaded" in last(rig, "refused").text


def test_nothing_is_armed_before_the_inputs_have_been_watched_or_the_journal_is_on_disk():
    assert Attended().wait(0.05).do("manual").state is State.DISARMED
    rig = Attended(journal_on_disk=False).get_ready()
    assert rig.do("arm").wait(1).state is State.DISARMED
    rig.engine.allow_arming()
    assert rig.do("arm").state is State.RUNNING


def test_a_load_cell_that_the_approach_doubted_cannot_confirm_the_load_off():
    rig = Attended().do("axial_load_unexcited").get_ready().do("arm").wait(15)
    assert "approach" in rig.controller.safety.trip.cause
    assert last(rig, "at_rest").data["unloaded"] is False


def test_a_pause_stops_a_ram_that_is_crossing_the_gap():
    rig = Attended(GAP).get_ready().do("arm").wait(4).do("pause").wait(0.2)
    gap = rig.machine.gaps["axial"]
    # The servo controller's own offset of 20 lbf still creeps.
    assert 0 < gap - rig.wait(3).machine.gaps["axial"] < 1.1 * 3 * 20 * 5e-5 * INCH


@pytest.mark.slow
def test_backing_off_ends_if_the_ram_pulls_on_the_specimen():
    rig = Attended(RETRACT, GAP).get_ready().do("arm")
    until(rig, lambda: rig.machine.outputs["axial"] > 0.1 and rig.load < 1)
    rig.machine.apply("axial_load", -40 * LBF)
    assert not rig.wait(0.3).controller.pressure_on


@pytest.mark.parametrize(
    ("channel", "value", "words"),
    [("brace_force", -150 * LBF, "beyond its limit"), ("brace_force", -6000 * LBF, "saturated")],
)
def test_limits_hold_below_zero_too(channel, value, words):
    rig = Attended().wait(0.3).do("manual").wait(1)
    rig.machine.apply(channel, value)
    assert any(words in event.text for event in rig.wait(0.2).controller.log)


def test_a_drive_that_runs_backwards_is_named():
    rig = Attended(("[simulator]", "[simulator]\nbrace_reversed = true")).get_ready().do("arm").wait(20)
    assert "against its output" in rig.controller.safety.trip.cause


@pytest.mark.slow
def test_an_open_input_is_named_by_its_likeness_and_withdraws_the_result():
    rig = Attended().get_ready().do("arm")
    until(rig, lambda: rig.controller.result.verdict)
    rig.do("brace_deflection_open").wait(12)
    assert "same volts as the channel scanned before it" in last(rig, "retraction").text


@pytest.mark.slow
def test_a_second_bend_finds_an_lvdt_that_hung_under_a_straight_column():
    rig = Attended(("brace_jam =", "# brace_jam ="), test=column_text({"bow": "0.0001 in"}, QUICK))
    rig.get_ready().do("arm")
    until(rig, lambda: rig.controller.procedure.step.name == "ramp")
    rig.do("brace_deflection_hung").wait(40)
    assert "LVDT did not respond" in last(rig, "retraction").text


def test_the_safe_unload_claims_nothing_of_a_brace_that_it_found(tmp_path):
    job, card = troubled(tmp_path)
    engine = Engine(card, replace(job.setup, plan=Plan(())), {}, source="test", timed=False)
    engine.take_over()
    for _ in range(300):
        engine.step()
    assert any(event.text.endswith("left where it was found") for event in engine.controller.log)


def test_an_output_stops_at_its_lower_bound_and_a_late_tick_makes_up_for_no_lost_time():
    bench = Bench("brace")
    bench.loop.drive(-5 * INCH)
    bench.now += 2
    assert bench.tick() / INCH == pytest.approx(-0.04)
    assert min(bench.tick() for _ in range(100)) / INCH == pytest.approx(-0.6)


def test_backing_off_does_not_wait_for_ever_for_a_load_to_go():
    rig = Attended(RETRACT, GAP).get_ready().do("arm")
    began = until(rig, lambda: rig.machine.outputs["axial"] > 0.1 and rig.load < 1)
    rig.machine.apply("axial_load", 70 * LBF)
    assert 4.5 < until(rig, lambda: not rig.controller.pressure_on) - began < 5.5


def test_a_valves_ram_crosses_the_gap_slowly_and_stops_at_the_specimen():
    text = rig_text(name="sim-compression", extra='gap = "3 mm"')
    rig = Attended(text=text, test=board_text("compression")).get_ready().do("arm")
    ram, loop = rig.machine.rams["axial"], rig.controller.loops["axial"]
    places = [rig.wait(0.1) and ram.position for _ in range(20)]
    assert 0 < max(np.diff(places)) / 0.1 < 0.15 * loop.output.high
    until(rig, lambda: any(event.kind == "contact" for event in rig.controller.log))
    assert 0 < max(rig.wait(0.01).machine.column.load for _ in range(40)) < loop.axis.manual_limit / 4


def test_a_cycle_goes_between_its_two_loads():
    steps = [{"action": "cycle", "between": ["5 kN", "15 kN"], "cycles": 2, "period": "4 s"}]
    test = board_text("custom", wood=False, more={"steps": steps, "fixture": {"bends_about": "none"}})
    rig = Attended(name="sim-compression", test=test).get_ready().do("arm")
    until(rig, lambda: rig.machine.column.load > 14_000)
    loads = [rig.wait(0.1).machine.column.load for _ in range(45)]
    assert (min(loads), max(loads[20:])) == pytest.approx((5000, 15_000), abs=300)


def test_a_trip_says_what_happened_and_what_to_do():
    rig = Attended().get_ready().do("arm").wait(8).do("valve_stuck").wait(5)
    trip = rig.controller.safety.trip
    assert trip.happened.startswith("the axial axis") and trip.remedy.endswith("its load cell")
    assert trip.cause.endswith(f": {trip.happened}; {trip.remedy}") and not trip.help.endswith("other-trips")


def test_a_break_that_a_tests_own_limit_sees_first_is_still_judged():
    watch = {"mine": RIG.interlocks["axial_loss"]}
    changes = [(f"{name} =", f"# {name} =") for name in ("axial_loss", "brace_jump")]
    rig = Attended(*changes, replan=lambda plan: replace(plan, running_limits=watch))
    rig.get_ready().do("arm").wait(13).do("column_snaps").wait(5)
    assert [event.text for event in rig.controller.log if event.kind == "result"] == ["column_failure"]


def test_an_input_that_opens_before_any_result_has_none_to_take_back():
    rig = Attended(text=only()).get_ready().do("arm").wait(13).do("pause").wait(2)
    rig.do("brace_deflection_open").wait(8)
    assert "its input is open" in rig.controller.safety.trip.cause
    assert not any(event.kind == "retraction" for event in rig.controller.log)


def test_a_proof_that_passes_leaves_the_lvdt_in_no_doubt():
    rig = Attended(test=column_text({"bow": "0.0001 in"}, QUICK)).get_ready().do("arm").wait(40)
    assert rig.controller.result.verdict.proof.ended
    assert last(rig, "at_rest").text.endswith("the brace is back")


def test_a_jolt_as_the_pressure_is_dumped_is_only_noted():
    rig = Attended().get_ready().do("arm")
    until(rig, lambda: rig.controller.safety.state is SafetyState.DUMPING)
    rig.machine.apply("brace_deflection", 0.15 * INCH)
    assert "jumped" in last(rig.wait(0.3), "alarm").text
    assert rig.controller.safety.trip is None


def test_nothing_is_zeroed_on_a_faulty_input():
    rig = Attended().wait(0.3).do("proceed").wait(0.5).do("brace_force_saturated").wait(3)
    assert "saturated" in rig.controller.safety.trip.cause
    assert not any(event.kind == "tare" for event in rig.controller.log)


def ram_with(load):
    axis = load_rig("sim").rig.axes["axial"]
    return AxisLoop("axial", axis, {axis.load: load}, 0.0, 0.01)


def test_a_load_that_stays_on_with_no_pressure_and_reads_as_its_neighbour_is_an_open_input():
    def found(dumping_for):
        load, neighbour = (Signal(name, QuantityKind.FORCE, (0, 1)) for name in "ab")
        ram = ram_with(load)
        check = open_input(load, neighbour, ram, RigConditions(0.01, dumping_for=dumping_for))
        for _ in range(100):
            for signal in (load, neighbour):
                signal.update([1.0] * 10)
            last = check()
        return last is not None

    assert (found(0), found(3)) == (False, True)


def test_the_noise_of_a_channel_is_not_learnt_while_its_load_is_dumped():
    signal, random = Signal("load", QuantityKind.FORCE, (0, 1)), np.random.default_rng(1)
    check = signal_check("frozen", signal, 1.0, 0.1, RigConditions(0.01, dumping_for=0.1))
    for block in range(400):
        signal.update(list(np.linspace(0, -0.2 * (block < 30), 10) + random.normal(0, 0.002, 10)))
        signal.samples[1] = signal.samples[0] + 1e-4  # The DAQ card's step.
        assert check() is None


def test_a_loop_that_is_held_lags_behind_nothing():
    bench = Bench("brace")
    bench.loop.control_stroke()
    bench.loop.goal = 0.3 * INCH
    check = AXIS_CHECKS["following_error"](bench.loop, 0.01 * INCH, 0, RigConditions(0.01))
    bench.tick(brace_deflection=0)
    assert check()
    bench.loop.hold()
    assert check() is None


def test_moves_with_no_feedback_are_no_oscillation():
    bench, conditions = Bench("brace"), RigConditions(0.01)
    check = AXIS_CHECKS["oscillation"](bench.loop, 0.01 * INCH, 0, conditions)
    bench.loop.drive(0.05 * INCH)
    for conditions.now in np.arange(0, 3, 0.01):
        bench.loop.feedback.update([0.05 * INCH * np.sin(4 * np.pi * conditions.now)] * 10)
        assert check() is None


def test_a_plan_with_no_steps_has_a_progress():
    procedure = Attended(replan=lambda plan: Plan((Unload(duration=0),))).controller.procedure
    assert procedure.progress == 1


def test_a_stop_while_the_ram_crosses_the_gap_takes_the_pressure_off_at_once():
    rig = Attended(GAP).get_ready().do("arm").wait(4)
    rig.controller.execute(Instruction(Command.ABORT, "a hand in the frame"))
    gap = rig.wait(0.1).machine.gaps["axial"]
    assert rig.wait(1.5).machine.gaps["axial"] >= gap > 0
    assert rig.controller.result.verdict.values["reason"] == "a hand in the frame"


def test_a_break_that_was_a_dead_load_cell_is_taken_back_once_and_trips():
    test = board_text("eccentric_compression", {"eccentricity": "75 mm", "rate": "1.5 mm/s"})
    rig = Attended(name="sim-compression", test=test).get_ready().do("arm")
    until(rig, lambda: rig.machine.column.load > 8000)
    rig.do("axial_load_unexcited").wait(8)
    assert rig.state is State.TRIPPED and "pushed the ram back" in rig.controller.safety.trip.cause
    assert [event.kind for event in rig.controller.log].count("retraction") == 1


@pytest.mark.parametrize("lagging", [False, True])
def test_a_fall_of_the_load_ends_a_step_unless_it_is_the_ram_that_gives_way(lagging):
    bench, drop = Bench("brace"), Drop("brace_force", 0.2, 10)
    watch = EndConditions([drop], bench.signals, {"brace": bench.loop})
    bench.tick(brace_force=100, brace_deflection=0.001)
    bench.loop.control_stroke()
    assert watch.met() is None
    bench.tick(brace_force=50, brace_deflection=0 if lagging else 0.001)
    assert watch.met() == (None if lagging else drop)


def test_a_set_load_that_is_felt_is_never_taken_for_a_dead_cell():
    rig = Attended(("[simulator]", '[simulator]\ncard_gain = "2.6e-5 in/s/lbf"')).wait(0.3).do("manual")
    for load in (300, 50, 400, 50, 400):
        assert rig.do("set_load", "axial", load * LBF).wait(10).load == pytest.approx(load, abs=15)


@pytest.mark.slow
def test_an_input_error_after_the_rig_has_moved_is_not_exit_status_2(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import rigcontrol, rigcontrol_ui.cli.results\n"
        "def fail(*_): raise rigcontrol.InputError('late')\n"
        "rigcontrol_ui.cli.results.print_result = fail"
    )
    (tmp_path / "test.toml").write_text(column_text(loading=QUICK))
    surroundings = importing_from(tmp_path, ROOT)
    ran = command("run", "test.toml", "--rig", "sim", "--speed", "max", cwd=tmp_path, env=surroundings)
    assert (ran.returncode, ran.stderr.splitlines()[-1]) == (3, "late")


@pytest.mark.parametrize(("goal", "is_open"), [(1.0, False), (0.2, True)])
def test_a_load_that_steps_to_its_neighbours_level_is_an_open_input_only_if_that_was_not_asked_for(
    goal, is_open
):
    load, neighbour = (Signal(name, QuantityKind.FORCE, (0, 1)) for name in "ab")
    ram = ram_with(load)
    ram.control_load()
    check = open_input(load, neighbour, ram, RigConditions(0.01))
    for block in range(200):
        ram.goal = 0.2 if block < 50 else goal
        load.update([0.2 if block < 50 else 1.0] * 10)
        neighbour.update([1.0] * 10)
        found = check()
    assert (found is not None) == is_open
