"""The list of commands. Only the one that is asked for is loaded, so that it starts soon."""

import logging
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from rigcontrol.units import set_units_of_messages
from rigcontrol_lab.lab_units import lab_units
from rigcontrol_lab.support import __version__, start_log

_log = logging.getLogger("rigcontrol.command")

# Each command has the module and the function that carry it out. --help lists them in this order.
_COMMANDS = {
    "demo": "testing.demo",
    "ui": "testing.ui",
    "init": "lab.init",
    "shortcut": "lab.shortcut",
    "run": "testing.run",
    "unload": "testing.unload",
    "show": "records.show",
    "export": "records.export",
    "amend": "records.amend",
    "failure": "records.failure",
    "recover": "records.recover",
    "verify": "records.verify",
    "replay": "records.replay",
    "curve": "curve.curve",
    "campaign": "campaign.campaign",
    "predict": "study.predict",
    "analyze": "study.analyze",
    "system-effect": "study.system_effect",
    "report": "study.report",
    "commission": "commissioning.commission",
    "check": "commissioning.check",
    "tune": "commissioning.tune",
    "read": "commissioning.read",
    "manual": "commissioning.manual",
    "test-backend": "lab.test_backend",
    "bug-report": "lab.bug_report",
}
_CALIBRATE_COMMANDS = {
    "run": "calibrate_at_rig.run",
    "verify": "calibrate_at_rig.verify",
    "daily": "calibrate_at_rig.daily",
    "zero": "calibrate_at_rig.zero",
    "fit": "calibrate.fit",
    "import": "calibrate.import_points",
    "enter": "calibrate.enter",
    "approve": "calibrate.approve",
    "withdraw": "calibrate.withdraw",
    "status": "calibrate.status",
    "history": "calibrate.history",
    "certificate": "calibrate.certificate",
    "uncertainty": "calibrate.uncertainty",
    "uses": "calibrate.uses",
    "reprocess": "calibrate.reprocess",
}
_DESIGN_COMMANDS = {"brace": "design.brace", "t-brace": "design.t_brace", "chord": "design.chord"}
_GROUPS = {
    "calibrate": ("Calibrate and verify transducers, and trace results to them.", _CALIBRATE_COMMANDS),
    "design": ("Design checks for truss members, with their working.", _DESIGN_COMMANDS),
}


def build_app(asked_for: str = "") -> typer.Typer:
    """Gives the command that is asked for. If there is none of that name, it gives all, so that it can list them."""
    everything = asked_for not in _COMMANDS and asked_for not in _GROUPS
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_options)
    for name, place in _COMMANDS.items():
        if everything or name == asked_for:
            app.command(name)(_function_at(place))
    for group_name, (purpose, commands) in _GROUPS.items():
        if everything or group_name == asked_for:
            group = typer.Typer(no_args_is_help=True, help=purpose)
            for name, place in commands.items():
                group.command(name)(_function_at(place))
            app.add_typer(group, name=group_name)
    return app


def _function_at(place: str) -> Any:
    module, _, function = place.partition(".")
    return getattr(import_module(f"rigcontrol_ui.cli.{module}"), function)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rigcontrol {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Control and data acquisition for a column buckling rig. To see it work: rigcontrol demo"""
    start_log()
    set_units_of_messages(lab_units([Path()]).system)
    _log.info("rigcontrol %s: %s", __version__, " ".join(sys.argv[1:]))
