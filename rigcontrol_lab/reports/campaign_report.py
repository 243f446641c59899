"""The report of a campaign."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any

from rigcontrol.outcomes import averaged
from rigcontrol.processes.background import Progress
from rigcontrol.study.analysis import analyze
from rigcontrol.study.decisions import Decisions
from rigcontrol.study.results import SpecimenResult, read_results
from rigcontrol.units import System
from rigcontrol_lab.reports import campaign_figures
from rigcontrol_lab.reports.demand_figure import CAPTION, demand_figure
from rigcontrol_lab.reports.document import (
    Document,
    Part,
    ReportHeading,
    ReportPlot,
    ReportTable,
    Text,
    table_section,
    text_section,
)
from rigcontrol_lab.reports.standing_texts import SIGNATURES, SIMULATED, UNCERTAINTY, method_text
from rigcontrol_lab.series.series import name_of
from rigcontrol_lab.wording import (
    amendment_lines,
    counted_noun,
    day,
    headline_keys,
    key_name,
    kind_of,
    label,
    plain,
    specimen_rows,
    value_text,
)
from rigcontrol_lab.wording.calibration import small
from rigcontrol_lab.wording.study import analysis_tables, exclusion_text

_DIMENSIONS = ("Grade", "Length", "Depth", "Thickness", "Modulus", "Bow", "Moisture")
_MAX_NAMED = 40
# With fewer specimens, a histogram or a test of significance says nothing.
_MIN_FOR_STATISTICS = 6
_DEVIATION = "Deviation: the measured force over the theory's at the measured load and deflection, less one."


def campaign_report(
    source: Path,
    by: Sequence[str],
    keep_above_grade: bool,
    units: System | None,
    only: Sequence[Path] = (),
    progress: Progress = lambda *_: None,
) -> Document:
    """Reports on a folder or a sheet, results first. With `only`, it reports on those records."""
    results, notes = read_results(source, keep_above_grade, only, progress)
    system = units or results[0].system
    analysis = analyze(results, by, system)
    counted = [each for each in results if not each.excluded]
    keys = headline_keys({"method": results[0].method, **(counted or results)[0].values})
    parts: list[Part] = [Text(_finding(counted, keys, system), "lead"), Text(exclusion_text(analysis))]
    if any(each.simulated for each in results):
        parts.append(Text(SIMULATED, "alert"))
    parts += [ReportHeading("Results"), _results_table(results, keys, system)]
    corrections = [
        f"{each.specimen}: {line}" for each in results for line in amendment_lines(each.about, system)
    ]
    parts += text_section("Corrections", corrections)
    remarks = ReportTable(_remarks(results), ("Specimens", ""), word_columns=2)
    parts += table_section("Notes and warnings", remarks)
    if "length_m" in results[0].setup["specimen"]:
        parts += [ReportHeading("Specimens"), _specimen_table(results, system)]
    if counted:
        parts += _figures(counted, analysis, system)
    tables = analysis_tables(analysis, system)
    if "wilcoxon" in analysis and len(counted) < _MIN_FOR_STATISTICS:
        tables = tables[:-4]
    for title, headings, rows in tables:
        parts += table_section(title, ReportTable(rows, headings))
    methods = sorted({each.method for each in results})
    parts += text_section("Method", [method_text(method) for method in methods])
    fidelities = [each.values.get("fidelity", {}) for each in results]
    if judged := [each["faithful"] for each in fidelities if "faithful" in each]:
        parts.append(Text(f"The brace was emulated faithfully in {sum(judged)} of {len(judged)} tests."))
    parts += [ReportHeading("Calibrations and uncertainty"), *_calibrations(results, system)]
    named = {each.specimen for each in results}
    if source.is_dir():
        decisions = [each for each in Decisions(source).all if not only or each.specimen in named]
        decided = [(each.specimen, label(each.action), day(each.time), each.reason) for each in decisions]
        headings = ("Specimen", "Decision", "Date", "Reason")
        parts += table_section("Decisions", ReportTable(decided, headings, word_columns=4))
    parts += text_section("How the results were read", notes)
    title = f"Series report: {name_of(source)}" if source.is_dir() else f"Results in {source.name}"
    return Document(title, _who_and_when(results), [*parts, SIGNATURES], notes=notes)


def _remarks(results: Sequence[SpecimenResult]) -> list[tuple[str, str]]:
    """Returns each note and warning once, with the specimens that have it."""
    named: dict[str, list[str]] = {}
    for each in results:
        for words in (*each.about.get("notes", ()), *map(plain, each.about.get("warnings", ()))):
            named.setdefault(words, []).append(each.specimen)
    rows = []
    for words, names in named.items():
        listed = ", ".join(names[:_MAX_NAMED])
        if len(names) > _MAX_NAMED:
            listed += "…"
        rows.append(("All" if len(names) == len(results) > 1 else listed, words))
    return rows


def _finding(counted: Sequence[SpecimenResult], keys: Sequence[str], system: System) -> str:
    if not counted:
        return "No specimen counts toward the statistics."
    outcomes = averaged({each.values["outcome"] for each in counted})
    settled = [each for each in counted if each.values["outcome"] in outcomes]
    values = [value for each in settled for key in keys[:1] if (value := each.values.get(key)) is not None]
    if not values:
        return "No specimen settled, so there is no mean."
    spread = ""
    if len(values) > 1:
        spread = f", with a standard deviation of {value_text(keys[0], stdev(values), system)}"
    count = counted_noun(len(values), "specimen")
    count = count if len(settled) == len(counted) else f"the {count} that settled"
    return f"The mean {key_name(keys[0]).lower()} of {count} is {value_text(keys[0], fmean(values), system)}{spread}."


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


def _figures(counted: Sequence[SpecimenResult], analysis: Mapping[str, Any], system: System) -> list[Part]:
    if "wilcoxon" not in analysis:
        if not analysis["moment_resistance_Nm"]:
            return []
        caption = "Each test at its peak. Pr and Mr are the highest means of any group."
        return [ReportPlot(campaign_figures.interaction_figure(analysis, system), caption)]
    lines = [(each.setup, each.values) for each in counted if "braces" in each.values]
    plots: list[Part] = [ReportPlot(demand_figure(lines, system), CAPTION)] if lines else []
    if braced := [each for each in counted if "braces" not in each.values]:
        caption = (
            "Tests that settled. The prediction is corrected for real boards; the ideal column is Tsien's."
        )
        plots.append(ReportPlot(campaign_figures.measured_against_predicted(braced, system), caption))
        if len(braced) >= _MIN_FOR_STATISTICS:
            plots.append(ReportPlot(campaign_figures.deviation_histograms(analysis["specimens"]), _DEVIATION))
        caption = "Each result, over the brace curves that were used."
        plots.append(ReportPlot(campaign_figures.results_on_curves(braced, system), caption))
    return plots


def _calibrations(results: Sequence[SpecimenResult], system: System) -> list[Part]:
    used = Counter(
        (label(name), each["words"])
        for result in results
        for name, each in result.setup.get("calibrations", {}).items()
    )
    if not used:
        return [Text("The results come from a sheet, which says nothing of calibrations.")]
    stated: dict[str, list[float]] = {}
    for result in results:
        for key, value in result.values.get("uncertainty", {}).items():
            if isinstance(value, float):
                stated.setdefault(key, []).append(value)
    medians = [
        (f"{label(found[0])}, median", "± " + small(median(values), found[1], system))
        for key, values in stated.items()
        if (found := kind_of(key))
    ]
    rows = [(*names, str(count)) for names, count in used.items()]
    return [
        ReportTable(rows, ("Channel", "Calibration", "Tests"), word_columns=2),
        ReportTable(medians),
        Text(UNCERTAINTY, "small"),
    ]


def _outcome_text(result: SpecimenResult) -> str:
    outcome = label(result.values["outcome"])
    if not result.excluded:
        return outcome
    if result.excluded.lower() == outcome.lower():
        return f"{outcome}. Left out"
    return f"{outcome}. Left out: {result.excluded}"


def _results_table(results: Sequence[SpecimenResult], keys: Sequence[str], system: System) -> ReportTable:
    rows = []
    for each in results:
        values = each.values
        texts = ["" if values.get(key) is None else value_text(key, values[key], system) for key in keys]
        rows.append((each.specimen, _outcome_text(each), *texts))
    return ReportTable(rows, ("Specimen", "Outcome", *map(key_name, keys)), word_columns=2)


def _specimen_table(results: Sequence[SpecimenResult], system: System) -> ReportTable:
    specimens = [{"dimensions": each.setup["specimen"], "labels": {}} for each in results]
    typed = [dict(specimen_rows(each, system)) for each in specimens]
    names = [name for name in _DIMENSIONS if any(name in each for each in typed)]
    rows = [
        (result.specimen, *(each.get(name, "") for name in names))
        for result, each in zip(results, typed, strict=True)
    ]
    return ReportTable(rows, ("Specimen", *names))
