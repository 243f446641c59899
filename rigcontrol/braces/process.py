"""Runs a lab's own brace law in a process of its own, where it cannot hurt the rig."""

import faulthandler
import logging
import os
import signal
import sys
from contextlib import suppress
from copy import deepcopy
from math import isfinite
from numbers import Real
from typing import Any

from rigcontrol.braces.answered import LawQuestion, OwnLaw
from rigcontrol.braces.law import BraceFailed, BraceLaw
from rigcontrol.processes.links import Closed, Link, pipe, ready, receive, send, spawn

# In seconds of real time: for a law's imports and its __init__, and for one answer where the clock waits for it.
TIME_TO_START = 30.0
TIME_TO_ANSWER = 2.0

# No brace has a force or a tangent of this size, in SI.
_ABSURD = 1e12
_LONGEST_MESSAGE = 300

_log = logging.getLogger(__name__)


class LawError(Exception):
    """A lab's own law raised an error, returned nonsense or was late. The message names the law."""


class LawProcess:
    """This sends one message at a time to a law's process. Only `reply` waits, and only as long as it is told to."""

    def __init__(self, own: OwnLaw) -> None:
        """The first reply says that the law has been made."""
        self._own = own
        self._link, theirs = pipe()
        self._process = spawn("brace law", _serve, own, theirs, daemon=True)
        theirs.close()

    def ask(self, question: LawQuestion | None) -> None:
        """With no question, the law is made anew."""
        send(self._link, question and tuple(question))

    def has_replied(self, timeout: float = 0.0) -> bool:
        return bool(ready([self._link], timeout))

    def reply(self, timeout: float) -> tuple[float, float] | None:
        """Returns the force and its tangent, or None for a brace that has failed. Raises `LawError`."""
        if not self.has_replied(timeout):
            raise LawError(f"{self._own.title} gave no answer in {timeout:g} s")
        reply: Any = receive(self._link)
        if reply is Closed:
            raise LawError(f"{self._own.title} ended its own process, or crashed")
        if isinstance(reply, str):
            raise LawError(f"{self._own.title} {reply}")
        return None if reply is None else (reply[0], reply[1])

    def close(self) -> None:
        self._process.kill()
        self._link.close()


def _serve(own: OwnLaw, link: Link) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(OSError):  # What a law prints must not get into the output of --json.
        os.dup2(2, 1)
    sys.stdout = sys.stderr
    message: Any = None
    law = BraceLaw({})
    while message is not Closed:
        # A law that hangs must not outlive the program that would have ended it.
        faulthandler.dump_traceback_later(2 * (TIME_TO_ANSWER if message else TIME_TO_START), exit=True)
        try:
            if message is None:
                law = _made(own)
            reply = _checked(law.step(*message)) if message else (0.0, 0.0)
        except BraceFailed:
            reply = None if message else "failed before its first step"
        except BaseException as error:
            _log.exception("%s raised an error", own.title)
            doing = "raised" if message else "could not be made, and raised"
            reply = f"{doing} {type(error).__name__}: {' '.join(str(error).split())[:_LONGEST_MESSAGE]}"
        faulthandler.cancel_dump_traceback_later()
        send(link, reply)
        message = receive(link)


def _made(own: OwnLaw) -> BraceLaw:
    from rigcontrol.braces.installed import law_called  # Control and the guardian do without it.

    made = law_called(own.name)
    if not (isinstance(made, type) and issubclass(made, BraceLaw)):
        raise TypeError("it is not a subclass of rigcontrol.braces.BraceLaw")
    return made(deepcopy(dict(own.options)))


def _checked(answer: Any) -> tuple[float, float] | str | None:
    """Returns plain numbers, so that no object of the law's reaches another process, or else what is wrong."""
    with suppress(TypeError, ValueError, OverflowError):
        force, tangent = answer
        if all(_is_a_number(each) for each in (force, tangent)):
            return float(force), float(tangent)
    return f"returned {repr(answer)[:80]}, which is no force and tangent of a brace"


def _is_a_number(value: object) -> bool:
    return (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and isfinite(value)
        and abs(float(value)) < _ABSURD
    )
