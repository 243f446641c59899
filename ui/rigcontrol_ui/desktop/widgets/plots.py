"""A plot in the app's theme and units."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from PySide6.QtCore import QBuffer, Qt
from PySide6.QtGui import QColor, QFont, QImage, QPainter, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from rigcontrol.units import QuantityKind, display_unit
from rigcontrol_lab import Outcome
from rigcontrol_lab.records.exports import save_picture
from rigcontrol_lab.series.drawn_braces import EXACT, DrawnBrace, theory_lines
from rigcontrol_lab.series.specimens import Column, Curve
from rigcontrol_lab.wording import LINE_NAMES, label
from rigcontrol_lab.wording.colours import GREEN, GREY, ORANGE, PINK
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import column, text
from rigcontrol_ui.desktop.widgets.theme import theme_of

_MAX_DOTS = 4000
_LEGEND_COLUMNS = 5
_LARGEST_IN_A_LEGEND = 14
_GRID = 0.25
# In a lower plot, the legend would cover the data.
_LEAST_FOR_A_LEGEND = 170
_DASHES = Qt.PenStyle
_THEORY_PENS = {
    "plaut": (ORANGE, _DASHES.DashLine),
    "winter": (GREEN, _DASHES.DashDotLine),
    "tsien": (PINK, _DASHES.SolidLine),
    "two_percent": (GREY, _DASHES.DotLine),
    EXACT: (PINK, _DASHES.SolidLine),
}


class _LegendSample(pg.ItemSample):  # type: ignore[misc]
    """Shrinks a large marker, which would otherwise cover its neighbours in the legend."""

    def paint(self, painter: QPainter, *options: Any) -> None:
        scale = _LARGEST_IN_A_LEGEND / max(self.item.opts.get("size", 0), _LARGEST_IN_A_LEGEND)
        painter.translate(self.boundingRect().center() * (1 - scale))
        painter.scale(scale, scale)
        super().paint(painter, *options)


class Plot(QWidget):
    """Draws SI values in the theme and units that were current when `begin` last cleared it."""

    def __init__(self, lab: Lab, mouse: bool = False, large: bool = False, strip: bool = False) -> None:
        """A `strip` is too low for an upright title, which then stands above it."""
        super().__init__()
        self._lab = lab
        self._large = large
        self._strip = strip
        self._pixels = 15 if large else 12
        self.title = text(role="faint", wrap=False)
        self.title.setFixedHeight(16)
        self.title.setMinimumWidth(1)
        self.view: Any = pg.PlotWidget(enableMenu=False)
        self.view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.view.setMinimumSize(120, 40)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.view.setMouseEnabled(mouse, mouse)
        if not mouse:
            self.view.hideButtons()
        self.view.getPlotItem().layout.setContentsMargins(6, 8, 8, 0)
        for side in ("left", "bottom"):
            # The titles name the units, so the numbers must never be scaled.
            self.view.getAxis(side).enableAutoSIPrefix(False)
        # The legend lies under the plot, where it covers no data.
        self._legend = pg.LegendItem(
            colCount=_LEGEND_COLUMNS,
            verSpacing=-6,
            frame=False,
            labelTextSize="9pt",
            sampleType=_LegendSample,
        )
        self._legend.layout.setContentsMargins(0, 0, 0, 0)
        self._legend.mouseDragEvent = lambda event: None
        plot = self.view.getPlotItem()
        # Left to itself, the legend moves to the plot's corner whenever an entry is added.
        self._legend.updateSize = self._place_the_legend
        plot.legend = self._legend
        plot.layout.addItem(self._legend, 4, 0, 1, 2)
        self._font = QFont()
        self._font.setPixelSize(self._pixels)
        self._spans = [[0.0, 0.0], [0.0, 0.0]]
        self.sizes = (1.0, 1.0)
        self.setLayout(column(self.title, self.view, margins=0, spacing=0))
        self.title.setVisible(strip)

    def _place_the_legend(self) -> None:
        for layout in (self._legend.layout, self.view.getPlotItem().layout):
            layout.invalidate()
            layout.activate()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._legend.setOpacity(float(self.height() >= _LEAST_FOR_A_LEGEND))
        self._legend.setMaximumHeight(-1 if self.height() >= _LEAST_FOR_A_LEGEND else 0)

    def begin(self, x: str, x_kind: QuantityKind, y: str, y_kind: QuantityKind) -> None:
        across = display_unit(x_kind, self._lab.system)
        up = display_unit(y_kind, self._lab.system)
        self.begin_plain(f"{label(x)} ({across.symbol})", f"{label(y)} ({up.symbol})")
        self.sizes = (across.size, up.size)

    def begin_plain(self, across: str, up: str) -> None:
        """Clears the plot for values that are drawn as they are, and gives its axes these titles."""
        self.theme = theme = theme_of(self._lab.dark)
        self.sizes = (1.0, 1.0)
        self._spans = [[0.0, 0.0], [0.0, 0.0]]
        self.title.setText(f"{up} against {across[:1].lower()}{across[1:]}" if across else "")
        self.view.clear()
        self.view.setBackground(theme.base)
        self.view.enableAutoRange()
        self.view.showGrid(True, True, _GRID)
        self.view.getAxis("left").setWidth((4.5 if self._strip else 5.6) * self._pixels)
        self._legend.setLabelTextColor(theme.text)
        self._legend.setBrush(theme.base)
        for side, title in (("left", up), ("bottom", across)):
            axis = self.view.getAxis(side)
            axis.setPen(theme.line)
            axis.setTickPen(theme.faint)
            axis.setTextPen(theme.text if self._large else theme.faint)
            axis.setTickFont(self._font)
            axis.setStyle(maxTextLevel=0 if self._large else 1, maxTickLevel=0 if self._large else 1)
            if not self._strip:
                axis.setLabel(escape(title), color=theme.text, **{"font-size": f"{self._pixels}px"})

    def start_at(self, x: float) -> None:
        """Lets the view begin here, and not at zero."""
        self._spans[0] = [x, x]

    def save(self, path: Path) -> None:
        """Saves a picture of the plot, at twice its size on the screen."""
        picture = QImage(self.view.size() * 2, QImage.Format.Format_RGB32)
        picture.fill(QColor(self.theme.base))
        with QPainter(picture) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self.view.render(painter)
        content = QBuffer()
        picture.save(content, "PNG")  # type: ignore[call-overload]
        save_picture(path, bytes(content.data().data()))

    def line(
        self, colour: str = "", name: str = "", dashes: Qt.PenStyle = _DASHES.SolidLine, width: int = 1
    ) -> Any:
        pen = pg.mkPen(colour or self.theme.accent, style=dashes, width=width)
        self.view.addItem(item := pg.PlotCurveItem(pen=pen, name=escape(name) or None, connect="finite"))
        if dashes == _DASHES.SolidLine:
            item.setSegmentedLineMode("on")  # As one path, a wide line is many times slower.
        return item

    def dots(self, symbol: str = "o", size: int = 11, name: str = "", colour: str = "") -> Any:
        brush = colour or self.theme.accent
        item = pg.ScatterPlotItem(
            symbol=symbol, size=size, brush=brush, pen=self.theme.text, name=escape(name) or None
        )
        self.view.addItem(item)
        return item

    def rule(self, at: float, words: str, upright: bool, colour: str = "") -> None:
        colour = colour or self.theme.text
        anchors = [(0, 1), (0, 1)]
        line = pg.InfiniteLine(
            at / self.sizes[0 if upright else 1],
            90 if upright else 0,
            pg.mkPen(colour, width=2, style=_DASHES.DashLine),
            label=words,
            labelOpts={"position": 0.02 if upright else 0.55, "color": colour, "anchors": anchors},
        )
        line.label.setFont(self._font)
        self.view.addItem(line)

    def flag(self, x: float, y: float, words: str) -> None:
        self.draw(self.dots("t", self._pixels, colour=ORANGE), [x], [y])
        item = pg.TextItem(words, self.theme.text, anchor=(0.5, 1.4))
        item.setFont(self._font)
        item.setPos(x / self.sizes[0], y / self.sizes[1])
        self.view.addItem(item)

    def draw(self, item: Any, x: ArrayLike, y: ArrayLike) -> None:
        item.setData(np.divide(x, self.sizes[0]), np.divide(y, self.sizes[1]))

    def make_room(self, x: ArrayLike, y: ArrayLike) -> None:
        """Widens the view in steps, since axes that change on every frame are slow and hard to read."""
        for place, (values, span) in enumerate(zip((x, y), self._spans, strict=True)):
            low = float(np.min(values))
            high = float(np.max(values))
            if low < span[0] or high > span[1]:
                low = min(low, span[0])
                high = max(high, span[1])
                if low < span[0]:
                    span[0] = low - 0.03 * (high - low)
                if high > span[1]:
                    span[1] = high + 0.15 * (high - low)
                set_range = self.view.setYRange if place else self.view.setXRange
                set_range(span[0] / self.sizes[place], span[1] / self.sizes[place], padding=0.02)

    def draw_readings(self, readings: Sequence[NDArray[np.float64]]) -> None:
        for place, each in enumerate(readings):
            size = 7 if each.shape[1] < 200 else 3
            dots = self.dots(size=size, name="Readings" if place == 0 else "", colour=self.theme.faint)
            dots.setPen(None)
            self.draw(dots, *each[:, :: 1 + len(readings) * each.shape[1] // _MAX_DOTS])
            self.make_room(*each)

    def draw_law(
        self, brace: DrawnBrace, load: float, side: float = 1.0, named: bool = True, thin: bool = False
    ) -> Any:
        """Draws a brace's law at this load, and returns its line. `side` mirrors it."""
        line = self.line(
            self.theme.accent if thin else self.theme.line,
            brace.name if named else "",
            width=2 if thin else 4,
        )
        self.draw(line, *(side * brace.law(load)))
        if (unloadings := brace.unloadings()).size:
            self.draw(
                self.line(self.theme.faint, "Unloading" if named else "", _DASHES.DashLine),
                *(side * unloadings),
            )
        return line

    def draw_lone_brace(
        self,
        brace: DrawnBrace,
        specimen: Column | None,
        load: float,
        side: float = 1.0,
        thin: bool = False,
        in_view: float = np.inf,
    ) -> Any:
        """Draws a brace's law, with the lines of the theories for a specimen at this load.

        The view holds the law as far as the deflection `in_view`.
        """
        line = self.draw_law(brace, load, side, thin=thin)
        if not (law := side * brace.law(load)).size:
            return line
        shown = np.clip(law[0], -in_view, in_view)
        self.make_room(shown / 1.1, np.interp(side * shown, side * law[0], law[1]))
        for name, points in theory_lines(specimen, load, np.abs(law[0]).max()).items() if specimen else ():
            colour, dashes = _THEORY_PENS[name]
            self.draw(self.line(colour, LINE_NAMES[name], dashes), *(side * points))
            self.make_room([0], [side * points[1, 0]])
        return line

    def draw_family(self, curves: Sequence[Curve], result: Mapping[str, Any]) -> None:
        """Draws the line that a column asks for, across the curves of its braces."""
        for place, curve in enumerate(curves):
            name = "Brace curves" if place == 0 else ""
            self.draw(self.line(self.theme.faint, name), curve.deflections, curve.forces)
        end = max((curve.end_deflection for curve in curves), default=result["brace_deflection_m"])
        rigid = result["rigid_brace_force_N"]
        forces = [rigid, rigid + result["ideal_stiffness_N_per_m"] * end]
        self.draw(self.line(ORANGE, "The column's line", width=2), [0, end], forces)
        held = [each for each in result["braces"] if each["outcome"] == Outcome.EQUILIBRIUM]
        deflections = [each["brace_deflection_m"] for each in held]
        self.draw(
            self.dots(name="Holds", colour=GREEN), deflections, [each["brace_force_N"] for each in held]
        )
        self.make_room([end / 1.1], [1.6 * max(forces)])
