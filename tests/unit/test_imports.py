"""Imports that check themselves: each is read right, or refused with advice that works."""

import csv
import json
import re
import shlex
import zipfile

import numpy as np
import openpyxl
import pytest
from nptdms import ChannelObject, TdmsWriter

import rigcontrol_lab as lab
from rigcontrol.errors import InputError
from rigcontrol.inputs.layout import Layout, split_name, with_layout
from rigcontrol.inputs.schema import read_toml
from rigcontrol.measured.curve import read_curve
from rigcontrol_calibration.points import read_points
from rigcontrol_lab.rig.files import load_rig
from tests.support import DATA, INCH, LBF, ROOT, SF44_10, column_text, rig_text
from tests.support.exports import build
from tests.support.stored import cli
from tests.unit.test_sheets import HEADER, ROW, campaign_of

CASES = ROOT.parent / "shared" / "cases" / "files"
SLIPS = np.linspace(0, 5, 51)
LOADS = (210 + 26 * SLIPS) * -np.expm1(-620 * SLIPS / 210)
HEAD = "Time (s),Slip (mm),Load (N)\n"


def lines(slips=SLIPS, loads=LOADS, start=0.0):
    return "".join(
        f"{start + at / 2},{x:.5f},{f:.4f}\n" for at, (x, f) in enumerate(zip(slips, loads, strict=True))
    )


def saved(tmp_path, text, name="joint.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def assert_is_the_joint(*paths, factor=1.0):
    found = read_curve(paths)
    assert [found.curve.force_at(0.001), found.curve.end_force] == pytest.approx(
        [factor * 223.7, factor * 340], rel=0.02
    )
    assert found.curve.end_deflection == pytest.approx(0.005, rel=0.02)
    return " ".join(found.notes)


def advised(refusal, folder):
    return folder / re.search(r'name the file as "([^"]+)"', str(refusal.value))[1]


def workbook(tmp_path, **tabs):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in tabs.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def table(factor=1.0):
    return [("Slip (mm)", "Load (N)"), *zip(SLIPS.tolist(), (factor * LOADS).tolist(), strict=True)]


# In the last three, one specimen was logged in steps nine times as large as the others'.
@pytest.mark.parametrize("seed", [*range(37), 994, 1370, 1888])
def test_a_built_export_is_never_read_wrong(tmp_path, seed):
    verdict, why = build(tmp_path, seed).judged()
    assert verdict == "right", why


def test_the_judge_of_built_exports_can_fail(tmp_path):
    built = build(tmp_path, 0)
    built.factors = [1.05 * each for each in built.factors]
    assert built.judged()[0] == "wrong"


KINDS = {
    "a block of maxima": (
        HEAD
        + lines()[: lines().index("15.0,")]
        + "\nLoad (N),Slip (mm)\n0,-2\n340,5\n\n"
        + HEAD
        + lines()[lines().index("15.0,") :],
        1.0,
    ),
    "stacked under a preload": (
        "".join(HEAD + lines(loads=150 + each * LOADS) for each in (0.5, 1.0, 1.8)),
        1.1,
    ),
    "stacked with no headings between": (HEAD + lines() + lines(loads=1.2 * LOADS), 1.1),
    "a line of results above each heading": ("".join(f"{n},89,412\n{HEAD}{lines()}" for n in (1, 2)), 1.0),
    "a wider line of results": ("".join(f"{n},89,412,455,1.9\n{HEAD}{lines()}" for n in (1, 2)), 1.0),
    "zeroed before the load": (
        HEAD + lines(np.full(12, -7.3), np.zeros(12)) + lines(SLIPS[1:], LOADS[1:], 6),
        1.0,
    ),
    "a time that starts again under load": (
        HEAD + lines(SLIPS[:20], LOADS[:20]) + HEAD + lines(SLIPS[20:], LOADS[20:]),
        1.0,
    ),
    "side by side": (
        "Slip,Load,,\nmm,N,,\nA,,B,\n"
        + "".join(f"{x},{f},{x},{1.4 * f}\n" for x, f in zip(SLIPS, LOADS, strict=True)),
        1.2,
    ),
    "a setpoint": (
        "Kraft Sollwert;Kraft;Weg\nN;N;mm\n"
        + "".join(f"{1.1 * f};{f};{x}\n" for x, f in zip(SLIPS, LOADS, strict=True)),
        1.0,
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_layout_gives_its_joint(tmp_path, kind):
    text, factor = KINDS[kind]
    assert_is_the_joint(saved(tmp_path, text), factor=factor)


def test_a_short_first_line_is_left_out_with_a_note(tmp_path):
    path = saved(tmp_path, "3 45123\n" + lines().replace(",", "  "))
    named = with_layout(path, columns={"deflection": "2 (mm)", "force": "3 (N)"})
    assert "row 1" in assert_is_the_joint(named)


RESULTS = [("Specimen", "Fmax", "d0"), ("", "N", "mm"), ("J3", 340, 3.1)]
UNEXPLAINED = {
    "zeroed under load": (HEAD + lines(SLIPS[:15], LOADS[:15] / 2) + lines(loads=LOADS, start=7.5), "jump"),
    "force zeroed under load": (
        HEAD + lines(np.linspace(-2, 0, 20), np.linspace(0, 90, 20)) + lines(SLIPS, 68 * SLIPS, start=10),
        "zeroed",
    ),
    "stacked with no sign": ("Slip (mm),Load (N)\n" + re.sub(r"(?m)^[\d.]+,", "", 2 * lines()), "jump back"),
    "another table": (
        HEAD + lines() + "\nt (s),Weg (mm),Kraft (N)\n" + lines(loads=2 * LOADS),
        "could be a test too",
    ),
}


@pytest.mark.parametrize("kind", UNEXPLAINED)
def test_what_cannot_be_explained_is_refused_and_the_advice_works(tmp_path, kind):
    text, seen = UNEXPLAINED[kind]
    with pytest.raises(InputError, match=seen) as refusal:
        read_curve([saved(tmp_path, text)])
    assert read_curve([advised(refusal, tmp_path)]).curve.end_force > 100


def test_a_table_of_results_is_no_curve(tmp_path):
    with pytest.raises(InputError, match="table of results"):
        read_curve([workbook(tmp_path, Results=RESULTS)])
    peaks = "Probe;F (N);s (mm)\nA;2140;3,1\nB;2250;3,3\nC;2310;3,6\n"
    with pytest.raises(InputError, match="table of results"):
        read_curve([saved(tmp_path, peaks)])
    assert_is_the_joint(workbook(tmp_path, Results=RESULTS, Values=table()))


def test_readings_that_do_not_lie_on_a_curve_are_refused(tmp_path):
    random = np.random.default_rng(1)
    loads = LOADS.repeat(4) * np.tile([1.0, 0.6, 1.0, 0.55], 51) + random.normal(0, 1, 204)
    with pytest.raises(InputError):
        read_curve([saved(tmp_path, HEAD + lines(SLIPS.repeat(4), loads))])


def test_two_tabs_of_readings_need_a_choice(tmp_path):
    with pytest.raises(InputError, match="2 tabs hold readings") as refusal:
        read_curve([workbook(tmp_path, A=table(), B=table(1.2))])
    assert_is_the_joint(advised(refusal, tmp_path))
    both = re.findall(r'"([^"]+)"', str(refusal.value).partition("name them all")[2])
    assert_is_the_joint(*(tmp_path / each for each in both), factor=1.1)


def test_tdms_and_old_workbooks(tmp_path):
    with TdmsWriter(tmp_path / "joint.tdms") as writer:
        channels = (("Slip", SLIPS, "mm"), ("Load", LOADS / 1000, "kN"))
        writer.write_segment(
            [ChannelObject("Joint", *each[:2], {"unit_string": each[2]}) for each in channels]
        )
    assert_is_the_joint(tmp_path / "joint.tdms")
    (tmp_path / "cut.tdms").write_bytes((tmp_path / "joint.tdms").read_bytes()[:-99])
    with pytest.raises(InputError, match="TDMS"):
        read_curve([tmp_path / "cut.tdms"])
    assert_is_the_joint(DATA / "files" / "old-workbook.xls")
    board = campaign_of(DATA / "files" / "old-workbook.xls", tmp_path).tests["K1"].specimen
    assert (board.moisture, board.bow) == pytest.approx((0.12, INCH / 8))


def test_a_workbook_with_odd_styles(tmp_path):
    with (
        zipfile.ZipFile(workbook(tmp_path, A=table())) as old,
        zipfile.ZipFile(tmp_path / "odd.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<fill>.*?</fill>", b"<fill/>", old.read(name)))
    with pytest.raises(TypeError):
        openpyxl.load_workbook(tmp_path / "odd.xlsx")
    assert_is_the_joint(tmp_path / "odd.xlsx")


def test_a_layout_survives_being_written_into_a_name(tmp_path):
    layout = Layout("Run #2 = a/b", "4-9,12-", {"modulus": "E (N/mm2)", "moisture": "MC (%)"})
    assert (
        split_name(with_layout(tmp_path / "a#b.xlsx", layout.tab, layout.rows, layout.columns))[1] == layout
    )


@pytest.mark.parametrize("layout", ["#rows=9-3", "#rows=x", "#Values", "#bow=1", "#force=9"])
def test_a_layout_that_cannot_be_obeyed_is_refused(tmp_path, layout):
    with pytest.raises(InputError):
        read_curve([saved(tmp_path, HEAD + lines()).with_name(f"joint.csv{layout}")])


def test_an_ordinary_sheet_goes_in_at_the_first_try(tmp_path):
    header = (
        "Board,Species,Grade,Length (ft),Width (in),Thickness (in),E (psi),Bow (in),MC (%),density [kg/m³]"
    )
    sheet = saved(tmp_path, f"{header}\nK1,Fir,Standard,8,3.5,1.5,1500000,1/8,12,480\n")
    test = campaign_of(sheet, tmp_path).tests["K1"]
    assert (test.specimen.depth, test.specimen.moisture) == pytest.approx((3.5 * INCH, 0.12))
    assert test.setup["labels"] == {"species": "Fir", "density_kg_m3": "480"}


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER.replace('bow_in', 'Krümmung (in)')}\nK1,{ROW}",
        f"{HEADER.replace('bow_in', 'bow')}\nK1,{ROW}",
        f"{HEADER},bow (mm)\nK1,{ROW},7",
        f"{HEADER},Max load\nK1,{ROW},2000",
    ],
)
def test_the_advice_on_a_sheet_works(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        campaign_of(saved(tmp_path, text), tmp_path)
    assert campaign_of(advised(refusal, tmp_path), tmp_path).tests["K1"].specimen.bow == pytest.approx(
        INCH / 8
    )


def test_the_options_choose_a_sheets_rows_columns_and_units(tmp_path):
    sheet = saved(tmp_path, "".join(f"K{number},{ROW}\n" for number in range(1, 5)))
    meanings = [
        "specimen=1",
        "grade=2",
        "length=3 (ft)",
        "depth=4 (in)",
        "thickness=5 (in)",
        "modulus=6 (psi)",
        "bow=7 (in)",
    ]
    status, text = cli(
        "predict", sheet, "--rows", "2-3", "--json", *(f"--column={each}" for each in meanings)
    )
    assert status == 0 and [each["specimen"] for each in json.loads(text)["specimens"]] == ["K2", "K3"]
    assert cli("predict", sheet, "--column", "bwo=7")[0] == 2


@pytest.mark.parametrize("cell", ["16-Mar", "8. Jan", "3/16/2026", "2026-03-16 00:00:00", "Mar-16"])
def test_a_fraction_that_became_a_date_is_explained(tmp_path, cell):
    with pytest.raises(InputError, match=r"date.*decimal"):
        campaign_of(saved(tmp_path, f"{HEADER}\nK1,{ROW.replace('0.125', cell)}"), tmp_path)


def test_calibration_columns_are_found_or_can_be_named(tmp_path):
    rows = "".join(f"{load},0.05,{500 + 9 * load},10,{load / 500}\n" for load in (0, 100, 200))
    path = saved(tmp_path, "Force (lbf),Force error (lbf),Reading,Supply (V),Amplifier (V)\n" + rows)
    assert [each.signal for each in read_points(path, with_units=True).points] == [0, 0.2, 0.4]
    status, text = cli("calibrate", "fit", path, "--signal", "Amplifier", "--reference", "1", "--json")
    assert json.loads(text)["coefficients"] == pytest.approx([0, 0.002])
    assert read_points(saved(tmp_path, "Load (lbf),Bridge output (mV/V)\n0,0\n1,2\n")).signal_unit == "mV/V"
    status, text = cli("calibrate", "fit", saved(tmp_path, "Weg (mm),Zähler\n0,20\n1,30\n2,40\n"))
    assert status == 2 and '2 "Zähler"' in text
    assert cli("calibrate", "fit", path, *shlex.split(re.search(r"--signal \S+", text)[0]))[0] == 0


COMMAS = {
    "length": "2,4384 m",
    "depth": "88,6 mm",
    "thickness": "37,9 mm",
    "modulus": "10,6 GPa",
    "bow": "3,5 mm",
}


def stiffness_of(tmp_path, specimen, stiffness):
    path = saved(tmp_path, column_text(specimen, brace={"stiffness": stiffness}), "test.toml")
    text, written = read_toml(path)
    assert written["brace"]["stiffness"] in text
    found = lab.predict(path, elastic=True)[0]
    return found["brace_force_N"] / found["brace_deflection_m"]


def test_an_ambiguous_number_is_settled_by_its_file(tmp_path):
    assert stiffness_of(tmp_path, COMMAS, "1,250 kN/mm") == pytest.approx(1.25e6)
    assert stiffness_of(tmp_path, COMMAS, "1.250 N/mm") == pytest.approx(1.25e6)
    assert stiffness_of(tmp_path, SF44_10, "13,000 lbs/in") == pytest.approx(13_000 * LBF / INCH)
    with pytest.raises(InputError, match=r"could be 1250 or 1.25, since 3.5 has a decimal point"):
        stiffness_of(tmp_path, COMMAS | {"bow": "3.5 mm"}, "1,250 kN/mm")


def test_a_dictionary_has_the_same_rule_and_a_rig_file_keeps_its_points(tmp_path):
    test = {"method": "braced_column", "specimen": SF44_10 | COMMAS, "brace": {"stiffness": "1,250 kN/mm"}}
    lab.save_test(test, tmp_path / "a.toml")
    assert (
        '"1,2500 kN/mm"' in (tmp_path / "a.toml").read_text() and test["brace"]["stiffness"] == "1,250 kN/mm"
    )
    rig = load_rig(
        str(
            saved(tmp_path, rig_text(('"0.05 in/V"', '"1,25 mm/V"'), ('"0.04 in"', '"1.125 mm"')), "rig.toml")
        )
    )
    assert rig.rig.interlocks["brace_jump"].threshold.value == pytest.approx(0.001125) and not rig.edited


@pytest.mark.parametrize("path", [r"C:\Users\lab\joint.csv", r"C:\temp\new.csv"])
def test_a_backslash_in_a_path_is_named(tmp_path, path):
    test = saved(tmp_path, column_text(brace={"table": "HERE"}).replace("HERE", path), "test.toml")
    with pytest.raises(InputError, match=r"backslash.*single quotes.*/"):
        lab.predict(test)


def expected_rows():
    if not CASES.is_dir():
        return []
    with (CASES / "EXPECTED.tsv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter="\t", quoting=csv.QUOTE_NONE))[1:]


# For the rows whose right value is not a curve: the exit status, and what is printed.
PRINTED = {
    "08": (0, r"equilibrium +84 N.*0.067 mm +75.08"),
    "11": (0, "signal 'Amplifier voltage"),
    "12": (0, r"B0 +20 [^$]*B1 +412.5 "),
    "13": (0, r"P1.* 18.5 lbf[^$]*P2.* 69.4 lbf"),
    "14": (2, "date.*decimal"),
    "17": (2, "backslash.*single quotes"),
    "19": (0, r"B1 +0.0004007 "),
}


@pytest.mark.parametrize(
    "row", [each for each in expected_rows() if "&&" not in each[1]], ids=lambda row: row[0]
)
def test_the_collected_cases_where_they_are_at_hand(tmp_path, monkeypatch, row):
    name, typed, right, _ = row
    if "LAB" in typed:
        cli("init", tmp_path / "lab")
    monkeypatch.chdir(CASES)
    status, text = cli(*(each.replace("LAB", str(tmp_path / "lab")) for each in shlex.split(typed)[1:]))
    if name[:2] in PRINTED:
        assert status == PRINTED[name[:2]][0] and re.search(PRINTED[name[:2]][1], text), text
        return
    curve = json.loads(text)
    points = re.findall(r"(\d+) N(?: at|,) ([\d.]+) mm", right)
    assert points
    for force, slip in points:
        read = np.interp(float(slip) / 1000, curve["deflection_m"], curve["force_N"])
        assert read == pytest.approx(float(force), rel=0.03)
    assert curve["deflection_m"][-1] == pytest.approx(float(points[-1][1]) / 1000, rel=0.03)
