"""The first stage of a test, which answers: is this the board that I have in my hands?"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QCheckBox, QSizePolicy, QWidget

from rigcontrol.units import short
from rigcontrol_lab import InputError
from rigcontrol_lab.calibration.workflows import unfit
from rigcontrol_lab.series.forms import (
    CARRIED,
    brace_places,
    check_settings,
    check_specimen,
    form_of,
    texts_of,
    unlike_the_last,
    with_texts,
)
from rigcontrol_lab.series.specimens import Test, parse_quantity
from rigcontrol_lab.wording import plain
from rigcontrol_lab.wording.proposal import proposal_lines
from rigcontrol_ui.desktop.pages.testing.modulus_dialog import ModulusDialog
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.basic import button, column, keep_room, panel, row, scrolling, text
from rigcontrol_ui.desktop.widgets.drawing import Drawing
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.inputs import Inputs

_TYPING_PAUSE_MS = 200
_ID = "specimen.id"


class SpecimenForm(QWidget):
    """Takes a specimen's measurements, with its messages in a place where they never move a field."""

    proposed = Signal()
    entered = Signal()

    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        self._written: Mapping[str, Any] = {}
        self._drawn_settings: Mapping[str, Any] = {}
        self._method = ""
        self._braced = True
        self._doubts: dict[str, str] = {}
        self.last: Test | None = None
        self.grid = Inputs(lab, (), 4)
        self.drawing = Drawing(lab)
        self.problem = text(role="error")
        self.proposal = text()
        self.confirmed = keep_room(QCheckBox("I have checked: these values are right"))
        self.override = Field(lab, "Reason for testing in spite of the calibrations")
        problems = panel(column(scrolling(column(self.problem, None)), self.confirmed))
        below = panel(row(scrolling(column(self.proposal, None)), problems, stretch=[1, 1]))
        below.setFixedHeight(72)
        self._box = column(self.grid, self.drawing, below, self.override, margins=0, spacing=2)
        self.setLayout(self._box)
        self._pause = QTimer(self, interval=_TYPING_PAUSE_MS, singleShot=True)
        self._pause.timeout.connect(self.check)
        for change in (lab.look_changed, lab.calibrations_changed):
            change.connect(self._pause.start)
        self.override.edit.returnPressed.connect(self.entered)

    @property
    def carried(self) -> dict[str, str]:
        return {name: words for name, words in self.typed.items() if name in CARRIED}

    @property
    def typed(self) -> dict[str, str]:
        return {key.removeprefix("specimen."): words for key, words in self.grid.texts.items() if words}

    def present(self, written: Mapping[str, Any]) -> None:
        """Shows the specimen of a test file's contents, which may be only partly filled in."""
        if written["method"] != self._method:
            self._make_grid(written["method"])
        self._written = written
        for dialog in self.grid.findChildren(ModulusDialog):  # Its sags were of another specimen.
            dialog.close()
        self.grid.fill(texts_of(written, self.grid.inputs))
        if (settings := {**written, "specimen": {}}) != self._drawn_settings:
            self._drawn_settings = settings
            if typical := check_settings(settings, (), self._lab.rig, self._lab.system).test:
                self.drawing.mount_as(typical)
        self.check()

    def go_to_first_gap(self) -> bool:
        """Puts the cursor where something is still needed. Returns whether anything is."""
        texts = self.grid.texts
        gap = next((each.key for each in self.grid.inputs if each.required and not texts[each.key]), None)
        self.grid.control(gap or _ID).setFocus(Qt.FocusReason.TabFocusReason)
        return gap is not None

    def check(self, insist: bool = False) -> Test | None:
        """Returns the test if it can go ahead. What is merely not typed yet is a problem only on `insist`."""
        self._pause.stop()
        if not self._written or self._link.armed:  # Reading a long table would hold up a stop.
            return None
        rig = self._lab.rig
        texts = self.grid.texts
        written = with_texts(self._written, self.grid.inputs, texts)
        test, problems = check_specimen(written, self.grid.inputs, rig, self._lab.system)
        if texts[_ID] and self._lab.series:
            try:
                self._lab.series.check_untested(texts[_ID])
            except InputError as error:
                problems[_ID] = str(error)
        if "brace" in problems:
            problems["brace"] += " The brace is chosen under Set-up."
        lapses = [] if rig.simulated else unfit(rig.calibrations())
        self.override.setHidden(not lapses)
        if lapses and not self.override.written:
            problems["calibrations"] = plain(f"{'; '.join(lapses)}. Calibrate, or give a reason below.")
        doubts = unlike_the_last(test, self.last) | test.doubts if test else {}
        if doubts != self._doubts:
            self._doubts = doubts
            self.confirmed.setChecked(False)
        self.confirmed.setVisible(bool(doubts))
        shown = {key: words for key, words in problems.items() if insist or texts.get(key, "?")}
        self.grid.mark(shown, {f"specimen.{name}": words for name, words in doubts.items()})
        warnings = map(plain, test.warnings) if test else ()
        self.problem.setText("\n".join([*doubts.values(), *shown.values(), *warnings]))
        self.proposal.setText(
            "\n".join([*map(plain, proposal_lines(test, rig.rig)), *test.notes])
            if test
            else "Type the measurements, in any units and with fractions. What is expected will then show here."
        )
        if test:
            self.drawing.mount_as(test)
        self._draw()
        self.proposed.emit()
        return None if problems or (doubts and not self.confirmed.isChecked()) else test

    def _make_grid(self, method: str) -> None:
        form = form_of(method)
        self._method = method
        self._braced = form.has_brace
        old = self.grid
        self.grid = Inputs(self._lab, form.specimen, 5)
        self._box.replaceWidget(old, self.grid)
        self.grid.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        old.hide()
        old.deleteLater()
        self.grid.edited.connect(self._pause.start)
        self.grid.entered.connect(self.entered)
        self.bending = button("Bend…", self._open_modulus_dialog).make_compact()
        self.bending.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.bending.setToolTip("Work the modulus out from a bending measurement")
        self.grid.fields["specimen.modulus"].line.addWidget(self.bending)
        for field in self.grid.fields.values():
            field.focused.connect(self._draw)
            field.failed.connect(self.problem.setText)

    def _draw(self) -> None:
        values = {}
        length = None
        chosen = ""
        for each in self.grid.inputs:
            if (field := self.grid.fields.get(each.key)) and each.kind:
                chosen = each.path[-1] if field.edit.hasFocus() else chosen
                with suppress(InputError):
                    value = parse_quantity(field.written, each.kind).value
                    length = value if each.path[-1] == "length" else length
                    values[each.path[-1]] = short(value, each.kind, self._lab.system)
        self.drawing.present(values, brace_places(self._written, length) if self._braced else (), chosen)

    def _open_modulus_dialog(self) -> None:
        fields = {key.removeprefix("specimen."): field for key, field in self.grid.fields.items()}
        # It belongs to the grid whose fields it reads, and so goes when they do.
        self.modulus_dialog = ModulusDialog(self.grid, self._lab, fields)
        self.modulus_dialog.show()
