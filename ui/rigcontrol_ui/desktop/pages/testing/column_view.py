"""The column as it stands during a test: its bent shape, its loads, and how far it is from losing its stability."""

import math
from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QPaintEvent
from PySide6.QtWidgets import QWidget

from rigcontrol.units import QuantityKind
from rigcontrol_lab.series.specimens import Test
from rigcontrol_lab.series.standing import PLACES, Standing, StandingColumn
from rigcontrol_lab.wording.colours import ORANGE
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.sketch import Point, Sketch

_WIDTH = 200
_REDRAW_MS = 200
_AXIS = 118
_WIDEST_SWING = 56
# The drawing leaves room for the bow to grow by this factor, and for at least this fraction of the length.
_ROOM_TO_GROW = 1.6
_LEAST_SWING = 1 / 1000
# The bar is full at the first margin. Below the second, a small error in the brace's stiffness matters.
_FULL_MARGIN = 4.0
_LOW_MARGIN = 1.5


class ColumnView(QWidget):
    """Shows the column upright, with the ram below it."""

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._column: StandingColumn | None = None
        self._values: Mapping[str, float] | None = None
        self.standing: Standing | None = None
        self._widest = 1.0
        self.setFixedWidth(_WIDTH)
        self.setToolTip(
            "The stability margin is the braces' present stiffness over the least that holds the column at this load."
        )
        self._timer = QTimer(self, interval=_REDRAW_MS, singleShot=True)
        self._timer.timeout.connect(self._work_out)

    def begin(self, test: Test) -> None:
        self._column = column = StandingColumn(test, self._lab.rig.rig)
        self._widest = max(_ROOM_TO_GROW * np.abs(column.unloaded).max(), _LEAST_SWING * test.specimen.length)
        self._values = self.standing = None
        self.update()

    def follow(self, values: Mapping[str, float]) -> None:
        self._values = values
        if not self._timer.isActive():
            self._timer.start()

    def _work_out(self) -> None:
        if self._column and self._values and (standing := self._column.at(self._values)):
            self.standing = standing
            self._widest = max(self._widest, np.abs(standing.offsets).max())
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with Sketch(self) as sketch:
            if not (self._column and (standing := self.standing)):
                return
            theme = sketch.theme
            top = 14
            foot = self.height() - (84 if standing.margin is None else 124)

            def on_the_column(place: float, offset: float) -> Point:
                return _AXIS + _WIDEST_SWING * offset / self._widest, foot - (foot - top) * place

            sketch.stroke(theme.text, 3, (_AXIS - 18, top - 5), (_AXIS + 18, top - 5))
            sketch.stroke(theme.faint, 1, *map(on_the_column, PLACES, self._column.unloaded), dashed=True)
            sketch.set_font(14, bold=True)
            for place, force in standing.braces:
                x, y = on_the_column(place, float(np.interp(place, PLACES, standing.offsets)))
                sketch.spring((x, y), (8, y))
                words = self._lab.show(force, QuantityKind.FORCE)
                sketch.write(theme.text, (14, y - 17), words, Qt.AlignmentFlag.AlignLeft)
            sketch.stroke(ORANGE, 8, *map(on_the_column, PLACES, standing.offsets))
            sketch.arrow((_AXIS, foot + 36), (_AXIS, foot + 7))
            load = self._lab.show(standing.load, QuantityKind.FORCE, 0)
            sketch.write(theme.text, (14, foot + 24), load, Qt.AlignmentFlag.AlignLeft)
            sketch.set_font(11)
            words = "Exaggerated. The shape between\nthe transducers is calculated."
            sketch.write(theme.faint, (_WIDTH / 2, foot + 58), words)
            if standing.margin is not None:
                self._draw_margin(sketch, standing.margin)

    def _draw_margin(self, sketch: Sketch, margin: float) -> None:
        theme = sketch.theme
        sign, colour = (
            ("✓", theme.good)
            if margin >= _LOW_MARGIN
            else ("⚠", theme.warning)
            if margin > 1
            else ("✗", theme.alert)
        )
        figure = f"{max(margin, 0):.1f}" if math.isfinite(margin) and margin < 10 else "> 10"
        bar = QRectF(10, self.height() - 20, _WIDTH - 20, 12)
        sketch.set_font(13, bold=True)
        sketch.write(colour, (_WIDTH / 2, bar.top() - 14), f"{sign} Stability margin {figure}")
        sketch.painter.fillRect(bar, QColor(theme.line))
        filled = min(max(margin, 0) / _FULL_MARGIN, 1)
        sketch.painter.fillRect(bar.adjusted(0, 0, (filled - 1) * bar.width(), 0), QColor(colour))
        unstable = bar.left() + bar.width() / _FULL_MARGIN
        sketch.stroke(theme.text, 2, (unstable, bar.top() - 3), (unstable, bar.bottom() + 3))
