"""The report of a campaign."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any

from rigcontrol.outcomes import averaged
from rigcontrol.study.analysis import analyze
from rigcontrol.study.decisions import Decisions
from rigcontrol.study.results import SpecimenResult, read_results
from rigcontrol.units import System
from rigcontrol_lab.background import Progress
from rigcontrol_lab.reports import campaign_figures
from rigcontrol_lab.reports.demand_figure import CAPTION, demand_figure
from rigcontrol_lab.reports.document import Document, Part, ReportHeading, ReportPlot, ReportTable, Text
from rigcontrol_lab.reports.standing_texts import SIGNATURES, SIMULATED, UNCERTAINTY, method_text
from rigcontrol_lab.series.series import name_of
from rigcontrol_lab.wording import (
    amendment_lines,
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
_MOST_NAMED = 40
# With fewer specimens, a histogram or a test of significance says nothing.
_ENOUGH = 6
_DEVIATION = "Deviation: the measured force over the theory's at the measured load and deflection, less one."


def campaign_report(
    source: Path,
    by: Sequence[str],
    keep_above_grade: bool,
    units: System | None,
    only: Sequence[Path] = (),
    progress: Progress = lambda *_: None,
) -> Document:
    """It leads with the results. With `only`, it is of those records."""
    results, notes = read_results(source, keep_above_grade, only, progress)
    system = units or results[0].system
    analysis = analyze(results, by, system)
    counted = [each for each in results if not each.excluded]
    keys = headline_keys({"method": results[0].method, **(counted or results)[0].values})
    parts: list[Part] = [Text(_finding(counted, keys, system), "lead"), Text(exclusion_text(analysis))]
    parts += [Text(SIMULATED, "alert")] * any(each.simulated for each in results)
    parts += [ReportHeading("Results"), _results_table(results, keys, system)]
    if corrections := [
        f"{each.specimen}: {line}" for each in results for line in amendment_lines(each.about, system)
    ]:
        parts += [ReportHeading("Corrections"), *map(Text, corrections)]
    if remarks := _remarks(results):
        parts += [
            ReportHeading("Notes and warnings"),
            ReportTable(remarks, ("Specimens", ""), word_columns=2),
        ]
    if "length_m" in results[0].setup["specimen"]:
        parts += [ReportHeading("Specimens"), _specimen_table(results, system)]
    if counted:
        parts += _figures(counted, analysis, system)
    tables = analysis_tables(analysis, system)
    for title, headings, rows in tables[:-4] if "wilcoxon" in analysis and len(counted) < _ENOUGH else tables:
        parts += [ReportHeading(title), ReportTable(rows, headings)] * bool(rows)
    parts += [
        ReportHeading("Method"),
        *(Text(method_text(method)) for method in sorted({each.method for each in results})),
    ]
    if judged := [
        each.values["fidelity"]["faithful"]
        for each in results
        if "faithful" in each.values.get("fidelity", {})
    ]:
        parts.append(Text(f"The brace was emulated faithfully in {sum(judged)} of {len(judged)} tests."))
    parts += [ReportHeading("Calibrations and uncertainty"), *_calibrations(results, system)]
    named = {each.specimen for each in results}
    decisions = (
        [each for each in Decisions(source).all if not only or each.specimen in named]
        if source.is_dir()
        else []
    )
    if decided := [(each.specimen, label(each.action), day(each.time), each.reason) for each in decisions]:
        parts += [
            ReportHeading("Decisions"),
            ReportTable(decided, ("Specimen", "Decision", "Date", "Reason"), word_columns=4),
        ]
    parts += [ReportHeading("How the results were read"), *map(Text, notes)] * bool(notes)
    title = f"Series report: {name_of(source)}" if source.is_dir() else f"Results in {source.name}"
    return Document(title, _who_and_when(results), [*parts, SIGNATURES], notes=notes)


def _remarks(results: Sequence[SpecimenResult]) -> list[tuple[str, str]]:
    """Each once, with the specimens that have it."""
    named: dict[str, list[str]] = {}
    for each in results:
        for words in (*each.about.get("notes", ()), *map(plain, each.about.get("warnings", ()))):
            named.setdefault(words, []).append(each.specimen)
    return [
        (
            "All"
            if len(names) == len(results) > 1
            else ", ".join(names[:_MOST_NAMED]) + "…" * (len(names) > _MOST_NAMED),
            words,
        )
        for words, names in named.items()
    ]


def _finding(counted: Sequence[SpecimenResult], keys: Sequence[str], system: System) -> str:
    outcomes = averaged({each.values["outcome"] for each in counted})
    settled = [each for each in counted if each.values["outcome"] in outcomes]
    values = [value for each in settled for key in keys[:1] if (value := each.values.get(key)) is not None]
    if not values:
        return (
            "No specimen settled, so there is no mean."
            if counted
            else "No specimen counts toward the statistics."
        )
    spread = (
        f", with a standard deviation of {value_text(keys[0], stdev(values), system)}" if values[1:] else ""
    )
    count = f"{len(values)} specimen{'s' * (len(values) > 1)}"
    count = count if len(settled) == len(counted) else f"the {count} that settled"
    return f"The mean {key_name(keys[0]).lower()} of {count} is {value_text(keys[0], fmean(values), system)}{spread}."


def _who_and_when(results: Sequence[SpecimenResult]) -> str:
    methods = ", ".join(sorted({label(each.method) for each in results}))
    operators = ", ".join(sorted({name for each in results if (name := each.about.get("operator"))}))
    if not (times := sorted(time for each in results if (time := each.about.get("start_time")))):
        return methods
    first = day(times[0])
    last = day(times[-1])
    return f"{methods}, tested{f' by {operators}' * bool(operators)} " + (
        f"on {first}" if first == last else f"from {first} to {last}"
    )


def _figures(counted: Sequence[SpecimenResult], analysis: Mapping[str, Any], system: System) -> list[Part]:
    if "wilcoxon" not in analysis:
        caption = "Each test at its peak. Pr and Mr are the highest means of any group."
        return (
            [ReportPlot(campaign_figures.interaction_figure(analysis, system), caption)]
            if analysis["moment_resistance_Nm"]
            else []
        )
    lines = [(each.setup, each.values) for each in counted if "braces" in each.values]
    demands: list[Part] = [ReportPlot(demand_figure(lines, system), CAPTION)] if lines else []
    if not (counted := [each for each in counted if "braces" not in each.values]):
        return demands
    predicted = (
        "Tests that settled. The prediction is corrected for real boards; the ideal column is Tsien's."
    )
    return [
        *demands,
        ReportPlot(campaign_figures.measured_against_predicted(counted, system), predicted),
        *(
            [ReportPlot(campaign_figures.deviation_histograms(analysis["specimens"]), _DEVIATION)]
            if len(counted) >= _ENOUGH
            else []
        ),
        ReportPlot(
            campaign_figures.results_on_curves(counted, system),
            "Each result, over the brace curves that were used.",
        ),
    ]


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
    return f"{outcome}. Left out" + f": {result.excluded}" * (result.excluded.lower() != outcome.lower())


def _results_table(results: Sequence[SpecimenResult], keys: Sequence[str], system: System) -> ReportTable:
    rows = [
        (
            each.specimen,
            _outcome_text(each),
            *(
                "" if each.values.get(key) is None else value_text(key, each.values[key], system)
                for key in keys
            ),
        )
        for each in results
    ]
    return ReportTable(rows, ("Specimen", "Outcome", *map(key_name, keys)), word_columns=2)


def _specimen_table(results: Sequence[SpecimenResult], system: System) -> ReportTable:
    typed = [
        dict(specimen_rows({"dimensions": each.setup["specimen"], "labels": {}}, system)) for each in results
    ]
    names = [name for name in _DIMENSIONS if any(name in each for each in typed)]
    rows = [
        (result.specimen, *(each.get(name, "") for name in names))
        for result, each in zip(results, typed, strict=True)
    ]
    return ReportTable(rows, ("Specimen", *names))
