"""The series beside the test, which answers: how far am I, and how is it going?"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from rigcontrol_lab import InputError
from rigcontrol_lab.records.corrections import entries_of
from rigcontrol_lab.records.listing import state_of
from rigcontrol_lab.reports.documents import write_report
from rigcontrol_lab.series.series import Action, Series, SeriesRow, running_figures
from rigcontrol_lab.wording import key_name, kind_of, label, plain, value_text
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import OneLineLabel, TableView, button, column, scrolling, text
from rigcontrol_ui.desktop.widgets.dialogs import CorrectionDialog, Question
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.long_work import LongWork, show_report
from rigcontrol_ui.desktop.widgets.report_dialogs import FailureDialog, ReportDialog

_ASKED: Mapping[Action, str] = {
    "retest": "{} will be tested again. Any record that it has is kept, but no longer counts.",
    "exclude": "{} will be left out of the statistics. Its record is kept, and the report says why.",
    "include": "{} will count in the statistics again.",
    "skip": "{} will not be tested.",
}


class SeriesPanel(QWidget):
    # It carries a specimen that waits, and what was typed for it before if it is a retest.
    chosen = Signal(str, object)
    listed = Signal()
    set_up = Signal()

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._free = True
        self.rows: Sequence[SeriesRow] = ()
        self.dialog: Question | None = None
        self.name = OneLineLabel("heading")
        self.figures = text()
        self._notes = text(role="faint")
        self.figures.setFixedHeight(54)
        self.table = TableView("Specimen", "Expected", "Measured", "Outcome")
        self.work = LongWork()
        self._background = Background(self, self.work.message.setText)
        self.retest = button("Retest…", lambda: self._ask("retest"))
        self.exclude = button("Exclude…", lambda: self._ask(self._leaving_out))
        self.correct = button("Correct…", self._correct)
        self.change = button("Set-up…", self.set_up.emit)
        self.report = button("Series report", self._report)
        self.failure = button("Failure…", self._describe_failure)
        self.details = button("Report details…", self._ask_for_details)
        self._of_the_sheet = scrolling(column(self._notes, None))
        self._of_the_sheet.setFixedHeight(52)
        buttons = QGridLayout()
        for place, each in enumerate((self.retest, self.exclude, self.correct, self.failure)):
            buttons.addWidget(each, 0, 3 * place, 1, 3)
        for place, each in enumerate((self.change, self.details, self.report)):
            buttons.addWidget(each, 1, 4 * place, 1, 4)
        self.setLayout(
            column(self.name, self.table, self.figures, self._of_the_sheet, buttons, self.work, margins=0)
        )
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.cellClicked.connect(self._choose)
        lab.series_changed.connect(self._begin)
        lab.records_changed.connect(self.refresh)
        lab.records_changed.connect(self.work.message.clear)
        lab.look_changed.connect(self._show_again)

    @property
    def waiting(self) -> list[str]:
        return [row.specimen for row in self.rows if row.state == "waiting"]

    def allow(self, free: bool) -> None:
        """Nothing in the series changes during a test."""
        self._free = free
        self._enable()

    def refresh(self) -> None:
        if series := self._lab.series:
            self._background.run(series.rows, partial(self._take, series))

    def point_at(self, specimen: str) -> None:
        for place, row in enumerate(self.rows):
            if row.specimen == specimen:
                self.table.selectRow(place)

    def _begin(self) -> None:
        series = self._lab.series
        self.name.say(series.setup.name if series else "")
        self._notes.setText("\n".join(map(plain, series.notes if series else ())))
        self._of_the_sheet.setHidden(not self._notes.text())
        self.work.message.clear()
        self._show(())
        self.refresh()

    def _take(self, series: Series, rows: Sequence[SeriesRow]) -> None:
        if series is self._lab.series:
            self._show(rows)
            self.listed.emit()

    def _show_again(self) -> None:
        self._show(self.rows)

    def _show(self, rows: Sequence[SeriesRow]) -> None:
        pointed = self._row.specimen if self._row else ""
        self.rows = rows
        figures = running_figures(self.rows)
        system = self._lab.system
        keys = (key for row in self.rows for key in (row.tested.values if row.tested else ()))
        series = self._lab.series
        key = figures.key if figures else next(keys, None) or (series and series.leading_result)

        def shown(values: Mapping[str, Any]) -> str:
            return value_text(key, values[key], system) if key and key in values and kind_of(key) else ""

        def cells(row: SeriesRow) -> tuple[str, ...]:
            measured = row.tested.values if row.tested and row.state != "cut short" else {}
            state = label(row.detail if row.state in ("done", "cut short") else row.state)
            if row.tested and row.state == "done":
                state = state_of(row.tested)
            if row.tested and row.tested.corrected:
                state += " ✎"
            return row.specimen, shown(row.expected), shown(measured), state

        self.table.fill([cells(row) for row in self.rows])
        self.point_at(pointed)
        progress = f"{sum(row.tested is not None for row in self.rows)} tested"
        if figures and figures.unsettled:
            progress += f" ({figures.unsettled} not settled)"
        if figures and figures.unlike:
            progress += f" ({figures.unlike} in another way)"
        if self.waiting:
            progress += f", {len(self.waiting)} to go"
        lines = [f"{progress}." if self.rows else "Each specimen will be listed here."]
        if figures:
            mean = value_text(figures.key, figures.mean, system)
            lines.append(f"{key_name(figures.key)}, mean of {figures.n}: {mean}")
        if figures and figures.deviation is not None and figures.mean:
            spread = value_text(figures.key, figures.deviation, system)
            lines.append(f"Standard deviation {spread} ({figures.deviation / abs(figures.mean):.0%})")
        self.figures.setText("\n".join(lines))
        self._enable()

    @property
    def _row(self) -> SeriesRow | None:
        return next((self.rows[place] for place in self.table.chosen if place < len(self.rows)), None)

    @property
    def _leaving_out(self) -> Action:
        row = self._row
        if row and row.state in ("excluded", "skipped"):
            return "include"
        return "skip" if row and not row.tested else "exclude"

    def _enable(self) -> None:
        row = self._row if self._free else None
        self.retest.setEnabled(bool(row and row.state != "waiting"))
        self.exclude.setText(f"{label(self._leaving_out)}…")
        self.exclude.setEnabled(row is not None)
        self.correct.setEnabled(bool(row and row.tested))
        self.failure.setEnabled(bool(row and row.tested))
        self.change.setEnabled(self._free)
        self.details.setEnabled(self._free)
        self.report.setEnabled(any(each.tested for each in self.rows))

    def _choose(self) -> None:
        if self._free and (row := self._row) and row.state == "waiting":
            self.chosen.emit(row.specimen, None)

    def _ask(self, action: Action) -> None:
        row = self._row
        series = self._lab.series
        assert row and series

        def decide(reason: str) -> None:
            if not self._free or series is not self._lab.series:
                raise InputError("wait for the test to end")
            typed = entries_of(Path(row.tested.path)) if row.tested and action == "retest" else None
            series.decide(row.specimen, action, reason)
            self._lab.records_changed.emit()
            if action == "retest":
                self.chosen.emit(row.specimen, typed)

        words = _ASKED[action].format(row.specimen)
        self.dialog = Question(self, label(action), words, [Field(self._lab, "Why")], decide)

    def _correct(self) -> None:
        if (row := self._row) and row.tested:
            record = Path(row.tested.path)
            self.dialog = CorrectionDialog.of(self, self._lab, record, self.work.message.setText)

    def _describe_failure(self) -> None:
        if (row := self._row) and row.tested:
            self.dialog = FailureDialog.of(self, self._lab, Path(row.tested.path), self.work.message.setText)

    def _ask_for_details(self) -> None:
        if series := self._lab.series:
            self.dialog = ReportDialog(self, self._lab, series.setup.report, series.set_report_details)

    def _report(self) -> None:
        if series := self._lab.series:
            out = series.folder / "report.pdf"
            work = partial(write_report, series.folder, out, self._lab.system)
            self.work.run("Making the report", work, show_report, out)
