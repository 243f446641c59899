"""A drawing of the specimen in the rig, which says how it is mounted and what each dimension is."""

import math
from collections.abc import Mapping, Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPaintEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from rigcontrol.units import QuantityKind, short
from rigcontrol_lab.series.specimens import Fixture, Test
from rigcontrol_lab.wording.colours import ORANGE
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.sketch import Point, Sketch

# The specimen is drawn on a sheet of this size, which is scaled to fit.
_SHEET = (900, 200)
_LEFT = 80
_RIGHT = 540
_MIDDLE = (_LEFT + _RIGHT) / 2
_AXIS = 78
_BOW = 34
_ARM = 30
_FLOOR = _AXIS + 56
_SECTION = (670, 92)
_WIDE_FACE = 96
_NARROW_FACE = 42


class Drawing(QWidget):
    """Shows the specimen in its plane of bending, with the ram on the left."""

    def __init__(self, lab: Lab, places: Sequence[float] = (0.5,)) -> None:
        super().__init__()
        self._lab = lab
        self.values: Mapping[str, str] = {}
        self._chosen = ""
        self._places = places
        self._attached = True
        self._fixture = Fixture()
        self._rams: Sequence[str] = ("axial",)
        self.setMinimumHeight(40)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def present(
        self, values: Mapping[str, str], places: Sequence[float], chosen: str = "", attached: bool = True
    ) -> None:
        """`values` has the text for each dimension, by name, and the `chosen` one is highlighted.

        The braces are at these fractions of the length from the ram's end.
        """
        self.values = values
        self._places = places
        self._attached = attached
        self._chosen = chosen
        self.update()

    def mount_as(self, test: Test) -> None:
        self._fixture = test.fixture
        self._rams = test.plan.approached or ["axial"]
        self.update()

    @property
    def set_up(self) -> list[str]:
        """Returns in words what the drawing shows of the mounting."""
        fixture = self._fixture
        if fixture.supported:
            return ["It is held straight along its whole length."]
        lines = [f"It bends about its {'strong' if fixture.strong_axis else 'weak'} axis."]
        if self._places:
            lines.append("The bow faces away from the brace.")
        if fixture.eccentricity:
            lines.append("The bow faces away from the line of the load.")
        return lines

    def paintEvent(self, event: QPaintEvent) -> None:
        with Sketch(self, _SHEET) as sketch:
            sketch.stroke(sketch.theme.line, 1, (_LEFT, _AXIS), (_RIGHT, _AXIS))
            for number, place in enumerate(self._places, start=1):
                self._draw_brace(sketch, f"Brace {number}" if self._places[1:] else "Brace", place)
            sketch.stroke(ORANGE, 9, *(self._on_the_specimen(at / 30) for at in range(31)))
            if "axial" in self._rams:
                self._draw_axial_load(sketch)
            if "lateral" in self._rams:
                self._draw_lateral_loads(sketch)
            if self._fixture.supported:
                for y in (_AXIS - 10, _AXIS + 10):
                    sketch.stroke(sketch.theme.text, 3, (_LEFT + 20, y), (_RIGHT - 20, y))
            self._dimension(
                sketch, "length", "Length, hinge to hinge", (_LEFT, 152), (_RIGHT, 152), (_MIDDLE, 166)
            )
            if self._bow:
                foot, crown = (_MIDDLE - 18, _AXIS), (_MIDDLE - 18, _AXIS - _BOW)
                self._dimension(sketch, "bow", "Bow", foot, crown, (_MIDDLE, _AXIS - _BOW - 20))
            self._draw_section(sketch)
            sketch.write(sketch.theme.faint, (_SHEET[0] / 2, 188), " ".join(self.set_up))

    @property
    def _bow(self) -> float:
        return 0 if self._fixture.supported or "lateral" in self._rams else _BOW

    def _on_the_specimen(self, place: float) -> Point:
        return _LEFT + (_RIGHT - _LEFT) * place, _AXIS - self._bow * math.sin(math.pi * place)

    def _draw_brace(self, sketch: Sketch, name: str, place: float) -> None:
        x, y = self._on_the_specimen(place)
        # A brace that is not screwed on yet stands clear of the column.
        sketch.spring((x, y + (0 if self._attached else 18)), (x, _FLOOR))
        sketch.write(sketch.theme.faint, (x + 18, _AXIS + 24), name, Qt.AlignmentFlag.AlignLeft)
        if tuple(self._places) != (0.5,):
            words = f"at {100 * place:.3g}%"
            sketch.write(sketch.theme.faint, (x + 18, _AXIS + 40), words, Qt.AlignmentFlag.AlignLeft)

    def _draw_axial_load(self, sketch: Sketch) -> None:
        eccentricity = self._fixture.eccentricity
        line = _AXIS + (math.copysign(_ARM, eccentricity) if eccentricity else 0)
        for end, way in ((_LEFT, -1), (_RIGHT, 1)):
            sketch.arrow((end + 46 * way, line), (end + 10 * way, line))
            if eccentricity:
                sketch.stroke(sketch.theme.text, 5, (end + 6 * way, _AXIS), (end + 6 * way, line))
        sketch.write(sketch.theme.faint, (_LEFT - 34, line - 18), "Ram")
        if eccentricity:
            size = short(abs(eccentricity), QuantityKind.LENGTH, self._lab.system)
            sketch.stroke(sketch.theme.faint, 1, (_LEFT, line), (_RIGHT, line), dashed=True)
            sketch.dimension((_LEFT + 30, _AXIS), (_LEFT + 30, line))
            words_at = (_LEFT + 40, (_AXIS + line) / 2)
            sketch.write(sketch.theme.text, words_at, f"Eccentricity: {size}", Qt.AlignmentFlag.AlignLeft)

    def _draw_lateral_loads(self, sketch: Sketch) -> None:
        spans = self._fixture.spans
        for span in range(spans):
            for place in self._fixture.loaded_at:
                x, _ = self._on_the_specimen((span + place) / spans)
                sketch.arrow((x, _AXIS - 44), (x, _AXIS - 8))
        for support in range(spans + 1):
            x, _ = self._on_the_specimen(support / spans)
            corners = ((x, _AXIS + 6), (x - 9, _AXIS + 20), (x + 9, _AXIS + 20), (x, _AXIS + 6))
            sketch.stroke(sketch.theme.text, 2, *corners)

    def _draw_section(self, sketch: Sketch) -> None:
        """The section stands as the specimen does in the view beside it, so it bends about a level axis."""
        faces = [("depth", _WIDE_FACE), ("thickness", _NARROW_FACE)]
        (across, width), (upright, height) = reversed(faces) if self._fixture.strong_axis else faces
        x, y = _SECTION
        left, top, right, bottom = x - width / 2, y - height / 2, x + width / 2, y + height / 2
        sketch.painter.fillRect(QRectF(left, top, width, height), QColor(ORANGE))
        self._dimension(
            sketch, across, across.capitalize(), (left, top - 12), (right, top - 12), (x, top - 28)
        )
        ends = (right + 22, top), (right + 22, bottom)
        self._dimension(
            sketch, upright, upright.capitalize(), *ends, (right + 30, y), Qt.AlignmentFlag.AlignLeft
        )
        if not self._fixture.supported:
            sketch.stroke(sketch.theme.text, 1, (left - 14, y), (right + 12, y), dashed=True)
            sketch.write(sketch.theme.faint, (x, bottom + 14), "Dashed: the bending axis")

    def _dimension(
        self,
        sketch: Sketch,
        name: str,
        words: str,
        start: Point,
        end: Point,
        words_at: Point,
        side: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignHCenter,
    ) -> None:
        chosen = name == self._chosen
        sketch.dimension(start, end, chosen)
        if value := self.values.get(name):
            words += f": {value}"
        sketch.write(sketch.theme.accent if chosen else sketch.theme.text, words_at, words, side)
