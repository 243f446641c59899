"""The braced methods on a servo valve and on a frame that takes a position setpoint, judged by the true state."""

import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from rigcontrol.control.handover import lasting_part
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.control.setup import ControlSetup
from rigcontrol.errors import InputError
from rigcontrol.methods.testfile import prepare_test
from rigcontrol.record.reader import read_summary
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.control.engine import Engine
from rigcontrol.runtime.virtual import run_virtual
from rigcontrol_lab import replay
from rigcontrol_lab.rig._backends import SimOptions, simulated_job
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.rig.stock import STOCK_COLUMN
from rigcontrol_sim.card import VirtualBackend
from rigcontrol_sim.scenario import Scenario
from rigcontrol_sim.settings import read_settings
from tests.support import INCH, LBF, QUICK, SF44_10, column_text, ordinary, rig_text, run_inline, toml_text
from tests.support.oracle import fraction_of_tolerance

VALVE, FRAME = "sim-braced-valve", "sim-braced-frame"
COLUMN = column_text(loading=QUICK)
# With the frame here, 0 V lies half an inch inside the specimen.
BEHIND_ZERO = 'setpoint_start = "-0.5 in"\ngap = "0.02 in"\n'


def frame(*changes, extra=""):
    return rig_text(*changes, name=FRAME, extra=BEHIND_ZERO + extra)


def stroke_of(run):
    return run.true("axial_stroke_m") / INCH


@pytest.fixture(scope="module")
def on_a_card(tmp_path_factory):
    return run_inline(tmp_path_factory.mktemp("card"), COLUMN)


@pytest.mark.slow
@pytest.mark.parametrize("rig", [rig_text(name=VALVE), frame()], ids=["valve", "frame"])
def test_a_braced_column_gives_the_same_result_on_every_drive(tmp_path, on_a_card, rig):
    run = run_inline(tmp_path, COLUMN, rig=rig)
    assert (run.outcome, run.summary["unloaded"]) == ("equilibrium", True)
    assert fraction_of_tolerance(run.force, run.deflection, (on_a_card.force, on_a_card.deflection)) <= 1
    assert ordinary.overload(run) < 0.03 and run.truth.load[-1] < 50
    assert replay(run.record).same


@pytest.mark.thinned(1)
@pytest.mark.slow
@pytest.mark.parametrize("name", [VALVE, FRAME])
def test_a_demand_test_runs_on_every_drive(tmp_path, name):
    text = toml_text("brace_demand", specimen=SF44_10)
    card, other = (run_inline(tmp_path, text, rig=rig_text(name=each), name=each) for each in ("sim", name))
    assert other.outcome == card.outcome != "tripped"
    assert other.summary["softest_brace"] == card.summary["softest_brace"]


@pytest.mark.slow
def test_a_frame_ramps_a_stroke_to_failure(tmp_path):
    text = toml_text("compression", specimen=SF44_10 | {"length": "3 ft"}, simulation={"material": "wood"})
    valve = rig_text(name="sim-compression")
    as_a_frame = rig_text(
        ('"valve"', '"position_setpoint"'),
        ('scale = "1 mm/s/V"', 'scale = "15 mm/V"'),
        ('"-10 mm/s"', '"-150 mm"'),
        ('"10 mm/s"', '"150 mm"'),
        ('"1000 mm/s^2"', '"10 mm/s"'),
        ("kp = 10.0, ki = 15.0", "kp = 0.0, ki = 4.0"),
        name="sim-compression",
    )
    runs = [run_inline(tmp_path, text, rig=rig, name=name) for name, rig in (("a", valve), ("b", as_a_frame))]
    assert [run.outcome for run in runs] == ["column_failure"] * 2
    assert runs[1].summary["axial_load_N"] == pytest.approx(runs[0].summary["axial_load_N"], rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", ["stop_button", "axial_load_unexcited", "axial_load_saturated", "samples_stop"]
)
def test_a_frame_unloads_by_going_back_and_never_toward_zero_volts(tmp_path, fault):
    run = run_inline(tmp_path, COLUMN, [f"{fault}@18"], frame())
    at_the_fault = np.searchsorted(run.truth.time, 18)
    assert run.outcome == "tripped" and run.truth.load[at_the_fault] > 1000
    assert run.truth.load.max() < run.truth.load[at_the_fault] + 600 and run.truth.load[-1] < 1
    assert stroke_of(run)[-1] == pytest.approx(-0.5, abs=0.002)


@pytest.mark.slow
def test_a_frame_that_no_longer_obeys_keeps_its_brace_held_and_says_so(tmp_path):
    run = run_inline(tmp_path, COLUMN, ["valve_stuck@18"], frame())
    assert (run.outcome, run.summary["unloaded"]) == ("tripped", False) and run.truth.load[-1] > 1000
    assert run.when("trip") < 21
    at_the_trip = np.searchsorted(run.truth.time, run.when("trip"))
    assert abs(run.truth.deflection[-1] - run.truth.deflection[at_the_trip]) < 0.002


class DyingCard(VirtualBackend):
    """Control meets an error that it cannot handle, so that the guardian's takeover runs."""

    died = False

    def read_outputs(self):
        return {} if self.died else super().read_outputs()


def test_the_guardian_knows_where_a_frame_stood(tmp_path, monkeypatch):
    loaded = replace(load_rig(FRAME), rig=parse_rig(frame(), ""), text=frame())
    test = prepare_test(tomllib.loads(COLUMN), COLUMN, loaded.rig, "", Path())
    job, scenario = simulated_job(make_job(test, loaded, tmp_path / "a.h5"), loaded, test, SimOptions())
    card, step, loads = DyingCard(scenario), Engine.step, []

    def dying_step(engine):
        loads.append(card.machine.column.load / LBF)
        if loads[-1] > 2000 and not card.died:
            card.died = True
            raise MemoryError
        step(engine)

    monkeypatch.setattr(Engine, "step", dying_step)
    run_virtual(job, card)
    assert 2000 < max(loads) < 2100 and loads[-1] < 1
    assert card.machine.rams["axial"].stroke / INCH == pytest.approx(-0.5, abs=0.002)
    assert read_summary(tmp_path / "a.h5")["unloaded"] is True


def unloaded(rig, left, reads_back):
    """Runs the safe sequence alone, and returns the true loads and the last controller's lasting numbers."""
    rig = parse_rig(rig, "")
    card = DyingCard(Scenario(rig, read_settings(rig, ""), STOCK_COLUMN))
    card.died = not reads_back
    engine = Engine(card, ControlSetup(rig, Plan(())), left, source="control", timed=False)
    engine.controller.abort("")
    engine.take_over()
    loads = []
    while not engine.controller.done:
        engine.step()
        loads.append(card.machine.column.load / LBF)
    return loads, lasting_part(rig, engine.left)


@pytest.mark.parametrize("reads_back", [True, False])
@pytest.mark.parametrize("left", [{}, {"axial": 0.0, "axial/home": 0.3 * INCH}], ids=["nothing", "stale"])
def test_a_frame_that_was_left_loaded_only_ever_goes_back(left, reads_back):
    loads, lasting = unloaded(frame(extra='initial_load = "2000 lbf"'), left, reads_back)
    assert 1000 < loads[0] < 2100 and max(loads) < 2200 and loads[-1] < 50
    assert lasting["axial/home"] < -0.47 * INCH


def test_a_frame_whose_position_is_unknown_is_not_armed(tmp_path, monkeypatch):
    monkeypatch.setattr(VirtualBackend, "read_outputs", lambda self: {})
    run = run_inline(tmp_path, COLUMN, rig=frame())
    assert "cannot read the output back" in run.summary["reason"]
    assert np.ptp(stroke_of(run)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", [VALVE, FRAME])
@pytest.mark.parametrize("fault", ["axial_stroke_hung", "axial_load_open", "pressure_lost"])
def test_a_fault_of_a_ram_with_a_stroke_is_no_failure_of_the_column(tmp_path, name, fault):
    run = run_inline(tmp_path, COLUMN, [f"{fault}@13"], rig_text(name=name))
    assert run.outcome == "tripped" and run.truth.load[-1] < 50


@pytest.mark.slow
@pytest.mark.parametrize("name", [VALVE, FRAME])
def test_the_stroke_tells_a_crushed_end_from_a_fault(tmp_path, name):
    text = column_text(loading={"increments": 60}).replace("seed = 1", 'seed = 1\nboard = "end_crushing"')
    run = run_inline(tmp_path, text, rig=rig_text(name=name))
    assert run.outcome == "column_failure"
    assert run.summary["peak_load_N"] / LBF == pytest.approx(run.truth.load.max(), rel=0.03)


@pytest.fixture(scope="module")
def commissioned(tmp_path_factory):
    @cache
    def rig_of(name, model, seed):
        drawn = ordinary.drawn_rig(seed, text=rig_text(name=name))
        return ordinary.commissioned(tmp_path_factory.mktemp("rig"), drawn, model=model)

    return rig_of


@pytest.mark.thinned(2)
@pytest.mark.slow
@pytest.mark.parametrize("name", [VALVE, FRAME])
@pytest.mark.parametrize(("model", "seed"), [("sim", 4), ("stand-in", 5)])
def test_an_ordinary_machine_gives_a_true_test(tmp_path, commissioned, name, model, seed):
    found, rig = commissioned(name, model, seed)
    assert found.problems == []
    assert ordinary.shortcomings(ordinary.run_on(model, tmp_path, ordinary.drawn_column(seed), rig)) == []
    axis, drawn = parse_rig(rig, "").axes["axial"], read_settings(parse_rig(rig, ""), "")
    if name == VALVE:
        true_bias = drawn.valve_null_bias * 0.4 * INCH * (1 + drawn.valve_gain_error)
        assert axis.null_bias == pytest.approx(true_bias, abs=0.002 * 0.4 * INCH)
    else:
        assert axis.lag == pytest.approx(drawn.setpoint_lag, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", [VALVE, FRAME])
def test_a_reversed_output_is_found_before_it_does_harm(tmp_path, monkeypatch, name):
    write, loads = VirtualBackend.write, []

    def reversed_write(card, axis, volts):
        loads.append(card.machine.column.load / LBF)
        write(card, axis, -volts if axis == "axial" else volts)

    monkeypatch.setattr(VirtualBackend, "write", reversed_write)
    found, _ = ordinary.commissioned(tmp_path, rig_text(name=name))
    assert any("reversed" in each.text for each in found.problems)
    assert max(loads) < 1500 and loads[-1] < 50


def test_a_method_that_a_drive_cannot_run_is_refused_with_the_reason():
    with pytest.raises(InputError, match=r"set speed.*load setpoint.*run away.*servo valve or a frame"):
        ordinary.prepared(toml_text("compression", specimen=SF44_10))


@pytest.mark.slow
def test_a_frame_that_is_softer_than_stated_unloads_a_short_column_with_no_trip(tmp_path):
    text = column_text(
        {"length": "4 ft", "bow": "1/16 in"}, {"increments": 100, "increment_time": "0.25 s"}, brace={}
    )
    soft = frame(extra='setpoint_frame_stiffness = "250000 lbf/in"\nsetpoint_lag = "0.1 s"\n')
    run = run_inline(tmp_path, text, rig=soft)
    assert (run.outcome, run.summary.get("reason"), run.summary["unloaded"]) == ("equilibrium", None, True)


@pytest.mark.slow
def test_a_stroke_that_backs_off_to_its_neighbours_volts_is_no_open_input(tmp_path):
    found, _ = ordinary.commissioned(tmp_path, ordinary.drawn_rig(49, text=rig_text(name=FRAME)))
    assert found.problems == []


@pytest.mark.slow
def test_a_valve_that_backs_off_to_its_neighbours_volts_gives_its_result(tmp_path):
    _, rig = ordinary.commissioned(
        tmp_path, ordinary.drawn_rig(97, text=rig_text(name=ordinary.RAMS["valve"]))
    )
    assert ordinary.shortcomings(run_inline(tmp_path, ordinary.drawn_column(97), rig=rig)) == []
