"""The log file. Every process appends to the day's file from a thread of its own, so no loop waits for the disk."""

import atexit
import logging
import os
import queue
import threading
import time
from contextlib import suppress
from datetime import date
from functools import cache
from pathlib import Path

from platformdirs import user_log_path

_FORMAT = "%(asctime)s %(levelname)-7s %(processName)s[%(process)d] %(message)s"
_DAYS_KEPT = 30
# While the disk takes nothing, lines beyond these are dropped.
_MOST_WAITING = 10_000

_waiting: queue.Queue[str] = queue.Queue(_MOST_WAITING)
# Until the log is started, Python would print our warnings in the middle of a script's output.
logging.getLogger("rigcontrol").addHandler(logging.NullHandler())


class _NonBlockingHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            with suppress(queue.Full):
                _waiting.put_nowait(self.format(record))
        except Exception:
            self.handleError(record)


def log_folder() -> Path:
    return Path(os.environ.get("RIGCONTROL_LOGS") or user_log_path("rigcontrol", appauthor=False))


def log_files() -> list[Path]:
    """Lists the log files, oldest first."""
    return sorted(log_folder().glob("rigcontrol-????-??-??.log"))


@cache
def start_log() -> None:
    handler = _NonBlockingHandler()
    logger = logging.getLogger("rigcontrol")
    handler.setFormatter(logging.Formatter(_FORMAT))
    logger.addHandler(handler)
    logger.setLevel(logger.level or logging.INFO)
    threading.Thread(target=_write, name="log", daemon=True).start()
    atexit.register(flush_log)
    logger.info("started")


def flush_log(timeout: float = 0.5) -> None:
    deadline = time.monotonic() + timeout
    while _waiting.unfinished_tasks and time.monotonic() < deadline:
        time.sleep(0.002)


def _write() -> None:
    """A file for each day needs no renaming, which fails on Windows while another process has it open."""
    with suppress(OSError):
        for old in log_files()[:-_DAYS_KEPT]:
            old.unlink()
    while line := _waiting.get():
        with suppress(OSError):
            log_folder().mkdir(parents=True, exist_ok=True)
            with (log_folder() / f"rigcontrol-{date.today()}.log").open("ab") as file:
                file.write(f"{line.rstrip()}\n".encode(errors="replace"))
        _waiting.task_done()
