"""The commands for a rig's first day: commission, check, tune, read and manual."""

import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from rigcontrol.units import System, json_key
from rigcontrol_lab import InputError
from rigcontrol_ui.cli.common import (
    PROBLEMS_FOUND,
    STOPPED,
    AsJson,
    RigOption,
    Units,
    confirm,
    console,
    print_json,
    print_table,
)
from rigcontrol_ui.cli.keys import keys_available
from rigcontrol_ui.cli.testing import Faults, Speed, parse_speed

if TYPE_CHECKING:
    from rigcontrol_lab.commissioning.checking import Check, Finding
    from rigcontrol_lab.commissioning.cross_talk import CrossTalkRun
    from rigcontrol_lab.rig.client import RigClient
    from rigcontrol_lab.rig.files import LoadedRig

Consent = Annotated[bool, typer.Option("--yes", help="Consent to the small moves without being asked.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw the plots into this file.")]


def commission(
    rig: RigOption,
    test: Annotated[Path, typer.Option(metavar="SPARE.toml", help="The dummy specimen that is mounted.")],
    yes: Annotated[bool, typer.Option("--yes", help="Consent to the moves without being asked.")] = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.pdf", help="The report, as PDF or HTML. Default: beside the rig file."),
    ] = None,
    cross_talk: Annotated[
        bool,
        typer.Option(
            "--cross-talk",
            help="With the brace left off, measure only how much axial load its load cell shows.",
        ),
    ] = False,
    speed: Speed = "1",
    faults: Faults = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Measure the machine with a dummy specimen, and write its gains and thresholds into the rig file."""
    from rigcontrol_lab.commissioning import workflows
    from rigcontrol_lab.commissioning.commissioning import describe_commissioning, load_spare
    from rigcontrol_lab.commissioning.cross_talk import describe_cross_talk
    from rigcontrol_lab.commissioning.report import machine_rows
    from rigcontrol_lab.rig.files import load_rig

    loaded = load_rig(rig)
    pace = parse_speed(speed)
    spare = load_spare(loaded, test, units)
    if cross_talk and report:
        raise InputError("--report: --cross-talk writes no report; remove one of them")
    moves = (
        describe_cross_talk(loaded, spare, spare.system)
        if cross_talk
        else describe_commissioning(spare, spare.system)
    )
    question = f"{moves}\nMove now?"
    if not (yes or loaded.simulated or (keys_available() and confirm(question))):
        raise InputError("commissioning moves the rig, and needs your consent; nothing was moved")
    if cross_talk:
        with _at(loaded, pace, units, as_json) as client:
            run = workflows.measure_cross_talk(client, test, faults or ())
        _print_cross_talk(run, as_json)
        raise typer.Exit(PROBLEMS_FOUND if run.problems else 0)
    with _at(loaded, pace, units, as_json) as client:
        found = workflows.commission(client, test, report, faults or ())
    if as_json:
        print_json(
            {
                "fit": not found.problems,
                "findings": [_as_json(finding) for finding in found.findings],
                "measured": found.machine.described() if found.machine else {},
                "settings": {".".join(each.place): each.value for each in found.settings if each.basis},
                "written": found.kept is not None,
                "report": found.report and str(found.report),
            }
        )
    else:
        _print_findings([finding for finding in found.findings if finding.level != "ok"])
        print_table(("Measured", ""), list(machine_rows(found, spare.system)), 20)
        console().print(f"\n{found.verdict}", style="bold", soft_wrap=True)
        old_file = f"The old file is {found.kept}. " if found.kept else ""
        print(old_file + found.about_the_report)
    raise typer.Exit(PROBLEMS_FOUND if found.problems else 0)


def _print_cross_talk(run: "CrossTalkRun", as_json: bool) -> None:
    if as_json:
        print_json(
            {
                "fit": not run.problems,
                "findings": [_as_json(finding) for finding in run.problems],
                "cross_talk": {name: each._asdict() for name, each in run.measured.items()},
                "written": run.kept is not None,
            }
        )
        return
    _print_findings(run.problems)
    for name, each in run.measured.items():
        print(f"{name} shows {each}")
    console().print(f"\n{run.verdict}", style="bold", soft_wrap=True)
    if run.kept:
        print(f"The old file is {run.kept}.")


def check(
    rig: RigOption,
    yes: Consent = False,
    plot: Plot = None,
    first: Annotated[
        bool, typer.Option("--first", help="Go through a new rig in safe stages, with a person at the rig.")
    ] = False,
    test: Annotated[
        Path | None,
        typer.Option(metavar="SPARE.toml", help="With --first: end by commissioning on this specimen."),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.pdf", help="With --first: the PDF or HTML report. Default: beside the rig file."
        ),
    ] = None,
    speed: Speed = "1",
    faults: Faults = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Check the DAQ card, channels, timing, disk and instruments; with consent, the polarity and gain of each axis."""
    from rigcontrol_lab.commissioning import workflows
    from rigcontrol_lab.reports import figures, rig_figures
    from rigcontrol_lab.rig.files import load_rig

    loaded = load_rig(rig)
    if first:
        if plot:
            raise InputError("--plot: --first writes a report and no plot; remove one of them")
        _check_first(loaded, yes, test, report, parse_speed(speed), faults or [], units, as_json)
    if test or report:
        raise InputError(
            f"{'--test' if test else '--report'}: belongs with --first; add that, or remove this"
        )
    shown: list[Finding] = []
    if plot:
        figures.check_picture(plot)

    def consents(so_far: "Check") -> bool:
        shown.extend(so_far.findings)
        _print_findings([] if as_json else shown)
        return _consents(loaded, yes, units)

    with _at(loaded, parse_speed(speed), units, as_json, asks=not yes) as client:
        found = workflows.check(client, consents, faults=faults or ())
    if plot:
        figures.save(rig_figures.noise_figure(found.at_rest), plot)
    problems = len(found.problems)
    if as_json:
        print_json({"problems": problems, "findings": [_as_json(finding) for finding in found.findings]})
    else:
        _print_findings(found.findings[len(shown) :])
        print(f"\n{problems or 'No'} {'problem' if problems == 1 else 'problems'} found.")
    raise typer.Exit(PROBLEMS_FOUND if problems else 0)


def _check_first(
    rig: "LoadedRig",
    yes: bool,
    spare: Path | None,
    report: Path | None,
    speed: float,
    faults: list[str],
    units: System | None,
    as_json: bool,
) -> NoReturn:
    from rigcontrol_lab.commissioning import first_report
    from rigcontrol_lab.commissioning.first_check import STAGES, first_check

    if not rig.on_simulator and (yes or not keys_available()):
        raise InputError(
            "--first: needs a person at the rig, who answers in a terminal, and so takes no --yes"
        )
    report = first_report.first_report_path(rig, report)

    def announce(stage: str) -> None:
        if not as_json:
            console().print(f"\nStage {STAGES.index(stage) + 1} of {len(STAGES)}: {stage}", style="bold")

    def show(findings: list["Finding"]) -> None:
        _print_findings([] if as_json else findings)

    with _at(rig, speed, units, as_json, asks=True) as client:
        found = first_check(client, confirm, announce, show, spare, faults)
    first_report.write_first_report(found, report)
    if as_json:
        findings = [
            _as_json(each) | {"stage": stage} for stage, seen in found.stages.items() for each in seen
        ]
        print_json(
            {
                "problems": len(found.problems),
                "failed_at": found.failed_at,
                "stages": list(found.stages),
                "findings": findings,
                "delays": first_report.delays(found),
                "report": str(report),
            }
        )
    else:
        if rows := first_report.delay_rows(found):
            print_table(first_report.DELAY_HEADINGS, rows, 24)
        console().print(f"\n{found.verdict}", style="bold", soft_wrap=True)
        print(f"The report is {report}.")
    raise typer.Exit(PROBLEMS_FOUND if found.problems else 0)


def tune(
    rig: RigOption,
    test: Annotated[
        Path | None,
        typer.Option(metavar="TEST.toml", help="Also check the gains against this test's brace curve."),
    ] = None,
    write: Annotated[
        bool, typer.Option("--write", help="Put the proposed settings into the rig file.")
    ] = False,
    yes: Consent = False,
    plot: Plot = None,
    speed: Speed = "1",
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Identify each axis from small steps, and propose its gains."""
    from rigcontrol_lab.commissioning import workflows
    from rigcontrol_lab.commissioning.tuning import proposal_rows, write_proposals
    from rigcontrol_lab.reports import figures, rig_figures
    from rigcontrol_lab.rig.files import load_rig, survey
    from rigcontrol_lab.series.specimens import load_test
    from rigcontrol_lab.support import check_writable

    loaded = load_rig(rig)
    system = units or System.US
    plot = plot or Path("tune.png")
    figures.check_picture(plot)
    mounted = load_test(test, loaded.rig) if test else None
    survey(loaded)
    if write:
        check_writable(loaded.file)
    if not (loaded.simulated or _consents(loaded, yes, system)):
        raise InputError("tuning moves the rig, and needs your consent; nothing was moved")
    with _at(loaded, parse_speed(speed), units, as_json) as client:
        proposals = workflows.tune(client, mounted)
    warnings = workflows.warnings_with(loaded, proposals, test) if test else []
    figures.save(rig_figures.tuning_figure(proposals, system), plot)
    kept = write_proposals(loaded, proposals) if write else None
    if as_json:
        axes = {
            each.name: {
                "gain": each.after.gain,
                "lag_s": each.after.lag,
                "delay_s": each.after.delay,
                json_key("backlash", each.after.kind): each.identified.model.backlash,
                "gains": each.after.gains.model_dump(),
                "margins": each.margins(each.after)._asdict(),
            }
            for each in proposals
        }
        print_json({"axes": axes, "warnings": warnings, "written": write, "plot": str(plot)})
        return
    for each in proposals:
        print_table((f"Axis {each.name}", "In the file", "Proposed"), proposal_rows(each, system), 16)
    print("", *(f"Warning: {warning}" for warning in warnings), f"Plots: {plot}", sep="\n")
    if kept:
        print(f"Written to {rig}; the old file is {kept}.")
    else:
        print("Nothing was changed. To keep these, give --write.")


def read(
    name: Annotated[str, typer.Argument(metavar="NAME", help="An instrument of the rig file.")],
    rig: RigOption = "rig.toml",
    as_json: AsJson = False,
) -> None:
    """Print a serial instrument's reading."""
    from rigcontrol_lab.rig.files import load_rig, open_instrument

    with open_instrument(load_rig(rig), name) as instrument:
        reading = instrument.read()
    if as_json:
        values = {json_key(key, reading.kind): getattr(reading, key) for key in ("value", "resolution")}
        print_json({"instrument": name, "text": reading.text} | values)
    else:
        print(reading.text)


def manual(rig: RigOption, units: Units = None) -> None:
    """Watch the readings, jog the brace and the ram, and set a small load, under reduced limits."""
    from rigcontrol_lab.rig.files import load_rig
    from rigcontrol_ui.cli.conduct import at_the_rig

    loaded = load_rig(rig)
    if not keys_available():
        raise InputError("manual control needs a keyboard; run this in a terminal")
    with at_the_rig(loaded, 1.0, units, quiet=False, one_job=True) as client:
        client.manual_control()
    raise typer.Exit(STOPPED if client.trip else 0)


def _at(
    rig: "LoadedRig", speed: float, system: System | None, as_json: bool, asks: bool = False
) -> AbstractContextManager["RigClient"]:
    from rigcontrol_ui.cli.conduct import at_the_rig

    # A script that asks for JSON may read both streams as one, and nobody is there to read a warning.
    watched = sys.stderr.isatty()
    return at_the_rig(
        rig,
        speed,
        system,
        quiet=as_json or not watched,
        names_tasks=watched or not as_json,
        keeps_keyboard=not asks,
    )


def _consents(rig: "LoadedRig", yes: bool, system: System | None) -> bool:
    from rigcontrol_lab.commissioning.checking import describe_moves

    return yes or (keys_available() and confirm(f"\n{describe_moves(rig, system or System.US)}\nMove now?"))


def _print_findings(findings: list["Finding"]) -> None:
    styles = {"ok": "", "warning": "yellow", "problem": "bold reverse"}
    for level, subject, text, remedy in findings:
        console().print(f"{level.upper():8} {subject:17} {text}", style=styles[level], soft_wrap=True)
        if remedy:
            console().print(f"{'':26} -> {remedy}", soft_wrap=True)


def _as_json(finding: "Finding") -> dict[str, object]:
    """Gives the remedy under the key "cure" too, which is what the first release called it."""
    return finding._asdict() | {"cure": finding.remedy}
