"""`check --first` on the virtual NI card: each mistake in the wiring ends it at its own stage."""

import json
import time
from contextlib import contextmanager
from functools import partial

import pytest
from pypdf import PdfReader

from rigcontrol import BackendFault
from rigcontrol_calibration.chain import changed
from rigcontrol_lab import CutShort
from rigcontrol_lab.commissioning import wiring_checks
from rigcontrol_lab.commissioning.bench import Heartbeat, open_bench
from rigcontrol_lab.commissioning.technician import SimulatedTechnician, Technician
from rigcontrol_lab.rig.client import RigClient, SimOptions
from rigcontrol_lab.rig.files import load_rig
from tests.process.test_cards import virtual
from tests.support import LBF, command, rig_text
from tests.support.live import wait_for
from tests.support.ordinary import SPARE

STAGES = ["inputs", "stop button", "lines", "brace", "ram", "commissioning"]
# A contactor that switches this often falls into most readings.
BUSY_CONTACTOR = 'burst_interval = "1 s"'


def first_check(folder, text, *options):
    (folder / "rig.toml").write_text(text)
    done = command("check", "--first", "--rig", "rig.toml", "--json", *options, cwd=folder)
    return done.returncode, json.loads(done.stdout or pytest.fail(done.stderr))


@contextmanager
def bench_of(folder, text, faults=(), speed=float("inf")):
    (folder / "rig.toml").write_text(text)
    options = SimOptions(faults=["pressure_lost@0", *faults])
    with RigClient(load_rig(str(folder / "rig.toml")), speed) as client, open_bench(client, options) as bench:
        yield bench


def findings_of_pushes(bench, rounds):
    technician = SimulatedTechnician()
    return {each.text for _ in range(rounds) for each in wiring_checks.transducer_findings(bench, technician)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mistake", "stage", "words"),
    [
        ('swapped = ["axial_load", "brace_force"]', "inputs", "swapped"),
        ("stop_bridged = true", "stop button", "wired shut"),
        ("relay_stuck = true", "lines", "never drops"),
        ("brace_reversed = true", "brace", "the output is reversed"),
    ],
)
def test_each_mistake_is_caught_at_its_own_stage(tmp_path, mistake, stage, words):
    status, found = first_check(tmp_path, virtual("x-series", extra=mistake), "--speed", "max")
    problem = next(each for each in found["findings"] if each["level"] == "problem")
    assert (status, found["failed_at"]) == (1, stage) and words in problem["text"]
    assert found["stages"] == STAGES[: STAGES.index(stage) + 1]
    assert words in " ".join(
        " ".join(page.extract_text().split()) for page in PdfReader(tmp_path / found["report"]).pages
    )


@pytest.mark.slow
def test_a_reversed_ram_is_caught_at_the_stage_of_the_ram(tmp_path):
    text = rig_text(extra="channels.axial_load.reversed = true")
    assert first_check(tmp_path, text, "--speed", "max")[1]["failed_at"] == "ram"


@pytest.mark.thinned(1)
@pytest.mark.slow
@pytest.mark.parametrize("name", ["sim", "sim-braced-valve"])
def test_a_sound_rig_passes_every_stage_and_is_commissioned(tmp_path, name):
    (tmp_path / "spare.toml").write_text(SPARE)
    text = rig_text(extra="ordinary = 3", name=name)
    status, found = first_check(tmp_path, text, "--speed", "max", "--test", "spare.toml")
    assert (status, found["stages"], found["delays"]) == (0, STAGES, {}), found["findings"]
    assert load_rig(str(tmp_path / "rig.toml")).rig.commissioned


def test_a_load_that_comes_while_the_lines_are_tested_drops_them():
    with RigClient(load_rig("sim"), float("inf")) as client, open_bench(client, SimOptions()) as bench:
        bench.set_lines(Heartbeat.BEATING, True)
        bench.means(1.0)
        assert bench.console.dump_valve_is_powered()
        bench.console.apply("axial_load", 300 * LBF)
        with pytest.raises(BackendFault, match="switch the pump off"):
            bench.means(1.0)
        assert min(map(len, bench.call_times.values())) > 0


@pytest.mark.parametrize("noise_factor", [0.05, 4])
def test_bursts_do_not_hide_a_push_on_a_sound_transducer(tmp_path, noise_factor):
    text = rig_text(extra=f"ordinary = 3\nnoise_factor = {noise_factor}\n{BUSY_CONTACTOR}")
    with bench_of(tmp_path, text) as bench:
        assert findings_of_pushes(bench, rounds=10) == {"responds to a push on its transducer"}


def test_a_burst_is_not_taken_for_a_push_on_a_dead_transducer(tmp_path):
    text = rig_text(extra=f"ordinary = 3\nnoise_factor = 0.05\n{BUSY_CONTACTOR}")
    dead = ["axial_load_unexcited@0", "brace_force_unexcited@0", "brace_deflection_hung@0"]
    with bench_of(tmp_path, text, dead) as bench:
        assert findings_of_pushes(bench, rounds=30) == {"did not respond to a push on its transducer"}


def test_a_burst_on_a_slow_card_is_not_taken_for_a_running_pump(tmp_path):
    slow_card = (
        ('sample_rate = "1000 Hz"', 'sample_rate = "100 Hz"'),
        ('\nrate = "100 Hz"', '\nrate = "25 Hz"'),
    )
    text = rig_text(*slow_card, extra=f"ordinary = 3\n{BUSY_CONTACTOR}")
    with bench_of(tmp_path, text) as bench:
        findings = wiring_checks.line_findings(bench, SimulatedTechnician())
        assert [each.level for each in findings] == ["ok", "ok", "ok"]


def test_in_virtual_time_a_slow_answer_changes_no_reading(tmp_path):
    readings = []
    for seconds_to_answer in (0, 0.05):
        with bench_of(tmp_path, rig_text(extra="ordinary = 3")) as bench:
            bench.while_waiting(partial(time.sleep, seconds_to_answer))
            readings.append(bench.means(0.2).tolist())
    assert readings[0] == readings[1]


@pytest.mark.slow
def test_in_real_time_the_card_is_read_and_the_heartbeat_beats_until_the_answer(tmp_path):
    with bench_of(tmp_path, rig_text(), speed=1) as bench:
        bench.set_lines(Heartbeat.BEATING, True)
        writes = bench.call_times["Setting the lines"]
        enough = len(writes) + 5
        bench.while_waiting(partial(wait_for, lambda: len(writes) >= enough))
        assert len(writes) >= enough


def test_a_yes_does_not_pass_a_transducer_that_nobody_pushed_nor_a_valve_that_never_drops():
    asked = []
    says_yes = Technician(lambda question: asked.append(question) or True)
    with RigClient(load_rig("sim"), float("inf")) as client, open_bench(client, SimOptions()) as bench:
        assert {each.level for each in wiring_checks.transducer_findings(bench, says_yes)} == {"problem"}
        assert "never drops" in next(iter(list(wiring_checks.line_findings(bench, says_yes)))).text
        assert not bench.console.dump_valve_is_powered()
        with pytest.raises(CutShort):
            list(wiring_checks.stop_button_findings(bench, Technician(lambda question: False)))
    assert "load cell of the channel Axial load" in asked[0]


@pytest.mark.slow
def test_a_real_rig_takes_no_answers_from_a_script(tmp_path):
    (tmp_path / "rig.toml").write_text(virtual("x-series").replace('"virtual-ni"', '"nidaqmx"'))
    done = command("check", "--first", "--yes", "--rig", "rig.toml", cwd=tmp_path)
    assert done.returncode == 2 and "needs a person" in done.stderr


def test_another_card_ends_a_calibration_and_an_unknown_one_does_not():
    unknown = load_rig("sim").place("axial_load").chain
    first, second = (unknown.model_copy(update={"card_serial": each}) for each in ("01A2", "01A3"))
    assert "from serial number 01A2 to 01A3" in changed(first, second)
    assert not (changed(unknown, first) or changed(first, unknown) or changed(first, first))
