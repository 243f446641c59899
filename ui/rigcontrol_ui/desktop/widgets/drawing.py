"""A drawing of the specimen in the rig, which says what each dimension is."""

import math
from collections.abc import Mapping, Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from rigcontrol_lab.wording.colours import ORANGE
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.theme import theme_of

# The specimen is drawn on a sheet of this size, which is scaled to fit.
_WIDTH = 800
_HEIGHT = 190
_LEFT = 70
_RIGHT = 540
_AXIS = 78
_BOW = 34
_SECTION = (650, 70, 755, 115)  # Left, top, right and bottom.
_Point = tuple[float, float]


class Drawing(QWidget):
    def __init__(self, lab: Lab, places: Sequence[float] = (0.5,)) -> None:
        super().__init__()
        self._lab = lab
        self.values: Mapping[str, str] = {}
        self._chosen = ""
        self._places = places
        self._attached = True
        self.setMinimumHeight(110)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def present(
        self, values: Mapping[str, str], places: Sequence[float], chosen: str = "", attached: bool = True
    ) -> None:
        """`values` has the text for each dimension, by name, and the `chosen` one is highlighted.

        The braces are at these fractions of the length from the ram's end, which is on the left.
        """
        self.values = values
        self._places = places
        self._attached = attached
        self._chosen = chosen
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = theme_of(self._lab.dark)
        middle = (_LEFT + _RIGHT) / 2
        with QPainter(self) as painter:

            def stroke(colour: str, width: float, *points: _Point) -> None:
                painter.setPen(QPen(QColor(colour), width, c=Qt.PenCapStyle.RoundCap))
                painter.drawPolyline([QPointF(*point) for point in points])

            def write(colour: str, x: float, y: float, words: str, centred: bool = True) -> None:
                side = Qt.AlignmentFlag.AlignHCenter if centred else Qt.AlignmentFlag.AlignLeft
                left = x - 150 if centred else x
                painter.setPen(QColor(colour))
                painter.drawText(QRectF(left, y - 10, 300, 20), side | Qt.AlignmentFlag.AlignVCenter, words)

            def dimension(name: str, words: str, start: _Point, end: _Point, words_at: _Point) -> None:
                chosen = name == self._chosen
                colour = theme.accent if chosen else theme.faint
                width = 2.5 if chosen else 1
                stroke(colour, width, start, end)
                for x, y in (start, end):
                    stroke(colour, width, (x - 4, y + 4), (x + 4, y - 4))
                if value := self.values.get(name):
                    words += f": {value}"
                write(theme.accent if chosen else theme.text, *words_at, words)

            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.base))
            scale = min(self.width() / _WIDTH, self.height() / _HEIGHT)
            painter.translate((self.width() - scale * _WIDTH) / 2, (self.height() - scale * _HEIGHT) / 2)
            painter.scale(scale, scale)
            font = painter.font()
            font.setPixelSize(max(12, round(12 / scale)))
            painter.setFont(font)

            crown = _AXIS - _BOW
            stroke(theme.line, 1, (_LEFT, _AXIS), (_RIGHT, _AXIS))
            for number, place in enumerate(self._places, start=1):
                swings = [0, 0, 0, 0, 0, *[7, -7] * 3, 0, 0]
                x = _LEFT + (_RIGHT - _LEFT) * place
                # A brace that is not screwed on yet stands clear of the column.
                tip = _AXIS - _BOW * math.sin(math.pi * place) + (0 if self._attached else 18)
                floor = _AXIS + 56
                stroke(
                    theme.accent,
                    2,
                    *((x + each, tip + (floor - tip) * at / 12) for at, each in enumerate(swings)),
                )
                stroke(theme.text, 2, (x - 16, floor), (x + 16, floor))
                name = f"Brace {number}" if self._places[1:] else "Brace"
                write(theme.faint, x + 18, _AXIS + 24, name, centred=False)
                if tuple(self._places) != (0.5,):
                    write(theme.faint, x + 18, _AXIS + 40, f"at {100 * place:.3g}%", centred=False)
            fractions = [at / 30 for at in range(31)]
            bowed = [
                (_LEFT + (_RIGHT - _LEFT) * at, _AXIS - _BOW * math.sin(math.pi * at)) for at in fractions
            ]
            stroke(ORANGE, 9, *bowed)
            for tip, way in ((_LEFT - 10, -1), (_RIGHT + 10, 1)):
                stroke(theme.text, 2, (tip + 8 * way, _AXIS - 6), (tip, _AXIS), (tip + 8 * way, _AXIS + 6))
                stroke(theme.text, 2, (tip, _AXIS), (tip + 36 * way, _AXIS))
            write(theme.faint, _LEFT - 30, _AXIS - 20, "Ram")
            dimension("length", "Length, hinge to hinge", (_LEFT, 152), (_RIGHT, 152), (middle, 168))
            dimension("bow", "Bow", (middle - 18, _AXIS), (middle - 18, crown), (middle, crown - 20))
            left, top, right, bottom = _SECTION
            painter.fillRect(QRectF(left, top, right - left, bottom - top), QColor(ORANGE))
            across = (left + right) / 2
            dimension("depth", "Depth", (left, top - 14), (right, top - 14), (across, top - 32))
            dimension(
                "thickness", "Thickness", (left - 14, top), (left - 14, bottom), (across - 10, bottom + 20)
            )
