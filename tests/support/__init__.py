"""Ways to run the product that the tests and the benchmarks share."""

import csv
import json
import os
import subprocess
import sys
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rigcontrol.methods.testfile import prepare_test
from rigcontrol.record.reader import read_summary
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.virtual import run_virtual
from rigcontrol_lab.rig._backends import SimOptions, simulated_job
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import built_in_rig_text, load_rig, suited_to
from rigcontrol_sim.card import VirtualBackend

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
LBF = 4.4482216152605
INCH = 0.0254
PSI = LBF / INCH**2
COMMAND = [sys.executable, "-m", "rigcontrol_ui.cli"]

SF44_10 = {
    "id": "SF44-10",
    "grade": "Select Structural",
    "length": "10 ft",
    "depth": "3.487 in",
    "thickness": "1.493 in",
    "modulus": "2.26e6 psi",
    "bow": "5/16 in",
}
QUICK = {"increments": 40, "increment_time": "0.25 s"}


def toml_text(method="braced_column", **sections):
    lines = [f'method = "{method}"']
    for name, keys in sections.items():
        lines += [
            f"[{name}]",
            *(f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None),
        ]
    return "\n".join(lines) + "\n"


def column_text(specimen=(), loading=(), brace=None, seed=1):
    """SF44-10 on six webs, with changes."""
    return toml_text(
        specimen=SF44_10 | dict(specimen),
        loading=dict(loading),
        brace={"webs_per_diagonal": 6} if brace is None else brace,
        simulation={"seed": seed},
    )


def rig_text(*replacements, extra="", name="sim"):
    """The built-in rig file, with each (old, new) replaced."""
    text = built_in_rig_text(name)
    for old, new in replacements:
        assert old in text, old
        text = text.replace(old, new)
    return text + extra


def real_columns():
    with (DATA / "waltz-columns.csv").open(newline="") as file:
        return {row["specimen"]: row for row in csv.DictReader(file)}


def real_column_text(row):
    specimen = {name: f"{row[name + '_in']} in" for name in ("length", "depth", "thickness", "bow")}
    specimen |= {"id": row["specimen"], "modulus": f"{row['modulus_psi']} psi"}
    loading = {"test_load": f"{row['test_load_lbf']} lbf"}
    return column_text(specimen, loading, {"webs_per_diagonal": int(row["webs_per_diagonal"])})


def read_truth(path):
    """The true state in lbf and inch. A row that is still being written is left out."""
    lines = path.read_text().split("\n")[1:-1]
    time, load, force, deflection = np.array([line.split(",")[:4] for line in lines], float).reshape(-1, 4).T
    return Truth(time, load / LBF, force / LBF, deflection / INCH)


@dataclass
class Truth:
    time: np.ndarray
    load: np.ndarray
    force: np.ndarray
    deflection: np.ndarray


@dataclass
class Run:
    summary: dict
    record: Path
    truth: Truth
    test: object

    @property
    def outcome(self):
        return self.summary["outcome"]

    @property
    def load(self):
        return self.summary["axial_load_N"] / LBF

    @property
    def force(self):
        return self.summary["brace_force_N"] / LBF

    @property
    def deflection(self):
        return self.summary["brace_deflection_m"] / INCH

    def true(self, column):
        """Any column of the truth file, in SI."""
        path = self.record.with_suffix(".csv")
        with path.open() as file:
            return np.loadtxt(file, delimiter=",", usecols=file.readline().strip().split(",").index(column))

    def when(self, kind, text=None):
        """The time of the first such event."""
        from rigcontrol.record.opening import open_record
        from rigcontrol.record.reader import read_events

        with open_record(self.record) as file:
            return next(
                e["time_s"] for e in read_events(file) if e["kind"] == kind and text in (None, e["text"])
            )


def run_inline(folder, text, faults=(), rig=None, name="run"):
    """One test in virtual time, in this process."""
    loaded = suited_to(load_rig("sim"), tomllib.loads(text), "test.toml")
    if rig is not None:
        loaded = replace(loaded, rig=parse_rig(rig, "rig.toml"), text=rig)
    test = prepare_test(tomllib.loads(text), text, loaded.rig, "test.toml", folder)
    record, truth = folder / f"{name}.h5", folder / f"{name}.csv"
    job, scenario = simulated_job(
        make_job(test, loaded, record), loaded, test, SimOptions(truth=truth, faults=faults)
    )
    run_virtual(job, VirtualBackend(scenario))
    return Run(read_summary(record), record, read_truth(truth), test)


def install(folder, group, name, target, *paths):
    """Leaves what pip would, and returns an environment in which the backend or the method is found."""
    (installed := folder / "site" / f"{name}-1.0.dist-info").mkdir(parents=True)
    (installed / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
    (installed / "entry_points.txt").write_text(f"[{group}]\n{name} = {target}\n")
    return importing_from(installed.parent, *paths)


def importing_from(*folders):
    """An environment in which Python looks in these folders first."""
    searched = [*map(str, folders), os.environ.get("PYTHONPATH", "")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(searched)}


def install_backend(folder, name, target):
    return install(folder, "rigcontrol.backends", name, target, ROOT)


def script(text, cwd, **options):
    (cwd / "script.py").write_text(text)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=cwd, capture_output=True, text=True, timeout=150, **options
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def command(*arguments, cwd=None, **options):
    """The command line, as a user runs it."""
    options.setdefault("stdin", None if "input" in options else subprocess.DEVNULL)
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=150,
        **options,
    )


def with_room_for(size):
    """Goes before a command, to limit its files. A `preexec_fn` can abort in a process that has used gRPC."""
    limit = f"import os, resource, sys; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}))"
    return [sys.executable, "-c", f"{limit}; os.execv(sys.argv[1], sys.argv[1:])"]
