"""The main window."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import cast

from pyqtgraph.util.garbage_collector import GarbageCollector
from PySide6.QtCore import QEvent, QMargins, QObject, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QLayout, QMessageBox, QTabWidget, QWidget

from rigcontrol.units import System
from rigcontrol_lab.folder import TEMPLATES
from rigcontrol_lab.rig.readiness import Need, Readiness
from rigcontrol_ui.desktop.pages.calibration.page import CalibrationPage
from rigcontrol_ui.desktop.pages.calibration.transducer_card import TASKS
from rigcontrol_ui.desktop.pages.home.page import HomePage
from rigcontrol_ui.desktop.pages.records.page import RecordsPage
from rigcontrol_ui.desktop.pages.rig.page import RigPage
from rigcontrol_ui.desktop.pages.testing.page import TestingPage
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.shell.banner import Banner
from rigcontrol_ui.desktop.shell.header import Header
from rigcontrol_ui.desktop.shell.manual import Manual
from rigcontrol_ui.desktop.shell.menus import Entry, Menus
from rigcontrol_ui.desktop.shell.task_bar import TaskBar
from rigcontrol_ui.desktop.widgets.basic import Button, button, column, panel, row
from rigcontrol_ui.desktop.widgets.icons import icon, icon_name
from rigcontrol_ui.desktop.widgets.long_work import show_folder
from rigcontrol_ui.desktop.widgets.theme import apply_theme, theme_of
from rigcontrol_ui.desktop.widgets.turns import Turns

_SIZE = (1366, 700)  # What a 1366 x 768 screen leaves beside a title bar and a task bar.
_LEAST_SIZE = (800, 560)
_FRAME = QMargins(0, 32, 0, 0)
_DEMO_SPEED = 25.0


class _Pages(QTabWidget):
    def hasHeightForWidth(self) -> bool:
        """Otherwise a page's wrapped text would make the window as tall as that page would like to be."""
        return False


class Window(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        # Python collects garbage on whichever thread is running, and Qt crashes if another thread
        # destroys one of its objects. From here on, only a timer on this thread collects it.
        self._garbage_collector = GarbageCollector()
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
        self._show_icons()
        self.units = button(
            "US / SI", lambda: lab.set_look(System.SI if lab.system is System.US else System.US, lab.dark)
        )
        self.theme = button("Light / dark", lambda: lab.set_look(lab.system, not lab.dark))
        self._keys: dict[int, Button] = {Qt.Key.Key_U: self.units, Qt.Key.Key_D: self.theme}
        for key, each in self._keys.items():
            each.make_compact().setToolTip(f"Ctrl+{chr(key)}")
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.pages.setCornerWidget(
            panel(row(self.header.rig, self.header.calibration, self.units, self.theme))
        )
        self.manual = Manual(self)
        self.menus = self._make_menus(pages)
        layout = column(self.header, self.task_bar, self.banner, self.pages, margins=(9, 2, 9, 6), spacing=4)
        layout.setMenuBar(self.menus)
        # No page may widen the window, since that could push Stop off the screen.
        layout.setSizeConstraint(QLayout.SizeConstraint.SetNoConstraint)
        self.setLayout(layout)
        self.setMinimumSize(*_LEAST_SIZE)

        self.banner.help_wanted.connect(self.manual.open_at)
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

    def _make_menus(self, pages: Mapping[str, QWidget]) -> Menus:
        def on(page: QWidget, pressed: Button) -> Callable[[], None]:
            def press() -> None:
                self.pages.setCurrentWidget(page)
                pressed.click()

            return press

        home = self.home
        menus = Menus()
        menus.add(
            "&File",
            [
                ("New series", home.start, "Ctrl+N"),
                ("Series from a sheet or a test file…", home.open, "Ctrl+O"),
                ("New lab…", home.lab_card.new, ""),
                ("Open a lab…", home.lab_card.open, ""),
                ("Open the lab's folder", lambda: show_folder(self.lab.home), ""),
                ("Quit", self.close, "Ctrl+Q"),
            ],
        )
        turning: list[Entry] = [
            (name, partial(self.pages.setCurrentWidget, page), f"Ctrl+{number}")
            for number, (name, page) in enumerate(pages.items(), start=1)
        ]
        looks: list[Entry] = [
            ("US or SI units\tCtrl+U", self.units, ""),
            ("Light or dark\tCtrl+D", self.theme, ""),
        ]
        menus.add("&View", turning + looks)
        menus.add(
            "&Rig",
            [
                ("Stop\tEsc", self.header.stop, ""),
                ("Describe the rig…", on(self.rig, self.rig.describe), ""),
                ("Channels, limits, standards and grades…", on(self.rig, self.rig.edit), ""),
                ("Commission…", on(self.rig, self.rig.commission), ""),
            ],
        )
        menus.add(
            "&Help",
            [
                ("Help for this page", self._help_for_the_page, "F1"),
                ("The manual", partial(self.manual.open_at, "index.md"), ""),
                ("When something goes wrong", partial(self.manual.open_at, "troubleshooting.md"), ""),
                (
                    "Safety",
                    partial(self.manual.open_at, "safety.md"),
                    "",
                ),
            ],
        )
        return menus

    def _help_for_the_page(self) -> None:
        entries = {
            self.home: "home",
            self.testing: "a-series"
            if self.testing.currentWidget() is self.testing.console
            else "setting-up-a-series",
            self.records: "records",
            self.calibration: "calibration",
            self.rig: "the-rig",
        }
        self.manual.open_at(f"app.md#{entries[self.pages.currentWidget()]}")

    def _show_icons(self) -> None:
        for place in range(self.pages.count()):
            self.pages.setTabIcon(
                place, icon(icon_name(self.pages.tabText(place)), theme_of(self.lab.dark).text)
            )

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
        self._show_icons()
        self._turns.begin(redraw() for redraw in self.lab.redraws)

    def _dress(self) -> None:
        if self._dressed_dark != self.lab.dark:
            self._dressed_dark = self.lab.dark
            apply_theme(self, theme_of(self.lab.dark))

    def _show_title(self) -> None:
        self.setWindowTitle(
            " — ".join(filter(None, ("rigcontrol", self.lab.rig.title, self.testing.console.specimen)))
        )
