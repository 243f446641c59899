"""The questions of `rigcontrol init --ask` as a form. The answers become the lab's rig file."""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise
from pathlib import Path

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox, QGridLayout, QWidget

from rigcontrol_lab import InputError
from rigcontrol_lab.folder import describe_anew
from rigcontrol_lab.rig.described import problems_with
from rigcontrol_lab.rig.questions import Question as Asked
from rigcontrol_lab.rig.questions import questions
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import column, panel, scrolling, text
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.field import Field

_COLUMNS = 3
_WORDS = (
    "Answer from the data sheets and the wiring. An empty field takes the value that it shows in grey, unless that is "
    "only an example. This replaces the lab's rig file, and the old one is kept. Commission the rig afterwards."
)


class DescribeDialog(Question):
    def __init__(self, parent: QWidget, lab: Lab, then: Callable[[Path], object]) -> None:
        self._lab = lab
        self._then = then
        self.controls: dict[str, Field | QComboBox] = {}
        self._cells: dict[str, QWidget] = {}
        self._headings: dict[str, QWidget] = {}
        self._grid = QGridLayout()
        self._area = scrolling(column(self._grid, None))
        who = Field(lab, "Who describes it")
        who.set(lab.operator)
        super().__init__(parent, "Describe the rig", _WORDS, [who], lambda: None, self._area)
        for at in range(_COLUMNS):
            self._grid.setColumnStretch(at, 1)
        self._ask()
        self.fill_the_screen(1000)

    @property
    def answers(self) -> dict[str, str]:
        return {
            key: control.written if isinstance(control, Field) else control.currentData() or ""
            for key, control in self.controls.items()
        }

    def _ask(self) -> None:
        """Which questions there are, and their usual answers, follow from the answers so far."""
        asked = questions(self.answers, self._lab.system)
        parts = {*self._headings.values(), *self._cells.values()}
        for part in parts:
            self._grid.removeWidget(part)
        line = 0
        for group, together in groupby(asked, key=lambda each: each.group):
            if group not in self._headings:
                self._headings[group] = text(group, "heading")
            self._grid.addWidget(self._headings[group], line, 0, 1, _COLUMNS)
            for place, question in enumerate(together):
                line += place % _COLUMNS == 0
                self._grid.addWidget(self._cell(question), line, place % _COLUMNS)
            line += 1
        for part in parts:
            part.setHidden(self._grid.indexOf(part) < 0)
        in_order = [self.controls[each.key] for each in asked]
        targets = [each.edit if isinstance(each, Field) else each for each in (*in_order, *self.fields)]
        for first, second in pairwise(targets):
            self.setTabOrder(first, second)

    def _cell(self, question: Asked) -> QWidget:
        key = question.key
        if key not in self._cells and question.choices:
            self.controls[key] = box = QComboBox(placeholderText="Choose")
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setAccessibleName(question.text)
            for answer, words in question.choices.items():
                box.addItem(words, answer)
            box.setCurrentIndex(box.findData(question.default))
            box.currentIndexChanged.connect(self._ask)
            self._cells[key] = panel(column(text(question.text, "faint"), box, None, spacing=1))
        elif key not in self._cells:
            self.controls[key] = self._cells[key] = field = Field(self._lab, question.text, explains=True)
            # Not at once, since the focus is on its way to the next field.
            field.edit.editingFinished.connect(lambda: QTimer.singleShot(0, self, self._ask))
        if isinstance(control := self.controls[key], Field):
            control.edit.setPlaceholderText(question.default or f"for example {question.example}")
        return self._cells[key]

    def _take(self, texts: Sequence[str]) -> None:
        self._ask()
        problems = problems_with(self.answers, self._lab.system)
        for key, control in self.controls.items():
            if isinstance(control, Field):
                control.mark("invalid" if key in problems else "", problems.get(key, ""))
        if problems:
            first = next(each for each in questions(self.answers, self._lab.system) if each.key in problems)
            self._area.ensureWidgetVisible(self._cells[first.key])
            more = f" There are {len(problems) - 1} more to put right." if len(problems) > 1 else ""
            raise InputError(f"{first.group}. {first.text}: {problems[first.key]}.{more}")
        self._then(describe_anew(self._lab.rig, self.answers, self._lab.system, texts[0]))
        self.close()
