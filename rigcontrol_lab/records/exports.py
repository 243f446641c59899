"""Exports a record, or a folder of them, for a spreadsheet."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol.errors import InputError, refuse_all
from rigcontrol.files import check_writable
from rigcontrol.json_object import JsonObject
from rigcontrol.processes.background import Progress
from rigcontrol.record.export import Advance, check_export, export_samples, layout_of
from rigcontrol.record.folder import read_folder
from rigcontrol.record.opening import check_whole, open_record
from rigcontrol.record.reader import EDITED_ELSEWHERE, read_events, read_summary, read_tree
from rigcontrol.record.spreadsheets import Tab, check_new_sheet, write_sheet, write_workbook
from rigcontrol.storage.reading import read_each
from rigcontrol.storage.writing import creating_all, replacing
from rigcontrol.study.results import result_of_record, with_exclusions
from rigcontrol.units import System
from rigcontrol_lab.records.reported import ReportedSeries
from rigcontrol_lab.records.summary import summary_tabs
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
    "photographs",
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
    check_new_sheet(out)
    advance = _advancing(progress, check_export(record, out, every))
    facts = _facts(record)
    notes = [text for _, _, text in facts.notes if text == EDITED_ELSEWHERE]
    return Exported([out], _export(record, facts, out, every, system or facts.system, advance), notes)


def export_folder(
    folder: Path,
    out: Path,
    ending: str,
    every: float | None,
    system: System | None,
    progress: Progress = lambda *_: None,
    only: Sequence[Path] = (),
) -> Exported:
    """Writes a file for each record, or each of `only`, and an overview. All are written, or none.

    Workbooks also get a summary for people to read.
    """
    if out.suffix.lower() in (".csv", ".xlsx") or out.is_file():
        raise InputError(
            f"{out}: a folder's export is a folder; name one, and choose the files' kind with --format"
        )
    facts, notes = read_folder(folder, _facts, only)
    if not facts:
        raise InputError("\n".join([f"{folder}: holds no record", *notes]))
    names = {record: "-".join(record.relative_to(folder).with_suffix("").parts) for record in facts}
    outs = {record: f"{name}.{ending}" for record, name in names.items()}
    overview = _unless_taken(f"results.{ending}", outs.values())
    check_writable(out / overview)
    system = system or next(iter(facts.values())).system
    tests = with_exclusions(list(filter(None, map(result_of_record, facts))))
    series = ReportedSeries(tests, notes, (), system) if tests else None
    tested = {each.record: each for each in tests}
    summaries = [_unless_taken("summary.xlsx", outs.values())] if series and ending == "xlsx" else []
    listed = []
    for record, each in facts.items():
        test = tested.get(record)
        why = test.excluded if test else "no test of a specimen"
        group = series.experiments.name_of(test) if series and test else None
        remarks = " | ".join(note[2] for note in each.notes)
        listed.append(
            {
                "record": record.name,
                **each.specimen,
                **each.result,
                "excluded": why,
                "notes": remarks,
                "experiment": group,
            }
        )
        notes += [f"{record.name}: {EDITED_ELSEWHERE}"] if EDITED_ELSEWHERE in remarks else []
    total = _samples_in({record: out / name for record, name in outs.items()}, every)
    with creating_all(out, [*outs.values(), overview, *summaries]) as scratch:
        advance = _advancing(progress, total)
        rows = sum(
            _export(record, facts[record], scratch / outs[record], every, system, advance) for record in facts
        )
        write_sheet(scratch / overview, *sheet_of(listed, system))
        if series and summaries:
            write_workbook(scratch / summaries[0], summary_tabs(series))
    return Exported([out / name for name in (overview, *outs.values(), *summaries)], rows, notes)


def _unless_taken(name: str, taken: Iterable[str]) -> str:
    return f"all-{name}" if name in map(str.lower, taken) else name


def _samples_in(outs: Mapping[Path, Path], every: float | None) -> int:
    """Refuses all the exports that could not be finished, before the first is begun."""
    counts, refused = read_each(outs, lambda record: check_export(record, outs[record], every))
    refuse_all(map(str, refused.values()))
    return sum(counts.values())


def _advancing(progress: Progress, total: int) -> Advance:
    done = 0

    def advance(samples: int) -> None:
        nonlocal done
        done += samples
        progress(done, total)

    return advance


def _export(
    record: Path, facts: _Facts, out: Path, every: float | None, units: System, advance: Advance
) -> int:
    tabs = [
        Tab("specimen", ("name", "value"), _listed(facts.specimen, units)),
        Tab("result", ("name", "value"), _listed(facts.result, units)),
        Tab("notes", ("time_s", "kind", "text"), facts.notes),
    ]
    return export_samples(record, out, every, units, tabs, advance)


def _facts(record: Path) -> _Facts:
    summary = read_summary(record)
    with open_record(record) as file:
        check_whole(file)
        layout_of(file)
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


def save_picture(path: Path, png: bytes) -> None:
    """No other kind of file is ever replaced by a picture."""
    if path.suffix.lower() != ".png":
        raise InputError(f"{path.name}: the name of a picture must end in .png")
    with replacing(path) as scratch:
        scratch.write_bytes(png)
