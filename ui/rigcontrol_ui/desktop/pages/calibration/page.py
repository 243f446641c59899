"""The Calibration page, which answers: can each transducer be trusted today, and if not, what do I do?"""

from collections import deque
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QSpinBox, QStackedWidget, QWidget

from rigcontrol.units import QuantityKind, System
from rigcontrol_lab import InputError
from rigcontrol_lab.calibration import workflows as calibrating
from rigcontrol_lab.calibration.workflows import Answer, Entry, Guide, Progress, Request, Technician
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.wording import label, plain, sentence
from rigcontrol_lab.wording.calibration import history_row
from rigcontrol_ui.desktop.pages.calibration.history import CalibrationHistory
from rigcontrol_ui.desktop.pages.calibration.points import CalibrationPoints
from rigcontrol_ui.desktop.pages.calibration.transducer_card import TASKS, TransducerCard
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import Activity, RigLink
from rigcontrol_ui.desktop.widgets.basic import (
    button,
    card,
    choice,
    column,
    empty,
    panel,
    refill,
    row,
    say,
    scrolling,
    text,
)
from rigcontrol_ui.desktop.widgets.field import Field

_DAILY, _CALIBRATE, _VERIFY = TASKS
_POINTS = (
    "You load the transducer three times to exercise it. You then apply each point in turn, in three rising series and "
    "one falling, and take it once the signal is steady.\n\nIf you cancel, the points so far are kept, "
    "and starting again resumes from there."
)
_AS_LAST_TIME = "As last time"
_USUAL_METRIC_CLASS = "ISO-1"
_NO_STORE = "The built-in rig keeps no calibrations. Make a lab on the Home page."
_WHAT_HAPPENS = {
    _DAILY: "You take everything off the transducer, and its zero is compared with that of its calibration. With the "
    "shunt, its gain is checked too.\n\nThe rig stays disarmed, and it takes a few seconds.",
    _CALIBRATE: f"{_POINTS}\n\nThe new calibration is not used until someone approves it.",
    _VERIFY: f"{_POINTS}\n\nIt changes nothing. A pass renews the due date, and a failure stops tests on a real rig.",
}


class CalibrationPage(QWidget):
    _progressed = Signal(object)

    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        self._channel = ""
        self._task = _DAILY
        self.cards: dict[str, TransducerCard] = {}
        self.standard = choice(())
        self.required = choice(())
        self.direction = choice(())
        self.degree = QSpinBox(minimum=1, maximum=3, value=2)
        self.who = Field(lab, "Your name")
        self.temperature = Field(lab, "Temperature", hint="21 C or 70 F")
        self.top = Field(lab, "Highest point, with its unit")
        self.shunt = QCheckBox("Check the shunt too")
        self.by_rig = QCheckBox("The ram applies the points")
        self.rezero = QCheckBox("Instead, set its zero anew: I can see that the cell is free")
        self.restart = QCheckBox("Discard an interrupted one")
        self.start = button("Start", self._start, "primary")
        self.cancel = button("Cancel", self._cancel, "plain")
        self.heading = text(role="heading")
        self.message = text(role="message")
        self.problem = text(role="error")
        self._explained = text(role="lead")
        self.points = CalibrationPoints(lab)
        self.history = CalibrationHistory(lab)
        self._lay_out()
        self._progressed.connect(self.points.show_progress)
        lab.calibrations_changed.connect(self._show_rig)
        link.changed.connect(self._enable)
        self._show_rig()

    def _lay_out(self) -> None:
        how = QFormLayout()
        how.addRow("Reference standard", self.standard)
        how.addRow("Class to meet", self.required)
        self.required.setToolTip(
            "E4 is ASTM E4, and ISO-1 is class 1 of ISO 7500-1. A to D are of ASTM E2309."
        )
        how.addRow("Direction of the force", self.direction)
        how.addRow("Degree of the fit", self.degree)
        self._guided = panel(column(how, row(self.top, self.temperature), self.by_rig, self.restart))
        self._list = column()
        self._cards = scrolling(self._list)
        self._cards.setFixedWidth(430)
        self._overview = panel(column(self.message, self.history))
        form = card(column(self.who, self.shunt, self.rezero, self._guided, self._explained, None))
        self._form = scrolling(column(form))
        self._steps = QStackedWidget()
        self._views = QStackedWidget()
        self._steps.addWidget(self._form)
        self._steps.addWidget(self.points)
        ends = row(self.problem, self.cancel, self.start, stretch=[1])
        self._views.addWidget(self._overview)
        self._views.addWidget(panel(column(self.heading, self._steps, ends)))
        self.setLayout(row(self._cards, self._views, margins=(0, 6, 0, 0)))

    def begin(self, channel: str, task: str) -> None:
        """Shows the first step of a task on a channel."""
        rig = self._lab.rig
        self._pick(channel)
        self._task = task
        kind = rig.rig.channels[channel].kind
        self.problem.clear()
        refill(self.required, calibrating.REQUIREMENTS[kind])
        if self._lab.system is System.SI:
            self.required.setCurrentText(_USUAL_METRIC_CLASS)
        last = None
        try:
            refill(self.standard, [])
            if last := calibrating.last_conditions(rig, channel):
                self.required.setCurrentText(last.required)
            for name in calibrating.standards_for(rig.rig, kind, rig.source):
                self.standard.addItem(label(name), name)
        except InputError as error:
            self.problem.setText("" if task == _DAILY else plain(str(error)))
        refill(self.direction, [*([_AS_LAST_TIME] if last else []), *map(label, calibrating.DIRECTIONS)])
        self.direction.setCurrentIndex(0)
        self.top.edit.setPlaceholderText(_AS_LAST_TIME.lower() if last else "its whole range")
        self.direction.setEnabled(kind is QuantityKind.FORCE)
        self.rezero.setChecked(False)
        self.rezero.setHidden(task != _DAILY or kind is not QuantityKind.FORCE)
        self.who.set(self.who.written or self._lab.operator)
        self._guided.setHidden(task == _DAILY)
        self.shunt.setHidden(task != _DAILY)
        self.degree.setEnabled(task == _CALIBRATE)
        self._explained.setText(_WHAT_HAPPENS[task])
        self._go_to(self._form, "Step 1 of 3: who, and with what")
        self.who.edit.setFocus()

    def _go_to(self, step: QWidget, words: str) -> None:
        self.heading.setText(f"{self._task}: {label(self._channel).lower()}.  {words}")
        self._steps.setCurrentWidget(step)
        self._views.setCurrentIndex(1)
        self._enable()

    def _show_rig(self) -> None:
        rig = self._lab.rig
        empty(self._list)
        self.cards = {
            name: TransducerCard(rig, name, each.state, each.words)
            for name, each in rig.calibrations().items()
        }
        for name, each in self.cards.items():
            self._list.addWidget(each, 1)
            each.picked.connect(partial(self._pick, name))
            each.picked.connect(self._go_back)
            each.asked.connect(partial(self.begin, name))
        say(self.message, None if rig.store else _NO_STORE)
        if self._link.activity != "calibration":
            self._views.setCurrentWidget(self._overview)
        self._pick(self._channel if self._channel in self.cards else next(iter(self.cards)))
        self._enable()

    def _pick(self, channel: str) -> None:
        self._channel = channel
        for name, each in self.cards.items():
            each.highlight(name == channel)
        self.history.present(channel)

    def _enable(self) -> None:
        free = self._link.activity is None
        self._overview.setEnabled(free)
        self._cards.setEnabled(free)
        self.history.setEnabled(not self._link.armed)  # Reading a certificate's table would hold up a stop.
        # The points and their plot need the whole width.
        self._cards.setHidden(self._views.currentIndex() == 1 and self._steps.currentWidget() is self.points)
        self.start.setEnabled(free and self._steps.currentWidget() is self._form)

    def _cancel(self) -> None:
        if self._link.activity == "calibration":
            self._link.client.stop()
        else:
            self._go_back()

    def _go_back(self) -> None:
        self._views.setCurrentWidget(self._overview)
        self._enable()

    def _start(self) -> None:
        name = self._channel
        answers = deque[Answer]()

        def technician(progress: Progress) -> Answer | None:
            self._progressed.emit(progress)
            return answers.popleft() if answers else None

        try:
            if obstacle := self._link.obstacle:
                raise InputError(obstacle)
            work = self._checked(name, technician)
        except InputError as error:
            self.problem.setText(sentence(plain(str(error))))
            return
        self.problem.clear()
        self.points.begin(answers.append, self._lab.rig.rig.channels[name], self._guide)
        self._link.start(Activity("calibration", work, self._stored, self._stopped))
        self._go_to(self.points, "Step 2 of 3: the readings")

    def _checked(self, name: str, technician: Technician) -> Callable[[RigClient], Entry]:
        rig = self._lab.rig
        who = self.who.written
        shunt = self.shunt.isChecked()
        self._guide: Guide | None = None
        if self._task == _DAILY and self.rezero.isChecked():
            self.shunt.setChecked(False)
            return lambda client: calibrating.set_zero(client, name, who, technician)
        if self._task == _DAILY:
            calibrating.check_daily(rig, name, shunt, who)
            return lambda client: calibrating.daily(client, name, shunt, who, technician)
        standard = self.standard.currentData() or ""
        required = self.required.currentText()
        chosen = self.direction.currentText()
        direction = chosen if chosen != _AS_LAST_TIME and self.direction.isEnabled() else None
        temperature = self.temperature.written
        request = Request(name, standard, who, temperature, self._lab.system, required, None, direction)
        top = self.top.value(rig.rig.channels[name].kind)
        degree = self.degree.value() if self._task == _CALIBRATE else None
        self._guide = guide = calibrating.guide_for(
            rig, request, top, degree, self.by_rig.isChecked(), self.restart.isChecked()
        )
        return lambda client: calibrating.calibrate(client, guide, technician)

    def _stored(self, entry: Entry) -> None:
        own_shunt = self._lab.rig.rig.channels[self._channel].own_shunt
        self._lab.calibrations_changed.emit()
        words = f"Step 3 of 3: stored as {entry.id}. {history_row(entry)[-1]}"
        if self.history.approve.isEnabled():
            words += " Read its certificate, and approve it to put it in use."
        if self._task == _DAILY and self.shunt.isChecked() and not own_shunt:
            words += " Switch the shunt off."
        say(self.message, plain(words))
        self.history.list_the_tests_in_doubt(entry)

    def _stopped(self, reason: str) -> None:
        self._go_back()
        resuming = "" if self._task == _DAILY else " Starting again resumes from there."
        say(self.message, plain(reason) + resuming)
