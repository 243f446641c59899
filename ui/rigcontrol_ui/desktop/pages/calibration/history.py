"""A transducer's stored records, with their certificates and its drift."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QMessageBox, QStackedWidget, QTextBrowser, QWidget

from rigcontrol_lab import InputError
from rigcontrol_lab.calibration import workflows as calibrating
from rigcontrol_lab.calibration.workflows import (
    Calibration,
    DailyCheck,
    Entry,
    Verification,
    store_of,
    transducer,
)
from rigcontrol_lab.importing.layouts import file_of
from rigcontrol_lab.importing.preview import Purpose
from rigcontrol_lab.reports import documents
from rigcontrol_lab.wording import label, plain
from rigcontrol_lab.wording.calibration import doubt_lines, history_row
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import (
    OneLineLabel,
    Picture,
    TableView,
    button,
    choose_file,
    column,
    row,
    say,
    text,
)
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.import_dialog import import_file

_OF_A_CERTIFICATE = {
    "Who issued it": "",
    "Its number": "",
    "The date of its calibration": "2026-03-04",
    "Its uncertainty, at 95%": "0.05%",
    "Your name": "",
}
_MAX_LISTED = 10
_NOTHING_YET = (
    "This transducer has no record yet, so it reads by the scale of its data sheet.\n\n"
    "Press Calibrate on its card. Its certificate will then appear here, for you to read and approve."
)


class CalibrationHistory(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._entries: list[Entry] = []
        self._shown = ""
        self.status = OneLineLabel("heading")
        self.message = text(role="message")
        self._background = Background(self, partial(say, self.message))
        self.table = TableView("Record", "When", "Who", "")
        self.table.setFixedHeight(125)
        self.approve = button("Approve…", self._ask_who_approves)
        self.withdraw = button("Withdraw…", self._ask_who_withdraws)
        self.outside = button("Outside certificate…", self._ask_for_a_certificate)
        self.save = button("Save the certificate…", self._choose_file)
        self.page = QTextBrowser()
        self.drift = Picture()
        self._views = QStackedWidget()
        self.page.setStyleSheet("background: white; color: black")
        self._views.addWidget(self.page)
        self._views.addWidget(self.drift)
        buttons = row(self.approve, self.withdraw, self.save, None, self.outside)
        self.setLayout(column(self.status, buttons, self.message, self.table, self._views, margins=0))
        self.table.itemSelectionChanged.connect(self._open)

    def present(self, channel: str) -> None:
        self._channel = channel
        self.outside.setEnabled(self._lab.rig.store is not None)
        self.status.say(f"{label(channel)}: its history")
        try:
            _, serial, store = transducer(self._lab.rig, channel)
            self._entries = store.history(serial)[::-1]
            say(self.message, None)
        except InputError as error:
            self._entries = []
            say(self.message, plain(str(error)) if self._lab.rig.store else None)
        self._shown = ""
        self.page.setPlainText("" if self._entries else _NOTHING_YET)
        self.table.fill([(*cells[:3], plain(cells[3])) for cells in map(history_row, self._entries)])
        # An approval has no certificate of its own.
        measured = [
            isinstance(each.record, Calibration | Verification | DailyCheck) for each in self._entries
        ]
        self.table.selectRow(measured.index(True) if any(measured) else 0)
        self._open()

    def showEvent(self, event: QShowEvent) -> None:
        self._open()

    @property
    def _chosen_id(self) -> str:
        return self._entries[self.table.chosen[0]].id

    def save_to(self, path: Path) -> None:
        work = partial(documents.write_certificate, store_of(self._lab.rig), self._chosen_id, path)
        self._background.run_apart(work, lambda _: say(self.message, f"Wrote {path.name}."))

    def _choose_file(self) -> None:
        start = Path(self._chosen_id.replace("/", "-") + ".pdf")
        choose_file(
            self, "Save the certificate", start, "Certificates (*.pdf *.html)", self.save_to, save=True
        )

    def _ask_who_approves(self) -> None:
        id = self._chosen_id
        who = Field(self._lab, "Who approves it")

        def approve_as(name: str) -> None:
            calibrating.approve(self._lab.rig, id, name)
            self._lab.calibrations_changed.emit()

        words = f"From now on, the transducer will be read by {id}."
        self.dialog = Question(self, "Approve", words, [who], approve_as)

    def _ask_who_withdraws(self) -> None:
        id = self._chosen_id

        def withdraw_as(name: str, reason: str) -> None:
            self._announce(calibrating.withdraw(self._lab.rig, id, name, reason))

        fields = [Field(self._lab, "Who withdraws it"), Field(self._lab, "Why")]
        words = f"{id} will no longer count, and this cannot be undone."
        self.dialog = Question(self, "Withdraw", words, fields, withdraw_as)

    def _ask_for_a_certificate(self) -> None:
        import_file(self, self._lab, Purpose.POINTS, self.enter_certificate)

    def enter_certificate(self, table: Path) -> None:
        lab = self._lab

        def enter(issuer: str, number: str, date: str, uncertainty: str, who: str) -> None:
            request = calibrating.Request(self._channel, "", who, "", lab.system)
            typed = calibrating.Certificate(issuer, number, date, uncertainty)
            entry, notes = calibrating.enter_certificate(lab.rig, request, typed, table, 2)
            self._announce(entry)
            say(self.message, " ".join(notes))

        fields = [Field(lab, caption, hint=hint) for caption, hint in _OF_A_CERTIFICATE.items()]
        words = f"What does the certificate for {file_of(table).name} say?"
        self.dialog = Question(self, "Store it", words, fields, enter)

    def _announce(self, entry: Entry) -> None:
        self._lab.calibrations_changed.emit()
        self.list_the_tests_in_doubt(entry)

    def list_the_tests_in_doubt(self, entry: Entry) -> None:
        def show(doubt: calibrating.Doubt | None) -> None:
            if doubt:
                first, second, *tests = doubt_lines(doubt)
                self.doubt = QMessageBox(QMessageBox.Icon.Warning, "Tests in doubt", first, parent=self)
                self.doubt.setTextFormat(Qt.TextFormat.PlainText)
                self.doubt.setText("\n".join([plain(first), second, *tests[:_MAX_LISTED]]))
                self.doubt.setDetailedText("\n".join(tests) if len(tests) > _MAX_LISTED else "")
                self.doubt.setModal(False)  # STOP must stay within reach.
                self.doubt.show()

        self._background.run(partial(calibrating.doubt_raised_by, self._lab.rig, entry), show)

    def _open(self) -> None:
        entry = next((self._entries[at] for at in self.table.chosen if at < len(self._entries)), None)
        record = entry.record if entry else None
        self.approve.setEnabled(isinstance(record, Calibration) and bool(record.met))
        has_certificate = isinstance(record, Calibration | Verification)
        daily = record is not None and record.kind == "daily"
        self.save.setEnabled(has_certificate)
        self.withdraw.setEnabled(has_certificate)
        self._views.setCurrentWidget(self.drift if daily else self.page)
        if not (entry and self.isVisible()) or entry.digest == self._shown:
            return
        words = plain(history_row(entry)[-1])
        if not self.isEnabled():
            self._shown = ""
            self.page.setPlainText(f"{words}\n\nThe rest is shown once the rig is disarmed.")
            return
        self._shown = entry.digest
        self.page.setPlainText(f"{words}\n\nDrawing its certificate…" if has_certificate else words)
        if has_certificate:
            work = partial(documents.certificate_page, store_of(self._lab.rig), entry.id)
            self._background.run_apart(work, partial(self._show_certificate, entry.digest))
        elif daily:
            draw = partial(documents.drift_picture, self._entries[::-1])
            self._background.run_apart(draw, self.drift.show_png)

    def _show_certificate(self, digest: str, page: str) -> None:
        """Laying it out takes long enough to hold up a stop, so it waits while the rig is armed."""
        if digest == self._shown and self.isEnabled():
            self.page.setHtml(page)
        elif digest == self._shown:
            self._shown = ""

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.EnabledChange and self.isEnabled():
            self._open()
        super().changeEvent(event)
