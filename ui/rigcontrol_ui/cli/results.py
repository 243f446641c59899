"""A finished test, in the terminal."""

from typing import TYPE_CHECKING

from rigcontrol.units import System
from rigcontrol_lab import Outcome, Result
from rigcontrol_lab.wording import (
    alert_lines,
    amendment_lines,
    calibration_rows,
    clock,
    failure_rows,
    fidelity_rows,
    measured_rows,
    outcome_text,
    theory_rows,
)
from rigcontrol_lab.wording.study import result_tables
from rigcontrol_ui.cli.common import console, print_json, print_notes, print_table

if TYPE_CHECKING:
    from rigcontrol_lab.rig.files import Rig
    from rigcontrol_lab.series.specimens import Test


def print_result(summary: Result, units: System | None, as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    screen = console()
    system = units or System(summary.get("display_units", "us"))
    name = f"{summary.specimen} (simulated)" if summary.simulated else summary.specimen
    screen.print(f"{name}: {summary.outcome}", style="bold")
    screen.print(outcome_text(summary, system))
    for line in alert_lines(summary):
        screen.print(line, style="bold yellow", soft_wrap=True)
    for note in summary.notes:
        screen.print(f"Note: {note}", soft_wrap=True)
    for caption, text in failure_rows(summary):
        screen.print(f"{caption}: {text}", soft_wrap=True)
    for line in amendment_lines(summary, system):
        screen.print(line, soft_wrap=True)
    if summary.record is None:
        return
    if "peak_time_s" in summary:
        when = "At the peak"
    elif summary.outcome in (Outcome.EQUILIBRIUM, Outcome.COMPLETED):
        when = "Measured"
    else:
        when = "Just before the end"
    curve = [("Brace curve", summary["curve"])] if "curve" in summary else []
    print_table((when, ""), measured_rows(summary, system) + curve)
    print_table(("Theory", "Brace force", "Measured against theory"), theory_rows(summary, system))
    for _, headings, rows in result_tables(summary, system):
        print_table(headings, rows, first_width=10)
    print_table(("Control", ""), fidelity_rows(summary, system))
    print_table(("Calibration", ""), calibration_rows(summary))
    by = f", by {summary.operator}" if summary.operator else ""
    screen.print(f"\nRecord: {summary.record}{by}", soft_wrap=True)


def print_plan(test: "Test", rig: "Rig", as_json: bool) -> None:
    from rigcontrol_lab.series.specimens import expected_duration
    from rigcontrol_lab.wording.proposal import step_words

    steps = [
        (step.name, expected_duration(step), step_words(step, rig, test.system)) for step in test.plan.steps
    ]
    expected = sum(seconds for _, seconds, _ in steps)
    longest = test.plan.longest_duration
    if as_json:
        listed = [dict(zip(("name", "duration_s", "does"), step, strict=True)) for step in steps]
        durations = {"duration_s": expected, "longest_duration_s": longest}
        print_json({"steps": listed, **durations, "warnings": list(test.warnings), "notes": list(test.notes)})
        return
    print_table(("Step", "", ""), [(name, clock(seconds), words) for name, seconds, words in steps], 10)
    print("", *(f"Warning: {warning}" for warning in test.warnings), sep="\n")
    print_notes(test.notes)
    print(f"About {clock(expected)}, and at most {clock(longest)}. It is within the limits of {rig.name}.")
