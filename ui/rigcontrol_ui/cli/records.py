"""The commands that work on a record: show, export, amend, failure, recover, verify and replay."""

from dataclasses import asdict
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer

from rigcontrol.units import QuantityKind, usual_or_metric
from rigcontrol_lab import InputError
from rigcontrol_ui.cli.common import (
    PROBLEMS_FOUND,
    AsJson,
    Units,
    about,
    print_json,
    print_notes,
    print_table,
    progress_bar,
)

Record = Annotated[Path, typer.Argument(metavar="RUN.h5")]


class _Ending(StrEnum):
    CSV = auto()
    XLSX = auto()


def show(
    record: Record,
    events: Annotated[bool, typer.Option("--events", help="List the events too.")] = False,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Summarise a record."""
    from rigcontrol_lab.records.reading import events_of, read_summary
    from rigcontrol_ui.cli.results import print_result

    result = read_summary(record)
    listed = events_of(record) if events else []
    if events:
        result["events"] = listed
    print_result(result, units, as_json)
    if not as_json:
        rows = [(f"{event.time_s:8.2f} s", event.kind, event.text) for event in listed]
        print_table(("Events", "", ""), rows, first_width=10)


def export(
    source: Annotated[Path, typer.Argument(metavar="RUN.h5|DIR")],
    out: Annotated[
        Path | None,
        typer.Option(
            help="A new .csv or .xlsx file, or for DIR a folder. Default: beside the record, or DIR/export."
        ),
    ] = None,
    ending: Annotated[
        _Ending, typer.Option("--format", case_sensitive=False, help="Of the files that --out does not name.")
    ] = _Ending.CSV,
    every: Annotated[
        str | None, typer.Option(help='One row per interval, such as "2 s". Default: all.')
    ] = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Write a record's data as a spreadsheet, or that of every record in a folder."""
    from rigcontrol_lab.records.exports import export_folder, export_record
    from rigcontrol_lab.series.specimens import parse_quantity
    from rigcontrol_lab.wording import counted_noun

    with about("--every"):
        interval = None if every is None else parse_quantity(every, QuantityKind.TIME).value
        if interval is not None and interval <= 0:
            raise InputError("must be above zero")
    with progress_bar("Writing", as_json) as advance:
        if source.is_dir():
            out = out or source / "export"
            made = export_folder(source, out, ending, interval, units, advance)
        else:
            out = out or source.parent / f"{source.stem}.{ending}"
            made = export_record(source, out, interval, units, advance)
    if as_json:
        files = [str(each) for each in made.files]
        print_json({"file": str(out), "files": files, "rows": made.rows, "notes": made.notes})
    else:
        print_notes(made.notes)
        where = f"{counted_noun(len(made.files), 'file')} in {out}" if source.is_dir() else out
        print(f"Wrote {made.rows:,} rows to {where}")


def amend(
    record: Record,
    changes: Annotated[
        list[str],
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help='Such as "bow=1/4 in", "id=A7", "labels.batch=2", "note=A new note" or "note 1=Other words". '
            'It may be repeated. For a trip that could be the specimen: "outcome=column_failure" or "outcome=tripped".',
        ),
    ],
    by: Annotated[str, typer.Option(metavar="NAME", help="Who makes the correction.")],
    reason: Annotated[str, typer.Option(metavar="TEXT")],
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Correct a specimen's data in a record. Results are calculated again; samples and the first entry are kept."""
    from rigcontrol_lab.records import corrections
    from rigcontrol_ui.cli.results import print_result

    pairs = [each.partition("=") for each in changes]
    if not all(sign for _, sign, _ in pairs):
        bow = usual_or_metric("1/4 in", "6 mm")
        raise InputError(f'--set: give a name, an equals sign and the value, as in --set "bow={bow}"')
    if len(texts := {name.strip().lower(): text for name, _, text in pairs}) < len(pairs):
        raise InputError("--set: a name is given twice; keep one")
    print_result(corrections.amend(record, texts, by=by, reason=reason), units, as_json)


def failure(
    record: Record,
    mode: Annotated[str | None, typer.Option(metavar="TEXT", help='Such as "Tension at a knot".')] = None,
    remark: Annotated[str | None, typer.Option(metavar="TEXT")] = None,
    photographs: Annotated[
        list[Path] | None, typer.Option("--photo", metavar="FILE", help="A picture to keep; may be repeated.")
    ] = None,
    hide_earlier: Annotated[
        bool, typer.Option("--hide-earlier-photos", help="Leave the earlier pictures out of reports.")
    ] = False,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who looked at the specimen.")] = "",
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Say how a specimen failed. Its record keeps the failure mode, the remark and the photographs."""
    from rigcontrol_lab.records.corrections import describe_failure
    from rigcontrol_ui.cli.results import print_result

    result = describe_failure(
        record,
        mode=mode,
        remark=remark,
        photographs=photographs or (),
        hide_earlier_photographs=hide_earlier,
        by=by,
    )
    print_result(result, units, as_json)


def recover(
    record: Record,
    out: Annotated[
        Path | None, typer.Option(help="Put the record elsewhere, as when its disk is full.")
    ] = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Finish the record of a run that was cut off."""
    from rigcontrol_lab.records import reading as records
    from rigcontrol_ui.cli.results import print_result

    print_result(records.recover(record, out), units, as_json)


def verify(path: Annotated[Path, typer.Argument(metavar="PATH")], as_json: AsJson = False) -> None:
    """List every stored file under a folder that is damaged, unfinished or of a newer version."""
    from rigcontrol_lab.verifying import verify as verify_files

    with progress_bar("Reading", as_json) as advance:
        found = verify_files(path, advance)
    if as_json:
        problems = [each._asdict() for each in found.problems]
        print_json(
            {"whole": not problems, "counts": found.counts, "problems": problems, "notes": found.notes}
        )
    else:
        print_table(("Read", ""), [(kind.capitalize(), f"{count:,}") for kind, count in found.counts.items()])
        print()
        print_notes(found.notes)
        for each in found.problems:
            print(f"{each.state.capitalize()}: {each.text}")
        print(f"Not whole: {len(found.problems):,}." if found.problems else "Every file is whole.")
    if found.problems:
        raise typer.Exit(PROBLEMS_FOUND)


def replay(
    record: Record,
    rig: Annotated[
        Path | None, typer.Option(metavar="RIG.toml", help="Use this rig file in place of the record's own.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Replay a record through the installed controller, and compare the outputs. Nothing moves."""
    from rigcontrol_lab import _replaying as replaying

    found = replaying.replay(record, rig=rig)
    if as_json:
        print_json(asdict(found))
        return
    if first := found.first_difference:
        print(f"Not the same. The first difference is {first.what}, at {first.time_s:.2f} s.")
        print(f"  Recorded: {first.recorded}\n  Replayed: {first.replayed}")
    else:
        print(f"The same: all {found.commands:,} commands, the steps, any trip and the outcome.")
    for name, trip in (("test", found.recorded_trip), ("replay", found.replayed_trip)):
        verdict = f"tripped at {trip.time_s:.2f} s: {trip.text}" if trip else "did not trip."
        print(f"The {name} {verdict}")
    for note in found.notes:
        print(note)
