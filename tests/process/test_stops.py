"""A stop waits for nothing. These hold the program up for good and check what happens; benchmarks/stops.py times it."""

import os
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import pytest

from rigcontrol.runtime.control.runner import OpenRequest
from rigcontrol.runtime.virtual import VirtualRig
from rigcontrol.storage.locks import locked
from rigcontrol.units import System
from rigcontrol_hardware.serial_instrument import SerialInstrument
from rigcontrol_lab import CutShort
from rigcontrol_lab.calibration.workflows import Action, Answer, Request, calibrate, guide_for
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.rig.files import load_rig
from tests.support import COMMAND, ROOT, command, importing_from, rig_text
from tests.support.attended import Attended
from tests.support.live import PATIENT, live_run, wait_for
from tests.support.troubled import troubled

BRISK_CALIBRATION = (
    "from rigcontrol_calibration import loading; loading._TIME_FOR_THE_RANGE = loading._LAGS_TO_SETTLE = 1"
)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")


@pytest.mark.parametrize("extra", ["", 'card_overlap = "60 lbf"\ncard_gain = "2.6e-5 in/s/lbf"'])
@pytest.mark.parametrize("order", ["abort", "stop_button"])
def test_the_load_is_falling_within_a_tenth_of_a_second_of_a_stop(order, extra):
    rig = Attended(text=rig_text(extra=extra)).get_ready().do("arm").wait(12).do("pause").wait(4)
    load = rig.load
    assert rig.do(order).wait(0.1).load < 0.99 * load


@pytest.mark.slow
@posix
def test_esc_unloads_while_the_status_file_is_held(tmp_path):
    keyboard, terminal = os.openpty()
    with live_run(tmp_path, "--yes", stdin=terminal) as run, ExitStack() as held:
        run.reach("hold")
        held.enter_context(locked(tmp_path / "status.json"))
        held_at = run.truth().time[-1]
        wait_for(lambda: run.truth().time[-1] > held_at + 1.5)
        os.write(keyboard, b"\x1b")
        wait_for(lambda: run.truth().load[-1] < 50, 30)
        assert run.truth().load.max() > 2900


def test_updates_do_not_pile_up_for_a_client_that_reads_none(tmp_path, monkeypatch):
    monkeypatch.setattr("rigcontrol.runtime.control.supervisor._UPDATE_INTERVAL", 0)
    monkeypatch.setattr("rigcontrol.runtime.control.supervisor._MOST_UNREAD", 5)
    (job, card), unread = troubled(tmp_path), []
    VirtualRig(OpenRequest(replace(job, trace=True)), card, unread.append, unread.__len__).run()
    assert len(unread) == 6 and len(unread[-1].trace) < 100
    assert {"result", "at_rest"} <= {event.kind for event in unread[-1].events}


@pytest.mark.slow
@posix
def test_esc_at_a_calibrations_prompt_takes_the_load_off(tmp_path):
    rig = rig_text(*PATIENT, (', instrument = "reference"', ""))
    (tmp_path / "rig.toml").write_text(rig)
    (tmp_path / "sitecustomize.py").write_text(BRISK_CALIBRATION)
    surroundings = importing_from(tmp_path, ROOT)
    keyboard, terminal = os.openpty()
    options = ["--standard", "cell", "--apply", "--top", "400 lbf", "--by", "Tech", "--temperature", "21 C"]
    with (said := tmp_path / "said").open("w") as file:
        process = subprocess.Popen(
            [*COMMAND, "calibrate", "run", "axial_load", *options],
            cwd=tmp_path,
            stdin=terminal,
            stderr=file,
            env=surroundings,
        )
    try:
        wait_for(lambda: "Arm the rig?" in said.read_text())
        os.write(keyboard, b"y\n")
        wait_for(lambda: "retake the last point" in said.read_text())
        os.write(keyboard, b"0 lbx\x7ff\n")
        wait_for(lambda: said.read_text().count("retake the last point") == 2)
        os.write(keyboard, b"\x1b")
        assert process.wait(40) == 3
    finally:
        process.kill()
    assert "0.0 lbf: " in said.read_text() and "The rig stopped" in said.read_text()


STOP_AS_THE_MOVES_END = """
import os, signal, sys
if "commission" in sys.argv:
    from rigcontrol.runtime.client.session import Session
    finish = Session.finish
    def stopped(session):
        print("finished", file=sys.stderr)
        if session.job.setup.plan.probing:
            signal.raise_signal(signal.SIGINT)
        return finish(session)
    Session.finish = stopped
"""


@pytest.mark.slow
def test_a_stop_between_two_stages_of_commissioning_is_not_lost(tmp_path):
    command("init", ".", cwd=tmp_path, check=True)
    (tmp_path / "sitecustomize.py").write_text(STOP_AS_THE_MOVES_END)
    surroundings = importing_from(tmp_path, ROOT)
    options = ("--rig", "rig.toml", "--test", "spare.toml", "--speed", "max")
    done = command("commission", *options, cwd=tmp_path, env=surroundings)
    assert (done.returncode, done.stderr.count("finished")) == (3, 2)


@pytest.mark.slow
def test_a_point_is_not_stored_once_the_ram_has_let_go(tmp_path, monkeypatch):
    (tmp_path / "rig.toml").write_text(rig_text())
    rig = load_rig(str(tmp_path / "rig.toml"))
    guide = guide_for(rig, Request("axial_load", "cell", "Tech", "21 C", System.US), 2000, 2, by_rig=True)
    read = SerialInstrument.read

    def stopped_while_reading(instrument):
        session = client.session
        session.stop("by the test")
        wait_for(lambda: session.latest.state != "running")
        return read(instrument)

    monkeypatch.setattr(SerialInstrument, "read", stopped_while_reading)
    with RigClient(rig, 50) as client, pytest.raises(CutShort, match="The rig stopped"):
        calibrate(
            client, guide, lambda progress: Answer(Action.ARM) if progress.action is Action.ARM else None
        )
    assert guide.taken and not guide.points
