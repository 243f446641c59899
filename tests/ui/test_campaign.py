import csv
import json
import subprocess
from contextlib import closing, suppress
from pathlib import Path

import h5py
import openpyxl
import psutil
import pytest

from rigcontrol.errors import InputError
from rigcontrol.record.reader import read_summary
from rigcontrol.storage import writing
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.campaigns import open_campaign, run_in_parallel
from rigcontrol_ui.cli import campaign as terminal
from tests.support import COMMAND, QUICK, command, toml_text
from tests.support.live import wait_for

NAMES = ["=1+1", "<b>x</b>", "../x", "_x", *(f"B{number}" for number in range(8))]
CAMPAIGN = ("campaign", "sheet.csv", "--rig", "sim", "--out", "out", "--test", "base.toml")


@pytest.fixture
def folder(tmp_path):
    rows = [f"{name},Standard,10,3.5,1.5,1.6e6,1/4" for name in NAMES]
    (tmp_path / "sheet.csv").write_text(
        "\n".join(["specimen,grade,length_ft,depth_in,thickness_in,modulus_psi,bow_in", *rows])
    )
    (tmp_path / "base.toml").write_text(toml_text(loading=QUICK))
    return tmp_path


def opened(folder):
    return closing(
        open_campaign(folder / "sheet.csv", load_rig("sim"), folder / "out", folder / "base.toml", None)
    )


@pytest.mark.slow
def test_a_campaign_killed_twice_ends_with_one_record_each_and_names_stay_text(folder):
    def records():
        # A resumed campaign holds the record of a cut-off run for a moment, before it tests that board again.
        finished = {}
        for path in (folder / "out").glob("*.h5"):
            with suppress(InputError):
                if read_summary(path)["outcome"] != "interrupted":
                    finished[path] = path.stat().st_mtime_ns
        return finished

    for _ in range(2):
        before = len(records())
        process = psutil.Popen([*COMMAND, *CAMPAIGN], cwd=folder, stderr=subprocess.DEVNULL)
        wait_for(lambda before=before: len(records()) > before)
        process.kill()
        process.wait()
    early = records()
    done = command(
        *CAMPAIGN,
        "--skip",
        "B7",
        "--retest",
        "B7",
        "--exclude",
        "_x",
        "--reason",
        "split",
        "--json",
        cwd=folder,
    )
    assert json.loads(done.stdout)["counts"] == {"done": 11, "excluded": 1}, done.stderr
    assert early.items() <= records().items()
    assert sorted(path.name for path in folder.iterdir()) == ["base.toml", "out", "sheet.csv"]
    assert not [*folder.rglob("*.journal"), *folder.rglob("*.partial")]

    assert command("analyze", "out", "--out", "a.xlsx", cwd=folder).returncode == 0
    cells = {cell.value: cell.data_type for cell in openpyxl.load_workbook(folder / "a.xlsx").active["A"]}
    assert cells["=1+1"] == "s" and set(cells) | {"_x"} == {"specimen", *NAMES}
    command("predict", "sheet.csv", "--out", "p.csv", cwd=folder)
    assert list(csv.reader((folder / "p.csv").open()))[1][0] == "'=1+1"
    assert command("report", "out", cwd=folder).returncode == 0
    page = (folder / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>" not in page and "split" in page
    assert page.count('src="data:image/png') == page.count("src=") >= 3
    assert (
        command("report", next((folder / "out").glob("_b_x*.h5")), "--out", "one.pdf", cwd=folder).returncode
        == 0
    )


@pytest.mark.slow
def test_a_simulated_board_that_was_cut_off_waits_again_and_a_finished_one_is_kept(folder, monkeypatch):
    with opened(folder) as campaign:
        list(run_in_parallel(campaign, ["B0", "B1"], load_rig("sim")))
    with h5py.File(campaign.record("B0"), "r+") as file:
        file.attrs["outcome"] = "interrupted"
    finished = campaign.record("B1").read_bytes()
    really_unlink, refusals = Path.unlink, iter([True, True])

    def held_by_a_reader(path, **options):
        if path.suffix == ".h5" and next(refusals, False):
            raise PermissionError(13, "Sharing violation", path)
        really_unlink(path, **options)

    monkeypatch.setattr(writing, "_RETRIES", 20)
    monkeypatch.setattr(Path, "unlink", held_by_a_reader)
    with opened(folder) as campaign:
        assert [campaign.standings()[name].state for name in ("B0", "B1")] == ["waiting", "done"]
    assert campaign.record("B1").read_bytes() == finished


@pytest.mark.slow
def test_the_prompts_skip_and_retest_and_an_earlier_record_is_kept(folder, monkeypatch):
    with opened(folder) as campaign:
        with pytest.raises(ValueError, match="another campaign is running"):
            opened(folder)
        list(run_in_parallel(campaign, ["B0"], load_rig("sim")))
        answers = iter(["s", "warped", "r", "a slip", ""])
        monkeypatch.setattr(terminal, "ask", lambda question: next(answers))
        assert [
            terminal._chooses_to_test(campaign, name, load_rig("sim")) for name in ("B1", "B0", "B0")
        ] == [
            False,
            False,
            True,
        ]
        with pytest.raises(ValueError, match="a reason is needed"):
            campaign.decide("B2", "exclude", " ")
    with opened(folder) as campaign:
        assert campaign.standings()["B1"] == ("skipped", "warped", ())
        assert campaign.standings()["B0"].state == "waiting"
    assert (folder / "out" / "superseded" / "B0.1.h5").exists()


def test_two_rows_of_one_name_are_refused(folder):
    with (folder / "sheet.csv").open("a") as sheet:
        sheet.write("\nb3,Standard,10,3.5,1.5,1.6e6,1/4")
    with pytest.raises(ValueError, match="row 14, specimen: 'b3' is also in row 9"):
        opened(folder)


@pytest.mark.slow
def test_a_row_that_changed_after_its_test_is_pointed_out(folder):
    with opened(folder) as campaign:
        list(run_in_parallel(campaign, ["B0"], load_rig("sim")))
    (folder / "sheet.csv").write_text((folder / "sheet.csv").read_text().replace("1/4", "1/2"))
    with opened(folder) as campaign:
        assert campaign.standings()["B0"].changed == ("webs_per_diagonal", "bow_m")


def test_a_misspelt_heading_is_not_taken_for_a_label(folder):
    (folder / "sheet.csv").write_text(
        (folder / "sheet.csv").read_text().replace("bow_in", "bow_in,Test laod (lbf)")
    )
    with pytest.raises(ValueError, match="did you mean 'test_load'"):
        opened(folder)
