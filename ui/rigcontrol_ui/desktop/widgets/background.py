"""Slow work, such as a serial reading or a report, kept off the window's thread so that Stop always answers."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Signal

from rigcontrol_lab import InputError
from rigcontrol_lab.background import apart
from rigcontrol_lab.wording import problem_text


class Background(QObject):
    """Runs work on another thread in the order asked, and answers on the window's thread."""

    _answered = Signal(object, object)

    def __init__(self, owner: QObject, failed: Callable[[str], object]) -> None:
        super().__init__(owner)
        self._failed = failed
        self._worker = ThreadPoolExecutor(1)
        self._answered.connect(self._answer)

    def run(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        self._worker.submit(self._work, work, done)

    def run_apart(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        """Runs work that computes in a process of its own, where it cannot hold up the window."""
        self.run(partial(apart, work), done)

    def tell(self, receiver: Callable[[Any], object], news: Any) -> None:
        """Passes news to the window's thread. If the window has closed meanwhile, the work goes on without it."""
        with suppress(RuntimeError):
            self._answered.emit(receiver, news)

    def _work(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None:
        try:
            answer = done, work()
        except Exception as error:
            if not isinstance(error, InputError | OSError):
                logging.getLogger("rigcontrol.app").exception("background work failed")
            answer = self._failed, problem_text(error)
        self.tell(*answer)

    def _answer(self, receiver: Callable[[Any], object], result: Any) -> None:
        receiver(result)
