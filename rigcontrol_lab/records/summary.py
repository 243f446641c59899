"""A workbook that sums up a series for a person to read. Its numbers stay numbers."""

from typing import Any

from rigcontrol.record.spreadsheets import Tab
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import System, display_unit, kind_of
from rigcontrol_lab.records.reported import ReportedSeries, is_verified, warnings_of
from rigcontrol_lab.wording import amendment_lines, label, outcome_name, plain
from rigcontrol_lab.wording.study import FIGURE_NAMES, FRACTILES, heading_of

_FIGURES = 5
_NOT_TYPED = ("id", "dry_weight_kg_per_m")


def summary_tabs(series: ReportedSeries) -> list[Tab]:
    return [_results(series), _statistics(series), _specimens(series), _remarks(series)]


def _in_units(key: str, value: Any, system: System, figures: int = _FIGURES) -> Any:
    if not isinstance(value, float):
        return value
    found = kind_of(key)
    return float(f"{value / (display_unit(found[1], system).size if found else 1):.{figures}g}")


def _results(series: ReportedSeries) -> Tab:
    system = series.system
    uncertain = [key for key in series.keys if any(_uncertainty(each, key) for each in series.results)]
    header = ["Specimen", "Counts", "Outcome", *(["Group"] if series.has_groups else [])]
    for key in series.keys:
        header += [heading_of(key, system), *(["± (95%)"] if key in uncertain else [])]
    rows = []
    for each in series.results:
        row = [each.specimen, f"No: {each.excluded}" if each.excluded else "Yes"]
        row.append(outcome_name(each.values["outcome"], each.method))
        if series.has_groups:
            row.append(series.group_number(each))
        for key in series.keys:
            row.append(_in_units(key, each.values.get(key), system))
            if key in uncertain:
                row.append(_in_units(key, _uncertainty(each, key), system, figures=2))
        tested = each.about["start_time"][:16].replace("T", " ")
        rows.append([*row, each.about.get("failure_mode"), tested, each.about["operator"]])
    return Tab("Results", [*header, "Failure mode", "Tested", "Operator"], rows)


def _uncertainty(result: SpecimenResult, key: str) -> float | None:
    return result.values.get("uncertainty", {}).get(key) if is_verified(result, key) else None


def _statistics(series: ReportedSeries) -> Tab:
    found = [
        (series.group_title(group["name"]), key, figures)
        for group in series.analysis["experiments"]
        for key, figures in group["results"].items()
    ]
    columns = [name for name in FIGURE_NAMES if any(name in figures for _, _, figures in found)]
    rows = [
        [
            title,
            heading_of(key, series.system),
            figures["n"],
            *(_in_units(key, figures.get(name), series.system) for name in columns),
        ]
        for title, key, figures in found
    ]
    headings = ["Standard deviation" if name == "sd" else FIGURE_NAMES[name] for name in columns]
    return Tab("Statistics", ["Group", "Result", "Tests", *headings], rows)


def _specimens(series: ReportedSeries) -> Tab:
    system = series.system
    typed = []
    for each in series.results:
        facts = {
            heading_of(key, system): _in_units(key, value, system)
            for key, value in each.setup["specimen"].items()
            if key not in _NOT_TYPED
        }
        labels = each.setup.get("labels", {})
        typed.append(
            facts
            | {f"Label: {key}" if label(key) in facts else label(key): text for key, text in labels.items()}
        )
    names = list(dict.fromkeys(name for facts in typed for name in facts))
    rows = [
        [each.specimen, *map(facts.get, names)] for each, facts in zip(series.results, typed, strict=True)
    ]
    return Tab("Specimens", ["Specimen", *(name.replace("Weight kg", "Weight (kg)") for name in names)], rows)


def _remarks(series: ReportedSeries) -> Tab:
    rows = []
    for each in series.results:
        texts = {
            "Cause": [plain(each.values["reason"])] if each.excluded and "reason" in each.values else [],
            "Warning": warnings_of(each),
            "Note": each.about["notes"],
            "Correction": amendment_lines(each.about, series.system),
            "Failure": list(filter(None, [each.about.get("failure_remark")])),
        }
        rows += [(each.specimen, kind, text) for kind in texts for text in texts[kind]]
    notes = series.notes if "wilcoxon" in series.analysis else [*series.notes, FRACTILES]
    return Tab("Remarks", ("Specimen", "Kind", "Text"), [*rows, *(("All", "Note", note) for note in notes)])
