"""Prints what a calibrate command has stored."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import typer

from rigcontrol_ui.cli.common import PROBLEMS_FOUND, print_json, print_notes

if TYPE_CHECKING:
    from rigcontrol_lab.calibration.workflows import Calibration, Entry, Verification
    from rigcontrol_lab.rig.files import LoadedRig


def report_entry(rig: "LoadedRig", entry: "Entry", as_json: bool, notes: Sequence[str] = ()) -> None:
    """Prints a stored entry and exits, with status 1 if it failed or leaves the active calibration failed."""
    from rigcontrol_lab.calibration.workflows import (
        Calibration,
        DailyCheck,
        Verification,
        doubt_raised_by,
        store_of,
    )
    from rigcontrol_lab.wording.calibration import doubt_lines, history_row, warnings_about

    record = entry.record
    doubt = doubt_raised_by(rig, entry)
    passed = True
    if isinstance(record, DailyCheck):
        passed = not record.failures
    elif isinstance(record, Calibration | Verification):
        passed = bool(record.met)
        notes = [*notes, *warnings_about(record)]
    elif record.kind == "approval":
        approved = store_of(rig).entry(f"{entry.serial}/{record.number}").record
        if isinstance(approved, Calibration):
            notes = warnings_about(approved)
    if as_json:
        doubted = {"doubt": doubt.words, "tests_in_doubt": listed(doubt.tests)} if doubt else {}
        stored = record.model_dump(mode="json")
        print_json(
            {
                "id": entry.id,
                "passed": passed,
                **stored,
                **doubted,
                "notes": [*notes, *(doubt.notes if doubt else ())],
            }
        )
    else:
        print_notes(notes)
        print(f"Stored {entry.id}. {history_row(entry)[-1]}")
        if isinstance(record, Calibration | Verification):
            _print_verdicts(entry.id, record)
        if doubt:
            print("", *doubt_lines(doubt), sep="\n")
    raise typer.Exit(0 if passed and not (doubt and doubt.since) else PROBLEMS_FOUND)


def listed(tests: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    keys = ("record", "specimen", "start_time", "outcome", "as_stored")
    return [{key: each[key] for key in keys} for each in tests]


def _print_verdicts(id: str, record: "Calibration | Verification") -> None:
    from rigcontrol_lab.wording.calibration import verdict_columns, verdict_rows

    for standard, *verdicts in verdict_rows(record):
        for when, words in zip(verdict_columns(record), verdicts, strict=True):
            print(f"  {f'{standard}, {when.lower()}:':22} {words}")
    if record.kind == "calibration" and record.met:
        print(f'It is not in use until approved: rigcontrol calibrate approve {id} --by "NAME"')
