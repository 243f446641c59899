"""Chooses the files of a measured joint."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from rigcontrol_lab.importing.curves import MeasuredCurve, read_curve
from rigcontrol_lab.importing.layouts import file_of, with_layout
from rigcontrol_lab.importing.preview import Purpose
from rigcontrol_lab.support import JsonObject
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import button, column, row, say, text
from rigcontrol_ui.desktop.widgets.import_dialog import import_file


class JointFiles(QWidget):
    """Reads a joint's files in the background, and signals `changed` when it has their curve or a problem."""

    changed = Signal()

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        # Each name has the layout that was chosen for its file.
        self.paths: list[Path] = []
        self.measured: MeasuredCurve | None = None
        self.problem = "Import a testing machine's export, or a table."
        self._asked = 0
        self._background = Background(self, self._refused)
        self._names = text()
        self.first = button("Import…", partial(import_file, self, lab, Purpose.CURVE, self.open))
        self._add = button(
            "Add a replicate…", partial(import_file, self, lab, Purpose.CURVE, partial(self.open, keep=True))
        )
        self._add.setEnabled(False)
        self.setLayout(column(row(self.first, self._add), self._names, margins=0))
        say(self._names, None)

    @property
    def written(self) -> JsonObject:
        """Returns the files as a test file's [brace] would have them."""
        names = [str(path) for path in self.paths]
        return {"table": names if len(names) > 1 else names[0]}

    def fill(self, brace: Mapping[str, Any]) -> None:
        names = [brace["table"]] if isinstance(brace["table"], str) else brace["table"]
        columns = {role: str(brace[role]) for role in ("deflection", "force") if role in brace}
        *self.paths, last = [with_layout(Path(name), columns=columns) for name in names]
        self.open(last, keep=True)

    def open(self, path: Path, keep: bool = False) -> None:
        self.paths = [*self.paths, path.absolute()] if keep else [path.absolute()]
        say(self._names, ", ".join(file_of(each).name for each in self.paths))
        self._add.setEnabled(True)
        self._asked += 1
        self._refused("Reading…")
        self._background.run(partial(read_curve, self.paths), partial(self._found, self._asked))

    def _found(self, asked: int, measured: MeasuredCurve) -> None:
        if asked == self._asked:
            self.measured = measured
            self.problem = ""
            self.changed.emit()

    def _refused(self, problem: str) -> None:
        self.measured = None
        self.problem = problem
        self.changed.emit()
