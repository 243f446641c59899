"""Chooses, imports or writes the braces of a series, and draws the law of each."""

import tempfile
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPlainTextEdit, QSpinBox, QWidget

from rigcontrol.units import QuantityKind, System
from rigcontrol_lab import InputError
from rigcontrol_lab.series.specimens import (
    MAX_WEBS,
    MeasuredCurve,
    Test,
    example_brace,
    law_names,
    limit_notes,
    typed_curve,
)
from rigcontrol_lab.support import JsonObject
from rigcontrol_lab.wording import plain
from rigcontrol_ui.desktop.pages.testing.joint_files import JointFiles
from rigcontrol_ui.desktop.pages.testing.neighbours import Neighbours
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import button, choice, column, panel, row, scrolling, text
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
    "law": "The lab's own law",
}
_UNLOADINGS = {"elastic": "Elastic: it unloads along its curve", "plastic": "Plastic: it keeps its set"}


class _Example(NamedTuple):
    table: str
    formula: str
    units: tuple[str, ...]
    limit: str


_EXAMPLES = {
    System.US: _Example(
        "deflection (in), force (lbf)\n0.01, 20\n0.05, 45\n0.2, 75",
        "force / 2000 + (force / 300)**4",
        ("lbf, in", "N, mm", "kN, mm"),
        "0.2 in",
    ),
    System.SI: _Example(
        "deflection (mm), force (N)\n0.25, 100\n1.25, 200\n5, 350",
        "force / 350 + (force / 600)**4",
        ("N, mm", "kN, mm"),
        "5 mm",
    ),
}


class BraceEditor(QWidget):
    """Shows one brace at a time, and holds the others as a test file would have them."""

    changed = Signal()

    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self.kind = choice(_KINDS.values(), self._show_kind)
        self.webs = QSpinBox(minimum=1, maximum=MAX_WEBS, value=6, suffix=" webs per diagonal")
        self.stiffness = Field(lab, "Stiffness", QuantityKind.STIFFNESS)
        self.files = JointFiles(lab)
        example = _EXAMPLES[lab.system]
        self.table = QPlainTextEdit(example.table, tabChangesFocus=True)
        self.formula = Field(lab, "Deflection, for a force")
        self.units = choice(example.units, self.changed.emit)
        self.limit = Field(lab, "The brace fails at", QuantityKind.LENGTH)
        self.formula.set(example.formula)
        self.limit.set(example.limit)
        self.law = choice(law_names(), self.changed.emit)
        self.options = QPlainTextEdit(tabChangesFocus=True, placeholderText="stiffness = 150000.0")
        self.slack = Field(lab, "Slack", QuantityKind.LENGTH, "none")
        self.at = Field(lab, "Place, from the ram's end", hint="50%")
        self.unloading = choice(_UNLOADINGS.values(), self.changed.emit)
        self.neighbours = Neighbours(lab)
        self._braces: list[Mapping[str, Any]] = [{}]
        self._place = 0
        self.which = choice(["Brace 1"], self._turn)
        self.add = button("Add", self._add)
        self.remove = button("Remove", self._remove)
        self.about = text(role="faint")
        self.plot = Plot(lab, mouse=True)
        editors = (
            text("Each specimen gets the softest nailed brace that meets Plaut's line for it."),
            self.webs,
            self.stiffness,
            panel(column(text("Type or paste a table, with the units in its heading."), self.table)),
            panel(column(self.formula, row(text("Its units"), self.units))),
            self.files,
            panel(column(self.law, text("Its options, as in a test file", "faint"), self.options, margins=0)),
        )
        self._editors = dict(zip(_KINDS, editors, strict=True))
        settings = (
            self.kind,
            *editors,
            self.limit,
            row(self.at, self.slack),
            self.unloading,
            self.neighbours,
        )
        top = row(self.which, self.add, self.remove, stretch=[1, 0, 0])
        left = column(top, scrolling(column(*settings, self.about, None, margins=(0, 0, 4, 0))))
        self.setLayout(row(panel(left, 350), self.plot, margins=(8, 0, 0, 0)))
        edits = (
            field.edit.textChanged
            for field in (self.stiffness, self.formula, self.limit, self.slack, self.at)
        )
        texts = (self.table.textChanged, self.options.textChanged)
        for change in (self.webs.valueChanged, *texts, self.files.changed, self.neighbours.changed, *edits):
            change.connect(lambda *_: self.changed.emit())
        self.neighbours.changed.connect(self._show_kind)
        self.fill({})

    @property
    def _key(self) -> str:
        return list(_KINDS)[self.kind.currentIndex()]

    def fill(self, written: Mapping[str, Any] | list[Mapping[str, Any]]) -> None:
        self._braces = list(written) if isinstance(written, list) else [written]
        self._show_brace(0)

    def _show_brace(self, place: int) -> None:
        self._place = place
        brace = self._braces[place]
        self.which.blockSignals(True)
        self.which.clear()
        self.which.addItems(
            [f"Brace {number} of {len(self._braces)}" for number in range(1, len(self._braces) + 1)]
        )
        self.which.setCurrentIndex(place)
        self.which.blockSignals(False)
        self.remove.setEnabled(len(self._braces) > 1)
        self.at.set(str(brace.get("at", "")))
        self.slack.set(str(brace.get("slack", "")))
        self.unloading.setCurrentText(
            _UNLOADINGS.get(str(brace.get("unloading")).lower(), _UNLOADINGS["elastic"])
        )
        self.neighbours.fill(brace)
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
        elif key == "law":
            if self.law.findText(brace[key]) < 0:
                self.law.addItem(brace[key])
            self.law.setCurrentText(brace[key])
            self.options.setPlainText(tomlkit.dumps(brace.get("options", {})))
        self._show_kind()

    def _keep(self) -> None:
        with suppress(InputError):  # The set-up says what is wrong, and the brace stays as it last was.
            self._braces[self._place] = self._shown()

    def _turn(self) -> None:
        self._keep()
        self._show_brace(self.which.currentIndex())

    def _add(self) -> None:
        """The new brace is like the one in view. If they were evenly spaced, they all are again."""
        self._keep()
        even = [each.get("at", "50%") for each in self._braces] == _even_places(len(self._braces))
        self._braces.append(
            {key: value for key, value in self._braces[self._place].items() if key not in ("axis", "at")}
        )
        if even:
            places = _even_places(len(self._braces))
            self._braces = [{**each, "at": at} for each, at in zip(self._braces, places, strict=True)]
        self._show_brace(len(self._braces) - 1)

    def _remove(self) -> None:
        del self._braces[self._place]
        self._show_brace(0)

    def written(self) -> Mapping[str, Any] | list[Mapping[str, Any]]:
        """Returns the braces as a test file would have them."""
        self._braces[self._place] = self._shown()
        return list(self._braces) if self._braces[1:] else self._braces[0]

    def _shown(self) -> JsonObject:
        brace = {key: value for key, value in self._braces[self._place].items() if key == "axis"}
        if self.at.written:
            brace["at"] = self.at.written
        if self._key != "law" and self.slack.written:
            brace["slack"] = self.slack.written
        if self._key != "law" and self.unloading.currentText() == _UNLOADINGS["plastic"]:
            brace["unloading"] = "plastic"
        return brace | self._curve() | self.neighbours.written(self._key == "webs_per_diagonal")

    def _curve(self) -> JsonObject:
        key = self._key
        if key == "law":
            try:
                return {key: self.law.currentText(), "options": tomllib.loads(self.options.toPlainText())}
            except tomllib.TOMLDecodeError as error:
                raise InputError(
                    f"The law's options are not as a test file would have them: {error}."
                ) from None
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
            brace = example_brace(self._shown(), lab.rig, test, self._place)
        except InputError as error:
            self.about.setText(plain(str(error)).removeprefix("brace "))
            return
        if curve := brace.model.curve:
            force = lab.show(curve.end_force, QuantityKind.FORCE)
            lines = [f"It fails at {force} and {lab.show(curve.end_deflection, QuantityKind.LENGTH)}."]
            if not curve.fails_at_end:
                lines = [f"It is followed only up to the rig's limit, at {force}."]
            lines += [*(measured.notes if measured else ()), *limit_notes(curve, lab.rig, lab.system)]
        elif brace.swept is None:
            lines = ["The law cannot be drawn.", *(test.warnings if test else ())]
        else:
            lines = ["The law is drawn as it answers when it is pushed out once, at the test load."]
        load = test.setup.get("test_load_N", 0.0) if test else 0.0
        specimen = test.column if test and load and self._key != "table" else None
        if specimen and not specimen.braced_at[1:]:
            lines.append(
                f"The theories' lines are for a board of {lab.show(specimen.length, QuantityKind.LENGTH, 0)} "
                f"at {lab.show(load, QuantityKind.FORCE, 0)}, as an example."
            )
        self.about.setText("\n\n".join(lines))
        # The readings are from the start of the curve, which any slack puts off.
        shift = [[curve.slack - measured.curve.slack if curve and measured else 0.0], [0.0]]
        readings = (
            [each.raw + shift for each in measured.replicates]
            if measured and not brace.model.neighbours
            else []
        )
        self.plot.draw_readings(readings)
        self.plot.draw_lone_brace(brace, specimen, load, thin=bool(readings))

    def _measured(self) -> MeasuredCurve | None:
        if self._key == "table" and self.files.measured is None:
            raise InputError(self.files.problem)
        if self._key != "points":
            return self.files.measured if self._key == "table" else None
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "table"
            path.write_text(self.table.toPlainText(), encoding="utf-8")
            try:
                return typed_curve(path)
            except InputError as error:
                raise InputError(str(error).replace(f"{path}: ", "")) from None

    def _show_kind(self) -> None:
        for key, editor in self._editors.items():
            editor.setHidden(key != self._key)
        self.limit.setHidden(self._key not in ("stiffness", "formula"))
        for each in (self.slack, self.unloading):
            each.setHidden(self._key == "law")
        self.slack.edit.setPlaceholderText("none, or measured" if self._key == "table" else "none")
        self.neighbours.ask_for_the_webs(self._key != "webs_per_diagonal")
        self.changed.emit()


def _even_places(count: int) -> list[str]:
    return [f"{100 * number / (count + 1):.5g}%" for number in range(1, count + 1)]
