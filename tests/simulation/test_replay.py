import json
import shutil
import tomllib

import h5py
import pytest

import rigcontrol_lab as lab
from rigcontrol.control.axes import loops
from rigcontrol.runtime.virtual import run_virtual
from tests.support import QUICK, ROOT, column_text, command, rig_text, run_inline
from tests.support.live import live_run
from tests.support.troubled import troubled

TEST = column_text(loading=QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        *(None, "stop_button", "valve_stuck_open", "brace_force_nan", "column_snaps"),
        *("card_vanishes", "buffer_overflow", "loop_stalls", "samples_stop", "disk_full"),
    ],
)
def test_a_run_in_virtual_time_is_the_same(tmp_path, fault):
    run = run_inline(tmp_path, TEST, [f"{fault}@10"] if fault else [], rig_text(extra="ordinary = 2"))
    found = lab.replay(run.record)
    with h5py.File(run.record) as file:
        assert (found.same, found.commands) == (
            True,
            sum(len(loop["time"]) for loop in file["loops"].values()),
        )
    assert found.replayed_trip == found.recorded_trip
    assert (found.replayed_trip is None) == ("reason" not in run.summary)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["compression", "bending", "cyclic", "modulus"])
def test_the_other_methods_are_the_same(lab_folder, name):
    lab.simulate(f"methods/{name}.toml", out="a.h5", faults=["stop_button@25"])
    assert lab.replay("a.h5").same


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["equilibrium", "aborted", "tripped"])
def test_a_run_in_real_time_is_the_same(tmp_path, ending):
    fault = ("--fault", "valve_stuck_open@8") * (ending == "tripped")
    with live_run(tmp_path, "--json", *fault, hold="0 s" if ending == "equilibrium" else "60 s") as run:
        run.reach("hold" if ending == "aborted" else "preload")
        if ending == "aborted":
            run.member("command").kill()
        run.wait_until_all_gone()
    assert lab.load_record(run.record).result.outcome == ending
    found = json.loads(command("replay", run.record, "--json").stdout)
    assert (found["same"], found["first_difference"], found["commands"] > 300) == (True, None, True)


@pytest.mark.slow
def test_it_needs_none_of_the_labs_files(lab_folder):
    test = tomllib.loads(column_text(loading=QUICK, brace={"table": "curve.csv"}))
    lab.simulate(test, rig="rig.toml", out="a.h5")
    for name in ("curve.csv", "rig.toml"):
        (lab_folder / name).unlink()
    assert lab.replay("a.h5").same


@pytest.mark.slow
def test_a_brace_that_was_left_out_and_cannot_be_read_back(tmp_path):
    job, card = troubled(tmp_path)
    card.leave(setpoint=3000, brace=0.04)
    card.reads_back = False
    run_virtual(job, card)
    assert lab.replay(job.record).same


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return run_inline(tmp_path_factory.mktemp("sound"), TEST)


@pytest.mark.slow
def test_other_volts_give_other_commands_from_then_on(sound, tmp_path):
    record = shutil.copy(sound.record, tmp_path)
    with h5py.File(record, "r+") as file:
        file["raw/brace_force"][12_000:12_100] += 0.002
    first = lab.replay(record).first_difference
    assert (first.time_s, first.what) == (pytest.approx(12.1, abs=0.11), "the brace command")


def test_a_change_to_the_controller_shows(sound, monkeypatch):
    tick = loops.AxisLoop.tick
    monkeypatch.setattr(loops.AxisLoop, "tick", lambda loop, now: tick(loop, now + 0.001 * (now > 9)))
    assert lab.replay(sound.record).first_difference.time_s == pytest.approx(9, abs=0.11)


@pytest.mark.parametrize("gains", [(), (("ki = 5.0", "ki = 3.0"),)])
def test_another_files_threshold_trips_where_the_true_load_passes_it(sound, tmp_path, gains):
    limit = '[interlocks]\nlower = { kind = "above", on = "axial_load", threshold = "2000 lbf" }'
    (tmp_path / "other.toml").write_text(rig_text(("[interlocks]", limit), ('"sim"', '"not-here"'), *gains))
    found = lab.replay(sound.record, rig=tmp_path / "other.toml")
    passed = sound.truth.time[(sound.truth.load > 2000).argmax()]
    assert (found.same, found.recorded_trip) == (False, None)
    assert (
        found.replayed_trip.time_s == pytest.approx(passed, abs=0.1) and "lower" in found.replayed_trip.text
    )
    assert "would have refused" in found.notes[0]
    assert gains or found.first_difference.replayed.startswith("trip: lower")


def test_what_cannot_be_replayed_is_refused(sound):
    with pytest.raises(lab.InputError, match="before records kept their commands"):
        lab.replay(ROOT / "tests" / "formats" / "1" / "record.h5")
    with pytest.raises(lab.InputError, match="not those of the rig"):
        lab.replay(sound.record, rig="sim-bending")
