"""Keys from a Windows console."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

assert sys.platform == "win32"

import ctypes  # noqa: E402
import msvcrt  # noqa: E402

_QUICK_EDIT = 0x40
_EXTENDED_FLAGS = 0x80


def _handle() -> ctypes.c_void_p:
    return ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))


def console_mode() -> int | None:
    """Returns None if the input is no console. `isatty` cannot tell, since it is true of NUL."""
    mode = ctypes.c_ulong()
    return mode.value if ctypes.windll.kernel32.GetConsoleMode(_handle(), ctypes.byref(mode)) else None


def _pressed() -> str:
    key = msvcrt.getwch() if msvcrt.kbhit() else ""
    # An arrow or a function key comes in two halves. The second would read as a letter, such as A.
    if key in ("\0", "\xe0"):
        msvcrt.getwch()
        return ""
    return key.lower()


@contextmanager
def console_keys() -> Iterator[Callable[[], str]]:
    # With Quick Edit on, a click in the window stops this program, and swallows the next Esc.
    before = console_mode() or 0
    ctypes.windll.kernel32.SetConsoleMode(_handle(), before & ~_QUICK_EDIT | _EXTENDED_FLAGS)
    try:
        yield _pressed
    finally:
        ctypes.windll.kernel32.SetConsoleMode(_handle(), before)
