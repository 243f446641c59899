"""Lists the other webs that share a brace, or draws them from a sheet of boards."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from rigcontrol.units import QuantityKind
from rigcontrol_lab.support import JsonObject
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import button, choose_file, column, panel, row, text
from rigcontrol_ui.desktop.widgets.field import Field

_OF_A_DRAW = ("neighbours_from", "webs", "seed")
_SHEETS = "Sheets (*.csv *.tsv *.txt *.xlsx)"


class NeighbourRow(QWidget):
    """Takes one web's bow and modulus. Whatever else a test file said of it stays."""

    def __init__(self, lab: Lab, written: Mapping[str, Any]) -> None:
        super().__init__()
        self._written = written
        self.fields = {
            "bow": Field(lab, "Bow", QuantityKind.LENGTH, "minus if against"),
            "modulus": Field(lab, "Modulus", QuantityKind.STRESS, "the specimen's"),
        }
        for key, field in self.fields.items():
            field.set(str(written.get(key, "")))
        self.setLayout(row(*self.fields.values(), margins=0))

    @property
    def written(self) -> JsonObject:
        kept = {key: value for key, value in self._written.items() if key not in self.fields}
        return kept | {key: field.written for key, field in self.fields.items() if field.written}


class Neighbours(QWidget):
    """Edits the neighbouring webs of one brace."""

    changed = Signal()

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self.rows: list[NeighbourRow] = []
        self._draw: JsonObject = {}
        self._list = column(margins=0)
        self._about = text(role="faint")
        self.webs = Field(lab, "Webs that share the brace")
        self.add = button("Add", lambda: self._add({}))
        self.remove = button("Remove", self._remove)
        self._sheet = button(
            "Draw…", lambda: choose_file(self, "A sheet of boards", lab.home, _SHEETS, self.draw_from)
        )
        buttons = row(self.add, self.remove, self._sheet)
        title = text("Simulated neighbouring webs", "faint")
        self.setLayout(column(title, panel(self._list), self._about, self.webs, buttons, margins=0))
        self.webs.edit.textChanged.connect(lambda: self.changed.emit())
        self._show()

    def fill(self, brace: Mapping[str, Any]) -> None:
        while self.rows:
            self._remove()
        self._draw = {key: brace[key] for key in _OF_A_DRAW if key in brace}
        self.webs.set(str(self._draw.pop("webs", "")))
        for each in brace.get("neighbours", ()):
            self._add(each, keep_the_draw=True)
        self._show()

    def draw_from(self, sheet: Path) -> None:
        self.fill({"neighbours_from": str(sheet.absolute())})

    def written(self, nailed: bool) -> JsonObject:
        """A `nailed` brace says itself how many webs share it."""
        if self._draw:
            return self._draw | ({} if nailed or not self.webs.written else {"webs": self.webs.written})
        return {"neighbours": [each.written for each in self.rows]} if self.rows else {}

    def ask_for_the_webs(self, needed: bool) -> None:
        self.webs.setHidden(not (needed and self._draw))

    def _add(self, written: Mapping[str, Any], keep_the_draw: bool = False) -> None:
        self._draw = self._draw if keep_the_draw else {}
        self.rows.append(new := NeighbourRow(self._lab, written))
        self._list.addWidget(new)
        for field in new.fields.values():
            field.edit.textChanged.connect(lambda: self.changed.emit())
        self._show()

    def _remove(self) -> None:
        self._draw = {}
        if self.rows:
            (gone := self.rows.pop()).hide()
            gone.deleteLater()
        self._show()

    def _show(self) -> None:
        sheet = self._draw.get("neighbours_from")
        self._about.setText(f"They are drawn at random from {Path(sheet).name}." if sheet else "")
        self._about.setHidden(not sheet)
        self.remove.setEnabled(bool(self.rows or sheet))
        self.changed.emit()
