"""Taking a calibration's points: what to do, whether the signal is steady, and each point's error so far."""

import math
from collections.abc import Callable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from rigcontrol_lab.calibration.live_errors import PointError, band_of, errors_so_far
from rigcontrol_lab.calibration.workflows import Action, Answer, Guide, Point, Progress
from rigcontrol_lab.rig.files import Channel
from rigcontrol_lab.wording import plain
from rigcontrol_lab.wording.calibration import small
from rigcontrol_lab.wording.colours import GREEN, ORANGE
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import (
    OneLineLabel,
    StatusLabel,
    TableView,
    button,
    column,
    panel,
    row,
    text,
)
from rigcontrol_ui.desktop.widgets.plots import Plot


class CalibrationPoints(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._answer: Callable[[Answer], None] = lambda answer: None
        self.action = Action.WAIT
        self.instruction = text(role="heading")
        self.steadiness = StatusLabel(role="lead")
        self.problem = OneLineLabel("error")
        self.reference = QLineEdit()
        self.take = button("Take  (Enter)", self._take, "primary")
        self.arm = button("Arm the rig", lambda: self._answer(Answer(Action.ARM)), "arm")
        self.retake = button("Retake the chosen point", self._retake)
        self.table = TableView("Point", "Reference", "Signal", "Error", "")
        self.plot = Plot(lab)
        self._guide: Guide | None = None
        self._points: Sequence[Point] | None = None
        lab.redraws.append(lambda: self._show_points(self._points) if self._points else None)
        points = panel(column(self.table, self.retake), 480)
        taking = row(self.steadiness, self.reference, self.take, self.arm, stretch=[2, 1, 1, 1])
        self.setLayout(column(self.instruction, taking, self.problem, row(points, self.plot), margins=0))

    def begin(self, answer: Callable[[Answer], None], channel: Channel, guide: Guide | None) -> None:
        self._answer = answer
        self._kind = channel.kind
        self._guide = guide
        self._unit = channel.signal_unit
        self._points = None
        self.show_progress(Progress("Starting…", Action.WAIT, False, math.nan))

    def show_progress(self, progress: Progress) -> None:
        is_new = progress.action is not self.action or progress.points != self._points
        self.action = progress.action
        self.instruction.setText(progress.instruction)
        volts = f"   {progress.volts:z.5f} {self._unit}" if math.isfinite(progress.volts) else ""
        self.steadiness.setText(("✓ Steady" if progress.steady else "… Settling") + volts)
        self.problem.say(plain(progress.problem))
        self.reference.setPlaceholderText(progress.typing_hint)
        self.reference.setHidden(not progress.typing_hint)
        self.arm.setHidden(progress.action is not Action.ARM)
        self.take.setText("Save  (Enter)" if progress.action is Action.SAVE else "Take  (Enter)")
        self.take.setEnabled(progress.action in (Action.TAKE, Action.SAVE))
        if self.take.isEnabled() and is_new:
            (self.reference if progress.typing_hint else self.take).setFocus()
        if progress.points != self._points:
            self._points = progress.points
            self.reference.clear()
            self._show_points(progress.points)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter does what the button says, wherever in this step the focus is."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            event.ignore()
        elif not event.isAutoRepeat():
            self._take()

    def _take(self) -> None:
        if self.take.isEnabled():
            self.setFocus()
            self._answer(Answer(self.action, self.reference.text().strip()))

    def _retake(self) -> None:
        for place in self.table.chosen:
            self._answer(Answer(Action.RETAKE, str(place + 1)))

    def _show_points(self, points: Sequence[Point]) -> None:
        errors = errors_so_far(self._guide, points) if self._guide else []
        self._draw(points, errors)
        rows = []
        for number, (point, error) in enumerate(zip(points, errors, strict=False), start=1):
            verdict = "" if error.limit is None else "✓ Within" if error.passes else "✗ Outside"
            rows.append(
                (
                    str(number),
                    self._lab.show(point.reference, self._kind),
                    f"{point.signal:z.5f} {self._unit}",
                    small(error.judged, self._kind, self._lab.system),
                    "⚠ Suspect" if error.suspect else verdict,
                )
            )
        self.table.fill(rows)
        self.table.scrollToBottom()

    def _draw(self, points: Sequence[Point], errors: Sequence[PointError]) -> None:
        plot = self.plot
        plot.begin("reference", self._kind, "error", self._kind)
        if self._guide is None:
            return
        levels, limits = band_of(self._guide)
        plot.draw(plot.line(GREEN, "Limit of the class", Qt.PenStyle.DashLine, 2), levels, limits)
        plot.draw(plot.line(GREEN, "", Qt.PenStyle.DashLine, 2), levels, -limits)
        references = [point.reference for point in points]
        plot.draw(plot.dots("o", 8, "As found", ORANGE), references, [each.as_found for each in errors])
        if errors and errors[0].as_left is not None:
            plot.draw(plot.dots("d", 11, "With the new fit"), references, [each.judged for each in errors])
