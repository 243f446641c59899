"""Describing a rig by answering questions."""

import random

import pytest

from rigcontrol.errors import InputError
from rigcontrol.rig import parse_rig
from rigcontrol.units import System
from rigcontrol_lab.folder import make_lab_folder
from rigcontrol_lab.rig.described import described_rig_text, problems_with
from rigcontrol_lab.rig.questions import questions
from tests.support import command
from tests.support.stored import US_UNITS, cli

BOARD = """method = "braced_column"
specimen = { id = "A", grade = "C24", length = "3600 mm", depth = "145 mm", thickness = "45 mm", modulus = "11 GPa", bow = "6 mm" }
brace = { stiffness = "300 N/mm" }
loading = { increments = 40 }
"""  # noqa: E501


def answered(system=System.SI, choose=None, **given):
    """Each question gets what is given, or else its default or its example."""
    answers = {}
    while question := next((each for each in questions(answers, system) if each.key not in answers), None):
        usual = (
            choose(list(question.choices))
            if choose and question.choices
            else question.default or question.example
        )
        answers[question.key] = given.get(question.key.replace(".", "__"), usual)
    return answers


@pytest.mark.parametrize("seed", range(30))
def test_any_choices_give_a_rig_file_that_lacks_no_protection(seed):
    from rigcontrol.control.safety.protections import protections

    system = random.Random(seed).choice(list(System))
    text = described_rig_text(answered(system, random.Random(seed).choice), system)
    assert protections(parse_rig(text, "")).warnings == []
    assert system is System.US or not US_UNITS.search(text)


def test_the_limits_follow_from_what_the_cell_can_show():
    # With this gain, the amplifier reaches 10 V at half of the cell's capacity.
    rig = parse_rig(described_rig_text(answered(axial_load__gain="1000"), System.SI), "")
    assert rig.limit("axial_load") == pytest.approx(0.9 * 125_000, rel=0.005)
    assert rig.channels["axial_load"].per_volt == pytest.approx(12_500)
    assert rig.channels["brace_force"].physical == "Dev1/ai2"


@pytest.mark.parametrize(
    ("key", "answer", "words"),
    [
        ("axial_load__capacity", "250", "no unit"),
        ("axial_load__capacity", "-250 kN", "above zero"),
        ("axial_load__sensitivity", "2,003 mV/V", "could be 2003 or 2.003"),
        ("axial_load__gain", "", "needs an answer"),
        ("highest_load", "300 kN", "can measure"),
        ("manual_limit", "240 kN", "trips"),
        ("brace_force__physical", "dev1/ai0", "twice"),
        ("brace_force__serial", "a/b", "serial number"),
        ("drive", "pneumatic", "not known"),
    ],
)
def test_a_bad_answer_is_named_and_no_lab_is_made(tmp_path, key, answer, words):
    answers = answered(**{key: answer})
    assert words in problems_with(answers, System.SI)[key.replace("__", ".")]
    with pytest.raises(InputError, match=words):
        make_lab_folder(tmp_path / "lab", units=System.SI, answers=answers)
    assert not (tmp_path / "lab").exists()


@pytest.mark.slow
def test_the_terminal_asks_again_after_a_bad_answer_and_points_to_commissioning(tmp_path):
    typed = ["si", *answered(card="sim").values()]
    typed.insert(typed.index("250 kN"), "250")
    done = command("init", "lab", "--ask", cwd=tmp_path, input="\n".join(typed) + "\n")
    assert done.returncode == 0 and "has no unit" in done.stderr and "rigcontrol commission" in done.stdout
    assert not US_UNITS.search(done.stdout + done.stderr)
    stopped = command("init", "other", "--ask", cwd=tmp_path, input="si\n")
    assert stopped.returncode and not (tmp_path / "other").exists()


@pytest.mark.thinned(2)
@pytest.mark.slow
@pytest.mark.parametrize(
    ("drive", "braces"), [("valve", "1"), ("position_setpoint", "2"), ("load_setpoint", "1"), ("valve", "0")]
)
def test_a_described_rig_is_commissioned_and_tests_a_board(tmp_path, monkeypatch, drive, braces):
    make_lab_folder(tmp_path, units=System.SI, answers=answered(card="sim", drive=drive, braces=braces))
    monkeypatch.chdir(tmp_path)
    fast = ("--rig", "rig.toml", "--yes", "--speed", "max")
    status, text = cli("commission", "--test", "spare.toml", *fast)
    assert status == 0, text
    if braces == "1":
        status, text = cli("commission", "--cross-talk", "--test", "spare.toml", *fast)
        assert status == 0, text
        (tmp_path / "a.toml").write_text(BOARD)
        status, text = cli("run", "a.toml", "--out", "a.h5", *fast)
        assert status == 0 and "quilibrium" in text and not US_UNITS.search(text), text
