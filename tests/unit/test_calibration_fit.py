import json
import random
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest

from rigcontrol.errors import InputError
from rigcontrol_calibration.characteristics import characteristics
from rigcontrol_calibration.fit import fit_points
from rigcontrol_calibration.points import Point, in_series, read_points
from rigcontrol_calibration.results import calibration_from
from rigcontrol_calibration.steadiness import Steadiness
from rigcontrol_calibration.uncertainty import budget
from tests.support import ROOT, command
from tests.support.calibrated import conditions

PONTIUS = ROOT.parent / "shared" / "data" / "nist-pontius.csv"
ROWS = [(0, 0.0012), (250.5, 0.5021), (1000, 2.0018), (1500, 3.0005), (2500, 4.9991)]


@pytest.mark.slow
@pytest.mark.skipif(not PONTIUS.exists(), reason="NIST's Pontius data is not part of the project")
def test_the_fit_matches_nist_to_nine_digits():
    found = json.loads(command("calibrate", "fit", PONTIUS, "--degree", 2, "--json").stdout)
    certified = {
        "coefficients": [0.673565789473684e-3, 0.732059160401003e-6, -0.316081871345029e-14],
        "coefficient_sd": [0.107938612033077e-3, 0.157817399981659e-9, 0.486652849992036e-16],
        "residual_sd": 0.205177424076185e-3,
    }
    for key, value in certified.items():
        assert found[key] == pytest.approx(value, rel=1e-10, abs=0)


def test_a_line_matches_the_textbook_formulas():
    x, y = np.array(ROWS).T
    slope = ((x - x.mean()) * y).sum() / ((x - x.mean()) ** 2).sum()
    scatter = np.sqrt(((y - y.mean() - slope * (x - x.mean())) ** 2).sum() / 3)
    fit = fit_points(in_series(x, y), 1)
    assert fit.coefficients == pytest.approx([y.mean() - slope * x.mean(), slope])
    assert fit.coefficient_sd[1] == pytest.approx(scatter / np.sqrt(((x - x.mean()) ** 2).sum()))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,0\n1,1", "too few points"),
        ("5,1\n5,1.1\n5,0.9", "same reference value"),
        ("0,0\n1,1\n2,0.5\n3,3", "steadily: see row 3 and row 4"),
        ("0,1\n1,1\n2,1", "same at every point"),
        ("0 lbf,0\n1 kN,1\n2 lbf,2", "mixed units"),
        ("0,0\n1,NaN\n2,2", "row 3, signal"),
    ],
)
def test_bad_points_are_refused_with_the_cause(tmp_path, rows, cause):
    (tmp_path / "points.csv").write_text(f"reference,signal\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        table = read_points(tmp_path / "points.csv")
        fit_points(table.points, 1, lambda at: f"row {table.rows[at]}")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("header", "row", "mark"),
    [
        ("reference_lbf,signal_V", "{},{}", "."),
        ("Cell 7, 20 °C\n\nReference (lbf);SIGNAL [V]", "{};{}", ","),
        ("Reference\tSignal\nlbf\tV", "{}\t{}\n", "."),
    ],
)
def test_points_from_any_spreadsheet_are_the_same(tmp_path, encoding, header, row, mark):
    lines = [header, *(row.format(*(str(value).replace(".", mark) for value in each)) for each in ROWS)]
    (tmp_path / "points.csv").write_text("\n".join(lines), encoding, newline="\r\n")
    table = read_points(tmp_path / "points.csv")
    assert [point[:2] for point in table.points] == ROWS
    assert (table.reference_unit, table.signal_unit) == ("lbf", "V")


def test_points_from_a_workbook_are_the_same(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Cell 7",), (), ("Load (lbf)", "Volts"), *ROWS]:
        book.active.append(row)
    book.save(tmp_path / "points.xlsx")
    assert [point[:2] for point in read_points(tmp_path / "points.xlsx").points] == ROWS


def test_a_suspect_point_is_flagged_and_kept():
    x = np.arange(12.0)
    y = 2 * x + np.random.default_rng(1).normal(0, 0.001, 12)
    assert fit_points(in_series(x, y), 1).suspects == []
    y[7] += 0.05
    fit = fit_points(in_series(x, y), 1)
    assert fit.suspects == [7]
    assert fit.coefficients == pytest.approx(np.polyfit(x, y, 1)[::-1])


def test_injected_hysteresis_and_zero_return_are_measured():
    points = in_series([0, 50, 100, 50, 0], [0, 5, 10, 5.02, 0.01])
    figures = characteristics(points, fit_points(points, 1))
    assert figures["hysteresis_pct"] == pytest.approx(0.2)
    assert figures["zero_return_pct"] == pytest.approx(0.1)
    assert figures["repeatability_pct"] is None


@pytest.mark.slow
def test_the_95_percent_interval_covers_the_truth_in_1000_calibrations():
    """Each source of the budget is drawn as its certificate or its assumption describes it."""
    chance, covered = random.Random(5), 0
    made = conditions(resolution=0.05)
    for _ in range(1000):
        gain, noise = chance.uniform(0.97, 1.03) / 500, chance.choice([0.02, 0.1, 0.5]) / 500
        fraction = chance.gauss(0, made.reference.relative_uncertainty / 2)
        fixed = chance.gauss(0, made.reference.fixed_uncertainty / 2)

        def volts(force, gain=gain, noise=noise):
            return 0.04 + gain * force * (1 + 1e-6 * force) + chance.gauss(0, noise)

        points = [
            Point(level * (1 + fraction) + fixed, volts(level), level, series, False)
            for series in (1, 2, 3)
            for level in (0, 100, 200, 400, 700, 1000, 2000)
        ]
        calibration = calibration_from(made, points, 2, datetime.now(UTC))
        true = 20 * 100 ** chance.random()
        drifted = true * (1 + chance.uniform(-1, 1) * calibration.drift)
        read = np.polynomial.polynomial.polyval(volts(drifted), calibration.polynomial)
        read = round(read / made.resolution) * made.resolution
        covered += abs(read - true) <= budget(calibration, read).expanded
    print(f"covered {covered} of 1000")
    assert 930 <= covered <= 980


@pytest.mark.parametrize(
    ("signal", "steady"),
    [(lambda t: 1.0, True), (lambda t: 1 + 0.01 * t, False), (lambda t: 1 + 0.01 * np.sin(12.6 * t), False)],
)
def test_a_creeping_or_swinging_signal_is_not_steady(signal, steady):
    steadiness, noise = Steadiness(), random.Random(1)
    for step in range(150):
        assert not steadiness.steady or step > 100
        steadiness.add(step / 100, signal(step / 100) + noise.gauss(0, 0.0003))
    assert steadiness.steady == steady
