"""The Records page, which answers: where is that test, and what did it give?"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os.path import commonpath
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QLineEdit, QTabWidget, QWidget

from rigcontrol_lab import Result
from rigcontrol_lab.background import apart
from rigcontrol_lab.records.exports import export_folder, export_record
from rigcontrol_lab.records.listing import Catalogue, Listed, catalogue_of, read_records
from rigcontrol_lab.records.reading import Traces, cut_off_runs, finish_record, traces_and_summary
from rigcontrol_lab.reports.documents import write_report
from rigcontrol_lab.wording import counted_noun, event_text, label
from rigcontrol_ui.desktop.pages.records.table import RecordsTable
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import (
    OneLineLabel,
    TableView,
    button,
    choice,
    choose_file,
    column,
    panel,
    refill,
    row,
)
from rigcontrol_ui.desktop.widgets.dialogs import CorrectionDialog
from rigcontrol_ui.desktop.widgets.long_work import LongWork, show_report
from rigcontrol_ui.desktop.widgets.record_plot import MOST_OVERLAID, RecordPlot
from rigcontrol_ui.desktop.widgets.report_dialogs import FailureDialog
from rigcontrol_ui.desktop.widgets.result_panel import detail_rows

_CATCH_UP_MS = 2000
_INTERVALS = {"with a row every 2 s": 2.0, "with a row every 0.1 s": 0.1, "with every sample": None}
_FILTERS = ("All series", "All outcomes", "All operators")
Found = TypeVar("Found")


class RecordsPage(QWidget):
    needs_attention = Signal(bool)

    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        # Another folder, which is only looked into. Tests never go there.
        self._elsewhere: Path | None = None
        self._catalogue = Catalogue([], lab.records)
        self._cut_off: list[Path] = []
        self._event_times: list[float] = []
        # The records that are shown on the right, or are being read for it.
        self._opened: list[Listed] | None = None
        self._summary: Result | None = None
        self._where = OneLineLabel("faint")
        self.work = LongWork()
        self._reading = LongWork()
        self._lister = Background(self, self.work.message.setText)
        self._opener = Background(self, self.work.message.setText)
        self.search = QLineEdit(placeholderText="Search", clearButtonEnabled=True)
        self.filters = [choice([name], self._list) for name in _FILTERS]
        self.table = RecordsTable()
        self.plot = RecordPlot(lab)
        self.details = TableView("", "")
        self.events = TableView("Time", "Event", "")
        self.details.horizontalHeader().hide()
        self.recover = button("Recover", self._recover, "primary")
        self.interval = choice(_INTERVALS)
        self.export = button("Export…", self._choose_export)
        self.report = button("Report…", self._choose_report)
        self.correct = button("Correct…", self._correct)
        self.failure = button("Failure…", self._describe_failure)
        self.browse = button(
            "Look in another folder…",
            lambda: choose_file(self, "A folder of records", self._top, "", self.look_in),
        )
        self.home = button("This lab", lambda: self.look_in(None))
        self.recover.hide()
        self._lay_out()

        self._catch_up = QTimer(self, interval=_CATCH_UP_MS, singleShot=True)
        self._catch_up.timeout.connect(self.refresh)
        self.search.textChanged.connect(self._list)
        self.table.selectionModel().selectionChanged.connect(self._open)
        self.events.itemSelectionChanged.connect(self._go_to_event)
        lab.redraws += [self._list, self._show_details]
        lab.records_changed.connect(self.refresh)
        lab.corrected.connect(self._open_afresh)
        self._list()
        self.refresh()

    def _lay_out(self) -> None:
        for each in self.filters:
            each.setSizeAdjustPolicy(each.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            each.setMinimumContentsLength(11)
        self.panes = QTabWidget()
        self.panes.addTab(self.details, "Details")
        self.panes.addTab(self.events, "Events")
        left = column(
            row(self.search, *self.filters),
            row(self._where, self.home, self.browse),
            self.recover,
            self.table,
            row(self.report, self.correct, self.failure, self.export, self.interval, None),
            row(self.work, self._reading),
        )
        right = column(self.plot, self.panes, stretch=[3, 2])
        self.setLayout(row(panel(left), panel(right), stretch=[5, 3], margins=(0, 6, 0, 0)))

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def look_in(self, folder: Path | None) -> None:
        self._elsewhere = folder
        self.refresh()

    def refresh(self) -> None:
        top = self._top
        self.home.setEnabled(self._elsewhere is not None)
        self._lister.run(lambda: cut_off_runs(top, below=True), self._offer_recovery)
        if self.isVisible():
            self._lister.run(partial(self._read, partial(catalogue_of, top)), self._found)

    def export_to(self, path: Path) -> None:
        chosen = self._chosen
        settings = (_INTERVALS[self.interval.currentText()], self._lab.system)
        if len(chosen) == 1:
            work = partial(export_record, chosen[0], path, *settings)
        else:
            work = partial(export_folder, _folder_of(chosen), path, "xlsx", *settings, only=chosen)
        self.work.run("Exporting", work, lambda made: f"Wrote {made.rows:,} rows to {path.name}.", path)

    def report_to(self, path: Path) -> None:
        chosen = self._chosen
        source = _folder_of(chosen) if len(chosen) > 1 else chosen[0]
        work = partial(write_report, source, path, self._lab.system, only=chosen)
        self.work.run("Making the report", work, show_report, path)

    @property
    def _top(self) -> Path:
        return self._elsewhere or self._lab.records

    @property
    def _chosen(self) -> list[Path]:
        return [Path(each.path) for each in self.table.chosen]

    def _choose_report(self) -> None:
        chosen = self._chosen
        start = _folder_of(chosen) / "chosen.pdf" if len(chosen) > 1 else chosen[0].with_suffix(".pdf")
        choose_file(self, "Save the report", start, "Reports (*.pdf *.html)", self.report_to, save=True)

    def _choose_export(self) -> None:
        if len(chosen := self._chosen) > 1:
            choose_file(self, "A folder for the workbooks", _folder_of(chosen), "", self.export_to)
        else:
            kinds = "Spreadsheets (*.xlsx *.csv)"
            choose_file(self, "Export", chosen[0].with_suffix(".xlsx"), kinds, self.export_to, save=True)

    def _correct(self) -> None:
        self.dialog = CorrectionDialog.of(self, self._lab, self._chosen[0], self.work.message.setText)

    def _describe_failure(self) -> None:
        self.failure_dialog = FailureDialog.of(self, self._lab, self._chosen[0], self.work.message.setText)

    def _offer_recovery(self, records: list[Path]) -> None:
        self._cut_off = records
        self.recover.setText(f"Recover {len(records)} interrupted {'runs' if len(records) > 1 else 'run'}")
        self.recover.setHidden(not records)
        self.needs_attention.emit(bool(records))

    def _recover(self) -> None:
        for record in self._cut_off:
            self._lister.run_apart(
                partial(finish_record, record),
                lambda made: self.work.message.setText(f"Recovered {made.name}."),
            )
        self._lab.records_changed.emit()

    def _read(self, work: Callable[[], Found]) -> Found:
        """A process of its own is slower to start, but a thread that computes would hold up a stop."""
        return apart(work) if self._link.armed else work()

    def _found(self, found: Catalogue) -> None:
        if found.top != self._top:
            return
        if any(not each.outcome for each in found.records) and not self._reading.cancelled:
            self._reading.run("Reading new records", partial(read_records, found.top), lambda _: "")
            self._catch_up.start()
        self._reading.setHidden(not self._reading.busy)
        if (found.top, found.records) != (self._catalogue.top, self._catalogue.records):
            self._catalogue = found
            for box, name, values in zip(self.filters, _FILTERS, found.choices, strict=True):
                refill(box, [name, *values])
            self._list()

    def _list(self) -> None:
        records = self._catalogue.records
        top = self._catalogue.top
        chosen = [box.currentText() if box.currentIndex() > 0 else "" for box in self.filters]
        shown = self._catalogue.matching(chosen, self.search.text())
        self.table.present(shown, top, self._lab.system)
        some = f"{len(shown):,} of " if len(shown) < len(records) else ""
        self._where.say(f"{some}{counted_noun(len(records), 'record')} in ", str(top.absolute()))
        if not self.table.selectionModel().hasSelection():
            if shown:
                self.table.selectRow(0)
            else:
                self._open()

    def _open_afresh(self) -> None:
        self._opened = None
        self._open()

    def _open(self) -> None:
        chosen = self.table.chosen
        self.export.setEnabled(bool(chosen))
        self.report.setEnabled(bool(chosen))
        self.correct.setEnabled(len(chosen) == 1)
        self.failure.setEnabled(len(chosen) == 1)
        self.report.setText(f"Report of {len(chosen):,}…" if len(chosen) > 1 else "Report…")
        if (wanted := chosen[:MOST_OVERLAID]) == self._opened:
            return
        self._opened = wanted
        paths = [Path(each.path) for each in wanted]

        def read() -> tuple[dict[str, Traces], Result | None]:
            if wanted is not self._opened or not paths:  # The choice has moved on.
                return {}, None
            return self._read(partial(traces_and_summary, paths))

        self._opener.run(read, lambda found: self._present(*found) if wanted is self._opened else None)

    def _present(self, traces: Mapping[str, Traces], summary: Result | None) -> None:
        events = next((each.events for each in traces.values()), [])
        self._event_times = [event.time_s for event in events]
        self.events.fill([(f"{each.time_s:.2f} s", label(each.kind), event_text(each)) for each in events])
        self._summary = summary
        self._show_details()
        self.plot.present(traces)

    def _show_details(self) -> None:
        summary = self._summary
        self.details.fill(detail_rows(summary, self._lab.system) if summary else [], wrap=True)
        title = f"Details of {summary.specimen[:30].replace('&', '&&')}" if summary else "Details"
        self.panes.setTabText(0, title)

    def _go_to_event(self) -> None:
        for place in self.events.chosen:
            self.plot.go_to(self._event_times[place])


def _folder_of(records: Sequence[Path]) -> Path:
    return Path(commonpath([each.parent for each in records]))
