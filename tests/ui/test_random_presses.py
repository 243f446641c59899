"""Someone presses whatever is in reach."""

import random

import pytest
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QFileDialog,
    QLineEdit,
    QMenu,
    QTableView,
    QTabWidget,
    QWidget,
)
from shiboken6 import isValid

from rigcontrol_lab.folder import make_lab_folder
from tests.support import SF44_10
from tests.support.cases import EXHAUSTIVE
from tests.support.desktop import Qt, open_app, pause, type_into

TEXTS = ("", "Ana", "0", "-1", "3", "1/4", "2,003", "5 kN", "2 mm", "10 s", "1e99 in", "<b>x", "21 C", "50%")
KEYS = [
    getattr(Qt.Key, f"Key_{name}")
    for name in ("Return", "Return", "Tab", "Down", "Space", "F1", "F6", "F7", "F8", "F9")
]
WITH_CONTROL = [getattr(Qt.Key, f"Key_{name}") for name in "12345UDNO"]
KINDS = (QAbstractButton, QComboBox, QLineEdit, QTableView, QTabWidget)


def other_windows(window):
    return [each for each in QApplication.topLevelWidgets() if each.isVisible() and each is not window]


def use(widget, draw):
    if isinstance(widget, QAbstractButton):
        if not getattr(widget, "menu", lambda: None)():  # A menu would wait for its own answer.
            widget.click()
    elif isinstance(widget, QComboBox) and widget.count():
        widget.setCurrentIndex(place := draw.randrange(widget.count()))
        if isValid(widget):
            widget.activated.emit(place)
    elif isinstance(widget, QLineEdit):
        type_into(widget, draw.choice(TEXTS))
    elif isinstance(widget, QTabWidget):
        widget.setCurrentIndex(draw.randrange(widget.count()))
    elif isinstance(widget, QTableView) and widget.model().rowCount() and widget.model().columnCount():
        model = widget.model()
        cell = model.index(draw.randrange(model.rowCount()), draw.randrange(model.columnCount()))
        held = draw.choice([Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ControlModifier])
        QTest.mouseClick(widget.viewport(), Qt.MouseButton.LeftButton, held, widget.visualRect(cell).center())


def help_along(operator, number):
    """Chance alone would never get as far as a test."""
    operator.turn_to("testing")
    if operator.setup.isVisible():
        operator.setup.name.set(f"Series {number}")
        operator.setup.operator.set("Ana")
        operator.setup.go.click()
        return
    if operator.form.isVisible():
        operator.form.grid.fill(
            {f"specimen.{key}": text for key, text in (SF44_10 | {"id": f"R{number}"}).items()}
        )
    for button in (operator.window.banner.reset, operator.controls.next, operator.controls.arm):
        button.click()


def one_step(operator, draw, number):
    window = operator.window
    others = other_windows(window)
    for each in others:
        # A file dialog could reach outside the test's own folder.
        if isinstance(each, QFileDialog | QMenu) or draw.random() < 0.08:
            each.close()
    front = draw.choice([window, *other_windows(window) * 3])
    chance = draw.random()
    if chance < 0.12:
        help_along(operator, number)
    elif chance < 0.13:
        QTest.keyClick(front, Qt.Key.Key_Escape)
    elif chance < 0.2:
        QTest.keyClick(window, draw.choice(WITH_CONTROL), Qt.KeyboardModifier.ControlModifier)
    elif chance < 0.3:
        focused = front.focusWidget() or front
        if not getattr(focused, "menu", lambda: None)():
            QTest.keyClick(focused, draw.choice(KEYS))
    else:
        parts = [
            each for each in front.findChildren(QWidget) if isinstance(each, KINDS) and each.window() is front
        ]
        parts = [
            each for each in parts if each.isVisible() and each.isEnabled() and each is not window.header.stop
        ]
        if parts:
            use(draw.choice(parts), draw)


def check_that_stop_is_in_reach(window):
    stop = window.header.stop
    assert stop.isVisible() and stop.isEnabled() and QApplication.activeModalWidget() is None
    assert stop.visibleRegion().boundingRect() == stop.rect() and window.width() <= 1366
    middle = stop.mapToGlobal(stop.rect().center())
    assert not [each.windowTitle() for each in other_windows(window) if each.frameGeometry().contains(middle)]


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "steps"), [(1, 3000 if EXHAUSTIVE else 100)])
def test_random_presses_raise_nothing_and_never_hide_stop(qtbot, tmp_path, monkeypatch, caplog, seed, steps):
    monkeypatch.setenv("RIGCONTROL_SETTINGS", str(tmp_path / "settings.ini"))
    # A new lab goes into the home folder, or into one that is named from the present folder.
    monkeypatch.setattr("rigcontrol_ui.desktop.pages.home.lab_card.usual_place", lambda: tmp_path)
    monkeypatch.chdir(tmp_path)
    make_lab_folder(lab := tmp_path / "lab")
    draw = random.Random(seed)
    with open_app(None, lab / "rig.toml", speed=10.0) as operator:
        for number in range(steps):
            one_step(operator, draw, number)
            pause(0.01)
            check_that_stop_is_in_reach(operator.window)
        for each in other_windows(operator.window):
            each.close()
    assert not [each.getMessage() for each in caplog.records if each.exc_info]
