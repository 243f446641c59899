"""Corrections to a finished record, and what follows from them in its series."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from rigcontrol.errors import InputError, quoted
from rigcontrol.outcomes import Result
from rigcontrol.record import amendments
from rigcontrol.record.amendments import SETTLED_AS, entries_of
from rigcontrol.record.reader import read_summary
from rigcontrol.study.campaign import is_campaign, specimens_in
from rigcontrol.study.decisions import Decisions

__all__ = ["SETTLED_AS", "amend", "entries_of"]


def amend(record: str | PathLike[str], changes: Mapping[str, str], *, by: str, reason: str) -> Result:
    """Corrects the specimen's measurements, id, labels or notes, or settles an undecided outcome.

    Returns the result as it then is."""
    path = Path(record)
    others = specimens_in(path.parent, but=path) if is_campaign(path.parent) else {}

    def check_id(name: str) -> None:
        for other, twin in others.items():
            if other.casefold() == name.casefold():
                raise InputError(
                    f"id: {quoted(name)} is also that of {twin.name}; give each specimen a name of its own"
                )

    texts = {name: str(text) for name, text in changes.items()}
    for each in amendments.amend(path, texts, by, reason, check_id):
        if each.field == "id" and (why := Decisions(path.parent).standing("exclude").get(str(each.old))):
            # The exclusion was of the board, whatever its name.
            Decisions(path.parent).add(str(each.new), "exclude", why)
            Decisions(path.parent).add(str(each.old), "include", f"that test was of {each.new}")
    return read_summary(path)
