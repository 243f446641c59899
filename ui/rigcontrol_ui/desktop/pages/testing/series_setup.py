"""The set-up of a series, which answers: how are all of these specimens to be tested?"""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QWidget

from rigcontrol_lab import InputError
from rigcontrol_lab.importing.layouts import file_of
from rigcontrol_lab.importing.preview import Purpose
from rigcontrol_lab.rig.files import LoadedRig, suited_to
from rigcontrol_lab.series.forms import check_settings, form_of, methods, texts_of, with_texts
from rigcontrol_lab.series.frames import frame_for, is_of_the_frame
from rigcontrol_lab.series.series import Series, SeriesFile, folder_for
from rigcontrol_lab.series.specimens import read_settings, settled
from rigcontrol_lab.support import JsonObject
from rigcontrol_lab.wording import plain
from rigcontrol_lab.wording.proposal import proposal_lines
from rigcontrol_ui.desktop.pages.testing.brace_editor import BraceEditor
from rigcontrol_ui.desktop.pages.testing.saved_methods import SavedMethods
from rigcontrol_ui.desktop.pages.testing.step_table import StepTable
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import (
    OneLineLabel,
    button,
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
from rigcontrol_ui.desktop.widgets.import_dialog import import_file
from rigcontrol_ui.desktop.widgets.inputs import Inputs

_TYPING_PAUSE_MS = 200
_MATERIAL = "simulation.material"
_BOARD = "simulation.board"
_NOT_YET = "Fill in the settings, or take them from a test file. What the rig will do then shows here."


class SeriesSetup(QWidget):
    # It carries whatever a test file said of its specimen.
    finished = Signal(object)
    cancelled = Signal()

    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        self._methods = methods()
        self._series: Series | None = None
        self._base: Mapping[str, Any] = {}
        self._sheet: Path | None = None
        self._title = text(role="heading")
        self.name = Field(lab, "Name of the series")
        self.operator = Field(lab, "Operator")
        self.method = choice(
            self._methods, lambda: self._fill({"method": self._methods[self.method.currentText()]})
        )
        self._source = OneLineLabel()
        self._about = text(role="faint")
        self._steps = text(role="lead")
        self.sheet = button("From a sheet…", self._import_sheet)
        self._typed = button("Typed", lambda: self.use_sheet(None))
        self.grid = Inputs(lab, (), 2)
        self.brace = BraceEditor(lab)
        self.steps = StepTable(lab)
        self._drawing = Drawing(lab, places=())
        self._plain = panel(column(scrolling(column(self._steps, None)), self._drawing))
        self.saved = SavedMethods(lab, self._settings_to_save)
        self._frame: LoadedRig | None = None
        self.use_frame = button("", self._use_the_frame, "plain")
        self.problem = text(role="error")
        self.go = button("Start the series", self._go, "primary")
        self.cancel = button("Cancel", self.cancelled.emit, "plain")
        self.open = button(
            "Settings from a test file…",
            lambda: choose_file(self, "A test file", lab.home, "Test files (*.toml)", self.use_file),
            "plain",
        )
        self._background = Background(self, self._refuse)
        self._left = column(
            self._title,
            row(self.name, self.operator),
            row(text("Specimens:", "faint", wrap=False), self._source, self.sheet, self._typed),
            self.saved,
            text("Method", "faint"),
            self.method,
            self.grid,
            self._about,
            None,
        )
        settings = scrolling(self._left)
        messages = scrolling(column(self.problem, None))
        settings.setFixedWidth(450)
        messages.setFixedHeight(52)
        bottom = row(self.open, messages, self.use_frame, self.cancel, self.go)
        self.setLayout(column(row(settings, self.brace, self.steps, self._plain), bottom))
        self._pause = QTimer(self, interval=_TYPING_PAUSE_MS, singleShot=True)
        self._pause.timeout.connect(self._check)
        self.saved.opened.connect(self._open_saved)
        for change in (self.brace.changed, self.steps.changed, lab.look_changed):
            change.connect(self._pause.start)
        for field in (self.name, self.operator):
            field.edit.returnPressed.connect(self._go)

    def begin(self, series: Series | None) -> None:
        """Shows the set-up of this series, or with None that of a new one."""
        self._series = series
        self._title.setText("Set-up of the series" if series else "A new series")
        self.go.setText("Keep this set-up" if series else "Start the series")
        self.name.set(series.setup.name if series else "")
        self.operator.set(self._lab.operator)
        self.method.setEnabled(series is None)
        self.open.setEnabled(series is None)
        self.saved.begin(may_open=series is None)
        self.use_sheet(series.setup.sheet if series else None)
        self._fill(series.setup.settings if series else {"method": next(iter(self._methods.values()))})
        self.name.edit.setFocus()

    def _import_sheet(self) -> None:
        shared = {"method": self._base["method"], "specimen": self._base.get("specimen", {})}
        import_file(self, self._lab, Purpose.SHEET, self.use_sheet, shared)

    def use_sheet(self, sheet: Path | None) -> None:
        self._sheet = sheet and sheet.absolute()
        self._source.say(file_of(sheet).name if sheet else "typed one by one")
        self._typed.setEnabled(sheet is not None)
        if sheet and not self.name.written:
            self.name.set(file_of(sheet).stem)

    def use_file(self, path: Path) -> None:
        try:
            self._fill(read_settings(path))
        except InputError as error:
            self._refuse(str(error))
        else:
            self.name.set(self.name.written or path.stem)

    def _open_saved(self, path: Path) -> None:
        """A saved method is for any specimen, even if its file names one."""
        try:
            self._fill({key: value for key, value in read_settings(path).items() if key != "specimen"})
        except InputError as error:
            self._refuse(str(error))

    def _settings_to_save(self) -> JsonObject:
        if (written := self._check(insist=True)) is None:
            raise InputError(self.problem.text())
        return {key: value for key, value in written.items() if key != "specimen"}

    def _use_the_frame(self) -> None:
        """Another rig begins the set-up afresh, so what was typed is put back."""
        if self._frame and (written := self._written()) and not self._link.obstacle:
            typed = self.name.written, self.operator.written, self._sheet
            self._lab.set_rig(self._frame)
            self.name.set(typed[0])
            self.operator.set(typed[1])
            self.use_sheet(typed[2])
            self._fill(written)

    def _fill(self, written: Mapping[str, Any]) -> None:
        name = written["method"]
        form = form_of(name)
        self._base = written
        self.method.blockSignals(True)
        self.method.setCurrentIndex(list(self._methods.values()).index(name))
        self.method.blockSignals(False)
        self._about.setText(form.description)
        offered = (_MATERIAL, _BOARD) if form.has_brace else (_MATERIAL,)
        simulated = [each for each in form.simulation if each.key in offered and self._lab.rig.on_simulator]
        old = self.grid
        self.grid = Inputs(self._lab, [*form.settings, *simulated], 2)
        self._left.replaceWidget(old, self.grid)
        old.hide()
        old.deleteLater()
        texts = texts_of(written, self.grid.inputs)
        if "specimen" not in written and self._series is None and not form.has_brace:
            texts[_MATERIAL] = "wood"  # An elastic specimen would never break.
        self.grid.fill(texts)
        self.grid.edited.connect(self._pause.start)
        self.grid.entered.connect(self._go)
        self.brace.setHidden(not form.has_brace)
        self.steps.setHidden(not form.has_steps)
        self._plain.setHidden(form.has_brace or form.has_steps)
        if form.has_steps:
            self.steps.fill(written.get("steps", ()))
        if form.has_brace:
            self.brace.fill(written.get("brace", {}))
        self._check()

    def _written(self) -> JsonObject | None:
        """Returns the settings as a test file has them, or shows why they cannot be written so."""
        try:
            written = with_texts(self._base, self.grid.inputs, self.grid.texts)
            written |= {} if self.brace.isHidden() else {"brace": self.brace.written()}
            written |= {} if self.steps.isHidden() else {"steps": self.steps.written()}
            return settled(written, points_are_decimal=True)
        except InputError as error:
            self.problem.setText(plain(str(error)))
            self.brace.draw(None)
            self.steps.draw(None)
            return None

    def _check(self, insist: bool = False) -> JsonObject | None:
        """Shows what is wrong with the settings, and returns them if nothing is."""
        self._pause.stop()
        if self._link.armed:  # A long table would hold up a stop.
            self.problem.setText("Take the load off first.")
            return None
        lab = self._lab
        texts = self.grid.texts
        if (written := self._written()) is None:
            return None
        test, problems = check_settings(written, self.grid.inputs, lab.rig, lab.system)
        shown = {key: words for key, words in problems.items() if insist or texts.get(key, "?")}
        self.grid.mark(shown)
        self.problem.setText("\n".join(shown.values()))
        is_misfit = self._series is None and any(map(is_of_the_frame, problems))
        self._frame = frame_for(lab.rig, written, lab.system) if is_misfit else None
        self.use_frame.setText(f"Use {self._frame.rig.name}" if self._frame else "")
        self.use_frame.setHidden(self._frame is None)
        if test:
            self._drawing.mount_as(test)
        if not self.steps.isHidden():
            self.steps.draw(test)
        elif self.brace.isHidden():
            lines = proposal_lines(test, suited_to(lab.rig, written, "").rig) if test else []
            first = "What the rig will do, for a board like most:" if test else _NOT_YET
            self._steps.setText("\n".join([first, *map(plain, lines)]))
        else:
            self.brace.draw(test)
        return None if problems else written

    def _go(self) -> None:
        lab = self._lab
        series = self._series
        if not self.go.isEnabled() or (written := self._check(insist=True)) is None:
            return
        specimen = written.pop("specimen", {})
        last = series.setup.last if series else {}
        setup = SeriesFile(name=self.name.written, settings=written, sheet=self._sheet, last=last)
        try:
            folder = series.folder if series and setup.name else folder_for(lab.records, setup.name)
            if not self.operator.written:
                raise InputError("Say who is operating.")
        except InputError as error:
            self._refuse(str(error))
            return
        lab.set_operator(self.operator.written)
        rig = suited_to(lab.rig, written, "")

        def change(series: Series) -> Series:
            series.change(setup, rig, lab.system)
            return series

        def opened(series: Series) -> None:
            self.go.setEnabled(True)
            lab.set_series(series)
            self.finished.emit(specimen)

        self.go.setEnabled(False)
        self.problem.setText("Reading the sheet…" if self._sheet else "")
        work = partial(change, series) if series else partial(Series, folder, rig, lab.system, setup)
        self._background.run(work, opened)

    def _refuse(self, problem: str) -> None:
        self.go.setEnabled(True)
        self.problem.setText(problem.replace(f"{self._sheet}: ", ""))
