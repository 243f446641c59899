"""Taking a calibration's points: what to do, whether the signal is steady, and the residuals so far."""

import math
from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QLineEdit, QWidget

from rigcontrol_lab import InputError
from rigcontrol_lab.calibration.workflows import Action, Answer, Point, Progress, fit_points
from rigcontrol_lab.rig.files import Channel
from rigcontrol_lab.wording import plain
from rigcontrol_lab.wording.colours import ORANGE
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import OneLineLabel, TableView, button, column, panel, row, text
from rigcontrol_ui.desktop.widgets.plots import Plot


class CalibrationPoints(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._answer: Callable[[Answer], None] = lambda answer: None
        self.instruction = text(role="heading")
        self.steadiness = text(role="lead")
        self.problem = OneLineLabel("error")
        self.reference = QLineEdit()
        self.take = button("Take  (Enter)", self._take, "primary")
        self.arm = button("Arm the rig", lambda: self._answer(Answer(Action.ARM)), "arm")
        self.retake = button("Retake the chosen point", self._retake)
        self.table = TableView("Point", "Reference", "Signal", "")
        self.plot = Plot(lab)
        self.reference.returnPressed.connect(self._take)
        points = panel(column(self.table, self.retake), 360)
        taking = row(self.steadiness, self.reference, self.take, self.arm)
        self.setLayout(column(self.instruction, taking, self.problem, row(points, self.plot), margins=0))

    def begin(self, answer: Callable[[Answer], None], channel: Channel, degree: int) -> None:
        self._answer = answer
        self._kind = channel.kind
        self._degree = degree
        self._unit = channel.signal_unit
        self._points: Sequence[Point] | None = None
        self.show_progress(Progress("Starting…", Action.WAIT, False, math.nan))

    def show_progress(self, progress: Progress) -> None:
        self.action = progress.action
        self.instruction.setText(progress.instruction)
        volts = f"   {progress.volts:z.5f} {self._unit}" if math.isfinite(progress.volts) else ""
        self.steadiness.setText(("● Steady" if progress.steady else "○ Settling") + volts)
        self.problem.say(plain(progress.problem))
        self.reference.setPlaceholderText(progress.typing_hint)
        self.reference.setHidden(not progress.typing_hint)
        self.arm.setHidden(progress.action is not Action.ARM)
        self.take.setText("Save  (Enter)" if progress.action is Action.SAVE else "Take  (Enter)")
        was_enabled = self.take.isEnabled()
        self.take.setEnabled(progress.action in (Action.TAKE, Action.SAVE))
        if self.take.isEnabled() and not was_enabled:
            (self.reference if progress.typing_hint else self.take).setFocus()
        if progress.points != self._points:
            self._points = progress.points
            self.reference.clear()
            self._show_points(progress.points)

    def _take(self) -> None:
        if self.take.isEnabled():
            self.setFocus()
            self._answer(Answer(self.action, self.reference.text().strip()))

    def _retake(self) -> None:
        for place in self.table.chosen:
            self._answer(Answer(Action.RETAKE, str(place + 1)))

    def _show_points(self, points: Sequence[Point]) -> None:
        self.plot.begin("reference", self._kind, "residual", self._kind)
        suspects = []
        try:
            fit = fit_points(points, max(1, min(self._degree, len({point.level for point in points}) - 2)))
        except InputError:
            pass  # Too few so far. What is still wrong at the end is said before saving.
        else:
            suspects = fit.suspects
            for name, symbol, colour in (("Rising", "t1", ""), ("Falling", "t", ORANGE)):
                shown = [at for at, point in enumerate(points) if point.falling == (name == "Falling")]
                references = [points[at].reference for at in shown]
                residuals = [fit.residuals[at] / fit.slope_at(points[at].reference) for at in shown]
                self.plot.draw(self.plot.dots(symbol, 10, name, colour), references, residuals)
        rows = []
        for at, point in enumerate(points):
            reference = self._lab.show(point.reference, self._kind)
            signal = f"{point.signal:z.5f} {self._unit}"
            rows.append((str(at + 1), reference, signal, "⚠ suspect" if at in suspects else ""))
        self.table.fill(rows)
        self.table.scrollToBottom()
