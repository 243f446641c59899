"""Makes the manual's sample report. Given a folder, it makes a lab there with that report and two more.

python -m docs.sample_reports [DIR]
"""

import random
import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

import rigcontrol_lab as lab
from rigcontrol.units import System
from rigcontrol_lab.profile import change_profile
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.series import Series, SeriesFile
from tests.support import command

TECHNICIAN = ("--by", "Technician", "--temperature", "21 C", "--yes", "--speed", "20")
CALIBRATIONS = {
    "BRACE-1/1": ("brace_force", "--standard", "cell", "--top", "500 lbf"),
    "AXIAL-1/1": ("axial_load", "--standard", "cell", "--apply", "--top", "14000 lbf"),
    "LVDT-1/1": ("brace_deflection", "--standard", "gauge"),
}


def calibrated_lab(folder):
    assert command("init", folder).returncode == 0
    change_profile(folder, name="Sample Timber Laboratory")
    commissioning = ("--rig", "rig.toml", "--test", "spare.toml", "--yes", "--speed", "max")
    assert command("commission", *commissioning, cwd=folder).returncode == 0
    for name, arguments in CALIBRATIONS.items():
        for words in (("run", *arguments, *TECHNICIAN), ("approve", name, "--by", "Lab manager")):
            done = command("calibrate", *words, cwd=folder)
            assert done.returncode == 0, done.stdout + done.stderr


def write_joint(path):
    slip = np.linspace(0, 0.2, 400)
    force = (130 + 350 * slip) * -np.expm1(-slip / 0.025) + np.random.default_rng(1).normal(0, 0.3, len(slip))
    np.savetxt(path, np.transpose([slip, force]), "%.5f", ",", header="slip (in),load (lbf)", comments="")


def column(number, draw):
    return {
        "id": f"J{number}",
        "grade": "Select Structural",
        "length": "10 ft",
        "depth": f"{draw.gauss(3.49, 0.01):.3f} in",
        "thickness": f"{draw.gauss(1.495, 0.006):.3f} in",
        "modulus": f"{draw.gauss(2.1, 0.15):.2f}e6 psi",
        "bow": f"{draw.randint(8, 15)}/32 in",
        "moisture": f"{draw.gauss(12, 0.8):.1f}%",
    }


def braced_columns(folder):
    """Twelve columns on a measured joint. J4 trips and is tested again, J7 is retested, and J9 is excluded."""
    write_joint(folder / "two-nails.csv")
    settings = {"method": "braced_column", "brace": {"table": str(folder / "two-nails.csv")}}
    records = folder / "records" / "columns"
    setup = SeriesFile(name="Ten-foot webs on a two-nail joint", settings=settings)
    draw = random.Random(4)
    with closing(Series(records, load_rig(str(folder / "rig.toml")), System.US, setup)) as series:

        def test(specimen, seed, faults=()):
            labels = {"species": "Douglas fir", "bundle": 1 + int(specimen["id"][1:]) // 7}
            written = series.setup.settings | {
                "specimen": specimen,
                "labels": labels,
                "simulation": {"seed": seed},
            }
            lab.simulate(
                written, rig=folder / "rig.toml", out=records / f"{specimen['id']}.h5", faults=faults
            )

        for number in range(1, 13):
            specimen = column(number, draw)
            test(specimen, number, ["brace_force_unplugged@90"] if number == 4 else ())
            if reason := {4: "the cable was plugged in again", 7: "it was mounted off centre"}.get(number):
                series.decide(specimen["id"], "retest", reason)
                test(specimen, 100 + number)
        series.decide("J9", "exclude", "one end was split before the test")
    lab.describe_failure(records / "J9.h5", mode="Splitting", remark="The split grew by 2 in under the load.")
    lab.amend(records / "J2.h5", {"moisture": "11.4%"}, by="Operator", reason="misread from the meter")
    comments = "This is a sample. Its boards, its joint and its rig are all simulated."
    return lab.report(
        records, folder / "columns.pdf", project="Web bracing", customer="None", comments=comments
    )


def beams(folder, name, count):
    for number in range(1, count + 1):
        specimen = {
            "id": f"B{number}",
            "length": "1800 mm",
            "depth": "95 mm",
            "thickness": "45 mm",
            "modulus": "11 GPa",
        }
        simulation = {"material": "wood", "scatter": "20%", "seed": number}
        written = {"method": "compression_bending", "specimen": specimen, "simulation": simulation}
        lab.simulate(written | {"labels": {"species": "Norway spruce"}}, out=folder / name / f"B{number}.h5")
    return lab.report(folder / name, folder / f"{name}.pdf")


def main(out):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(out or scratch).absolute()
        calibrated_lab(folder)
        report = braced_columns(folder)
        if out:
            beams(folder, "beams", 30)
            beams(folder, "two", 2)
        else:
            shutil.copyfile(report, Path(__file__).with_name("sample-report.pdf"))


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else None)
