"""The report of a rig's first check, which a lab can send to us."""

import platform
from datetime import date
from pathlib import Path

import numpy as np

from rigcontrol import __version__
from rigcontrol.json_object import JsonObject
from rigcontrol_lab.commissioning.first_check import STAGES, FirstCheck
from rigcontrol_lab.commissioning.report import machine_rows
from rigcontrol_lab.reports.document import Document, Part, ReportHeading, ReportTable, Text, table_section
from rigcontrol_lab.reports.writing import check_document_path, write_document
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.wording import day, label

_RESULTS = {"ok": "Passed", "warning": "Warning", "problem": "FAILED"}


def first_report_path(rig: LoadedRig, asked: Path | None) -> Path:
    """Refuses a path that cannot be written, before anything moves."""
    beside_the_rig = rig.path and rig.path.with_name(f"{rig.path.stem}-first-check.pdf")
    path = asked or beside_the_rig or Path("first-check.pdf")
    check_document_path(path)
    return path


def delays(found: FirstCheck) -> dict[str, JsonObject]:
    """Returns, for each kind of call to the DAQ card, its count and its times in seconds."""
    return {
        what: {
            "calls": len(times),
            "median_s": float(np.median(times)),
            "p99_s": float(np.percentile(times, 99)),
            "longest_s": max(times),
        }
        for what, times in found.call_times.items()
    }


def delay_rows(found: FirstCheck) -> list[list[str]]:
    return [
        [what, str(each["calls"]), *(f"{1000 * each[key]:.2f}" for key in ("median_s", "p99_s", "longest_s"))]
        for what, each in delays(found).items()
    ]


DELAY_HEADINGS = ("Call to the DAQ card", "Calls", "Median (ms)", "99% within (ms)", "Longest (ms)")


def write_first_report(found: FirstCheck, path: Path) -> None:
    rig = found.rig.rig
    parts: list[Part] = [Text(found.verdict, "lead")]
    for number, stage in enumerate(STAGES, start=1):
        parts.append(ReportHeading(f"{number}. {stage.capitalize()}"))
        rows = [
            (_RESULTS[each.level], label(each.subject), f"{each.text.rstrip('.')}. {each.remedy}")
            for each in found.stages.get(stage, ())
        ]
        parts.append(
            ReportTable(rows, ("Result", "Part", "Finding"), 3) if rows else Text("This stage was not run.")
        )
    parts += table_section("Delays", ReportTable(delay_rows(found), DELAY_HEADINGS))
    if done := found.commissioning:
        parts += table_section("The machine", ReportTable(list(machine_rows(done, done.system))))
    facts = [
        ("Software", f"rigcontrol {__version__}, on Python {platform.python_version()}"),
        ("Computer", platform.platform()),
        ("Backend", f"{rig.backend}, at {rig.sample_rate:g} samples a second"),
        *(
            (label(name), each.physical)
            for name, each in (*rig.channels.items(), *rig.axes.items())
            if each.physical
        ),
        *((f"{label(name)} line", line) for name, line in rig.lines.model_dump().items() if line),
        *((f"{label(name)} filter", f"{1000 * delay:.1f} ms") for name, delay in found.traits.delays.items()),
    ]
    parts += table_section("The computer and the DAQ card", ReportTable(facts))
    write_document(Document("First check", f"{found.rig.title}, on {day(date.today())}", parts), path)
