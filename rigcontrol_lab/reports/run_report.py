"""The report of one test."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rigcontrol.inputs.workbook import split_tab
from rigcontrol.mechanics.theories import THEORIES
from rigcontrol.methods.base import recorded_column, recorded_curve
from rigcontrol.record.reader import read_summary
from rigcontrol.record.traces import Traces, read_traces
from rigcontrol.units import QuantityKind, System, display_unit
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
from rigcontrol_lab.reports.figures import new_figure, plot_curve
from rigcontrol_lab.reports.standing_texts import SIGNATURES, SIMULATED, UNCERTAINTY, method_text
from rigcontrol_lab.wording import (
    THEORY_NAMES,
    alert_lines,
    amendment_lines,
    calibration_rows,
    day_and_time,
    event_text,
    fidelity_rows,
    label,
    measured_rows,
    outcome_text,
    plain,
    specimen_rows,
    theory_rows,
)
from rigcontrol_lab.wording.colours import BLUE, GREEN, GREY, ORANGE, PINK
from rigcontrol_lab.wording.study import result_tables

_THEORY_STYLES = {
    "plaut": (ORANGE, "--"),
    "winter": (GREEN, "-."),
    "tsien": (PINK, "-"),
    "two_percent": (GREY, ":"),
}
_MAX_EVENTS = 200


def is_record(path: Path) -> bool:
    suffix = split_tab(path)[0].suffix.lower()
    return not path.is_dir() and suffix not in (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm")


def run_report(record: Path, units: System | None) -> Document:
    summary = read_summary(record)
    traces = read_traces(record)
    system = units or System(summary["display_units"])
    setup = traces.setup
    parts: list[Part] = [Text(outcome_text(summary, system), "lead")]
    if summary.simulated:
        parts.append(Text(SIMULATED, "alert"))
    parts += [Text(plain(line), "alert") for line in alert_lines(summary)]
    parts.append(ReportTable(measured_rows(summary, system)))
    parts += [Text(f"Note: {note}") for note in summary.notes]
    if summary["dimensions"]:
        parts += [ReportHeading("Specimen"), ReportTable(specimen_rows(summary, system))]
    parts += text_section("Corrections", amendment_lines(summary, system))
    if "braces" in summary:
        path = [traces.values[setup["plot"][each]][traces.while_loading] for each in "xy"]
        parts.append(ReportPlot(demand_figure([(setup, summary)], system, path), CAPTION))
        for title, headings, rows in result_tables(summary, system):
            parts += table_section(title, ReportTable(rows, headings))
    elif "plot" in setup:
        figure = _path_figure(traces, summary.get("axial_load_N") or 0.0, system)
        parts.append(ReportPlot(figure, "The path of the test, up to its result."))
    if theories := theory_rows(summary, system):
        parts.append(ReportTable(theories, ("Theory", "Brace force", "Measured against it")))
    parts.append(ReportPlot(_time_figure(traces, system), "Each channel through the whole run."))

    settings = measured_rows(setup, system, hidden=())
    if "curve" in summary:
        settings.append(("Brace curve", summary["curve"]))
    parts += [
        ReportHeading("Method"),
        Text(method_text(summary["method"])),
        ReportTable([("Rig", setup["rig"]), *settings, *fidelity_rows(summary, system)]),
        ReportHeading("Calibrations and uncertainty"),
        ReportTable(calibration_rows(summary)),
        Text(UNCERTAINTY, "small"),
    ]
    events = [(f"{event.time_s:.2f} s", label(event.kind), event_text(event)) for event in traces.events]
    half = _MAX_EVENTS // 2
    shown = events if len(events) <= _MAX_EVENTS else [*events[:half], ("", "", "…"), *events[-half:]]
    parts += [ReportHeading("Events"), ReportTable(shown, ("Time", "Event", ""), word_columns=3), SIGNATURES]
    by = f" by {summary.operator}" if summary.operator else ""
    subtitle = f"{label(summary.method)}, tested{by} on {day_and_time(summary['start_time'])}"
    return Document(f"Test of {summary.specimen}", f"{subtitle}. Record {record.name}", parts)


def _axis_label(name: str, kind: QuantityKind, system: System) -> str:
    return f"{label(name)} ({display_unit(kind, system).symbol})"


def _path_figure(traces: Traces, load: float, system: System) -> Figure:
    figure, (plot,) = new_figure(height=3.6)
    x = traces.setup["plot"]["x"]
    y = traces.setup["plot"]["y"]
    across = display_unit(traces.kinds[x], system).size
    up = display_unit(traces.kinds[y], system).size
    if curve := recorded_curve(traces.setup):
        side = traces.side(y, x)
        plot_curve(plot, curve, side * across, side * up, color="#cccccc", linewidth=4, label="Brace curve")
        ends = np.array([0, curve.end_deflection])
        for name, theory in THEORIES.items() if "test_load_N" in traces.setup else ():
            line = theory(recorded_column(traces.setup), load)
            colour, dashes = _THEORY_STYLES[name]
            forces = line.slope * ends + line.intercept
            plot.plot(
                side * ends / across,
                side * forces / up,
                dashes,
                color=colour,
                linewidth=1,
                label=THEORY_NAMES[name],
            )
        plot.set_ylim(*sorted((0, side * 1.3 * curve.end_force / up)))
    path = [traces.values[name][traces.while_loading] / size for name, size in ((x, across), (y, up))]
    plot.plot(*path, color=BLUE, label="Measured")
    plot.plot(path[0][-1:], path[1][-1:], "o", color=BLUE)
    plot.set(xlabel=_axis_label(x, traces.kinds[x], system), ylabel=_axis_label(y, traces.kinds[y], system))
    if curve:
        figure.legend(loc="outside lower center", ncols=6)
    return figure


def _time_figure(traces: Traces, system: System) -> Figure:
    """Up to four channels have a plot each; more share one for each kind."""
    names = list(traces.values)[1:]
    together: dict[str, list[str]] = {}
    for name in names:
        together.setdefault(name if len(names) <= 4 else traces.kinds[name].label, []).append(name)
    figure, plots = new_figure(len(together), height=1.5 if len(names) <= 4 else 2.6)
    for plot, (title, members) in zip(plots, together.items(), strict=True):
        kind = traces.kinds[members[0]]
        for place, name in enumerate(members):
            values = traces.values[name] / display_unit(kind, system).size
            dashes = "-" if place < 7 else "--"
            plot.plot(traces.values["time"], values, dashes, linewidth=0.9, label=label(name))
        plot.set_title(_axis_label(title, kind, system))
        if len(members) > 1:
            plot.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)
    plots[-1].set_xlabel("Time (s)")
    return figure
