"""The plot of a measured brace curve over the readings that it was made from."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rigcontrol.measured.curve import Replicate
from rigcontrol.mechanics.curves import Curve
from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol_lab.reports.figures import new_figure
from rigcontrol_lab.wording.colours import BLUE, GREEN, GREY, ORANGE, PINK

_REPLICATES = (GREY, ORANGE, GREEN, PINK)


def curve_figure(curve: Curve, replicates: Sequence[Replicate], system: System) -> Figure:
    figure, (whole, tangent) = new_figure(2, height=3.2)
    across = display_unit(QuantityKind.LENGTH, system)
    up = display_unit(QuantityKind.FORCE, system)
    steep = display_unit(QuantityKind.STIFFNESS, system)
    for place, each in enumerate(replicates):
        whole.plot(
            each.raw[0] / across.size,
            each.raw[1] / up.size,
            ".",
            color=_REPLICATES[place % len(_REPLICATES)],
            markersize=7 if each.raw.shape[1] < 200 else 2,
            alpha=0.6,
            label="Readings" if len(replicates) == 1 else each.curve.name,
        )
    deflections = np.divide(curve.deflections, across.size)
    whole.plot(deflections, np.divide(curve.forces, up.size), color=BLUE, linewidth=1.6, label="Brace curve")
    whole.set(ylabel=f"Force ({up.symbol})", title=curve.name[:90])
    whole.legend(loc="lower right")
    slopes = np.diff(curve.forces) / np.diff(curve.deflections) / steep.size
    tangent.stairs(slopes, deflections, baseline=None, color=BLUE, linewidth=1.6)
    tangent.set(xlabel=f"Deflection ({across.symbol})", ylabel=f"Tangent stiffness ({steep.symbol})")
    if slopes.max() > 10 * slopes.min():
        tangent.set_yscale("log")
        tangent.yaxis.set_major_formatter("{x:,g}")
    else:
        tangent.set_ylim(0, 1.15 * slopes.max())
    tangent.sharex(whole)
    return figure
