"""A grid of fields, made from a method's own inputs."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFontDatabase, QKeyEvent
from PySide6.QtWidgets import QComboBox, QGridLayout, QPlainTextEdit, QWidget

from rigcontrol.units import short
from rigcontrol_lab.records.corrections import FAILURE_MODES
from rigcontrol_lab.series.forms import Input, Shape
from rigcontrol_lab.series.specimens import grade_names
from rigcontrol_lab.wording import label
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import column, panel, text
from rigcontrol_ui.desktop.widgets.field import Field

_INSTRUMENTS = {"specimen.depth": "caliper", "specimen.thickness": "caliper", "specimen.weight": "balance"}


class Inputs(QWidget):
    """Edits a method's inputs as texts by key, where an empty text stands for the default."""

    edited = Signal()
    entered = Signal()

    def __init__(self, lab: Lab, inputs: Sequence[Input], columns: int) -> None:
        super().__init__()
        self._lab = lab
        self.inputs = inputs
        self.fields: dict[str, Field] = {}
        self.boxes: dict[str, QComboBox] = {}
        self.editors: dict[str, QPlainTextEdit] = {}
        grid = QGridLayout(self)
        place = 0
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(0)
        for each in sorted(inputs, key=lambda each: each.shape is Shape.NESTED):
            span = columns if each.shape is Shape.NESTED else 1
            place += -place % span
            grid.addWidget(self._cell(each), *divmod(place, columns), 1, span)
            place += span
        for at in range(columns):
            grid.setColumnStretch(at, 1)
        lab.look_changed.connect(self._show_defaults)
        self._show_defaults()

    def _suggested(self, key: str) -> list[str]:
        if key == "specimen.grade":
            return grade_names(self._lab.home)
        return list(FAILURE_MODES) if key == "failure.mode" else []

    @property
    def texts(self) -> dict[str, str]:
        texts = {key: field.written for key, field in self.fields.items()}
        for key, box in self.boxes.items():
            texts[key] = box.currentText() if box.isEditable() else box.currentData()
        return texts | {key: editor.toPlainText() for key, editor in self.editors.items()}

    def control(self, key: str) -> QWidget:
        return self.fields[key].edit if key in self.fields else self.boxes.get(key) or self.editors[key]

    def fill(self, texts: Mapping[str, str]) -> None:
        for key, field in self.fields.items():
            field.set(texts.get(key, ""))
        for key, box in self.boxes.items():
            if box.isEditable():
                box.setCurrentText(texts.get(key, ""))
            else:
                word = "_".join(texts.get(key, "").replace("-", " ").split())
                box.setCurrentIndex(max(0, box.findData(word, flags=Qt.MatchFlag.MatchFixedString)))
        for key, editor in self.editors.items():
            editor.setPlainText(texts.get(key, ""))

    def mark(self, problems: Mapping[str, str], doubts: Mapping[str, str] | None = None) -> None:
        """Shows what is wrong or doubtful below each field, by its key."""
        for key, field in self.fields.items():
            doubt = (doubts or {}).get(key, "")
            field.mark(
                "invalid" if key in problems else "doubtful" if doubt else "", problems.get(key, doubt)
            )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            event.ignore()
        elif not event.isAutoRepeat():
            self.entered.emit()

    def _cell(self, each: Input) -> QWidget:
        control: QWidget
        if each.shape is Shape.NESTED:
            control = self.editors[each.key] = editor = QPlainTextEdit(tabChangesFocus=True)
            editor.setPlaceholderText(f"As a test file has them, beginning with [[{each.path[-1]}]]")
            editor.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
            editor.setMinimumHeight(180)
            editor.textChanged.connect(self.edited)
        elif each.shape in (Shape.LINE, Shape.LIST) and not self._suggested(each.key):
            us_unit = "ft" if each.key == "specimen.length" else ""
            field = self.fields[each.key] = Field(
                self._lab, each.caption, each.kind, us_unit=us_unit, explains=True
            )
            field.edit.textChanged.connect(self.edited)
            if each.key in _INSTRUMENTS:
                field.offer_instrument(_INSTRUMENTS[each.key])
            return field
        else:
            suggested = self._suggested(each.key)
            control = self.boxes[each.key] = box = QComboBox(editable=bool(suggested))
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            box.addItems(suggested)
            words = () if box.isEditable() else each.choices or ("yes", "no")
            usual = ("yes" if each.default else "no") if isinstance(each.default, bool) else each.default
            if words and usual not in words:
                box.addItem("Not noted", "")
            for word in sorted(words, key=lambda word: word != usual):
                box.addItem(label(word), "" if word == usual else word)
            box.currentTextChanged.connect(self.edited)
        control.setAccessibleName(each.caption)
        return panel(column(text(each.caption, "faint", wrap=False), control, None, spacing=1))

    def _show_defaults(self) -> None:
        for each in self.inputs:
            if (field := self.fields.get(each.key)) and not each.required:
                usual = "optional" if each.default is None else str(each.default)
                if each.kind and isinstance(each.default, float):
                    usual = short(each.default, each.kind, self._lab.system)
                field.edit.setPlaceholderText(each.hint or usual)
