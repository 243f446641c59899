"""The parts of a series' report that let its reader repeat the tests: the material, the method and the rig."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rigcontrol.control.procedure.plan import Move
from rigcontrol.mechanics.curves import Curve
from rigcontrol.methods.base import recorded_braces
from rigcontrol.record.opening import open_record
from rigcontrol.record.recorded_test import recorded_test
from rigcontrol.rig import parse_rig
from rigcontrol.study.alike import listed
from rigcontrol.study.conditions import is_of_the_specimen
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import QuantityKind, System, display_unit, json_key, short
from rigcontrol_lab.records.reported import ReportedSeries
from rigcontrol_lab.reports import series_figures
from rigcontrol_lab.reports.document import Part, ReportHeading, ReportPlot, ReportTable, Text, titled_table
from rigcontrol_lab.reports.standing_texts import UNCERTAINTY, method_text
from rigcontrol_lab.wording import label, plain, sentence, specimen_rows
from rigcontrol_lab.wording.proposal import step_words

_COLUMNS_OF_A_TABLE = 7
# With more groups or curves, a table of each would bury the rest of the report.
_MOST_DESCRIBED = 6
_POINTS_OF_A_CURVE = 9
_OF_THE_RIG = ("method", "machine", "rig")


def material(series: ReportedSeries) -> list[Part]:
    """Gives once what all the specimens share, and the rest for each of them."""
    typed = [
        dict(
            specimen_rows(
                {"dimensions": each.setup["specimen"], "labels": each.setup.get("labels", {})}, series.system
            )
        )
        for each in series.results
    ]
    names = list(dict.fromkeys(name for facts in typed for name in facts))
    if not names:
        return []
    shared = [name for name in names if len({facts.get(name) for facts in typed}) == 1]
    own = [name for name in names if name not in shared]
    parts: list[Part] = [ReportHeading("Material")]
    parts += titled_table("All specimens", ReportTable([(name, typed[0][name]) for name in shared]))
    for first in range(0, len(own), _COLUMNS_OF_A_TABLE):
        columns = own[first : first + _COLUMNS_OF_A_TABLE]
        rows = [
            (result.specimen, *(facts.get(name, "") for name in columns))
            for result, facts in zip(series.results, typed, strict=True)
        ]
        parts += titled_table("Each specimen", ReportTable(rows, ("Specimen", *columns), len(columns) + 1))
    return parts


def method(series: ReportedSeries) -> list[Part]:
    records = [each for each in series.results if each.record]
    if not records:
        return [
            ReportHeading("Method"),
            Text("The results come from a sheet, which does not say how they were measured."),
        ]
    parts: list[Part] = [ReportHeading("Method")]
    parts += [Text(method_text(name)) for name in sorted({each.method for each in records})]
    experiments = series.experiments
    of_all = experiments.conditions(experiments.counted)
    shared = {name: texts for name, texts in of_all.items() if len(texts) == 1 or not series.has_groups}
    parts += titled_table("Settings of all the tests that count", ReportTable(setting_rows(shared)))
    for number, members in enumerate(experiments.groups.values()):
        own = {key: texts for key, texts in experiments.conditions(members).items() if key not in shared}
        if number < _MOST_DESCRIBED:
            parts += titled_table(f"Settings of group {number + 1}", ReportTable(setting_rows(own)))
            assert members[0].record
            title = f"The steps of {members[0].specimen}"
            if series.has_groups:
                title += f", the first test of group {number + 1}"
            parts += titled_table(title, ReportTable(step_rows(members[0].record, series.system)))
    if len(experiments.groups) > _MOST_DESCRIBED:
        parts.append(
            Text("Each other group's name, at the top of this report, says how its settings differ.")
        )
    return parts + _braces(experiments.counted, series.system)


def setting_rows(conditions: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    return [
        (name[:1].upper() + name[1:], texts[0] if len(texts) == 1 else listed(texts))
        for name, texts in conditions.items()
        if name not in _OF_THE_RIG and not is_of_the_specimen(name)
    ]


def step_rows(record: Path, system: System) -> list[tuple[str, str]]:
    """Words the steps that a record's test file stands for. There are none if it cannot be prepared here."""
    with open_record(record) as file:
        try:
            rig = parse_rig(file["setup/rig_file"].asstr()[()], "")
            steps = recorded_test(file, rig, "").plan.steps
        except Exception:  # A lab's own method may be missing here, or raise anything.
            return []
    return [
        (label(step.name), sentence(plain(step_words(step, rig, system)) + _held_for(step))) for step in steps
    ]


def _held_for(step: object) -> str:
    if not isinstance(step, Move) or step.actions:
        return ""
    return (
        f" for at most {step.duration:.6g} s"
        if step.expected or step.until
        else f" for {step.duration:.6g} s"
    )


def _braces(results: Sequence[SpecimenResult], system: System) -> list[Part]:
    curves = list(
        dict.fromkeys(brace.curve for each in results for brace in recorded_braces(each.setup) if brace.curve)
    )
    # These say how a measured joint's readings were made into its curve, and which neighbours were drawn.
    notes = dict.fromkeys(note for each in results for note in each.setup.get("notes", "").splitlines())
    small = [Text(note, "small") for note in notes]
    if not curves:
        return [*small]
    names = series_figures.curve_names(curves, system)
    parts: list[Part] = [
        ReportPlot(series_figures.brace_curves(names, system), "The curves that the brace followed.")
    ]
    for curve in curves[:_MOST_DESCRIBED]:
        parts += titled_table(f"Points of the brace curve: {names[curve]}", _points(curve, system))
    return [*parts, *small]


def _points(curve: Curve, system: System) -> ReportTable:
    """The points crowd toward the origin, where a joint's curve bends most."""
    deflections = list(curve.deflections[1:])
    if len(deflections) > _POINTS_OF_A_CURVE:
        deflections = (
            curve.slack
            + (curve.end_deflection - curve.slack)
            * np.linspace(0, 1, _POINTS_OF_A_CURVE + 1)[0 if curve.slack else 1 :] ** 2.5
        ).tolist()

    def row(name: str, kind: QuantityKind, values: Sequence[float]) -> list[str]:
        numbers = [short(value, kind, system, 3).partition(" ")[0] for value in values]
        return [f"{name} ({display_unit(kind, system).symbol})", "0", *numbers]

    forces = row("Force", QuantityKind.FORCE, [curve.force_at(each) for each in deflections])
    return ReportTable([forces], row("Deflection", QuantityKind.LENGTH, deflections))


def rig(series: ReportedSeries) -> list[Part]:
    records = [each for each in series.results if each.record]
    if not records:
        return [
            ReportHeading("Rig and calibrations"),
            Text("The results come from a sheet, which says nothing of them."),
        ]
    rigs = Counter(
        f"{each.setup['rig']}, sampled at {each.setup['sample_rate_Hz']:,.0f} Hz" for each in records
    )
    used = Counter(
        (label(name), sentence(each["words"]) + _verified(each, name, result, series.system))
        for result in records
        for name, each in result.setup.get("calibrations", {}).items()
    )
    rows = [("Rig", name, str(count)) for name, count in rigs.items()]
    rows += [(*names, str(count)) for names, count in used.items()]
    parts: list[Part] = [
        ReportHeading("Rig and calibrations"),
        ReportTable(rows, ("", "", "Tests"), word_columns=2),
    ]
    fidelities = [each.values.get("fidelity", {}) for each in records]
    if judged := [each["faithful"] for each in fidelities if "faithful" in each]:
        parts.append(
            Text(f"The brace was within its tracking tolerance in {sum(judged)} of {len(judged)} tests.")
        )
    return [*parts, Text(UNCERTAINTY, "small")]


def _verified(calibration: Mapping[str, Any], channel: str, result: SpecimenResult, system: System) -> str:
    kinds = [kind for kind in QuantityKind if json_key(channel, kind) in result.values]
    if "verified_from" not in calibration or not kinds:
        return ""
    low, high = (short(calibration[key], kinds[0], system) for key in ("verified_from", "verified_to"))
    return f" Verified from {low} to {high}."
