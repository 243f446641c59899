"""The calibrate commands that take readings from the rig: run, verify, daily and zero."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from rigcontrol.units import System
from rigcontrol_lab import CutShort, InputError
from rigcontrol_ui.cli.calibrate import By, Channel, Degree, Required, StandardName, Temperature, ValidDays
from rigcontrol_ui.cli.calibration_results import report_entry
from rigcontrol_ui.cli.common import AsJson, RigOption, Units, about
from rigcontrol_ui.cli.testing import Speed, parse_speed

if TYPE_CHECKING:
    from rigcontrol_lab.calibration.workflows import Entry, Guide, Request, Technician
    from rigcontrol_lab.rig.client import RigClient
    from rigcontrol_lab.rig.files import LoadedRig

Top = Annotated[
    str | None,
    typer.Option(
        metavar="Q", help="The highest point. Default: as in the active calibration, or 80% of the range."
    ),
]
ByRig = Annotated[bool, typer.Option("--apply", help="The ram applies the points.")]
Unattended = Annotated[
    bool, typer.Option("--yes", help="Ask nothing: for a simulated rig, or --apply with an instrument.")
]
Restart = Annotated[
    bool, typer.Option("--restart", help="Discard an interrupted one instead of resuming it.")
]
Direction = Annotated[
    str | None,
    typer.Option(
        metavar="positive|negative|both",
        help="Of the force. Default: as in the active calibration, or positive.",
    ),
]
Retake = Annotated[int | None, typer.Option(metavar="N", help="On resuming, take this point again.")]


def run(
    channel: Channel,
    standard: StandardName,
    by: By,
    temperature: Temperature,
    rig: RigOption = "rig.toml",
    top: Top = None,
    degree: Degree = 2,
    by_rig: ByRig = False,
    direction: Direction = None,
    require: Required = None,
    valid_days: ValidDays = None,
    yes: Unattended = False,
    restart: Restart = False,
    retake: Retake = None,
    speed: Speed = "1",
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Calibrate a channel, point by point. An interrupted calibration resumes."""
    from rigcontrol_lab.calibration.workflows import Request

    request = Request(channel, standard, by, temperature, units or System.US, require, valid_days, direction)
    loaded, entry = _guided(rig, request, top, degree, by_rig, yes, restart, retake, parse_speed(speed))
    report_entry(loaded, entry, as_json)


def verify(
    channel: Channel,
    standard: StandardName,
    by: By,
    temperature: Temperature,
    rig: RigOption = "rig.toml",
    top: Top = None,
    by_rig: ByRig = False,
    direction: Direction = None,
    require: Required = None,
    yes: Unattended = False,
    restart: Restart = False,
    speed: Speed = "1",
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Verify a channel as it reads now, and change nothing."""
    from rigcontrol_lab.calibration.workflows import Request

    request = Request(channel, standard, by, temperature, units or System.US, require, None, direction)
    loaded, entry = _guided(rig, request, top, None, by_rig, yes, restart, None, parse_speed(speed))
    report_entry(loaded, entry, as_json)


def daily(
    channel: Channel,
    by: By,
    rig: RigOption = "rig.toml",
    shunt: Annotated[bool, typer.Option("--shunt", help="Check the shunt reading too.")] = False,
    yes: Unattended = False,
    speed: Speed = "1",
    as_json: AsJson = False,
) -> None:
    """Check a channel's zero, and perhaps its shunt, against its history. The rig stays disarmed."""
    from rigcontrol_lab.calibration import workflows as calibrating
    from rigcontrol_lab.rig.files import load_rig

    with _technician_at(load_rig(rig), yes, parse_speed(speed), None) as (client, technician):
        entry = calibrating.daily(client, channel, shunt, by, technician, yes)
    if shunt and not (yes or client.loaded.rig.channels[channel].own_shunt):
        print("Switch the shunt off.", file=sys.stderr)
    report_entry(client.loaded, entry, as_json)


def zero(
    channel: Channel,
    by: By,
    rig: RigOption = "rig.toml",
    yes: Unattended = False,
    speed: Speed = "1",
    as_json: AsJson = False,
) -> None:
    """Set the zero of a load cell that reads a small load while it is free. The rig stays disarmed."""
    from rigcontrol_lab.calibration import workflows as calibrating
    from rigcontrol_lab.rig.files import load_rig

    with _technician_at(load_rig(rig), yes, parse_speed(speed), None) as (client, technician):
        entry = calibrating.set_zero(client, channel, by, technician, yes)
    report_entry(client.loaded, entry, as_json)


def _guided(
    rig: str,
    request: "Request",
    top: str | None,
    degree: int | None,
    by_rig: bool,
    yes: bool,
    restart: bool,
    retake: int | None,
    speed: float,
) -> tuple["LoadedRig", "Entry"]:
    from rigcontrol_lab.calibration.workflows import calibrate, guide_for, transducer
    from rigcontrol_lab.rig.files import load_rig
    from rigcontrol_lab.series.specimens import parse_quantity

    loaded = load_rig(rig)
    channel, _, store = transducer(loaded, request.channel)
    with about("--top"):
        highest = parse_quantity(top, channel.kind).value if top else None
    guide = guide_for(loaded, request, highest, degree, by_rig, restart)
    if guide.taken:
        print(f"Resuming with the {len(guide.points)} points already taken.", file=sys.stderr)
    if retake is not None:
        guide.retake(store, retake)
    with _technician_at(loaded, yes, speed, guide) as (client, technician):
        return loaded, calibrate(client, guide, technician, yes)


@contextmanager
def _technician_at(
    rig: "LoadedRig", yes: bool, speed: float, guide: "Guide | None"
) -> Iterator[tuple["RigClient", "Technician"]]:
    from rigcontrol_ui.cli.conduct import at_the_rig
    from rigcontrol_ui.cli.technician import AtTheTerminal

    if speed != 1 and not yes:
        raise InputError("--speed needs --yes")
    try:
        with ExitStack() as keyboard, at_the_rig(rig, speed, None, quiet=True, one_job=True) as client:
            yield client, AtTheTerminal(client, guide, yes, keyboard)
    except (KeyboardInterrupt, typer.Abort):
        raise CutShort("\nStopped. Any points so far are kept; give the same command to resume.") from None
