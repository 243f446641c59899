"""The manual: its tutorials run as they are written, and it has what the messages point to."""

import re
import shlex

import pytest

import bootstrap
from rigcontrol.control.events import HelpEntry
from rigcontrol.control.safety.policy import POLICY
from rigcontrol.units import System
from rigcontrol_lab import load_record
from rigcontrol_lab.rig.questions import questions
from tests.support import LBF, QUICK, ROOT, column_text, command, rig_text, run_inline, script

DOCS = ROOT / "docs"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def answers_on(page):
    """What a reader types at `init --ask`: the answers of the page's table, and Enter for the rest."""
    table = {
        (part, asked): answer
        for part, asked, answer in re.findall(r"(?m)^\| (.+) \| (.+) \| `(.+)` \|$", page)
    }
    typed = {}
    while question := next((each for each in questions(typed, System.SI) if each.key not in typed), None):
        typed[question.key] = table.pop((question.group, question.text), "")
    assert table == {}
    return "".join(f"{answer}\n" for answer in typed.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["first-hour-operator", "first-hour-technician", "first-hour-developer", "examples"]
)
def test_a_tutorial_runs_as_written(name, tmp_path):
    """A `console` block installs something, and test_examples.py has what follows from that."""
    page, here = (DOCS / f"{name}.md").read_text("utf-8"), tmp_path
    blocks = re.findall(r'^```(sh|python|toml)(?: title="(.*?)")?\n(.*?)^```', page, re.MULTILINE | re.DOTALL)
    assert len(blocks) > 3
    for language, file, text in blocks:
        if language == "python":
            script(text, here)
        elif language == "toml":
            with (tmp_path / file).open("a", encoding="utf-8") as added_to:
                added_to.write(text)
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "cd":
                here = (here / arguments[0]).resolve()
                continue
            done = command(*arguments, cwd=here, input=answers_on(page) if "--ask" in arguments else "")
            status = re.search(r"# ends with status (\d)", line)
            assert (program, done.returncode) == ("rigcontrol", int(status[1]) if status else 0), done.stderr
    if name == "examples":
        results = {path.stem: load_record(path).result for path in tmp_path.glob("*/*.h5")}
        assert {result.outcome for result in results.values()} == {"equilibrium"}
        forces = [results[each]["brace_force_N"] / LBF for each in ("loose", "neighbours", "two")]
        assert all(f"about {force:.0f} lbf" in page for force in forces), forces


@pytest.mark.parametrize(
    ("version", "platform", "words"),
    [
        ((3, 10), "linux-x86_64", "3.11 to 3.14"),
        ((3, 15), "win-amd64", "this is 3.15"),
        ((3, 12), "win-arm64", "x86-64"),
    ],
)
def test_bootstrap_refuses_a_python_for_which_nothing_could_be_installed(version, platform, words):
    assert words in bootstrap.objection_to_python(version, platform)
    assert bootstrap.objection_to_python((3, 14), "win-amd64") is None
    assert "Python 3.11 to 3.14" in (ROOT / "README.md").read_text("utf-8")


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md", "CHANGELOG.md"])
def test_the_links_outside_the_site_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", (ROOT / name).read_text("utf-8")):
        assert (ROOT / target).exists() and (not anchor or anchor in anchors(ROOT / target)), target


def test_every_kind_of_trip_has_its_entry():
    assert {*POLICY, *HelpEntry} <= anchors(DOCS / "troubleshooting.md")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "entry"),
    [
        ("stop_button@8", "stop_input"),
        ("pressure_lost@0", "no-contact"),
        ("card_vanishes@8", "other-trips"),
        ("brace_force_unexcited@0", "sensors-not-proved"),
        ("pressure_lost@18", "the-specimen-or-the-machine"),
    ],
)
def test_a_trip_points_to_its_entry(tmp_path, fault, entry):
    run = run_inline(tmp_path, column_text(loading=QUICK), [fault], rig_text(extra='gap = "0.02 in"'))
    assert f"docs/troubleshooting.md#{entry}" in command("show", run.record).stdout
    assert entry in anchors(DOCS / "troubleshooting.md")
