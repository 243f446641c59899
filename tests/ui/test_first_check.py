"""`check --first` on the virtual NI card: each mistake in the wiring ends it at its own stage."""

import json

import pytest
from pypdf import PdfReader

from rigcontrol import BackendFault
from rigcontrol_calibration.chain import changed
from rigcontrol_lab import CutShort
from rigcontrol_lab.commissioning import wiring_checks
from rigcontrol_lab.commissioning.bench import Heartbeat, open_bench
from rigcontrol_lab.commissioning.technician import Technician
from rigcontrol_lab.rig.client import RigClient, SimOptions
from rigcontrol_lab.rig.files import load_rig
from tests.process.test_cards import virtual
from tests.support import LBF, command, rig_text
from tests.support.ordinary import SPARE

STAGES = ["inputs", "stop button", "lines", "brace", "ram", "commissioning"]


def first_check(folder, text, *options):
    (folder / "rig.toml").write_text(text)
    done = command("check", "--first", "--rig", "rig.toml", "--json", *options, cwd=folder)
    return done.returncode, json.loads(done.stdout or pytest.fail(done.stderr))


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
