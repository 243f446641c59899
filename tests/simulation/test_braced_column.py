"""Whole tests in virtual time, judged by Tsien's equation and the simulator's true state."""

import h5py
import numpy as np
import pytest

from tests.support import INCH, LBF, QUICK, column_text, real_column_text, real_columns, rig_text, run_inline
from tests.support.oracle import curve_points, fraction_of_tolerance, stable_crossing, tsien_force

COLUMNS = real_columns()
# For each length, the first, middle and last rows; then the nearest to buckling, and the least margin.
SPREAD = [
    rows[position]
    for length in ("48", "72", "96", "120")
    if (rows := [name for name, row in COLUMNS.items() if row["length_in"] == length])
    for position in (0, len(rows) // 2, -1)
] + ["SM148-10", "TM128-6"]


@pytest.fixture(scope="module")
def sf44(tmp_path_factory):
    return run_inline(tmp_path_factory.mktemp("sf44"), column_text())


def test_sf44_10_settles_where_published(sf44):
    assert sf44.outcome == "equilibrium"
    assert sf44.force == pytest.approx(42.5, abs=0.3)
    assert sf44.deflection == pytest.approx(0.049, abs=0.001)
    assert sf44.summary["warnings"] == []


def test_the_true_deflection_follows_the_curve_and_the_record_says_how_well(sf44):
    truth = sf44.truth
    # The brace is seated within 0.001 in, and its loop then takes a moment to close that.
    during = (truth.time >= sf44.when("step", "preload") + 0.5) & (truth.time <= sf44.when("result"))
    deflections, forces = curve_points(sf44.test)
    errors = truth.deflection[during] - np.interp(truth.force[during], forces, deflections)
    rms, worst = np.sqrt(np.mean(errors**2)), np.abs(errors).max()
    assert rms < 0.0003
    assert worst < 0.002
    assert sf44.summary["fidelity"]["tracking_rms_m"] / INCH == pytest.approx(rms, abs=0.0001)
    assert sf44.summary["fidelity"]["tracking_worst_m"] / INCH == pytest.approx(worst, abs=0.0004)


def test_the_true_load_is_held_and_equilibrium_comes_soon(sf44):
    truth, start, end = sf44.truth, sf44.when("step", "hold"), sf44.when("result")
    assert start - sf44.when("step", "ramp") == pytest.approx(200, abs=0.05)
    assert truth.load[(truth.time >= start) & (truth.time <= end)] == pytest.approx(3000, rel=0.005)
    assert truth.load.max() < 3030
    assert end - start < 10
    assert sf44.summary["fidelity"]["equilibrium_after_s"] == pytest.approx(end - start, abs=0.2)
    assert truth.load[-1] < 30


@pytest.mark.thinned(4)
@pytest.mark.slow
@pytest.mark.parametrize("name", SPREAD)
def test_a_real_column_ends_on_tsiens_crossing(tmp_path, name):
    run = run_inline(tmp_path, real_column_text(COLUMNS[name]))
    assert (run.outcome, run.summary.get("reason")) == ("equilibrium", None)
    assert fraction_of_tolerance(run.force, run.deflection, stable_crossing(run.test)) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("name", "outcome"), [("SM24-4", "column_failure"), ("SD131-6", "brace_failure")])
def test_a_real_column_with_no_stable_crossing_fails(tmp_path, name, outcome):
    run = run_inline(tmp_path, real_column_text(COLUMNS[name]))
    assert stable_crossing(run.test) is None
    assert run.outcome == outcome


@pytest.mark.slow
def test_a_soft_brace_fails_and_keeps_the_values_from_just_before(tmp_path):
    run = run_inline(tmp_path, column_text(brace={"webs_per_diagonal": 10}))
    deflections, forces = curve_points(run.test)
    assert run.outcome == "brace_failure"
    assert run.load == pytest.approx(2730, rel=0.01)
    assert 0.98 * forces[-1] < run.force <= forces[-1]
    assert 0.95 * deflections[-1] < run.deflection <= deflections[-1]
    assert run.truth.load[-1] < 30


@pytest.mark.slow
def test_a_weak_column_buckles_and_keeps_the_values_from_just_before(tmp_path):
    run = run_inline(tmp_path, column_text({"modulus": "1.0e6 psi"}, brace={"webs_per_diagonal": 3}))
    assert run.outcome == "column_failure"
    assert run.load == pytest.approx(2650, rel=0.01)
    assert run.force == pytest.approx(tsien_force(run.deflection, run.load, 120, 1498 / 2.26, 0.3125), abs=1)
    assert run.truth.load[-1] < 30


@pytest.mark.slow
def test_a_brace_that_creeps_away_at_the_test_load_is_unstable(tmp_path):
    loading = {"test_load": "2780 lbf", "increments": 20, "increment_time": "0.25 s"}
    run = run_inline(tmp_path, column_text(loading=loading, brace={"webs_per_diagonal": 10}))
    assert run.outcome == "brace_unstable"
    assert run.load == pytest.approx(2780, rel=0.01)


@pytest.mark.slow
def test_column_and_brace_can_fail_together(tmp_path):
    # With the column at its buckling load, a brace that is slightly too soft creeps on to its end.
    specimen = {"modulus": "1.0e6 psi", "bow": "0.001 in"}
    brace = {"stiffness": "85 lbf/in", "limit": "0.03 in"}
    run = run_inline(tmp_path, column_text(specimen, QUICK | {"increments": 100}, brace))
    assert run.outcome == "column_and_brace_failure"
    assert run.load == pytest.approx(2650, rel=0.01)


@pytest.mark.slow
def test_a_hold_that_times_out_is_no_equilibrium(tmp_path):
    run = run_inline(tmp_path, column_text(loading=QUICK | {"equilibrium_timeout": "2 s"}))
    assert run.outcome == "no_equilibrium"


@pytest.mark.slow
def test_the_hold_lasts_at_least_as_long_as_asked(tmp_path):
    run = run_inline(tmp_path, column_text(loading=QUICK | {"hold": "30 s"}))
    assert run.outcome == "equilibrium"
    assert run.when("result") - run.when("step", "hold") == pytest.approx(30, abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "brace",
    [
        {"stiffness": "1950 lbf/in"},
        {"table": "curve.csv"},
        {"formula": "force / 1950", "units": ["lbf", "in"], "limit": "0.2 in"},
    ],
)
def test_each_kind_of_curve_gives_the_closed_form(tmp_path, brace):
    (tmp_path / "curve.csv").write_text("deflection_in,force_lbf\n0.1,195\n0.2,390\n")
    run = run_inline(tmp_path, column_text(loading=QUICK, brace=brace))
    deflection = 39.28 / (1950 - 62.9)
    assert run.outcome == "equilibrium"
    assert (run.force, run.deflection) == pytest.approx((1950 * deflection, deflection), rel=0.01)


@pytest.mark.slow
def test_one_large_step_does_not_overshoot(tmp_path):
    run = run_inline(tmp_path, column_text(loading={"increments": 1}))
    assert run.outcome == "equilibrium"
    assert run.truth.load.max() < 3030


@pytest.mark.slow
def test_the_brace_loop_can_run_at_100_hz(tmp_path):
    run = run_inline(
        tmp_path, column_text(loading=QUICK), rig=rig_text(('rate = "10 Hz"', 'rate = "100 Hz"'))
    )
    assert fraction_of_tolerance(run.force, run.deflection, stable_crossing(run.test)) <= 1
    with h5py.File(run.record) as file:
        assert np.median(np.diff(file["loops/brace/time"])) == pytest.approx(0.01)


@pytest.mark.slow
def test_one_seed_gives_identical_data_and_another_does_not(tmp_path):
    def data(name, seed):
        with h5py.File(run_inline(tmp_path, column_text(loading=QUICK, seed=seed), name=name).record) as file:
            return np.array([file["data"][channel] for channel in file["data"]])

    first = data("first", 7)
    assert np.array_equal(first, data("again", 7))
    assert not np.array_equal(first[:, :1000], data("other", 8)[:, :1000])


def test_plain_h5py_reads_the_record_and_it_matches_the_truth(sf44):
    with h5py.File(sf44.record) as file:
        assert (file.attrs["format_version"], file.attrs["outcome"]) == (1, "equilibrium")
        assert file.attrs["complete"]
        assert file.attrs["simulated"]
        assert file.attrs["start_time"][-6] in "+-"
        data = file["data"]
        assert (data.attrs["NX_class"], data.attrs["signal"], data.attrs["axes"]) == (
            "NXdata",
            "axial_load",
            "time",
        )
        units = {name: data[name].attrs["units"] for name in data}
        assert units == {"time": "s", "axial_load": "N", "brace_force": "N", "brace_deflection": "m"}
        time = data["time"][:]
        assert np.array_equal(time, np.arange(len(time)) / 1000)
        for name, unit, true, noise in (
            ("axial_load", LBF, sf44.truth.load, 3),
            ("brace_force", LBF, sf44.truth.force, 0.5),
            ("brace_deflection", INCH, sf44.truth.deflection, 0.0001),
        ):
            errors = data[name][:] / unit - np.interp(time, sf44.truth.time, true)
            assert np.sqrt(np.mean(errors**2)) == pytest.approx(noise, rel=0.05)
        assert file["raw/axial_load"][:].max() == pytest.approx(1.5, rel=0.01)
        assert np.median(np.diff(file["loops/brace/time"])) == pytest.approx(0.1)
        assert np.median(np.diff(file["loops/axial/time"])) == pytest.approx(0.01)
        assert file["setup/test_file"].asstr()[()] == column_text()
        assert file["setup/rig_file"].asstr()[()] == rig_text()
        assert file["setup/curve/force_N"].attrs["units"] == "N"
