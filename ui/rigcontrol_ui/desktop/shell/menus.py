"""The menu bar. An entry presses the button that does the same, and so is enabled when that is."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QAbstractButton, QMenuBar

# An entry has its words, a button or a function, and its key.
Entry = tuple[str, QAbstractButton | Callable[[], object], str]


class Menus(QMenuBar):
    def __init__(self) -> None:
        super().__init__()
        self.entries: dict[str, QAction] = {}

    def add(self, title: str, entries: Sequence[Entry]) -> None:
        """Words may end in a tab and a key, to name a key that something else answers."""
        menu = self.addMenu(title)
        for words, target, key in entries:
            self.entries[words.partition("\t")[0]] = action = menu.addAction(words)
            action.setShortcut(QKeySequence(key))
            if isinstance(target, QAbstractButton):
                action.triggered.connect(target.click)
                menu.aboutToShow.connect(partial(_follow, action, target))
                # Its key must work again once the button does.
                menu.aboutToHide.connect(partial(action.setEnabled, True))
            else:
                action.triggered.connect(partial(_call, target))


def _follow(action: QAction, target: QAbstractButton) -> None:
    action.setEnabled(target.isEnabled())


def _call(target: Callable[[], object], checked: bool = False) -> None:
    target()
