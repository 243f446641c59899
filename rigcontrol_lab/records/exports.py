"""Exports a record, or a folder of them, for a spreadsheet."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol.errors import InputError, refuse_all
from rigcontrol.json_object import JsonObject
from rigcontrol.record.export import check_export, export_samples
from rigcontrol.record.reader import open_record, read_events, read_summary, read_tree
from rigcontrol.record.spreadsheets import Tab, check_new_sheet, write_sheet
from rigcontrol.study.decisions import Decisions
from rigcontrol.units import System
from rigcontrol_lab.background import Progress
from rigcontrol_lab.wording import amendment_lines
from rigcontrol_lab.wording.study import sheet_of

_NOT_RESULTS = (
    "notes",
    "warnings",
    "record",
    "display_units",
    "timing",
    "dimensions",
    "labels",
    "amendments",
    "results_with_no_unit",
)


class Exported(NamedTuple):
    """This says which files an export wrote, how many rows they hold, and what was left out."""

    files: list[Path]
    rows: int
    notes: list[str]


class _Facts(NamedTuple):
    specimen: JsonObject
    result: JsonObject
    notes: list[tuple[float | None, str, str]]
    system: System


def export_record(
    record: Path, out: Path, every: float | None, system: System | None, progress: Progress = lambda *_: None
) -> Exported:
    """A workbook has the specimen, the result and the notes beside the data."""
    return Exported([out], _export({record: out}, every, system, progress), [])


def export_folder(
    folder: Path,
    out: Path,
    ending: str,
    every: float | None,
    system: System | None,
    progress: Progress = lambda *_: None,
    only: Sequence[Path] = (),
) -> Exported:
    """Writes a file for each record, or each of `only`, and an overview. All are written, or none."""
    if out.suffix.lower() in (".csv", ".xlsx") or out.is_file():
        raise InputError(
            f"{out}: a folder's export is a folder; name one, and choose the files' kind with --format"
        )
    facts = {}
    notes = []
    for record in only or sorted(folder.glob("*.h5")):
        try:
            facts[record] = _facts(record)
        except InputError as error:
            notes.append(f"Left out: {error}")
    if not facts:
        raise InputError("\n".join([f"{folder}: holds no record", *notes]))
    for journal in sorted(folder.glob("*.journal")):
        notes.append(f"Left out: {journal.name}, which was cut off; recover it")
    names = {record: "-".join(record.relative_to(folder).with_suffix("").parts) for record in facts}
    outs = {record: out / f"{name}.{ending}" for record, name in names.items()}
    name_is_taken = any(each.stem.lower() == "results" for each in facts)
    overview = out / (f"all-results.{ending}" if name_is_taken else f"results.{ending}")
    check_new_sheet(overview)
    system = system or next(iter(facts.values())).system
    excluded = {each: Decisions(each).standing("exclude") for each in {record.parent for record in facts}}
    rows = _export(outs, every, system, progress)
    listed = []
    for record, each in facts.items():
        why = excluded[record.parent].get(each.specimen["specimen"])
        remarks = " | ".join(note[2] for note in each.notes)
        listed.append(
            {"record": record.name, **each.specimen, **each.result, "excluded": why, "notes": remarks}
        )
    write_sheet(overview, *sheet_of(listed, system))
    return Exported([overview, *outs.values()], rows, notes)


def _export(outs: Mapping[Path, Path], every: float | None, system: System | None, progress: Progress) -> int:
    done = 0
    total = 0
    rows = 0

    def advance(samples: int) -> None:
        nonlocal done
        done += samples
        progress(done, total)

    problems = []
    for record, out in outs.items():
        try:
            total += check_export(record, out, every)
        except InputError as error:
            problems.append(str(error))
    refuse_all(problems)
    for record, out in outs.items():
        facts = _facts(record)
        units = system or facts.system
        tabs = [
            Tab("specimen", ("name", "value"), _listed(facts.specimen, units)),
            Tab("result", ("name", "value"), _listed(facts.result, units)),
            Tab("notes", ("time_s", "kind", "text"), facts.notes),
        ]
        rows += export_samples(record, out, every, units, tabs, advance)
    return rows


def _facts(record: Path) -> _Facts:
    summary = read_summary(record)
    with open_record(record) as file:
        setup = read_tree(file["setup"], without=("_file", "calibrations", "tables"))
        events = read_events(file)
    measured = {key: value for key, value in setup.get("specimen", {}).items() if key != "id"}
    specimen = {"specimen": summary.specimen} | measured | {"label": setup.get("labels", {})}
    result = {key: value for key, value in summary.items() if key not in (*_NOT_RESULTS, *specimen)}
    system = System(summary["display_units"])
    times = {event.text: round(event.time_s, 3) for event in events}
    texts = {
        "note": summary.notes,
        "warning": summary.warnings,
        "correction": amendment_lines(summary, system),
    }
    notes = [(times.get(text), kind, text) for kind in texts for text in texts[kind]]
    return _Facts(specimen, result, notes, system)


def _listed(tree: JsonObject, system: System) -> Sequence[tuple[str, Any]]:
    names, (values,) = sheet_of([tree], system)
    return list(zip(names, values, strict=True))
