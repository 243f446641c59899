import csv
import json

import h5py
import openpyxl
import pytest

from tests.support import INCH, LBF, QUICK, column_text, command, read_truth


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return folder / "demo.h5", command(
        "demo", "--no-window", "--speed", "max", "--out", "demo.h5", cwd=folder
    )


def test_the_demo_prints_its_result_beside_the_theories(demo):
    record, done = demo
    assert done.returncode == 0
    for words in ("equilibrium", "42.4 lbf", "0.049 in", "Plaut", "Winter", "Tsien", "2% rule"):
        assert words in done.stdout
    assert [path.name for path in record.parent.glob("demo.h5*")] == ["demo.h5"]


@pytest.mark.slow
def test_show_gives_si_in_json_and_either_units_to_people(demo):
    shown = json.loads(command("show", demo[0], "--json").stdout)
    assert shown["outcome"] == "equilibrium"
    values = (shown["axial_load_N"] / LBF, shown["brace_force_N"] / LBF, shown["brace_deflection_m"] / INCH)
    assert values == pytest.approx((3000, 42.4, 0.0493), rel=0.01)
    in_si = command("show", demo[0], "--units", "si", "--events").stdout
    assert "189 N" in in_si
    assert "preload" in in_si


@pytest.mark.slow
def test_export_gives_the_originals_spreadsheet(demo, tmp_path):
    assert command("export", demo[0], "--every", "2 s", "--out", tmp_path / "a.csv").returncode == 0
    assert command("export", demo[0], "--every", "2 s", "--out", tmp_path / "a.xlsx").returncode == 0
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    rows = [[float(cell) for cell in row] for row in rows]
    assert header == ["time_s", "axial_load_lbf", "brace_force_lbf", "brace_deflection_in"]
    assert [row[0] for row in rows] == list(range(0, 2 * len(rows), 2))
    assert rows[104] == pytest.approx([208, 3000, 42.4, 0.0493], rel=0.04)
    assert [list(row) for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active.values] == [header, *rows]


@pytest.mark.slow
def test_a_record_is_never_overwritten(demo):
    record, before = demo[0], demo[0].read_bytes()
    for arguments in (
        ("demo", "--out", record),
        ("demo", "--truth", record),
        ("export", record, "--out", record),
    ):
        assert command(*arguments, cwd=record.parent).returncode == 2
    assert record.read_bytes() == before


@pytest.mark.slow
def test_a_new_lab_folder_runs_as_it_is(tmp_path):
    assert command("init", tmp_path / "lab").returncode == 0
    options = ("--speed", "max", "--json", "--status", "status.json", "--truth", "truth.csv")
    done = command(
        "run", "SF44-10.toml", "--rig", "rig.toml", "--out", "new/a.h5", *options, cwd=tmp_path / "lab"
    )
    assert (done.returncode, json.loads(done.stdout)["outcome"]) == (0, "equilibrium")
    status = json.loads((tmp_path / "lab/status.json").read_text())
    assert (status["state"], status["finished"]) == ("disarmed", True)
    assert read_truth(tmp_path / "lab/truth.csv").time[:3].tolist() == [0, 0.01, 0.02]
    assert command("init", tmp_path / "lab").returncode == 2


def test_curve_prints_lists_in_si():
    curve = json.loads(command("curve", "--length", "4 ft", "--webs", 1, "--json").stdout)
    assert (curve["deflection_m"][-1] / INCH, curve["force_N"][-1] / LBF) == pytest.approx(
        (0.140, 509), rel=0.01
    )


@pytest.mark.slow
def test_a_specimens_name_stays_text(tmp_path):
    name = "../[bold]x[/bold]"
    (tmp_path / "test.toml").write_text(column_text({"id": name}, QUICK))
    assert name in command("run", "test.toml", "--rig", "sim", "--speed", "max", cwd=tmp_path).stdout
    (record,) = tmp_path.glob("*.h5")
    with h5py.File(record) as file:
        assert file.attrs["specimen"] == name


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (column_text({"bow": 0.3}), (), "test.toml: specimen.bow: '0.3' has no unit"),
        ("method = braced", (), "test.toml: not valid TOML"),
        (column_text(), ("--speed", "fast"), "--speed"),
        (column_text(), ("--rig", "simm"), "did you mean 'sim'"),
        (column_text(), ("--fault", "valve_stuk@3"), "did you mean 'valve_stuck'"),
        (column_text(), ("--fault", "valve_stuck"), "needs its time"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_no_file(tmp_path, text, options, cause):
    (tmp_path / "test.toml").write_text(text)
    files = ("--out", "a.h5", "--truth", "t.csv", "--status", "s.json")
    done = command("run", "test.toml", "--rig", "sim", *files, *options, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["test.toml"]


@pytest.mark.slow
def test_show_refuses_what_is_not_a_record(tmp_path):
    (tmp_path / "text.h5").write_text("hello")
    h5py.File(tmp_path / "empty.h5", "w").close()
    for name, cause in (
        ("text.h5", "not a readable HDF5"),
        ("empty.h5", "not a rigcontrol"),
        ("no.h5", "no such"),
    ):
        done = command("show", tmp_path / name)
        assert done.returncode == 2
        assert cause in done.stderr
