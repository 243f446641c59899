"""A rig that will move again without asking never looks safe."""

import math
import os
import sys
from pathlib import Path

import pytest

import rigcontrol_lab as lab
from rigcontrol.units import System
from rigcontrol_lab.calibration.workflows import Request, calibrate, guide_for
from rigcontrol_lab.commissioning import workflows
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.wording.rig import state_word
from tests.support import QUICK, ROOT, column_text, command, importing_from
from tests.support.desktop import click, until


def commission(client):
    assert workflows.commission(client, Path("spare.toml"), Path("report.html")).problems == []


def calibrate_by_the_ram(client):
    request = Request("axial_load", "cell", "Tech", "21 C", System.US)
    calibrate(client, guide_for(client.loaded, request, 8000, 2, by_rig=True), lambda progress: None, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "work", "speed", "armings"),
    [
        ("commissioning", commission, math.inf, 3),
        ("check", lambda client: workflows.check(client, lambda found: True), math.inf, 1),
        pytest.param("tuning", workflows.tune, math.inf, 2, marks=pytest.mark.slow),
        pytest.param("calibration", calibrate_by_the_ram, 50, 1, marks=pytest.mark.slow),
    ],
)
def test_no_update_of_a_task_looks_safe(lab_folder, name, work, speed, armings):
    updates = []
    with RigClient(load_rig("rig.toml"), speed) as client:
        client.on_update = updates.append
        assert not client.connect().keep_clear
        work(client)
        count = len(updates)
        assert not client.ask(lab.Command.MANUAL) and not updates[-1].task
    first = next(place for place, update in enumerate(updates) if update.job)
    last = max(place for place, update in enumerate(updates[:count]) if update.job)
    during = updates[first : last + 1]
    assert len({update.job for update in during if update.has_armed}) == armings
    assert any(update.state is lab.State.DISARMED for update in during)
    for update in during:
        assert update.keep_clear and update.task.name == name and state_word(update) != "disarmed"
    stages = [update.task.stage for update in during]
    assert stages == sorted(stages) and (stages[0], stages[-1]) == (1, during[-1].task.stages)


@pytest.mark.slow
def test_a_test_that_arms_by_itself_does_not_look_safe_while_it_zeroes(lab_folder):
    Path("quick.toml").write_text(column_text(loading=QUICK))
    with lab.open_rig(speed=10) as rig:
        updates = list(rig.start("quick.toml"))
    assert updates[0].state is lab.State.DISARMED
    assert all(update.keep_clear for update in updates if not update.rest) and not updates[-1].keep_clear


@pytest.mark.slow
def test_the_terminal_names_each_stage_unless_a_script_asks_for_json(lab_folder):
    options = ("check", "--rig", "rig.toml", "--yes", "--speed", "max")
    said = command(*options).stderr.splitlines()
    assert said == [f"Check, stage {stage} of 2. Keep clear. Esc stops it." for stage in (1, 2)]
    assert command(*options, "--json").stderr == ""


PRESS_ESC_BETWEEN_STAGES = """
import os, sys, time
if "check" in sys.argv:
    from rigcontrol.commissioning import at_rest
    findings = at_rest.timing_findings
    def slowly(*arguments):
        os.write(int(os.environ["KEYBOARD"]), b"\\x1b")
        time.sleep(1)
        return findings(*arguments)
    at_rest.timing_findings = slowly
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")
def test_esc_between_two_stages_stops_the_task(lab_folder):
    Path("sitecustomize.py").write_text(PRESS_ESC_BETWEEN_STAGES)
    keyboard, terminal = os.openpty()
    surroundings = importing_from(".", ROOT) | {"KEYBOARD": str(keyboard)}
    options = ("check", "--rig", "rig.toml", "--yes", "--speed", "max")
    done = command(*options, stdin=terminal, env=surroundings, pass_fds=[keyboard])
    assert done.returncode == 3 and "stage 2" not in done.stderr and "Nothing more was moved" in done.stderr


@pytest.mark.slow
def test_the_window_says_keep_clear_through_a_check(operator):
    window, seen = operator.window, []

    def look():
        if operator.link.latest.task:
            bar = window.task_bar
            seen.append(
                (window.header.state.text(), bar.isVisible() and bar.words.text(), bar.progress.value())
            )
        return seen and operator.link.activity is None

    page = operator.turn_to("rig")
    until(lambda: window.header.state.text() == "DISARMED")
    page.consent.setChecked(True)
    click(page.check)
    until(look)
    states, words, progress = zip(*(each for each in seen if each[1]), strict=True)
    assert {"KEEP CLEAR", "RUNNING"} <= set(states) and "DISARMED" not in states
    assert set(words) == {f"Check, stage {stage} of 2. Keep clear." for stage in (1, 2)}
    assert list(progress) == sorted(progress) and progress[-1] > 75
    until(lambda: window.header.state.text() == "DISARMED" and not window.task_bar.isVisible())
