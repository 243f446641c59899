import json
from dataclasses import replace

import pytest

from rigcontrol.commissioning.rig_file import tuned_settings, with_settings
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.virtual import run_virtual
from rigcontrol.units import System
from rigcontrol_lab.commissioning import checking, tuning
from rigcontrol_lab.rig._backends import SimOptions, simulated_job
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_sim.card import VirtualBackend
from tests.support import INCH, QUICK, column_text, command, rig_text, run_inline
from tests.support.ordinary import true_rms


def inline(text):
    """A rig, and a way to run its jobs in this process."""
    rig = replace(load_rig("sim"), rig=parse_rig(text, "rig"), text=text)

    def conduct(job):
        run_virtual(job, VirtualBackend(simulated_job(job, rig, None, SimOptions())[1]))

    return rig, conduct


def complaints(folder, text):
    rig, conduct = inline(text)
    findings = checking.check(rig, conduct, folder, System.US, lambda found: True).findings
    found = [
        finding
        for finding in findings
        if finding.level != "ok" and finding.subject not in ("disk", "axes", "cross-talk")
    ]
    assert all(finding.remedy for finding in found)
    return [f"{finding.subject}: {finding.text} {finding.remedy}" for finding in found]


@pytest.mark.slow
def test_a_sound_rig_has_no_findings(tmp_path):
    assert complaints(tmp_path, rig_text()) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("injected", "words"),
    [
        ("channels.brace_deflection.reversed = true", "brace_deflection is reversed"),
        ("channels.brace_force.reversed = true", "brace_force is reversed"),
        ("brace_reversed = true", "the output is reversed"),
        ('swapped = ["axial_load", "brace_force"]', "axial_load and brace_force are swapped"),
        ('swapped = ["brace_force", "brace_deflection"]', "brace_deflection and brace_force are swapped"),
        ('swapped = ["axial_load", "brace_deflection"]', "brace_deflection and axial_load are swapped"),
        ("channels.brace_force.dead = true", "brace_force: dead channel"),
        ('channels.axial_load.hum = "3 mV"', "axial_load: 60 Hz hum of 3.0"),
        ('mains = "50 Hz"\nchannels.brace_force.hum = "10 mV"', "brace_force: 50 Hz hum of"),
        ('channels.brace_deflection.offset = "10 V"', "brace_deflection: saturated"),
        ('brace_gain_error = "30%"', "the gain is 1.3"),
    ],
)
def test_check_names_what_was_injected(tmp_path, injected, words):
    assert any(words in line for line in complaints(tmp_path, rig_text(extra=injected)))


@pytest.mark.slow
def test_the_remedy_for_a_reversed_lvdt_remedies_it(tmp_path):
    injected = "channels.brace_deflection.reversed = true"
    assert (
        "polarity = -1 under [channels.brace_deflection]" in complaints(tmp_path, rig_text(extra=injected))[0]
    )
    cured = rig_text(
        ("[channels.brace_deflection]", "[channels.brace_deflection]\npolarity = -1"), extra=injected
    )
    assert complaints(tmp_path, cured) == []


@pytest.mark.slow
def test_check_moves_nothing_without_consent_and_exits_1_on_a_problem(tmp_path):
    options = ("check", "--rig", "sim", "--speed", "max", "--json")
    unasked = command(*options, "--plot", "noise.png", cwd=tmp_path)
    assert (unasked.returncode, json.loads(unasked.stdout)["findings"][-1]["text"]) == (0, "were not moved")
    assert [path.name for path in tmp_path.iterdir()] == ["noise.png"]
    assert command(*options, "--yes", "--fault", "brace_deflection_reversed@0", cwd=tmp_path).returncode == 1


# The card's lag and gain, then the brace's lag, gain and delay.
OTHER_RIGS = {
    "slow and weak": (0.75, 1 / 3, 0.24, 1 / 3, 0.0),
    "quick and strong": (0.25 / 3, 3.0, 0.08 / 3, 3.0, 0.0),
    "slow, strong and late": (0.5, 1.5, 0.24, 3.0, 0.05),
}


def other_rig(card_lag, card_gain, lag, gain, delay):
    return rig_text(
        extra=f'card_lag = "{card_lag} s"\ncard_gain_error = "{100 * (card_gain - 1)}%"\nbrace_lag = "{lag} s"\n'
        f'brace_gain_error = "{100 * (gain - 1)}%"\nbrace_delay = "{delay} s"'
    )


@pytest.mark.thinned(1)
@pytest.mark.slow
@pytest.mark.parametrize("truth", OTHER_RIGS.values(), ids=OTHER_RIGS)
def test_tune_identifies_another_rig_and_holds_sf44_10_on_its_curve(tmp_path, truth):
    text = other_rig(*truth)
    axial, brace = tuning.tune(*inline(text), System.US)
    found = (axial.after.lag, axial.after.gain, brace.after.lag, brace.after.gain)
    assert found == pytest.approx(truth[:4], rel=0.15)
    assert brace.after.delay == pytest.approx(truth[4], abs=0.01)
    assert brace.identified.model.backlash / INCH == pytest.approx(0.0005, rel=0.15)

    run = run_inline(
        tmp_path, column_text(), rig=with_settings(text, [*tuned_settings(axial), *tuned_settings(brace)])
    )
    assert (run.outcome, run.summary.get("reason")) == ("equilibrium", None)
    assert true_rms(run) < 0.0005


@pytest.mark.slow
def test_tune_writes_only_when_asked_and_keeps_the_comments(tmp_path):
    text, path = other_rig(*OTHER_RIGS["slow and weak"]), tmp_path / "rig.toml"
    path.write_text(text)
    options = ("tune", "--rig", "rig.toml", "--speed", "max")
    assert "Nothing was changed" in command(*options, cwd=tmp_path).stdout
    assert (path.read_text(), (tmp_path / "tune.png").exists()) == (text, True)
    proposed = json.loads(command(*options, "--write", "--json", cwd=tmp_path).stdout)["axes"]["brace"]
    assert parse_rig(path.read_text(), "rig").axes["brace"].gains.ki == proposed["gains"]["ki"]
    assert path.read_text().count("#") == text.count("#")
    assert next(tmp_path.glob("*.bak")).read_text() == text


@pytest.mark.slow
@pytest.mark.parametrize("stiffness", [120, 1500])
def test_a_curve_is_followed_even_if_it_is_far_softer_than_its_column(tmp_path, stiffness):
    loading, brace = QUICK | {"test_load": "1500 lbf"}, {"stiffness": f"{stiffness} lbf/in"}
    run = run_inline(tmp_path, column_text({"length": "4 ft"}, loading, brace))
    assert run.outcome == "equilibrium" and run.force == pytest.approx(stiffness * run.deflection, abs=0.3)
