import math

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigcontrol.errors import InputError
from rigcontrol.inputs.numbers import parse_number
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.measured.curve import read_curve
from rigcontrol.methods.testfile import load_test
from rigcontrol.rig import parse_rig
from rigcontrol.units import QuantityKind
from tests.support import INCH, LBF, PSI, column_text, rig_text

RIG = parse_rig(rig_text(), "rig.toml")


@pytest.mark.parametrize(
    ("text", "kind", "expected"),
    [
        ("10 ft", QuantityKind.LENGTH, 3.048),
        ("10'", QuantityKind.LENGTH, 3.048),
        ("10 ft 6 in", QuantityKind.LENGTH, 126 * INCH),
        ("9' 11 7/8\"", QuantityKind.LENGTH, 119.875 * INCH),
        ("10FT", QuantityKind.LENGTH, 3.048),
        ("5/16 in", QuantityKind.LENGTH, 0.3125 * INCH),
        ('1-1/2"', QuantityKind.LENGTH, 1.5 * INCH),
        ("1½\u00a0in.", QuantityKind.LENGTH, 1.5 * INCH),
        ("0,313 in", QuantityKind.LENGTH, 0.313 * INCH),
        ("13,000 lbs", QuantityKind.FORCE, 13000 * LBF),
        ("13 000 lb", QuantityKind.FORCE, 13000 * LBF),
        ("3 kip", QuantityKind.FORCE, 3000 * LBF),
        ("−2 KN", QuantityKind.FORCE, -2000),
        ("2.26E6 PSI", QuantityKind.STRESS, 2.26e6 * PSI),
        ("2,260,000 lb/in²", QuantityKind.STRESS, 2.26e6 * PSI),
        ("10300 N/mm^2", QuantityKind.STRESS, 10.3e9),
        ("1950 lb/in", QuantityKind.STIFFNESS, 1950 * LBF / INCH),
        ("2 lb", QuantityKind.MASS, 0.90718474),
        ("2%", QuantityKind.RATIO, 0.02),
        ("1.9 × 10⁶ psi", QuantityKind.STRESS, 1.9e6 * PSI),
        ("1.9x10^6 psi", QuantityKind.STRESS, 1.9e6 * PSI),
        ("25 daN", QuantityKind.FORCE, 250),
    ],
)
def test_ordinary_spellings_of_a_quantity(text, kind, expected):
    assert parse_quantity(text, kind).value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        (10, "no unit"),
        ("10", "no unit"),
        ("nan in", "not a number"),
        ("1e999 in", "finite"),
        ("10 lbf", "not a unit of length"),
        ("10 furlong", "unknown unit"),
        ("1/0 in", "zero"),
        ("1.2.3 in", "finite number"),
        ("10 ft 6", "unknown unit"),
    ],
)
def test_a_bad_quantity_is_refused(written, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(written, QuantityKind.LENGTH)


@given(st.floats(-1e9, 1e9))
def test_a_number_reads_back_in_either_convention(value):
    english = f"{value:,.4f}"
    german = english.translate(str.maketrans(",.", ".,"))
    assert parse_number(english, None) == parse_number(german, None) == float(f"{value:.4f}")


@pytest.mark.slow
@given(st.text(alphabet="0123456789.,/ -+eE'\"inftm½²\n", max_size=12) | st.text(max_size=12))
def test_any_text_is_a_finite_quantity_or_is_refused(text):
    try:
        assert math.isfinite(parse_quantity(text, QuantityKind.LENGTH).value)
    except InputError as error:
        assert "\n" not in str(error)


CLEAN = "deflection_in,force_lbf\n0,0\n0.125,250.5\n0.25,1300\n"


def assert_is_the_clean_curve(path):
    curve = read_curve([path]).curve
    assert curve.deflections == pytest.approx([0, 0.125 * INCH, 0.25 * INCH])
    assert curve.forces == pytest.approx([0, 250.5 * LBF, 1300 * LBF])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").replace("\n", "\r\n\r\n").upper().encode(),
        "Prüfung 7; 20 °C\n\nDeflection (in);Force [lbs]\n0,125;250,5\n0,25;1.300\n;\n".encode("cp1252"),
        b'Time,Load,Extension\n(s),(lbf),(in)\n1,250.5,1/8\n2,"1,300",1/4\n',
        b"Deflection [mm],force_kip,note\n3.175,0.2505,first\n6.35,1.3,\n",
        b"deflection,force\n0.125 in,250.5 lbf\n6.35 mm,1.3 kip\n",
        b"deflection_in,force_lbf\n,0\n0.125,250.5\n0.25,1300\n",
        b"deflection_in,force_lbf\n0,NaN\n0.125,250.5\n0.25,1300\n",
        b"Deflection,Force\nin,lbf\nn/a,0\n0.125,250.5\n0.25,1300\n",
    ],
)
def test_ordinary_forms_of_a_table_read_the_same(tmp_path, content):
    (tmp_path / "curve.csv").write_bytes(content)
    assert_is_the_clean_curve(tmp_path / "curve.csv")


def test_a_workbook_reads_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet()
    for row in (["Brace 7"], [], ["Deflection (in)", "Force (lbf)"], ["1/8", 250.5], [0.25, 1300]):
        sheet.append(row)
    book.save(tmp_path / "curve.xlsx")
    assert_is_the_clean_curve(tmp_path / "curve.xlsx")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"deflection,force\n0.1,5\n", "'deflection' has no unit"),
        (b"deflection_in,force_lbf\n0.1,NaN\n", "column 2 .force .lbf.. has no numbers"),
        (b"deflection_in,force_lbf\n0.1,\n0.2,\n", "column 2 .force .lbf.. has no numbers"),
        (b"deflection_in,force_lbf\n0.1,5\n0.2,1O\n0.3,x\n", "row 3, force: '1O'.*\n.*row 4, force: 'x'"),
        (b"deflection_in,force_lbf\nO.1,5\n0.2,9\n0.3,12\n", "row 2, deflection: 'O.1'"),
        (b"deflection_in,force_lbf\n0.1,5\n0.1,9\n", "deflection never grows"),
        (b"deflection_in,force_lbf\n0.1,5\n0.2,5\n", "force never rises"),
        (b"deflection_in,force_lbf\n0.1,1,300\n", "row 2 has more cells"),
        (b"deflection_in;force_lbf\n1;1,300\n", "could be 1300 or 1.3"),
        (b"deflection_in,force_in\n0.1,5\n", "not a unit of force"),
        (b"deflection_in,force_lbf\nmm,lbf\n0.1,5\n", "contradicts"),
        (b"deflection_in,force_lbf,load_N\n0.1,5,5\n0.2,9,9\n", "two columns"),
        (b"deflection_in,weight\n0.1,5\n", "no header row with 'force'"),
        (b"deflection_in,force_lbf\n", "no rows"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
        pytest.param(b"\n" * 5_000_001, "limit of 5,000,000 rows", id="huge"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, content, cause):
    (tmp_path / "curve.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause) as refusal:
        read_curve([tmp_path / "curve.csv"])
    assert "curve.csv" in str(refusal.value)


@given(st.binary(max_size=40), st.integers(0, len(CLEAN)))
def test_a_damaged_table_is_a_curve_or_is_refused(tmp_path_factory, junk, place):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(CLEAN[:place].encode() + junk + CLEAN[place:].encode())
    try:
        assert read_curve([path]).curve.end_force > 0
    except InputError as error:
        assert str(error)


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "test.toml").write_text(text, encoding=encoding, newline="\r\n")
    return load_test(tmp_path / "test.toml", RIG)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_test_file_saved_by_notepad(tmp_path, encoding):
    test = load(tmp_path, "# 20 °C\n" + column_text({"grade": "select structural"}, brace={}), encoding)
    assert test.setup["test_load_N"] == pytest.approx(3000 * LBF)
    assert test.setup["webs_per_diagonal"] == 6


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"specimen": {"lenght": "10 ft"}}, "specimen: unknown key 'lenght'; did you mean 'length'"),
        ({"specimen": {"length": 120}}, "specimen.length: '120' has no unit"),
        ({"specimen": {"modulus": None}}, "specimen.modulus: is missing"),
        ({"specimen": {"modulus": "2.26 psi"}}, "specimen.modulus: must be from"),
        ({"specimen": {"grade": "Standrad"}}, "did you mean 'Standard'"),
        ({"specimen": {"length": "9 ft"}}, "4, 6, 8 and 10 ft"),
        ({"specimen": {"thickness": "4 in"}}, "more than the depth"),
        ({"loading": {"test_load": "30 kip"}}, "loading.test_load: 30,000 lbf is beyond the rig's limit"),
        ({"loading": {"test_load": "50 lbf"}}, "above the preload"),
        ({"loading": {"increments": 0}}, "loading.increments: must be from 1"),
        ({"brace": {"webs_per_diagonal": 11}}, "from 1 to 10"),
        ({"brace": {"webs_per_diagonal": True}}, "whole number"),
        ({"brace": {"webs_per_diagonal": 6, "stiffness": "9 lbf/in"}}, "keep one"),
        ({"brace": {"formula": "force / 2000"}}, "needs units"),
        ({"brace": {"table": "absent.csv"}}, "absent.csv: no such file"),
    ],
)
def test_a_bad_test_file_names_the_key_and_the_remedy(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(tmp_path, column_text(**changes))
    assert "test.toml" in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 3", "format_version = 99", "install a newer one"),
        ('load = "axial_load"', 'load = "axial_lod"', "did you mean 'axial_load'"),
        ('rate = "10 Hz"', 'rate = "500 Hz"', "at most 1/4 of sample_rate"),
        ('max = "0.6 in"', 'max = "6 in"', "more volts than"),
        ('threshold = "0.45 in"', 'threshold = "0.45 lbf"', "units of length"),
        ("axial_overload =", "# axial_overload =", "nothing protects 'axial_load'"),
        ('kind = "frozen"', 'kind = "frosen"', "did you mean 'frozen'"),
        ("kp = 0.3", "kp = nan", "finite"),
    ],
)
def test_a_bad_rig_file_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse_rig(rig_text((old, new)), "rig.toml")
