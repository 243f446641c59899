"""Small questions. None is modal, so that Stop and Esc still work."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from rigcontrol_lab import InputError, Result
from rigcontrol_lab.records.corrections import SETTLED_AS, amend, entries_of
from rigcontrol_lab.records.reading import read_summary
from rigcontrol_lab.series.forms import Input, Shape, form_of
from rigcontrol_lab.wording import label, plain, problem_text, sentence
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import button, column, row, text
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.inputs import Inputs

# In pixels from the top of the window, with room for a dialog's own title bar.
_BELOW_THE_HEADER = 124


def keep_clear_of_stop(dialog: QDialog, width: int) -> None:
    """Puts a large dialog over the pages, where it leaves the state, the readings and Stop in sight."""
    parent = dialog.parentWidget()
    assert parent is not None
    room = parent.window().geometry().adjusted(8, _BELOW_THE_HEADER, -8, -8)
    width = min(width, room.width())
    dialog.setGeometry(room.center().x() - width // 2, room.top(), width, room.height())


class Question(QDialog):
    """Asks for a few fields, and closes once `answer` has taken their texts without an error."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        words: str,
        fields: Sequence[Field],
        answer: Callable[..., object],
        *above: QWidget,
        side_by_side: bool = False,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.fields = fields
        self._answer = answer
        self.problem = text(role="error")
        self.problem.setMinimumHeight(34)
        self.ok = button(title, self._try, "primary")
        self.ok.setDefault(True)
        self._buttons = row(None, button("Cancel", self.close, "plain"), self.ok)
        asked = [row(*fields)] if side_by_side else fields
        self._column = column(text(words), *above, *asked, self.problem, self._buttons)
        self.setLayout(self._column)
        self.setMinimumWidth(480)
        self.show()
        self.activateWindow()
        if fields:
            next((each for each in fields if not each.written), fields[0]).edit.setFocus()

    def add_button(self, made: QWidget) -> None:
        self._buttons.insertWidget(0, made)

    def fill_the_screen(self, width: int) -> None:
        """The first part above the fields takes the room."""
        self._column.setStretch(1, 1)
        keep_clear_of_stop(self, width)

    def add_below_the_fields(self, widget: QWidget) -> None:
        self._column.insertWidget(self._column.indexOf(self.problem), widget)
        self.setMinimumHeight(self.sizeHint().height() + widget.sizeHint().height() // 4)

    def show_problem(self, problem: str) -> None:
        self.problem.setText(sentence(plain(problem)))
        self.ok.setEnabled(True)

    def _try(self) -> None:
        try:
            self._take([each.written for each in self.fields])
        except (InputError, OSError) as error:
            self.show_problem(problem_text(error))

    def _take(self, texts: Sequence[str]) -> None:
        self._answer(*texts)
        self.close()


class CorrectionDialog(Question):
    """Corrects what was mistyped in a record, with who did so and why."""

    def __init__(self, parent: QWidget, lab: Lab, record: Path) -> None:
        self._lab = lab
        self._record = record
        summary = read_summary(record)
        entries = entries_of(record)
        others = [key for key in entries if key.startswith(("labels.", "note_"))]
        inputs = [
            *form_of(summary.method).specimen,
            *(Input((key,), label(key.replace("labels.", "label ")), Shape.LINE, False) for key in others),
            Input(("note",), "A new note", Shape.LINE, False),
        ]
        if "outcome" in entries:
            caption = "Outcome, from the specimen"
            inputs.insert(0, Input(("outcome",), caption, Shape.CHOICE, False, choices=SETTLED_AS))
        self.grid = Inputs(lab, inputs, 4)
        self.grid.fill({each.key: entries.get(each.path[-1], "") for each in inputs})
        self._before = self.grid.texts
        who = Field(lab, "Who corrects it")
        why = Field(lab, "Why")
        who.set(lab.operator)
        words = f"Change what was mistyped for {summary.specimen}. The results follow, and the first entry is kept."
        if "outcome" in entries:
            words += " Choose column failure if the specimen has failed, and tripped if it is sound."
        super().__init__(parent, "Correct", words, (who, why), lambda: None, self.grid)
        self._background = Background(self, lambda error: self.show_problem(error.replace(f"{record}: ", "")))
        self.grid.entered.connect(why.edit.setFocus)
        self.grid.control(inputs[0].key).setFocus()
        self.resize(820, self.sizeHint().height())

    @classmethod
    def of(
        cls, parent: QWidget, lab: Lab, record: Path, failed: Callable[[str], object]
    ) -> "CorrectionDialog | None":
        try:
            return cls(parent, lab, record)
        except InputError as error:
            failed(sentence(plain(str(error).removeprefix(f"{record}: "))))
            return None

    def _take(self, texts: Sequence[str]) -> None:
        who, why = texts
        changes = {key: text for key, text in self.grid.texts.items() if text != self._before[key]}
        if not changes:
            raise InputError("nothing has been changed")
        self.ok.setEnabled(False)
        self.problem.setText("Correcting…")
        self._background.run_apart(partial(amend, self._record, changes, by=who, reason=why), self._done)

    def _done(self, summary: Result) -> None:
        self._lab.records_changed.emit()
        self._lab.corrected.emit(summary)
        self.close()
