"""Asks for the measurements of the spare specimen that the rig is commissioned on."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from rigcontrol_lab import InputError
from rigcontrol_lab.commissioning.spare import keep_spare, usual_spare
from rigcontrol_lab.series.forms import check_specimen, form_of, texts_of, with_texts
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import button, choose_file
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.inputs import Inputs

_WORDS = (
    "Put in the measurements of the dummy specimen that you will mount. The ram's gain is worked out from its "
    "modulus, so measure that. Nothing moves yet."
)
_ALWAYS_ASKED = ("specimen.grade", "specimen.bow")


class SpareDialog(Question):
    def __init__(self, parent: QWidget, lab: Lab, then: Callable[[Path], object]) -> None:
        self._lab = lab
        self._then = then
        self._written = usual_spare(lab.rig, lab.system)
        inputs = form_of(self._written["method"]).specimen
        self.grid = Inputs(lab, [each for each in inputs if each.required or each.key in _ALWAYS_ASKED], 4)
        self.grid.fill(texts_of(self._written, self.grid.inputs))
        super().__init__(parent, "Use this specimen", _WORDS, (), lambda: None, self.grid)

        def choose() -> None:
            choose_file(parent, "The dummy specimen's test file", lab.home, "Test files (*.toml)", then)
            self.close()

        self.add_button(button("From a test file…", choose))
        self.grid.entered.connect(self.ok.click)
        self.resize(820, self.sizeHint().height())

    def _take(self, texts: Sequence[str]) -> None:
        lab = self._lab
        written = with_texts(self._written, self.grid.inputs, self.grid.texts)
        problems = check_specimen(written, self.grid.inputs, lab.rig, lab.system).problems
        self.grid.mark(problems)
        if problems:
            raise InputError("\n".join(problems.values()))
        self._then(keep_spare(lab.rig, written))
        self.close()
