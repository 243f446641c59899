"""The curve command."""

from pathlib import Path
from typing import Annotated

import typer

from rigcontrol.units import QuantityKind, show
from rigcontrol_lab import InputError
from rigcontrol_ui.cli.common import (
    COLUMN_HELP,
    AsJson,
    Rows,
    Tab,
    Units,
    about,
    laid_out,
    print_json,
    print_notes,
    print_table,
)

_FRACTIONS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


def curve(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="A measured joint. Several files give their mean curve."),
    ] = None,
    deflection: Annotated[str | None, typer.Option(metavar="COLUMN", help=COLUMN_HELP)] = None,
    force: Annotated[str | None, typer.Option(metavar="COLUMN", help=COLUMN_HELP)] = None,
    tab: Tab = None,
    rows: Rows = None,
    length: Annotated[
        str | None,
        typer.Option(help='For a nailed brace, the column\'s length: "4 ft", "6 ft", "8 ft" or "10 ft".'),
    ] = None,
    webs: Annotated[
        int | None, typer.Option(help="For a nailed brace, the webs that share one diagonal, 1 to 10.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw the curve over the readings, and its tangent."),
    ] = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Print the brace curve of a measured joint, or of a nailed brace."""
    from rigcontrol_lab.importing.curves import nailed_brace_curve, parse_quantity, read_curve

    if files and length is None and webs is None:
        measured = read_curve([laid_out(each, tab, rows) for each in files], deflection, force)
        brace = measured.curve
        described = measured.described()
        system = units or measured.system
    elif length is not None and webs is not None and not (files or deflection or force or tab or rows):
        with about("--length"):
            given = parse_quantity(length, QuantityKind.LENGTH)
        measured = None
        brace = nailed_brace_curve(given.value, webs)
        system = units or given.system
        described = brace.described()
    else:
        raise InputError("give the file of a measured joint, or else --length and --webs for a nailed brace")
    if plot:
        from rigcontrol_lab.reports.curve_figure import curve_figure
        from rigcontrol_lab.reports.figures import save

        save(curve_figure(brace, measured.replicates if measured else (), system), plot)
    if as_json:
        print_json(described)
        return
    print(f"Brace curve for {brace.name}. The brace fails at the last row.")
    print_notes(measured.notes if measured else ())
    table = [
        (
            show(at, QuantityKind.LENGTH, system),
            show(brace.force_at(at), QuantityKind.FORCE, system),
            show(brace.stiffness_at(at), QuantityKind.STIFFNESS, system),
        )
        for at in (fraction * brace.end_deflection for fraction in _FRACTIONS)
    ]
    print_table(("Deflection", "Force", "Tangent"), table, first_width=12)
    if measured:
        print(f"\nPlot: {plot}" if plot else "\nTo see the curve over its readings, add: --plot curve.png")
