"""What a rig file cannot turn off, what it cannot do, and the table of alarm policy."""

import inspect
import re

import pytest

from rigcontrol.control.safety.axis_checks import AXIS_CHECKS
from rigcontrol.control.safety.signal_checks import RigConditions, signal_check
from rigcontrol.limits import INTERLOCK_KINDS, WITH_A_SHARE, WITHOUT_THRESHOLD
from tests.support import QUICK, ROOT, column_text, command, rig_text, run_inline
from tests.unit.test_loops import Bench

TEST = column_text(loading=QUICK)


def only(*kept, more=""):
    """The built-in rig file with no interlocks but these, and those that it must have to be read at all."""
    before, rest = rig_text().split("[interlocks]\n")
    lines, after = rest.split("\n\n", 1)
    names = ("axial_overload", "brace_overload", *kept)
    return "\n".join(
        [before, "[interlocks]", *(x for x in lines.split("\n") if x.startswith(names)), more, after]
    )


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("stop_button", "stop button"),
        ("brace_force_nan", "not numbers"),
        ("brace_deflection_saturated", "saturated"),
        ("loop_stalls", "too busy"),
    ],
)
def test_a_protection_acts_though_the_file_leaves_it_out(tmp_path, fault, words):
    run = run_inline(tmp_path, TEST, [f"{fault}@9"], only())
    assert run.truth.load.max() < 2000 and run.truth.load[-1] < 50
    assert run.outcome == "tripped" and words in run.summary["reason"]


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ('kind = "stop_input", action = "warn"', "stop_button"),
        ('kind = "stop_input", persistence = "60 s"', "stop_button"),
        ('kind = "not_a_number", on = "axial_load"', "brace_force_nan"),
        ('kind = "saturated", threshold = "100 V"', "brace_deflection_saturated"),
    ],
)
def test_a_file_cannot_loosen_one_out_of_bounds(tmp_path, line, fault):
    run = run_inline(tmp_path, TEST, [f"{fault}@9"], only(more=f"mine = {{ {line} }}"))
    assert run.truth.load.max() < 2000 and run.outcome == "tripped"


@pytest.mark.parametrize("kind", ["stale_samples", "late_loop"])
def test_a_time_is_the_files_within_bounds(kind):
    from rigcontrol.control.safety.protections import protections
    from rigcontrol.rig import parse_rig

    for asked, given in ((1, 1), (3600, 3)):
        found = protections(
            parse_rig(only(more=f'mine = {{ kind = "{kind}", threshold = "{asked} s" }}'), "rig")
        )
        assert min(each.threshold.value for each in found.interlocks.values() if each.kind == kind) == given
        assert any("mine is looser" in warning for warning in found.warnings) == (asked != given)


def test_a_load_cell_is_not_taken_past_its_capacity_whatever_the_file_allows(tmp_path):
    small = '{ capacity = "30 lbf", sensitivity = "2 mV/V", excitation = "10 V", gain = 3 }'
    rig = re.sub(r"data_sheet = .*", f"data_sheet = {small}", rig_text())
    run = run_inline(tmp_path, TEST, rig=rig)
    assert run.truth.force.max() < 33 and "brace_force_capacity" in run.summary["reason"]


def test_a_protection_that_is_off_is_named_in_the_record(tmp_path):
    rig = only("axial_loss", "brace_jam").replace('unloaded_below = "50 lbf"', 'unloaded_below = "950 lbf"')
    off, high = run_inline(tmp_path, TEST, ["stop_button@3"], rig).summary["warnings"][-2:]
    assert "runaway on axial" in off and "frozen on brace_force" in off
    assert "load_loss" not in off and "no_response" not in off
    assert "unloaded_below is so high" in high


@pytest.mark.parametrize("name", ["sim", "virtual-ni", "sim-compression", "sim-bending", "sim-flatwise"])
def test_the_shipped_rig_files_leave_no_protection_off(name):
    from rigcontrol.control.safety.protections import protections
    from rigcontrol.rig import parse_rig

    assert protections(parse_rig(rig_text(name=name), name)).warnings == []


def test_a_warning_that_is_already_active_at_arming_is_reported(tmp_path):
    line = 'low = { kind = "below", on = "axial_load", threshold = "5000 lbf", action = "warn" }'
    run = run_inline(tmp_path, TEST, rig=rig_text(("[interlocks]", f"[interlocks]\n{line}")))
    assert run.outcome == "equilibrium"
    assert ["below its limit of 5,000" in warning for warning in run.summary["warnings"]] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("port", ["spy://loop://?file={}", "SPY://x?file={}", "alt://{}?class=Serial"])
def test_a_port_in_a_rig_file_cannot_touch_a_file(tmp_path, port):
    (notes := tmp_path / "notes.txt").write_text("a year's work")
    rig = rig_text(('"mark10", port = "sim"', f'"mark10", port = "{port.format(notes.as_posix())}"'))
    (tmp_path / "rig.toml").write_text(rig)
    refused = command("read", "reference", cwd=tmp_path)
    assert notes.read_text() == "a year's work"
    assert refused.returncode == 2 and "is not allowed" in refused.stderr


def test_the_safety_page_shows_the_policy_as_it_is():
    from rigcontrol.control.safety.policy import POLICY, Phase, Response
    from rigcontrol.limits import INTERLOCK_KINDS

    page = (ROOT / "docs" / "safety.md").read_text(encoding="utf-8")
    table = page[page.index("| Alarm |") :].partition("\n\n")[0].split("\n")
    heading, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in table)
    assert [cell.lower() for cell in heading[1:-1]] == list(Phase)
    entries = ("–", "note", "trip", "trip, not brace", "unload, decide", "withdraw")
    words = dict(zip(entries, Response, strict=True))
    shown = {kind: ([words[cell] for cell in cells], told) for kind, *cells, told in rows}
    blanks = {"on": "X", "value": "…", "limit": "…", "sensor": "transducer"}
    assert shown == {
        kind: (list(policy.responses.values()), policy.words.format(**blanks))
        for kind, policy in POLICY.items()
    }
    assert set(POLICY) == set(INTERLOCK_KINDS)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            'share = "2%", persistence = "0.5 s"',
            'share = "2%", persistence = "60 s"',
            "following_error on axial",
        ),
        ('threshold = "150 lbf", share = "4%"', 'threshold = "15000 lbf", share = "4%"', "runaway on axial"),
        ('"100 lbf", share = "25%"', '"100 lbf", share = "100%"', "load_loss on axial"),
        ("axial_tension =", "# axial_tension =", "below on axial_load"),
        ("brace_jump =", "# brace_jump =", "jump on brace_deflection"),
        ("brace_oscillation =", "# brace_oscillation =", "oscillation on brace"),
    ],
)
def test_an_interlock_that_could_never_act_counts_as_off(old, new, words):
    from rigcontrol.control.safety.protections import protections
    from rigcontrol.rig import parse_rig

    (warning,) = protections(parse_rig(rig_text((old, new)), "rig")).warnings
    assert warning.endswith(f": {words}.")


def test_check_warns_of_a_share_that_has_no_effect(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_text().replace('kind = "jump",', 'kind = "jump", share = "5%",'))
    said = command("check", "--rig", "rig.toml", "--speed", "max", "--json", cwd=tmp_path).stdout
    assert said.count("has a share") == 1 and "a jump interlock uses only its threshold" in said


@pytest.mark.parametrize("kind", sorted(set(INTERLOCK_KINDS) - {*WITHOUT_THRESHOLD, "stale_samples"}))
def test_the_kinds_that_are_said_to_use_a_share_are_those_whose_check_keeps_it(kind):
    bench, share, conditions = Bench("axial"), 0.123, RigConditions(0.01)
    if kind in AXIS_CHECKS:
        check = AXIS_CHECKS[kind](bench.loop, 1.0, share, conditions)
    else:
        check = signal_check(kind, bench.loop.load, 1.0, share, conditions)
    kept = inspect.getclosurevars(check).nonlocals.values()
    assert any(each is share for each in kept) == (kind in WITH_A_SHARE)
