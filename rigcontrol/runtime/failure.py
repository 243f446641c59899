"""Why control could not go on, in words for the operator and in full for the record."""

import traceback
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.port import BackendFault

# A backend that calls sys.exit() must not take the safe sequence with it.
ANY_ERROR = (Exception, SystemExit)
# An error that is raised again and again keeps every traceback that it has had.
_MOST_FRAMES = 20


class Failure(NamedTuple):
    """Holds a cause of a trip that comes from outside the controller."""

    text: str
    # Only of an error that nothing was prepared for.
    traceback: str = ""


def failure_of(error: BaseException, where: str) -> Failure:
    if isinstance(error, BackendFault):
        return Failure(str(error))
    said = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".rstrip(": ")
    return Failure(f"{where} failed ({said})", "".join(traceback.format_exception(error, limit=_MOST_FRAMES)))


def refusal(error: BaseException) -> str:
    """Words an error that came before anything could move."""
    return str(error) if isinstance(error, InputError) else failure_of(error, "opening the rig").text
