"""The series beside the test, which answers: how far am I, and how is it going?"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QMenu, QTableWidgetSelectionRange, QWidget

from rigcontrol_lab import InputError
from rigcontrol_lab.records.corrections import entries_of
from rigcontrol_lab.reports.documents import write_report
from rigcontrol_lab.series.columns import TESTING, series_columns
from rigcontrol_lab.series.series import Action, Series, SeriesRow, running_figures
from rigcontrol_lab.wording import key_name, label, plain, value_text
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import OneLineLabel, TableView, button, column, row, scrolling, text
from rigcontrol_ui.desktop.widgets.dialogs import CorrectionDialog, Question
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.long_work import LongWork, show_folder, show_report
from rigcontrol_ui.desktop.widgets.report_dialogs import FailureDialog, ReportDialog

_USUAL_COLUMNS = ("Expected", "Measured", "Outcome")
_ASKED: Mapping[Action, str] = {
    "retest": "{} will be tested again. Any record that it has is kept, but no longer counts.",
    "exclude": "{} will be left out of the statistics. Its record is kept, and the report says why.",
    "include": "{} will count in the statistics again.",
    "skip": "{} will not be tested.",
}


class SeriesPanel(QWidget):
    # It carries a specimen that waits, and what was typed for it before if it is a retest.
    chosen = Signal(str, object)
    # It carries the records of the tested specimens that are chosen.
    reviewed = Signal(object)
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
        self.figures.setFixedHeight(50)
        self.table = TableView()
        self.table.setSelectionMode(TableView.SelectionMode.ExtendedSelection)
        self.table.setToolTip("Click a specimen to see its result. Hold Ctrl or Shift to compare several.")
        self._testing: str | None = None
        self._filling = False
        self._shown_columns: list[str] = lab.memory.recall("series columns", list(_USUAL_COLUMNS))
        self.column_menu = QMenu(self)
        self.columns = button("Columns", lambda: None).make_compact()
        self.columns.setMenu(self.column_menu)
        self.folder = button(
            "Open folder", lambda: lab.series and show_folder(lab.series.folder)
        ).make_compact()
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
        buttons.addLayout(row(self.change, self.details, self.report), 1, 0, 1, 12)
        self.setLayout(
            column(
                row(self.name, self.columns, self.folder),
                self.table,
                self.figures,
                self._of_the_sheet,
                buttons,
                self.work,
                margins=0,
            )
        )
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.itemSelectionChanged.connect(self._review)
        self.column_menu.aboutToShow.connect(self._offer_columns)
        self.table.cellClicked.connect(self._choose)
        self.table.cellClicked.connect(self._review)
        lab.series_changed.connect(self._begin)
        lab.records_changed.connect(self.refresh)
        lab.records_changed.connect(self.work.message.clear)
        lab.look_changed.connect(self._show_again)

    @property
    def waiting(self) -> list[str]:
        return [row.specimen for row in self.rows if row.state == "waiting"]

    def show_testing(self, specimen: str | None) -> None:
        """Nothing in the series changes while a specimen is being tested."""
        self._free = specimen is None
        if specimen != self._testing:
            self._testing = specimen
            self._show_again()
        self._enable()

    def refresh(self) -> None:
        if series := self._lab.series:
            self._background.run(series.rows, partial(self._take, series))

    def point_at(self, *specimens: str) -> None:
        """Chooses these rows alone, which reviews nothing."""
        self._filling = True
        self.table.clearSelection()
        last = self.table.columnCount() - 1
        for place, each in enumerate(self.rows):
            if each.specimen in specimens:
                self.table.setRangeSelected(QTableWidgetSelectionRange(place, 0, place, last), True)
        self._filling = False

    def show_column(self, heading: str, shown: bool) -> None:
        self._shown_columns = [each for each in self._shown_columns if each != heading] + [heading] * shown
        self._lab.memory.keep("series columns", self._shown_columns)
        self._show_again()

    def _offer_columns(self) -> None:
        self.column_menu.clear()
        for heading in self._columns:
            action = self.column_menu.addAction(heading)
            action.setCheckable(True)
            action.setChecked(heading in self._shown_columns)
            action.toggled.connect(partial(self.show_column, heading))

    @property
    def _columns(self) -> dict[str, Callable[[SeriesRow], str]]:
        figures = running_figures(self.rows)
        series = self._lab.series
        leading = figures.key if figures else series.leading_result if series else None
        return series_columns(self.rows, leading, self._testing, self._lab.system)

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
        pointed = [each.specimen for each in self._chosen]
        self.rows = rows
        figures = running_figures(self.rows)
        system = self._lab.system
        columns = {heading: cell for heading, cell in self._columns.items() if heading in self._shown_columns}
        cells = [(each.specimen, *(cell(each) for cell in columns.values())) for each in self.rows]
        if self._testing and self._testing not in (each.specimen for each in self.rows):
            cells.append((self._testing, *(TESTING if heading == "Outcome" else "" for heading in columns)))
        self._filling = True
        self.table.setColumnCount(1 + len(columns))
        self.table.setHorizontalHeaderLabels(["Specimen", *columns])
        self.table.fill(cells)
        self.point_at(*pointed)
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
    def _chosen(self) -> list[SeriesRow]:
        return [self.rows[place] for place in self.table.chosen if place < len(self.rows)]

    @property
    def _row(self) -> SeriesRow | None:
        """The buttons act on one specimen at a time."""
        return chosen[0] if len(chosen := self._chosen) == 1 else None

    def _review(self) -> None:
        tested = [each.tested for each in self._chosen if each.tested]
        if tested and self._free and not self._filling:
            self.reviewed.emit(tested)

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
