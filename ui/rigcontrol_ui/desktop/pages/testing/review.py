"""The results of the specimens that are chosen in the series' table, laid over one another."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QSizePolicy, QWidget

from rigcontrol_lab import Result
from rigcontrol_lab.records.listing import Listed
from rigcontrol_lab.records.reading import Traces, traces_and_summary
from rigcontrol_lab.wording import plain
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import TableView, column, say, text
from rigcontrol_ui.desktop.widgets.record_plot import MOST_OVERLAID, RecordPlot
from rigcontrol_ui.desktop.widgets.result_panel import ResultPanel, detail_rows


class Review(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self.records: Sequence[Listed] = ()
        self.result = ResultPanel(lab)
        self.plot = RecordPlot(lab)
        self.details = TableView("", "")
        self.details.horizontalHeader().hide()
        self.problem = text(role="error")
        self._background = Background(self, lambda problem: say(self.problem, plain(problem)))
        self.result.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.setLayout(column(self.problem, self.result, self.plot, self.details, margins=0))
        self.unfold(False)

    def present(self, records: Sequence[Listed]) -> None:
        """Nothing of the last choice stays on view while this one is read."""
        self.records = wanted = records[:MOST_OVERLAID]
        self.result.hide()
        self.result.summary = None
        self.details.fill([])
        self.plot.present({})
        say(self.problem, f"Only the first {MOST_OVERLAID} are drawn." if records[MOST_OVERLAID:] else None)

        def read() -> tuple[Mapping[str, Traces], Result] | None:
            is_still_chosen = wanted is self.records
            return traces_and_summary([Path(each.path) for each in wanted]) if is_still_chosen else None

        self._background.run(read, partial(self._show, wanted))

    def unfold(self, details: bool) -> None:
        self.details.setHidden(not details)
        self.plot.setHidden(details)
        if details and self.result.summary:
            self.details.fill(detail_rows(self.result.summary, self._lab.system), wrap=True)

    def _show(self, wanted: Sequence[Listed], found: tuple[Mapping[str, Traces], Result] | None) -> None:
        if found and wanted is self.records:
            self.result.present(found[1], wanted[0].expected)
            self.result.setHidden(len(wanted) > 1)
            self.plot.present(found[0])
            self.unfold(not self.details.isHidden())
