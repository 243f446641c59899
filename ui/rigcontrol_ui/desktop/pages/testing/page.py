"""The Test page: the set-up of a series, and then its console."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget

from rigcontrol_lab.series.specimens import read_settings
from rigcontrol_ui.desktop.pages.testing.console import Console, Stage
from rigcontrol_ui.desktop.pages.testing.series_setup import SeriesSetup
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink


class TestingPage(QStackedWidget):
    left = Signal()

    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        # The specimen that was being typed in when the set-up was opened.
        self._typed: Mapping[str, str] = {}
        self.setup = SeriesSetup(lab, link)
        self.console = Console(lab, link)
        self.addWidget(self.setup)
        self.addWidget(self.console)
        self.setup.finished.connect(self.work_on)
        self.setup.cancelled.connect(self._cancel)
        self.console.series.set_up.connect(lambda: self._set_up(again=True))
        lab.series_changed.connect(lambda: None if lab.series else self._set_up(again=False))
        link.changed.connect(lambda: self.setup.setEnabled(not link.armed))
        self.setup.begin(None)

    def new_series(self, source: Path | None = None) -> None:
        """Opens the set-up of a new series, filled in from a sheet or a test file if one is given."""
        self._set_up(again=False)
        if source:
            (self.setup.use_file if source.suffix.lower() == ".toml" else self.setup.use_sheet)(source)

    def work_on(self, specimen: Mapping[str, Any]) -> None:
        """Shows the console for the lab's series."""
        self.setCurrentWidget(self.console)
        typed = self._typed
        self._typed = {}
        from_a_sheet = self._lab.series is not None and self._lab.series.setup.sheet is not None
        self.console.begin(specimen if specimen or from_a_sheet else typed)

    def demonstrate(self, test_file: Path, speed: float, truth: Path | None = None) -> None:
        """Starts a test file on the built-in rig, with no prompts."""
        written = read_settings(test_file)
        specimen = written.pop("specimen")
        self._lab.begin_demo(written, speed)
        self.work_on(specimen)
        if test := self.console.form.check():
            self.console.start(test, attended=False, truth=truth)

    def _cancel(self) -> None:
        self._typed = {}
        if self._lab.series:
            self.setCurrentWidget(self.console)
        else:
            self.left.emit()

    def _set_up(self, again: bool) -> None:
        self.console.save_note()
        self._typed = self.console.form.typed if again and self.console.stage is Stage.SPECIMEN else {}
        self.setCurrentWidget(self.setup)
        self.setup.begin(self._lab.series if again else None)
