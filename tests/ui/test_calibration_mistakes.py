"""A technician's ordinary mistakes, made at the command line. None may end as a valid calibration."""

import json
import shutil
from datetime import date, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

import rigcontrol_lab as api
from rigcontrol_lab.folder import make_lab_folder
from rigcontrol_ui.cli.commands import build_app
from tests.support import DATA, LBF, QUICK, ROOT, column_text, command

WHO = ("--by", "Ann", "--temperature", "21 C")
FAST = ("--yes", "--speed", "max")
CASES = DATA / "calibration"
WELL_SPACED = (0, 40, 70, 100, 200, 300, 400, 500)


class Lab:
    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *arguments, status=0, rig="rig.toml"):
        """In this process, for the commands that need no rig. Returns what is printed, or the refusal."""
        done = CliRunner().invoke(build_app("calibrate"), ["calibrate", *map(str, arguments), "--rig", rig])
        refused = isinstance(done.exception, api.InputError)
        assert (2 if refused else done.exit_code) == status, (done.output, done.exception)
        return str(done.exception) if refused else done.stdout

    def at_the_rig(self, *arguments, status=0, **options):
        done = command("calibrate", *arguments, **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def change(self, old, new, name="rig.toml"):
        text = (self.folder / name).read_text("utf-8")
        assert old in text
        (self.folder / name).write_text(text.replace(old, new, 1), "utf-8")

    def table(self, forces=WELL_SPACED, volts_per_lbf=0.002):
        rows = [f"{force},{force * volts_per_lbf + 1e-5 * run:.6f}" for run in range(3) for force in forces]
        (self.folder / "points.csv").write_text("\n".join(["reference_lbf,signal_V", *rows]))
        return "points.csv"

    def imported(self, table, *more, status=0, **options):
        return self(
            "import", "brace_force", table, "--standard", "cell", *WHO, *more, status=status, **options
        )

    def calibrated(self, *more, rig="rig.toml", **table):
        id = json.loads(self.imported(self.table(**table), *more, "--json", rig=rig))["id"]
        self("approve", id, "--by", "Lead", rig=rig)
        return id

    def status(self, rig="rig.toml", channel="brace_force"):
        return json.loads(self("status", "--json", rig=rig))[channel]

    def certificate(self, id):
        self("certificate", id, "--out", "page.html")
        return (self.folder / "page.html").read_text("utf-8")

    def test(self, name):
        (self.folder / "quick.toml").write_text(column_text(loading=QUICK))
        return api.simulate("quick.toml", rig="rig.toml", out=name)

    def flaw(self, channel, **flaws):
        settings = ", ".join(f'{key} = "{value}"' for key, value in flaws.items())
        self.change("[simulator]\n", f"[simulator]\nchannels.{channel} = {{ {settings} }}\n")

    def real(self):
        """The X Series file, with a standard."""
        text = (self.folder / "x-series.toml").read_text("utf-8").replace("[standards]", "")
        cell = (
            'cell = { description = "A cell", certificate = "7", uncertainty = "0.05%", floor = "0.02 lbf" }'
        )
        (self.folder / "real.toml").write_text(f"{text}\n[standards]\n{cell}\n", "utf-8")
        return "real.toml"


@pytest.fixture
def lab(tmp_path, monkeypatch):
    make_lab_folder(tmp_path)
    monkeypatch.chdir(tmp_path)
    return Lab(tmp_path)


@pytest.mark.slow
def test_practice_never_counts_on_the_real_rig_nor_displaces_its_calibration(lab):
    real = lab.real()
    lab.calibrated()
    assert lab.status(real)["state"] == "missing" and "simulated rig" in lab.status(real)["words"]
    true_one = lab.calibrated(rig=real)
    practice = lab.calibrated(volts_per_lbf=0.00201)
    assert [(each["state"], each["id"]) for each in (lab.status(real), lab.status())] == [
        ("valid", true_one),
        ("valid", practice),
    ]


@pytest.mark.slow
def test_a_released_calibration_holds_on_its_own_rig_only(lab):
    shutil.copytree(ROOT / "tests" / "formats" / "1" / "calibrations", lab.folder / "calibrations")
    assert lab.status()["id"] == "BRACE-1/1" and lab.status()["state"] in ("valid", "overdue")
    assert lab.status("x-series.toml")["state"] == "missing"
    assert "Calibration certificate" in lab.certificate("BRACE-1/1")
    lab.change("gain = 500", "gain = 550")
    assert lab.status()["state"] == "ended"
    assert lab.calibrated(volts_per_lbf=0.0022) == "BRACE-1/5"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("gain = 500", "gain = 550", "gain (from 500 to 550)"),
        ('excitation = "10 V"', 'excitation = "9 V"', "excitation"),
        ('sensitivity = "2 mV/V"', 'sensitivity = "2.1 mV/V"', "scale"),
        ("Dev1/ai1", "Dev1/ai3", "input of the DAQ card"),
        ("Dev1/ai1", "Dev2/ai1", "input of the DAQ card"),
        (
            '"differential"\nrange = "10 V"\npolarity = 1\n#',
            '"rse"\nrange = "10 V"\npolarity = 1\n#',
            "terminal",
        ),
        ('"10 V"\npolarity = 1\n#', '"5 V"\npolarity = 1\n#', "range"),
        ('serial = "BRACE-1"', 'serial = "BRACE-1"\nelectronics = "amplifier 2"', "electronics"),
    ],
)
def test_any_change_of_the_chain_ends_a_calibration(lab, old, new, named):
    lab.calibrated(rig=(real := lab.real()))
    lab.change("Column rig", "The old rig", real)
    assert lab.status(real)["state"] == "valid"
    lab.change(old, new, real)
    assert lab.status(real)["state"] == "ended" and named in lab.status(real)["words"]


@pytest.mark.slow
def test_after_a_change_of_gain_neither_a_test_nor_reprocessing_uses_the_wrong_calibration(lab):
    lab.calibrated()
    before = lab.test("before.h5").result
    lab.change("gain = 500", "gain = 550")
    after = lab.test("after.h5").result
    assert after["brace_force_N"] == pytest.approx(before["brace_force_N"], rel=0.005)
    assert "uncertainty" in before and "uncertainty" not in after and "has ended" in " ".join(after.warnings)
    lab.calibrated(volts_per_lbf=0.0022)
    again = json.loads(lab("reprocess", "before.h5", "--out", "again.h5", "--json"))
    assert again["brace_force_N"] == pytest.approx(before["brace_force_N"], rel=1e-9)


@pytest.mark.slow
def test_the_class_the_interval_and_the_range_carry_on(lab):
    lab.calibrated("--require", "ISO-0.5", "--valid-days", "30")
    lab.flaw("brace_force", gain_error="0.7%")
    done = command("calibrate", "verify", "brace_force", "--standard", "cell", *WHO, *FAST, "--json")
    stored = json.loads(done.stdout)
    assert (done.returncode, stored["conditions"]["required"]) == (1, "ISO-0.5")
    assert (stored["due"], max(stored["points"])[2]) == (
        str(date.today() + timedelta(30)),
        pytest.approx(500 * LBF),
    )
    lab.at_the_rig("verify", "brace_force", "--standard", "cell", "--require", "E4", *WHO, *FAST, status=1)
    assert lab.status()["state"] == "failed"
    lab.change('"0.7%"', '"0.1%"')
    lab.at_the_rig("verify", "brace_force", "--standard", "cell", *WHO, *FAST)
    assert lab.status()["words"] == f"BRACE-1/1, due {date.today() + timedelta(30)}"


@pytest.mark.slow
def test_a_run_that_finds_the_active_calibration_out_fails_it_and_lists_the_tests(lab):
    lab.calibrated()
    lab.test("vouched-for.h5")
    lab.at_the_rig("verify", "brace_force", "--standard", "cell", *WHO, *FAST)
    lab.test("in-doubt.h5")
    lab.flaw("brace_force", gain_error="4.9%")
    said = lab.at_the_rig("run", "brace_force", "--standard", "cell", *WHO, *FAST, status=1)
    assert (
        "FAILED" in said
        and "% out at 500 lbf" in said
        and "in-doubt.h5" in said
        and "vouched-for" not in said
    )
    assert lab.status()["state"] == "failed" and "BRACE-1/4 found it +4." in lab.certificate("BRACE-1/1")
    lab("approve", "BRACE-1/4", "--by", "Lead")
    assert (lab.status()["state"], lab.status()["id"]) == ("valid", "BRACE-1/4")


def test_badly_spaced_points_do_not_fail_a_sound_active_calibration(lab):
    lab.calibrated()
    lab.imported(lab.table((0, 100, 455, 470, 485, 500)), status=1)
    assert lab.status()["state"] == "valid"


@pytest.mark.parametrize(
    ("fraction", "required", "meets"),
    [("5%", "ISO-0.5", 0), ("5%", "E4", 0), ("0.2%", "ISO-0.5", 0), ("0.2%", "E4", 1)],
)
def test_the_reference_must_be_good_enough_for_the_class(lab, fraction, required, meets):
    lab.change('uncertainty = "0.05%"', f'uncertainty = "{fraction}"')
    said = lab.imported(lab.table(), "--require", required, status=1 - meets)
    assert ("Meets" in said, "Class 0.5" in said) == (meets, False)
    if not meets:
        assert "good to only" in lab(
            "run", "brace_force", "--standard", "cell", "--require", required, *WHO, status=2
        )


@pytest.mark.slow
def test_a_mass_in_the_wrong_unit_is_asked_again_and_whoever_resumes_is_recorded(lab):
    options = ("run", "brace_force", "--standard", "weights", "--top", "500 lbf")
    said = lab.at_the_rig(*options, *WHO, input="\n" * 7 + "40 kg\n40 lb\n", status=3)
    assert "that is 88.16 lbf, and this point is 40 lbf" in said
    said = lab.at_the_rig(*options, "--by", "Bo", "--temperature", "30 C", *FAST)
    assert "from 40.0 lbf to 500.0 lbf" in said and "21 to 30 °C" in said
    assert (
        "by Ann, at 21 °C; from point 3 on" in (page := lab.certificate("BRACE-1/1"))
        and "by Bo, at 30 °C" in page
    )
    lab.change("approval_by_another = false", "approval_by_another = true", "lab.toml")
    for who in ("ann", " Bo."):
        assert "another person" in lab("approve", "BRACE-1/1", "--by", who, status=2)
    lab("approve", "BRACE-1/1", "--by", "Cy")


@pytest.mark.slow
def test_a_cell_wired_in_reverse_is_stopped_at_its_first_large_point(lab):
    lab.change("[simulator]\n", "[simulator]\nchannels.brace_force = { reversed = true }\n")
    assert "wrong sign" in lab.at_the_rig("run", "brace_force", "--standard", "cell", *WHO, *FAST, status=2)


@pytest.mark.thinned(1)
@pytest.mark.slow
@pytest.mark.parametrize("offset", ["40 mV", "-40 mV"])
def test_the_ram_calibrates_a_cell_with_an_offset_once_the_reference_shows_no_load(lab, offset):
    lab.flaw("axial_load", offset=offset)
    options = ("--standard", "cell", "--apply", "--top", "2000 lbf", "--degree", "1")
    assert "Meets ASTM E4" in lab.at_the_rig("run", "axial_load", *options, *WHO, *FAST)
    lab("approve", "AXIAL-1/1", "--by", "Lead")
    assert lab.test("run.h5").result.outcome == "equilibrium"


@pytest.mark.slow
def test_the_ram_finds_the_block_again_after_each_zero_within_commissioned_limits(lab):
    lab.change(
        'on = "axial", threshold = "150 lbf", share = "2%"',
        'on = "axial", threshold = "36 lbf", share = "2%"',
    )
    options = ("--standard", "cell", "--apply", "--top", "14000 lbf")
    assert "Meets ASTM E4" in lab.at_the_rig("run", "axial_load", *options, *WHO, *FAST)


@pytest.mark.slow
def test_a_load_that_is_really_on_is_not_taken_for_an_offset(lab):
    lab.change("[simulator]\n", '[simulator]\ninitial_load = "200 lbf"\n')
    for line in ('heartbeat = "heartbeat"', 'pressure_enable = "pressure_enable"'):
        lab.change(line, "")
    said = lab.at_the_rig("run", "axial_load", "--standard", "cell", "--apply", *WHO, *FAST, status=2)
    assert "so a load is on" in said


@pytest.mark.slow
def test_a_zero_that_has_moved_can_be_set_anew_within_bounds(lab):
    lab.flaw("axial_load", offset="40 mV")
    with pytest.raises(api.InputError, match=r"still loaded.*calibrate zero"):
        lab.test("stuck.h5")
    assert "Set the zero at" in lab.at_the_rig("zero", "axial_load", "--by", "Ann", *FAST)
    record = lab.test("run.h5")
    assert record.result["axial_load_N"] == pytest.approx(record.truth["axial_load"].max(), rel=0.01)
    lab.change('"40 mV"', '"230 mV"')
    assert "may be a load" in lab.at_the_rig("zero", "axial_load", "--by", "Ann", *FAST, status=2)


@pytest.mark.slow
def test_the_advice_on_raising_the_gain_works(lab):
    lab.change("gain = 500", "gain = 2000")
    assert "195,000 ohms or more" in lab("daily", "brace_force", "--shunt", "--by", "Ann", status=2)
    lab.change("shunt_ohms = 60000", "shunt_ohms = 240000")
    lab.change('on = "brace_force", threshold = "2000 lbf"', 'on = "brace_force", threshold = "1000 lbf"')
    said = lab.at_the_rig("run", "brace_force", "--standard", "cell", "--top", "500 lbf", *WHO, *FAST)
    assert "Meets ASTM E4 as left, from 10.0 lbf" in said
    lab("approve", "BRACE-1/1", "--by", "Lead")
    assert "Passes" in lab.at_the_rig("daily", "brace_force", "--shunt", "--by", "Ann", *FAST)
    assert lab.test("run.h5").result.outcome == "equilibrium"


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("good", 1, "the step from 200 lbf to 400 lbf is too wide"),
        ("bunched", 1, "the step from 100 lbf to 455 lbf is too wide"),
        ("reversed", 2, "wrong sign"),
        ("mv", 2, "a missing amplifier"),
        ("low_end_out", 0, "from 100.0 lbf to 1,000 lbf. Below that range: an error of +5."),
        ("negsign", 1, "verified in that direction"),
        ("mvv", 0, "a gain of 500 and 10 V of excitation"),
        ("onerun", 1, "calibrate enter"),
    ],
)
def test_each_kind_of_table(lab, name, status, words):
    assert words in lab.imported(CASES / f"{name}.csv", status=status)


def test_a_table_in_the_wrong_unit_is_stopped(lab):
    assert "N for lbf" in lab.imported(lab.table(volts_per_lbf=0.002 / LBF), status=2)


@pytest.mark.slow
def test_both_directions_are_verified_each_by_itself(lab):
    negative = [-force for force in WELL_SPACED]
    assert "from -40.0 lbf to -500.0 lbf" in lab.imported(lab.table(negative))
    assert "from 40.0 lbf to 500.0 lbf." in lab.imported(lab.table(negative, -0.002))
    assert "ASTM E4, negative, as left: Fails" in lab.imported(
        lab.table([*WELL_SPACED, 0, -100, -500]), status=1
    )
    said = lab.at_the_rig(
        "run", "brace_force", "--standard", "cell", "--top", "500 lbf", "--direction", "both", *WHO, *FAST
    )
    assert "from 40.0 lbf to 500.0 lbf and from -40.0 lbf to -500.0 lbf" in said
    assert json.loads(lab("uncertainty", "BRACE-1/4", "--json", "--rig", "rig.toml", " -100 lbf"))[
        "in_verified_range"
    ]


def test_a_table_of_the_cell_alone_takes_the_amplifier_into_its_budget(lab):
    lab.imported(CASES / "mvv.csv")
    budget = json.loads(lab("uncertainty", "BRACE-1/1", "1000 lbf", "--json"))
    assert budget["amplifier_N"] == pytest.approx(5 * LBF) and budget["expanded_N"] > 9.8 * LBF


ISSUED = ("--issuer", "Far Away Labs", "--number", "C-77", "--uncertainty", "0.04%", "--by", "Ann")
AS_COEFFICIENTS = ("--coefficients", "0 4.00625e-4", "--reference-unit", "lbf", "--signal-unit", "mV/V")


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        [CASES / "mvv.csv"],
        [CASES / "onerun.csv"],
        [*AS_COEFFICIENTS, "--low", "500 lbf", "--top", "5000 lbf"],
    ],
)
def test_an_outside_labs_certificate_is_entered_as_such(lab, source):
    issued = date.today() - timedelta(100)
    stored = json.loads(lab("enter", "brace_force", *source, *ISSUED, "--date", issued, "--json"))
    assert np.polynomial.polynomial.polyval(4.006, stored["polynomial"]) / LBF == pytest.approx(
        2000, rel=2e-4
    )
    lab("approve", "BRACE-1/1", "--by", "Lead")
    assert lab.status()["words"] == f"BRACE-1/1, due {issued + timedelta(365)}"
    assert "certificate C-77 of Far Away Labs" in lab.certificate("BRACE-1/1")


def test_an_outside_certificate_must_be_whole_and_good_enough(lab):
    table, today = CASES / "mvv.csv", ("--date", date.today())
    assert "in the future" in lab("enter", "brace_force", table, *ISSUED, "--date", "2999-01-01", status=2)
    assert "their range" in lab("enter", "brace_force", *AS_COEFFICIENTS, *ISSUED, *today, status=2)
    assert "not good enough" in lab(
        "enter", "brace_force", table, *ISSUED, *today, "--uncertainty", "3%", status=1
    )


@pytest.mark.slow
def test_a_superseded_or_withdrawn_certificate_says_so(lab):
    first, second = lab.calibrated(), lab.calibrated()
    assert f"SUPERSEDED by calibration {second}" in lab.certificate(first)
    assert f"<th>Replaces</th><td>{first}" in lab.certificate(second)
    lab.test("used-it.h5")
    assert "needs its reason" in lab("withdraw", second, "--by", "Lead", "--reason", " ", status=2)
    assert "used-it.h5" in lab("withdraw", second, "--by", "Lead", "--reason", "a wrong weight")
    assert (lab.status()["state"], lab.status()["id"]) == ("withdrawn", None)
    assert "by Lead: a wrong weight" in lab.certificate(second)
    assert "was withdrawn" in lab("approve", second, "--by", "Lead", status=2)


@pytest.mark.parametrize("names", [["0003-withdrawal.json"], ["0003-withdrawal.json", "newest.txt"]])
def test_deleting_the_newest_record_is_noticed(lab, names):
    lab("withdraw", lab.calibrated(), "--by", "Lead", "--reason", "dropped")
    for name in names:
        (lab.folder / "calibrations" / "BRACE-1" / name).unlink()
    assert lab.status()["state"] == "altered"


def test_a_slip_in_copying_an_outside_certificate_is_stopped(lab):
    today, whole = ("--date", date.today()), ("--low", "500 lbf", "--top", "5000 lbf")
    transposed = [each.replace("4.00625", "4.60025") for each in AS_COEFFICIENTS]
    assert "+15.0% from the rig file's" in lab(
        "enter", "brace_force", *transposed, *whole, *ISSUED, *today, status=2
    )
    rows = ["0,0", "1000,0.4000", "2000,0.8001", "3000,1.2001", "4000,1.6002", "5000,2.0300"]
    (lab.folder / "slip.csv").write_text("\n".join(["Force (lbf),Output (mV/V)", *rows]))
    assert "point at 5,000 lbf" in lab("enter", "brace_force", "slip.csv", *ISSUED, *today, status=2)


def test_what_has_expired_or_ended_cannot_be_approved_and_a_large_change_is_pointed_out(lab):
    first = lab.calibrated()
    lab("enter", "brace_force", CASES / "mvv.csv", *ISSUED, "--date", "2020-03-04")
    assert "was due again" in lab("approve", "BRACE-1/3", "--by", "Lead", status=2)
    lab.change("gain = 500", "gain = 600")
    assert "has ended" in lab("approve", first, "--by", "Lead", status=2)
    assert "readings by +20.0%" in lab.imported(lab.table())
    assert "readings by +20.0%" in lab("approve", "BRACE-1/4", "--by", "Lead")
