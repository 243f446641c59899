"""The part of a series' report that cannot be left out: warnings, trips, retests, exclusions and corrections."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path

from rigcontrol.outcomes import CUT_SHORT
from rigcontrol.record.folder import read_folder
from rigcontrol.study.alike import Comparison
from rigcontrol.study.conditions import is_of_the_specimen
from rigcontrol.study.counting import SUPERSEDED
from rigcontrol.study.decisions import Decisions
from rigcontrol.study.results import result_of_record
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol_lab.records.reported import ReportedSeries, warnings_of
from rigcontrol_lab.reports.document import Part, ReportHeading, ReportTable, Text, titled_table
from rigcontrol_lab.wording import (
    amendment_lines,
    day,
    day_and_time,
    key_name,
    label,
    outcome_name,
    plain,
    sentence,
    value_text,
)

_NAMES_IN_A_ROW = 40
_MOST_CHANGES = 20


def remarks(series: ReportedSeries, whole_folder: Path | None) -> list[Part]:
    """With the `whole_folder`, it also tells of retests and of specimens that were never tested."""
    results = series.results
    earlier, unread = read_folder(whole_folder / SUPERSEDED, result_of_record) if whole_folder else ({}, [])
    superseded = [each for each in earlier.values() if each]
    tables = {
        "Warnings": ReportTable(_shared(results, warnings_of), ("Specimens", "Warning"), 2),
        "Tests that were cut short": ReportTable(
            _cut_short([*results, *superseded]), ("Specimen", "Tested", "Outcome", "Cause"), 4
        ),
        "Tests that a retest replaced": ReportTable(
            [_replaced(each, series) for each in superseded], ("Specimen", "Tested", "Outcome", "Result"), 4
        ),
        "Retests, exclusions and other decisions": ReportTable(
            _decisions(results, whole_folder), ("Specimen", "Decision", "Date", "Reason"), 4
        ),
        "Changes of the set-up": ReportTable(_changes(series), ("From", "Change"), 2),
        "Corrections": ReportTable(
            [
                (each.specimen, line)
                for each in results
                for line in amendment_lines(each.about, series.system)
            ],
            ("Specimen", "Correction"),
            2,
        ),
        "The operators' notes": ReportTable(
            _shared(results, lambda each: each.about.get("notes", ())), ("Specimens", "Note"), 2
        ),
    }
    parts = [part for title, table in tables.items() for part in titled_table(title, table)]
    if notes := [*series.notes, *unread]:
        parts += [Text("How the results were read and grouped", "title"), *map(Text, notes)]
    return [
        ReportHeading("Warnings, trips, retests, exclusions and corrections"),
        *(parts or [Text("There are none.")]),
    ]


def _shared(
    results: Sequence[SpecimenResult], texts_of: Callable[[SpecimenResult], Iterable[str]]
) -> list[tuple[str, str]]:
    """Returns each text once, with every specimen that has it."""
    named: dict[str, list[str]] = {}
    for each in results:
        for text in dict.fromkeys(texts_of(each)):
            named.setdefault(text, []).append(each.specimen)
    rows = []
    for text, names in named.items():
        if len(names) == len(results) > 1:
            rows.append(("All", text))
            continue
        for first in range(0, len(names), _NAMES_IN_A_ROW):
            rows.append((", ".join(names[first : first + _NAMES_IN_A_ROW]), text))
    return rows


def _cut_short(results: Sequence[SpecimenResult]) -> list[tuple[str, ...]]:
    return [
        (*_what_and_when(each), sentence(plain(each.values.get("reason", "the record gives none"))))
        for each in results
        if each.values["outcome"] in CUT_SHORT
    ]


def _replaced(result: SpecimenResult, series: ReportedSeries) -> tuple[str, ...]:
    keys = [key for key in series.keys[:1] if result.values.get(key) is not None]
    found = [f"{key_name(key)} {value_text(key, result.values[key], series.system)}" for key in keys]
    return (*_what_and_when(result), "".join(found))


def _what_and_when(result: SpecimenResult) -> tuple[str, str, str]:
    time = result.about.get("start_time")
    return (
        result.specimen,
        day_and_time(time) if time else "",
        outcome_name(result.values["outcome"], result.method),
    )


def _decisions(results: Sequence[SpecimenResult], whole_folder: Path | None) -> list[tuple[str, ...]]:
    named: dict[Path, set[str]] = {}
    for each in results:
        if each.record:
            folder = each.record.parent
            named.setdefault(folder.parent if folder.name == SUPERSEDED else folder, set()).add(each.specimen)
    return [
        (each.specimen, label(each.action), day(each.time), each.reason)
        for folder, specimens in named.items()
        for each in Decisions(folder).all
        if whole_folder or each.specimen in specimens
    ]


def _changes(series: ReportedSeries) -> list[tuple[str, str]]:
    """Lists the settings that changed from one test to the next, in the order in which they were made."""
    tests = [each for each in series.results if each.record]
    comparison = Comparison([each.conditions for each in tests], series.system)
    rows = []
    for before, after in pairwise(range(len(tests))):
        changes = comparison.changes(before, after)
        if "method" in changes:  # Each method has settings of its own.
            changes = {"method": changes["method"]}
        words = [
            f"{name} from {old} to {new}"
            for name, (old, new) in changes.items()
            if not is_of_the_specimen(name)
        ]
        if words:
            rows.append((tests[after].specimen, sentence("; ".join(words))))
    if len(rows) > _MOST_CHANGES:
        rows[_MOST_CHANGES:] = [
            ("…", f"There were {len(rows) - _MOST_CHANGES} more. The results give each test's group.")
        ]
    return rows
