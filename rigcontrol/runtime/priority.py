"""Asks the system to serve this process promptly. It runs well enough when that is refused."""

import gc
import os
import sys
from contextlib import suppress

_HIGH_PRIORITY_CLASS = 0x80
# Windows 11 slows a process that has no visible window, and ignores its finer timer, unless it opts out.
_POWER_THROTTLING = 4
_THROTTLE_SPEED = 0x1
_IGNORE_TIMER_RESOLUTION = 0x4
_NICENESS = -10
# How long a thread that wants the interpreter waits for another to give it up.
# Windows rounds it down to whole milliseconds, and at zero the thread would spin.
_SWITCH_INTERVAL = 0.001 if sys.platform == "win32" else 0.0005


def take_priority(rank: int = 1) -> None:
    """Call it before starting threads, which inherit it. A higher rank goes first."""
    sys.setswitchinterval(_SWITCH_INTERVAL)
    gc.freeze()  # What is loaded by now lives on, so no collection need walk through it.
    if sys.platform == "win32":
        import ctypes

        kernel = ctypes.windll.kernel32
        kernel.SetPriorityClass(ctypes.c_void_p(-1), _HIGH_PRIORITY_CLASS)  # -1 is this process.
        ctypes.windll.winmm.timeBeginPeriod(1)  # Else a timed wait ends on a 16 ms tick.
        for policy in (_THROTTLE_SPEED, _IGNORE_TIMER_RESOLUTION):  # Windows 10 knows only the first.
            # This is the version, the policy to take control of, and those to leave on.
            state = (ctypes.c_ulong * 3)(1, policy, 0)
            with suppress(AttributeError):
                kernel.SetProcessInformation(
                    ctypes.c_void_p(-1), _POWER_THROTTLING, state, ctypes.sizeof(state)
                )
        return
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(rank))


def drop_priority() -> None:
    """Gives the calling thread, and any process that it starts, the usual priority. Windows needs nothing."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, 0)
