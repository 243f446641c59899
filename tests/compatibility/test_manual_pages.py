"""The manual: its tutorials run as they are written, and it has what the messages point to."""

import re
import shlex

import pytest

from rigcontrol.control.events import HelpEntry
from rigcontrol.control.safety.policy import POLICY
from tests.support import QUICK, ROOT, column_text, command, rig_text, run_inline, script

DOCS = ROOT / "docs"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


@pytest.mark.slow
@pytest.mark.parametrize("user", ["operator", "technician", "developer"])
def test_a_first_hour_runs_as_written(user, tmp_path):
    """A `console` block installs something, and test_examples.py has what follows from that."""
    page, here = (DOCS / f"first-hour-{user}.md").read_text("utf-8"), tmp_path
    blocks = re.findall(r'^```(sh|python|toml)(?: title="(.*?)")?\n(.*?)^```', page, re.MULTILINE | re.DOTALL)
    assert len(blocks) > 3
    for language, file, text in blocks:
        if language == "python":
            script(text, here)
        elif language == "toml":
            (tmp_path / file).write_text((tmp_path / file).read_text("utf-8") + text, "utf-8")
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "cd":
                here /= arguments[0]
            else:
                done, status = command(*arguments, cwd=here), re.search(r"# ends with status (\d)", line)
                assert (program, done.returncode) == ("rigcontrol", int(status[1]) if status else 0), (
                    done.stderr
                )


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md", "CHANGELOG.md"])
def test_the_links_outside_the_site_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", (ROOT / name).read_text("utf-8")):
        assert (ROOT / target).exists() and (not anchor or anchor in anchors(ROOT / target)), target


def test_every_kind_of_trip_has_its_entry():
    assert {*POLICY, *HelpEntry} <= anchors(DOCS / "troubleshooting.md")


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
