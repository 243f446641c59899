"""The one dialog that imports a measured joint, a sheet of specimens or calibration points."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QDialog, QLineEdit, QTableWidget, QTableWidgetItem, QWidget

from rigcontrol.units import QuantityKind, short
from rigcontrol_lab import InputError
from rigcontrol_lab.importing.layouts import LABELS, file_of, remember, remembered, split_name, with_layout
from rigcontrol_lab.importing.preview import MEANINGS, Preview, Purpose, preview
from rigcontrol_lab.wording import label, problem_text, sentence
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import (
    TableView,
    button,
    choice,
    choose_file,
    column,
    refill,
    row,
    scrolling,
    text,
)
from rigcontrol_ui.desktop.widgets.dialogs import keep_clear_of_stop
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.plots import Plot

_FILES = (
    "Tables and exports (*.csv *.tsv *.txt *.dat *.lvm *.asc *.tra *.raw *.xls* *.ods *.tdms);;All files (*)"
)
_TITLES = {
    Purpose.CURVE: "Import a measured joint",
    Purpose.SHEET: "Import a sheet of specimens",
    Purpose.POINTS: "Import calibration points",
}
# The first two rows of the table hold the choices over each column.
_MEANING_ROW, _UNIT_ROW, _FIRST_ROW = range(3)


def import_file(
    parent: QWidget,
    lab: Lab,
    purpose: Purpose,
    then: Callable[[Path], object],
    settings: Mapping[str, Any] | None = None,
) -> None:
    """Asks for a file, and gives `then` its name with the layout that was chosen for it."""
    choose_file(
        parent,
        _TITLES[purpose],
        lab.home,
        _FILES,
        lambda path: ImportDialog(parent, lab, path, purpose, then, settings),
    )


class ImportDialog(QDialog):
    """Shows the file's rows with a meaning and a unit over each column, and what they give."""

    def __init__(
        self,
        parent: QWidget,
        lab: Lab,
        name: Path,
        purpose: Purpose,
        then: Callable[[Path], object],
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"{_TITLES[purpose]}: {file_of(name).name}")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._lab = lab
        self._purpose = purpose
        self._then = then
        self._settings = settings
        self._file, layout = split_name(name)
        self._tab = layout.tab
        # These stay empty for as long as the program's own choice is good enough.
        self._columns = dict(layout.columns)
        self._may_recall = not self._columns
        self._recalled = False
        self._asked = 0
        self.found = Preview()
        self.meanings: list[QComboBox] = []
        self.units: list[QLineEdit] = []
        self.tab = choice((), self._turn)
        self._tab_caption = text("Tab", "faint", wrap=False)
        self.rows = Field(lab, "Rows of data", hint="all, or such as 5-80")
        self.rows.set(layout.rows or "")
        self.rows.edit.editingFinished.connect(self._rows_edited)
        self.table = QTableWidget()
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.horizontalHeader().setDefaultSectionSize(130)
        self.plot = Plot(lab, mouse=True)
        self.specimens = TableView()
        self.notes = text()
        self.problem = text(role="error")
        self.ok = button("Import", self._accept, "primary")
        self.ok.setAutoDefault(False)
        self._background = Background(self, self.problem.setText)
        result = self.specimens if purpose is Purpose.SHEET else self.plot
        top = row(column(self._tab_caption, self.tab, None, spacing=1), self.rows, None)
        bottom = row(result, scrolling(column(self.problem, self.notes, None)), stretch=[3, 2])
        buttons = row(None, button("Cancel", self.close, "plain"), self.ok)
        self.setLayout(column(top, self.table, bottom, buttons, stretch=[0, 1, 1]))
        self.show()
        keep_clear_of_stop(self, 1000)
        self._read()

    @property
    def name(self) -> Path:
        return with_layout(self._file, self._tab, self.rows.written, self._columns)

    def _turn(self) -> None:
        self._tab = self.tab.currentText()
        self._columns = {}
        self._may_recall = True
        self._read()

    def _rows_edited(self) -> None:
        """A mere change of focus must not read again, since that would swallow the click on Import."""
        if self.rows.edit.isModified():
            self.rows.edit.setModified(False)
            self._read()

    def _read(self) -> None:
        self._asked += 1
        self.ok.setEnabled(False)
        work = partial(preview, self.name, self._purpose, self._settings)
        self._background.run(work, partial(self._show, self._asked))

    def _show(self, asked: int, found: Preview) -> None:
        if asked != self._asked:
            return
        if self._may_recall and self._recall(found):
            return
        same_table = self.meanings and (found.tab, found.rows) == (self.found.tab, self.found.rows)
        self.found = found
        refill(self.tab, found.tabs, found.tab or "")
        for each in (self.tab, self._tab_caption):
            each.setHidden(not found.tabs)
        if not same_table:
            self._show_rows()
        self._show_choices()
        self._show_result()
        lines = ["The columns are as the lab last chose them for these headings."] if self._recalled else []
        self.notes.setText("\n\n".join([*lines, *found.notes]))
        self.problem.setText("\n".join(map(sentence, found.problem.splitlines()[:8])))
        self.ok.setEnabled(not found.problem)
        if found.problem and found.tabs[1:] and self._tab is None and found.tab:
            self._tab = found.tab  # The tab in view counts as chosen, once the person can see which it is.
            self._read()

    def _recall(self, found: Preview) -> bool:
        self._may_recall = False
        try:
            columns = remembered(self._lab.home, self._purpose, found.headings)
        except InputError:  # Importing says what is wrong with the lab's file, if it has to be written.
            columns = None
        self._recalled = bool(columns)
        if columns:
            self._columns = dict(columns)
            self._read()
        return self._recalled

    def _show_rows(self) -> None:
        found = self.found
        table = self.table
        table.clear()
        table.setColumnCount(len(found.headings))
        table.setRowCount(_FIRST_ROW + len(found.rows))
        table.setVerticalHeaderLabels(["Meaning", "Unit", *(str(number) for number, _ in found.rows)])
        for at, (_, cells) in enumerate(found.rows, start=_FIRST_ROW):
            for place, cell in enumerate(cells):
                table.setItem(at, place, QTableWidgetItem(cell))
        self.meanings = []
        self.units = []
        for place in range(len(found.headings)):
            box = QComboBox()
            box.addItem("Only a label" if self._purpose is Purpose.SHEET else "Not used", "")
            for meaning in MEANINGS[self._purpose]:
                box.addItem(label(meaning), meaning)
            box.activated.connect(lambda _, place=place: self.choose(place))
            unit = QLineEdit(placeholderText="as in the file")
            unit.editingFinished.connect(partial(self._unit_edited, place))
            table.setCellWidget(_MEANING_ROW, place, box)
            table.setCellWidget(_UNIT_ROW, place, unit)
            self.meanings.append(box)
            self.units.append(unit)

    def _show_choices(self) -> None:
        """While the file is refused, the choices stay as the person made them."""
        if self.found.columns:
            at_place = {
                heading.position: (meaning, heading.unit) for meaning, heading in self.found.columns.items()
            }
            for place, (box, unit) in enumerate(zip(self.meanings, self.units, strict=True)):
                meaning, symbol = at_place.get(place, ("", ""))
                box.setCurrentIndex(box.findData(meaning))
                unit.setText(symbol)

    def _unit_edited(self, place: int) -> None:
        if self.units[place].isModified():
            self.units[place].setModified(False)
            self.choose(place)

    def choose(self, changed: int) -> None:
        """Takes up the choices over the columns, of which one has just been changed."""
        chosen = self.meanings[changed].currentData()
        self._columns = {}
        labels = []
        for place, (box, unit) in enumerate(zip(self.meanings, self.units, strict=True)):
            if place != changed and chosen and box.currentData() == chosen:
                box.setCurrentIndex(0)
            if meaning := box.currentData():
                symbol = unit.text().strip()
                self._columns[meaning] = f"{place + 1} ({symbol})" if symbol else str(place + 1)
            elif self.found.columns or place == changed:
                labels.append(str(place + 1))
        if self._purpose is Purpose.SHEET and labels:
            self._columns[LABELS] = ",".join(labels)
        self._recalled = False
        self._read()

    def _show_result(self) -> None:
        found = self.found
        if self._purpose is Purpose.SHEET:
            self.specimens.setColumnCount(len(found.columns))
            self.specimens.setHorizontalHeaderLabels([label(each) for each in found.columns])
            self.specimens.fill([[self._shown(value) for value in each.values()] for each in found.specimens])
            return
        if self._purpose is Purpose.CURVE:
            self.plot.begin("deflection", QuantityKind.LENGTH, "force", QuantityKind.FORCE)
        else:
            self.plot.begin_plain(*found.axes)
        self.plot.draw_readings(found.readings)
        if found.line is not None:
            name = "Curve" if self._purpose is Purpose.CURVE else "Straight line"
            self.plot.draw(self.plot.line(name=name, width=2), *found.line)

    def _shown(self, value: str | tuple[float, QuantityKind]) -> str:
        return value if isinstance(value, str) else short(*value, self._lab.system)

    def _accept(self) -> None:
        try:
            if self._columns and self._lab.rig.path:
                remember(self._lab.home, self._purpose, self.found.headings, self._columns)
        except (InputError, OSError) as error:
            self.problem.setText(problem_text(error))
            return
        self._then(self.name)
        self.close()
