"""One line of a commissioning report."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """A finding says what a check found about one subject, and what to do about it."""

    level: Literal["ok", "warning", "problem"]
    subject: str
    text: str
    remedy: str = ""
