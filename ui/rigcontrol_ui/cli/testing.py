"""The commands that move the rig: run, demo and unload."""

import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigcontrol_lab import InputError
from rigcontrol_lab.support import MACHINE_FAULTS, TRANSDUCER_FAULTS, new_record_name
from rigcontrol_lab.wording import quoted
from rigcontrol_ui.cli.common import STOPPED, AsJson, RigOption, Units, Yes, print_notes
from rigcontrol_ui.cli.keys import keys_available

if TYPE_CHECKING:
    from rigcontrol_lab import Result

_FAULT_HELP = (
    f"Inject a fault in a simulated rig; may be repeated. NAME is one of: {', '.join(MACHINE_FAULTS)}; "
    "or a channel and a fault, as in axial_load_frozen. Channels: axial_load, brace_force, brace_deflection, "
    "or those of another rig. "
    f"Their faults: {', '.join(TRANSDUCER_FAULTS)}."
)
_DEMO_SPEED = "25"

Out = Annotated[
    Path | None, typer.Option(metavar="RUN.h5", help="The new record. Default: named after the specimen.")
]
Speed = Annotated[
    str, typer.Option(metavar="1|N|max", help="Times faster than real time, on a simulated rig.")
]
Status = Annotated[Path | None, typer.Option(metavar="FILE", help="Keep the live state in this JSON file.")]
Truth = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the simulator's true state as CSV.")]
Override = Annotated[
    str | None,
    typer.Option(
        "--override-calibration",
        metavar="REASON",
        help="Test in spite of an overdue, failed or missing calibration. The reason is recorded.",
    ),
]
Operator = Annotated[
    str | None,
    typer.Option(metavar="NAME", envvar="RIGCONTROL_OPERATOR", help="Who is testing, for the record."),
]
Faults = Annotated[list[str] | None, typer.Option("--fault", metavar="NAME@SECONDS", help=_FAULT_HELP)]


def run(
    test_file: Annotated[Path, typer.Argument(metavar="TEST.toml")],
    rig: RigOption,
    out: Out = None,
    speed: Speed = "1",
    yes: Yes = False,
    status: Status = None,
    truth: Truth = None,
    faults: Faults = None,
    units: Units = None,
    as_json: AsJson = False,
    override: Override = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the test and print its steps. Nothing moves.")
    ] = False,
    operator: Operator = None,
) -> None:
    """Run one test. Ctrl-C unloads in the safe order and keeps the record."""
    from rigcontrol_lab.rig.client import SimOptions, check_room_for, check_side_file
    from rigcontrol_lab.rig.files import load_rig, survey
    from rigcontrol_lab.rig.run import Run
    from rigcontrol_lab.series.specimens import read_test
    from rigcontrol_ui.cli.conduct import at_the_rig, offering_to_unload
    from rigcontrol_ui.cli.results import print_plan, print_result

    pace = parse_speed(speed)
    test, loaded = read_test(test_file, load_rig(rig), units)
    out = out or new_record_name(Path(), test.specimen.id)
    if dry_run:
        check_room_for(test.plan, loaded.rig, out)
        warnings = [*test.warnings, *test.doubts.values(), *loaded.warnings]
        print_plan(replace(test, warnings=warnings), loaded.rig, as_json)
        return
    survey(loaded)
    attended = not yes and pace == 1 and keys_available()
    if not (attended or yes or loaded.simulated):
        raise InputError("a real rig is armed from the keyboard; run this in a terminal, or give --yes")
    if attended:  # The result repeats the notes, but the operator must see them before arming.
        print_notes([*test.notes, *test.doubts.values()], sys.stderr)
    if status:
        check_side_file("--status", status, out)
    with (
        at_the_rig(loaded, pace, test.system, as_json, True, status) as client,
        offering_to_unload(client, attended),
    ):
        client.operator = operator
        result = Run(client, test, out, attended, override, SimOptions(truth, faults or ())).result
    print_result(result, units, as_json)
    if result.needs_attention:
        raise typer.Exit(STOPPED)


def demo(
    out: Out = None,
    no_window: Annotated[bool, typer.Option("--no-window", help="Stay in the terminal.")] = False,
    speed: Speed = _DEMO_SPEED,
    status: Status = None,
    truth: Truth = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Test column SF44-10 on the simulated rig, sped up."""
    from rigcontrol_lab.folder import TEMPLATES
    from rigcontrol_ui.desktop.screen import has_screen

    test_file = TEMPLATES / "SF44-10.toml"
    if no_window or as_json or status or not has_screen():
        run(test_file, "sim", out, speed, True, status, truth, None, units, as_json)
        return
    from rigcontrol_lab.records.reading import check_new_record, keep_copy
    from rigcontrol_ui.cli.results import print_result
    from rigcontrol_ui.desktop.app import run_app
    from rigcontrol_ui.desktop.shell.window import Window

    record = out or new_record_name(Path(), "SF44-10")
    check_new_record(record)

    def keep(summary: "Result") -> None:
        if summary.record and not record.exists():
            print_result(keep_copy(summary.record, record), units, False)

    def start(window: Window) -> None:
        window.testing.console.tested.connect(keep)
        window.demonstrate(pace, truth)

    pace = parse_speed(speed)
    run_app("sim", None, 1.0, units, start)


def ui(
    rig: Annotated[
        str | None,
        typer.Option(metavar="sim|virtual-ni|RIG.toml", help="Default: rig.toml here, or the last one."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder of records.")] = None,
    speed: Speed = "1",
    units: Units = None,
    from_icon: Annotated[
        bool, typer.Option("--from-icon", help="Show a failure to start in a window.")
    ] = False,
) -> None:
    """Open the desktop app."""
    from rigcontrol_ui.desktop.screen import why_no_window

    if reason := why_no_window():
        raise InputError(f"the app needs a window, and {reason}")
    from rigcontrol_ui.desktop.app import run_app

    run_app(rig, out, parse_speed(speed), units)


def unload(rig: RigOption, truth: Truth = None, units: Units = None) -> None:
    """Take the load off a rig that was left loaded, in the safe order."""
    from rigcontrol_lab.rig.client import SimOptions
    from rigcontrol_lab.rig.files import load_rig
    from rigcontrol_ui.cli.conduct import at_the_rig, unload_and_say

    with at_the_rig(load_rig(rig), 1.0, units, quiet=False, one_job=True) as client:
        unloaded = unload_and_say(client, SimOptions(truth))
    raise typer.Exit(0 if unloaded else STOPPED)


def parse_speed(text: str) -> float:
    try:
        speed = math.inf if text.lower() == "max" else float(text.lower().removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed >= 1:
        raise InputError(f"--speed: {quoted(text)} is not valid; give max, or a number from 1 up")
    return speed
