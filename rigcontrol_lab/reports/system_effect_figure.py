"""The plot of the system effect."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol_lab.reports.figures import new_figure
from rigcontrol_lab.wording.colours import BLUE, ORANGE
from rigcontrol_lab.wording.study import ROW_NAMES, system_group_title


def system_effect_figure(found: Mapping[str, Any], system: System) -> Figure:
    """Each group has a row of two plots: the force on the diagonal, and the chance that the brace fails."""
    unit = display_unit(QuantityKind.FORCE, system)
    groups = found["groups"]
    figure, plots = new_figure(len(groups), 2, 2.2 if groups[1:] else 3.2)
    for group, forces, chances in zip(groups, plots[::2], plots[1::2], strict=True):
        counts = [each["webs"] for each in group["webs"]]
        for kind, colour in (("identical", ORANGE), ("mixed", BLUE)):
            figures = [each[kind] for each in group["webs"]]
            low, median, high = (
                np.array([each[f"force_p{level}_N"] for each in figures], float) / unit.size
                for level in (5, 50, 95)
            )
            forces.fill_between(counts, low, high, color=colour, alpha=0.2, linewidth=0)
            forces.plot(counts, low, ":", counts, high, ":", color=colour, linewidth=0.9)
            forces.plot(counts, median, "o-", markersize=3, color=colour, label=ROW_NAMES[kind])
            chances.plot(
                counts,
                [100 * each["chance_of_failure"] for each in figures],
                "o-",
                markersize=3,
                color=colour,
                clip_on=False,
            )
        forces.set(
            title=system_group_title(group, system), ylabel=f"On the diagonal ({unit.symbol})", ylim=(0, None)
        )
        chances.set(ylabel="The brace fails (%)", ylim=(0, 100))
        for plot in (forces, chances):
            plot.set(xticks=counts, xlabel="Webs per diagonal" if group is groups[-1] else "")
    figure.suptitle(
        "Calculated, not tested: the median force, with its 5th and 95th percentiles where the brace holds",
        fontsize=9,
    )
    figure.legend(*plots[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
