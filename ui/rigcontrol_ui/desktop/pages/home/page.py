"""The Home page, which answers: can I start, and on what?"""

from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from rigcontrol_lab.importing.preview import Purpose
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.rig.readiness import Need, Readiness, readiness_of
from rigcontrol_lab.series.frames import rig_to_resume
from rigcontrol_lab.series.series import Resumable, Series, series_in
from rigcontrol_lab.wording import day, label, plain
from rigcontrol_ui.desktop.pages.home.lab_card import LabCard
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import (
    StatusLabel,
    TableView,
    button,
    card,
    choice,
    choose_file,
    column,
    panel,
    row,
    scrolling,
    text,
)
from rigcontrol_ui.desktop.widgets.drawing import Drawing
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.import_dialog import ImportDialog
from rigcontrol_ui.desktop.widgets.jog import JogPanel

_NEXT = {
    Need.COMMISSIONING: "Commission the rig…",
    Need.CALIBRATION: "Calibrate…",
    Need.DAILY_CHECK: "Do the daily check…",
}
_SPEEDS = {"Real time": 1.0, "5 times as fast": 5.0, "25 times as fast": 25.0}
_SOURCES = "Sheets and test files (*.csv *.tsv *.txt *.xlsx *.xls *.toml)"


class HomePage(QWidget):
    # It carries the path of a sheet or a test file, or None.
    new_series = Signal(object)
    resumed = Signal()
    demo_wanted = Signal()
    step_wanted = Signal(object)

    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        self._listed: Sequence[Resumable] = ()
        self._unmet: Readiness | None = None
        self.lab_card = LabCard(lab, link)
        self.operator = Field(lab, "Your name, for the records")
        self.verdict = StatusLabel(role="lead")
        self.readiness = StatusLabel()
        self.step = button("", lambda: self.step_wanted.emit(self._unmet))
        self.speed = choice(_SPEEDS)
        self._pace = panel(row(text("The simulated rig runs in", "faint", wrap=False), self.speed))
        self.table = TableView("Series", "Method", "Tested", "Last worked on")
        self.message = text(role="error")
        none_yet = text("A series is a set of specimens that are tested alike. There is none yet.")
        self._none_yet = panel(column(none_yet, Drawing(lab)))
        self.start = button("New series", lambda: self.new_series.emit(None), "primary")
        self.resume = button("Resume", self._resume, "plain")
        self.open = button("From a sheet or a test file…", self.choose_source, "plain")
        self.demo = button("Try the demo", self.demo_wanted.emit, "plain")
        self.jog = JogPanel(lab, link)
        self._background = Background(self, lambda problem: self.message.setText(plain(problem)))

        who = card(column(text("Who is operating?", "heading"), self.operator))
        question = text("Is the rig ready today?", "heading")
        ready = card(column(question, self.verdict, self.readiness, None, self.step, self._pace))
        top = row(self.lab_card, panel(column(who, self.jog)), ready, stretch=[1, 1, 1])
        buttons = column(self.start, self.resume, self.open, self.demo, None)
        work = row(panel(buttons, 250), column(self.table, self._none_yet, self.message))
        page = column(top, card(column(text("What will you test?", "heading"), work)), stretch=[0, 1])
        self.setLayout(column(scrolling(page), margins=(0, 6, 0, 0)))

        self.operator.edit.textEdited.connect(lambda: lab.set_operator(self.operator.written, needed=False))
        self.speed.activated.connect(lambda: lab.set_speed(_SPEEDS.get(self.speed.currentText(), lab.speed)))
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.cellDoubleClicked.connect(self.resume.click)
        lab.calibrations_changed.connect(self._refresh)
        link.changed.connect(self._enable)

    def showEvent(self, event: QShowEvent) -> None:
        if self._link.activity is None and not self._link.armed:
            self._lab.end_demo()
        self._refresh()

    def choose_source(self) -> None:
        if self.open.isEnabled():
            title = "A sheet of specimens, or a test file"
            choose_file(self, title, self._lab.home, _SOURCES, self.use_source)

    def use_source(self, path: Path) -> None:
        if path.suffix.lower() == ".toml":
            self.new_series.emit(path)
        else:
            self.dialog = ImportDialog(self, self._lab, path, Purpose.SHEET, self.new_series.emit, None)

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        lab = self._lab
        self.operator.set(lab.operator)
        self.message.clear()
        found = readiness_of(lab.rig, date.today()) if lab.rig.path else []
        self._unmet = next((each for each in found if not each.met), None)
        self.readiness.setText(
            "\n".join(f"{'✓' if each.met else '✗'}  {each.words}" for each in found)
            or "It is built in, and needs no commissioning or calibration."
        )
        self.step.setText(f"Next step: {_NEXT[self._unmet.need]}" if self._unmet else "")
        self.step.setHidden(self._unmet is None)
        self._pace.setHidden(not lab.rig.any_speed)
        self.speed.setPlaceholderText(f"{lab.speed:g} times as fast")
        speeds = list(_SPEEDS.values())
        self.speed.setCurrentIndex(speeds.index(lab.speed) if lab.speed in speeds else -1)
        self._background.run(partial(series_in, lab.records), self._list)
        self._enable()

    def _list(self, listed: Sequence[Resumable]) -> None:
        self._listed = listed
        rows = [(each.name, label(each.method), str(each.tested), day(each.changed)) for each in listed]
        self.table.fill(rows)
        self.table.setHidden(not listed)
        self._none_yet.setHidden(bool(listed))
        self.table.selectRow(0)
        self._enable()

    @property
    def _verdict(self) -> str:
        link = self._link
        if link.trip:
            return "✗ No. It has tripped, and must be reset."
        if link.offline or link.rig_file_problem:
            return "✗ No. The banner above says why."
        if self._unmet is None:
            return "✓ Yes."
        return "⚠ It is simulated, so you can test anyway." if self._lab.rig.simulated else "✗ Not yet."

    def _enable(self) -> None:
        free = self._link.activity is None and not self._link.armed
        self.verdict.setText(self._verdict)
        for part in (self.start, self.open, self.demo, self.speed, self.step, self.operator):
            part.setEnabled(free)
        self.resume.setEnabled(free and bool(self._listed and self.table.chosen))
        self.jog.setEnabled(self._link.activity is None)

    def _resume(self) -> None:
        lab = self._lab
        folder = self._listed[self.table.chosen[0]].folder
        if lab.series and lab.series.folder == folder:
            self.resumed.emit()
            return

        def open_series() -> tuple[Series, LoadedRig]:
            rig = rig_to_resume(Path(folder), lab.rig, lab.system)
            return Series(Path(folder), rig, lab.system), rig

        def opened(found: tuple[Series, LoadedRig]) -> None:
            series, rig = found
            if rig is not lab.rig:
                lab.set_rig(rig)
            lab.set_series(series)
            self.resumed.emit()

        self._background.run(open_series, opened)
