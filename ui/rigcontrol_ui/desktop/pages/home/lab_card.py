"""Which lab this is: opens or makes one, and keeps the name and the logo for its reports."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QStandardPaths
from PySide6.QtWidgets import QFrame

from rigcontrol.units import System
from rigcontrol_lab import InputError
from rigcontrol_lab.folder import make_named_lab, rig_file_of
from rigcontrol_lab.profile import Profile, change_profile, read_profile, set_logo
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.wording import plain, problem_text
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.basic import (
    OneLineLabel,
    button,
    choice,
    choose_file,
    column,
    panel,
    row,
    text,
)
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.field import Field

_NO_LAB = "No lab is open. Make one to keep your calibrations and records together."
_UNITS = {"US customary: lbf and inches": System.US, "Metric: N and mm": System.SI}


def usual_place() -> Path:
    documents = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation))
    return documents if documents.is_dir() else Path.home()


class LabCard(QFrame):
    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self.setObjectName("card")
        self._lab = lab
        self._link = link
        self.name = Field(lab, "Name, for the reports")
        self.address = Field(lab, "Address")
        self.logo = button("Logo…", self._choose_logo).make_compact()
        self.name.line.addWidget(self.logo)
        self._profile = panel(column(self.name, self.address))
        self._where = OneLineLabel("faint")
        self.message = text()
        self.new = button("New lab…", self._ask_for_a_lab)
        self.open = button(
            "Open a lab…", lambda: choose_file(self, "A lab's folder", lab.home.parent, "", self.open_lab)
        )
        buttons = row(self.new, self.open)
        self.setLayout(
            column(text("Lab", "heading"), self._profile, self._where, self.message, None, buttons)
        )
        for key, field in (("name", self.name), ("address", self.address)):
            field.edit.editingFinished.connect(partial(self._save, key, field))
        lab.rig_changed.connect(self._show)
        link.changed.connect(lambda: self.setEnabled(link.activity is None and not link.armed))
        self._show()

    def _choose_logo(self) -> None:
        choose_file(self, "The lab's logo", self._lab.home, "Pictures (*.png *.jpg *.jpeg)", self.use_logo)

    def open_lab(self, folder: Path) -> None:
        self._try(lambda: self._open(folder))

    def use_logo(self, picture: Path) -> None:
        self._try(lambda: set_logo(self._lab.home, picture), f"The reports will carry {picture.name}.")

    def _open(self, folder: Path) -> None:
        if self._link.activity or self._link.armed:
            raise InputError("Wait for the rig's work to end.")
        self._lab.open_lab(load_rig(str(rig_file_of(folder))))

    def _ask_for_a_lab(self) -> None:
        name = Field(self._lab, "The lab's name")
        place = Field(self._lab, "Its folder is made inside this one")
        place.set(str(usual_place()))

        def browse() -> None:
            choose_file(self.dialog, "A folder", Path(place.written), "", lambda path: place.set(str(path)))

        def make(lab_name: str, parent: str) -> None:
            self._open(make_named_lab(Path(parent), lab_name, _UNITS[self.units.currentText()]))

        place.line.addWidget(button("Browse…", browse).make_compact())
        words = "A lab is a folder for a rig file, its calibrations and all its records."
        words += " A new one has a simulated rig, until you describe your own on the Rig page."
        self.units = choice(_UNITS)
        self.units.setCurrentIndex(list(_UNITS.values()).index(self._lab.system))
        self.dialog = Question(self, "Make the lab", words, (name, place), make)
        self.dialog.add_below_the_fields(panel(column(text("Its units", "faint"), self.units, spacing=1)))

    def _save(self, key: str, field: Field) -> None:
        if field.edit.isModified():
            field.edit.setModified(False)
            self._try(lambda: change_profile(self._lab.home, **{key: field.written}))

    def _try(self, change: Callable[[], object], done: str = "") -> None:
        try:
            change()
        except (InputError, OSError) as error:
            done = plain(problem_text(error))
        self.message.setText(done)

    def _show(self) -> None:
        in_a_lab = self._lab.rig.path is not None
        profile = Profile()
        self.message.setText("" if in_a_lab else _NO_LAB)
        with suppress(InputError):  # A report says what is wrong with the file.
            profile = read_profile(self._lab.home) if in_a_lab else profile
        self.name.set(profile.name)
        self.address.set(profile.address)
        self._profile.setHidden(not in_a_lab)
        self._where.say("Records go to ", str(self._lab.records.absolute()))
