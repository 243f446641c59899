"""The look that every plot shares. Figures are made without pyplot, so they need no screen."""

import io
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigcontrol.errors import InputError
from rigcontrol.files import check_writable
from rigcontrol.mechanics.curves import Curve
from rigcontrol.storage.writing import replacing
from rigcontrol_lab.wording.colours import SERIES

matplotlib.rcParams.update(
    {
        "axes.prop_cycle": f"cycler(color={list(SERIES)})",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "grid.color": "#e6e6e6",
        "font.size": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.3,
        "text.parse_math": False,  # A specimen's name may hold a dollar sign.
    }
)


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.0, width: float = 7.5
) -> tuple[Figure, list[Any]]:
    figure = Figure((width, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def plot_curve(plot: Axes, curve: Curve, x_unit: float, y_unit: float, **style: Any) -> None:
    plot.plot(np.divide(curve.deflections, x_unit), np.divide(curve.forces, y_unit), **style)


def png(figure: Figure, dpi: int = 160) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=dpi)
    return content.getvalue()


def check_picture(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name must end in .png, .svg or .pdf")


def save(figure: Figure, path: Path) -> None:
    check_picture(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=160)
