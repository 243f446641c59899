"""A custom method's steps as a table, over a preview of what they ask of the rig."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from rigcontrol.units import QuantityKind
from rigcontrol_lab import InputError
from rigcontrol_lab.series.specimens import Test
from rigcontrol_lab.series.steps import COLUMNS, COLUMNS_OF, cells_of, demands_of, step_of
from rigcontrol_lab.support import JsonObject
from rigcontrol_lab.wording import label
from rigcontrol_lab.wording.colours import SERIES
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import OneLineLabel, button, column, row
from rigcontrol_ui.desktop.widgets.plots import Plot

_NOT_USED = "–"


class StepTable(QWidget):
    changed = Signal()

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        # Each row keeps the step that it came from, for what the table has no column for.
        self._sources: list[Mapping[str, Any]] = []
        self.table = QTableWidget(0, 1 + len(COLUMNS))
        self.table.setHorizontalHeaderLabels(["Action", *(heading for heading, _ in COLUMNS.values())])
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setMinimumSectionSize(64)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        self.add = button("Add a step", lambda: self._insert(len(self._sources), "ramp", {}, {}))
        self.remove = button("Remove", self._remove)
        self._hint = OneLineLabel("faint")
        self.plots = {False: Plot(lab), True: Plot(lab)}
        moves = button("Move up", lambda: self._move(-1)), button("Move down", lambda: self._move(1))
        buttons = row(self.add, self.remove, *moves, None)
        self.setLayout(
            column(
                self.table, self._hint, buttons, row(*self.plots.values()), stretch=[1, 0, 0, 1], margins=0
            )
        )
        self.table.itemChanged.connect(self.changed)
        self.table.currentCellChanged.connect(self._give_an_example)

    def fill(self, steps: Sequence[Mapping[str, Any]]) -> None:
        self.table.setRowCount(0)
        self._sources = []
        for place, step in enumerate(steps or [{"action": "ramp"}]):
            self._insert(place, str(step.get("action", "ramp")).lower(), cells_of(step), step)

    def written(self) -> list[JsonObject]:
        steps = []
        for place, source in enumerate(self._sources):
            try:
                steps.append(step_of(self.action(place).currentData(), self._cells(place), source))
            except InputError as error:
                raise InputError(f"Step {place + 1}: {error}.") from None
        return steps

    def action(self, place: int) -> QComboBox:
        box = self.table.cellWidget(place, 0)
        assert isinstance(box, QComboBox)
        return box

    def cell(self, place: int, name: str) -> QTableWidgetItem:
        item = self.table.item(place, 1 + list(COLUMNS).index(name))
        assert item is not None
        return item

    def draw(self, test: Test | None) -> None:
        demands = demands_of(test) if test else []
        for in_stroke, plot in self.plots.items():
            name, kind = ("stroke", QuantityKind.LENGTH) if in_stroke else ("load", QuantityKind.FORCE)
            plot.begin("time", QuantityKind.TIME, name, kind)
            of_this_kind = [each for each in demands if each.in_stroke == in_stroke]
            plot.setHidden(not of_this_kind and (in_stroke or bool(demands)))
            for demand, colour in zip(of_this_kind, ("", *SERIES[1:]), strict=False):
                plot.draw(plot.line(colour, label(demand.axis), width=2), demand.times, demand.levels)
                plot.make_room(
                    [max(each.times[-1] for each in demands) / 1.1], demand.levels[demand.is_drawn]
                )

    def _cells(self, place: int) -> dict[str, str]:
        texts = {name: self.cell(place, name).text() for name in COLUMNS}
        return {name: "" if words == _NOT_USED else words for name, words in texts.items()}

    def _insert(self, place: int, action: str, cells: Mapping[str, str], source: Mapping[str, Any]) -> None:
        self._sources.insert(place, source)
        self.table.insertRow(place)
        box = QComboBox()
        for name in COLUMNS_OF:
            box.addItem(label(name), name)
        box.setCurrentIndex(max(0, box.findData(action)))
        box.currentIndexChanged.connect(self._follow_the_actions)
        self.table.setCellWidget(place, 0, box)
        for at, name in enumerate(COLUMNS, start=1):
            self.table.setItem(place, at, QTableWidgetItem(cells.get(name, "")))
        self._follow_the_actions()

    def _follow_the_actions(self) -> None:
        """A cell that its row's action does not use cannot be typed in."""
        for place in range(len(self._sources)):
            for name, words in self._cells(place).items():
                is_used = name in COLUMNS_OF[self.action(place).currentData()]
                item = self.cell(place, name)
                item.setText(words if is_used else _NOT_USED)
                item.setFlags(QTableWidgetItem().flags() if is_used else Qt.ItemFlag.NoItemFlags)
        self.changed.emit()

    def _remove(self) -> None:
        if (place := self.table.currentRow()) >= 0:
            del self._sources[place]
            self.table.removeRow(place)
            self.changed.emit()

    def _move(self, way: int) -> None:
        place = self.table.currentRow()
        if place >= 0 and 0 <= place + way < len(self._sources):
            step = self.action(place).currentData(), self._cells(place), self._sources[place]
            self._remove()
            self._insert(place + way, *step)
            self.table.setCurrentCell(place + way, 0)

    def _give_an_example(self, place: int, at: int) -> None:
        self._hint.say(f"For example: {list(COLUMNS.values())[at - 1][1]}" if at > 0 else "")
