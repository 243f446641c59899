"""Corrections to a finished record, and what follows from them in its series."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from rigcontrol.errors import InputError, quoted
from rigcontrol.outcomes import Result
from rigcontrol.record import amendments
from rigcontrol.record.amendments import SETTLED_AS, entries_of
from rigcontrol.record.failure_modes import FAILURE_MODES, describe_failure
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import read_summary
from rigcontrol.storage.locks import locked
from rigcontrol.storage.writing import check_not_read_only
from rigcontrol.study.campaign import is_campaign, specimens_in
from rigcontrol.study.decisions import Decisions, deciding

__all__ = ["FAILURE_MODES", "SETTLED_AS", "amend", "describe_failure", "entries_of"]


def amend(record: str | PathLike[str], changes: Mapping[str, str], *, by: str, reason: str) -> Result:
    """Corrects the specimen's measurements, id, labels or notes, or settles an undecided outcome.

    Returns the result as it then is."""
    path = Path(record)
    folder = path.parent
    texts = {name: str(text) for name, text in changes.items()}
    with open_record(path):
        check_not_read_only(path)

    # An exclusion is of the board, whatever its name. The new name is excluded before the record has it, and the
    # old one is freed afterwards, so the board counts at no moment in between.
    def before_renaming(old: str, new: str) -> None:
        for other, twin in specimens_in(folder, but=path).items() if is_campaign(folder) else ():
            if other.casefold() == new.casefold():
                raise InputError(
                    f"id: {quoted(new)} is also that of {twin.name}; give each specimen a name of its own"
                )
        decisions = Decisions(folder)
        if why := decisions.standing("exclude").get(old):
            decisions.add(new, "exclude", why)

    with deciding(folder), locked(path):
        for each in amendments.amend(path, texts, by, reason, before_renaming):
            if each.field == "id" and each.old in (decisions := Decisions(folder)).standing("exclude"):
                decisions.add(str(each.old), "include", f"that test was of {each.new}")
        return read_summary(path)
