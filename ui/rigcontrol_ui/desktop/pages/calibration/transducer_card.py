"""A transducer at a glance, with what can be done to it."""

from datetime import date

from PySide6.QtCore import Signal
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QFrame

from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.rig.readiness import last_daily_check
from rigcontrol_lab.wording import day, label, plain, sentence
from rigcontrol_ui.desktop.widgets.basic import StatusLabel, button, column, row, text

TASKS = ("Daily check", "Calibrate", "Verify")


class TransducerCard(QFrame):
    picked = Signal()
    asked = Signal(str)

    def __init__(self, rig: LoadedRig, name: str, state: str, words: str) -> None:
        super().__init__()
        self.setObjectName("card")
        serial = rig.rig.channels[name].serial
        daily = last_daily_check(rig, name)
        today = daily is not None and daily.time.astimezone().date() == date.today()
        checked = "No daily check yet."
        if daily:
            when = "today" if today else f"on {day(daily.time)}"
            checked = f"{'Failed' if daily.failures else 'Passed'} its daily check {when}."
        self.status = StatusLabel(
            f"{'✓' if state == 'valid' else '✗'}  {sentence(plain(words))}\n"
            f"{'✓' if daily and today and not daily.failures else '✗'}  {checked}"
        )
        self.buttons = {task: button(f"{task}…", lambda task=task: self.asked.emit(task)) for task in TASKS}  # type: ignore[misc]
        title = row(text(label(name), "heading", wrap=False), None, text(serial or "", "faint", wrap=False))
        self.setLayout(column(title, self.status, row(*self.buttons.values())))
        for each in self.buttons.values():
            each.setEnabled(rig.store is not None)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.picked.emit()

    def highlight(self, chosen: bool) -> None:
        self.setProperty("chosen", chosen)
        self.style().polish(self)
        self.update()
