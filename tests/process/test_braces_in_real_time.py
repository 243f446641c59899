"""A lab's own law, and several braces, with the real processes."""

import json

import numpy as np
import pytest
import tomlkit

import rigcontrol_lab as lab
from rigcontrol_lab.rig.files import built_in_rig_text, shipped_rig_text
from tests.support import INCH, LBF, ROOT, command, importing_from, laws, own_laws
from tests.support.live import NI_PATIENT, PATIENT, live_run, wait_for

pytestmark = pytest.mark.slow

ON_A_VIRTUAL_CARD = shipped_rig_text("x-series-two-braces").replace('"nidaqmx"', '"virtual-ni"', 1)


def changed(text, changes):
    for old, new in changes:
        text = text.replace(old, new)
    return text


@pytest.mark.slow
def test_a_law_that_is_late_trips_the_test_and_its_process_is_ended(tmp_path):
    options = {"Stiffness": 900 * LBF / INCH, "above": 3000.0, "trouble": "hangs"}
    case = laws.Case(10, 3000, [{"law": "troubled", "options": options}], [None])
    environment = importing_from(own_laws.install(tmp_path), ROOT)
    with live_run(tmp_path, test=tomlkit.dumps(case.written(ramp=20)), env=environment) as run:
        run.reach("preload")
        assert run.wait_until_all_gone() == 3
    result = lab.load_record(run.record).result
    assert "'troubled' gave no new answer in 0.3 s" in result.reason and result.unloaded
    assert run.truth().load[-1] < 50 and lab.replay(run.record).same


@pytest.mark.slow
def test_all_the_braces_are_held_until_the_load_is_off_when_control_is_killed(tmp_path):
    case = laws.of_each_layout(10)["three braces"]._replace(load=6000)
    rig = changed(built_in_rig_text("sim-three-braces"), PATIENT)
    with live_run(tmp_path, rig=rig, test=tomlkit.dumps(case.written(ramp=8, hold="60 s"))) as run:
        run.reach("hold")
        # The ram lags this fast ramp, and reaches the test load only during the hold.
        wait_for(lambda: run.status().get("axial_load_N", 0) > 0.99 * 6000 * LBF)
        run.member("control").kill()
        assert run.wait_until_all_gone() == 3
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    loaded = np.flatnonzero(truth["axial_load_N"] > 0.98 * 6000 * LBF)[-1]
    off = np.flatnonzero(truth["axial_load_N"] > 50 * LBF)[-1]
    for number in (1, 2, 3):
        # A rod that is held gives only as its linkage does.
        rod = truth[f"brace_{number}_deflection_m"] / INCH - truth[f"brace_{number}_force_N"] / LBF / 50_000
        assert np.ptp(rod[loaded + 20 : off]) < 0.0003 and abs(rod[-1]) < 0.002
    assert lab.load_record(run.record).result.unloaded


@pytest.mark.slow
@pytest.mark.whole_computer
def test_two_braces_through_the_virtual_ni_card(tmp_path):
    case = laws.of_each_layout(10)["two braces"]
    with live_run(
        tmp_path,
        "--json",
        rig=changed(ON_A_VIRTUAL_CARD, NI_PATIENT),
        test=tomlkit.dumps(case.written(ramp=10)),
    ) as run:
        assert run.wait_until_all_gone() == 0, run.errors
    forces = [each["brace_force_N"] / LBF for each in json.loads(run.output)["restraints"]]
    assert forces == pytest.approx(case.solution()[0], abs=0.5)


@pytest.mark.slow
def test_a_card_with_too_few_outputs_is_refused(tmp_path):
    (tmp_path / "rig.toml").write_text(ON_A_VIRTUAL_CARD.replace("PCIe-6323", "PCIe-6321"))
    (tmp_path / "test.toml").write_text(tomlkit.dumps(laws.of_each_layout(10)["two braces"].written()))
    done = command("run", "test.toml", "--rig", "rig.toml", "--out", "run.h5", cwd=tmp_path)
    assert done.returncode == 2 and "has only 2 analog outputs" in done.stderr
