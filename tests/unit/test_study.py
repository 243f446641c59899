import csv
import json
import math
import re
from contextlib import closing

import numpy as np
import openpyxl
import pytest

import rigcontrol_lab as lab
from benchmarks.fit_correction import cross_validate, fit, real_boards
from rigcontrol.analysis import statistics
from rigcontrol.analysis.correction import FITTED
from rigcontrol.errors import InputError
from rigcontrol.study.alike import Comparison
from rigcontrol.study.conditions import conditions_of_record
from rigcontrol.units import System
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.series import Series, running_figures
from rigcontrol_lab.series.specimens import written_test
from tests.support import (
    DATA,
    INCH,
    LBF,
    QUICK,
    ROOT,
    column_text,
    command,
    real_columns,
    rig_text,
    run_inline,
)
from tests.support.oracle import stable_crossing

WALTZ = DATA / "waltz-columns.csv"
PUBLISHED = {
    "4 and 6 ft": (143, [(-0.231, 0.306), (0.078, 0.402), (-0.051, 0.399), (-0.552, 0.281)]),
    "8 and 10 ft": (174, [(-0.376, 0.279), (-0.105, 0.387), (-0.249, 0.337), (-0.575, 0.355)]),
}
ROWS = list(real_columns().values())[::15]


def write_sheet(path, rows, **options):
    with path.open("w", newline="", encoding=options.pop("encoding", "utf-8")) as file:
        file.write(options.pop("title", ""))
        writer = csv.DictWriter(file, rows[0], **options)
        writer.writeheader()
        writer.writerows(rows)
    return path


@pytest.mark.slow
def test_the_real_columns_give_the_known_statistics():
    found = json.loads(command("analyze", WALTZ, "--json").stdout)
    assert len(found["specimens"]) == 364
    for group in found["groups"][1:]:
        count, figures = PUBLISHED[group["name"]]
        assert group["n"] == count
        assert np.array(
            [(each["mean"], each["sd"]) for each in group["deviation"].values()]
        ) == pytest.approx(np.array(figures), abs=0.002)
    assert found["groups"][0]["bow_factor"] == pytest.approx(1.75, abs=0.05)


@pytest.mark.slow
def test_any_column_groups_and_an_unknown_one_is_refused():
    groups = lab.analyze(WALTZ, by=["Mill", "length_in", "failure"], keep_above_grade=True)["groups"]
    counts = {group["name"]: group["n"] for group in groups}
    assert (counts["FLC"], counts["48 in"], counts["none"]) == (122, 80, 359)
    with pytest.raises(InputError, match="did you mean 'grade'"):
        lab.analyze(WALTZ, by="grad")


def test_the_statistics_match_cases_worked_by_hand():
    # 59 of 59 is the classic sample for 95% of a population at 95% confidence.
    assert statistics.deviation_figures([-1.0] * 59)["population_below_zero"] == pytest.approx(
        0.05 ** (1 / 59)
    )
    ranks = statistics.kruskal_wallis([[1, 2, 3], [4, 5, 6], [7, 8, 9]])
    assert ranks == pytest.approx({"statistic": 7.2, "p": math.exp(-3.6)})
    assert statistics.wilcoxon([1, 2, 3, 4, 5, 6]) == pytest.approx({"statistic": 0, "p": 2 / 64})
    assert statistics.conservative_factor(list(range(1, 101))) == 95


@pytest.mark.slow
def test_the_correction_is_the_fitted_one_and_beats_the_theories_in_cross_validation():
    boards = [each for each in real_boards() if not each.failed]
    assert fit(boards) == pytest.approx(FITTED, rel=0.02)
    error, bias, coverage = cross_validate(boards, seed=11)
    assert error < 17.4 and abs(bias) < 0.08 and 0.85 < coverage < 0.95


@pytest.mark.slow
def test_a_prediction_reads_no_result(tmp_path):
    results = ("failure", "axial_load_lbf", "brace_force_lbf", "brace_deflection_in")
    blind = [
        {key: value for key, value in row.items() if key not in results} for row in real_columns().values()
    ]
    assert lab.predict(write_sheet(tmp_path / "blind.csv", blind)) == lab.predict(WALTZ)


@pytest.mark.slow
def test_the_elastic_prediction_is_tsiens_crossing_and_a_weak_brace_is_warned_of(tmp_path):
    run = run_inline(tmp_path, column_text(loading=QUICK))
    (tmp_path / "test.toml").write_text(column_text())
    (found,) = json.loads(command("predict", tmp_path / "test.toml", "--elastic", "--json").stdout)[
        "specimens"
    ]
    assert (found["brace_force_N"] / LBF, found["brace_deflection_m"] / INCH) == pytest.approx(
        stable_crossing(run.test)
    )
    assert run.summary["stability_margin"] == pytest.approx(found["stability_margin"], rel=0.05)
    assert (found["warning"], run.summary["warnings"]) == (None, [])
    weak = run_inline(tmp_path, column_text(loading=QUICK, brace={"webs_per_diagonal": 10}), name="weak")
    assert "likely to fail" in weak.summary["warnings"][0]
    assert weak.when("warning") < weak.when("operator", "arm")
    assert "control is not the cause" in weak.summary["emulation"]


@pytest.mark.slow
@pytest.mark.parametrize(("ki", "faithful"), [(5.0, True), (1.0, False)])
def test_the_lag_is_that_of_an_integral_loop_and_decides_the_verdict(tmp_path, ki, faithful):
    rig = rig_text(("kp = 0.3, ki = 5.0", f"kp = 0.3, ki = {ki}"))
    run = run_inline(tmp_path, column_text(loading={"increment_time": "0.15 s"}), rig=rig)
    assert run.summary["fidelity"]["tracking_lag_s"] == pytest.approx(1 / ki, rel=0.2)
    assert run.summary["fidelity"]["faithful"] is faithful


@pytest.mark.slow
def test_a_sheet_gives_the_same_in_any_form(tmp_path):
    plain = write_sheet(tmp_path / "plain.csv", ROWS)
    european = [
        {
            re.sub(r"_(in|psi|lbf|pct)$", r" [\1]", key).upper(): value.replace(".", ",")
            for key, value in row.items()
        }
        for row in ROWS
    ]
    book = openpyxl.Workbook()
    book.active.append(list(ROWS[0]))
    for row in ROWS:
        book.active.append([float(value) if value[0].isdigit() else value for value in row.values()])
    book.save(tmp_path / "book.xlsx")
    for other in (
        tmp_path / "book.xlsx",
        write_sheet(tmp_path / "eu.csv", european, delimiter=";", encoding="utf-16", title="Série 1\r\n\r\n"),
    ):
        assert lab.predict(other) == lab.predict(plain)
        assert lab.analyze(other) == lab.analyze(plain)


@pytest.mark.slow
@pytest.mark.parametrize(
    "action", [("predict",), ("analyze",), ("campaign", "--rig", "sim", "--out", "made")]
)
def test_every_bad_row_is_reported_at_once(tmp_path, action):
    rows = [
        ROWS[0] | {"depth_in": "abc", "bow_in": "-1"},
        ROWS[1],
        ROWS[2] | {"webs_per_diagonal": "12"},
        ROWS[3] | {"modulus_psi": ""},
    ]
    done = command(*action, write_sheet(tmp_path / "bad.csv", rows).name, cwd=tmp_path)
    assert done.returncode == 2
    assert re.findall(r"bad.csv: row (\d), (\w+)", done.stderr) == [
        ("2", "depth"),
        ("2", "bow"),
        ("4", "webs_per_diagonal"),
        ("5", "modulus"),
    ]
    assert not (tmp_path / "made").exists()


@pytest.mark.slow
def test_the_examples_of_the_api_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command("init", ".", cwd=tmp_path).returncode == 0
    names = {}
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), re.S
    ):
        exec(example, names)
    assert names["record"].result["brace_force_N"] / LBF == pytest.approx(42.4, abs=0.3)
    assert names["statistics"]["groups"][0]["n"] == 1


@pytest.mark.slow
def test_a_series_mean_leaves_out_a_brace_that_failed(tmp_path):
    (folder := tmp_path / "week").mkdir()
    held = run_inline(folder, column_text({"id": "Held"}, QUICK), name="Held").summary
    failed = run_inline(folder, column_text({"id": "Failed", "bow": "1 in"}, QUICK), name="Failed").summary
    assert failed["outcome"] == "brace_failure" and failed["brace_force_N"] > 1.5 * held["brace_force_N"]
    with closing(Series(folder, load_rig("sim"), System.US)) as series:
        figures = running_figures(series.rows())
    assert (figures.n, figures.mean, figures.unsettled) == (1, held["brace_force_N"], 1)
    page = lab.report(folder, tmp_path / "week.html").read_text(encoding="utf-8")
    assert "<h2>" in page and "<figure>" in page and "<table" in page
    assert f"of the 1 specimen that settled is {held['brace_force_N'] / LBF:.1f} lbf." in page


@pytest.mark.parametrize(("typed", "groups"), [({}, 1), ({"loading": {"test_load": "32 kN"}}, 2)])
def test_like_boards_stay_together_though_their_worked_out_loads_are_a_step_apart(typed, groups):
    def conditions(thickness, more):
        board = {
            "id": "K",
            "grade": "C24",
            "length": "2400 mm",
            "depth": "95 mm",
            "modulus": "11 GPa",
            "bow": "4 mm",
        }
        written = {
            "method": "braced_column",
            "specimen": board | {"thickness": thickness},
            "brace": {"stiffness": "2 kN/mm"},
        }
        test = written_test(written | more, load_rig("sim"), "", None)
        recorded = {key: value for key, value in test.setup.items() if value is not None}
        return test.setup["test_load_N"], conditions_of_record(test.method, recorded, True)

    loads, tests = zip(conditions("45 mm", {}), conditions("44.7 mm", typed), strict=True)
    assert loads == pytest.approx((33_000, 32_000))
    assert len(Comparison(tests, System.SI).groups()) == groups
