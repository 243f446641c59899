"""Records laid over one another, with a cursor."""

from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QSlider, QWidget

from rigcontrol.units import QuantityKind
from rigcontrol_lab import InputError
from rigcontrol_lab.records.reading import Traces
from rigcontrol_lab.series.drawn_braces import drawn_braces
from rigcontrol_lab.wording import label, problem_text
from rigcontrol_lab.wording.colours import SERIES
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import button, choice, choose_file, column, refill, row, text
from rigcontrol_ui.desktop.widgets.plots import Plot
from rigcontrol_ui.desktop.widgets.turns import Turns

MOST_OVERLAID = 12
_LINES_AT_ONCE = 4
_DASHES = (Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine)


class RecordPlot(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._traces: Mapping[str, Traces] = {}
        self._cursor: Any = None
        self._turns = Turns(self)
        self.plot = Plot(lab, mouse=True)
        self.across = choice((), self._draw)
        self.up = choice((), self._draw)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.reading = text(role="faint")
        self.reading.setFixedHeight(32)
        for box in (self.across, self.up):
            box.setMinimumWidth(140)
        self.save = button("Save…", self._choose_picture).make_compact()
        self.save.setToolTip("Save the plot as a picture")
        self.plot.setToolTip(
            "Drag to move the plot, and turn the wheel to zoom. The A in its corner shows all of it."
        )
        axes = row(self.up, text("against", wrap=False), self.across, None, self.save)
        self.setLayout(column(axes, self.plot, self.slider, self.reading, stretch=[0, 1], margins=0))
        self.slider.valueChanged.connect(self._show_cursor)
        self.plot.view.scene().sigMouseMoved.connect(self._follow_mouse)
        lab.redraws.append(self._draw)
        self._draw()

    def present(self, traces: Mapping[str, Traces]) -> None:
        """Draws the traces of each record under its name, with the cursor on the first."""
        self._traces = {name: each for name, each in traces.items() if len(each.values["time"])}
        if first := self._first:
            usual = first.setup.get("plot", {})
            names = [label(name) for name in first.values]
            for box, key in ((self.across, "x"), (self.up, "y")):
                refill(
                    box, names, box.currentText() if box.currentText() in names else label(usual.get(key, ""))
                )
            self.slider.setMaximum(len(first.values["time"]) - 1)
            self.slider.setValue(first.while_loading.stop - 1)
        self._draw()

    def save_to(self, path: Path) -> None:
        path = path if path.suffix else path.with_suffix(".png")
        try:
            self.plot.save(path)
        except (InputError, OSError) as error:
            self.reading.setText(f"✗ {problem_text(error)}")
        else:
            self.reading.setText(f"Saved as {path.name} in {path.parent.name}.")

    def _choose_picture(self) -> None:
        series = self._lab.series
        start = (series.folder if series else self._lab.home) / "plot.png"
        choose_file(self, "Save the plot", start, "Pictures (*.png)", self.save_to, save=True)

    def go_to(self, time: float) -> None:
        if first := self._first:
            self.slider.setValue(int(np.searchsorted(first.values["time"], time)))

    @property
    def _first(self) -> Traces | None:
        return next(iter(self._traces.values()), None)

    def _channels(self, first: Traces) -> list[str]:
        return [list(first.values)[box.currentIndex()] for box in (self.across, self.up)]

    def _draw(self) -> None:
        self._cursor = None
        self.save.setEnabled(bool(self._traces))
        self._turns.begin(self._drawing())

    def _drawing(self) -> Iterator[None]:
        if (first := self._first) is None:
            self.plot.begin("time", QuantityKind.TIME, "load", QuantityKind.FORCE)
            self.reading.setText("Choose one record, or several with Ctrl or Shift.")
            return
        x, y = self._channels(first)
        self.plot.begin(x, first.kinds[x], y, first.kinds[y])
        for brace in drawn_braces(first.setup) if len(self._traces) == 1 else ():
            if (x, y) == (brace.deflection, brace.force):
                side = 1.0 if brace.model.neighbours else first.side(y, x)
                self.plot.draw_law(brace, first.setup.get("test_load_N", 0.0), side)
        pens = product(_DASHES, ("", *SERIES[1:4], SERIES[5]))
        for place, ((name, traces), (dashes, colour)) in enumerate(
            zip(self._traces.items(), pens, strict=False)
        ):
            if place % _LINES_AT_ONCE == _LINES_AT_ONCE - 1:
                yield
            if x in traces.values and y in traces.values:
                shown = slice(None) if "time" in (x, y) else traces.while_loading
                self.plot.draw(
                    self.plot.line(colour, name, dashes), traces.values[x][shown], traces.values[y][shown]
                )
        self.plot.view.enableAutoRange()
        self._cursor = self.plot.dots("+", 18)
        self._show_cursor()

    def _follow_mouse(self, place: QPointF) -> None:
        if first := self._first:
            box = self.plot.view.getViewBox()
            at = box.mapSceneToView(place)
            pixel = box.viewPixelSize()
            across, up = self._channels(first)
            x = first.values[across] / self.plot.sizes[0]
            y = first.values[up] / self.plot.sizes[1]
            distances = np.hypot((x - at.x()) / pixel[0], (y - at.y()) / pixel[1])
            self.slider.setValue(int(np.argmin(np.nan_to_num(distances, nan=np.inf))))

    def _show_cursor(self) -> None:
        if (first := self._first) and self._cursor is not None:
            here = {name: float(values[self.slider.value()]) for name, values in first.values.items()}
            across, up = self._channels(first)
            self.plot.draw(self._cursor, [here[across]], [here[up]])
            readings = (f"{label(name)} {self._lab.show(here[name], first.kinds[name])}" for name in here)
            self.reading.setText("   ".join(readings))
