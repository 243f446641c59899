"""A field that takes a quantity in any unit, and shows what is wrong with it."""

from PySide6.QtCore import QEvent, QObject, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol_lab import InputError
from rigcontrol_lab.rig.files import open_instrument
from rigcontrol_lab.series.specimens import parse_quantity, split_quantity
from rigcontrol_lab.wording import sentence
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import OneLineLabel, button, column, row, text


class Field(QWidget):
    """Takes a text or a quantity, in which a bare number has the unit that the caption shows."""

    focused = Signal()
    failed = Signal(str)

    def __init__(
        self,
        lab: Lab,
        caption: str,
        kind: QuantityKind | None = None,
        hint: str = "",
        us_unit: str = "",
        explains: bool = False,
    ) -> None:
        """If it `explains`, it keeps a line below it for what is wrong."""
        super().__init__()
        self._lab = lab
        self.caption = caption
        self._kind = kind
        self._us_unit = us_unit
        self._unit = ""
        self._suggested: dict[System, str] = {}
        self.edit = QLineEdit(placeholderText=hint)
        self.edit.setAccessibleName(caption)
        self.edit.installEventFilter(self)
        self._label = text(role="faint", wrap=False)
        self._label.setMinimumWidth(1)
        self.line = row(self.edit)
        self.problem = OneLineLabel("error")
        self.setLayout(column(self._label, self.line, self.problem, None, margins=0, spacing=1))
        self.problem.setVisible(explains)
        self.problem.setFixedHeight(14)
        self.edit.textEdited.connect(lambda: self.mark(""))
        lab.look_changed.connect(self._follow_units)
        self._follow_units()

    @property
    def written(self) -> str:
        typed = self.edit.text().strip()
        number, unit = split_quantity(typed)
        return f"{typed} {self._unit}" if self._kind and number and not unit else typed

    def set(self, words: str) -> None:
        self.edit.setText(words)
        self.edit.setCursorPosition(0)
        self.mark("")

    def suggest(self, us: str, si: str) -> None:
        """Fills it in. Until someone changes it, it follows the lab's units."""
        self._suggested = {System.US: us, System.SI: si}
        self.set(self._suggested[self._lab.system])

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.FocusIn:
            self.focused.emit()
        return False

    def value(self, kind: QuantityKind) -> float | None:
        """Returns the value in SI, or None if the field is empty."""
        return parse_quantity(self.written, kind).value if self.written else None

    def positive(self) -> float | None:
        """Returns the value in SI. If that is not above zero, the field is marked and `failed` says why."""
        assert self._kind is not None
        try:
            if (value := self.value(self._kind)) is not None and value <= 0:
                raise InputError("must be above zero")
        except InputError as error:
            self.mark("invalid")
            self.failed.emit(f"{self.caption}: {error}.")
            return None
        self.mark("")
        return value

    def mark(self, mark: str, why: str = "") -> None:
        sign = "⚠" if mark == "doubtful" else "✗"
        self.problem.say(f"{sign} {sentence(why.removeprefix(f'{self.caption}: '))}" if why else "")
        if mark != (self.edit.property("mark") or ""):
            self.edit.setProperty("mark", mark)
            self.edit.style().polish(self.edit)

    def offer_instrument(self, preferred: str) -> None:
        """Adds a button that reads the instrument of this name, or else the first that measures the same."""
        background = Background(self, self.failed.emit)
        lab = self._lab
        kind = self._kind
        assert kind is not None

        def measure() -> str:
            names = lab.instruments(kind)
            with open_instrument(lab.rig, preferred if preferred in names else names[0]) as instrument:
                return instrument.read().text

        self.read = button("Read", lambda: background.run(measure, self.set)).make_compact()
        self.read.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.read.setToolTip(f"Take it from the {preferred}")
        self.line.addWidget(self.read)
        lab.rig_changed.connect(self._offer)
        self._offer()

    def _offer(self) -> None:
        self.read.setHidden(not (self._kind and self._lab.instruments(self._kind)))

    def _follow_units(self) -> None:
        # What was typed keeps the unit that it was typed in.
        untouched = self.written in self._suggested.values()
        self.edit.setText(self._suggested[self._lab.system] if untouched else self.written)
        if self._kind:
            us = self._us_unit if self._lab.system is System.US else ""
            self._unit = us or display_unit(self._kind, self._lab.system).symbol
        self._label.setText(f"{self.caption} ({self._unit})" if self._unit else self.caption)
