import io
import json
import os
import shutil
import subprocess
import sys
import tracemalloc
from collections import namedtuple

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigcontrol.errors import InputError
from rigcontrol.record import finish, hdf5
from rigcontrol.record.journal import encode, read_frames, survey
from rigcontrol.record.journal_writer import JournalWriter
from rigcontrol.runtime.client.session import checked_job
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import load_rig
from tests.support import COMMAND, QUICK, column_text, command, run_inline, with_room_for

FRAMES = [encode({"source": "a", "number": n}, {"volts": np.full((2, 3), float(n))}) for n in range(5)]
JOURNAL = b"".join(FRAMES)
Usage = namedtuple("Usage", "free")


def numbers_in(content):
    frames = list(read_frames(io.BytesIO(content)))
    assert all(np.all(frame.arrays["volts"] == frame.about["number"]) for frame in frames)
    return [frame.about["number"] for frame in frames]


@given(st.integers(0, len(JOURNAL)), st.sampled_from([b"", b"\0" * 500, b"RCJ\n\xff"]))
def test_a_torn_tail_is_dropped_and_nothing_else(cut, tail):
    whole = cut // len(FRAMES[0])
    found = numbers_in(JOURNAL[:cut] + tail)
    # Zeros can happen to be just what was cut off.
    assert found in (list(range(whole)), list(range(whole + (b"\0" in tail))))


@given(st.integers(0, len(JOURNAL) - 1), st.integers(0, 7))
def test_a_flipped_bit_costs_only_its_own_frame(place, bit):
    damaged = bytearray(JOURNAL)
    damaged[place] ^= 1 << bit
    assert numbers_in(bytes(damaged)) == [n for n in range(5) if n != place // len(FRAMES[0])]


def test_a_frame_written_twice_is_read_once():
    assert numbers_in(JOURNAL + FRAMES[3] + FRAMES[4]) == [0, 1, 2, 3, 4]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A finished run, and the bytes of its journal."""
    folder, kept = tmp_path_factory.mktemp("whole"), []
    really_finish = finish.finish_record

    def keep_then_finish(record):
        kept.append((folder / "run.h5.journal").read_bytes())
        really_finish(record)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(finish, "finish_record", keep_then_finish)
        return run_inline(folder, column_text(loading=QUICK)), kept[0]


@pytest.fixture
def cut_off(whole, tmp_path):
    (tmp_path / "run.h5.journal").write_bytes(whole[1][: len(whole[1]) // 2])
    return tmp_path / "run.h5"


@pytest.mark.slow
def test_a_longer_journal_takes_no_more_memory_to_finish(whole, tmp_path):
    header = next(read_frames(io.BytesIO(whole[1]))).about["header"]

    def peak_memory(frames):
        arrays = {"volts": np.zeros((3, 1000)), "ticks/brace": np.zeros((1, 5))}
        journal = io.BytesIO(
            b"".join(
                encode({"source": "a", "number": n, "first_sample": 1000 * n}, arrays) for n in range(frames)
            )
        )
        tracemalloc.start()
        try:
            hdf5.write_record(tmp_path / "run.h5", header, journal, survey(journal))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_memory(600) < 1.2 * peak_memory(60)


@pytest.mark.slow
def test_show_says_how_to_recover_and_recover_does(whole, cut_off):
    shown = command("show", cut_off)
    assert shown.returncode == 2
    assert "rigcontrol recover" in shown.stderr
    assert command("demo", "--out", cut_off).returncode == 2

    recovered = command("recover", cut_off, "--json")
    assert (recovered.returncode, json.loads(recovered.stdout)["outcome"]) == (0, "interrupted")
    assert [path.name for path in cut_off.parent.iterdir()] == ["run.h5"]
    with h5py.File(cut_off) as part, h5py.File(whole[0].record) as full:
        assert (part.attrs["outcome"], part.attrs["complete"]) == ("interrupted", False)
        count = len(part["data/time"])
        assert count > 0.4 * len(full["data/time"])
        for name in full["data"]:
            assert np.array_equal(part["data"][name], full["data"][name][:count])
    assert command("recover", cut_off).returncode == 0


def test_recovery_can_itself_be_cut_off(cut_off, monkeypatch):
    journal = cut_off.with_name("run.h5.journal")
    content = journal.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(hdf5, "write_events", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            finish.finish_record(cut_off)
    assert not cut_off.exists()
    for name in (".run.h5.lock", ".run.h5.0123abcd.partial"):
        cut_off.with_name(name).write_bytes(b"left by a kill")
    record = finish.finish_record(cut_off).read_bytes()
    assert list(cut_off.parent.iterdir()) == [cut_off]
    journal.write_bytes(content)  # As if killed between the record's rename and the journal's removal.
    assert finish.finish_record(cut_off).read_bytes() == record
    assert not journal.exists()


def test_recovery_overwrites_nothing(whole, cut_off):
    cut_off.write_text("someone's notes")
    with pytest.raises(InputError, match="never overwritten"):
        finish.finish_record(cut_off)
    assert finish.finish_record(cut_off, cut_off.with_name("other.h5")).exists()
    assert cut_off.read_text() == "someone's notes"


def test_a_live_journal_is_left_alone(cut_off):
    writer = JournalWriter(cut_off, cut_off, new=False)
    with pytest.raises(InputError, match="still being recorded"):
        finish.finish_record(cut_off)
    writer.close()


def test_a_full_disk_refuses_a_start_and_keeps_a_journal(whole, cut_off, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: Usage(free=1_000_000))
    with pytest.raises(InputError, match="1 MB free"):
        checked_job(make_job(whole[0].test, load_rig("sim"), cut_off.with_name("new.h5")))
    with pytest.raises(InputError, match="the data is safe"):
        finish.finish_record(cut_off)
    assert cut_off.with_name("run.h5.journal").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("room", [2_000, 60_000, 150_000])
def test_a_disk_that_fills_during_recovery_is_reported_and_loses_nothing(cut_off, room):
    journal = cut_off.with_name("run.h5.journal").read_bytes()
    # Python would leave its own compiled files cut short.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    full = subprocess.run(
        [*with_room_for(room), *COMMAND, "recover", cut_off], env=environment, capture_output=True, text=True
    )
    assert (full.returncode, full.stderr.count("\n")) == (2, 1), full.stderr
    assert "the data is safe" in full.stderr
    assert [path.read_bytes() for path in cut_off.parent.iterdir()] == [journal]
