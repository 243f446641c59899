"""The questions whose answers go into a report: how a specimen failed, and whom the report is for."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox, QGridLayout, QPlainTextEdit, QWidget

from rigcontrol_lab import InputError, Result
from rigcontrol_lab.records.corrections import describe_failure
from rigcontrol_lab.records.reading import read_summary
from rigcontrol_lab.report_details import OPTIONAL_SECTIONS, PAPERS, ReportDetails, checked_details
from rigcontrol_lab.series.forms import Input, Shape
from rigcontrol_lab.wording import label, plain, sentence
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import button, choice, choose_file, column, panel, row, text
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.inputs import Inputs

_PICTURES = "Pictures (*.jpg *.jpeg *.png *.tif *.tiff *.bmp *.webp)"


class FailureDialog(Question):
    """Asks for a specimen's failure mode, a remark and photographs, and keeps them in its record."""

    def __init__(self, parent: QWidget, lab: Lab, summary: Result) -> None:
        self._lab = lab
        self._summary = summary
        self._added: list[Path] = []
        self.mode = Inputs(lab, [Input(("failure", "mode"), "Failure mode", Shape.LINE, False)], 1)
        self.mode.fill({"failure.mode": summary.get("failure_mode", "")})
        remark = Field(lab, "Remark")
        remark.set(summary.get("failure_remark", ""))
        self._names = text(role="faint")
        self.hide_earlier = QCheckBox("Leave the earlier photographs out of reports")
        add = button("Add a photograph…", self._choose)
        pictures = panel(column(row(add, self._names, stretch=[0, 1]), self.hide_earlier, margins=0))
        self.hide_earlier.setHidden(not summary.get("photographs"))
        words = f"How did {summary.specimen} fail? Its record keeps this, and reports show it."
        super().__init__(parent, "Save", words, [remark], lambda: None, self.mode, pictures)
        self.setWindowTitle("How it failed")
        self._background = Background(self, self.show_problem)
        self.mode.entered.connect(remark.edit.setFocus)
        self.mode.control("failure.mode").setFocus()
        self._show_names()

    @classmethod
    def of(
        cls, parent: QWidget, lab: Lab, record: Path, failed: Callable[[str], object]
    ) -> "FailureDialog | None":
        try:
            return cls(parent, lab, read_summary(record))
        except InputError as error:
            failed(sentence(plain(str(error))))
            return None

    def add_photograph(self, path: Path) -> None:
        self._added.append(path)
        self._show_names()

    def _choose(self) -> None:
        start = self._added[-1].parent if self._added else Path.home()
        choose_file(self, "A photograph", start, _PICTURES, self.add_photograph)

    def _show_names(self) -> None:
        names = [*self._summary.get("photographs", ()), *(each.name for each in self._added)]
        self._names.setText(", ".join(names) or "No photograph yet.")

    def _take(self, texts: Sequence[str]) -> None:
        self.ok.setEnabled(False)
        work = partial(
            describe_failure,
            self._summary["record"],
            mode=self.mode.texts["failure.mode"],
            remark=texts[0],
            photographs=self._added,
            hide_earlier_photographs=self.hide_earlier.isChecked(),
            by=self._lab.operator or "",
        )
        self._background.run_apart(work, self._done)

    def _done(self, summary: Result) -> None:
        self._lab.records_changed.emit()
        self._lab.corrected.emit(summary)
        self.close()


class ReportDialog(Question):
    """Asks for a report's project, customer, comments, sections and paper."""

    def __init__(
        self, parent: QWidget, lab: Lab, before: ReportDetails, keep: Callable[[ReportDetails], object]
    ) -> None:
        self._keep = keep
        fields = [Field(lab, "Project"), Field(lab, "Customer")]
        fields[0].set(before.project)
        fields[1].set(before.customer)
        self.comments = QPlainTextEdit(before.comments, tabChangesFocus=True)
        self.comments.setFixedHeight(80)
        self.sections = {name: QCheckBox(label(name)) for name in OPTIONAL_SECTIONS}
        boxes = QGridLayout()
        for place, (name, box) in enumerate(self.sections.items()):
            box.setChecked(name not in before.without)
            boxes.addWidget(box, *divmod(place, 4))
        self.paper = choice(["Paper to suit the units", *map(label, PAPERS)])
        self.paper.setCurrentIndex((None, *PAPERS).index(before.paper))
        words = "The series keeps these for its reports. The finding and the warnings are in every report."
        super().__init__(parent, "Save", words, fields, lambda: None)
        self.setWindowTitle("Report details")
        below = column(
            text("Comments", "faint"), self.comments, text("Sections", "faint"), boxes, self.paper, margins=0
        )
        self.add_below_the_fields(panel(below))

    def _take(self, texts: Sequence[str]) -> None:
        given = {
            "project": texts[0],
            "customer": texts[1],
            "comments": self.comments.toPlainText().strip(),
            "without": [name for name, box in self.sections.items() if not box.isChecked()],
            "paper": (None, *PAPERS)[self.paper.currentIndex()],
        }
        self._keep(checked_details(given))
        self.close()
