"""The app, with a test or a script as its operator."""

import time
from contextlib import contextmanager

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from rigcontrol_lab.rig.files import load_rig
from rigcontrol_ui.desktop.pages.testing.console import Stage
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.shell.window import Window
from tests.support import SF44_10

ENTER, ESCAPE = Qt.Key.Key_Return, Qt.Key.Key_Escape


def pause(seconds):
    """Unlike QTest.qWait, it lets the app's other threads run."""
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def until(condition, seconds=120):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up, "gave up waiting"
        pause(0.02)


def click(button):
    until(lambda: button.isVisible() and button.isEnabled())
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def type_into(edit, text):
    edit.setFocus()
    edit.selectAll()
    QTest.keyClicks(edit, text)


class Operator:
    def __init__(self, window):
        self.window, self.link, self.lab = window, window.link, window.lab
        self.setup, self.page = window.testing.setup, window.testing.console
        self.form, self.controls = self.page.form, self.page.controls

    def turn_to(self, name):
        page = getattr(self.window, name)
        self.window.pages.setCurrentWidget(page)
        return page

    def press(self, key, modifier=Qt.KeyboardModifier.NoModifier):
        QTest.keyClick(QApplication.focusWidget() or self.window.focusWidget(), key, modifier)

    def field(self, name):
        return self.form.grid.fields[f"specimen.{name}"].edit

    def new_series(self, name="Day 1", source=None, **loading):
        self.turn_to("home").new_series.emit(source)
        type_into(self.setup.name.edit, name)
        type_into(self.setup.operator.edit, "Ana")
        for key, text in loading.items():
            type_into(self.setup.grid.fields[f"loading.{key}"].edit, text)
        click(self.setup.go)
        until(self.form.isVisible)

    def measure(self, increment_time="0.05 s", **changes):
        """In a new series, if there is none yet."""
        if self.lab.series is None:
            self.new_series(increment_time=increment_time)
        self.form.grid.boxes["specimen.grade"].setCurrentText(SF44_10["grade"])
        for name, text in (SF44_10 | changes).items():
            if name != "grade":
                type_into(self.field(name), text)

    def mount(self):
        self.press(ENTER)
        until(lambda: self.page.stage is Stage.MOUNT and self.controls.next.hasFocus())

    def start(self):
        """Three keys or clicks."""
        self.mount()
        self.press(ENTER)
        click(self.controls.arm)

    def reach(self, state, step=None):
        until(
            lambda: (
                self.link.latest and self.link.latest.state == state and step in (None, self.link.latest.step)
            )
        )

    def result(self):
        until(self.page.result.isVisible)
        return self.page.result.summary

    def next_specimen(self):
        self.press(ENTER)
        until(self.form.isVisible)

    def choose(self, specimen, add=False):
        table = self.page.series.table
        until(lambda: specimen in [row.specimen for row in self.page.series.rows])
        place = table.visualItemRect(table.findItems(specimen, Qt.MatchFlag.MatchExactly)[0]).center()
        held = Qt.KeyboardModifier.ControlModifier if add else Qt.KeyboardModifier.NoModifier
        QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, held, place)

    def open_saved(self, name):
        names = self.setup.saved.names
        names.setCurrentText(name)
        names.activated.emit(names.currentIndex())

    def answer(self, dialog, *texts):
        for field, text in zip(dialog.fields[-len(texts) :], texts, strict=True):
            type_into(field.edit, text)
        closed = []
        dialog.finished.connect(closed.append)
        click(dialog.ok)
        until(lambda: closed)
        self.window.activateWindow()
        pause(0.05)


@contextmanager
def open_app(folder, rig="sim", speed=10.0):
    app = QApplication.instance() or QApplication([])
    app.setStyle("Fusion")
    window = Window(Lab(load_rig(str(rig)), folder, speed))
    window.show()
    window.resize(1366, 700)
    window.activateWindow()
    window.link.reconnect()
    try:
        yield Operator(window)
    finally:
        window.shut_down()
        until(lambda: not window.isVisible())
        window.deleteLater()
        pause(0.01)
