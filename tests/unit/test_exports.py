"""Files going out: spreadsheets, and the record as NeXus."""

import csv
import json
import re
import shutil

import h5py
import numpy as np
import openpyxl
import pytest

import rigcontrol_lab as lab
from rigcontrol.errors import InputError
from rigcontrol.record import export
from rigcontrol_lab.records.exports import export_folder, export_record
from rigcontrol_lab.records.reading import add_note
from tests.support import DATA, INCH, LBF, QUICK, column_text, command, run_inline


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    folder = tmp_path_factory.mktemp("record")
    shutil.copy(DATA / "files" / "softening.csv", folder)
    text = column_text(loading=QUICK, brace={"table": "softening.csv"}) + '[labels]\nbatch = "=1+1"\n'
    path = run_inline(folder, text).record
    add_note(path, "a knot at mid-height")
    return path


@pytest.mark.slow
def test_a_csv_has_every_sample_and_tells_its_progress(record, tmp_path):
    copy = shutil.copy(record, tmp_path / "copy.h5")
    with h5py.File(copy, "r+") as file:
        file["data/brace_force"][5:7] = np.nan, np.inf
    told, data = [], lab.load_record(copy).data
    made = export_record(copy, tmp_path / "all.csv", None, None, lambda *progress: told.append(progress))
    assert (tmp_path / "all.csv").read_text().splitlines()[6].split(",")[2] == ""
    data["brace_force"][6] = np.nan
    expected = np.array(list(data.values())).T / [1, LBF, LBF, INCH]
    np.testing.assert_allclose(
        np.genfromtxt(tmp_path / "all.csv", delimiter=",", skip_header=1), expected, 1e-6
    )
    assert len(told) > 1 and told[-1] == (made.rows, made.rows) and made.rows == len(expected)


def test_a_workbook_has_the_specimen_the_result_and_the_notes(record, tmp_path):
    export_record(record, tmp_path / "one.xlsx", 2.0, None)
    book = openpyxl.load_workbook(tmp_path / "one.xlsx")
    assert book.sheetnames == ["data", "specimen", "result", "notes"]
    specimen, result = (dict(book[name].values) for name in ("specimen", "result"))
    assert (specimen["specimen"], specimen["length_in"], specimen["label_batch"]) == ("SF44-10", 120, "=1+1")
    assert all(cell.data_type != "f" for row in book["specimen"] for cell in row)
    assert result["outcome"] == "equilibrium"
    assert result["brace_force_lbf"] == pytest.approx(lab.load_record(record).result["brace_force_N"] / LBF)
    notes = " ".join(row[2] for row in book["notes"].values)
    assert "a knot at mid-height" in notes and "after the peak" in notes


def test_too_many_rows_for_a_workbook_are_refused_before_any_is_written(record, tmp_path, monkeypatch):
    monkeypatch.setattr(export, "MOST_XLSX_ROWS", 1000)
    told = []
    with pytest.raises(InputError, match="an xlsx sheet holds") as refusal:
        export_record(record, tmp_path / "all.xlsx", 0.002, None, lambda *progress: told.append(progress))
    assert not told and not list(tmp_path.iterdir())
    advised = float(re.search(r'--every "(.*) s"', str(refusal.value))[1])
    assert 500 < export_record(record, tmp_path / "all.xlsx", advised, None).rows <= 1000


@pytest.mark.slow
def test_a_folder_exports_in_one_go_or_not_at_all(record, tmp_path):
    for name in ("a", "b"):
        shutil.copy(record, tmp_path / f"{name}.h5")
    (tmp_path / "c.h5").write_text("not a record")
    found = json.loads(command("export", tmp_path, "--every", "2 s", "--json").stdout)
    assert sorted(each.name for each in (tmp_path / "export").iterdir()) == ["a.csv", "b.csv", "results.csv"]
    with (tmp_path / "export" / "results.csv").open(newline="", encoding="utf-8") as file:
        assert [(row["record"], row["outcome"]) for row in csv.DictReader(file)] == [
            ("a.h5", "equilibrium"),
            ("b.h5", "equilibrium"),
        ]
    assert "c.h5" in found["notes"][0]
    (tmp_path / "again").mkdir()
    (tmp_path / "again" / "b.xlsx").write_text("mine")
    with pytest.raises(InputError, match=r"b\.xlsx: already exists"):
        export_folder(tmp_path, tmp_path / "again", "xlsx", 2.0, None)
    assert [each.read_text() for each in (tmp_path / "again").iterdir()] == ["mine"]


def test_a_nexus_reader_finds_the_plot_and_every_name_is_valid(record):
    with h5py.File(record) as file:
        entry = file[file.attrs["default"]]
        data = entry[entry.attrs["default"]]
        assert (entry.attrs["NX_class"], data.attrs["NX_class"]) == ("NXentry", "NXdata")
        assert data == file["data"] and data[data.attrs["signal"]].shape == data[data.attrs["axes"]].shape
        names = []
        file.visit(names.append)
    assert [
        name for name in names if not re.fullmatch(r"[A-Za-z_]\w*", name.rpartition("/")[2], re.ASCII)
    ] == []
