"""A drawing of the specimen in the rig, which says what each dimension is."""

import math
from collections.abc import Mapping

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from rigcontrol_lab.wording.colours import ORANGE
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.theme import theme_of

# It is drawn on a sheet of this size, which is scaled to fit.
_WIDTH = 800
_HEIGHT = 190
_LEFT = 70
_RIGHT = 540
_AXIS = 78
_BOW = 34
_SECTION = QRectF(650, 70, 105, 45)


class Drawing(QWidget):
    def __init__(self, lab: Lab, braced: bool = True) -> None:
        super().__init__()
        self._lab = lab
        self.values: Mapping[str, str] = {}
        self._chosen = ""
        self._braced = braced
        self.setMinimumHeight(110)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def present(self, values: Mapping[str, str], braced: bool, chosen: str = "") -> None:
        """`values` are by dimension, as they are to be read. The `chosen` one stands out."""
        self.values = values
        self._braced = braced
        self._chosen = chosen
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = theme_of(self._lab.dark)
        middle = (_LEFT + _RIGHT) / 2
        with QPainter(self) as painter:

            def stroke(colour: str, width: float, *points: tuple[float, float]) -> None:
                painter.setPen(QPen(QColor(colour), width, c=Qt.PenCapStyle.RoundCap))
                painter.drawPolyline([QPointF(*point) for point in points])

            def write(colour: str, x: float, y: float, words: str, side: Qt.AlignmentFlag) -> None:
                left = x if side == Qt.AlignmentFlag.AlignLeft else x - 150
                painter.setPen(QColor(colour))
                painter.drawText(QRectF(left, y - 10, 300, 20), side | Qt.AlignmentFlag.AlignVCenter, words)

            def dimension(
                name: str,
                words: str,
                ends: tuple[float, ...],
                at: tuple[float, float],
                side: Qt.AlignmentFlag,
            ) -> None:
                x1, y1, x2, y2 = ends
                colour, width = (theme.accent, 2.5) if name == self._chosen else (theme.faint, 1)
                stroke(colour, width, (x1, y1), (x2, y2))
                for x, y in ((x1, y1), (x2, y2)):
                    stroke(colour, width, (x - 4, y + 4), (x + 4, y - 4))
                value = self.values.get(name, "")
                write(
                    theme.accent if width > 1 else theme.text, *at, words + f": {value}" * bool(value), side
                )

            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), QColor(theme.base))
            scale = min(self.width() / _WIDTH, self.height() / _HEIGHT)
            painter.translate((self.width() - scale * _WIDTH) / 2, (self.height() - scale * _HEIGHT) / 2)
            painter.scale(scale, scale)
            font = painter.font()
            font.setPixelSize(max(12, round(12 / scale)))
            painter.setFont(font)

            centre = Qt.AlignmentFlag.AlignHCenter
            left = Qt.AlignmentFlag.AlignLeft
            stroke(theme.line, 1, (_LEFT, _AXIS), (_RIGHT, _AXIS))
            if self._braced:
                swings = [0, 0, 0, 0, 0, *[7, -7] * 3, 0, 0]
                top = _AXIS - _BOW
                floor = _AXIS + 56
                stroke(
                    theme.accent,
                    2,
                    *((middle + each, top + (floor - top) * at / 12) for at, each in enumerate(swings)),
                )
                stroke(theme.text, 2, (middle - 16, floor), (middle + 16, floor))
                write(theme.faint, middle + 18, _AXIS + 34, "Brace", left)
            fractions = [at / 30 for at in range(31)]
            stroke(
                ORANGE,
                9,
                *((_LEFT + (_RIGHT - _LEFT) * at, _AXIS - _BOW * math.sin(math.pi * at)) for at in fractions),
            )
            for tip, way in ((_LEFT - 10, -1), (_RIGHT + 10, 1)):
                stroke(theme.text, 2, (tip + 8 * way, _AXIS - 6), (tip, _AXIS), (tip + 8 * way, _AXIS + 6))
                stroke(theme.text, 2, (tip, _AXIS), (tip + 36 * way, _AXIS))
            write(theme.faint, _LEFT - 30, _AXIS - 20, "Load", centre)
            dimension("length", "Length, hinge to hinge", (_LEFT, 152, _RIGHT, 152), (middle, 168), centre)
            dimension(
                "bow",
                "Bow",
                (middle - 18, _AXIS, middle - 18, _AXIS - _BOW),
                (middle, _AXIS - _BOW - 20),
                centre,
            )
            box = _SECTION
            painter.fillRect(box, QColor(ORANGE))
            across = box.center().x()
            dimension(
                "depth",
                "Depth",
                (box.left(), box.top() - 14, box.right(), box.top() - 14),
                (across, box.top() - 32),
                centre,
            )
            dimension(
                "thickness",
                "Thickness",
                (box.left() - 14, box.top(), box.left() - 14, box.bottom()),
                (across - 10, box.bottom() + 20),
                centre,
            )
