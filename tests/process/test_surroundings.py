"""A run while the world around it changes: its folder, its rig file, or a lab's own method."""

import json
import os
import shutil
import sys
from collections import namedtuple
from math import inf, nan
from pathlib import Path

import pytest

import rigcontrol_lab as lab
from rigcontrol.methods import Board, Context, Cycle, Drop, Move, Ramp, Reach, assemble
from rigcontrol.methods import TestFile as MethodFile
from rigcontrol.units import System
from rigcontrol_lab.commissioning import commissioning
from rigcontrol_lab.rig.files import load_rig
from tests.support import LBF, QUICK, SF44_10, command, install, rig_text, toml_text
from tests.support.desktop import until
from tests.support.live import live_run
from tests.support.stored import cli

TEST = {"method": "braced_column", "specimen": SF44_10, "loading": QUICK}
BLOCK = {"id": "C1", "length": "300 mm", "depth": "89 mm", "thickness": "38 mm", "modulus": "10 GPa"}
TIGHTER = (
    '\n[interlocks.tighter]\nkind = "above"\non = "axial_load"\nthreshold = "2,000 lbf"\naction = "unload"\n'
)
A_WEEK = (
    '[[steps]]\naction = "ramp"\nto = "5 kN"\ntime = "9 s"\n[[steps]]\naction = "hold"\ntime = "7 days"\n'
)
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows removes no folder that has an open file")
OWN_METHOD = """
import os, sys, time
from rigcontrol.methods import Board, Method, Move, Ramp, TestFile, assemble

class File(TestFile):
    specimen: Board

def prepare(file, context):
    return assemble(file, context, [Move("load", 2.0, {"axial": Ramp(5000.0, 1.0)})], setup=%s)

def measure(setup, samples):
    return %s

METHOD = Method(File, prepare, "A load was applied.", measure)
"""


def tighten(path):
    path.write_text(path.read_text().replace("[simulator]", TIGHTER + "[simulator]"))
    assert "tighter" in load_rig(str(path)).rig.interlocks


@pytest.fixture
def rig_file(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_text())
    return tmp_path / "rig.toml"


@pytest.mark.slow
def test_the_next_test_on_an_open_rig_takes_up_an_edit_or_refuses(rig_file, tmp_path):
    with lab.open_rig(rig_file, speed="max") as rig:
        tighten(rig_file)
        with pytest.raises(lab.InputError, match="beyond the rig's limit"):
            rig.run(TEST, out=tmp_path / "a.h5")
        lighter = TEST | {"loading": QUICK | {"test_load": "1,500 lbf"}}
        assert "tighter" in rig.run(lighter, out=tmp_path / "a.h5").setup["rig_file"]
        rig_file.write_text("name = ")
        with pytest.raises(lab.InputError, match="not valid TOML"):
            rig.run(lighter, out=tmp_path / "b.h5")
        assert rig.unload()


@pytest.mark.slow
def test_the_app_takes_up_an_edit_and_shows_one_that_is_not_valid(operator, rig_file):
    until(lambda: operator.link.latest)
    tighten(rig_file)
    until(lambda: "tighter" in operator.link.client.loaded.rig.interlocks)
    rig_file.write_text("name = ")
    until(lambda: "not valid TOML" in (operator.link.rig_file_problem or ""))


@pytest.mark.slow
@pytest.mark.parametrize("during", ["measure", "_trial_findings"])
def test_an_edit_during_commissioning_survives(lab_folder, monkeypatch, during):
    function = getattr(commissioning, during)

    def edit_first(*arguments):
        tighten(lab_folder / "rig.toml")
        edited.append((lab_folder / "rig.toml").read_text())
        return function(*arguments)

    edited = []
    monkeypatch.setattr(commissioning, during, edit_first)
    with lab.open_rig("rig.toml", speed="max") as rig, pytest.raises(lab.CutShort, match="The edit is kept"):
        rig.commission("spare.toml")
    assert [(lab_folder / "rig.toml").read_text()] == edited


@pytest.mark.slow
def test_a_path_means_what_it_meant_to_the_caller(lab_folder):
    (elsewhere := lab_folder / "elsewhere").mkdir()
    with lab.open_rig("rig.toml", speed="max") as rig:
        os.chdir(elsewhere)
        assert rig.run(TEST, out="a.h5").result["record"] == "a.h5"
        run = rig.start(TEST, out="b.h5")
        os.chdir(lab_folder)
        assert run.record.result.record == elsewhere / "b.h5"
        run.note("late")
    assert sorted(lab_folder.rglob("*.h5")) == [elsewhere / "a.h5", elsewhere / "b.h5"]
    assert lab.load_record(elsewhere / "b.h5").result.notes == ["late"]


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    "take_away", [shutil.rmtree, lambda folder: folder.rename(folder.with_name("moved"))]
)
def test_a_test_whose_folder_is_taken_away_trips_and_is_saved_elsewhere(tmp_path, take_away):
    with lab.open_rig(speed=10) as rig:
        run = rig.start(TEST | {"loading": {"hold": "600 s"} | QUICK}, out=tmp_path / "out" / "a.h5")
        for update in run:
            if update.values["axial_load"] > 1000 * LBF and (tmp_path / "out").exists():
                take_away(tmp_path / "out")
    result = run.record.result
    assert (result.outcome, result.unloaded, result["complete"]) == ("tripped", True, True)
    assert str(result.record) in result.reason and result.record.is_relative_to(
        os.environ["RIGCONTROL_RESCUE"]
    )
    assert len(run.record.data["time"]) == round(1000 * run.record.data["time"][-1]) + 1


@posix
@pytest.mark.slow
def test_a_journal_that_is_removed_in_real_time_trips_the_rig(tmp_path):
    with live_run(tmp_path, "--yes") as run:
        run.reach("hold")
        next(tmp_path.glob("*.journal")).unlink()
        run.wait_until_all_gone()
        assert run.truth().load[-1] < 50
    saved = [lab.load_record(path).result for path in Path(os.environ["RIGCONTROL_RESCUE"]).rglob("*.h5")]
    assert [each.outcome for each in saved if str(tmp_path) in each.reason] == ["tripped"]


@pytest.mark.slow
def test_manual_control_ends_with_its_block_and_with_its_rig():
    with lab.open_rig(speed="max") as rig:
        with rig.manual() as first:
            pass
        with rig.manual() as second:
            rig.close()
            for manual in (first, second):
                with pytest.raises(lab.InputError, match="manual control has ended"):
                    manual.jog("brace", "0.01 in")


def run_own_method(folder, measure, setup="{}"):
    (folder / "own.py").write_text(OWN_METHOD % (setup, measure))
    (folder / "test.toml").write_text(toml_text("own", specimen=BLOCK))
    surroundings = install(folder, "rigcontrol.methods", "own", "own:METHOD", folder)
    options = ("--rig", "sim", "--speed", "max", "--out", "a.h5", "--json")
    return command("run", "test.toml", *options, cwd=folder, env=surroundings)


@pytest.mark.thinned(3)
@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ("sys.exit(0)", "called sys.exit"),
        ("os._exit(0)", "no answer"),
        ("time.sleep(9999)", "no answer in 30 s"),
        ("{'cycles': 10**400}", "too large"),
        ("{'rows': [{1: 2.0}]}", "isidentifier"),
    ],
)
def test_the_record_is_made_whatever_a_labs_measure_does(tmp_path, measure, words):
    done = run_own_method(tmp_path, measure)
    result = json.loads(done.stdout)
    assert (done.returncode, result["outcome"]) == (0, "completed") and words in result["not_worked_out"]
    assert result["axial_load_N"] == pytest.approx(5000, rel=0.05) and not list(tmp_path.glob("*.journal"))


@pytest.mark.slow
def test_a_huge_count_is_kept_and_a_setup_that_no_record_holds_is_refused(tmp_path):
    assert json.loads(run_own_method(tmp_path, "{'cycles': 2**70}").stdout)["cycles"] == 2**70
    (again := tmp_path / "again").mkdir()
    refused = run_own_method(again, "{}", "{'cycles': 2**70}")
    assert refused.returncode == 2 and "cycles: a record cannot hold" in refused.stderr


class BlockFile(MethodFile):
    specimen: Board


@pytest.mark.parametrize(
    "move",
    [
        Move("h", nan),
        Move("h", inf),
        Move("h", -1.0),
        Move("h", "5 s"),
        Move("h", 5.0, {"axial": Ramp(nan, 1.0)}),
        Move("h", 5.0, {"axial": Ramp(100.0, nan)}),
        Move("h", 5.0, {"axial": Ramp(100.0, 1.0, rate=0.0)}),
        Move("h", 5.0, {"axial": Cycle(100.0, 0.0, 1.0)}),
        Move("h", 5.0, {"axial": 100.0}),
        Move("h", 5.0, until=[Reach("axial_load", high=nan)]),
        Move("h", 5.0, until=[Reach("load", high=1.0)]),
        Move("h", 5.0, until=[Drop("axial_load", 20, 100.0)]),
    ],
)
def test_a_bad_step_is_refused_beforehand(move):
    file = BlockFile(method="own", specimen=BLOCK)
    context = Context(load_rig("sim-compression").rig, System.SI, None)
    with pytest.raises(lab.InputError, match="its move 'h'"):
        assemble(file, context, [Move("load", 2.0, {"axial": Ramp(5000.0, 1.0)}), move])


@pytest.mark.parametrize(("free", "status"), [(1e9, 2), (1e12, 0)])
def test_a_dry_run_knows_whether_a_week_fits_on_the_disk(tmp_path, monkeypatch, free, status):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: namedtuple("Usage", "free")(free))
    (tmp_path / "test.toml").write_text(toml_text("custom", specimen=BLOCK) + A_WEEK)
    found, said = cli("run", tmp_path / "test.toml", "--rig", "sim", "--dry-run", "--json")
    assert found == status
    assert "MB free" in said if status else json.loads(said)["duration_s"] > 7 * 24 * 3600
