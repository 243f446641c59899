"""The parts of a series' report that say what was found: the finding, the results, the curves and the failures."""

from collections import Counter

from rigcontrol.json_object import JsonObject
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.study.strengths import has_both_actions
from rigcontrol.units import display_unit
from rigcontrol_lab.records.reported import ReportedSeries, is_verified, warnings_of
from rigcontrol_lab.report_details import ReportDetails
from rigcontrol_lab.reports import series_figures
from rigcontrol_lab.reports.demand_figure import CAPTION, demand_figure
from rigcontrol_lab.reports.document import (
    Part,
    Photographs,
    ReportHeading,
    ReportPlot,
    ReportTable,
    Text,
    titled_table,
)
from rigcontrol_lab.reports.standing_texts import SIMULATED, detail_parts, photographs_of
from rigcontrol_lab.wording import counted_noun, key_name, kind_of, outcome_name, value_text, with_uncertainty
from rigcontrol_lab.wording.study import (
    FRACTILES,
    analysis_tables,
    exclusion_text,
    heading_of,
    interaction_text,
    result_tables,
)

# With fewer specimens, a histogram or a test of significance says nothing.
_FEWEST_FOR_STATISTICS = 6
_MOST_SENTENCES = 4
_MOST_COLUMNS = 5
_MOST_CURVES = 100
_DEVIATION = (
    "Deviation: the measured force over the theory's at the measured load P and deflection Δ, less one. With the bow "
    "Δ0 and the length L, Winter's force is (4P/L)(Δ + Δ0), and Plaut's has the bow factor 1.5 before Δ0. Tsien's is "
    "exact for an elastic column with a sine bow, and the 2% rule gives 0.02 P."
)


def finding(series: ReportedSeries, details: ReportDetails) -> list[Part]:
    parts = [*detail_parts(details), ReportHeading("What was found")]
    groups = series.analysis["experiments"]
    if not groups:
        parts.append(Text("No specimen counts toward the statistics.", "lead"))
    elif not series.has_groups:
        parts.append(Text(_mean_in_words(groups[0], series), "lead"))
    else:
        parts.append(Text(f"The tests were not all made alike, and fall into {len(groups)} groups.", "lead"))
        if len(groups) <= _MOST_SENTENCES:
            parts += [
                Text(f"{series.group_title(each['name'])}. {_mean_in_words(each, series)}") for each in groups
            ]
        else:
            parts.append(_means_table(series))
    parts.append(Text(exclusion_text(series.analysis)))
    if any(each.simulated for each in series.results):
        parts.append(Text(SIMULATED, "alert"))
    if warned := sum(bool(warnings_of(each)) for each in series.experiments.counted):
        count = len(series.experiments.counted)
        parts.append(
            Text(
                f"There are warnings for {warned} of the {counted_noun(count, 'test')} counted. See the last section.",
                "alert",
            )
        )
    return [*parts, Text("Comments", "title"), Text(details.comments)] if details.comments else parts


def _mean_in_words(group: JsonObject, series: ReportedSeries) -> str:
    if not group["results"]:
        return "No specimen settled, so there is no mean."
    key, figures = next(iter(group["results"].items()))

    def text(name: str) -> str:
        return value_text(key, figures[name], series.system)

    count = counted_noun(figures["n"], "specimen")
    if figures["n"] < group["n"]:
        count = f"the {count} that settled"
    words = f"The mean {key_name(key).lower()} of {count} is {text('mean')}"
    if figures["sd"] is not None:
        words += f", with a standard deviation of {text('sd')}"
    if figures.get("characteristic"):
        words += f". Its characteristic value is {text('characteristic')}"
    return f"{words}."


def _means_table(series: ReportedSeries) -> ReportTable:
    rows = []
    for group in series.analysis["experiments"]:
        texts = ["", "0", "", ""]
        for key, figures in list(group["results"].items())[:1]:
            spread = "" if figures["sd"] is None else value_text(key, figures["sd"], series.system)
            texts = [
                key_name(key),
                str(figures["n"]),
                value_text(key, figures["mean"], series.system),
                spread,
            ]
        rows.append((series.group_title(group["name"]), *texts))
    return ReportTable(rows, ("Group", "Result", "In the mean", "Mean", "sd"), word_columns=2)


def results(series: ReportedSeries) -> list[Part]:
    parts: list[Part] = [ReportHeading("Results")]
    grouping = ["Group"] if series.has_groups else []
    for first in range(0, max(1, len(series.keys)), _MOST_COLUMNS):
        keys = series.keys[first : first + _MOST_COLUMNS]
        rows = []
        for each in series.results:
            group = [series.group_number(each)] if grouping else []
            rows.append(
                (each.specimen, *group, _outcome_text(each), *(_value(each, key, series) for key in keys))
            )
        headings = ("Specimen", *grouping, "Outcome", *(heading_of(key, series.system) for key in keys))
        parts.append(ReportTable(rows, headings, word_columns=2 + len(grouping)))
    of_braces: dict[tuple[str, ...], list[tuple[str, ...]]] = {}
    for each in series.results:
        for table in () if "braces" in each.values else result_tables(each.values, series.system):
            of_braces.setdefault((table.title, *table.headings), []).extend(
                (each.specimen, *row) for row in table.rows
            )
    for (title, *names), lines in of_braces.items():
        parts += titled_table(title, ReportTable(lines, ("Specimen", *names), word_columns=2))
    stated = any(each.values.get("uncertainty") for each in series.results)
    notes = [
        "Each ± is the uncertainty of that one test, at 95%." if stated else "No uncertainty can be stated."
    ]
    if not all(is_verified(each, key) for each in series.results for key in series.keys):
        notes.append(
            "A value with * rests on a reading outside the range in which its transducer is verified, "
            "so it has no uncertainty."
        )
    return [*parts, Text(" ".join(notes), "small")]


def _outcome_text(result: SpecimenResult) -> str:
    outcome = outcome_name(result.values["outcome"], result.method)
    if not result.excluded:
        return outcome
    if result.excluded == result.values["outcome"]:
        return f"{outcome}. Left out"
    return f"{outcome}. Left out: {result.excluded}"


def _value(result: SpecimenResult, key: str, series: ReportedSeries) -> str:
    if (value := result.values.get(key)) is None:
        return ""
    if (found := kind_of(key)) is None:
        return value_text(key, value, series.system)
    number = value_text(key, value, series.system).rpartition(" ")[0]
    if not is_verified(result, key):
        return f"{number} *"
    if uncertainty := result.values.get("uncertainty", {}).get(key):
        symbol = display_unit(found[1], series.system).symbol
        return with_uncertainty(value, uncertainty, found[1], series.system).removesuffix(f" {symbol} (95%)")
    return number


def statistics(series: ReportedSeries) -> list[Part]:
    counted = series.experiments.counted
    if len(counted) < 2:
        return []
    analysis = series.analysis
    parts: list[Part] = [ReportHeading("Statistics")]
    names = {name: f"Group {number}" for number, name in enumerate(series.experiments.groups, start=1)}
    enough = len(counted) >= _FEWEST_FOR_STATISTICS
    for title, headings, rows in analysis_tables(
        analysis, series.system, names if series.has_groups else {}, enough
    ):
        parts += titled_table(title, ReportTable(rows, headings))
    if "wilcoxon" not in analysis:
        parts.append(Text(FRACTILES, "small"))
        if enough:
            caption = "The results in rising order, for each group."
            parts.append(ReportPlot(series_figures.ranked_results(series), caption))
        if has_both_actions(counted):
            figure = series_figures.interaction_figure(analysis, series.system)
            parts.append(ReportPlot(figure, interaction_text(analysis, series.system)))
        return parts
    parts.append(Text(_DEVIATION, "small"))
    braced = [each for each in counted if "braces" not in each.values]
    if any((each.curve or each.record) and each.in_the_mean for each in braced):
        caption = (
            "Tests that settled. The ideal column is Tsien's. The prediction corrects its bow by a fit to the boards "
            "that Waltz tested, whose hinges had friction."
        )
        parts.append(ReportPlot(series_figures.measured_against_predicted(braced, series.system), caption))
    if len(braced) >= _FEWEST_FOR_STATISTICS:
        caption = "The deviations of all the tests that count."
        parts.append(ReportPlot(series_figures.deviation_histograms(analysis["specimens"]), caption))
    return parts


def curves(series: ReportedSeries) -> list[Part]:
    parts: list[Part] = []
    counted = series.experiments.counted
    if lines := [(each.setup, each.values) for each in counted if "braces" in each.values]:
        parts.append(ReportPlot(demand_figure(lines, series.system), CAPTION))
    plotted: dict[tuple[str, str], list[SpecimenResult]] = {}
    for each in series.results:
        for axes in series_figures.axes_of(each):
            plotted.setdefault(axes, []).append(each)
    traces = {}
    for axes, members in plotted.items():
        stride = -(-len(members) // _MOST_CURVES)
        caption = "Each test up to its result." if stride == 1 else f"One test in {stride}, up to its result."
        if any(each.excluded for each in members[::stride]):
            caption += " A dotted grey line is of a test that does not count."
        for each in members[::stride]:
            if each.record not in traces:
                traces[each.record] = series_figures.traces_of(each)
        drawn = [(each, traces[each.record]) for each in members[::stride]]
        parts.append(ReportPlot(series_figures.overlaid(drawn, axes, series), caption))
    if not plotted and "wilcoxon" in series.analysis and counted:
        caption = "Each result, over the brace curves that were used."
        parts.append(ReportPlot(series_figures.results_on_curves(counted, series.system), caption))
    return [ReportHeading("Curves"), *parts] if parts else []


def failures(series: ReportedSeries) -> list[Part]:
    rows = []
    pictures = []
    for each in series.results:
        if each.about.get("failure_mode") or each.about.get("failure_remark"):
            rows.append((each.specimen, each.about["failure_mode"], each.about["failure_remark"]))
        if each.record and each.about.get("photographs"):
            pictures += photographs_of(each.record, each.specimen)
    if not rows and not pictures:
        return []
    parts: list[Part] = [ReportHeading("How the specimens failed")]
    modes = Counter(each.about.get("failure_mode") for each in series.experiments.counted)
    if listed := "; ".join(f"{mode} ({count})" for mode, count in modes.most_common() if mode):
        parts.append(Text(f"The failure modes of the tests that count are: {listed}."))
    return [
        *parts,
        ReportTable(rows, ("Specimen", "Failure mode", "Remark"), word_columns=3),
        Photographs(pictures),
    ]
