"""Whatever is raised once the rig is armed: the safe sequence, a record that says no more than was seen, exit 3."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from rigcontrol import BackendFault, Block, InputError
from rigcontrol.control.procedure.plan import Judge
from rigcontrol.runtime.virtual import run_virtual
from tests.support import LBF, QUICK, ROOT, column_text, command, importing_from, rig_text, run_inline
from tests.support.live import NO_DUMP_VALVE, PATIENT, assert_unloaded_with_the_brace_held, live_run
from tests.support.troubled import ending, troubled

UNDER_LOAD = 18.6
ERRORS = [InputError("a bad setting"), RuntimeError("a bad driver"), SystemExit("a bad exit")]


def with_a_bad_judge(job, error, after=UNDER_LOAD):
    class BadJudge(Judge):
        def observe(self, now, step, paused):
            if now > after:
                raise error

    return replace(job, setup=replace(job.setup, plan=replace(job.setup.plan, judge=BadJudge)))


@pytest.mark.slow
@pytest.mark.parametrize("error", ERRORS, ids=repr)
@pytest.mark.parametrize("times", [1, math.inf])
@pytest.mark.parametrize("call", ["read", "write", "write_lines"])
def test_a_backend_that_raises_under_load(tmp_path, call, times, error):
    job, card = troubled(tmp_path)
    card.raise_in(call, error, UNDER_LOAD, times)
    run_virtual(job, card)
    summary, _ = ending(job.record)
    assert (summary["outcome"], summary["complete"]) == ("tripped", True)
    assert "a bad" in summary["reason"]
    assert 2000 < card.most_load < 3000
    assert card.load_at_close < 50
    assert summary["unloaded"] is not (call == "read" and times > 1)


def test_a_block_of_the_wrong_shape_trips(tmp_path):
    job, card = troubled(tmp_path)
    read = card.read
    card.read = lambda *asked: Block(np.zeros((3, 7))) if card.most_load > 2000 else read(*asked)
    run_virtual(job, card)
    assert "shape (3, 7)" in ending(job.record)[0]["reason"]
    assert card.load_at_close < 50


@pytest.mark.slow
@pytest.mark.parametrize("error", [*ERRORS, KeyboardInterrupt("a bad key")], ids=repr)
@pytest.mark.parametrize("changes", [(), NO_DUMP_VALVE], ids=["dump valve", "none"])
def test_an_error_in_control_itself_in_virtual_time(tmp_path, changes, error):
    job, card = troubled(tmp_path, rig_text(*changes, extra='channels.axial_load.offset = "-10 mV"'))
    held = []
    card.watch = lambda: (
        held.append(card.deflection) if card.machine.time > UNDER_LOAD and card.load > 50 else 0
    )
    try:
        run_virtual(with_a_bad_judge(job, error), card)
    except KeyboardInterrupt:
        assert isinstance(error, KeyboardInterrupt)
    summary, at_rest = ending(job.record)
    assert (summary["outcome"], summary["unloaded"]) == ("tripped", True)
    assert "a bad" in summary["reason"]
    assert card.load_at_close < 50
    assert np.ptp(held) < 0.003 < held[0]
    assert "the brace is back" in at_rest and abs(card.deflection) < 0.002
    if not changes:  # Only then is the load cell tared, and the takeover must know by how much.
        assert summary["at_rest"]["axial_load_N"] / LBF == pytest.approx(card.load, abs=3)


@pytest.mark.slow
def test_a_takeover_does_not_trust_a_load_cell_that_control_had_doubted(tmp_path):
    job, card = troubled(tmp_path, faults=[f"axial_load_unplugged@{UNDER_LOAD}"])

    def fail_once_tripped(update):
        if update.trip and update.state == "unloading" and "control program" not in update.trip.cause:
            raise RuntimeError("a bad screen")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rigcontrol.runtime.control.supervisor._UPDATE_INTERVAL", 0)
        run_virtual(job, card, publish=fail_once_tripped)
    assert ending(job.record)[0]["unloaded"] is False
    assert card.deflection > 0.01


@pytest.mark.slow
def test_an_error_after_the_result_trips_and_keeps_the_figures(tmp_path):
    job, card = troubled(tmp_path)
    card.raise_in("close", RuntimeError("a bad driver"))
    run_virtual(job, card)
    summary, _ = ending(job.record)
    assert (summary["outcome"], summary["outcome_before_error"]) == ("tripped", "equilibrium")
    assert summary["brace_force_N"] / LBF == pytest.approx(42.4, abs=0.3)


def test_an_error_before_anything_can_move_is_a_refusal(tmp_path):
    job, card = troubled(tmp_path)
    card.raise_in("start", RuntimeError("a bad driver"))
    with pytest.raises(InputError, match="a bad driver"):
        run_virtual(job, card)
    assert not list(tmp_path.glob("run.h5*"))


def test_closing_the_simulated_card_takes_no_load_off(tmp_path):
    _, card = troubled(tmp_path, rig_text(('pressure_enable = "pressure_enable"', "")))
    card.write("axial", -0.5)
    for beat in range(40):
        card.write_lines(bool(beat % 2), True)
        card.wait(0.05)
    card.close()
    assert card.load > 900


@pytest.mark.parametrize(
    ("fault", "backlash", "words"),
    [
        ("stop_button@18.6", 0, "the load is off and the brace is back"),
        ("stop_button@18.6", 0.012, "LVDT reads 0.00"),
        ("brace_jammed@18.6", 0, "could not go back"),
        ("brace_deflection_frozen@7.6", 0, "LVDT is in doubt"),
    ],
)
def test_the_record_says_of_the_brace_what_its_lvdt_saw(tmp_path, fault, backlash, words):
    job, card = troubled(tmp_path, rig_text(extra=f'brace_backlash = "{backlash} in"'), [fault])
    run_virtual(job, card)
    _, at_rest = ending(job.record)
    assert "is back" not in at_rest or abs(card.deflection) < 0.002
    assert words in at_rest


@pytest.mark.slow
def test_a_backend_fault_in_closing_leaves_the_result_standing(tmp_path):
    job, card = troubled(tmp_path)
    card.raise_in("close", BackendFault("unplugged"))
    run_virtual(job, card)
    assert [ending(job.record)[0][key] for key in ("outcome", "reason")] == ["equilibrium", "unplugged"]


# Each raises once the file `now` is there, in whichever process calls it first.
SABOTAGE = """
import importlib, os
from rigcontrol import InputError
module = importlib.import_module({module!r})
owner = getattr(module, {owner!r}) if {owner!r} else module
sound = getattr(owner, {name!r})
def unsound(*arguments, **more):
    try:
        os.remove("now")
    except OSError:
        return sound(*arguments, **more)
    raise InputError("sabotage")
setattr(owner, {name!r}, unsound)
"""


@pytest.mark.thinned(2)
@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "owner", "name"),
    [
        ("rigcontrol_sim.process", "PipeBackend", "read"),
        ("rigcontrol.methods.braced_judge", "BracedJudge", "observe"),
        ("rigcontrol.control.axes.loops", "AxisLoop", "_track_law"),
        ("rigcontrol_ui.cli.conduct", "", "_write_status"),
    ],
)
def test_an_input_error_under_load_in_real_time(tmp_path, module, owner, name):
    (tmp_path / "sitecustomize.py").write_text(SABOTAGE.format(module=module, owner=owner, name=name))
    surroundings = importing_from(tmp_path, ROOT)
    with live_run(tmp_path, rig=PATIENT + NO_DUMP_VALVE, env=surroundings) as run:
        run.reach("hold")
        (tmp_path / "now").touch()
        status = run.wait_until_all_gone()
    assert_unloaded_with_the_brace_held(run.truth())
    summary, at_rest = ending(run.record)
    assert (status, summary["outcome"], summary["unloaded"]) == (3, "tripped", True)
    assert "sabotage" in summary["reason"] and "Traceback" not in run.errors
    assert "the brace is back" in at_rest and abs(run.truth().deflection[-1]) < 0.002


def test_the_client_hears_when_no_safe_sequence_could_run(tmp_path):
    (job, card), heard = troubled(tmp_path), []
    card.watch = lambda: card.raise_in("start", RuntimeError("gone"), times=math.inf)
    run_virtual(replace(with_a_bad_judge(job, ERRORS[1]), record=None), card, publish=heard.append)
    assert {"trip", "at_rest"} <= {event.kind for event in heard[-1].events}


@pytest.mark.slow
def test_an_error_in_the_moves_of_a_check_exits_3_and_keeps_its_record(tmp_path):
    sabotage = SABOTAGE.format(
        module="rigcontrol.control.procedure.contact", owner="Approaching", name="advance"
    )
    (tmp_path / "sitecustomize.py").write_text(sabotage)
    (tmp_path / "now").touch()
    surroundings = importing_from(tmp_path, ROOT)
    done = command("check", "--rig", "sim", "--yes", "--speed", "max", cwd=tmp_path, env=surroundings)
    (record,) = tmp_path.glob("check*.h5")
    assert (done.returncode, ending(record)[0]["outcome"]) == (3, "tripped") and record.name in done.stderr


@pytest.mark.slow
def test_a_result_whose_load_was_not_confirmed_off_exits_3(tmp_path):
    (tmp_path / "test.toml").write_text(column_text(loading=QUICK))
    when = run_inline(tmp_path, column_text(loading=QUICK), name="first").when("result") + 2
    fault = ("--fault", f"card_vanishes@{when}", "--speed", "max", "--json")
    done = command("run", "test.toml", "--rig", "sim", *fault, cwd=tmp_path)
    result = json.loads(done.stdout)
    assert (result["outcome"], result["unloaded"], done.returncode) == ("equilibrium", False, 3)
