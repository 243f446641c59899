"""The plots of a campaign."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rigcontrol.analysis.prediction import predict
from rigcontrol.methods.base import recorded_column
from rigcontrol.outcomes import Outcome
from rigcontrol.study.results import SpecimenResult
from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol_lab.reports.figures import new_figure, plot_curve
from rigcontrol_lab.wording import THEORY_NAMES
from rigcontrol_lab.wording.colours import BLUE, GREY, VERMILION

_DOTS: Mapping[str, Any] = {"color": BLUE, "markersize": 5, "alpha": 0.6, "markeredgewidth": 0}


def measured_against_predicted(results: Sequence[SpecimenResult], system: System) -> Figure:
    unit = display_unit(QuantityKind.FORCE, system)
    forces = []
    for each in results:
        if each.curve and each.values["outcome"] == Outcome.EQUILIBRIUM:
            s_shaped = each.setup["specimen"].get("bow_shape") == "S"
            found = predict(recorded_column(each.setup), each.setup["test_load_N"], each.curve, s_shaped)
            forces.append((each.values["brace_force_N"], found.expected.force, found.elastic.force))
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
    fractions = np.linspace(0, 1, 60)
    loads = fractions * (analysis["axial_resistance_N"] or 0) / up.size
    moment = (analysis["moment_resistance_Nm"] or 0) / across.size
    plot.plot(moment * (1 - fractions), loads, "--", color=GREY, label="Linear: P/Pr + M/Mr = 1")
    plot.plot(moment * (1 - fractions**2), loads, color="black", label="Parabolic: (P/Pr)² + M/Mr = 1")
    points: dict[str, list[tuple[float, float]]] = {}
    for each in analysis["specimens"]:
        if each["experiment"] and "moment_Nm" in each:
            point = (each["moment_Nm"] / across.size, each["axial_load_N"] / up.size)
            points.setdefault(each["experiment"], []).append(point)
    for (name, members), marker in zip(points.items(), cycle("os^Dv<>P"), strict=False):
        x, y = zip(*members, strict=True)
        plot.plot(x, y, marker, markersize=4, alpha=0.8, clip_on=False, label=name[:1].upper() + name[1:])
    plot.set(xlabel=f"Moment ({across.symbol})", ylabel=f"Axial load ({up.symbol})")
    plot.set(xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=2)
    return figure
