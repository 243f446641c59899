"""A result in plain language, for every place that shows one."""

import math
import re
from collections.abc import Mapping
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from rigcontrol.errors import quoted as quoted
from rigcontrol.mechanics.sides import side_of_result
from rigcontrol.outcomes import CUT_SHORT, Outcome
from rigcontrol.units import QuantityKind, System, display_unit, json_key, short, show
from rigcontrol.units import kind_of as kind_of

if TYPE_CHECKING:
    from rigcontrol.analysis.forecast import Forecast

OUTCOMES = {
    Outcome.EQUILIBRIUM: "The brace held, and the column settled at the test load.",
    Outcome.COLUMN_FAILURE: "The column buckled or broke.",
    Outcome.BRACE_FAILURE: "The brace failed: it gave way before the test load.",
    Outcome.BRACE_UNSTABLE: "The brace was unstable: it could not hold the column at the test load.",
    Outcome.COLUMN_AND_BRACE_FAILURE: "The column and the brace both failed.",
    Outcome.NO_EQUILIBRIUM: "The column did not settle at a stable place.",
    Outcome.COMPLETED: "The test ran to its end.",
    Outcome.ABORTED: "The test was aborted.",
    Outcome.TRIPPED: "The rig tripped.",
    Outcome.INTERRUPTED: "The run was cut off, and its record was recovered.",
}
THEORY_NAMES = {"plaut": "Plaut", "winter": "Winter", "tsien": "Tsien", "two_percent": "2% rule"}
LINE_NAMES = THEORY_NAMES | {"exact": "Ideal column"}
NOT_UNLOADED = (
    "The load was NOT confirmed off, and the brace is still held. Keep clear until you have checked. "
    "If the load is still on, take it off with the machine's own controls or its emergency stop, and only then "
    "unscrew the brace."
)

_COULD_BE_SPECIMEN = (
    "The rig tripped, and the specimen may have failed. This test does not count until you settle it."
)
_SCATTER_ALONE = "A transducer is not calibrated, so the uncertainties are only those of the scatter."
_FIDELITY = {
    "tracking_rms_m": "Off the curve, rms",
    "tracking_worst_m": "Off the curve, at worst",
    "tracking_lag_s": "Lag behind the curve",
    "load_hold_error_pct": "Load error in the hold",
    "load_overshoot_pct": "Load overshoot",
    "equilibrium_after_s": "Settled after",
}
_NAME_OR_USERS_TEXT = re.compile(
    r"""((?<!\w)'[^'\n]*'|"[^"\n]*"|\S*[/\\]\S*|\S+\.(?:toml|h5|csv|xlsx|json|pdf|html|txt|dat)\b)"""
    r"|\b(?:[a-z]+\.)*[a-z]+(?:_[a-z0-9]+)+\b"
)
_NOT_MEASURED = ("duration_s", "test_load_N")


def label(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("euler", "Euler")


def counted_noun(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count:,} {noun}s"


def outcome_name(outcome: str, *methods: str) -> str:
    """Names an outcome that tests of these methods share. Whatever breaks, the stored outcome is column_failure."""
    if outcome == Outcome.COLUMN_FAILURE and not all(map(_is_of_a_column, methods)):
        return "Failure"
    return label(outcome)


def outcome_sentence(outcome: str, method: str) -> str:
    if outcome == Outcome.COLUMN_FAILURE and not _is_of_a_column(method):
        return "The specimen failed."
    return OUTCOMES[Outcome(outcome)]


def _is_of_a_column(method: str) -> bool:
    from rigcontrol.methods.registry import method_if_any

    found = method_if_any(method)
    return bool(found and found.tests_a_column)


def failure_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Returns what the operator saw of the specimen after its test."""
    rows = [
        ("Failure mode", summary.get("failure_mode", "")),
        ("Remark", summary.get("failure_remark", "")),
        ("Photographs", ", ".join(summary.get("photographs", ()))),
    ]
    return [(name, text) for name, text in rows if text]


def outcome_text(summary: Mapping[str, Any], system: System) -> str:
    if summary.get("could_be_specimen"):
        return _COULD_BE_SPECIMEN
    if summary.get("journal_damaged"):
        return "The record was recovered from a damaged journal, and a part of the run is missing."
    sentences = [
        outcome_sentence(summary["outcome"], summary["method"]),
        f"The brace that gave way was {quoted(summary['failed_brace'])}."
        if "failed_brace" in summary
        else "",
        summary.get("emulation"),
        *finding_lines(summary, system),
    ]
    return " ".join(filter(None, sentences))


def finding_lines(summary: Mapping[str, Any], system: System) -> list[str]:
    """Returns what the method makes of its result."""
    if "results_with_no_unit" not in summary:  # Most have nothing to say, and need not be imported.
        return []
    from rigcontrol.methods.registry import method_if_any

    method = method_if_any(summary["method"])
    lines = method.finding(summary, system) if method and method.finding else []
    return [*lines, _SCATTER_ALONE] if summary.get("uncertainty_of_scatter_alone") else lines


def alert_lines(summary: Mapping[str, Any]) -> list[str]:
    """Returns what must not be missed about a result."""
    lines = []
    if "reason" in summary:
        words = "Cause" if summary["outcome"] in CUT_SHORT else "The rig then tripped while unloading"
        lines.append(f"{words}: {summary['reason']}")
    if "help" in summary:
        lines.append(f"What to do is in the manual: {summary['help']}")
    if "outcome_before_error" in summary:
        before = OUTCOMES[summary["outcome_before_error"]]
        lines.append(f"The error came after the result, which was: {before}")
    if "not_worked_out" in summary:
        lines.append(f"The result could not be worked out from the samples: {summary['not_worked_out']}")
    if summary.get("unloaded") is False:
        lines.append(NOT_UNLOADED)
    return lines + [f"Warning: {warning}" for warning in summary.get("warnings", ())]


def measured_rows(
    summary: Mapping[str, Any], system: System, hidden: tuple[str, ...] = _NOT_MEASURED
) -> list[tuple[str, str]]:
    """Returns the result's own values, each as a label and a text."""
    rows = []
    for key, value in summary.items():
        if (found := kind_of(key)) and isinstance(value, float) and key not in hidden:
            name, kind = found
            text = value_text(key, value, system)
            if uncertainty := summary.get("uncertainty", {}).get(key):
                text = with_uncertainty(value, uncertainty, kind, system)
                if part := summary.get("uncertainty_from_dimensions", {}).get(key):
                    decimals = figures_decimals(uncertainty, kind, system)
                    text += f", with ± {show(part, kind, system, decimals)} from the dimensions"
            rows.append((label(name), text))
        elif key in (*summary.get("results_with_no_unit", "").split(", "), "probe_ended_by"):
            rows.append((label(key), f"{value:.4g}" if isinstance(value, float) else str(value)))
    return rows


def with_uncertainty(value: float, uncertainty: float, kind: QuantityKind, system: System) -> str:
    """Shows a value and its uncertainty, both rounded to the uncertainty's second figure."""
    decimals = figures_decimals(uncertainty, kind, system)
    number = show(value, kind, system, decimals).partition(" ")[0]
    return f"{number} ± {show(uncertainty, kind, system, decimals)} (95%)"


def figures_decimals(value: float, kind: QuantityKind, system: System, figures: int = 2) -> int:
    size = abs(value) / display_unit(kind, system).size
    return min(9, max(0, figures - 1 - math.floor(math.log10(size)))) if size else 0


def forecast_text(forecast: "Forecast", system: System) -> str:
    if forecast.outcome != Outcome.EQUILIBRIUM:
        load = show(forecast.axial_load, QuantityKind.FORCE, system)
        return f"Forecast: {label(forecast.outcome).lower()} at about {load}"
    low = show(forecast.brace_force_low, QuantityKind.FORCE, system, 0)
    likeliest = show(forecast.brace_force, QuantityKind.FORCE, system, 0)
    high = show(forecast.brace_force_high, QuantityKind.FORCE, system, 0)
    return f"Forecast: {likeliest} (90%: {low.partition(' ')[0]} to {high})"


def calibration_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(label(name), words) for name, words in summary.get("calibrations", {}).items()]


def theory_rows(summary: Mapping[str, Any], system: System) -> list[tuple[str, str, str]]:
    """Returns each theory's brace force at the measured load and deflection, and how the measured one compares."""
    rows = []
    side = side_of_result(summary)
    for name, force in summary.get("theories_N", {}).items():
        compared = f"{summary['brace_force_N'] / force - 1:+z.0%}" if force * side > 0 else ""
        text = show(force, QuantityKind.FORCE, system)
        if uncertainty := summary.get("uncertainty", {}).get("theories_N", {}).get(name):
            text = with_uncertainty(force, uncertainty, QuantityKind.FORCE, system)
        rows.append((THEORY_NAMES[name], text, compared))
    return rows


def fidelity_rows(summary: Mapping[str, Any], system: System) -> list[tuple[str, str]]:
    def text(key: str, value: float) -> str:
        if key.endswith("_m"):
            return show(value, QuantityKind.LENGTH, system, 5 if system is System.US else 4)
        return f"{value:.2f}%" if key.endswith("_pct") else f"{value:z.2f} s"

    figures = summary.get("fidelity", {})
    rows = []
    if "stability_margin" in summary:
        margin = f"{summary['stability_margin']:.2f}"
        if uncertainty := summary.get("uncertainty", {}).get("stability_margin"):
            margin += f" ± {uncertainty:.2f} (95%)"
        rows.append(("Stability margin", margin))
    if creep := summary.get("creep"):
        force = show(60 * creep["brace_force_rate_N_per_s"], QuantityKind.FORCE, system)
        deflection = show(60 * creep["brace_deflection_rate_m_per_s"], QuantityKind.LENGTH, system, 4)
        rows.append(("Creep rate, per minute", f"{force}, {deflection}"))
    return rows + [(words, text(key, figures[key])) for key, words in _FIDELITY.items() if key in figures]


def headline_keys(summary: Mapping[str, Any]) -> list[str]:
    """Returns the keys of the summary's three most important results."""
    from rigcontrol.methods.registry import leading_results

    return leading_results(summary["method"], summary)[:3]


def key_name(key: str) -> str:
    return label((kind_of(key) or [key])[0])


def value_text(key: str, value: float, system: System) -> str:
    """Shows a value in the unit that its key ends in, or as a plain number if it ends in none."""
    if (found := kind_of(key)) is None:
        return f"{value:.4g}"
    kind = found[1]
    return show(value, kind, system, 3 if kind is QuantityKind.LENGTH and system is System.US else None)


def interval_of(expected: Mapping[str, Any], key: str) -> tuple[float, float] | None:
    name, kind = kind_of(key) or ("", QuantityKind.RATIO)
    low = expected.get(json_key(f"{name}_low", kind))
    high = expected.get(json_key(f"{name}_high", kind))
    return None if low is None or high is None else (low, high)


def specimen_rows(summary: Mapping[str, Any], system: System) -> list[tuple[str, str]]:
    """Returns what was typed of the specimen, with any corrections."""
    facts = [*summary["dimensions"].items(), *summary["labels"].items()]
    return [
        (key_name(key.removesuffix("_kg")), _typed_text(key, value, system))
        for key, value in facts
        if key not in ("id", "dry_weight_kg_per_m")
    ]


def amendment_lines(summary: Mapping[str, Any], system: System) -> list[str]:
    return [
        f"{label(each['field'].replace('labels.', 'label '))} was corrected "
        f"from {_typed_text(each['key'], each['old'], system)} "
        f"to {_typed_text(each['key'], each['new'], system)} by {each['by']} on {day(each['time'])}: "
        f"{each['reason']}"
        for each in summary.get("amendments", ())
    ]


def _typed_text(key: str, value: object, system: System) -> str:
    found = ("", QuantityKind.MASS) if key == "weight_kg" else kind_of(key)
    if found and isinstance(value, float):
        return short(value, found[1], system, 5)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "nothing" if value is None else str(value)


def day(when: date | str) -> str:
    """Writes a date such as '4 March 2026', which reads the same in every country."""
    moment = datetime.fromisoformat(when) if isinstance(when, str) else when
    return f"{moment.day} {moment:%B %Y}"


def day_and_time(when: str) -> str:
    return f"{day(when)}, {datetime.fromisoformat(when):%H:%M}"


def plain(message: str) -> str:
    """Rewords a message for a screen: without an interlock's name, a command to type, or underscores.

    Whatever is in quotes or is a file's name is the user's own, and stays.
    """
    message = re.sub(r"(?m)^[a-z]+(_[a-z0-9]+)+: (?=the |[a-z]+ [a-z]+ )|\s*Run: rigcontrol .*$", "", message)
    return _NAME_OR_USERS_TEXT.sub(
        lambda found: found[1] or found[0].replace("_", " ").replace(".", " "), message
    )


def event_text(event: Mapping[str, Any]) -> str:
    """Rewords an event for a screen, but leaves an operator's note as it was typed."""
    return str(event["text"]) if event["kind"] == "note" else plain(event["text"])


def problem_text(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename or 'rigcontrol'}: {error.strerror or error}"
    return str(error) or type(error).__name__


def sentence(text: str) -> str:
    stop = "" if text.endswith((".", "?")) else "."
    return text[:1].upper() + text[1:] + stop


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes}:{rest:02d}"
