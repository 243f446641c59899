"""Whether a window can be opened here. It imports Qt only to open one."""

import os
import subprocess
import sys

_PROBE = "from PySide6.QtWidgets import QApplication; QApplication([])"


def why_no_window() -> str | None:
    if sys.platform != "linux":
        return None
    if not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        return "there is no screen"
    # Qt aborts the process that finds a library missing, so another process looks.
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, text=True, errors="replace")
    if probe.returncode:
        lines = [line for line in probe.stderr.splitlines() if line.startswith(("qt.", "ImportError"))]
        return f"Qt cannot open one ({(lines or ['no reason given'])[0]}); docs/app.md lists what it needs"
    return None


def has_screen() -> bool:
    return os.environ.get("QT_QPA_PLATFORM") not in ("offscreen", "minimal") and why_no_window() is None


def say_in_a_window(problem: str) -> None:
    """Says why the app cannot start, when there is no console to print it on."""
    if has_screen():
        from PySide6.QtCore import Qt
        from PySide6.QtWidgets import QApplication, QMessageBox

        _app = QApplication.instance() or QApplication([])
        box = QMessageBox(QMessageBox.Icon.Critical, "rigcontrol cannot start", problem)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.exec()
