"""A hidden window, which is the only way to be asked before Windows shuts down, or to hear of a locked screen."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress

assert sys.platform == "win32"

import ctypes
import logging
from ctypes import wintypes

import win32con
import win32gui

WINDOW_CLASS = "rigcontrol guardian"

# The screen too is kept on, since a computer with Modern Standby goes to sleep with it.
_CONTINUOUS = 0x8000_0000
_SYSTEM_AND_SCREEN = 0x3
# If the screen goes off anyway, this power request lets the process run on.
_EXECUTION_REQUIRED = 3
_SESSION_CHANGED = 0x2B1
# The session was switched away from, its remote desktop was cut off, or it was locked.
_OUT_OF_REACH = (0x2, 0x4, 0x7)
_GOING_DOWN = "the computer is shutting down, or going to sleep"
_LOCKED = "the screen was locked, which puts STOP out of reach; turn the automatic lock off"
# The highest that a program may have. So this process is asked before any other of ours is ended.
_ASKED_FIRST = 0x3FF
_WISH = win32con.WM_APP

_log = logging.getLogger(__name__)


class _ReasonContext(ctypes.Structure):
    """This is Windows' REASON_CONTEXT, in the form that holds a plain text."""

    _fields_ = (
        ("version", wintypes.ULONG),
        ("flags", wintypes.DWORD),
        ("text", wintypes.LPCWSTR),
        ("unused", ctypes.c_void_p * 2),
    )


class ShutdownWatch:
    """A shutdown is refused by the thread that has the window, so that thread makes all the requests."""

    def __init__(self, reason: str, unload: Callable[[str], None]) -> None:
        self._reason = reason
        self._unload = unload
        create_request = ctypes.windll.kernel32.PowerCreateRequest
        create_request.restype = wintypes.HANDLE
        self._power_request = wintypes.HANDLE(create_request(ctypes.byref(_ReasonContext(0, 1, reason))))
        self._power_is_requested = False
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
            kind.lpfnWndProc = self._on_message
            self._window = win32gui.CreateWindow(win32gui.RegisterClass(kind), "rigcontrol", *[0] * 8, None)
        except win32gui.error:
            _log.exception("sleep and a shutdown cannot be held off")
            return
        finally:
            made.set()
        # Modern Standby warns only those that ask.
        with suppress(AttributeError):
            ctypes.windll.user32.RegisterSuspendResumeNotification(wintypes.HANDLE(self._window), 0)
        if not ctypes.windll.wtsapi32.WTSRegisterSessionNotification(wintypes.HWND(self._window), 0):
            _log.warning("a locked screen cannot be noticed")
        win32gui.PumpMessages()

    def _on_message(self, window: int, message: int, first: int, second: int) -> int:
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
            self._unload(_GOING_DOWN)
        if message == _SESSION_CHANGED and first in _OUT_OF_REACH and self._held:
            self._unload(_LOCKED)
        return int(win32gui.DefWindowProc(window, message, first, second))

    def _tell_windows(self, window: wintypes.HWND) -> None:
        held = self._held
        user32 = ctypes.windll.user32
        kernel = ctypes.windll.kernel32
        awake = kernel.SetThreadExecutionState(
            wintypes.DWORD(_CONTINUOUS | (_SYSTEM_AND_SCREEN if held else 0))
        )
        if held != self._power_is_requested:  # Windows counts the requests, so each is made only once.
            self._power_is_requested = held
            change = kernel.PowerSetRequest if held else kernel.PowerClearRequest
            if not change(self._power_request, _EXECUTION_REQUIRED) and held:
                _log.warning("Modern Standby cannot be held off")
        self._has_reason = held and bool(user32.ShutdownBlockReasonCreate(window, self._reason))
        if not held:
            user32.ShutdownBlockReasonDestroy(window)
            return
        for what, done in (("sleep", awake), ("a shutdown", self._has_reason)):
            if done:
                _log.info("holding off %s", what)
            else:
                _log.warning("%s cannot be held off", what)
