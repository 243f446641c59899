"""Works out a board's modulus from the flatwise bending measurement."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QWidget

from rigcontrol.units import FOOT, QuantityKind
from rigcontrol_lab.series.specimens import PRELOAD, modulus_from_sags, usual_span_and_load
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import button, column, row, text
from rigcontrol_ui.desktop.widgets.field import Field


class ModulusDialog(QDialog):
    def __init__(self, parent: QWidget, lab: Lab, specimen: Mapping[str, Field]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Modulus from bending")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._lab = lab
        self._specimen = specimen
        self.span = Field(lab, "Span", QuantityKind.LENGTH)
        self.load = Field(lab, "Load", QuantityKind.FORCE)
        self.sags = [Field(lab, f"Sag, {face} face up", QuantityKind.LENGTH) for face in ("first", "second")]
        span, load = usual_span_and_load(specimen["length"].positive() or 10 * FOOT)
        self.span.set(lab.show(span, QuantityKind.LENGTH, 1))
        self.load.set(lab.show(load, QuantityKind.FORCE, 2))
        self._found = text(role="lead")
        self.use = button("Use this modulus", self._use, "primary")
        for field in self.sags:
            field.offer_instrument("gauge")
        for field in (self.span, self.load, *self.sags):
            field.edit.textChanged.connect(self._work_out)
        preload = lab.show(PRELOAD, QuantityKind.FORCE, 0)
        words = f"Put {preload} at mid-span, zero the gauge, and add the load."
        self.setLayout(column(text(words), row(self.span, self.load), row(*self.sags), self._found, self.use))
        self.sags[0].edit.setFocus()
        self._work_out()

    def _work_out(self) -> None:
        fields = (self.span, self.load, self._specimen["depth"], self._specimen["thickness"], *self.sags)
        values = [value for field in fields if (value := field.positive())]
        self._modulus = ""
        if len(values) == len(fields):
            span, load, depth, thickness, *sags = values
            modulus = modulus_from_sags(span, load, depth, thickness, sags)
            self._modulus = self._lab.show(modulus, QuantityKind.STRESS).replace(",", "")
        self._found.setText(self._modulus or "It needs both sags, and the specimen's depth and thickness.")
        self.use.setEnabled(bool(self._modulus))

    def _use(self) -> None:
        self._specimen["modulus"].set(self._modulus)
        self.accept()
