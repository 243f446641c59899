"""Chooses the files of a measured joint, and their columns."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from rigcontrol_lab.series.specimens import MeasuredCurve, columns_of, read_curve
from rigcontrol_lab.support import JsonObject
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import button, choice, choose_file, column, refill, row, say, text

_BY_ITSELF = "As the file says"
_HOW_TO_CHOOSE = ". Choose the column, or type its number with a unit, as in 2 (mm)."
_KINDS = "Exports and tables (*.csv *.tsv *.txt *.dat *.lvm *.asc *.tra *.xlsx);;All files (*)"


class JointFiles(QWidget):
    """Reads a joint's files in the background, and signals `changed` when it has their curve or a problem."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.paths: list[Path] = []
        self.measured: MeasuredCurve | None = None
        self.problem = "Open a testing machine's export, or a table."
        self._asked = 0
        self._background = Background(self, self._refused)
        self._names = text()
        self.columns = {name: choice([_BY_ITSELF], self._read) for name in ("deflection", "force")}
        self._add = button("Add a replicate…", partial(self._choose, keep=True))
        self._add.setEnabled(False)
        grid = QGridLayout()
        for place, (name, box) in enumerate(self.columns.items()):
            box.setEditable(True)  # For a unit that the file does not state.
            box.setInsertPolicy(box.InsertPolicy.InsertAtBottom)
            box.setSizeAdjustPolicy(box.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            grid.addWidget(text(f"{name.capitalize()} column", wrap=False), place, 0)
            grid.addWidget(box, place, 1)
        grid.setColumnStretch(1, 1)
        buttons = row(button("Open…", partial(self._choose, keep=False)), self._add)
        self.setLayout(column(buttons, self._names, grid, margins=0))
        say(self._names, None)

    @property
    def written(self) -> JsonObject:
        """Returns the files and their columns as a test file's [brace] would have them."""
        names = [str(path) for path in self.paths]
        chosen = {name: box.currentText() for name, box in self.columns.items()}
        return {"table": names if len(names) > 1 else names[0]} | {
            name: each.partition(": ")[0] for name, each in chosen.items() if each not in ("", _BY_ITSELF)
        }

    def fill(self, brace: Mapping[str, Any]) -> None:
        *others, last = [brace["table"]] if isinstance(brace["table"], str) else brace["table"]
        self._offer([])
        for name, box in self.columns.items():
            box.setCurrentText(str(brace.get(name, _BY_ITSELF)))
        self.paths = [Path(name) for name in others]
        self.open(Path(last), keep=True)

    def open(self, path: Path, keep: bool = False) -> None:
        self.paths = [*self.paths, path.absolute()] if keep else [path.absolute()]
        say(self._names, ", ".join(each.name for each in self.paths))
        self._add.setEnabled(True)
        if not keep:
            self._offer([])
            self._background.run(partial(columns_of, path), self._offer)
        self._read()

    def _choose(self, keep: bool) -> None:
        start = self.paths[-1].parent if self.paths else Path()
        choose_file(self, "A measured joint", start, _KINDS, partial(self.open, keep=keep))

    def _offer(self, columns: Sequence[str]) -> None:
        for box in self.columns.values():
            refill(box, [_BY_ITSELF, *columns], _BY_ITSELF)

    def _read(self) -> None:
        if self.paths:
            self._asked += 1
            self._refused("Reading…")
            work = partial(read_curve, self.paths, self.written.get("deflection"), self.written.get("force"))
            self._background.run(work, partial(self._found, self._asked))

    def _found(self, asked: int, measured: MeasuredCurve) -> None:
        if asked == self._asked:
            self.measured = measured
            self.problem = ""
            self.changed.emit()

    def _refused(self, problem: str) -> None:
        # The command line's way to choose a column is not this page's.
        self.measured = None
        self.problem = re.sub(r", (or give its unit )?as in --.*", _HOW_TO_CHOOSE, problem)
        self.changed.emit()
