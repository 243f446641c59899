"""The report of one test."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rigcontrol.inputs.layout import file_of
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.base import recorded_column
from rigcontrol.outcomes import Result
from rigcontrol.record.reader import read_summary
from rigcontrol.record.traces import Traces, read_traces
from rigcontrol.study.alike import Comparison
from rigcontrol.study.conditions import conditions_of_record
from rigcontrol.study.counting import Counting
from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol_lab.report_details import ReportDetails
from rigcontrol_lab.reports.demand_figure import CAPTION, demand_figure
from rigcontrol_lab.reports.document import (
    Document,
    Part,
    Photographs,
    ReportHeading,
    ReportPlot,
    ReportTable,
    Text,
    table_section,
    text_section,
    titled_table,
)
from rigcontrol_lab.reports.figures import axis_label, new_figure
from rigcontrol_lab.reports.series_method import setting_rows, step_rows
from rigcontrol_lab.reports.standing_texts import (
    SIMULATED,
    UNCERTAINTY,
    assembled,
    detail_parts,
    method_text,
    paper_for,
    photographs_of,
)
from rigcontrol_lab.series.drawn_braces import EXACT, drawn_braces, theory_lines
from rigcontrol_lab.wording import (
    LINE_NAMES,
    alert_lines,
    amendment_lines,
    calibration_rows,
    day_and_time,
    event_text,
    failure_rows,
    fidelity_rows,
    label,
    measured_rows,
    outcome_text,
    plain,
    specimen_rows,
    theory_rows,
)
from rigcontrol_lab.wording.colours import BLUE, GREEN, GREY, ORANGE, PINK, SERIES
from rigcontrol_lab.wording.study import result_tables

_THEORY_STYLES = {
    "plaut": (ORANGE, "--"),
    "winter": (GREEN, "-."),
    "tsien": (PINK, "-"),
    "two_percent": (GREY, ":"),
    EXACT: (PINK, "-"),
}
_MAX_EVENTS = 200
# So few channels have a plot each.
_MOST_APART = 4
_LEAST_SHARE_OF_A_PLOT = 0.2


def is_record(path: Path) -> bool:
    suffix = file_of(path).suffix.lower()
    return not path.is_dir() and suffix not in (
        ".csv",
        ".tsv",
        ".txt",
        ".dat",
        ".xlsx",
        ".xlsm",
        ".xls",
        ".xlsb",
        ".ods",
    )


def run_report(record: Path, units: System | None, details: ReportDetails) -> Document:
    summary = read_summary(record)
    traces = read_traces(record)
    system = units or System(summary["display_units"])
    sections: dict[str, Callable[[], Sequence[Part]]] = {
        "finding": lambda: _finding(record, summary, details, system),
        "results": lambda: [ReportTable(measured_rows(summary, system))],
        "notes": lambda: [Text(f"Note: {note}") for note in summary.notes],
        "material": lambda: table_section("Specimen", ReportTable(specimen_rows(summary, system))),
        "corrections": lambda: text_section("Corrections", amendment_lines(summary, system)),
        "curves": lambda: _plots(summary, traces, system),
        "failures": lambda: _failure(record, summary),
        "method": lambda: _method(record, summary, traces.setup, system),
        "rig": lambda: [
            ReportHeading("Calibrations and uncertainty"),
            ReportTable([("Rig", traces.setup["rig"]), *calibration_rows(summary)]),
            Text(UNCERTAINTY, "small"),
        ],
        "events": lambda: _events(traces),
    }
    by = f" by {summary.operator}" if summary.operator else ""
    subtitle = (
        f"{label(summary.method)}, tested{by} on {day_and_time(summary['start_time'])}. Record {record.name}"
    )
    title = f"Test of {summary.specimen}"
    return Document(title, subtitle, assembled(sections, details), paper=paper_for(details, system))


def _finding(record: Path, summary: Result, details: ReportDetails, system: System) -> list[Part]:
    parts = [*detail_parts(details), Text(outcome_text(summary, system), "lead")]
    if summary.simulated:
        parts.append(Text(SIMULATED, "alert"))
    if left_out := Counting().left_out(str(record), summary.specimen, ""):
        parts.append(Text(f"This test does not count in its series: {left_out.reason}", "alert"))
    parts += [Text(plain(line), "alert") for line in alert_lines(summary)]
    return [*parts, Text(details.comments)] if details.comments else parts


def _plots(summary: Result, traces: Traces, system: System) -> list[Part]:
    setup = traces.setup
    parts: list[Part] = []
    if "braces" in summary:
        path = [traces.values[setup["plot"][each]][traces.while_loading] for each in "xy"]
        parts.append(ReportPlot(demand_figure([(setup, summary)], system, path), CAPTION))
    elif "plot" in setup:
        figure = _path_figure(traces, summary.get("axial_load_N") or 0.0, system)
        parts.append(ReportPlot(figure, "The path of the test, up to its result."))
    for title, headings, rows in result_tables(summary, system):
        parts += table_section(title, ReportTable(rows, headings))
    if theories := theory_rows(summary, system):
        parts.append(ReportTable(theories, ("Theory", "Brace force", "Measured against theory")))
    return [*parts, ReportPlot(_time_figure(traces, system), "Each channel through the whole run.")]


def _failure(record: Path, summary: Result) -> list[Part]:
    parts = table_section("How the specimen failed", ReportTable(failure_rows(summary)))
    if summary.get("photographs"):
        parts.append(Photographs(photographs_of(record, summary.specimen)))
    return parts


def _method(record: Path, summary: Result, setup: JsonObject, system: System) -> list[Part]:
    settings = measured_rows(setup, system, hidden=())
    if "test_file" in setup:
        conditions = conditions_of_record(summary.method, setup, summary.simulated)
        settings = setting_rows(Comparison([conditions], system).values([0]))
    if "curve" in summary:
        settings.append(("Brace curve", summary["curve"]))
    return [
        ReportHeading("Method"),
        Text(method_text(summary["method"])),
        ReportTable([*settings, *fidelity_rows(summary, system)]),
        *titled_table("The steps", ReportTable(step_rows(record, system))),
    ]


def _events(traces: Traces) -> list[Part]:
    events = [(f"{event.time_s:.2f} s", label(event.kind), event_text(event)) for event in traces.events]
    half = _MAX_EVENTS // 2
    shown = events if len(events) <= _MAX_EVENTS else [*events[:half], ("", "", "…"), *events[-half:]]
    return [ReportHeading("Events"), ReportTable(shown, ("Time", "Event", ""), word_columns=3)]


def _path_figure(traces: Traces, load: float, system: System) -> Figure:
    figure, (plot,) = new_figure(height=3.6)
    x = traces.setup["plot"]["x"]
    y = traces.setup["plot"]["y"]
    across = display_unit(traces.kinds[x], system).size
    up = display_unit(traces.kinds[y], system).size
    braces = drawn_braces(traces.setup)
    sizes = np.array([[across], [up]])
    for place, names in enumerate([(each.deflection, each.force) for each in braces] or [(x, y)]):
        path = np.array([traces.values[name][traces.while_loading] for name in names]) / sizes
        colour = SERIES[place] if place else BLUE
        plot.plot(*path, color=colour, label=label(braces[place].axis) if braces[1:] else "Measured")
        plot.plot(*path[:, -1:], "o", color=colour)
    measured = (plot.get_xlim(), plot.get_ylim())
    for place, brace in enumerate(braces):
        side = 1.0 if brace.model.neighbours else traces.side(brace.force, brace.deflection)
        law = side * brace.law(load) / sizes
        plot.plot(*law, color="#cccccc", linewidth=4, zorder=1, label="" if place else brace.name)
    if braces[1:] or (braces and braces[0].model.neighbours):
        for limits, set_limits in zip(measured, (plot.set_xlim, plot.set_ylim), strict=True):
            set_limits(1.6 * min(limits[0], 0), 1.6 * max(limits[1], 0))
    elif braces and law.size:
        end = float(np.abs(law[0]).max()) * across
        lines = (
            theory_lines(recorded_column(traces.setup), load, end) if "test_load_N" in traces.setup else {}
        )
        for name, line in lines.items():
            colour, dashes = _THEORY_STYLES[name]
            plot.plot(*(side * line / sizes), dashes, color=colour, linewidth=1, label=LINE_NAMES[name])
        lowest = min(0.0, *(side * np.array(measured[1]))) if brace.model.plastic else 0.0
        plot.set_ylim(*sorted((side * lowest, side * 1.3 * max(np.abs(law[1]).max(), 1e-9))))
    if braces[1:]:
        plot.set(xlabel=axis_label("brace_deflection", traces.kinds[x], system))
        plot.set(ylabel=axis_label("brace_force", traces.kinds[y], system))
    else:
        plot.set(xlabel=axis_label(x, traces.kinds[x], system), ylabel=axis_label(y, traces.kinds[y], system))
    if braces:
        figure.legend(loc="outside lower center", ncols=6)
    return figure


def _time_figure(traces: Traces, system: System) -> Figure:
    """Channels share a plot only if they are of one kind and of like size, so that none looks flat."""
    names = list(traces.values)[1:]
    sizes = {name: np.abs(np.nan_to_num(traces.values[name])).max(initial=0.0) for name in names}
    groups: list[list[str]] = []
    for name in sorted(names, key=lambda name: (traces.kinds[name], -sizes[name])):
        largest = groups[-1][0] if groups else None
        is_gauge = traces.kinds[name] is not QuantityKind.FORCE
        same_kind = len(names) > _MOST_APART and largest and traces.kinds[largest] is traces.kinds[name]
        if largest and same_kind and (is_gauge or sizes[name] > _LEAST_SHARE_OF_A_PLOT * sizes[largest]):
            groups[-1].append(name)
        else:
            groups.append([name])
    groups.sort(key=lambda members: min(map(names.index, members)))
    figure, plots = new_figure(
        len(groups), height=min(1.5 if len(names) <= _MOST_APART else 2.2, 9 / len(groups))
    )
    for plot, group in zip(plots, groups, strict=True):
        members = sorted(group, key=names.index)
        kind = traces.kinds[members[0]]
        title = kind.label if members[1:] else members[0]
        for place, name in enumerate(members):
            values = traces.values[name] / display_unit(kind, system).size
            dashes = "-" if place < 7 else "--"
            plot.plot(traces.values["time"], values, dashes, linewidth=0.9, label=label(name))
        plot.set_title(axis_label(title, kind, system))
        if len(members) > 1:
            plot.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)
    plots[-1].set_xlabel("Time (s)")
    return figure
