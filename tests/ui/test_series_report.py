"""What a series counts, and what its report says."""

import csv
import html
import json
import math
import random
import re
import shutil
import statistics
from contextlib import closing
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from PIL import Image
from pypdf import PdfReader

import rigcontrol_lab as lab
from rigcontrol.analysis.statistics import tolerance_factor
from rigcontrol.record.failure_modes import read_photographs
from rigcontrol.units import System
from rigcontrol_calibration.store import Store
from rigcontrol_lab.records.listing import read_records
from rigcontrol_lab.reports import fonts
from rigcontrol_lab.reports.documents import write_report
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.series import Series, SeriesFile, running_figures
from tests.support import LBF, QUICK, ROOT, SF44_10, command, install
from tests.support.calibrated import brace_calibration
from tests.support.cases import EXHAUSTIVE
from tests.support.stored import cli

SPRING = {"stiffness": "900 lbf/in", "limit": "0.3 in"}
TIMBER = {"length": "1800 mm", "depth": "95 mm", "thickness": "45 mm", "modulus": "11 GPa"}


def braced(out, name, brace=SPRING, load="3000 lbf", rig="sim", faults=(), **specimen):
    written = {
        "method": "braced_column",
        "specimen": SF44_10 | {"id": name} | specimen,
        "loading": QUICK | {"test_load": load},
        "brace": brace,
        "labels": {"species": "Douglas fir"},
    }
    return lab.simulate(written, out=out / f"{name}.h5", rig=rig, faults=faults).result


def broken(out, name, method, seed, **loading):
    written = {
        "method": method,
        "specimen": TIMBER | {"id": name},
        "loading": loading,
        "simulation": {"material": "wood", "scatter": "20%", "seed": seed},
    }
    return lab.simulate(written, out=out / f"{name}.h5").result


def words_of(path):
    if path.suffix == ".pdf":
        return " ".join(" ".join(page.extract_text() for page in PdfReader(path).pages).split())
    page = re.sub(r"<style>.*?</style>|<[^>]+>", " ", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(page).split())


def open_series(folder):
    setup = SeriesFile(name="Day 1", settings={"method": "braced_column"})
    return closing(
        Series(folder, load_rig("sim"), System.US, None if (folder / "series.json").exists() else setup)
    )


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    """Records to copy: two that settle with unlike forces, one on another brace and load, and a trip."""
    folder = tmp_path_factory.mktemp("stock")
    braced(folder, "small", bow="3/16 in")
    braced(folder, "large", bow="7/16 in")
    braced(folder, "other", brace=SPRING | {"stiffness": "2000 lbf/in"}, load="2500 lbf")
    braced(folder, "tripped", faults=["brace_force_unplugged@14"])
    return folder


def put(stock, kind, folder, name):
    folder.mkdir(exist_ok=True)
    shutil.copyfile(stock / f"{kind}.h5", folder / f"{name}.h5")
    return lab.amend(folder / f"{name}.h5", {"id": name}, by="Ana", reason="its own name")


@pytest.fixture(scope="module")
def beams(tmp_path_factory):
    folder = tmp_path_factory.mktemp("beams")
    return folder, [
        broken(folder, f"B{seed}", "compression_bending", seed, rate="120 mm/min") for seed in range(5)
    ]


@pytest.mark.slow
def test_a_retest_alone_counts_even_when_both_are_chosen(stock, tmp_path):
    put(stock, "small", tmp_path, "J1")
    with open_series(tmp_path) as series:
        series.decide("J1", "retest", "mounted off centre")
    retest = put(stock, "large", tmp_path, "J1")
    both = sorted(tmp_path.rglob("*.h5"))
    words = words_of(write_report(tmp_path, None, only=both).path)
    assert len(both) == 2
    assert f"of 1 specimen is {retest['brace_force_N'] / LBF:.1f} lbf" in words
    assert "Left out: superseded by a retest" in words and "mounted off centre" in words


@pytest.mark.slow
def test_a_reading_outside_the_verified_range_keeps_its_warning_and_has_no_uncertainty(tmp_path):
    cli("init", tmp_path)
    store = Store(tmp_path / "calibrations")
    calibration = brace_calibration(
        time=datetime.now().astimezone(),
        physical=load_rig(str(tmp_path / "rig.toml")).rig.channels["brace_force"].physical,
    )
    store.append("BRACE-1", calibration)
    assert cli("calibrate", "approve", "BRACE-1/1", "--by", "Bo", "--rig", tmp_path / "rig.toml")[0] == 0
    result = braced(tmp_path / "day", "J1", rig=tmp_path / "rig.toml", bow="1/4 in")
    assert 20 < result["brace_force_N"] / LBF < 40
    own = words_of(lab.report(tmp_path / "day" / "J1.h5"))
    words = words_of(lab.report(tmp_path / "day", without=["results", "rig", "method"]))
    for each in (own, words):
        assert "outside" in each and "verified" in each
    assert not re.search(
        r"\d lbf ±|± [\d.]+ lbf", words_of(lab.report(tmp_path / "day", tmp_path / "all.html"))
    )


@pytest.mark.slow
def test_a_change_of_brace_and_load_parts_the_groups_and_is_listed(stock, tmp_path):
    results = [put(stock, kind, tmp_path, kind.upper()) for kind in ("small", "large", "other")]
    found = lab.analyze(tmp_path)
    assert (found["groups"][0]["name"], found["groups"][0]["n"]) == ("all", 3)
    assert sorted(each["n"] for each in found["experiments"]) == [1, 2]
    assert all(name in " ".join(found["notes"]) for name in ("stiffness", "test load"))
    words = words_of(lab.report(tmp_path))
    mean = statistics.fmean(each["brace_force_N"] for each in results[:2]) / LBF
    assert f"of 2 specimens is {mean:.1f} lbf" in words
    assert re.search(r"Changes of the set-up.*test load from 3,?000 lbf to 2,?500 lbf", words, re.IGNORECASE)


@pytest.mark.slow
def test_the_report_has_what_is_needed_to_repeat_the_tests_in_a_readers_order(stock, tmp_path):
    for kind in ("small", "large", "tripped"):
        put(stock, kind, tmp_path, kind.upper())
    words = words_of(lab.report(tmp_path, project="Webs", customer="Truss plant", comments="Two bundles."))
    for needed in (
        "900 lbf/in",
        "Douglas fir",
        "0.25 s",
        "brace force",
        "Webs",
        "Truss plant",
        "Two bundles.",
    ):
        assert needed in words
    assert re.search(r"Tests that were cut short.* TRIPPED .*Tripped .*[Bb]race force", words)
    headings = re.findall(r"<h2>(.*?)</h2>", (tmp_path / "report.html").read_text(encoding="utf-8"))
    wanted = [
        "What was found",
        "Material",
        "Method",
        "Rig and calibrations",
        "Results",
        "Statistics",
        "Curves",
    ]
    assert headings[: len(wanted)] == wanted and headings[len(wanted)].startswith("Warnings")


@pytest.mark.parametrize("section", ["warnings", "finding"])
def test_the_warnings_and_the_finding_cannot_be_left_out(stock, tmp_path, section):
    status, said = cli("report", stock, "--out", tmp_path / "r.html", "--without", section)
    assert status == 2 and "signatures" in said and not list(tmp_path.iterdir())


def test_the_factors_cover_the_true_5th_percentile_three_times_in_four():
    assert [round(tolerance_factor(count), 3) for count in (5, 10, 30)] == [2.463, 2.104, 1.869]
    for count in (3, 5, 30):
        samples = np.random.default_rng(count).normal(size=(100_000, count))
        estimates = samples.mean(axis=1) - tolerance_factor(count) * samples.std(axis=1, ddof=1)
        assert np.mean(estimates < -1.6449) == pytest.approx(0.75, abs=0.005)


@pytest.mark.slow
def test_five_beams_get_the_standards_fractiles_and_two_get_none(beams, tmp_path):
    folder, results = beams
    figures = lab.analyze(folder)["experiments"][0]["results"]
    loads = [each["lateral_load_N"] for each in results]
    logarithms = [math.log(each) for each in loads]
    expected = math.exp(statistics.fmean(logarithms) - 2.463 * statistics.stdev(logarithms))
    assert figures["lateral_load_N"]["characteristic"] == pytest.approx(expected, rel=1e-3)
    normal = statistics.fmean(loads) - 2.463 * statistics.stdev(loads)
    assert figures["lateral_load_N"]["tolerance_limit"] == pytest.approx(normal, rel=1e-3)
    modulus = 0.045 * 0.095**2 / 6
    assert figures["bending_stress_Pa"]["mean"] == pytest.approx(figures["moment_Nm"]["mean"] / modulus)
    words = words_of(lab.report(folder, tmp_path / "five.html"))
    assert "claim no conformance" in words and "olumn failure" not in words
    for name in ("B0.h5", "B1.h5"):
        shutil.copy(folder / name, tmp_path)
    assert lab.analyze(tmp_path)["experiments"][0]["results"]["lateral_load_N"]["characteristic"] is None
    assert "Its characteristic value" not in words_of(lab.report(tmp_path))


@pytest.mark.slow
def test_a_plain_sheet_of_strengths(tmp_path):
    strengths = [31.0, 42.5, 38.2, 51.9, 45.0, 36.4, 48.8, 40.1, 55.3, 33.7]
    (tmp_path / "mor.csv").write_text("MOR (MPa)\n" + "".join(f"{each}\n" for each in strengths))
    figures = lab.analyze(tmp_path / "mor.csv")["groups"][0]["bending_stress_Pa"]
    normal = statistics.fmean(strengths) - 2.104 * statistics.stdev(strengths)
    assert figures["tolerance_limit"] == pytest.approx(1e6 * normal, rel=1e-3)
    assert figures["p5"] > figures["characteristic"] > figures["tolerance_limit"]
    assert "characteristic value is 28." in words_of(lab.report(tmp_path / "mor.csv"))


@pytest.mark.slow
def test_a_labs_own_method_has_statistics_of_its_own_results(tmp_path):
    example = ROOT / "examples" / "own_method"
    environment = install(tmp_path, "rigcontrol.methods", "creep", "creep:METHOD", example)
    shortenings = []
    for modulus in ("9 GPa", "12 GPa"):
        (tmp_path / "C.toml").write_text((example / "C1.toml").read_text().replace("10 GPa", modulus))
        arguments = ("C.toml", "--rig", "sim", "--speed", "max", "--out", f"day/{modulus}.h5", "--json")
        shortenings.append(
            json.loads(command("run", *arguments, cwd=tmp_path, env=environment).stdout)["shortening_m"]
        )
    for installed in (environment, None):
        found = json.loads(command("analyze", "day", "--json", cwd=tmp_path, env=installed).stdout)
        results = found["experiments"][0]["results"]
        assert list(results) == ["axial_load_N", "shortening_m", "creep_m"]
        assert results["shortening_m"]["mean"] == pytest.approx(statistics.fmean(shortenings))


@pytest.mark.slow
def test_eccentric_tests_alone_give_no_interaction_curve(tmp_path):
    for seed in (1, 2):
        broken(tmp_path, f"E{seed}", "eccentric_compression", seed, eccentricity="75 mm", rate="30 mm/min")
    found = lab.analyze(tmp_path)
    assert found["axial_resistance_N"] is None and found["moment_resistance_Nm"] is None


@pytest.mark.parametrize(("length", "absent"), [("3600 mm", "ft"), ("8 ft", "10")])
def test_groups_name_only_lengths_that_the_tests_have(tmp_path, length, absent):
    header = (
        "id,length,depth_in,thickness_in,modulus_psi,bow_in,test_load_lbf,brace_force_lbf,brace_deflection_in"
    )
    rows = [f"A{force},{length},3.5,1.5,2e6,0.3,2000,{force},0.04" for force in (30, 35, 41)]
    (tmp_path / "sheet.csv").write_text("\n".join([header, *rows]))
    names = [each["name"] for each in lab.analyze(tmp_path / "sheet.csv")["groups"]]
    assert names[0] == "all" and not any(absent in name for name in names)
    assert "8 and 10" not in words_of(lab.report(tmp_path / "sheet.csv"))


def font_with(path, characters):
    pen = TTGlyphPen(None)
    pen.moveTo((100, 0))
    for corner in ((100, 700), (800, 700)):
        pen.lineTo(corner)
    pen.closePath()
    glyphs = {".notdef": TTGlyphPen(None).glyph(), "triangle": pen.glyph()}
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(each): "triangle" for each in characters})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 100)))
    builder.setupHorizontalHeader(ascent=880, descent=-120)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2(fsType=0)
    builder.setupPost()
    builder.save(path)
    return path


@pytest.mark.slow
def test_a_chinese_name_takes_a_system_font_or_is_warned_of(stock, tmp_path, monkeypatch):
    put(stock, "small", tmp_path / "day", "杉木")
    monkeypatch.setattr(fonts, "_system_fonts", lambda: iter([]))
    status, said = cli("report", tmp_path / "day", "--out", tmp_path / "without.pdf")
    assert status == 0 and "U+6749" in said and "font" in said
    font = font_with(tmp_path / "triangles.ttf", "杉木")
    monkeypatch.setattr(fonts, "_system_fonts", lambda: iter([font]))
    written = write_report(tmp_path / "day", tmp_path / "with.pdf")
    assert not written.warnings and "杉木" in words_of(written.path)


@pytest.mark.slow
def test_every_page_has_its_whole_footer_and_the_signatures_never_stand_alone(beams, tmp_path):
    for lines in range(0, 48, 16):
        path = lab.report(beams[0], tmp_path / f"{lines}.pdf", comments="A line.\n" * lines, without="curves")
        pages = PdfReader(path).pages
        assert round(float(pages[0].mediabox.width)) == 595
        for number, page in enumerate(pages, start=1):
            assert re.search(
                rf"Compression bending, tested .*page {number} of\s+{len(pages)}", page.extract_text()
            )
        assert "signature" in pages[-1].extract_text() and len(pages[-1].extract_text().split()) > 45


@pytest.mark.slow
def test_a_failure_mode_a_remark_and_a_photograph_stay_in_the_record_and_reach_the_report(stock, tmp_path):
    before = put(stock, "small", tmp_path, "J1")
    photograph = tmp_path / "break.jpg"
    Image.new("RGB", (640, 480), "peru").save(photograph)
    assert cli("failure", tmp_path / "J1.h5", "--mode", "Splitting", "--photo", photograph)[0] == 0
    after = lab.describe_failure(tmp_path / "J1.h5", remark="<b>From the end</b>")
    assert after["brace_force_N"] == before["brace_force_N"] and after["failure_mode"] == "Splitting"
    assert read_photographs(tmp_path / "J1.h5") == [("break.jpg", photograph.read_bytes())]
    for source in (tmp_path, tmp_path / "J1.h5"):
        page = lab.report(source)
        assert "Splitting" in words_of(page) and "<b>From the end</b>" in words_of(page)
        assert "data:image/jpeg" in page.read_text(encoding="utf-8")
    photograph.write_bytes(photograph.read_bytes()[:400])
    with pytest.raises(lab.InputError, match=r"break\.jpg"):
        lab.describe_failure(tmp_path / "J1.h5", photographs=[photograph])


@pytest.mark.slow
def test_the_summary_workbook_is_for_people(beams, tmp_path):
    folder, results = beams
    assert cli("export", folder, "--format", "xlsx", "--every", "5 s", "--out", tmp_path / "x")[0] == 0
    header, first, *_ = openpyxl.load_workbook(tmp_path / "x" / "summary.xlsx")["Results"].values
    assert len(header) <= 16 and not any("_" in each for each in header)
    assert first[header.index("Lateral load (N)")] == pytest.approx(results[0]["lateral_load_N"], rel=1e-4)
    assert (tmp_path / "x" / "results.xlsx").exists()


def counted_by_each(folder, scratch):
    """Returns the specimens that count, as each interface tells it."""
    with open_series(folder) as series:
        rows = series.rows()
    assert cli("export", folder, "--every", "20 s", "--out", scratch)[0] == 0
    with (scratch / "results.csv").open(encoding="utf-8-sig") as file:
        exported = [row["specimen"] for row in csv.DictReader(file) if not row["excluded"]]
    everything = sorted(folder.rglob("*.h5"))
    without = {"without": ["curves", "statistics", "method", "material"]}
    page = write_report(folder, scratch / "r.html", only=everything, details=without).path
    results = words_of(page).partition(" Results ")[2].partition(" Warnings, trips")[0]
    return running_figures(rows), {
        "the series' table": [row.specimen for row in rows if row.tested and not row.tested.left_out],
        "the list of records": [each.specimen for each in read_records(folder) if not each.left_out],
        "analyze": [each["specimen"] for each in lab.analyze(folder)["specimens"] if not each["excluded"]],
        "export": exported,
        "report": re.findall(r"(J\d+) Equilibrium (?!\.)", results),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [0, 1, *(pytest.param(each, marks=pytest.mark.slow) for each in range(2, 14 if EXHAUSTIVE else 5))],
)
def test_every_interface_counts_the_same_tests_after_any_sequence(stock, tmp_path, seed):
    chance = random.Random(seed)
    folder = tmp_path / "day"
    files = {}
    forces = {}
    excluded = set()

    def run(name):
        kind = chance.choice(["small", "large", "large", "tripped"])
        files[name] = folder / f"{name}.h5"
        result = put(stock, kind, folder, name)
        forces[name] = None if kind == "tripped" else result["brace_force_N"]

    run("J0")
    for step in range(1, 9):
        name = chance.choice(sorted(files))
        action = chance.choice(["test", "test", "retest", "exclude", "include", "rename", "correct"])
        if action == "test":
            run(f"J{step}")
        elif action == "rename":
            new = f"J{100 + step}"
            files[new] = lab.amend(files.pop(name), {"id": new}, by="Ana", reason="mislabelled")["record"]
            forces[new] = forces.pop(name)
            excluded = {new if each == name else each for each in excluded}
        elif action == "correct":
            lab.amend(files[name], {"moisture": f"{10 + step}%"}, by="Ana", reason="misread")
        elif (action == "include") == (name in excluded):
            with open_series(folder) as series:
                series.decide(name, action, "a reason")
            excluded = excluded | {name} if action == "exclude" else excluded - {name}
            if action == "retest":
                run(name)
        if step % 4 == 0:
            wanted = {name: force for name, force in forces.items() if force and name not in excluded}
            figures, told = counted_by_each(folder, tmp_path / str(step))
            assert {who: sorted(names) for who, names in told.items()} == dict.fromkeys(told, sorted(wanted))
            assert (figures and figures.mean) == (
                pytest.approx(statistics.fmean(wanted.values())) if wanted else None
            )
