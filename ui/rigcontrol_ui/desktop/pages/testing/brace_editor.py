"""Chooses, imports or writes the brace curve of a series, and draws it."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPlainTextEdit, QSpinBox, QWidget

from rigcontrol.units import FOOT, QuantityKind
from rigcontrol_lab import InputError
from rigcontrol_lab.series.specimens import (
    MAX_WEBS,
    MeasuredCurve,
    Test,
    brace_curve,
    limit_notes,
    read_curve,
)
from rigcontrol_lab.support import JsonObject
from rigcontrol_ui.desktop.pages.testing.joint_files import JointFiles
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import choice, column, panel, row, scrolling, text
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.plots import Plot

# The kinds of brace, by the key that a test file's [brace] has for each.
_KINDS = {
    "": "Nailed brace, chosen for each specimen",
    "webs_per_diagonal": "Nailed brace",
    "stiffness": "Linear spring",
    "points": "Table",
    "formula": "Formula",
    "table": "Measured joint, from files",
}


class BraceEditor(QWidget):
    changed = Signal()

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self.kind = choice(_KINDS.values(), self._show_kind)
        self.webs = QSpinBox(minimum=1, maximum=MAX_WEBS, value=6, suffix=" webs per diagonal")
        self.stiffness = Field(lab, "Stiffness", QuantityKind.STIFFNESS)
        self.files = JointFiles()
        self.table = QPlainTextEdit(
            "deflection (in), force (lbf)\n0.01, 20\n0.05, 45\n0.2, 75", tabChangesFocus=True
        )
        self.formula = Field(lab, "Deflection, for a force")
        self.units = choice(("lbf, in", "N, mm", "kN, mm"), self.changed.emit)
        self.limit = Field(lab, "The brace fails at", QuantityKind.LENGTH)
        self.formula.set("force / 2000 + (force / 300)**4")
        self.limit.set("0.2 in")
        self.about = text(role="faint")
        self.plot = Plot(lab, mouse=True)
        editors = (
            text("Each specimen gets the softest nailed brace that meets Plaut's line for it."),
            self.webs,
            self.stiffness,
            panel(column(text("Type or paste a table, with the units in its heading."), self.table)),
            panel(column(self.formula, row(text("Its units"), self.units))),
            self.files,
        )
        self._editors = dict(zip(_KINDS, editors, strict=True))
        about = scrolling(column(self.about, None))
        left = column(text("Brace curve", "heading"), self.kind, *editors, self.limit, about)
        left.setStretchFactor(about, 1)
        self.setLayout(row(panel(left, 330), self.plot, margins=(8, 0, 0, 0)))
        edits = (field.edit.textChanged for field in (self.stiffness, self.formula, self.limit))
        for change in (self.webs.valueChanged, self.table.textChanged, self.files.changed, *edits):
            change.connect(lambda *_: self.changed.emit())
        self._show_kind()

    @property
    def _key(self) -> str:
        return list(_KINDS)[self.kind.currentIndex()]

    def fill(self, brace: Mapping[str, Any]) -> None:
        key = next((key for key in _KINDS if key in brace), "")
        self.kind.setCurrentText(_KINDS[key])
        if key in ("stiffness", "formula"):
            getattr(self, key).set(str(brace[key]))
            self.limit.set(str(brace.get("limit", "")))
        if "units" in brace:
            if self.units.findText(units := ", ".join(brace["units"])) < 0:
                self.units.addItem(units)
            self.units.setCurrentText(units)
        if key == "webs_per_diagonal":
            self.webs.setValue(int(brace[key]))
        elif key == "points":
            rows = ["; ".join(point) for point in brace[key]]
            self.table.setPlainText("\n".join(["deflection; force", *rows]))
        elif key == "table":
            self.files.fill(brace)

    def written(self) -> JsonObject:
        """Returns the brace as a test file's [brace] would have it."""
        key = self._key
        limit = {"limit": self.limit.written} if self.limit.written else {}
        if measured := self._measured():
            if key == "table":
                return self.files.written
            points = zip(measured.curve.deflections, measured.curve.forces, strict=True)
            return {key: [[f"{x:.9g} m", f"{y:.9g} N"] for x, y in points]}
        written: dict[str, JsonObject] = {
            "": {},
            "webs_per_diagonal": {key: self.webs.value()},
            "stiffness": {key: self.stiffness.written} | limit,
            "formula": {key: self.formula.written, "units": self.units.currentText().split(", ")} | limit,
        }
        return written[key]

    def draw(self, test: Test | None) -> None:
        """Draws the brace curve and, given a test, the theories' lines for its board."""
        lab = self._lab
        self.plot.begin("brace_deflection", QuantityKind.LENGTH, "brace_force", QuantityKind.FORCE)
        self.about.clear()
        try:
            measured = self._measured()
            length = test.specimen.length if test else 8 * FOOT
            curve = measured.curve if measured else brace_curve(self.written(), lab.rig, length, test)
        except InputError:  # The set-up says what is wrong.
            return
        force = lab.show(curve.end_force, QuantityKind.FORCE)
        lines = [f"It fails at {force} and {lab.show(curve.end_deflection, QuantityKind.LENGTH)}."]
        lines += [*(measured.notes if measured else ()), *limit_notes(curve, lab.rig, lab.system)]
        load = test.setup.get("test_load_N") if test and self._key != "table" else None
        if test and load:
            lines.append(
                f"The theories' lines are for a board of {lab.show(length, QuantityKind.LENGTH, 0)} "
                f"at {lab.show(load, QuantityKind.FORCE, 0)}, as an example."
            )
        self.about.setText("\n\n".join(lines))
        readings = [each.raw for each in measured.replicates] if measured else []
        self.plot.draw_curve(curve, test.specimen.column if test and load else None, load or 0.0, readings)

    def _measured(self) -> MeasuredCurve | None:
        if self._key == "table" and self.files.measured is None:
            raise InputError(self.files.problem)
        if self._key != "points":
            return self.files.measured if self._key == "table" else None
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "table"
            path.write_text(self.table.toPlainText(), encoding="utf-8")
            try:
                return read_curve([path])
            except InputError as error:
                raise InputError(str(error).replace(f"{path}: ", "")) from None

    def _show_kind(self) -> None:
        for key, editor in self._editors.items():
            editor.setHidden(key != self._key)
        self.limit.setHidden(self._key not in ("stiffness", "formula"))
        self.changed.emit()
