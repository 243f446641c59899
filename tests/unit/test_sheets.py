"""Specimen sheets and calibration tables as labs have them: each is read right, or says what was left out."""

import json
from contextlib import closing

import openpyxl
import pytest

import rigcontrol_lab as lab
from rigcontrol.errors import InputError
from rigcontrol.study.predictions import predictions
from rigcontrol_calibration.fit import fit_points
from rigcontrol_calibration.points import read_points
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.campaigns import open_campaign
from tests.support import DATA, LBF, PSI, command

FILES = DATA / "files"
HEADER, ROW = (
    "specimen,grade,length_ft,depth_in,thickness_in,modulus_psi,bow_in",
    "Standard,8,3.5,1.5,1500000,0.125",
)


def campaign_of(sheet, tmp_path):
    with closing(open_campaign(sheet, load_rig("sim"), tmp_path / "out", None, None)) as campaign:
        return campaign


def sheet_with(tmp_path, heading, *cells, header=HEADER, row=ROW):
    lines = [f"{header},{heading}", *(f"K{number},{row},{cell}" for number, cell in enumerate(cells, 1))]
    (tmp_path / "sheet.csv").write_text("\n".join(lines), "utf-8")
    return tmp_path / "sheet.csv"


def plaut(found):
    return [each["deviation"]["plaut"] for each in found["specimens"]]


@pytest.mark.parametrize(
    ("name", "key", "value", "noted"),
    [
        ("ignored-load-column.csv", "test_load_N", 8896.4, "test_load (from target_load)"),
        ("ignored-brace-column.csv", "webs_per_diagonal", 2, "webs_per_diagonal (from no_of_webs)"),
        ("modulus-scale.csv", "modulus_Pa", 1.0342e10, "multiplied by 1,000,000"),
        ("xlsx-percent.xlsx", "moisture_pct", 12, "moisture"),
        ("xlsx-tabs.xlsx", "length_m", 2.4384, 'not the tab "6 ft"'),
    ],
)
def test_each_kind_of_sheet(tmp_path, name, key, value, noted):
    campaign = campaign_of(FILES / name, tmp_path)
    setup = campaign.tests["K1"].setup
    assert (setup | setup["specimen"])[key] == pytest.approx(value, rel=1e-4)
    assert noted in " ".join(campaign.notes)


@pytest.mark.parametrize(
    ("name", "noted"),
    [
        ("analyze-grade-load.csv", "test load of the grade"),
        ("analyze-negative.csv", "magnitudes: row 2"),
        ("analyze-extra-rows.csv", "summary of the other rows: row 4"),
    ],
)
def test_each_kind_of_results_sheet(name, noted):
    found = lab.analyze(FILES / name)
    assert plaut(found) == pytest.approx([-0.3196, -0.3028], abs=1e-4)
    assert found["specimens"][0]["axial_load_N"] == pytest.approx(15124, abs=1)
    assert noted in " ".join(found["notes"])


@pytest.mark.parametrize(
    ("name", "count", "coefficients"),
    [
        ("space-aligned.txt", 8, [0.002, 0.0005]),
        ("points-headings.csv", 8, [0, 0.0006]),
        ("points-runs.csv", 24, [0, 0.000603]),
    ],
)
def test_each_kind_of_calibration_table(name, count, coefficients):
    points = read_points(FILES / name).points
    assert len(points) == count and points[-1].series == count // 8
    assert fit_points(points, 1).coefficients == pytest.approx(coefficients, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "signals", "noted"),
    [
        (
            "Force (N),Run 1 (V),Run 2 (V),Average (V)\n1,1,3,2\n2,2,4,3",
            [1, 2, 3, 4],
            "not used: 'Average (V)'",
        ),
        ("Load (N),Output (V),Load (N),Output (V)\n1,1,1,3\n2,2,2,4\n3,5,,", [1, 2, 5, 3, 4], "left out: 1"),
        ("Run,Load (N),Output (V),Excitation (V)\n1,1,1,10\n1,2,2,10", [1, 2], "'Excitation (V)'"),
        ("Kraft;Anzeige\nkN;mV/V\n1;0,5\n2;1,0\nMittelwert;0,75", [0.5, 1], "summary"),
    ],
)
def test_runs_side_by_side_and_foreign_headings(tmp_path, text, signals, noted):
    (tmp_path / "points.csv").write_text(text)
    table = read_points(tmp_path / "points.csv")
    assert [point.signal for point in table.points] == signals and noted in " ".join(table.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Load (N),Force (lbf),Output (V)\n1,1,1", "two columns are 'reference'"),
        ("Load (N),Voltage (V),Output (V)\n1,10,1", "two columns are 'signal'"),
        ("Load (N),Output (V),Output 2 (mV)\n1,1,1", "mixed units"),
        ("Load  Output\n1 000  2\n", "has 3 cells under 2 headings"),
        ("load,signal\n1,x\n2,y", "row 2, signal.*\n.*row 3, signal"),
    ],
)
def test_points_that_could_be_read_two_ways_are_refused(tmp_path, text, cause):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_points(tmp_path / "points.csv")


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Proof (kN)", "9"),
        ("Prüflast", "2000 lbf"),
        ("Max load", "2000"),
        ("k (lbf/in)", "500"),
        ("Webs on the brace", "2"),
        ("axial_load_lbf", "2000"),
        ("moistrue (%)", "12"),
        ("Profile", "S"),
    ],
)
def test_a_label_that_may_have_been_meant_stops_a_campaign_until_it_is_settled(tmp_path, heading, cell):
    with pytest.raises(InputError, match=r"sets nothing.*To keep it as a label"):
        campaign_of(sheet_with(tmp_path, heading, cell), tmp_path)
    assert not (tmp_path / "out").exists()
    assert "sets nothing" in " ".join(predictions(tmp_path / "sheet.csv").notes)
    setup = campaign_of(sheet_with(tmp_path, f"label {heading}", cell), tmp_path).tests["K1"].setup
    assert list(setup["labels"].values()) == [cell] and setup["test_load_N"] == pytest.approx(3400 * LBF)


def test_ordinary_labels_pass_and_are_listed(tmp_path):
    sheet = sheet_with(
        tmp_path, "Batch,Notes,Notes,Density (kg/m3),Brace type,above_grade,", "7,a,b,480,nailed,no,x"
    )
    campaign = campaign_of(sheet, tmp_path)
    assert list(campaign.tests["K1"].setup["labels"].values()) == ["7", "a", "b", "480", "nailed", "no"]
    assert campaign.notes[1:] == [
        "Columns kept as labels: batch, notes, notes_2, density_kg_m3, brace_type, above_grade.",
        "Column 14 has no heading, and was not read.",
    ]


@pytest.mark.parametrize(
    ("unit", "cell"),
    [("×10⁶ psi", 1.5), ("psi x 10^6", 1.5), ("1e6 psi", 1.5), ("million psi", 1.5), ("1000 psi", 1500)],
)
def test_a_factor_in_a_heading(tmp_path, unit, cell):
    header, row = HEADER.replace("modulus_psi,", ""), ROW.replace("1500000,", "")
    tests = campaign_of(sheet_with(tmp_path, f"MOE ({unit})", cell, header=header, row=row), tmp_path).tests
    assert tests["K1"].specimen.modulus == pytest.approx(1.5e6 * PSI)


def test_hidden_tabs_percent_signs_and_formulas_with_no_value(tmp_path):
    book = openpyxl.Workbook()
    for name in ("old", "new"):
        sheet = book.create_sheet(name)
        sheet.append([*HEADER.split(","), "moisture (%)", "test_load_lbf"])
        sheet.append([name, *ROW.split(","), 12])
        sheet["H2"].number_format = '0"%"'
    book["old"].sheet_state = "hidden"
    book.save(tmp_path / "book.xlsx")
    campaign = campaign_of(tmp_path / "book.xlsx", tmp_path)
    assert campaign.tests["new"].specimen.moisture == pytest.approx(0.12)
    assert 'not the hidden tab "old"' in campaign.notes[-1]
    assert list(campaign_of(tmp_path / "book.xlsx#old", tmp_path).tests) == ["old"]
    sheet["I2"] = "=1000*2"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="row 2, test_load: the formula"):
        campaign_of(tmp_path / "book.xlsx", tmp_path)


def test_a_summary_in_any_order_of_columns_and_a_footnote_are_left_out(tmp_path):
    lines = [
        ",".join(line.split(",")[::-1]) for line in (FILES / "analyze-extra-rows.csv").read_text().split()
    ]
    (tmp_path / "sheet.csv").write_text("\n".join([*lines, "Both boards were dry."]))
    found = lab.analyze(tmp_path / "sheet.csv")
    assert found["groups"][0]["n"] == 2 and found["notes"][-1] == "Left out as a footnote: row 5."


def test_signs_repeats_and_untested_rows_in_results(tmp_path):
    columns = "axial_load_lbf,brace_force_lbf,brace_deflection_in"
    right = plaut(lab.analyze(sheet_with(tmp_path, columns, "3400,20,0.02", "3400,40,0.03")))
    assert plaut(lab.analyze(sheet_with(tmp_path, columns, "-3400,-20,0.02", "-3400,-40,0.03"))) == right
    sheet = sheet_with(tmp_path, columns, "3400,20,0.02", "3400,-40,0.03", ",,", "3400,40,0.03")
    sheet.write_text(sheet.read_text().replace("K4", "k1"))
    found = lab.analyze(sheet)
    assert found["groups"][0]["n"] == 2
    for words in (
        "opposite signs, which were kept: row 3",
        "no result: row 4",
        "'K1' is repeated, in rows 2 and 5",
    ):
        assert words in " ".join(found["notes"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "action",
    [
        ("predict", "analyze-extra-rows.csv"),
        ("analyze", "analyze-extra-rows.csv"),
        ("report", "analyze-extra-rows.csv", "--out", "report.html"),
        ("campaign", "analyze-extra-rows.csv", "--rig", "sim", "--out", "out", "--list"),
        ("calibrate", "fit", "points-runs.csv"),
    ],
)
def test_people_see_the_notes_that_the_json_has(tmp_path, action):
    arguments = [FILES / each if each.endswith(".csv") else each for each in action]
    notes = json.loads(command(*arguments, "--json", cwd=tmp_path).stdout)["notes"]
    done = command(*arguments, cwd=tmp_path)
    assert len(notes) > 1 and all(note in done.stdout + done.stderr for note in notes)
