"""Measured brace curves: the layouts of testing machines, and what is done to a raw record."""

import hashlib
import json
import shutil

import numpy as np
import openpyxl
import pytest

import rigcontrol_lab as lab
from rigcontrol.errors import InputError
from rigcontrol.measured.curve import read_curve
from tests.support import DATA, INCH, LBF, QUICK, column_text, command, rig_text, run_inline
from tests.support.joints import Joint, errors, spoiled_record

FILES = DATA / "files"
SLIPS = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5])
# The joint that all of tests/data/files show, in mm and N.
LOADS = (210 + 26 * SLIPS) * -np.expm1(-620 * SLIPS / 210)
POINTS = list(zip(SLIPS.tolist(), LOADS.round(4).tolist(), strict=True))


def rows(pattern, points=POINTS):
    return "".join(
        pattern.format(t=time, x=slip, f=load, kn=load / 1000, far=2 * slip) + "\n"
        for time, (slip, load) in enumerate(points)
    )


def read(tmp_path, text, encoding="utf-8", **columns):
    (tmp_path / "joint.txt").write_text(text, encoding)
    return read_curve([tmp_path / "joint.txt"], **columns)


def read_arrays(tmp_path, slips, forces):
    np.savetxt(tmp_path / "raw.csv", np.c_[1000 * slips, forces], "%.8g", ",", header="Slip (mm),Load (N)")
    return read_curve([tmp_path / "raw.csv"])


def assert_is_the_joint(found, *noted):
    assert np.array([found.curve.deflections, found.curve.forces]) == pytest.approx(
        np.array([SLIPS / 1000, LOADS]), rel=1e-5
    )
    assert [words for words in noted if words not in " ".join(found.notes)] == []


@pytest.mark.parametrize(
    ("name", "within", "noted"),
    [
        ("raw-noise.csv", 0.03, "smoothed"),
        ("softening.csv", 0.01, "ends at the peak, 340 N at 5 mm"),
        ("machine-headings.csv", 0.01, "Stroke"),
        ("foreign-headings.txt", 0.01, "Standardweg"),
        ("slip-heading.csv", 0.01, "Slip"),
        ("mts793-negative-blocks.dat", 0.01, "magnitudes"),
        ("lvm-catman.lvm", 0.01, "Newtons"),
        ("unzeroed.csv", 0.01, "zero offset is 2 mm and 0.3 N"),
        ("crosshead-over-slip.csv", 0.01, 'not taken from column 2 "Extension (mm)"'),
    ],
)
def test_each_kind_of_export_gives_its_joint(name, within, noted):
    found = read_curve([FILES / name])
    assert [found.curve.force_at(slip) for slip in (0.0005, 0.001, 0.003)] == pytest.approx(
        [172.0, 223.7, 288.0], rel=within
    )
    assert noted in " ".join(found.notes)


RESULTS = 'Results Table 1\n,Maximum Force,Extension at Maximum\n,(N),(mm)\n"1","340","5"\n"2","350","6"\n\n'
BLUEHILL = "{},Time,Displacement,Force\n,(s),(mm),(kN)\n"
CATMAN = "HBM_CATMAN_DATAFILE_40\n\n01.02.2026\nCHANNELS: 3\n\nZeit CH=1\tWA CH=2\tU9C CH=3\ns\tmm\tkN\n"
LAYOUTS = {
    "results above": RESULTS + BLUEHILL.format(1) + rows('"","{t}","{x}","{kn:.7f}"'),
    "results below": "Weg;Kraft\nmm;N\n" + rows("{x};{f}").replace(".", ",") + "\nFmax;smax\nN;mm\n340;5\n",
    "summary below": "Time (s),Stroke (mm),Load (N)\n" + rows("{t},{x},{f}") + "Average,1.4,180\n",
    "catman": CATMAN
    + "dt =10 ms\tdt =10 ms\tdt =10 ms\n0  Zero\t2.5  Zero\t0  Zero\n\n"
    + rows("{t}\t{x}\t{kn}\t"),
    "aligned": "Joint 7, nailed\n\n  Time (s)   Joint slip (mm)   Applied Load (N)\n"
    + rows("{t:8}{x:14}{f:16}"),
    "single spaces": "# slip [mm] load [N]\n" + rows("{x} {f}"),
    "aligned, with a row of units": "  Stroke     Axial Force\n      mm      N\n" + rows("{x:8}{f:12}"),
    "clock and comments": "Clock,Travel [mm],Load [N],Remark\n" + rows("10:00:{t:02},{x},{f},ok"),
    "units that change": "Slip,Load\nmm,N\n"
    + rows("{x},{f}", POINTS[:7])
    + "Load,Slip\nkN,mm\n"
    + rows("{kn},{x}", POINTS[7:]),
    "a command beside it": "Axial Command (mm),Axial Displacement (mm),Axial Force (N)\n"
    + rows("{far},{x},{f}"),
    "one force in two units": "Stroke (mm),Force (kN),Force (N)\n" + rows("{x},{kn},{f}"),
    "a factor": "Slip (10^-3 m),Load (1000 N)\n" + rows("{x},{kn}"),
    "unit after a slash": "s / mm;F / N\n" + rows("{x:e};{f:e}").replace(".", ","),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_layouts_of_testing_machines(tmp_path, layout):
    assert_is_the_joint(read(tmp_path, LAYOUTS[layout]))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp932", "時間,ｽﾄﾛｰｸ,試験力\nsec,mm,N"),
        ("gbk", "时间(s),位移（mm）,载荷（N）"),
        ("cp950", "時間(s),位移(mm),荷重(N)"),
        ("cp949", "시간(s),변위(mm),하중(N)"),
        ("cp1251", '"Время, с","Перемещение, мм","Нагрузка, Н"'),
        ("cp1250", "Czas [s],Wydłużenie [mm],Siła [N]"),
        ("cp1252", "Durée (s),Déplacement (mm),Force générée (N)"),
    ],
)
def test_code_pages_and_foreign_headings(tmp_path, encoding, header):
    found, as_utf8 = (
        read(tmp_path, f"{header}\n" + rows("{t},{x},{f}"), each) for each in (encoding, "utf-8")
    )
    assert_is_the_joint(found, *["not UTF-8"] * (encoding != "cp1252"))
    assert found.notes[0] == as_utf8.notes[0]


def test_whatever_is_left_out_is_named(tmp_path):
    text = (
        "Slip (mm),Load (N)\n"
        + rows("{x},{f}", POINTS[:3])
        + "0.15,NaN\n0.17,\npaused\n"
        + rows("{x},{f}", POINTS[3:])
    )
    assert_is_the_joint(read(tmp_path, text), "missing reading: rows 5 and 6", "as words: row 7")
    assert_is_the_joint(read(tmp_path, LAYOUTS["results below"]), "another table: row 19")


def test_two_columns_that_could_serve_are_listed_and_either_can_be_chosen(tmp_path):
    text = "Time (s),Extension (mm),LVDT (mm),Load (N)\n" + rows("{t},{far},{x},{f}")
    with pytest.raises(
        InputError, match=r'2 "Extension \(mm\)", 3 "LVDT \(mm\)".*--deflection.*deflection = '
    ):
        read(tmp_path, text)
    for name in ("LVDT", "lvdt (mm)", "3", 3):
        assert_is_the_joint(read(tmp_path, text, deflection=name))
    for name, cause in (("LVDT (in)", "no column"), ("9", "no column"), ("Time", "not a unit of length")):
        with pytest.raises(InputError, match=cause):
            read(tmp_path, text, deflection=name)


def test_a_unit_is_never_guessed_but_can_be_given(tmp_path):
    with pytest.raises(InputError, match=r"'Slip' has no unit.*\n.*'Load' has no unit"):
        read(tmp_path, "Slip,Load\n" + rows("{x},{f}"))
    assert_is_the_joint(
        read(tmp_path, "Slip,Load\n" + rows("{x},{f}"), deflection="Slip (mm)", force="2 (N)")
    )
    assert_is_the_joint(read(tmp_path, rows("{t}\t{x}\t{f}"), deflection="2 (mm)", force="3 (N)"))
    with pytest.raises(InputError, match="no unit"):  # The results' units are not the readings'.
        read(tmp_path, RESULTS + "Time,Displacement,Force\n" + rows("{t},{x},{f}"))


def test_a_workbooks_other_tabs_are_named_and_can_be_asked_for(tmp_path):
    book = openpyxl.Workbook()
    for name, factor in (("J1", 2), ("J2", 1)):
        sheet = book.create_sheet(name)
        for row in [("Slip (mm)", "Load (N)"), *((slip, factor * load) for slip, load in POINTS)]:
            sheet.append(row)
    book.save(tmp_path / "joints.xlsx")
    first = read_curve([tmp_path / "joints.xlsx"])
    assert first.curve.end_force == pytest.approx(680) and "joints.xlsx#J2" in " ".join(first.notes)
    assert_is_the_joint(read_curve([tmp_path / "joints.xlsx#J2"]))


@pytest.mark.thinned(20)
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_a_spoiled_record_gives_its_joint_back(tmp_path, seed):
    random = np.random.default_rng(seed)
    joint = Joint(random)
    curve = read_arrays(tmp_path, *spoiled_record(joint, random)).curve
    force, tangent = errors(joint, curve)
    assert force < 0.03 and tangent < 0.15
    assert curve.end_force == pytest.approx(joint.peak, rel=0.03)


@pytest.mark.parametrize("spoiler", ["hum", "steps", "spikes", "toe", "reversed cycles", "rests", "break"])
def test_what_real_machines_do_to_a_record(tmp_path, spoiler):
    random = np.random.default_rng(2)
    joint = Joint(random)
    slip = np.linspace(0, joint.end, 4000)
    force = joint.force(slip)
    if spoiler == "hum":
        force += 0.005 * joint.peak * np.sin(0.3 * np.arange(len(slip)))
    elif spoiler == "steps":
        slip, force = (np.round(250 * each / each[-1]) * each[-1] / 250 for each in (slip, force))
    elif spoiler == "spikes":
        force[[700, 2500]], slip[1500] = (3 * joint.peak, -joint.peak), 5 * joint.end
    elif spoiler == "toe":
        gentle = np.linspace(-0.2 * joint.end, 0, 800, endpoint=False)
        slip, force = np.append(gentle, slip), np.append(0 * gentle, force)
        force = np.maximum(force, 0.04 * joint.peak * np.clip(1 + 5 * slip / joint.end, 0, 1))
    elif spoiler == "reversed cycles":
        for at in (3900, 2000, 800):
            there_and_back = np.cos(np.linspace(0, 2 * np.pi, 600))
            slip = np.insert(slip, at, slip[at - 1] * there_and_back)
            force = np.insert(
                force, at, force[at - 1] * there_and_back**3 * np.where(there_and_back < 0, 1.1, 0.9)
            )
    elif spoiler == "rests":
        for at in (3000, 1000):
            slip = np.insert(slip, at, np.full(2000, slip[at]))
            force = np.insert(force, at, force[at] * np.linspace(1, 0.93, 2000))
    else:
        slip, force = np.append(slip, joint.end + slip), np.append(force, 0 * force)
    noisy = force + random.normal(0, 0.001 * joint.peak * (spoiler != "steps"), len(force))
    force_error, tangent_error = errors(joint, read_arrays(tmp_path, slip, noisy).curve)
    assert force_error < 0.03 and tangent_error < 0.15


@pytest.mark.parametrize("seed", range(20))
def test_a_clean_table_of_any_shape_is_followed_exactly(tmp_path, seed):
    random = np.random.default_rng(seed)
    count = int(random.choice([1, 3, 12, 25, 400]))
    if count > 25:
        slips = np.linspace(0.001 / count, 0.001, count)
        forces = 500 * (slips / 0.001) ** random.uniform(0.5, 1.5)
    else:
        slips, forces = (np.cumsum(random.uniform(1, 1.4, count)) * size for size in (1e-4, 20))
        forces = forces ** random.uniform(0.4, 2)
    points = np.array([np.append(0, slips), np.append(0, forces)])
    found = read_arrays(tmp_path, *points[:, seed % 2 :])
    assert np.array([found.curve.deflections, found.curve.forces]) == pytest.approx(points, rel=1e-7)
    assert len(found.notes) == 1


def test_noise_alone_is_no_curve(tmp_path):
    with pytest.raises(InputError, match="never rises clear of its noise"):
        read_arrays(tmp_path, np.linspace(0, 0.005, 2000), np.random.default_rng(0).normal(0, 1, 2000))


def test_replicates_give_their_mean_in_several_files_or_in_one(tmp_path):
    tests = [
        [(slip, 0.9 * load) for slip, load in POINTS],
        [(slip, 1.1 * load) for slip, load in POINTS] + [(6, 400)],
    ]
    for number, points in enumerate(tests):
        (tmp_path / f"{number}.csv").write_text("Slip (mm),Load (N)\n" + rows("{x},{f}", points))
    assert_is_the_joint(
        read_curve([tmp_path / "0.csv", tmp_path / "1.csv"]), "mean force of 2 tests", "within 10%"
    )
    stacked = "".join(BLUEHILL.format(n) + rows(",{t},{x},{kn}", points) for n, points in enumerate(tests, 1))
    assert_is_the_joint(read(tmp_path, RESULTS + stacked), "mean force of 2 tests")
    with pytest.raises(InputError, match="the same"):
        read_curve([tmp_path / "0.csv", tmp_path / "0.csv"])


@pytest.mark.slow
def test_the_command_prints_the_curve_its_notes_and_a_plot(tmp_path):
    done = command("curve", FILES / "crosshead-over-slip.csv", "--deflection", "Extension", "--json")
    found = json.loads(done.stdout)
    assert found["deflection_m"][-1] == pytest.approx(0.0061333) and "Extension" in found["notes"][0]
    done = command("curve", FILES / "raw-noise.csv", "--plot", tmp_path / "curve.png")
    assert "Note: The curve is smoothed" in done.stdout and (tmp_path / "curve.png").stat().st_size > 20_000
    assert (
        command("curve", FILES / "raw-noise.csv", "--webs", "3").returncode
        == command("curve").returncode
        == 2
    )


@pytest.mark.slow
def test_a_test_follows_a_raw_record_and_keeps_its_curve_notes_and_hash(tmp_path):
    source = shutil.copy(FILES / "raw-noise.csv", tmp_path / "joint.csv")
    run = run_inline(tmp_path, column_text(loading=QUICK, brace={"table": ["joint.csv"], "force": 3}))
    slip = run.truth.deflection[run.truth.time < run.when("result")][-1] * INCH * 1000
    assert run.outcome == "equilibrium"
    assert run.force * LBF == pytest.approx((210 + 26 * slip) * -np.expm1(-620 * slip / 210), rel=0.03)
    digest, curve = hashlib.sha256(source.read_bytes()).hexdigest(), read_curve([source]).curve
    source.unlink()
    record = lab.load_record(run.record)
    assert record.setup["tables"]["table_1"]["sources"]["file_1"] == {"name": "joint.csv", "sha256": digest}
    assert record.setup["curve"]["force_N"] == list(curve.forces)
    assert any("smoothed" in note for note in record.result.notes) and lab.replay(run.record).same


@pytest.mark.slow
def test_a_joint_beyond_the_rig_is_followed_to_its_limit_and_never_said_to_fail(tmp_path):
    (tmp_path / "long.csv").write_text("Slip (in),Load (lbf)\n0.1,20\n2,200\n")
    (tmp_path / "strong.csv").write_text("Slip (in),Load (kip)\n0.1,2\n1,15\n")
    strong, long = (
        run_inline(
            tmp_path, column_text(loading=QUICK, brace={"table": f"{name}.csv"}), rig=rig_text(), name=name[0]
        )
        for name in ("strong", "long")
    )
    assert strong.outcome == "equilibrium" and strong.test.setup["curve"]["force_N"][-1] <= 5000 * LBF
    assert "would hold to 15,000 lbf" in strong.summary["notes"][-1]
    assert long.outcome == "tripped" and long.truth.deflection.max() < 0.5
