"""Holds off sleep and restarts while a rig is armed, since either would stop control and the guardian together."""

import logging
import queue
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

REASON = "A test rig is under load."

# A user who may not hold off the first may still be allowed the next.
_INHIBITED = ("sleep:shutdown:idle", "sleep:idle", "idle")
_TIME_TO_REFUSE = 0.5

_log = logging.getLogger(__name__)


def keeping_awake(unload: Callable[[str], None]) -> Callable[[bool], None]:
    """Returns a switch that never waits. `unload` gets the reason, and must return only once the rig is safe.

    On Linux it is not called, since a shutdown there tells every process to end, which unloads the rig too.
    """
    if sys.platform == "win32":
        from rigcontrol.runtime.guardian.awake_windows import ShutdownWatch

        return ShutdownWatch(REASON, unload).hold
    wishes: queue.SimpleQueue[bool] = queue.SimpleQueue()
    threading.Thread(target=_inhibit_as_wished, args=(wishes,), name="awake", daemon=True).start()
    return wishes.put


def _inhibit_as_wished(wishes: queue.SimpleQueue[bool]) -> None:
    while True:
        if wishes.get():
            inhibitor = _inhibitor()
            while wishes.get():
                pass
            if inhibitor:
                inhibitor.communicate()


def _inhibitor() -> subprocess.Popen[bytes] | None:
    """Starts a process that lasts until its input is closed, and so never outlives this one."""
    program = shutil.which("systemd-inhibit")
    for what in _INHIBITED if program else ():
        command = [
            str(program),
            f"--what={what}",
            "--mode=block",
            "--who=rigcontrol",
            f"--why={REASON}",
            "cat",
        ]
        with suppress(OSError):
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            try:
                process.wait(_TIME_TO_REFUSE)
            except subprocess.TimeoutExpired:
                _log.info("holding off %s", what)
                return process
            process.communicate()
    _log.warning("this system does not let sleep or a shutdown be held off")
    return None
