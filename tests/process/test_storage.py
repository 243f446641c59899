"""Nothing that is stored is lost, and no damage is hidden."""

import errno
import io
import json
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest

import rigcontrol_lab as lab
from rigcontrol.record import amendments, export, opening, reader
from rigcontrol.record.finish import cut_off_runs
from rigcontrol.record.journal import read_frames
from rigcontrol.storage.writing import Changed, replacing, write_text
from rigcontrol.units import System
from rigcontrol_lab.records.exports import export_record
from rigcontrol_lab.records.listing import read_records
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.series import Series, SeriesFile
from rigcontrol_lab.series.specimens import written_test
from tests.support import ROOT
from tests.support.stored import FORMATS, KINDS, cli, damaged_files, make_lab, pairs_of_writers

WHO = {"by": "Ana", "reason": "misread"}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")


@pytest.fixture(scope="module")
def pristine(tmp_path_factory):
    return make_lab(tmp_path_factory.mktemp("pristine"))


@pytest.fixture
def folder(pristine, tmp_path):
    return Path(shutil.copytree(pristine, tmp_path / "lab"))


def flip(path, place):
    content = bytearray(path.read_bytes())
    content[place] ^= 4
    path.write_bytes(content)


def problems_in(path):
    status, said = cli("verify", path, "--json")
    problems = {Path(each["file"]).name: each["state"] for each in json.loads(said)["problems"]}
    assert status == bool(problems)
    return problems


def counted(series):
    return {each["specimen"] for each in lab.analyze(series)["specimens"] if not each["excluded"]}


def listed(folder, *options):
    status, said = cli(
        "campaign",
        folder / "sheet.csv",
        "--rig",
        "sim",
        "--out",
        folder / "day",
        "--list",
        "--json",
        *options,
    )
    assert status == 0, said
    return {each["specimen"]: each["state"] for each in json.loads(said.splitlines()[0])["specimens"]}


def meeting(monkeypatch, module, name):
    """Makes two threads wait for each other in this function, for as long as no lock keeps one out."""
    barrier, function = threading.Barrier(2), getattr(module, name)

    def waiting(*arguments):
        try:
            barrier.wait(0.5)
        except threading.BrokenBarrierError:
            barrier.abort()
        return function(*arguments)

    monkeypatch.setattr(module, name, waiting)


def killed_at_rename(count, code, *arguments):
    """Runs code in a process that dies just before its nth rename. Returns whether it got that far."""
    script = f"""
import os, sys, rigcontrol_lab as lab
from tests.support.stored import cli
left, replace = [{count}], os.replace
def dying(*arguments):
    left[0] -= 1
    return replace(*arguments) if left[0] else os._exit(9)
os.replace = dying
{code}
"""
    status = subprocess.call([sys.executable, "-c", script, *map(str, arguments)], cwd=ROOT)
    assert status in (0, 9)
    return status == 9


@pytest.mark.slow
def test_two_corrections_at_once_are_both_kept(folder, monkeypatch):
    meeting(monkeypatch, amendments, "_values")
    with ThreadPoolExecutor() as pool:
        changes = [{"bow": "1/4 in"}, {"mill": "North"}]
        list(pool.map(lambda each: lab.amend(folder / "whole.h5", each, **WHO), changes))
    typed = lab.load_record(folder / "whole.h5").result["dimensions"]
    assert (typed["bow_m"], typed["mill"]) == (pytest.approx(0.00635), "North")


def test_two_exports_to_one_name_give_one_whole_file_and_a_refusal(folder, monkeypatch):
    meeting(monkeypatch, export, "new_sheet")
    with ThreadPoolExecutor() as pool:
        runs = {
            units: pool.submit(export_record, folder / "whole.h5", folder / "a.csv", None, units)
            for units in System
        }
    (winner,) = [units for units, run in runs.items() if not run.exception()]
    assert ["already exists" in str(run.exception()) for run in runs.values()].count(True) == 1
    export_record(folder / "whole.h5", folder / "b.csv", None, winner)
    assert (folder / "a.csv").read_bytes() == (folder / "b.csv").read_bytes()


def test_an_edit_that_takes_no_lock_is_not_undone(tmp_path):
    write_text(path := tmp_path / "rig.toml", "old")
    with pytest.raises(Changed), replacing(path) as scratch:
        scratch.write_text("ours")
        path.write_text("the editor's")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["the editor's"]


@posix
def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    write_text(path := tmp_path / "rig.toml", "old")
    path.chmod(0o660)
    (tmp_path / "link.toml").symlink_to(path)
    write_text(tmp_path / "link.toml", "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o660)


def test_a_read_only_record_is_not_corrected(folder):
    (record := folder / "whole.h5").chmod(0o444)
    before = record.read_bytes()
    with pytest.raises(lab.InputError, match=r"whole\.h5: is read-only"):
        lab.amend(record, {"bow": "1/4 in"}, **WHO)
    assert record.read_bytes() == before


def test_a_journal_with_a_hole_says_what_is_missing_and_is_kept(folder):
    journal = folder / "cut" / "run.h5.journal"
    content = bytearray(journal.read_bytes())
    third = len(content) // 3
    content[third : 2 * third] = bytes(third)
    journal.write_bytes(content)
    for _ in range(2):
        result = json.loads(cli("recover", journal, "--json")[1])
        assert (result["outcome"], result["complete"]) == ("interrupted", False)
        assert journal.read_bytes() == content
    times = lab.load_record(folder / "cut" / "run.h5").data["time"]
    place = np.diff(times).argmax()
    (warning,) = result["warnings"]
    assert (
        "damaged" in warning and f"from {times[place] + 0.001:.2f} s to {times[place + 1]:.2f} s" in warning
    )
    assert cut_off_runs(folder / "cut") == [] and problems_in(folder / "cut") == {"run.h5.journal": "damaged"}


def test_a_lost_tare_is_named(folder):
    journal = folder / "cut" / "run.h5.journal"
    flip(journal, journal.read_bytes().index(b'"kind": "tare"'))
    result = json.loads(cli("recover", journal, "--json")[1])
    assert result["outcome"] == "interrupted" and "No tare is left" in result["warnings"][1]


def test_a_damaged_header_costs_nothing(folder):
    flip(folder / "cut" / "run.h5.journal", 200)
    assert cli("recover", folder / "cut" / "run.h5")[0] == 0
    recovered, whole = lab.load_record(folder / "cut" / "run.h5"), lab.load_record(folder / "whole.h5")
    assert recovered.result | {"record": ""} == whole.result | {"record": ""}


def test_a_frame_that_was_torn_and_written_again_is_no_damage(folder):
    journal = folder / "cut" / "run.h5.journal"
    content = journal.read_bytes()
    start = content.index(b"RCJ\n", len(content) // 2)
    journal.write_bytes(content[: start + 100] + content[start:])
    assert len(list(read_frames(io.BytesIO(content)))) == len(
        list(read_frames(io.BytesIO(journal.read_bytes())))
    )
    assert json.loads(cli("recover", journal, "--json")[1])["complete"] and not journal.exists()


@pytest.mark.parametrize("place", [0, 9, 1500, 100_000, -30, -10, -1])
def test_a_damaged_record_is_named_and_the_rest_of_its_folder_works(folder, place):
    flip(folder / "day" / "A.h5", place)
    status, said = cli("show", folder / "day" / "A.h5")
    assert status == 2 and "A.h5: is damaged" in said
    for command in (("analyze",), ("export", "--every", "2 s")):
        status, said = cli(command[0], folder / "day", *command[1:])
        assert status == 0 and "A.h5: is damaged" in said
    assert counted(folder / "day") == {"C"} and problems_in(folder / "day") == {"A.h5": "damaged"}


@pytest.mark.parametrize("step", ["_check_checksum", "_open"])
def test_a_record_that_is_moved_as_it_is_opened_is_missing_and_not_damaged(folder, monkeypatch, step):
    record = folder / "day" / "A.h5"
    original = getattr(opening, step)

    def after_a_move(path):
        record.rename(folder / "moved.h5")
        return original(path)

    monkeypatch.setattr(opening, step, after_a_move)
    with pytest.raises(lab.InputError, match="no such file"):
        reader.read_summary(record)


@posix
def test_a_record_that_is_moved_while_it_is_read_is_read_whole(folder, monkeypatch):
    record = folder / "day" / "A.h5"
    before = reader.read_summary(record)
    read_events = reader.read_events

    def after_a_move(file):
        record.rename(folder / "moved.h5")
        return read_events(file)

    monkeypatch.setattr(reader, "read_events", after_a_move)
    assert reader.read_summary(record) == before


@pytest.mark.slow
def test_a_report_names_the_record_that_it_could_not_read(folder):
    flip(folder / "day" / "A.h5", 1500)
    assert "A.h5: is damaged" in lab.report(folder / "day").read_text(encoding="utf-8")


def test_a_record_that_was_cut_short_is_not_waiting_and_can_be_retested(folder):
    record = folder / "day" / "A.h5"
    record.write_bytes(cut := record.read_bytes()[:50_000])
    assert listed(folder) == {"A": "damaged", "B": "excluded", "C": "done"}
    assert {each.specimen: each.outcome for each in read_records(folder / "day")}["A"] == "damaged"
    assert listed(folder, "--retest", "A", "--reason", "damaged")["A"] == "waiting"
    assert (folder / "day" / "superseded" / "A.1.h5").read_bytes() == cut


def test_a_campaign_keeps_a_journal_that_it_cannot_read_and_goes_on(folder):
    (folder / "day" / "A.h5").unlink()
    (folder / "day" / "A.h5.journal").write_bytes(bytes(5000))
    assert listed(folder) == {"A": "damaged", "B": "excluded", "C": "done"}
    assert (folder / "day" / "A.h5.journal").exists()


def test_a_record_that_another_program_edited_says_so_for_good(folder):
    with h5py.File(record := folder / "day" / "A.h5", "r+") as file:
        file["result"].attrs["brace_force_N"] = 1.0
    assert problems_in(record) == {"A.h5": "damaged"}
    assert "lost its checksum" in lab.analyze(folder / "day")["notes"][0]
    (warning,) = lab.amend(record, {"mill": "North"}, **WHO).warnings
    assert "lost its checksum" in warning


def test_a_released_record_gets_a_checksum_only_if_it_is_whole(tmp_path):
    content = (FORMATS / "1" / "record.h5").read_bytes()
    (record := tmp_path / "old.h5").write_bytes(content)
    assert "no checksum" in cli("verify", record)[1] and problems_in(record) == {}
    with h5py.File(record) as file:
        samples = file["raw/axial_load"].id.get_chunk_info(0).byte_offset
    flip(record, samples + 500)
    assert problems_in(record) == {"old.h5": "damaged"}
    with pytest.raises(lab.InputError, match="is damaged"):
        lab.amend(record, {"mill": "North"}, **WHO)
    record.write_bytes(content)
    lab.amend(record, {"mill": "North"}, **WHO)
    assert "no checksum" not in cli("verify", record)[1]


@posix
def test_a_run_is_finished_and_recovered_on_nfs(folder, monkeypatch):
    import fcntl

    def flock(file, operation, real=fcntl.flock):
        if operation & fcntl.LOCK_EX and fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))
        real(file, operation)

    monkeypatch.setattr(fcntl, "flock", flock)
    assert cut_off_runs(folder / "cut") == [folder / "cut" / "run.h5"]
    assert cli("recover", folder / "cut" / "run.h5")[0] == 0
    assert lab.amend(folder / "cut" / "run.h5", {"mill": "North"}, **WHO).outcome == "equilibrium"


@pytest.mark.slow
def test_a_kill_at_any_point_of_a_renaming_leaves_the_board_excluded(pristine, tmp_path):
    code = "lab.amend(sys.argv[1], {'id': 'B2'}, by='Ana', reason='misread')"
    for count in range(1, 10):
        series = Path(shutil.copytree(pristine / "day", tmp_path / str(count)))
        killed = killed_at_rename(count, code, series / "B.h5")
        assert counted(series) == {"A", "C"}
        if not killed:
            break
    assert count == 4


@pytest.mark.slow
def test_a_kill_at_any_point_of_a_retest_leaves_the_board_out(pristine, tmp_path):
    code = "cli('campaign', *sys.argv[1:], '--rig', 'sim', '--list', '--retest', 'B', '--reason', 'again')"
    for count in (1, 2):
        series = Path(shutil.copytree(pristine / "day", tmp_path / str(count)))
        assert killed_at_rename(count, code, pristine / "sheet.csv", "--out", series)
        assert counted(series) == {"A", "C"}


@pytest.mark.parametrize("key", ["decisions", "action", "sha256", "format_version"])
@pytest.mark.parametrize("released", [False, True])
def test_a_misspelt_key_in_the_decisions_is_refused(folder, key, released):
    path = folder / "day" / "campaign.json"
    content = json.loads(path.read_text())
    if released and key != "sha256":
        content = {"format_version": 1, "decisions": content["decisions"]}
    path.write_text(json.dumps(content).replace(f'"{key}"', f'"{key[:-1]}"'))
    with pytest.raises(lab.InputError, match=r"campaign\.json: is damaged"):
        lab.analyze(folder / "day")
    assert {each.left_out for each in read_records(folder / "day")} == {"decisions damaged"}


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 7, 9])
def test_a_killed_export_of_a_folder_can_be_run_again(folder, count):
    assert killed_at_rename(count, "cli('export', sys.argv[1], '--every', '2 s')", folder / "day")
    assert cli("export", folder / "day", "--every", "2 s")[0] == 0
    names = sorted(each.name for each in (folder / "day" / "export").iterdir() if each.suffix != ".lock")
    assert names == ["A.csv", "B.csv", "C.csv", "results.csv"]
    assert cli("export", folder / "day", "--every", "2 s")[0] == 2


def test_a_series_keeps_its_own_copy_of_its_inputs(folder, tmp_path):
    settings = {"method": "braced_column", "brace": {"table": str(folder / "joint.csv")}}
    rig = load_rig("sim")
    Series(
        folder / "new", rig, System.US, SeriesFile(name="New", settings=settings, sheet=folder / "sheet.csv")
    ).close()
    moved = (folder / "new").rename(tmp_path / "moved")
    shutil.rmtree(folder)
    with closing(Series(moved, rig, System.US)) as series:
        assert [row.state for row in series.rows()] == ["waiting"] * 3
        assert "uses its own copy" in series.notes[-1]
        test = written_test(series.written_for("A"), rig, "", System.US)
        assert test.setup["curve"]["name"] == "joint.csv" and series.begin(test, {}) == moved / "A.h5"
        next(moved.rglob("joint.csv")).write_text("deflection_in,force_lbf\n0,0\n0.2,750\n")
        with pytest.raises(lab.InputError, match=r"joint\.csv: is damaged"):
            series.begin(test, {})


def test_a_released_series_copies_its_joint_or_says_at_once_that_it_has_gone(folder):
    for name, joint in (("kept", "joint.csv"), ("gone", "nowhere.csv")):
        settings = {"method": "braced_column", "brace": {"table": str(folder / joint)}}
        write_text(
            folder / name / "series.json",
            json.dumps({"format_version": 1, "name": name, "settings": settings}),
        )
        with closing(Series(folder / name, load_rig("sim"), System.US)) as series:
            assert bool(list(series.folder.rglob("joint.csv"))) == (name == "kept")
            assert ["has gone" in note for note in series.notes] == [True] * (name == "gone")


def test_verify_lists_what_is_damaged_unfinished_or_newer(folder):
    assert problems_in(folder) == {"run.h5.journal": "unfinished", "draft.json": "unfinished"}
    assert problems_in(folder / "day") == {}
    with h5py.File(folder / "whole.h5", "r+") as file:
        file.attrs["format_version"] = 99
    h5py.File(folder / "theirs.h5", "w").close()
    (folder / "lab.toml").write_text("format_version = 7")
    (folder / "rig.toml").write_text("name = 1")
    (folder / "day" / "A.h5").rename(folder / "day" / "A.dat")
    flip(folder / "day" / "A.dat", 99)
    (folder / "calibrations" / "BRACE-1" / "0002-approval.json").unlink()
    next(folder.rglob("inputs/*/sheet.csv")).unlink()
    assert problems_in(folder) == {
        "run.h5.journal": "unfinished",
        "draft.json": "unfinished",
        "whole.h5": "newer",
        "lab.toml": "newer",
        "rig.toml": "damaged",
        "A.dat": "damaged",
        "BRACE-1": "damaged",
        "series.json": "damaged",
    }
    assert cli("verify", folder / "nowhere")[0] == 2


@pytest.mark.slow
def test_no_pair_of_writers_loses_a_change(pristine, tmp_path):
    assert len(list(pairs_of_writers(pristine, tmp_path, range(40)))) == 40


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [2, pytest.param(15, marks=pytest.mark.slow)])
def test_no_damage_changes_a_number_without_a_word(pristine, tmp_path, rounds):
    found = set(damaged_files(pristine, tmp_path, range(rounds * len(KINDS))))
    assert {("record", "refused"), ("journal", "warned"), ("index", "the same")} <= found
