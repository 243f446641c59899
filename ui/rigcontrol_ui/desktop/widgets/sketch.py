"""The strokes that the drawings of the rig share."""

import math
from typing import Self

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QWidget

from rigcontrol_ui.desktop.widgets.theme import present_theme

Point = tuple[float, float]

_LONGEST_TEXT = 900
_SWINGS = (0, 0, 0, 0, 0, 7, -7, 7, -7, 7, -7, 0, 0)


class Sketch:
    """Paints a widget. With a `sheet`, it draws on one of that size, which is scaled to fit."""

    def __init__(self, widget: QWidget, sheet: Point | None = None) -> None:
        self.theme = present_theme()
        self.painter = painter = QPainter(widget)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(widget.rect(), QColor(self.theme.base))
        if sheet:
            scale = min(widget.width() / sheet[0], widget.height() / sheet[1])
            painter.translate(
                (widget.width() - scale * sheet[0]) / 2, (widget.height() - scale * sheet[1]) / 2
            )
            painter.scale(scale, scale)
            self.set_font(min(16, max(12, round(12 / scale))))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.painter.end()

    def set_font(self, pixels: int, bold: bool = False) -> None:
        font = self.painter.font()
        font.setPixelSize(pixels)
        font.setBold(bold)
        self.painter.setFont(font)

    def stroke(self, colour: str, width: float, *points: Point, dashed: bool = False) -> None:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        self.painter.setPen(QPen(QColor(colour), width, style, Qt.PenCapStyle.RoundCap))
        self.painter.drawPolyline([QPointF(*point) for point in points])

    def write(
        self, colour: str, at: Point, words: str, side: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignHCenter
    ) -> None:
        left = at[0] - (_LONGEST_TEXT / 2 if side == Qt.AlignmentFlag.AlignHCenter else 0)
        self.painter.setPen(QColor(colour))
        self.painter.drawText(
            QRectF(left, at[1] - 20, _LONGEST_TEXT, 40), side | Qt.AlignmentFlag.AlignVCenter, words
        )

    def arrow(self, tail: Point, tip: Point) -> None:
        x, y = _direction(tail, tip)
        barbs = [(tip[0] - 8 * x + way * y, tip[1] - 8 * y - way * x) for way in (6, -6)]
        self.stroke(self.theme.text, 2, tail, tip)
        self.stroke(self.theme.text, 2, barbs[0], tip, barbs[1])

    def spring(self, tip: Point, wall: Point) -> None:
        x, y = _direction(tip, wall)
        step = math.dist(tip, wall) / (len(_SWINGS) - 1)
        coils = (
            (tip[0] + at * step * x + swing * y, tip[1] + at * step * y - swing * x)
            for at, swing in enumerate(_SWINGS)
        )
        self.stroke(self.theme.accent, 2, *coils)
        self.stroke(self.theme.text, 2, *((wall[0] + way * y, wall[1] - way * x) for way in (16, -16)))

    def dimension(self, start: Point, end: Point, chosen: bool = False) -> None:
        colour = self.theme.accent if chosen else self.theme.faint
        width = 2.5 if chosen else 1
        self.stroke(colour, width, start, end)
        for x, y in (start, end):
            self.stroke(colour, width, (x - 4, y + 4), (x + 4, y - 4))


def _direction(start: Point, end: Point) -> Point:
    length = math.dist(start, end) or 1.0
    return (end[0] - start[0]) / length, (end[1] - start[1]) / length
