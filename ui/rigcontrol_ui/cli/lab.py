"""The commands that look after a lab: init, shortcut, test-backend and bug-report."""

from pathlib import Path
from typing import Annotated

import typer

from rigcontrol.units import System, set_units_of_messages
from rigcontrol_ui.cli.common import PROBLEMS_FOUND, AsJson, RigOption, print_json


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    card: Annotated[
        str | None,
        typer.Option(
            metavar="ni|MODEL",
            help="Ask the NI card that is plugged in, or a virtual one, and write my-card.toml for it.",
        ),
    ] = None,
    units: Annotated[
        System | None,
        typer.Option(case_sensitive=False, help="The lab's units. With si, its files are metric."),
    ] = None,
    ask: Annotated[bool, typer.Option("--ask", help="Describe your own rig by answering questions.")] = False,
    as_json: AsJson = False,
) -> None:
    """Make a lab folder with commented files to edit."""
    from rigcontrol_lab.folder import FIRST_TEST, check_new_lab, make_lab_folder
    from rigcontrol_ui.cli.describing import ask_about_the_rig, ask_for_units

    answers = None
    if ask:
        check_new_lab(folder)
        units = units or ask_for_units()
        set_units_of_messages(units)
        answers = ask_about_the_rig(units)
    names = make_lab_folder(folder, card, units, answers)
    if as_json:
        print_json({"folder": str(folder), "files": names})
    elif ask:
        print(f"\nMade {folder}, with your rig in rig.toml. The rig must now be commissioned.")
        print(
            "Put the measurements of a dummy specimen into spare.toml, and mount it. Then, in that folder, run:\n"
        )
        print("  rigcontrol commission --rig rig.toml --test spare.toml")
    else:
        listed = ", ".join(dict.fromkeys(name.partition("/")[0] for name in names))
        print(f"Made {folder} with {listed}. In that folder, try:\n")
        test = Path(FIRST_TEST[units or System.US])
        print(f"  rigcontrol run {test} --rig rig.toml --out {test.stem}.h5 --speed 20")


def test_backend(rig: RigOption) -> None:
    """Test a backend against its contract, with the hydraulics off. It moves each output by 0.02 V."""
    from rigcontrol_lab.rig.contract import backend_keeps_its_contract

    raise typer.Exit(0 if backend_keeps_its_contract(rig) else PROBLEMS_FOUND)


def bug_report(
    rig: Annotated[
        Path | None, typer.Option(metavar="RIG.toml", help="Default: rig.toml, if it is here.")
    ] = None,
    record: Annotated[list[Path] | None, typer.Option(metavar="RUN.h5", help="Add this record.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.zip")] = None,
    as_json: AsJson = False,
) -> None:
    """Pack the log, the rig file and the versions into one file, to send with a bug report."""
    from rigcontrol_lab.support import pack_bug_report

    rigs = [rig] if rig else list(Path().glob("rig.toml"))
    out, names = pack_bug_report(out, [*rigs, *(record or ())])
    if as_json:
        print_json({"file": str(out), "files": names})
    else:
        print(f"Wrote {out}, with {', '.join(names)}.")
        print("The log names your specimens and folders. Nothing was sent.")


def shortcut(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A lab folder.")] = Path(),
    rig: Annotated[Path, typer.Option(metavar="RIG.toml", help="In that folder.")] = Path("rig.toml"),
    as_json: AsJson = False,
) -> None:
    """Put an icon in the menu and on the desktop that opens the app in a lab folder."""
    from rigcontrol_lab.rig.files import load_rig
    from rigcontrol_ui.desktop.shortcut import make_shortcut

    load_rig(str(folder / rig))
    places = [str(place) for place in make_shortcut(folder, (folder / rig).resolve())]
    if as_json:
        print_json({"files": places})
    else:
        print("Made", " and ".join(places))
