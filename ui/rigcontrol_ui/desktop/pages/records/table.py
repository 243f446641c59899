"""The table of a lab's records. Sorting and filtering are done on plain lists, which is quick for thousands."""

from collections.abc import Callable, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QAbstractTableModel, QItemSelectionModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QTableView

from rigcontrol.units import System, display_unit
from rigcontrol_lab.records.listing import Listed, series_of, state_of
from rigcontrol_lab.wording import key_name, kind_of, value_text
from rigcontrol_ui.desktop.widgets.basic import style_table

_MAX_RESULTS = 3
_TESTED = 2
_ROWS_FITTED = 30
_PADDING = 12
_Index = QModelIndex | QPersistentModelIndex


class _Column(NamedTuple):
    heading: str
    text: Callable[[Listed], str]
    order: Callable[[Listed], Any]
    numeric: bool = False


def _columns(records: Sequence[Listed], top: Path, system: System) -> list[_Column]:
    def words(heading: str, text: Callable[[Listed], str]) -> _Column:
        return _Column(heading, text, lambda each: text(each).casefold())

    def result(key: str) -> _Column:
        unit = display_unit(found[1], system).symbol if (found := kind_of(key)) else ""
        return _Column(
            "\n".join([*key_name(key).split(" ", 1), f"({unit})"]),
            lambda each: (
                value_text(key, each.values[key], system).rpartition(" ")[0] if key in each.values else ""
            ),
            lambda each: (key in each.values, each.values.get(key, 0.0)),
            numeric=True,
        )

    def outcome(record: Listed) -> str:
        name = state_of(record) or "…"
        return f"{name} ✎" if record.corrected else name

    keys = dict.fromkeys(
        key for place in range(3) for each in records[:200] for key in list(each.values)[place : place + 1]
    )
    return [
        words("Specimen", lambda each: f"{each.specimen} (sim)" if each.simulated else each.specimen),
        words("Series", lambda each: series_of(each, top)),
        _Column("Tested", lambda each: each.start_time[:16].replace("T", " "), attrgetter("start_time")),
        words("Operator", lambda each: each.operator),
        *map(result, list(keys)[:_MAX_RESULTS]),
        words("Outcome", outcome),
    ]


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.records: list[Listed] = []
        self.columns: list[_Column] = []

    def rowCount(self, parent: _Index | None = None) -> int:
        return len(self.records)

    def columnCount(self, parent: _Index | None = None) -> int:
        return len(self.columns)

    def data(self, index: _Index, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        if role == Qt.ItemDataRole.DisplayRole:
            return self.columns[index.column()].text(self.records[index.row()])
        if role == Qt.ItemDataRole.TextAlignmentRole and self.columns[index.column()].numeric:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> object:
        shown = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return self.columns[section].heading if shown and section < len(self.columns) else None


class RecordsTable(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self._model = _Model()
        self.setModel(self._model)
        style_table(self, self.SelectionMode.ExtendedSelection)
        header = self.horizontalHeader()
        header.setSortIndicatorShown(True)
        header.setSortIndicator(_TESTED, Qt.SortOrder.DescendingOrder)
        header.setMinimumSectionSize(44)
        header.sortIndicatorChanged.connect(lambda: self._arrange(self.records, self._model.columns))

    @property
    def records(self) -> list[Listed]:
        return self._model.records

    @property
    def chosen(self) -> list[Listed]:
        selection = self.selectionModel().selection()
        spans = map(selection.at, range(selection.count()))
        rows = {row for each in spans for row in range(each.top(), each.bottom() + 1)}
        return [self.records[row] for row in sorted(rows)]

    def present(self, records: Sequence[Listed], top: Path, system: System) -> None:
        self._arrange(records, _columns(records, top, system))
        # Qt's own fitting asks the model for every role of every cell, and a stop would wait for that.
        width = self.fontMetrics().horizontalAdvance
        header = self.horizontalHeader()
        for place, each in enumerate(self._model.columns):
            widest = max(map(width, set(map(each.text, self.records[:_ROWS_FITTED]))), default=0)
            self.setColumnWidth(place, max(widest + _PADDING, header.sectionSizeHint(place)))

    def _arrange(self, records: Sequence[Listed], columns: list[_Column]) -> None:
        """Sorts the records into the table, and keeps the selection."""
        header = self.horizontalHeader()
        model = self._model
        chosen = {each.path for each in self.chosen}
        order = columns[min(header.sortIndicatorSection(), len(columns) - 1)].order
        backward = header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        model.beginResetModel()
        model.records = sorted(records, key=order, reverse=backward)
        model.columns = columns
        model.endResetModel()
        if len(chosen) == len(records) > 1 and chosen == {each.path for each in records}:
            self.selectAll()
            return
        selection = self.selectionModel().selection()
        for row, each in enumerate(model.records if chosen else ()):
            if each.path in chosen:
                selection.select(model.index(row, 0), model.index(row, len(columns) - 1))
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.Select)
