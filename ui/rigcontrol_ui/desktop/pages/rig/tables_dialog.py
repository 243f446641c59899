"""Edits the rig's channels, limits and reference standards, and the lab's grades. Each change is shown and logged."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QTabWidget, QWidget

from rigcontrol_lab import InputError
from rigcontrol_lab.rig.changing import read_log
from rigcontrol_lab.tables import TABLES, RigTables, Rows, Table, named_rows
from rigcontrol_lab.wording import day_and_time
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import TableView, button, column, panel, row, text
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.field import Field

_WORDS = "Click a cell and type, with the unit. Nothing changes until you save, and the old file is kept."


class EditedTable(QTableWidget):
    """Edits one table, with each row's name in its first column."""

    def __init__(self, table: Table, rows: Rows) -> None:
        super().__init__(0, 1 + len(table.headings))
        self.table = table
        self.setHorizontalHeaderLabels(["Name", *table.headings.values()])
        self.verticalHeader().hide()
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setMinimumSectionSize(70)
        self.horizontalHeader().setStretchLastSection(True)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setEditTriggers(self.EditTrigger.AllEditTriggers)
        for name, cells in rows.items():
            self.add_row([name, *cells.values()])

    @property
    def rows(self) -> Rows:
        texts = [
            [item.text() if (item := self.item(place, at)) else "" for at in range(self.columnCount())]
            for place in range(self.rowCount())
        ]
        keys = self.table.headings
        return named_rows(self.table, [(name, dict(zip(keys, cells, strict=True))) for name, *cells in texts])

    def add_row(self, cells: Sequence[str] = ()) -> None:
        self.insertRow(place := self.rowCount())
        is_fixed = [not self.table.takes_new_rows, *(key in self.table.fixed for key in self.table.headings)]
        for at, fixed in enumerate(is_fixed):
            self.setItem(place, at, item := QTableWidgetItem(cells[at] if cells else ""))
            if fixed:
                item.setFlags(Qt.ItemFlag.ItemIsEnabled)
        if not cells:
            self.setCurrentCell(place, 0)

    def remove_row(self) -> None:
        self.removeRow(self.currentRow())


class TablesDialog(Question):
    def __init__(
        self, parent: QWidget, lab: Lab, obstacle: Callable[[], str | None], saved: Callable[[], object]
    ) -> None:
        self._obstacle = obstacle
        self._saved = saved
        self._tables = RigTables(lab.rig)
        self.editors = {
            table.section: EditedTable(table, self._tables.rows[table.section]) for table in TABLES
        }
        self.tabs = QTabWidget()
        for editor in self.editors.values():
            about = row(text(editor.table.about, "faint"), stretch=[1])
            if editor.table.takes_new_rows:
                about.addWidget(button("Add a row", editor.add_row))
                about.addWidget(button("Remove the row", editor.remove_row))
            self.tabs.addTab(panel(column(editor, about)), editor.table.title)
        self.log = TableView("When", "Who", "What", "Old", "New", "Why")
        logged = reversed(read_log(self._tables.lab))
        self.log.fill(
            [
                (day_and_time(each.time), each.by, each.what, each.old, each.new, each.reason)
                for each in logged
            ]
        )
        self.tabs.addTab(self.log, "Log of changes")
        self.changes = TableView("To be changed", "Old", "New")
        self.changes.setFixedHeight(96)
        fields = Field(lab, "Who changes it"), Field(lab, "Why")
        super().__init__(
            parent,
            "Save the changes",
            _WORDS,
            fields,
            lambda: None,
            self.tabs,
            self.changes,
            side_by_side=True,
        )
        self.setWindowTitle("Channels, limits, standards and grades")
        for editor in self.editors.values():
            editor.itemChanged.connect(partial(self._attempt, self._show_changes))
            editor.model().rowsRemoved.connect(partial(self._attempt, self._show_changes))
        self.fill_the_screen(1100)

    @property
    def _edited(self) -> dict[str, Rows]:
        return {section: editor.rows for section, editor in self.editors.items()}

    def _attempt(self, work: Callable[[], object], *of_the_signal: object) -> None:
        self.problem.clear()
        try:
            work()
        except InputError as error:
            self.show_problem(str(error))

    def _show_changes(self) -> None:
        self.changes.fill([])
        changes = self._tables.changes(self._edited)
        self.changes.fill([(each.what, each.old or "none", each.new or "none") for each in changes])

    def _take(self, texts: Sequence[str]) -> None:
        if obstacle := self._obstacle():
            raise InputError(obstacle)
        self._tables.save(self._edited, *texts)
        self._saved()
        self.close()
