import json

import h5py
import numpy as np
import pytest

from rigcontrol_calibration.store import Store
from tests.support import INCH, LBF, QUICK, column_text, command, read_truth, rig_text

HIDDEN = "".join(
    f'channels.{name} = {{ gain_error = "3%", offset = "40 mV", curvature = "0.5%" }}\n'
    for name in ("brace_force", "brace_deflection")
)
WHO = ("--by", "Tech", "--temperature", "21 C")
FAST = (*WHO, "--yes", "--speed", "max")


@pytest.fixture
def lab(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_text(extra=HIDDEN))
    (tmp_path / "test.toml").write_text(column_text(loading=QUICK))

    def do(*arguments, status=0, **options):
        done = command(*arguments, "--json", cwd=tmp_path, **options)
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout or "null")

    return do


@pytest.mark.slow
def test_hidden_errors_are_found_removed_and_traced(lab, tmp_path):
    def column_test(name):
        result = lab(
            "run", "test.toml", "--rig", "rig.toml", "--out", name, "--speed", "max", "--truth", "t.csv"
        )
        truth = read_truth(tmp_path / "t.csv")
        at = np.flatnonzero(truth.load > 0.999 * truth.load.max())[-1]
        return result, truth.force[at], truth.deflection[at]

    def errors(result, force, deflection):
        return abs(result["brace_force_N"] / LBF - force), abs(
            result["brace_deflection_m"] / INCH - deflection
        )

    before, *truth_before = column_test("before.h5")
    assert np.all(np.greater(errors(before, *truth_before), (1, 0.001)))
    assert "data sheet" in before["calibrations"]["brace_force"]
    lab("calibrate", "verify", "brace_deflection", "--standard", "gauge", *FAST, status=1)
    for channel, *options in [("brace_force", "cell", "--top", "500 lbf"), ("brace_deflection", "gauge")]:
        stored = lab("calibrate", "run", channel, "--standard", *options, *FAST)
        assert all(verdict[1] is None for verdict in stored["as_found"])
        assert all(verdict[1] for verdict in stored["as_left"])
        lab("calibrate", "approve", stored["id"], "--by", "Lead")

    after, *truth = column_test("after.h5")
    assert np.all(np.less(errors(after, *truth), (0.2, 0.0002)))
    assert 0.05 < after["uncertainty"]["brace_force_N"] / LBF < 0.5
    with h5py.File(tmp_path / "after.h5") as file:
        embedded = file["setup/calibrations/brace_force/calibration_file"].asstr()[()]
    assert embedded == Store(tmp_path / "calibrations").entry("BRACE-1/1").text
    assert [each["record"] for each in lab("calibrate", "uses", "BRACE-1/1")["records"]] == ["after.h5"]

    original = (tmp_path / "before.h5").read_bytes()
    again = lab("calibrate", "reprocess", "before.h5", "--out", "again.h5")
    assert np.all(np.less(errors(again, *truth_before), (0.2, 0.0002)))
    assert (tmp_path / "before.h5").read_bytes() == original
    assert command("calibrate", "certificate", "BRACE-1/1", cwd=tmp_path).returncode == 0
    assert (tmp_path / "BRACE-1-1.pdf").read_bytes().startswith(b"%PDF")

    (tmp_path / "test.toml").write_text(column_text({"bow": "0.1 in"}, QUICK))
    assert "outside the range" in column_test("small.h5")[0]["warnings"][-1]


@pytest.mark.slow
def test_the_rig_applies_the_points_of_its_own_load_cell(lab):
    options = ("--standard", "cell", "--apply", "--top", "2000 lbf", "--degree", "1")
    stored = lab("calibrate", "run", "axial_load", *options, *FAST)
    assert stored["polynomial"][1] == pytest.approx(2000 * LBF, rel=0.001)
    assert max(point[0] for point in stored["points"]) == pytest.approx(2000 * LBF, rel=0.01)


@pytest.mark.slow
def test_an_interrupted_calibration_resumes_and_a_point_can_be_retaken(lab):
    options = ("calibrate", "run", "brace_deflection", "--standard", "blocks")
    lab(*options, *WHO, input="\n\n-0.39 in\n-0.3 in\nr\n-0.31 in\n", status=3)
    stored = lab(*options, *FAST)
    assert [point[0] / INCH for point in stored["points"][:3]] == pytest.approx([-0.39, -0.31, -0.24])
    assert [point[0] / INCH for point in stored["replaced"]] == pytest.approx([-0.3])
