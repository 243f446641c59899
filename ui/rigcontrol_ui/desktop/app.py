"""Starts the app."""

import gc
import logging
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from types import TracebackType

from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from rigcontrol.units import System
from rigcontrol_lab import InputError
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_ui.desktop.session.lab import Lab, Memory
from rigcontrol_ui.desktop.shell.window import Window


def _log_error(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
    logging.getLogger("rigcontrol.app").error("an error in the window", exc_info=error)
    sys.__excepthook__(kind, error, traceback)


def run_app(
    rig: str | None,
    folder: Path | None,
    speed: float,
    system: System | None,
    opened: Callable[[Window], None] = lambda window: None,
) -> None:
    """With no rig given, it opens that of the lab folder that it is run in, or else the last one."""
    memory = Memory()
    in_a_lab = Path("rig.toml").exists()
    last_rig = memory.recall("rig", "sim")
    loaded = load_rig(rig or ("rig.toml" if in_a_lab else last_rig if Path(last_rig).exists() else "sim"))
    if speed != 1 and not loaded.any_speed:
        raise InputError(f"{loaded.source}: --speed is for the simulated rigs only")
    sys.excepthook = _log_error
    app = QApplication(sys.argv[:1])
    app.setApplicationName("rigcontrol")
    app.setWindowIcon(QIcon(str(Path(__file__).with_name("icon.png"))))
    app.setStyle("Fusion")
    window = Window(Lab(loaded, folder, speed, system))
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: window.shut_down())
    window.show()
    opened(window)
    if window.link.activity is None:
        window.link.reconnect()
    gc.freeze()  # Collecting among all of Qt's and numpy's objects would drop frames.
    app.exec()
