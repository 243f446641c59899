"""The commands for a researcher: predict, analyze, system-effect and report."""

from pathlib import Path
from typing import Annotated

import typer

from rigcontrol.units import QuantityKind, System, json_key
from rigcontrol_ui.cli.common import (
    AsJson,
    Rows,
    SheetColumns,
    Tab,
    Units,
    about,
    laid_out,
    print_json,
    print_notes,
    print_table,
)

By = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN", help="Group by this column; may be repeated.")
]
KeepAll = Annotated[bool, typer.Option("--all", help="Count the boards marked above_grade too.")]
Sheet = Annotated[Path | None, typer.Option(metavar="FILE.csv|xlsx", help="Write a row for each specimen.")]


def predict(
    source: Annotated[Path, typer.Argument(metavar="TEST.toml|SHEET.csv")],
    elastic: Annotated[
        bool, typer.Option("--elastic", help="For the ideal column, with no correction.")
    ] = False,
    out: Sheet = None,
    tab: Tab = None,
    rows: Rows = None,
    column: SheetColumns = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Say what each braced column test is expected to give."""
    from rigcontrol_lab.series.study import predictions, write_sheet
    from rigcontrol_lab.wording.study import prediction_table, sheet_of

    specimens, notes = predictions(laid_out(source, tab, rows, column), elastic)
    system = units or System(specimens[0]["display_units"] if specimens else "us")
    if out:
        write_sheet(out, *sheet_of(specimens, system))
    if as_json:
        print_json({"specimens": specimens, "notes": notes})
        return
    print_notes(notes)
    print_table(*prediction_table(specimens, system)[1:], first_width=8)
    for each in specimens:
        if each["warning"]:
            print(f"{each['specimen']}: {each['warning']}")


def analyze(
    source: Annotated[Path, typer.Argument(metavar="SHEET.csv|DIR")],
    by: By = None,
    keep_all: KeepAll = False,
    out: Sheet = None,
    groups_out: Annotated[
        Path | None, typer.Option(metavar="FILE.csv|xlsx", help="Write a row for each group.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Draw the deviations, or the load against the moment."),
    ] = None,
    axial_resistance: Annotated[
        str | None, typer.Option(metavar="Q", help="Pr of the plot's design curves.")
    ] = None,
    moment_resistance: Annotated[
        str | None, typer.Option(metavar="Q", help="Mr of the plot's design curves.")
    ] = None,
    tab: Tab = None,
    rows: Rows = None,
    column: SheetColumns = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Work out a campaign's statistics, from its records or a sheet of results."""
    from rigcontrol_lab.series.specimens import parse_quantity
    from rigcontrol_lab.series.study import analysis_in, write_sheet
    from rigcontrol_lab.wording.study import (
        FRACTILES,
        analysis_tables,
        exclusion_text,
        interaction_text,
        sheet_of,
    )

    found, system = analysis_in(units, laid_out(source, tab, rows, column), by or (), keep_all)
    for name, text, kind in (
        ("axial", axial_resistance, QuantityKind.FORCE),
        ("moment", moment_resistance, QuantityKind.MOMENT),
    ):
        if text:
            with about(f"--{name}-resistance"):
                found[json_key(f"{name}_resistance", kind)] = parse_quantity(text, kind).value
    if plot:
        from rigcontrol_lab.reports import series_figures as drawn
        from rigcontrol_lab.reports.figures import save

        if "wilcoxon" in found:
            save(drawn.deviation_histograms(found["specimens"]), plot)
        else:
            save(drawn.interaction_figure(found, system), plot)
            if not (found["axial_resistance_N"] and found["moment_resistance_Nm"]):
                words = interaction_text(found, system).removeprefix("Each test at its peak. ")
                found["notes"].append(
                    f"{words} Give --axial-resistance and --moment-resistance to draw them."
                )
    for path, key in ((out, "specimens"), (groups_out, "groups")):
        if path:
            write_sheet(path, *sheet_of(found[key], system))
    if as_json:
        print_json(found)
        return
    print_notes(found["notes"])
    print(exclusion_text(found))
    for title, headings, table in analysis_tables(found, system):
        if table:
            print(f"\n{title}")
            print_table(headings, table, first_width=8)
    if "wilcoxon" not in found:
        print(f"\n{FRACTILES}")


def system_effect(
    source: Annotated[Path, typer.Argument(metavar="SHEET.csv|DIR")],
    test: Annotated[
        Path | None, typer.Option(metavar="TEST.toml", help="The load, or one web's brace curve.")
    ] = None,
    rows: Annotated[
        int, typer.Option(min=100, max=1_000_000, help="How many random rows of webs to try.")
    ] = 5000,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    keep_all: KeepAll = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Plot the forces and their probabilities.")
    ] = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Calculate the force of 2 to 10 different webs on one diagonal, from a specimen list or demand tests."""
    from rigcontrol_lab.series.study import system_effect_of
    from rigcontrol_lab.wording.study import system_effect_table

    found = system_effect_of(source, test, rows, seed, keep_all)
    system = units or System(found["display_units"])
    if plot:
        from rigcontrol_lab.reports.figures import save
        from rigcontrol_lab.reports.system_effect_figure import system_effect_figure

        save(system_effect_figure(found, system), plot)
    if as_json:
        print_json(found)
        return
    print_notes(found["notes"])
    for group in found["groups"]:
        title, headings, lines = system_effect_table(group, system)
        print(f"\n{title}")
        print_table(headings, lines, first_width=4)


def report(
    source: Annotated[Path, typer.Argument(metavar="RUN.h5|DIR|SHEET.csv")],
    out: Annotated[
        Path | None, typer.Option(help="An .html or .pdf file. Default: HTML beside the source.")
    ] = None,
    by: By = None,
    keep_all: KeepAll = False,
    project: Annotated[str | None, typer.Option(metavar="TEXT")] = None,
    customer: Annotated[str | None, typer.Option(metavar="TEXT")] = None,
    comments: Annotated[str | None, typer.Option(metavar="TEXT")] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECTION",
            help="Leave out material, method, rig, results, statistics, curves, failures or signatures; "
            "may be repeated.",
        ),
    ] = None,
    paper: Annotated[
        str | None, typer.Option(metavar="a4|letter", help="Default: A4 in SI, else Letter.")
    ] = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Write the report of a test or a campaign, as one HTML file or a PDF."""
    from rigcontrol_lab.reports.documents import write_report

    details = {
        "project": project,
        "customer": customer,
        "comments": comments,
        "without": without or None,
        "paper": paper,
    }
    out, notes, warnings = write_report(source, out, units, by or (), keep_all, details=details)
    notes += warnings
    if as_json:
        print_json({"file": str(out), "notes": notes})
    else:
        print_notes(notes)
        print(f"Wrote {out}")
