"""What the report of a test and the report of a series share."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from rigcontrol.methods.registry import method_if_any
from rigcontrol.record.failure_modes import read_photographs
from rigcontrol.units import System
from rigcontrol_lab.report_details import ReportDetails
from rigcontrol_lab.reports.document import Part, ReportTable, Signature, Text
from rigcontrol_lab.reports.figures import photograph

SIGNATURES = Signature(("Tested by", "Checked by"))
SIMULATED = "Made on a simulated rig. It says nothing of any real specimen."
UNCERTAINTY = (
    "An uncertainty is expanded to 95%, from the calibration's reference, fit, repeatability, resolution and drift, "
    "the noise, and how well the dimensions are known. A result that rests on an uncalibrated channel has none stated."
)


def method_text(name: str) -> str:
    method = method_if_any(name)
    return method.description if method else "The method is not installed here. The events list its steps."


def detail_parts(details: ReportDetails) -> list[Part]:
    rows = [("Project", details.project), ("Customer", details.customer)]
    return [ReportTable(given)] if (given := [row for row in rows if row[1]]) else []


def assembled(sections: Mapping[str, Callable[[], Sequence[Part]]], details: ReportDetails) -> list[Part]:
    """Makes the sections that the lab has not left out, and says which it has."""
    parts: list[Part] = []
    for name, make in sections.items():
        if name not in details.without:
            parts += make()
    if left_out := [name for name in sections if name in details.without]:
        parts.append(Text(f"These sections were left out of this report: {', '.join(left_out)}.", "small"))
    return parts if "signatures" in details.without else [*parts, SIGNATURES]


def paper_for(details: ReportDetails, system: System) -> str:
    return details.paper or ("a4" if system is System.SI else "letter")


def photographs_of(record: Path, specimen: str) -> list[tuple[bytes, str]]:
    return [(photograph(content), f"{specimen}: {name}") for name, content in read_photographs(record)]
