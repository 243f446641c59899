"""The examples, run as a user would from another folder."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec

import pytest

import rigcontrol_lab as lab
from rigcontrol import methods
from rigcontrol.methods import Board, Method, Move, Ramp, assemble
from rigcontrol.units import System
from rigcontrol_lab.wording import measured_rows
from tests.support import INCH, LBF, ROOT, column_text, command, install, rig_text, script, static
from tests.support.live import PATIENT, SHORT

EXAMPLES = ROOT / "examples"


def installed(folder, example):
    copy = shutil.copytree(EXAMPLES / example, folder / example)
    ((group, points),) = tomllib.loads((copy / "pyproject.toml").read_text())["project"][
        "entry-points"
    ].items()
    return install(folder, group, *points.popitem(), copy)


@pytest.mark.parametrize(
    ("page", "files"),
    [
        ("backends.md", ["own_backend/toy_card.py", "own_backend/pyproject.toml"]),
        ("own-method.md", ["own_method/creep.py", "own_method/pyproject.toml", "own_method/C1.toml"]),
        ("own-law.md", ["own_law/damaged_spring.py", "own_law/pyproject.toml"]),
    ],
)
def test_the_docs_show_the_examples_as_they_are(page, files):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert all((EXAMPLES / name).read_text() in text for name in files)


@pytest.mark.slow
def test_the_series(tmp_path):
    said = script((EXAMPLES / "series.py").read_text(), tmp_path)
    forces = [float(force) for force in re.findall(r"equilibrium at ([\d.]+) lbf", said)]
    assert len(forces) == 3 and forces == sorted(forces)
    assert "stuck valve: tripped" in said and (tmp_path / "series" / "report.html").exists()


@pytest.mark.slow
def test_a_labs_own_method_runs_reports_and_replays(tmp_path):
    arguments = ("run", "own_method/C1.toml", "--rig", "sim", "--speed", "max", "--out", "c.h5", "--json")
    environment = installed(tmp_path, "own_method")
    assert "'creep' is not known" in command(*arguments, cwd=tmp_path).stderr
    result = json.loads(command(*arguments, cwd=tmp_path, env=environment).stdout)
    # P L / E A, and the frame's 500 kN/mm.
    assert result["shortening_m"] == pytest.approx(20e3 * 0.3 / (10e9 * 0.089 * 0.038) + 20e3 / 5e8, rel=0.06)
    command("report", "c.h5", cwd=tmp_path, env=environment, check=True)
    assert "the shortening was watched" in (tmp_path / "c.html").read_text(encoding="utf-8")
    assert json.loads(command("replay", "c.h5", "--json", cwd=tmp_path, env=environment).stdout)["same"]
    assert "Creep" in command("show", "c.h5", cwd=tmp_path).stdout  # Its record needs no method to be read.

    own_tests = [sys.executable, "-m", "pytest", "-q"]
    done = subprocess.run(
        own_tests, cwd=tmp_path / "own_method", env=environment, capture_output=True, text=True
    )
    assert "2 passed" in done.stdout


@pytest.mark.slow
def test_a_labs_own_backend_runs_a_test(tmp_path):
    environment = installed(tmp_path, "own_backend")
    (tmp_path / "rig.toml").write_text(rig_text(*PATIENT, ('backend = "sim"', 'backend = "toy"')))
    (tmp_path / "test.toml").write_text(column_text(loading=SHORT, brace={"stiffness": "2000 lbf/in"}))
    arguments = ("run", "test.toml", "--rig", "rig.toml", "--json")
    assert "'toy' is not installed" in command(*arguments, cwd=tmp_path).stderr
    result = json.loads(command(*arguments, cwd=tmp_path, env=environment).stdout)
    assert (result["outcome"], result["simulated"]) == ("equilibrium", True)
    assert result["brace_force_N"] / LBF == pytest.approx(0.04 * 1.5 * 500, abs=0.5)


@pytest.mark.slow
def test_the_contract_passes_a_sound_backend_and_names_what_another_breaks(tmp_path):
    environment, card = installed(tmp_path, "own_backend"), tmp_path / "own_backend" / "toy_card.py"
    (tmp_path / "rig.toml").write_text(rig_text(('backend = "sim"', 'backend = "toy"')))
    assert command("test-backend", "--rig", "rig.toml", cwd=tmp_path, env=environment).returncode == 0
    card.write_text(card.read_text().replace("(3, count)", "(3, 10)"))
    done = command("test-backend", "--rig", "rig.toml", cwd=tmp_path, env=environment)
    assert done.returncode == 1 and re.search(r"a_row_of_volts\S* FAILED", done.stdout)


def own_method(monkeypatch, moves, measure=None):
    method = Method(BoardFile, lambda file, context: assemble(file, context, moves), "Some moves.", measure)
    monkeypatch.setattr("rigcontrol.methods.registry.method_called", lambda name: method)
    return {
        "method": "own",
        "specimen": tomllib.loads((EXAMPLES / "own_method" / "C1.toml").read_text())["specimen"],
    }


class BoardFile(methods.TestFile):
    specimen: Board


UP = Move("up", 3, {"axial": Ramp(5000, 2)})


@pytest.mark.parametrize(
    ("moves", "cause"),
    [
        ([UP, UP], "'up' is taken"),
        ([UP, Move("unload", 1)], "'unload' is taken"),
        ([Move("up", 2, {"axial": Ramp(5000, 10)})], "would end before"),
        ([Move("up", 3, {"axail": Ramp(5000, 2)})], r"this has axial \(a servo valve\)"),
        ([Move("up", 3, {"axial": Ramp(5e7, 2)})], "beyond the rig's limit"),
    ],
)
def test_a_mistake_in_a_methods_moves_is_refused(monkeypatch, moves, cause):
    with pytest.raises(lab.InputError, match=cause):
        lab.simulate(own_method(monkeypatch, moves))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "cause"),
    [
        (
            lambda setup, samples: {"a_N": samples.mean("axial_load", "pu")},
            "no step 'pu', but only: tare, approach, up",
        ),
        (lambda setup, samples: {"a_N": samples.mean("axial_laod", "up")}, "did you mean 'axial_load'"),
        (lambda setup, samples: {"a_N": [1, 2]}, "a_N: a result must be one number"),
        (lambda setup, samples: {"k_N_m": 1.0}, "_N_per_m"),
        (lambda setup, samples: {"outcome": "equilibrium"}, "may not call"),
    ],
)
def test_a_mistake_in_a_methods_results_costs_no_record(monkeypatch, measure, cause):
    result = lab.simulate(own_method(monkeypatch, [UP], measure)).result
    assert result.outcome == "completed" and cause in result["not_worked_out"]


def test_every_result_of_a_method_is_shown(monkeypatch):
    results = {"k_N_per_m": 2e6, "set_share": 0.125, "verdict": "ok", "cycles": 3}
    result = lab.simulate(own_method(monkeypatch, [UP], lambda setup, samples: results)).result
    shown = dict(measured_rows(result, System.SI))
    assert [shown[name] for name in ("K", "Set share", "Verdict", "Cycles")] == [
        "2\u2009000 N/mm",
        "0.125",
        "ok",
        "3",
    ]


def settles_as(tmp_path, example, file, law):
    environment = installed(tmp_path, example)
    arguments = ("run", f"{example}/{file}", "--rig", "sim", "--speed", "max", "--out", "l.h5", "--json")
    assert "is not installed" in command(*arguments, cwd=tmp_path).stderr
    result = json.loads(command(*arguments, cwd=tmp_path, env=environment).stdout)
    forces, _ = static.Beam(120, 1.575e6, 0.25).solve(3000, [law])
    assert result["brace_force_N"] / LBF == pytest.approx(forces[0], abs=0.2)
    # Its record needs no law to be replayed, or reported on.
    assert json.loads(command("replay", "l.h5", "--json", cwd=tmp_path).stdout)["same"]
    assert command("report", "l.h5", cwd=tmp_path).returncode == 0


@pytest.mark.slow
def test_a_labs_own_law_runs_reports_and_replays(tmp_path):
    settles_as(tmp_path, "own_law", "D1.toml", lambda d: 150e3 * INCH / LBF * d * (1 - abs(d) * INCH / 0.012))


@pytest.mark.slow
@pytest.mark.skipif(find_spec("openseespy") is None, reason="needs OpenSees, whose licence is not ours")
def test_an_opensees_material_is_a_law(tmp_path):
    yields_at = 110 / 260e3 / INCH
    law = static.through([(yields_at, 110 / LBF), (yields_at + 1, (110 + 52e3 * INCH) / LBF)])
    settles_as(tmp_path, "opensees_law", "O1.toml", law)
