"""The report of a series, in the order that its reader needs."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rigcontrol.processes.background import Progress
from rigcontrol.study.results import read_results
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import System
from rigcontrol_lab.records.reported import ReportedSeries
from rigcontrol_lab.report_details import ReportDetails
from rigcontrol_lab.reports import series_method, series_remarks, series_results
from rigcontrol_lab.reports.document import Document, Part
from rigcontrol_lab.reports.standing_texts import assembled, paper_for
from rigcontrol_lab.series.series import name_of
from rigcontrol_lab.wording import day, label


def series_report(
    source: Path,
    by: Sequence[str],
    keep_above_grade: bool,
    units: System | None,
    details: ReportDetails,
    only: Sequence[Path] = (),
    progress: Progress = lambda *_: None,
) -> Document:
    """Reports on a folder or a sheet. With `only`, it reports on those records."""
    results, notes = read_results(source, keep_above_grade, only, progress)
    series = ReportedSeries(results, notes, by, units or results[0].system)
    folder = source if source.is_dir() and not only else None
    sections: dict[str, Callable[[], Sequence[Part]]] = {
        "finding": lambda: series_results.finding(series, details),
        "material": lambda: series_method.material(series),
        "method": lambda: series_method.method(series),
        "rig": lambda: series_method.rig(series),
        "results": lambda: series_results.results(series),
        "statistics": lambda: series_results.statistics(series),
        "curves": lambda: series_results.curves(series),
        "failures": lambda: series_results.failures(series),
        "warnings": lambda: series_remarks.remarks(series, folder),
    }
    title = f"Series report: {name_of(source)}" if source.is_dir() else f"Results in {source.name}"
    parts = assembled(sections, details)
    return Document(
        title, _who_and_when(results), parts, series.notes, paper=paper_for(details, series.system)
    )


def _who_and_when(results: Sequence[SpecimenResult]) -> str:
    methods = ", ".join(sorted({label(each.method) for each in results}))
    operators = ", ".join(sorted({name for each in results if (name := each.about.get("operator"))}))
    if not (times := sorted(time for each in results if (time := each.about.get("start_time")))):
        return methods
    first = day(times[0])
    last = day(times[-1])
    by = f" by {operators}" if operators else ""
    when = f"on {first}" if first == last else f"from {first} to {last}"
    return f"{methods}, tested{by} {when}"
