import json
import re

import pytest

from rigcontrol.rig import parse_rig
from rigcontrol_sim.ordinary import ordinary_machine
from tests.support import INCH, LBF, command, install_backend, ordinary, rig_text, run_inline
from tests.support.attended import Attended
from tests.support.boards import board_text


@pytest.mark.slow
def test_it_measures_what_was_drawn_and_the_ram_then_backs_off(tmp_path):
    drawn, (found, text) = ordinary_machine(2), ordinary.commissioned(tmp_path, ordinary.drawn_rig(2))
    machine, axes = found.machine, parse_rig(text, "rig").axes
    force = machine.channels["brace_force"]
    assert (force.hum, force.mains) == (pytest.approx(drawn["hum"], rel=0.1), drawn["mains"])
    assert force.resolution == pytest.approx(20 / 2 ** drawn["bits"])
    assert machine.cards["axial"].ripple == pytest.approx(drawn["ripple"], abs=2 * LBF)
    assert axes["axial"].card_gain == pytest.approx(drawn["card_gain"], rel=0.4)
    assert axes["axial"].offset == pytest.approx(drawn["card_offset"], abs=15 * LBF)
    assert axes["brace"].gain == pytest.approx(1 + drawn["brace_gain_error"], abs=0.03)
    play = drawn["brace_backlash"] + 2 * drawn["brace_dead_band"]
    assert axes["brace"].backlash == pytest.approx(play, abs=0.001 * INCH)
    assert machine.hinge_friction == pytest.approx(drawn["hinge_friction"], abs=0.003 * INCH)

    rig = Attended(text=text).get_ready().do("arm").wait(60)
    assert rig.controller.result.verdict.outcome == "equilibrium"
    assert 0.5 < rig.machine.gaps["axial"] / (INCH / 16) < 2


@pytest.mark.slow
def test_a_second_commissioning_replaces_the_first(tmp_path):
    first = ordinary.commissioned(tmp_path / "1", ordinary.drawn_rig(3))[1]
    found, second = ordinary.commissioned(tmp_path / "2", first.replace("ordinary = 3", "ordinary = 7"))
    assert found.problems == []
    assert list(parse_rig(second, "rig").interlocks) == list(parse_rig(first, "rig").interlocks)
    assert second.count("measured:") == first.count("measured:") and second != first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("injected", "words"),
    [
        ('brace_backlash = "0.025 in"', "backlash"),
        ('card_offset = "200 lbf"', "offset"),
        ("channels.brace_deflection.reversed = true", "brace_deflection is reversed"),
        ("channels.axial_load.dead = true", "axial_load"),
    ],
)
def test_an_unfit_machine_is_told_why_and_its_file_stays(tmp_path, injected, words):
    found, text = ordinary.commissioned(tmp_path, rig_text(extra=injected))
    assert words in " ".join(f"{each.subject} {each.text}" for each in found.problems)
    assert "NOT fit" in found.verdict and text == rig_text(extra=injected)


@pytest.mark.slow
def test_a_frame_with_a_valve_is_commissioned(tmp_path):
    spare = board_text("compression", {"support": "supported"}, length="200 mm")
    found, text = ordinary.commissioned(
        tmp_path, ordinary.drawn_rig(1, text=rig_text(name="sim-compression")), spare
    )
    assert found.problems == []
    run = run_inline(tmp_path, spare, rig=text)
    assert (run.outcome, run.summary.get("reason")) == ("column_failure", None)


@pytest.mark.slow
def test_interlocks_written_as_tables_with_windows_line_ends_are_updated(tmp_path):
    line = re.search(r"brace_jam = .*\n", ordinary.RELEASED_RIG)[0]
    table = '[interlocks.brace_jam]  # ours\nkind = "no_response"\non = "brace"\nthreshold = "0.008 in"\n\n'
    written = ordinary.RELEASED_RIG.replace(line, "").replace("[simulator]", f"{table}[simulator]")
    (tmp_path / "rig.toml").write_bytes(b"\xef\xbb\xbf" + written.replace("\n", "\r\n").encode())
    found, text = ordinary.commissioned(tmp_path, None)
    assert found.problems == [] and "# ours" in text
    assert parse_rig(text, "rig").interlocks["brace_jam"].threshold.value > 0.012 * INCH


@pytest.mark.slow
def test_a_released_rig_file_on_a_stand_in_goes_from_wiring_to_a_true_test(tmp_path):
    environment = install_backend(tmp_path, "stand-in", "tests.support.stand_in:StandIn")
    released = ordinary.RELEASED_RIG.replace('backend = "sim"', 'backend = "stand-in"')
    (tmp_path / "rig.toml").write_text(released.replace("[simulator]", "[options]\nseed = 9  # my machine"))
    (tmp_path / "spare.toml").write_text(ordinary.SPARE)

    def rigcontrol(*arguments):
        return command(
            *arguments, "--rig", "rig.toml", "--speed", "max", "--json", cwd=tmp_path, env=environment
        )

    assert "not commissioned" in rigcontrol("run", "spare.toml", "--dry-run").stdout
    done = rigcontrol("commission", "--test", "spare.toml", "--yes")
    assert (done.returncode, json.loads(done.stdout)["fit"]) == (0, True)
    text = (tmp_path / "rig.toml").read_text()
    assert (
        all(comment in text for comment in re.findall(r"#.*", released)) and "seed = 9  # my machine" in text
    )
    assert re.search(r"retract = .*\n\n# The electric cylinder.*\n\[axes.brace\]", text)
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "rig-commissioning.pdf").read_bytes())) == 1
    result = json.loads(rigcontrol("run", "spare.toml").stdout)
    assert (result["outcome"], result["fidelity"]["faithful"], result["warnings"]) == (
        "equilibrium",
        True,
        [],
    )


@pytest.mark.slow
def test_a_built_in_rig_is_refused_before_anything_moves(tmp_path):
    (tmp_path / "spare.toml").write_text(ordinary.SPARE)
    refused = command("commission", "--rig", "sim", "--test", "spare.toml", cwd=tmp_path)
    assert refused.returncode == 2 and "rigcontrol init" in refused.stderr
