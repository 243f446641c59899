"""What a lab adds to a series' report, and what it leaves out."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from rigcontrol.inputs.schema import Section, one_of, validate

# The finding and the warnings are not among these, so no report can be made without them.
OPTIONAL_SECTIONS = ("material", "method", "rig", "results", "statistics", "curves", "failures", "signatures")
PAPERS = ("a4", "letter")


class ReportDetails(Section):
    """These are the words at the top of a report, the sections that it goes without, and its paper."""

    project: str = Field(default="", max_length=300)
    customer: str = Field(default="", max_length=300)
    comments: str = Field(default="", max_length=10_000)
    without: tuple[Annotated[str, one_of(*OPTIONAL_SECTIONS)], ...] = ()
    # Without it, a report in SI is on A4, and one in US units is on Letter.
    paper: Annotated[str, one_of(*PAPERS)] | None = None


def checked_details(given: Mapping[str, object]) -> ReportDetails:
    return validate(ReportDetails, given, "")
