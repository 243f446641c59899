"""Opens, saves and duplicates the lab's saved methods."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QWidget

from rigcontrol_lab.series.saved_methods import save_method, saved_methods
from rigcontrol_lab.support import JsonObject
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import button, column, row, text
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.field import Field


class SavedMethods(QWidget):
    opened = Signal(object)

    def __init__(self, lab: Lab, settings: Callable[[], JsonObject]) -> None:
        """`settings` returns what the form now holds, or refuses it."""
        super().__init__()
        self._lab = lab
        self._settings = settings
        self.names = QComboBox(placeholderText="Choose one to open")
        self.names.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.save = button("Save…", lambda: self._ask(self.names.currentText(), self.names.currentData()))
        self.duplicate = button("Duplicate…", lambda: self._ask(f"{self.names.currentText()} copy", None))
        line = row(self.names, self.save.make_compact(), self.duplicate.make_compact(), stretch=[1])
        self.setLayout(column(text("Saved methods", "faint"), line, margins=0, spacing=1))
        self.names.activated.connect(lambda: self.opened.emit(self.names.currentData()))
        self.names.currentIndexChanged.connect(lambda place: self.duplicate.setEnabled(place >= 0))

    def begin(self, may_open: bool) -> None:
        self.names.setEnabled(may_open)
        # Without a lab there is no folder to keep them in.
        self.setHidden(self._lab.rig.path is None)
        self._list(None)

    def _list(self, chosen: Path | None) -> None:
        found = saved_methods(self._lab.home)
        self.names.clear()
        for name, path in found.items():
            self.names.addItem(name, path)
        self.names.setCurrentIndex(list(found.values()).index(chosen) if chosen else -1)
        self.duplicate.setEnabled(chosen is not None)

    def _ask(self, usual: str, opened: Path | None) -> None:
        name = Field(self._lab, "Its name")
        name.set(usual)

        def save(typed: str) -> None:
            self._list(save_method(self._lab.home, typed, self._settings(), opened))

        words = "The method and its settings are kept in this lab, for any later series."
        self.dialog = Question(self, "Save the method", words, [name], save)
