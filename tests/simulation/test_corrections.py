"""Corrections to a finished record, who tested it, and what the reports say of both."""

import json
import shutil
from contextlib import closing

import h5py
import numpy as np
import pytest
from PIL import Image

import rigcontrol_lab as lab
from rigcontrol.record import opening
from rigcontrol.study.decisions import Decisions
from rigcontrol.units import System
from rigcontrol_lab.folder import TEMPLATES
from rigcontrol_lab.profile import change_profile, set_logo
from rigcontrol_lab.records.listing import known_records, read_records
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.series import Series, SeriesFile
from tests.support import DATA, INCH, QUICK, column_text, command

WHO = {"by": "Ana", "reason": "misread"}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    (folder / "test.toml").write_text(column_text(loading=QUICK) + '[labels]\nBatch = "one"\n')
    arguments = ("--rig", "sim", "--speed", "max", "--out", "run.h5", "--operator", "Zoë <b>")
    command("run", "test.toml", *arguments, cwd=folder, check=True)
    return folder / "run.h5"


@pytest.fixture
def record(made, tmp_path):
    return shutil.copy(made, tmp_path / "SF44-10.h5")


@pytest.mark.slow
def test_a_corrected_bow_reaches_the_theories_and_the_samples_and_first_entry_stay(record):
    before = lab.load_record(record)
    command("amend", record, "--set", "bow=1/4 in", "--by", "Ana", "--reason", "misread", check=True)
    shown, after = json.loads(command("show", record, "--json").stdout), lab.load_record(record)
    winter = 4 * shown["axial_load_N"] / (120 * INCH) * (shown["brace_deflection_m"] + INCH / 4)
    assert shown["theories_N"]["winter"] == pytest.approx(winter) and shown["operator"] == "Zoë <b>"
    (made,) = shown["amendments"]
    assert (made["by"], made["reason"], made["old"], made["new"]) == (
        "Ana",
        "misread",
        pytest.approx(5 / 16 * INCH),
        INCH / 4,
    )
    assert lab.analyze(record)["specimens"][0]["deviation"]["winter"] == pytest.approx(
        shown["brace_force_N"] / winter - 1
    )
    assert all(np.array_equal(after.data[name], before.data[name]) for name in before.data)
    lab.amend(record, {"bow": "0.3 in"}, **WHO)
    with h5py.File(record) as file:
        assert file["as_entered/specimen"].attrs["bow_m"] == pytest.approx(5 / 16 * INCH)
    assert lab.replay(record).same


@pytest.mark.slow
def test_a_strength_follows_its_section(tmp_path):
    first = lab.simulate(TEMPLATES / "methods" / "compression.toml", out=tmp_path / "c.h5").result
    now = lab.amend(tmp_path / "c.h5", {"Thickness": "40 mm"}, **WHO)
    assert now["strength_Pa"] == pytest.approx(first["axial_load_N"] / (0.089 * 0.040))


@pytest.mark.slow
def test_ids_labels_and_notes(record):
    lab.amend(record, {"id": "B7", "batch": "two", "labels.kiln": "3", "note": "a knot"}, **WHO)
    now = lab.amend(record, {"note 1": "a check", "labels.kiln": ""}, **WHO)
    assert (now.specimen, now["labels"], now.notes) == ("B7", {"Batch": "two"}, ["a check"])
    assert [each.text for each in lab.load_record(record).events if each.kind == "note"] == ["a knot"]


@pytest.mark.slow
def test_a_record_of_version_1_can_be_corrected(tmp_path):
    record = shutil.copy(DATA.parent / "formats" / "1" / "record.h5", tmp_path / "old.h5")
    now = lab.amend(record, {"id": "B7", "modulus": "1.9e6 psi"}, **WHO)
    assert (now.specimen, now.operator, len(now["amendments"])) == ("B7", None, 2) and now["uncertainty"]


def test_a_record_that_is_corrected_while_it_is_opened_is_not_called_edited(tmp_path, monkeypatch):
    record = shutil.copy(DATA.parent / "formats" / "1" / "record.h5", tmp_path / "old.h5")

    def corrected_first(path):
        monkeypatch.undo()
        lab.amend(path, {"id": "B7"}, **WHO)
        return opening._open(path)

    monkeypatch.setattr(opening, "_open", corrected_first)
    with opening.open_record(record) as file:
        assert file.has_checksum and not opening.lost_its_checksum(file)


@pytest.mark.parametrize(
    ("changes", "who", "cause"),
    [
        ({"bow": "0.25"}, WHO, "no unit"),
        ({"bow": "1/4 in", "thickness": "9 in"}, WHO, "more than the depth"),
        ({"depth": ""}, WHO, "is missing"),
        ({"brace_force": "40 lbf"}, WHO, "cannot be corrected"),
        ({"bow": "0.3125 in"}, WHO, "already says that"),
        ({"bow": "1/4 in"}, WHO | {"reason": " "}, "needs its reason"),
    ],
)
def test_a_bad_correction_changes_nothing(record, changes, who, cause):
    before = record.read_bytes()
    with pytest.raises(lab.InputError, match=cause):
        lab.amend(record, changes, **who)
    assert record.read_bytes() == before and len(list(record.parent.iterdir())) == 1


@pytest.mark.slow
def test_a_corrected_id_keeps_its_place_and_its_exclusion_in_a_series(record, tmp_path):
    lab.amend(shutil.copy(record, tmp_path / "other.h5"), {"id": "B1"}, **WHO)
    with closing(Series(tmp_path, load_rig("sim"), System.US, SeriesFile(name="Day"))) as series:
        series.decide("SF44-10", "exclude", "split")
        with pytest.raises(lab.InputError, match=r"also that of other\.h5"):
            lab.amend(record, {"id": "b1"}, **WHO)
        lab.amend(record, {"id": "B2"}, **WHO)
        assert {row.specimen: row.state for row in series.rows()} == {"B1": "done", "B2": "excluded"}
        assert {each.specimen: each.left_out for each in known_records(tmp_path)} == {
            "B1": "",
            "B2": "excluded",
        }
        series.check_untested("SF44-10")
        assert not series._campaign.record("SF44-10").exists()
    assert Decisions(tmp_path).standing("exclude") == {"B2": "split"}


def test_the_index_spares_opening_a_record_until_it_changes(record, tmp_path):
    (tmp_path / "junk.h5").write_text("no record")
    assert [each.outcome for each in known_records(tmp_path)] == ["", ""]
    assert (
        read_records(tmp_path) == known_records(tmp_path) and known_records(tmp_path)[0].operator == "Zoë <b>"
    )
    lab.amend(record, {"id": "B7"}, **WHO)
    assert known_records(tmp_path)[0].outcome == "" and read_records(tmp_path)[0].specimen == "B7"
    (tmp_path / ".index.json").write_text("[1")
    assert read_records(tmp_path)[0].specimen == "B7"


@pytest.mark.slow
def test_reports_carry_the_lab_the_operator_the_corrections_and_a_line_to_sign(record, tmp_path):
    Image.radial_gradient("L").save(tmp_path / "mark.png")
    change_profile(tmp_path, name="Timber & Co")
    set_logo(tmp_path, tmp_path / "mark.png")
    lab.amend(record, {"bow": "1/4 in"}, **WHO)
    for source in (record, tmp_path):
        page = lab.report(source).read_text(encoding="utf-8")
        for words in (
            "Timber &amp; Co",
            'alt="Logo"',
            "by Zoë &lt;b&gt; on",
            "from 0.3125 in to 0.25 in by Ana",
            "3.487 in",
            "signature",
        ):
            assert words in page
        assert lab.report(source, tmp_path / "report.pdf").stat().st_size > 50_000
    # Only the brace's curve, which is part of the method, comes before the results.
    assert page[: page.index("<h2>Results")].count("<figure") == 1 < page.count("<figure")
