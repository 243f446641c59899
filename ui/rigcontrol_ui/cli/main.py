"""The rigcontrol command. Each command imports what it needs when it runs, so that --help is quick."""

import codecs
import io
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rigcontrol.units import set_units_of_messages
from rigcontrol_lab import CutShort, InputError, RecordLost
from rigcontrol_lab.lab_units import lab_units
from rigcontrol_lab.support import __version__, has_armed, start_log
from rigcontrol_lab.wording import problem_text
from rigcontrol_ui.cli import (
    calibrate,
    calibrate_at_rig,
    campaign,
    commissioning,
    curve,
    design,
    lab,
    records,
    study,
    testing,
)
from rigcontrol_ui.cli.common import BAD_INPUT, STOPPED

_log = logging.getLogger("rigcontrol.command")

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    testing.demo,
    testing.ui,
    lab.init,
    lab.shortcut,
    testing.run,
    testing.unload,
    records.show,
    records.export,
    records.amend,
    records.failure,
    records.recover,
    records.verify,
    records.replay,
    curve.curve,
    campaign.campaign,
    study.predict,
    study.analyze,
    study.system_effect,
    study.report,
    commissioning.commission,
    commissioning.check,
    commissioning.tune,
    commissioning.read,
    commissioning.manual,
    lab.test_backend,
    lab.bug_report,
):
    app.command()(command)

calibrate_app = typer.Typer(
    no_args_is_help=True, help="Calibrate and verify transducers, and trace results to them."
)
app.add_typer(calibrate_app, name="calibrate")
for subcommand in (
    calibrate_at_rig.run,
    calibrate_at_rig.verify,
    calibrate_at_rig.daily,
    calibrate_at_rig.zero,
    calibrate.fit,
    calibrate.import_points,
    calibrate.enter,
    calibrate.approve,
    calibrate.withdraw,
    calibrate.status,
    calibrate.history,
    calibrate.certificate,
    calibrate.uncertainty,
    calibrate.uses,
    calibrate.reprocess,
):
    calibrate_app.command(subcommand.__name__.partition("_")[0])(subcommand)


design_app = typer.Typer(no_args_is_help=True, help="Design checks for truss members, with their working.")
app.add_typer(design_app, name="design")
for check in (design.brace, design.t_brace, design.chord):
    design_app.command()(check)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rigcontrol {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Control and data acquisition for a column buckling rig. To see it work: rigcontrol demo"""
    start_log()
    set_units_of_messages(lab_units([Path()]).system)
    _log.info("rigcontrol %s: %s", __version__, " ".join(sys.argv[1:]))


def _nearest_characters(error: UnicodeError) -> tuple[str, int]:
    """A thin space, or a specimen's name, may be beyond a Windows code page."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(" " if each.isspace() else "?" for each in lacking), error.end


def main() -> None:
    codecs.register_error("rigcontrol.nearest", _nearest_characters)
    # Our matrices are small, and numpy's idle threads would spin on the cores that control needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # There are no standard streams when it is started from an icon on Windows.
    if sys.stdout is None or sys.stderr is None:
        nowhere = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
        sys.stdout = sys.stdout or nowhere
        sys.stderr = sys.stderr or nowhere
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rigcontrol.nearest")
    try:
        app(prog_name="rigcontrol")
    except Exception as error:
        moved = has_armed.is_set() or isinstance(error, CutShort | RecordLost)
        foreseen = isinstance(error, InputError | OSError | CutShort | RecordLost)
        _log.error("%s", problem_text(error), exc_info=not foreseen)
        if "--from-icon" in sys.argv:
            from rigcontrol_ui.desktop.screen import say_in_a_window

            say_in_a_window(problem_text(error))
        if not (moved or foreseen):
            raise
        with suppress(OSError):
            print(problem_text(error), file=sys.stderr)
        sys.exit(STOPPED if moved else BAD_INPUT)
