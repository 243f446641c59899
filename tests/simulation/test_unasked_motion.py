"""Whatever an earlier program left on the DAQ card, nothing moves until it is asked to."""

from dataclasses import replace

import pytest

from rigcontrol.commissioning.plans import LISTEN, check_plan
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.runtime.control.engine import Engine
from rigcontrol.runtime.virtual import run_virtual
from tests.support import INCH, LBF, rig_text
from tests.support.live import NO_DUMP_VALVE
from tests.support.troubled import troubled

# The simulated servo controller's own is 20 lbf.
CARD_OFFSET = 25


def run_for(engine, seconds):
    for _ in range(round(seconds / 0.01)):
        engine.step()


def run_to_the_end(job, card, left):
    engine = Engine(card, job.setup, left, source="test", timed=False)
    engine.allow_arming()
    while not engine.controller.done:
        engine.step()
    return engine


@pytest.mark.parametrize("reads_back", [True, False])
@pytest.mark.parametrize("delay", ["0 s", "30 ms"])
def test_arming_does_not_put_pressure_on_a_left_over_setpoint(tmp_path, reads_back, delay):
    job, card = troubled(
        tmp_path, rig_text(extra=f'output_delay = "{delay}"' * (delay != "0 s")), attended=True
    )
    card.leave(setpoint=3000)
    card.reads_back = reads_back
    engine = Engine(card, job.setup, {}, source="test", timed=False)
    engine.allow_arming()
    run_for(engine, 0.5)
    engine.controller.command("manual")
    run_for(engine, 3)
    assert card.most_load < CARD_OFFSET
    assert engine.controller.pressure_on


def test_opening_the_card_lowers_lines_that_were_left_high(tmp_path):
    job, card = troubled(tmp_path, rig_text(('heartbeat = "heartbeat"', "")))
    card.leave(setpoint=3000, lines_high=True)
    run_virtual(replace(job, setup=replace(job.setup, plan=LISTEN)), card)
    assert card.most_load < CARD_OFFSET


def test_the_safe_unload_does_not_ramp_down_from_a_load_that_is_only_remembered(tmp_path):
    job, card = troubled(tmp_path, rig_text(*NO_DUMP_VALVE))
    card.reads_back = False
    engine = Engine(card, replace(job.setup, plan=Plan(())), {"axial": -8.0}, source="test", timed=False)
    engine.take_over()
    run_for(engine, 2)
    assert card.most_load < CARD_OFFSET


@pytest.mark.parametrize(
    ("remembered", "lvdt_offset", "most_motion"),
    [(0.05, "0 V", 0.001), (-0.3, "0 V", 0.001), (0.05, "1 V", 0.04), (-0.3, "1 V", 0.04)],
)
def test_a_card_that_was_reset_since_its_output_was_remembered(
    tmp_path, remembered, lvdt_offset, most_motion
):
    """With the LVDT's zero elsewhere, only moving shows that the output is at 0 V."""
    job, card = troubled(tmp_path, rig_text(extra=f'channels.brace_deflection.offset = "{lvdt_offset}"'))
    card.reads_back, unloaded = False, []
    card.watch = lambda: unloaded.append(abs(card.deflection))
    controller = run_to_the_end(job, card, {"brace": remembered / 0.1}).controller
    # The proof is a move that the test asks for.
    proof_began = next(event.time for event in controller.log if event.text == "prove")
    unloaded = unloaded[: round(proof_began / 0.01)]
    assert (controller.result.verdict.outcome, controller.safety.trip) == ("equilibrium", None)
    assert controller.result.verdict.values["brace_force_N"] / LBF == pytest.approx(42.4, abs=0.3)
    assert max(unloaded) < most_motion
    assert abs(card.deflection) < 0.002
    (warning,) = [event.text for event in controller.log if event.kind == "warning"]
    assert ("not as it was left" if most_motion > 0.001 else "it is at 0 V") in warning


@pytest.mark.parametrize(("remembered", "most_motion"), [(0.05, 0.001), (0.0, 0.055)])
def test_a_brace_that_was_left_off_its_middle_ends_up_where_it_was(tmp_path, remembered, most_motion):
    job, card = troubled(tmp_path, attended=True)
    card.leave(brace=0.05)
    card.reads_back, places = False, []
    engine = Engine(card, job.setup, {"brace": remembered / 0.1}, source="test", timed=False)
    engine.allow_arming()
    run_for(engine, 1)
    card.watch = lambda: places.append(card.deflection)
    engine.controller.command("manual")
    engine.controller.command("jog", "brace", 0.01 * INCH)
    run_for(engine, 5)
    assert engine.controller.pressure_on
    assert max(places) - min(places) < most_motion
    assert places[-1] == pytest.approx(places[0], abs=0.002)


def test_a_run_leaves_what_the_next_needs_to_see_a_reset(tmp_path):
    from rigcontrol.control.handover import lasting_part

    job, card = troubled(tmp_path, rig_text(extra='channels.brace_deflection.offset = "1 V"'))
    left = lasting_part(job.setup.rig, run_to_the_end(job, card, {}).left | {"brace": 2.0, "axial": 11.0})
    assert "axial" not in left
    job, card = troubled(tmp_path, rig_text(extra='channels.brace_deflection.offset = "1 V"'))
    card.reads_back = False
    engine = Engine(card, job.setup, left, source="test", timed=False)
    engine.allow_arming()
    run_for(engine, 2.85)
    assert engine.controller.pressure_on
    assert card.furthest < 0.001


def test_manual_control_takes_no_word_from_an_lvdt_that_may_be_off_the_column(tmp_path):
    job, card = troubled(tmp_path, faults=["brace_deflection_unexcited@0"], attended=True)
    card.leave(brace=0.1)
    card.reads_back = False
    engine = Engine(card, job.setup, {"brace": 1.0}, source="test", timed=False)
    engine.allow_arming()
    run_for(engine, 1)
    place = card.deflection
    engine.controller.command("manual")
    run_for(engine, 3)
    assert engine.controller.pressure_on and card.deflection == pytest.approx(place, abs=0.002)


@pytest.mark.parametrize("setpoint", [0, 2000])
def test_with_no_dump_valve_the_unload_says_if_its_cell_showed_no_life(tmp_path, setpoint):
    job, card = troubled(tmp_path, rig_text(*NO_DUMP_VALVE))
    card.leave(setpoint=setpoint)
    for _ in range(1000):
        card.step()
    engine = Engine(card, replace(job.setup, plan=Plan(())), {}, source="test", timed=False)
    engine.take_over()
    run_for(engine, 6)
    (said,) = [event.text for event in engine.controller.log if event.kind == "at_rest"]
    assert said.startswith("the load is off") == bool(setpoint)


@pytest.mark.parametrize("how", ["pause", "hold"])
def test_moves_with_no_feedback_are_never_left_running_as_paused(tmp_path, how):
    hold = 'mine = { kind = "beyond", on = "brace_deflection", threshold = "0.005 in", action = "hold" }'
    job, card = troubled(tmp_path, rig_text(("[interlocks]", "[interlocks]\n" + hold * (how == "hold"))))
    engine = Engine(card, replace(job.setup, plan=check_plan(job.setup.rig)), {}, source="test", timed=False)
    engine.allow_arming()
    run_for(engine, 3)
    engine.controller.command("pause") if how == "pause" else run_for(engine, 8)
    assert engine.controller.state == ("running" if how == "pause" else "tripped")
