"""Decides which tests of a series count, and why each other one does not. Every interface asks here."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol.outcomes import CUT_SHORT, UNDECIDED, Outcome
from rigcontrol.study.decisions import Decisions

# A record that a retest replaced is kept in a folder of this name.
SUPERSEDED = "superseded"
ABOVE_GRADE = "above its grade"


class LeftOut(NamedTuple):
    """This says why a test does not count: in a word or two for a list, and in full for a report."""

    state: str
    reason: str


def own_reason(result: Mapping[str, Any], labels: Mapping[str, Any]) -> str:
    """Returns why a test cannot count, as far as its own result and labels show. It is empty if it can."""
    if result.get("could_be_specimen"):
        return UNDECIDED
    if result["outcome"] in CUT_SHORT:
        return str(result["outcome"])
    return ABOVE_GRADE if str(labels.get("above_grade", "")).lower() in ("yes", "y", "true", "1") else ""


class Counting:
    """This joins each test's own reason to what people decided in its folder."""

    def __init__(self, keep_above_grade: bool = False) -> None:
        self._keep_above_grade = keep_above_grade
        self._exclusions: dict[str, Mapping[str, str]] = {}

    def left_out(self, record: str | None, specimen: str, own: str) -> LeftOut | None:
        """Returns None for a test that counts. A row of a sheet has no record. Damaged decisions are refused."""
        if record is not None:
            folder = os.path.dirname(os.path.abspath(record))  # noqa: PTH100, PTH120  A Path for each is slow.
            if os.path.basename(folder) == SUPERSEDED:  # noqa: PTH119
                return LeftOut(SUPERSEDED, "superseded by a retest")
            if folder not in self._exclusions:
                self._exclusions[folder] = Decisions(Path(record).parent).standing("exclude")
            if specimen in self._exclusions[folder]:
                return LeftOut("excluded", self._exclusions[folder][specimen])
        if not own or (own == ABOVE_GRADE and self._keep_above_grade):
            return None
        return LeftOut(own.partition(":")[0], own)


def is_in_the_mean(outcome: str, brace_is_tested: bool) -> bool:
    """A braced test that failed shows only the least force that was needed. Any other test's peak is its result."""
    return not brace_is_tested or outcome in (Outcome.EQUILIBRIUM, Outcome.COMPLETED)
