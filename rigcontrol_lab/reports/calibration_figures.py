"""The plots of a calibration's errors, and of a transducer's drift."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from numpy.polynomial.polynomial import polyder, polyval

from rigcontrol.errors import InputError
from rigcontrol.units import QuantityKind, display_unit, thousandths
from rigcontrol_calibration.daily import SHUNT_LIMIT
from rigcontrol_calibration.levels import levels_of
from rigcontrol_calibration.records import Approval, Calibration, DailyCheck, Verification
from rigcontrol_calibration.store import Entry
from rigcontrol_calibration.verification import error_limit
from rigcontrol_lab.reports.figures import new_figure
from rigcontrol_lab.wording.colours import BLUE, GREY, ORANGE, VERMILION


def error_figure(record: Calibration | Verification) -> Figure:
    conditions = record.conditions
    unit = display_unit(conditions.unit, conditions.display_units)
    force = conditions.unit is QuantityKind.FORCE
    figure, plots = new_figure(1, 2 if isinstance(record, Calibration) else 1, 2.7)
    shown = [("As found", conditions.found_polynomial, ORANGE, "s")] if record.as_found else []
    if isinstance(record, Calibration):
        shown.append(("As left", record.polynomial, BLUE, "o"))
        _plot_residuals(plots[1], record)
    for name, polynomial, colour, marker in shown:
        levels = [level for level in levels_of(record.points, polynomial) if level.nominal or not force]
        visits = [visit for level in levels for visit in level.visits]
        references, errors = np.array(visits).reshape(-1, 2).T
        errors = 100 * errors / references if force else errors / unit.size
        references = abs(references) if force else references
        plots[0].plot(references / unit.size, errors, marker, color=colour, markersize=3.5, label=name)
    span = np.linspace(min(references, default=0), max(references, default=1), 100)
    allowed = np.array([error_limit(conditions.required, conditions.unit, each) for each in span])
    limit = 100 * allowed / span if force else allowed / unit.size
    x = span / unit.size
    plots[0].fill_between(x, -limit, limit, color=GREY, alpha=0.15, linewidth=0, label="Limit of the class")
    across = "Size of the force" if force else "Reference"
    plots[0].set(title="Error", xlabel=f"{across} ({unit.symbol})", ylabel="%" if force else unit.symbol)
    if force:
        plots[0].set_xscale("log")
        plots[0].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        plots[0].xaxis.set_major_formatter("{x:,g}")
        plots[0].xaxis.set_minor_formatter("")
    figure.legend(loc="outside lower center", ncols=6)
    return figure


def _plot_residuals(plot: Axes, record: Calibration) -> None:
    unit = display_unit(record.conditions.unit, record.conditions.display_units)
    references, signals, _, _, falling = np.array(record.points, float).T
    slopes = polyval(references, polyder(record.coefficients))
    residuals = (signals - polyval(references, record.coefficients)) / slopes
    x = references / unit.size
    y = residuals / unit.size
    down = falling == 1
    plot.plot(x[~down], y[~down], "^", color="black", markersize=3.5, label="Rising")
    plot.plot(x[down], y[down], "v", color="black", fillstyle="none", markersize=4, label="Falling")
    if at := record.suspects:
        plot.plot(x[at], y[at], "o", color=VERMILION, fillstyle="none", markersize=10, label="Suspect")
    plot.set(title="Residuals of the fit", xlabel=f"Reference ({unit.symbol})", ylabel=unit.symbol)


def drift_figure(history: Sequence[Entry]) -> Figure:
    checks = [entry.record for entry in history if isinstance(entry.record, DailyCheck)]
    if not checks:
        raise InputError("there is no daily check to plot yet")
    figure, (zeros, shunts) = new_figure(1, 2, 2.8, 9)
    millivolts = [1000 * check.zero_V for check in checks]
    zeros.plot([check.time for check in checks], millivolts, "o-", markersize=4)
    unit = thousandths(0, checks[-1].signal_unit).split()[1]
    zeros.set(title="Zero (dotted: a calibration was approved)", ylabel=unit)
    shunted = [(check.time, check.shunt_V) for check in checks if check.shunt_V]
    shunts.axhspan(-100 * SHUNT_LIMIT, 100 * SHUNT_LIMIT, color=GREY, alpha=0.15, linewidth=0)
    changes = [100 * (volts / shunted[0][1] - 1) for _, volts in shunted]
    shunts.plot([time for time, _ in shunted], changes, "o-", markersize=4)
    shunts.set(title="Shunt reading, against the first", ylabel="%")
    first = checks[0].time - timedelta(1)
    last = checks[-1].time + timedelta(1)
    for plot in (zeros, shunts):
        for entry in history:
            if isinstance(entry.record, Approval):
                plot.axvline(entry.record.time, color=GREY, linestyle=":")
        plot.set_xlim(first, last)
        plot.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=7))
        plot.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return figure
