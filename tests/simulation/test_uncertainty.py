"""Budgets against the GUM's example and the GTC package, and results against the simulator's true state."""

import json
import math

import GTC
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rigcontrol_lab as lab
from rigcontrol.analysis.readings import highest, reading_at_the_end, without_bursts
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.results import calibration_from
from rigcontrol_calibration.spacing import e4_spacing_fault, iso_spacing_fault, planned_forces
from rigcontrol_calibration.uncertainty import budget
from tests.support import DATA, LBF, chains, command
from tests.support.calibrated import NEW_YEAR, conditions


@pytest.mark.slow
def test_the_gums_example_h3():
    found = json.loads(command("calibrate", "fit", DATA / "calibration" / "gum_h3.csv", "--json").stdout)
    (intercept, slope), (intercept_sd, slope_sd) = found["coefficients"], found["coefficient_sd"]
    assert (round(intercept, 4), round(intercept_sd, 4)) == (-0.1712, 0.0029)
    assert (round(slope, 5), round(slope_sd, 5), round(found["residual_sd"], 4)) == (0.00218, 0.00067, 0.0035)
    assert round(found["covariance"][0][1] / intercept_sd / slope_sd, 3) == -0.930
    at_30_degrees = np.array([1, 10])
    assert round(at_30_degrees @ found["coefficients"], 4) == -0.1494
    assert round(math.sqrt(at_30_degrees @ found["covariance"] @ at_30_degrees), 4) == 0.0041
    assert "too scattered" in found["notes"][-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "signals",
    [[0, 1, 2, 4, 3, 5, 6, 7, 8, 9], [0, 3, 5, 7, 8, 8.5, 8.6, 8.2, 7.5, 6], [5, 1, 8, 3, 9, 0, 6, 2, 7, 4]],
)
def test_a_slip_a_hump_or_a_shuffle_is_not_taken_for_scatter(tmp_path, signals):
    (tmp_path / "points.csv").write_text(
        "reference,signal\n" + "".join(f"{x},{y}\n" for x, y in enumerate(signals))
    )
    assert command("calibrate", "fit", tmp_path / "points.csv").returncode == 2


@pytest.mark.parametrize("force", [150.0, 2000.0])
def test_a_whole_budget_matches_gtc(force):
    noise = np.random.default_rng(3)
    points = [
        Point(level, 0.04 + level / (500 * LBF) + noise.normal(0, 4e-4), level, series, False)
        for series in (1, 2)
        for level in (0, 500, 1000, 1500, 2000)
    ]
    made = conditions(amplifier_uncertainty=0.0004)
    line = GTC.type_a.line_fit(*zip(*(point[:2] for point in points), strict=True))
    reading = line.x_from_y([line.intercept.x + line.slope.x * force])
    reading *= (
        (1 + GTC.ureal(0, 0.0005 / 2))
        * (1 + GTC.ureal(0, 0.0004 / 2))
        * (1 + GTC.ureal(0, GTC.type_b.uniform(0.001)))
    )
    reading += GTC.ureal(0, 0.1 / 2) + GTC.ureal(0, GTC.type_b.uniform(0.5 / 2))
    found = budget(calibration_from(made, points, 1, NEW_YEAR), force)
    assert found.coverage_factor == pytest.approx(GTC.reporting.k_factor(reading.df), rel=1e-6)
    assert found.expanded == pytest.approx(reading.u * GTC.reporting.k_factor(reading.df), rel=1e-6)


@pytest.mark.slow
@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.floats(10, 1e6), st.floats(0.0005, 0.5), st.sampled_from([1.0, LBF]))
def test_every_plan_meets_the_rules_of_spacing(top, lowest, unit):
    forces = planned_forces(top, lowest * top, unit)
    assert e4_spacing_fault(forces, str) is None and forces[0] >= lowest * top
    assert lowest > 0.2 or iso_spacing_fault(forces, str) is None


def test_the_plan_for_500_lbf():
    assert np.divide(planned_forces(500 * LBF, 32 * LBF, LBF), LBF) == pytest.approx(
        [40, 70, 100, 200, 300, 400, 500]
    )


@pytest.mark.parametrize(
    "load",
    [
        lambda t: 5000 + 0 * t,
        lambda t: np.where(t < 1.1, 4450 + 500 * t, 0),
        lambda t: 5000 * np.cos(3 * (t - 1)),
    ],
)
def test_a_peak_is_not_the_maximum_of_the_noise(load):
    """On a plateau, at a break and on a crest, under noise of 20 N, hum and a burst."""
    time, errors = np.arange(1200) / 1000, []
    for seed in range(30):
        values = (
            load(time) + np.random.default_rng(seed).normal(0, 20, len(time)) + 80 * np.sin(377 * time + seed)
        )
        values[950:953] += 3000
        values = without_bursts(values)
        place = highest(values, 1000, 800, 1000)
        errors.append(reading_at_the_end(values[max(0, place - 999) : place + 1], 1000).value - 5000)
    assert abs(np.mean(errors)) < 20 / 3 and np.std(errors) < 20


@pytest.mark.thinned(3)
@pytest.mark.slow
@pytest.mark.parametrize("method", chains.METHODS)
def test_each_result_of_a_chain_lies_near_its_truth(method, tmp_path):
    """benchmarks/coverage.py counts how often, over many."""
    found = chains.errors_and_uncertainties(method, 1, tmp_path, ordinary=method != "compression")
    assert found and all(abs(error) < 1.5 * stated for error, stated in found.values())
    result = lab.load_record(tmp_path / "run.h5").result
    no_results = ("test_load_N", "lateral_stiffness_N_per_m")
    reported = [key for key in result if key.endswith(("_N", "_m", "_Pa", "_Nm")) and key not in no_results]
    assert set(reported) <= set(result["uncertainty"])


@pytest.mark.slow
def test_a_strength_has_the_dimensions_fraction_and_a_correction_renews_it(tmp_path):
    chains.errors_and_uncertainties("compression", 2, tmp_path, ordinary=False)
    for depth in (0.089, 0.06):
        result = lab.load_record(tmp_path / "run.h5").result
        load, doubt = result["axial_load_N"], result["uncertainty"]["axial_load_N"]
        area = GTC.ureal(depth, 0.0001) * GTC.ureal(0.038, 0.0001)
        assert result["uncertainty"]["strength_Pa"] == pytest.approx(
            (GTC.ureal(load, doubt) / area).u, rel=1e-3
        )
        assert result["uncertainty_from_dimensions"]["strength_Pa"] == pytest.approx(
            (load / area).u, rel=1e-3
        )
        command("amend", tmp_path / "run.h5", "--set", "depth=60 mm", "--by", "Ann", "--reason", "a slip")
