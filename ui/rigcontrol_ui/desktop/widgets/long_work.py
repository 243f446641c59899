"""Shows the progress of a report or an export, and cancels it."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices, QGuiApplication
from PySide6.QtWidgets import QProgressBar, QWidget

from rigcontrol_lab.background import apart
from rigcontrol_lab.reports.documents import WrittenReport
from rigcontrol_lab.wording import plain
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import button, row, text


class LongWork(QWidget):
    """Runs one piece of work at a time, and keeps its height whether or not there is any."""

    def __init__(self) -> None:
        super().__init__()
        self._cancel = threading.Event()
        self.busy = False
        self.message = text(role="message")
        self.bar = QProgressBar(textVisible=False)
        self.cancel = button("Cancel", lambda: self._cancel.set())
        self.bar.setFixedWidth(110)
        self._background = Background(self, self._end)
        self.setLayout(row(self.message, self.bar, self.cancel, stretch=[1], margins=0))
        self.setFixedHeight(36)
        self._end("")

    @property
    def cancelled(self) -> bool:
        return self._cancel.is_set()

    def run(
        self, doing: str, work: Callable[..., Any], done: Callable[[Any], str], writes: Path | None = None
    ) -> None:
        """`work` takes a keyword `progress`, and `done` says how it went."""
        if self.busy:
            return
        self.busy = True
        self._cancel = threading.Event()
        self.message.setText(f"{doing}…")
        self._step(0, 0)
        self.bar.show()
        self.cancel.show()
        self._background.run(
            partial(apart, work, self._tell_of_a_step, self._cancel, writes),
            lambda result: self._end(done(result)),
        )

    def _tell_of_a_step(self, done: int, total: int) -> None:
        self._background.tell(lambda step: self._step(*step), (done, total))

    def _step(self, done: int, total: int) -> None:
        """What comes after the last step, such as the drawing of a report, has no measure."""
        self.bar.setRange(0, total if done < 0.9 * total else 0)
        self.bar.setValue(done)

    def _end(self, words: str) -> None:
        self.busy = False
        self.message.setText(plain(words))
        self.message.setToolTip(self.message.text().replace("<", "&lt;"))
        self.bar.hide()
        self.cancel.hide()


def show_folder(path: Path) -> bool:
    """Opens a folder or a file with the computer's own program for it, and returns whether that worked."""
    url = QUrl.fromLocalFile(path.absolute())
    return QGuiApplication.platformName() != "offscreen" and QDesktopServices.openUrl(url)


def show_document(path: Path) -> str:
    """Opens a document to print from, and returns what to tell the user."""
    opened = show_folder(path)
    return f"Saved as {path.name} in {path.parent.name}" + (", and opened for printing." if opened else ".")


def show_report(report: WrittenReport) -> str:
    return " ".join([*report.warnings, show_document(report.path)])
