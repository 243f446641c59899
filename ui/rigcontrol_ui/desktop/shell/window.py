"""The main window."""

from pathlib import Path
from typing import cast

from PySide6.QtCore import QEvent, QMargins, QObject, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QApplication, QMessageBox, QTabWidget, QWidget

from rigcontrol.units import System
from rigcontrol_lab.folder import TEMPLATES
from rigcontrol_lab.rig.readiness import Need, Readiness
from rigcontrol_ui.desktop.pages.calibration.page import CalibrationPage
from rigcontrol_ui.desktop.pages.calibration.transducer_card import TASKS
from rigcontrol_ui.desktop.pages.home.page import HomePage
from rigcontrol_ui.desktop.pages.records.page import RecordsPage
from rigcontrol_ui.desktop.pages.rig import RigPage
from rigcontrol_ui.desktop.pages.testing.page import TestingPage
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.shell.banner import Banner
from rigcontrol_ui.desktop.shell.header import Header
from rigcontrol_ui.desktop.shell.task_bar import TaskBar
from rigcontrol_ui.desktop.widgets.basic import Button, button, column, panel, row
from rigcontrol_ui.desktop.widgets.theme import apply_theme, theme_of
from rigcontrol_ui.desktop.widgets.turns import Turns

_SIZE = (1366, 700)  # What a 1366 x 768 screen leaves beside a title bar and a task bar.
_FRAME = QMargins(0, 32, 0, 0)
_DEMO_SPEED = 25.0


class _Pages(QTabWidget):
    def hasHeightForWidth(self) -> bool:
        """Otherwise a page's wrapped text would make the window as tall as that page would like to be."""
        return False


class Window(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._app = cast(QApplication, QApplication.instance())
        self.lab = lab
        self.link = RigLink(lab)
        self.question: QMessageBox | None = None
        self._let_go = False
        self._dressed_dark: bool | None = None
        self._dress()  # First, so that the pages fit their tables to its font.
        self.header = Header(lab, self.link)
        self.task_bar = TaskBar(self.link)
        self.banner = Banner(self.link)
        self.home = HomePage(lab, self.link)
        self.testing = TestingPage(lab, self.link)
        self.calibration = CalibrationPage(lab, self.link)
        self.records = RecordsPage(lab, self.link)
        self.rig = RigPage(lab, self.link)

        self.pages = _Pages(documentMode=True)
        self.pages.setObjectName("pages")
        self.pages.tabBar().setDrawBase(False)
        pages = {
            "Home": self.home,
            "Test": self.testing,
            "Records": self.records,
            "Calibration": self.calibration,
            "Rig": self.rig,
        }
        for place, (name, page) in enumerate(pages.items()):
            self.pages.addTab(page, name)
            self.pages.setTabToolTip(place, f"Ctrl+{place + 1}")
            shortcut = QShortcut(QKeySequence(f"Ctrl+{place + 1}"), self)
            shortcut.activated.connect(lambda page=page: self.pages.setCurrentWidget(page))
        self.units = button(
            "US / SI", lambda: lab.set_look(System.SI if lab.system is System.US else System.US, lab.dark)
        )
        self.theme = button("Light / dark", lambda: lab.set_look(lab.system, not lab.dark))
        self._keys: dict[int, Button] = {Qt.Key.Key_U: self.units, Qt.Key.Key_D: self.theme}
        for key, each in self._keys.items():
            each.setToolTip(f"Ctrl+{chr(key)}")
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        QShortcut(QKeySequence("Ctrl+O"), self).activated.connect(self.home.choose_source)
        self.pages.setCornerWidget(
            panel(row(self.header.rig, self.header.calibration, self.units, self.theme))
        )
        self.setLayout(column(self.header, self.task_bar, self.banner, self.pages))

        self.home.new_series.connect(self._new_series)
        self.home.resumed.connect(self._resume)
        self.home.demo_wanted.connect(lambda: self.demonstrate(_DEMO_SPEED))
        self.home.step_wanted.connect(self._take_step)
        self.testing.left.connect(lambda: self.pages.setCurrentWidget(self.home))
        self.records.needs_attention.connect(
            lambda needs: self.pages.setTabText(
                self.pages.indexOf(self.records), "Records ⚠" if needs else "Records"
            )
        )
        self.testing.console.named.connect(self._show_title)
        self.link.closed.connect(self._close_at_last)
        self.link.changed.connect(self._keep_free)
        lab.rig_changed.connect(self._show_title)
        self._turns = Turns(self)
        lab.look_changed.connect(self._change_look)
        self._app.installEventFilter(self)
        self._show_title()
        # Whatever size is remembered, Stop must be on the screen.
        room = self.screen().availableGeometry().size().shrunkBy(_FRAME)
        self.resize(QSize(*lab.memory.recall("size", list(_SIZE))).boundedTo(room))

    def demonstrate(self, speed: float, truth: Path | None = None) -> None:
        self.pages.setCurrentWidget(self.testing)
        self.testing.demonstrate(TEMPLATES / "SF44-10.toml", speed, truth)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Sees Esc before any dialog, menu or field does. Nor may a field take Ctrl+U or Ctrl+D, to erase its text."""
        if not isinstance(event, QKeyEvent) or event.type() == QEvent.Type.KeyRelease:
            return False
        if event.key() == Qt.Key.Key_Escape:
            self.link.client.stop()
        if event.modifiers() != Qt.KeyboardModifier.ControlModifier or event.key() not in self._keys:
            return False
        if event.type() == QEvent.Type.KeyPress:
            self._keys[event.key()].click()
        return True

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(self._let_go)
        if self._let_go:
            self._app.removeEventFilter(self)
        elif self.link.armed:
            self._ask_before_closing()
        else:
            self.shut_down()

    def shut_down(self) -> None:
        """Unloads, waits for the record, and closes."""
        self.lab.memory.keep("size", [self.width(), self.height()])
        self.testing.console.send_note()
        self.testing.console.save_note()
        self.link.close()

    def _new_series(self, source: Path | None) -> None:
        if self.link.activity is None:
            self.lab.end_demo()
            self.pages.setCurrentWidget(self.testing)
            self.testing.new_series(source)

    def _resume(self) -> None:
        self.pages.setCurrentWidget(self.testing)
        self.testing.console.save_note(lambda: self.testing.work_on({}))

    def _take_step(self, unmet: Readiness) -> None:
        if unmet.need is Need.COMMISSIONING:
            self.pages.setCurrentWidget(self.rig)
            self.rig.commission.click()
        else:
            self.pages.setCurrentWidget(self.calibration)
            self.calibration.begin(unmet.channel, TASKS[unmet.need is Need.CALIBRATION])

    def _ask_before_closing(self) -> None:
        if self.question is None:
            self.question = box = QMessageBox(
                QMessageBox.Icon.Warning,
                "rigcontrol",
                "The rig is armed. Closing stops the test, takes the load off and keeps the record.",
                parent=self,
            )
            box.setWindowModality(Qt.WindowModality.NonModal)
            box.addButton("Unload and close", QMessageBox.ButtonRole.DestructiveRole).clicked.connect(
                self.shut_down
            )
            box.setDefaultButton(box.addButton("Keep testing", QMessageBox.ButtonRole.RejectRole))
        self.question.show()

    def _close_at_last(self) -> None:
        self._let_go = True
        self.lab.set_series(None)
        # Not at once: this may be inside the close event that asked for it.
        QTimer.singleShot(0, self.close)

    def _keep_free(self) -> None:
        """A new theme would hold the window up for longer than a stop may wait."""
        self.theme.setEnabled(not self.link.armed)

    def _change_look(self) -> None:
        self._dress()
        self._turns.begin(redraw() for redraw in self.lab.redraws)

    def _dress(self) -> None:
        if self._dressed_dark != self.lab.dark:
            self._dressed_dark = self.lab.dark
            apply_theme(self._app, theme_of(self.lab.dark))

    def _show_title(self) -> None:
        self.setWindowTitle(
            " — ".join(filter(None, ("rigcontrol", self.lab.rig.title, self.testing.console.specimen)))
        )
