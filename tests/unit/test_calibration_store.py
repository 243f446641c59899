import subprocess
import sys
import tomllib
from datetime import date

import pytest

from rigcontrol.errors import InputError
from rigcontrol.methods.testfile import prepare_test
from rigcontrol.rig import parse_rig
from rigcontrol_calibration.chain import Place
from rigcontrol_calibration.daily import daily_check, shunt_by_theory
from rigcontrol_calibration.decisions import approve
from rigcontrol_calibration.status import status_of
from rigcontrol_calibration.store import Altered, Store
from rigcontrol_lab.reports.as_html import render
from rigcontrol_lab.reports.certificate import certificate
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import load_rig
from tests.support import ROOT, column_text, rig_text
from tests.support.calibrated import NEW_YEAR, brace_calibration

CELL = parse_rig(rig_text(), "rig").channels["brace_force"]
PLACE = Place(CELL, "sim", simulated=True)
TODAY = date(2026, 6, 1)


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "calibrations")
    approve(store, store.append("BRACE-1", brace_calibration(who="<b>x</b>")).id, "Lead", NEW_YEAR)
    return store


def test_a_calibration_is_active_from_its_approval_until_it_is_due(store):
    later = store.append("BRACE-1", brace_calibration(1.01))
    assert status_of(PLACE, store, TODAY).id == "BRACE-1/1"
    approve(store, later.id, "Lead", NEW_YEAR)
    assert status_of(PLACE, store, TODAY).id == "BRACE-1/3"
    assert [status_of(PLACE, store, date(2027, 1, day)).state for day in (1, 2)] == ["valid", "overdue"]


def test_a_calibration_that_fails_cannot_be_approved(store):
    with pytest.raises(InputError, match="does not meet ASTM E4"):
        approve(store, store.append("BRACE-1", brace_calibration(resolution=50)).id, "Lead", NEW_YEAR)


@pytest.mark.parametrize(
    "tamper",
    [
        lambda path: path.write_text(path.read_text().replace("2027-01-01", "2029-01-01")),
        lambda path: path.write_text(path.read_text()[:-50]),
        lambda path: path.unlink(),
    ],
)
def test_an_edit_is_detected(store, tamper):
    tamper(store.folder / "BRACE-1" / "0001-calibration.json")
    with pytest.raises(Altered, match="backup"):
        store.history("BRACE-1")
    assert status_of(PLACE, store, TODAY).state == "altered"


def test_a_copy_with_other_line_ends_is_no_edit(store):
    for path in store.folder.rglob("*.json"):
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode())
    assert status_of(PLACE, store, TODAY).state == "valid"


@pytest.mark.slow
@pytest.mark.parametrize("dies_in", ["os.fsync", "pathlib.Path.replace"])
def test_a_kill_during_a_save_leaves_the_earlier_calibration_active(store, dies_in):
    script = (
        "import os, pathlib, sys; from rigcontrol_calibration.store import Store;"
        "from tests.support.calibrated import *;"
        f"{dies_in} = lambda *_: os._exit(9);"
        "Store(pathlib.Path(sys.argv[1])).append('BRACE-1', brace_calibration(1.01))"
    )
    assert subprocess.call([sys.executable, "-c", script, store.folder], cwd=ROOT) == 9
    assert list(store.folder.rglob("*.partial"))
    assert status_of(PLACE, store, TODAY).id == "BRACE-1/1"
    assert store.append("BRACE-1", brace_calibration()).id == "BRACE-1/3"


def test_a_failed_shunt_check_fails_the_calibration_until_one_passes(store):
    def check(zero, shunted):
        status, history = status_of(PLACE, store, TODAY), store.history("BRACE-1")
        store.append("BRACE-1", daily_check(PLACE, status, history, zero, shunted, "Tech", NEW_YEAR))
        return status_of(PLACE, store, TODAY).state

    sheet = CELL.data_sheet.model_copy(update={"shunt_ohms": 30_000})
    assert shunt_by_theory(CELL.model_copy(update={"data_sheet": sheet})) == pytest.approx(
        2.90e-3 * 5000, 1e-3
    )
    readings = [(0, 7.27), (0, 7.35), (0, None), (0, 7.28), (0.06, None)]
    assert [check(*each) for each in readings] == ["valid", "failed", "failed", "valid", "failed"]


def test_a_real_rig_needs_calibrations_or_a_reason(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_text(('"virtual-ni"', '"nidaqmx"'), name="virtual-ni"))
    rig = load_rig(str(tmp_path / "rig.toml"))
    test = prepare_test(tomllib.loads(column_text()), "", rig.rig, "test", tmp_path)
    with pytest.raises(InputError, match=r"(?s)brace_force: not calibrated.*--override-calibration"):
        make_job(test, rig, tmp_path / "run.h5", override=" ")
    job = make_job(test, rig, tmp_path / "run.h5", override="a trial")
    assert job.description["calibration_override"] == "a trial"
    assert "because: a trial" in job.warnings[-1]


def test_a_certificate_keeps_text_as_text_and_claims_no_accreditation(store):
    page = render(certificate(store, "BRACE-1/1")).decode()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert "claims no accreditation" in page
