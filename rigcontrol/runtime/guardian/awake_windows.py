"""A hidden window, which is the only way to be asked before Windows shuts down, and to say no."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress

assert sys.platform == "win32"

import ctypes  # noqa: E402
import logging  # noqa: E402
from ctypes import wintypes  # noqa: E402

import win32con  # noqa: E402
import win32gui  # noqa: E402

WINDOW_CLASS = "rigcontrol guardian"

# The screen too is kept on, since a computer with Modern Standby goes to sleep with it.
_CONTINUOUS = 0x8000_0000
_SYSTEM_AND_SCREEN = 0x3
# The highest that a program may have. So this process is asked before any other of ours is ended.
_ASKED_FIRST = 0x3FF
_WISH = win32con.WM_APP

_log = logging.getLogger(__name__)


class ShutdownWatch:
    """Both requests belong to the thread that makes them, so one thread has the window and makes them all."""

    def __init__(self, reason: str, going_down: Callable[[], None]) -> None:
        self._reason = reason
        self._going_down = going_down
        self._window = 0
        self._held = False
        self._has_reason = False
        made = threading.Event()
        threading.Thread(target=self._serve, args=(made,), name="awake", daemon=True).start()
        made.wait()

    def hold(self, wanted: bool) -> None:
        self._held = wanted
        if self._window:
            win32gui.PostMessage(self._window, _WISH, 0, 0)

    def _serve(self, made: threading.Event) -> None:
        try:
            ctypes.windll.kernel32.SetProcessShutdownParameters(_ASKED_FIRST, 0)
            kind = win32gui.WNDCLASS()
            kind.lpszClassName = WINDOW_CLASS
            kind.lpfnWndProc = self._hear
            self._window = win32gui.CreateWindow(win32gui.RegisterClass(kind), "rigcontrol", *[0] * 8, None)
        except win32gui.error:
            _log.exception("sleep and a shutdown cannot be held off")
            return
        finally:
            made.set()
        # Modern Standby warns only those that ask.
        with suppress(AttributeError):
            ctypes.windll.user32.RegisterSuspendResumeNotification(wintypes.HANDLE(self._window), 0)
        win32gui.PumpMessages()

    def _hear(self, window: int, message: int, first: int, second: int) -> int:
        if message == _WISH:
            self._tell_windows(wintypes.HWND(window))
            return 0
        if message == win32con.WM_QUERYENDSESSION:
            # A hidden program that refuses with no reason is killed.
            return not (self._held and self._has_reason)
        ending = message == win32con.WM_ENDSESSION and first
        if ending or (
            message == win32con.WM_POWERBROADCAST and first == win32con.PBT_APMSUSPEND and self._held
        ):
            self._going_down()
        return int(win32gui.DefWindowProc(window, message, first, second))

    def _tell_windows(self, window: wintypes.HWND) -> None:
        held = self._held
        user32 = ctypes.windll.user32
        awake = ctypes.windll.kernel32.SetThreadExecutionState(
            wintypes.DWORD(_CONTINUOUS | _SYSTEM_AND_SCREEN * held)
        )
        self._has_reason = held and bool(user32.ShutdownBlockReasonCreate(window, self._reason))
        if not held:
            user32.ShutdownBlockReasonDestroy(window)
            return
        for what, done in (("sleep", awake), ("a shutdown", self._has_reason)):
            _log.info("holding off %s", what) if done else _log.warning("%s cannot be held off", what)
