"""The plots of a series."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigcontrol.mechanics.curves import Curve
from rigcontrol.methods.base import recorded_braces
from rigcontrol.methods.braced_results import recorded_prediction
from rigcontrol.outcomes import Outcome
from rigcontrol.record.traces import Traces, read_traces
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import QuantityKind, System, display_unit, kind_of, short
from rigcontrol_lab.records.reported import ReportedSeries
from rigcontrol_lab.reports.figures import axis_label, new_figure, plot_curve
from rigcontrol_lab.series.drawn_braces import drawn_braces
from rigcontrol_lab.wording import THEORY_NAMES
from rigcontrol_lab.wording.colours import BLUE, GREY, SERIES, VERMILION
from rigcontrol_lab.wording.study import heading_of

_DOTS: Mapping[str, Any] = {"color": BLUE, "markersize": 5, "alpha": 0.6, "markeredgewidth": 0}
_POINTS_OF_A_PATH = 400
# With more curves, a legend would be larger than its plot, and each curve is named at its end.
_MOST_IN_A_LEGEND = 14
_MOST_NAMED = 40
_LETTERS_IN_A_LEGEND = 105
_DASHES = ("-", "--", "-.")


def _legend(figure: Figure, plot: Axes) -> None:
    handles, labels = plot.get_legend_handles_labels()
    # Matplotlib passes over a label that begins with an underscore, so a name has a space put before it.
    labels = [textwrap.fill(each.strip(), _LETTERS_IN_A_LEGEND) for each in labels[:_MOST_NAMED]]
    if labels:
        columns = max(1, _LETTERS_IN_A_LEGEND // (max(map(len, labels)) + 7))
        figure.legend(handles[: len(labels)], labels, loc="outside lower center", ncols=columns, fontsize=8)
        figure.set_figheight(figure.get_figheight() + min(3.0, 0.18 * -(-len(labels) // columns)))


def _line_style(place: int) -> dict[str, Any]:
    colours = SERIES[:-1]  # Yellow is too pale for a thin line.
    return {
        "color": colours[place % len(colours)],
        "linestyle": _DASHES[place // len(colours) % len(_DASHES)],
    }


def curve_names(curves: Sequence[Curve], system: System) -> dict[Curve, str]:
    """Gives each brace curve a name that no other has."""
    names: dict[Curve, str] = {}
    for curve in curves:
        name = curve.name
        if len([each for each in curve.forces if each]) == 1:
            name = (
                f"linear spring of {short(curve.stiffness_at(curve.slack), QuantityKind.STIFFNESS, system)}"
            )
        if curve.slack:
            name += f", with {short(curve.slack, QuantityKind.LENGTH, system)} of slack"
        names[curve] = f"{name} (no. {len(names) + 1})" if name in names.values() else name
    return names


def brace_curves(names: Mapping[Curve, str], system: System) -> Figure:
    across = display_unit(QuantityKind.LENGTH, system)
    up = display_unit(QuantityKind.FORCE, system)
    figure, (plot,) = new_figure(height=2.3)
    for place, (curve, name) in enumerate(names.items()):
        plot_curve(plot, curve, across.size, up.size, label=f" {name}", **_line_style(place))
    plot.set(xlabel=f"Brace deflection ({across.symbol})", ylabel=f"Brace force ({up.symbol})")
    plot.set(xlim=(0, None), ylim=(0, None))
    _legend(figure, plot)
    return figure


def axes_of(result: SpecimenResult) -> list[tuple[str, str]]:
    """Returns the channels, across and up, of each plot that shows this test."""
    if not result.record or "plot" not in result.setup:
        return []
    own = (result.setup["plot"]["x"], result.setup["plot"]["y"])
    braces = drawn_braces(result.setup)
    # On a brace's curve, every test lies on top of the others. Against the load, they part.
    loads = [name for name in ("axial_load",) if braces and name in result.setup.get("calibrations", {})]
    pairs = [(each.deflection, each.force) for each in braces] or [own]
    return [each for across, up in pairs for each in (*((name, up) for name in loads), (across, up))]


def traces_of(result: SpecimenResult) -> Traces:
    assert result.record
    return read_traces(result.record, {name for axes in axes_of(result) for name in axes}, _POINTS_OF_A_PATH)


def overlaid(
    results: Sequence[tuple[SpecimenResult, Traces]], axes: tuple[str, str], series: ReportedSeries
) -> Figure:
    """Draws each test's path, turned to the positive side, with the specimen's name."""
    figure, (plot,) = new_figure(height=3.3)
    in_a_legend = len(results) <= _MOST_IN_A_LEGEND
    ends = []
    for place, (each, traces) in enumerate(results):
        path = []
        for name in axes:
            values = (
                traces.values[name][traces.while_loading]
                / display_unit(traces.kinds[name], series.system).size
            )
            largest = np.nan_to_num(values)[np.nan_to_num(np.abs(values)).argmax()] if len(values) else 0.0
            path.append(-values if largest < 0 and not _keeps_its_signs(each) else values)
        style = _line_style(
            place if in_a_legend or not series.has_groups else int(series.group_number(each) or 1) - 1
        )
        if not in_a_legend:
            style["linestyle"] = "-"
        if each.excluded:
            style = {"color": GREY, "linestyle": ":"}
        plot.plot(*path, linewidth=1.0 if in_a_legend else 0.7, label=f" {each.specimen}", **style)
        if len(path[0]):
            peak = np.nan_to_num(path[1]).argmax()
            plot.plot(path[0][peak], path[1][peak], "o", markersize=3, color=style["color"])
            ends.append((path[1][peak], path[0][peak], each.specimen, style["color"]))
    across, up = (axis_label(name, traces.kinds[name], series.system) for name in axes)
    plot.set(xlabel=across, ylabel=up)
    if in_a_legend:
        _legend(figure, plot)
    elif len(results) <= _MOST_NAMED:
        _name_at_the_side(figure, plot, ends)
    return figure


def _keeps_its_signs(result: SpecimenResult) -> bool:
    """Among other braces or webs, a negative value is a finding, and not only the side to which a column went."""
    return "restraints" in result.values or "diagonal_force_N" in result.values


def _name_at_the_side(figure: Figure, plot: Axes, ends: Sequence[tuple[float, float, str, str]]) -> None:
    """Lists the names to the right in the order of their peaks, with a thin line to each peak."""
    figure.set_figheight(max(figure.get_figheight(), 0.125 * len(ends) + 0.7))
    for place, (y, x, name, colour) in enumerate(sorted(ends)):
        line = {"arrowstyle": "-", "color": colour, "linewidth": 0.3, "alpha": 0.6, "relpos": (0, 0.5)}
        where = (1.03, (place + 0.5) / len(ends))
        plot.annotate(
            name[:24],
            (x, y),
            where,
            textcoords="axes fraction",
            arrowprops=line,
            color=colour,
            fontsize=7,
            va="center",
        )


def ranked_results(series: ReportedSeries) -> Figure:
    key = series.keys[0]
    found = kind_of(key)
    size = display_unit(found[1], series.system).size if found else 1.0
    figure, (plot,) = new_figure(height=2.6)
    for place, group in enumerate(series.analysis["experiments"]):
        members = series.experiments.groups[group["name"]]
        values = sorted(each.values[key] / size for each in members if each.values.get(key) is not None)
        colour = _line_style(place)["color"]
        name = f"Group {place + 1}" if series.has_groups else "Tests"
        plot.plot(
            values,
            100 * (np.arange(len(values)) + 0.5) / max(1, len(values)),
            "o",
            markersize=4,
            color=colour,
            label=name,
        )
        if characteristic := group["results"].get(key, {}).get("characteristic"):
            plot.axvline(
                characteristic / size,
                color=colour,
                linestyle="--",
                linewidth=0.9,
                label=f"{name}: characteristic value",
            )
    plot.set(xlabel=heading_of(key, series.system), ylabel="Tests below (%)", ylim=(0, 100))
    _legend(figure, plot)
    return figure


def measured_against_predicted(results: Sequence[SpecimenResult], system: System) -> Figure:
    unit = display_unit(QuantityKind.FORCE, system)
    forces = []
    for each in results:
        if each.values["outcome"] != Outcome.EQUILIBRIUM:
            continue
        setup = each.setup if each.record else {**each.setup, "curve": each.curve and each.curve.described()}
        if recorded_braces(setup) and "elastic" in (found := recorded_prediction(setup)):
            forces.append([values["brace_force_N"] for values in (each.values, found, found["elastic"])])
    measured, *predicted = np.reshape(forces, (-1, 3)).T / unit.size
    top = 1.05 * np.max(forces, initial=unit.size) / unit.size
    figure, plots = new_figure(1, 2, 3.7)
    for plot, name, values in zip(plots, ("Predicted", "Ideal column"), predicted, strict=True):
        plot.plot([0, top], [0, top], color=GREY, linewidth=0.8)
        plot.plot(values, measured, "o", **_DOTS)
        title = "No curves are known"
        if forces:
            title = f"Mean absolute error {np.abs(values - measured).mean():.1f} {unit.symbol}"
        plot.set(xlabel=f"{name} ({unit.symbol})", ylabel=f"Measured brace force ({unit.symbol})")
        plot.set(title=title, xlim=(0, top), ylim=(0, top), aspect=1)
    return figure


def deviation_histograms(specimens: Sequence[Mapping[str, Any]]) -> Figure:
    counted = [each["deviation"] for each in specimens if not each["excluded"]]
    deviations = {name: [each[name] for each in counted if each[name] is not None] for name in THEORY_NAMES}
    highest = min(3.0, max((value for values in deviations.values() for value in values), default=1.0))
    edges = np.arange(-1, max(0.5, highest) + 0.11, 0.1)
    figure, plots = new_figure(2, 2, 2.0)
    for plot, (name, values) in zip(plots, deviations.items(), strict=True):
        plot.hist(np.clip(values, edges[0], edges[-1]), edges, color=BLUE, edgecolor="white", linewidth=0.5)
        plot.axvline(0, color="black", linewidth=0.8)
        plot.set(title=THEORY_NAMES[name], xlabel="Deviation", ylabel="Tests")
    return figure


def results_on_curves(results: Sequence[SpecimenResult], system: System) -> Figure:
    across = display_unit(QuantityKind.LENGTH, system)
    up = display_unit(QuantityKind.FORCE, system)
    figure, (plot,) = new_figure(height=3.4)
    for curve in {each.curve for each in results if each.curve}:
        plot_curve(plot, curve, across.size, up.size, color="#cccccc", linewidth=0.6)
    x = np.array([each.values["brace_deflection_m"] for each in results]) / across.size
    y = np.array([each.values["brace_force_N"] for each in results]) / up.size
    settled = np.array([each.values["outcome"] == Outcome.EQUILIBRIUM for each in results], bool)
    plot.plot(x[settled], y[settled], "o", label="Settled", **_DOTS)
    plot.plot(x[~settled], y[~settled], "x", color=VERMILION, label="Did not")
    plot.set(xlabel=f"Brace deflection ({across.symbol})", ylabel=f"Brace force ({up.symbol})")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def interaction_figure(analysis: Mapping[str, Any], system: System) -> Figure:
    across = display_unit(QuantityKind.MOMENT, system)
    up = display_unit(QuantityKind.FORCE, system)
    figure, (plot,) = new_figure(height=4.2)
    if analysis["axial_resistance_N"] and analysis["moment_resistance_Nm"]:
        fractions = np.linspace(0, 1, 60)
        loads = fractions * analysis["axial_resistance_N"] / up.size
        moment = analysis["moment_resistance_Nm"] / across.size
        plot.plot(moment * (1 - fractions), loads, "--", color=GREY, label="Linear: P/Pr + M/Mr = 1")
        plot.plot(moment * (1 - fractions**2), loads, color="black", label="Parabolic: (P/Pr)² + M/Mr = 1")
    points: dict[str, list[tuple[float, float]]] = {}
    for each in analysis["specimens"]:
        if each["experiment"] and "moment_Nm" in each:
            point = (each["moment_Nm"] / across.size, each.get("axial_load_N", 0.0) / up.size)
            points.setdefault(each["experiment"], []).append(point)
    for (name, members), marker in zip(points.items(), cycle("os^Dv<>P"), strict=False):
        x, y = zip(*members, strict=True)
        plot.plot(x, y, marker, markersize=4, alpha=0.8, clip_on=False, label=name[:1].upper() + name[1:])
    plot.set(xlabel=f"Moment ({across.symbol})", ylabel=f"Axial load ({up.symbol})")
    plot.set(xlim=(0, 1.05 * plot.get_xlim()[1]), ylim=(0, 1.05 * plot.get_ylim()[1]))
    _legend(figure, plot)
    return figure
