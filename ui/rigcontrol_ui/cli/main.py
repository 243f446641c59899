"""The rigcontrol command. Each command imports what it needs when it runs, so that --help is quick."""

import codecs
import io
import logging
import os
import sys
from contextlib import suppress
from pathlib import Path

from rigcontrol_lab import CutShort, InputError, RecordLost
from rigcontrol_lab.support import collect_garbage_less_often, has_armed
from rigcontrol_lab.wording import problem_text
from rigcontrol_ui.cli.commands import build_app
from rigcontrol_ui.cli.common import BAD_INPUT, STOPPED

_log = logging.getLogger("rigcontrol.command")


def _nearest_characters(error: UnicodeError) -> tuple[str, int]:
    """A thin space, or a specimen's name, may be beyond a Windows code page."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(" " if each.isspace() else "?" for each in lacking), error.end


def main() -> None:
    codecs.register_error("rigcontrol.nearest", _nearest_characters)
    # Our matrices are small, and numpy's idle threads would spin on the cores that control needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_garbage_less_often()
    # There are no standard streams when it is started from an icon on Windows.
    if sys.stdout is None or sys.stderr is None:
        nowhere = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
        sys.stdout = sys.stdout or nowhere
        sys.stderr = sys.stderr or nowhere
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rigcontrol.nearest")
    try:
        build_app(sys.argv[1] if sys.argv[1:] else "")(prog_name="rigcontrol")
    except Exception as error:
        moved = has_armed.is_set() or isinstance(error, CutShort | RecordLost)
        foreseen = isinstance(error, InputError | OSError | CutShort | RecordLost)
        _log.error("%s", problem_text(error), exc_info=not foreseen)
        if "--from-icon" in sys.argv:
            from rigcontrol_ui.desktop.screen import say_in_a_window

            say_in_a_window(problem_text(error))
        if not (moved or foreseen):
            raise
        with suppress(OSError):
            print(problem_text(error), file=sys.stderr)
        sys.exit(STOPPED if moved else BAD_INPUT)
