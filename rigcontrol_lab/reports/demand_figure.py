"""The lines that columns ask for, across the curves of their braces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rigcontrol.methods.brace import family_of
from rigcontrol.outcomes import Outcome
from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol_lab.reports.figures import new_figure
from rigcontrol_lab.wording.colours import BLUE, GREEN, GREY, ORANGE, VERMILION

CAPTION = "A brace holds a column where its curve rises through that column's line. The numbers are webs per diagonal."

_HEADROOM = 1.8


def demand_figure(
    tests: Sequence[tuple[Mapping[str, Any], Mapping[str, Any]]], system: System, path: Sequence[Any] = ()
) -> Figure:
    """Each test is its /setup and its result. With one, `path` has its measured deflections and forces."""
    across = display_unit(QuantityKind.LENGTH, system)
    up = display_unit(QuantityKind.FORCE, system)
    figure, (plot,) = new_figure(height=4.0)
    family = dict(each for setup, _ in tests for each in family_of(setup))
    end = max((curve.end_deflection for curve in family), default=2 * tests[0][1]["brace_deflection_m"])
    ends = np.array([0, 1.04 * end])
    lines = [result["rigid_brace_force_N"] + result["ideal_stiffness_N_per_m"] * ends for _, result in tests]
    top = _HEADROOM * max(np.max(lines), up.size)
    for place, (curve, webs) in enumerate(family.items()):
        shown = curve.up_to(0.96 * top, curve.end_deflection)
        x = np.divide(shown.deflections, across.size)
        y = np.divide(shown.forces, up.size)
        plot.plot(x, y, color=GREY, linewidth=0.8, label="Brace curves" if place == 0 else "")
        name = webs or curve.name.partition(",")[0]
        plot.annotate(f" {name}", (x[-1], y[-1]), color=GREY, fontsize=8, va="center")
    if len(path):
        plot.plot(path[0] / across.size, path[1] / up.size, color=BLUE, linewidth=2.5, label="Measured")
    for place, forces in enumerate(lines):
        legend = "The column's line" if place == 0 else ""
        plot.plot(ends / across.size, forces / up.size, color=ORANGE, linewidth=1.2, label=legend)
    braces = [each for _, result in tests for each in result["braces"]]
    x = np.array([each["brace_deflection_m"] for each in braces], float) / across.size
    y = np.array([each["brace_force_N"] for each in braces], float) / up.size
    holds = np.array([each["outcome"] == Outcome.EQUILIBRIUM for each in braces], bool)
    if holds.any():
        plot.plot(x[holds], y[holds], "o", color=GREEN, markersize=5, label="Holds")
    if len(tests) == 1 and not holds.all():
        plot.plot(x[~holds], y[~holds], "x", color=VERMILION, markersize=5, label="Gives way sooner")
    plot.set(xlabel=f"Brace deflection ({across.symbol})", ylabel=f"Brace force ({up.symbol})")
    plot.set(xlim=(0, 1.08 * end / across.size), ylim=(min(0, np.min(lines) / up.size), top / up.size))
    figure.legend(loc="outside lower center", ncols=5)
    return figure
