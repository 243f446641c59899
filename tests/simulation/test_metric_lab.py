"""A lab that has its own units and its own grades."""

import json
import math
import re

import pytest

import rigcontrol_lab as lab
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.units import QuantityKind, System, short, show
from tests.support import INCH, LBF
from tests.support.stored import US_UNITS, cli


@pytest.fixture
def metric(tmp_path, monkeypatch):
    assert cli("init", tmp_path / "lab", "--units", "si")[0] == 0
    monkeypatch.chdir(tmp_path / "lab")
    return tmp_path / "lab"


def said(*arguments, status=0):
    ended, text = cli(*arguments)
    assert ended == status, text
    assert not US_UNITS.search(text), text
    return text


def edited(folder, *pairs, name="C24-3000.toml"):
    text = (folder / name).read_text()
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    (folder / "edited.toml").write_text(text)
    return folder / "edited.toml"


def test_the_search_for_us_units_finds_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("init", ".")
    assert US_UNITS.search(cli("predict", "SF44-10.toml")[1])
    assert US_UNITS.search("a gap of 0.25 in.") and not US_UNITS.search("2 in a row")


def test_every_file_of_a_metric_lab_is_metric_and_valid(metric):
    for path in (each for each in metric.rglob("*") if each.is_file()):
        assert not US_UNITS.search(path.read_text(encoding="utf-8")), path
    said("verify", ".")
    for name in (
        "C24-3000.toml",
        "spare.toml",
        "specimens.csv",
        "methods/slack.toml",
        "methods/neighbours.toml",
    ):
        said("predict", name)


def test_si_groups_digits_with_a_thin_space_that_can_be_read_back():
    text = show(25_008, QuantityKind.FORCE, System.SI)
    assert text == short(25_008, QuantityKind.FORCE, System.SI, 5) == "25\u2009008 N"
    assert parse_quantity(text, QuantityKind.FORCE).value == 25_008
    assert show(25_008 * LBF, QuantityKind.FORCE, System.US) == "25,008 lbf"


def test_the_option_overrules_the_lab_which_overrules_the_file(metric, tmp_path, monkeypatch):
    in_feet = edited(metric, "3000 mm", "10 ft")
    monkeypatch.chdir(tmp_path)
    said("predict", in_feet)
    assert "lbf" in cli("predict", in_feet, "--units", "us")[1]
    (metric / "lab.toml").write_text("format_version = 1")
    assert "lbf" in cli("predict", in_feet)[1]
    said("predict", metric / "C24-3000.toml")


def test_a_lab_file_that_cannot_be_read_is_named_and_stops_nothing(metric):
    (metric / "lab.toml").write_text('units = "metric"')
    status, text = cli("predict", "C24-3000.toml")
    assert status == 0 and "lab.toml" in text and "units are not known" in text


@pytest.mark.parametrize(
    "mistake",
    [
        ('"5 mm"  ', '"5 m"  '),
        ('"11 GPa"', '"11 MPa"'),
        ('"11 GPa"', '"11"'),
        ('"95 mm"', '"95 N"'),
        ('"3000 mm"', "3000 mm"),
        ('"300 N/mm"', '"300 N/furlong"'),
        ('stiffness = "300 N/mm"', 'formula = "force / 300"'),
        ('stiffness = "300 N/mm"\nlimit = "5 mm"', "webs_per_diagonal = 3"),
        ('stiffness = "300 N/mm"', 'stiffness = "300 N/mm"\nslack = "1 m"'),
        ('# test_load = "20 kN"', 'test_load = "200 kN"'),
    ],
)
def test_a_mistake_is_explained_in_the_labs_units(metric, mistake):
    said("run", edited(metric, *mistake), "--rig", "rig.toml", "--out", "a.h5", "--yes", status=2)


def load_of(path):
    return lab.predict(path)[0]["test_load_N"]


def test_a_strength_class_gives_the_load_of_the_boards_own_section(metric):
    board = edited(metric, "3000 mm", "3600 mm", '"95 mm"', '"145 mm"')
    crushing = 21 * 45 * 145
    euler = math.pi**2 * 7400 * 145 * 45**3 / 12 / 1800**2
    # Ylinen's equation, which the column curve solves: 0.8 P^2 - (Pe + Pc) P + Pe Pc = 0.
    root = ((euler + crushing) - math.sqrt((euler + crushing) ** 2 - 3.2 * euler * crushing)) / 1.6
    assert load_of(board) == round(root, -3) == 24_000


@pytest.mark.slow
def test_a_labs_own_grade_is_used_and_a_record_replays_without_it(metric):
    usual = (metric / "grades.toml").read_text()
    (metric / "grades.toml").write_text(usual.replace('"7.4 GPa"', '"3.7 GPa"'))
    board = edited(metric, '"C24" ', '"c 24" ', "increments = 200", "increments = 10")
    record = lab.simulate(board, rig="rig.toml", out="a.h5")
    assert record.setup["test_load_N"] == load_of(board) == 11_000
    (metric / "grades.toml").write_text(usual)
    assert load_of(board) == 22_000
    said("replay", "a.h5")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"7.4 GPa"', '"7.4 MPa"', "from 1 to 50 GPa"),
        ('e_0_05 = "7.4 GPa"', 'e = "7.4 GPa"', "give either"),
        ('e_0_05 = "7.4 GPa"', 'e_0_05 = "7.4 GPa"\nsize_factor = 1.1', "give either"),
        ('"C16"', '"c24"', "twice"),
        ("format_version = 1", "format_version = 2", "newer"),
    ],
)
def test_a_faulty_grade_is_refused(metric, old, new, words):
    (metric / "grades.toml").write_text((metric / "grades.toml").read_text().replace(old, new))
    text = said("predict", "C24-3000.toml", status=2)
    assert "grades.toml" in text and words in text
    assert cli("verify", ".")[0] != 0


def test_what_holds_for_a_2x4_says_so_on_anything_else(metric):
    def notes(*pairs):
        return " ".join(json.loads(said("predict", edited(metric, *pairs), "--json"))["notes"])

    assert "fitted to Waltz's" in notes() and "test load" not in notes()
    assert "No. 2 is that of a US 2x4" in notes('"C24" ', '"no 2" ')
    assert not notes('"C24" ', '"Standard" ', '"95 mm"', f'"{3.5 * INCH} m"', '"45 mm"', '"38 mm"')
    assert "US 2x4" in said("design", "brace", "--length", "2438 mm", "--bow", "5 mm", "--load", "10 kN")


@pytest.mark.parametrize("between", ['"-1 mm", "1 mm"', '"1 mm", "-1 mm"'])
def test_a_cycle_that_needs_tension_is_refused(metric, between):
    test = edited(metric, '"2 kN", "10 kN"', between, name="methods/cyclic.toml")
    assert "cannot pull" in said("run", test, "--rig", "sim", "--out", "a.h5", "--yes", status=2)
    assert not (metric / "a.h5").exists()


@pytest.mark.slow
def test_a_metric_lab_sees_no_us_unit_from_commissioning_to_its_report(metric):
    fast = ("--rig", "rig.toml", "--yes", "--speed", "max")
    said("commission", "--test", "spare.toml", *fast)
    assert not US_UNITS.search((metric / "rig.toml").read_text(encoding="utf-8"))
    with lab.open_rig("rig.toml", speed="max") as opened:
        name = opened.calibrate("brace_force", standard="cell", by="Ana", temperature="21 C", top="4 kN")
    said("calibrate", "approve", name, "--by", "Bo", "--rig", "rig.toml")
    said("calibrate", "certificate", name, "--rig", "rig.toml", "--out", "certificate.html")
    said("campaign", "specimens.csv", "--out", "batch", *fast)
    said("analyze", "batch")
    said("report", "batch", "--out", "series.html")
    said("run", "demand.toml", "--out", "demand.h5", *fast)
    said("report", "demand.h5", "--out", "demand.html")
    said("export", "demand.h5", "--out", "demand.csv")
    for written in ("certificate.html", "series.html", "demand.html", "demand.csv"):
        text = re.sub(r'"data:[^"]*"', "", (metric / written).read_text(encoding="utf-8"))
        assert not [text[each.start() - 60 : each.end()] for each in US_UNITS.finditer(text)], written
    for name in ("neighbours", "slack", "two-braces", "modulus"):
        said("run", f"methods/{name}.toml", "--out", f"{name}.h5", "--rig", "sim", *fast[2:])
