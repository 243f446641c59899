"""The look that every plot shares. Figures are made without pyplot, so they need no screen."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.text import Text
from PIL import Image, ImageOps

from rigcontrol.errors import InputError
from rigcontrol.files import check_writable
from rigcontrol.mechanics.curves import Curve
from rigcontrol.storage.writing import replacing
from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol_lab.reports import fonts
from rigcontrol_lab.wording import label
from rigcontrol_lab.wording.colours import SERIES

_PHOTOGRAPH_PIXELS = (900, 900)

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


def axis_label(name: str, kind: QuantityKind, system: System) -> str:
    return f"{label(name)} ({display_unit(kind, system).symbol})"


def plot_curve(plot: Axes, curve: Curve, x_unit: float, y_unit: float, **style: Any) -> None:
    plot.plot(np.divide(curve.deflections, x_unit), np.divide(curve.forces, y_unit), **style)


def png(figure: Figure, dpi: int = 160) -> bytes:
    content = io.BytesIO()
    _save(figure, content, "png", dpi)
    return content.getvalue()


def _save(figure: Figure, target: Path | io.BytesIO, ending: str, dpi: int) -> None:
    """A name may have characters that only one of the computer's fonts can draw."""
    texts = [each for each in figure.findobj(Text) if fonts.lacking([each.get_text()])]
    sources = fonts.system_fonts_for(fonts.lacking(each.get_text() for each in texts))
    families = []
    for path in set(sources.values()):
        fontManager.addfont(path)
        families.append(FontProperties(fname=path).get_name())
    for each in texts:
        each.set_fontfamily(["DejaVu Sans", *families])
    with warnings.catch_warnings():
        # The report itself says which characters no font has.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(target, format=ending, dpi=dpi)


def photograph(content: bytes) -> bytes:
    """Returns a picture as a small JPEG, upright, and without the camera's data, such as where it was taken."""
    with Image.open(io.BytesIO(content)) as picture:
        picture.draft("RGB", _PHOTOGRAPH_PIXELS)
        upright = (ImageOps.exif_transpose(picture) or picture).convert("RGB")
    upright.thumbnail(_PHOTOGRAPH_PIXELS)
    upright.info = {}
    small = io.BytesIO()
    upright.save(small, "JPEG", quality=85)
    return small.getvalue()


def check_picture(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: the name must end in .png, .svg or .pdf")


def save(figure: Figure, path: Path) -> None:
    check_picture(path)
    with replacing(path) as scratch:
        _save(figure, scratch, path.suffix[1:].lower(), 160)
