"""A few of the machines that benchmarks/ordinary_machines.py draws, judged by their true state."""

from functools import cache

import numpy as np
import pytest

from tests.support import QUICK, column_text, ordinary, real_column_text, real_columns, rig_text, run_inline
from tests.support.boards import CRUSHING, board_text

# Between them: hum of 19 mV, four times the usual noise, 14 bits, stiff hinges, and the most backlash.
MACHINES = [("sim", 4), ("sim", 18), ("stand-in", 5)]
BRISK = column_text(loading={"increments": 60})


@pytest.fixture(scope="module")
def rig_of(tmp_path_factory):
    @cache
    def commissioned(model, seed):
        released = ordinary.drawn_rig(seed, text=ordinary.RELEASED_RIG)
        found, text = ordinary.commissioned(tmp_path_factory.mktemp("rig"), released, model=model)
        assert found.problems == []
        return text

    return commissioned


@pytest.mark.slow
@pytest.mark.parametrize(("model", "seed"), MACHINES)
def test_a_commissioned_machine_gives_a_true_test(tmp_path, rig_of, model, seed):
    run = ordinary.run_on(model, tmp_path, ordinary.drawn_column(seed), rig_of(model, seed))
    assert ordinary.shortcomings(run) == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_rig_file_of_init_finishes_a_test_before_commissioning(tmp_path, seed):
    assert ordinary.shortcomings(run_inline(tmp_path, BRISK, rig=ordinary.drawn_rig(seed))) == []


@pytest.mark.slow
def test_stiff_hinges_do_not_set_a_soft_brace_swinging(tmp_path):
    rig = rig_text(extra='hinge_friction = "0.015 in"\nbrace_dead_band = "0.0015 in"\nnoise_factor = 2')
    text = column_text({"bow": "3/16 in"}, brace={"webs_per_diagonal": 10})
    assert ordinary.shortcomings(run_inline(tmp_path, text, rig=rig)) == []


@pytest.mark.slow
@pytest.mark.parametrize("fault", ordinary.FAULTS)
@pytest.mark.parametrize(("model", "seed"), MACHINES[::2])
def test_a_fault_that_keeps_its_noise_trips_and_is_named(tmp_path, rig_of, model, seed, fault):
    run = ordinary.run_on(model, tmp_path, BRISK, rig_of(model, seed), [f"{fault}@48.003"])
    assert ordinary.fault_shortcomings(run, fault) == []


@pytest.mark.parametrize("length", ["4 ft", "10 ft"])
@pytest.mark.parametrize("commissioned", [True, False])
def test_a_dead_load_cell_is_not_taken_for_a_gap(tmp_path, rig_of, length, commissioned):
    rig = rig_of("sim", 4) if commissioned else ordinary.drawn_rig(4)
    text = column_text({"length": length, "bow": "1/8 in"}, brace={})
    run = run_inline(tmp_path, text, ["axial_load_unexcited@0"], rig)
    assert ordinary.fault_shortcomings(run, "axial_load_unexcited") == []
    assert ordinary.overload(run) < -0.7


@pytest.mark.slow
def test_a_jam_too_small_to_trip_makes_the_record_unfaithful(tmp_path):
    rig = rig_text(
        (
            '"no_response", on = "brace", threshold = "0.025 in"',
            '"no_response", on = "brace", threshold = "1 in"',
        )
    )
    run = run_inline(
        tmp_path, column_text(loading=QUICK | {"equilibrium_timeout": "5 s"}), ["brace_jammed@19.6"], rig
    )
    assert (run.outcome, run.summary["fidelity"]["faithful"]) == ("no_equilibrium", False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "faults", "outcome"),
    [
        (real_column_text(real_columns()["SM24-4"]), (), "column_failure"),
        (
            column_text({"bow": "7/16 in"}, {"increments": 100}, {"webs_per_diagonal": 10}),
            (),
            "brace_failure",
        ),
        (
            column_text(
                loading={"increments": 20, "increment_time": "0.25 s", "test_load": "2900 lbf"},
                brace={"webs_per_diagonal": 10},
            ),
            (),
            "brace_unstable",
        ),
        (BRISK, ["column_snaps@48.003"], "column_failure"),
    ],
    ids=["buckles", "brace fails", "unstable", "snaps"],
)
def test_a_true_failure_is_still_reported(tmp_path, rig_of, text, faults, outcome):
    run = run_inline(tmp_path, text, faults, rig_of("sim", 18))
    assert (run.outcome, run.summary.get("reason")) == (outcome, None)


@pytest.mark.slow
def test_a_burst_every_two_seconds_changes_nothing(tmp_path):
    rig = rig_text(extra='burst = "0.5 V"\nburst_interval = "2 s"\nhum = "20 mV"')
    run = run_inline(tmp_path, BRISK, rig=rig)
    assert ordinary.shortcomings(run) == []
    assert run.force == pytest.approx(42.4, abs=0.2)


@pytest.mark.slow
def test_compression_finishes_from_a_gap(tmp_path):
    text = board_text("compression", {"support": "supported"}, length="200 mm")
    run = run_inline(tmp_path, text, rig=ordinary.drawn_rig(0, text=rig_text(name="sim-compression")))
    assert (run.outcome, run.summary.get("reason")) == ("column_failure", None)
    assert run.summary["strength_Pa"] == pytest.approx(CRUSHING, rel=0.01)


@pytest.mark.slow
def test_bending_finishes_from_a_gap(tmp_path):
    text = board_text("compression_bending", {"axial_load": "8 kN", "rate": "2 mm/s"})
    run = run_inline(tmp_path, text, rig=ordinary.drawn_rig(0, text=rig_text(name="sim-bending")))
    assert (run.outcome, run.summary.get("reason")) == ("column_failure", None)
    assert run.summary["lateral_load_N"] == pytest.approx(run.true("lateral_load_N").max(), rel=0.02)


SECOND_CHANNEL = (
    ('load = "axial_load"', 'load = "axial_load"\nsecond_load = "pressure"'),
    ("# The ram.", '[channels.pressure]\nscale = "3000 lbf/V"\n\n# The ram.'),
)


@pytest.mark.slow
def test_a_second_channel_catches_a_drifting_load_cell(tmp_path):
    text, drift = column_text(), ["axial_load_drifting@0"]
    assert ordinary.overload(run_inline(tmp_path, text, drift, name="alone")) > 0.25
    run = run_inline(tmp_path, text, drift, rig_text(*SECOND_CHANNEL))
    assert "second channel" in run.summary["reason"]
    assert ordinary.overload(run) < 0 and run.truth.load[-1] < 50
    assert (
        ordinary.shortcomings(run_inline(tmp_path, BRISK, rig=rig_text(*SECOND_CHANNEL), name="sound")) == []
    )


def test_a_second_channel_catches_a_dead_load_cell_under_a_straight_column(tmp_path):
    text = column_text({"length": "4 ft", "bow": "0.0001 in"}, brace={})
    run = run_inline(
        tmp_path, text, ["axial_load_unexcited@0"], ordinary.drawn_rig(4, text=rig_text(*SECOND_CHANNEL))
    )
    assert "second channel" in run.summary["reason"] and run.truth.load.max() < 3000


@pytest.mark.slow
def test_a_straight_column_is_told_from_a_dead_brace_cell(tmp_path):
    text = column_text({"bow": "0.0001 in"}, QUICK)
    sound = run_inline(tmp_path, text)
    assert (sound.outcome, sound.summary.get("reason")) == ("equilibrium", None)
    dead = run_inline(tmp_path, text, ["brace_force_unexcited@0"], name="dead")
    assert dead.outcome == "tripped" and "brace force did not respond" in dead.summary["reason"]


def test_contact_stays_under_the_manual_limit(tmp_path, rig_of):
    run = run_inline(tmp_path, column_text({"length": "4 ft"}, QUICK, {}), rig=rig_of("sim", 4))
    before = run.truth.time < run.when("step", "preload")
    assert 30 < run.truth.load[before].max() < 500
    seated = np.searchsorted(run.truth.time, run.when("step", "prove"))
    assert abs(run.truth.force[:seated]).max() > 10 > 2 > abs(run.truth.force[seated])


def test_with_no_specimen_the_approach_ends(tmp_path, rig_of):
    run = run_inline(
        tmp_path, BRISK, rig=rig_of("sim", 4).replace("ordinary = 4", 'ordinary = 4\ngap = "2 in"')
    )
    assert run.outcome == "tripped" and "is a specimen mounted" in run.summary["reason"]
