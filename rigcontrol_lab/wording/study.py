"""Predictions and a campaign's statistics as tables, for the terminal, the report and the spreadsheet."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from rigcontrol.json_object import JsonObject
from rigcontrol.outcomes import Outcome
from rigcontrol.units import QuantityKind, System, display_unit, short, show
from rigcontrol_lab.wording import (
    THEORY_NAMES,
    counted_noun,
    key_name,
    kind_of,
    label,
    outcome_name,
    value_text,
    with_uncertainty,
)

FIGURE_NAMES = {
    "mean": "Mean",
    "sd": "sd",
    "p50": "Median",
    "characteristic": "Characteristic",
    "tolerance_limit": "Tolerance limit",
}
FRACTILES = (
    "The characteristic value and the tolerance limit estimate the 5th percentile at 75% confidence, with the exact "
    "factor. The first takes the strengths as lognormal (EN 14358), and the second as normal (ASTM D2915). Neither "
    "is given for fewer than three pieces, nor if it is below zero. We follow those standards' formulas as publicly "
    "described, and claim no conformance. Nothing is adjusted for size, moisture or duration of load."
)
ROW_NAMES = {"mixed": "Unlike webs, bowed either way", "identical": "Identical webs"}
_MOST_GROUPS = 12


class Titled(NamedTuple):
    """This is a table of texts, with its title and headings."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def prediction_table(specimens: Sequence[Mapping[str, Any]], system: System) -> Titled:
    def force(each: Mapping[str, Any], key: str) -> str:
        return show(each[key], QuantityKind.FORCE, system, 0) if key in each else ""

    rows = []
    for each in specimens:
        ends = (force(each, "brace_force_low_N").partition(" ")[0], force(each, "brace_force_high_N"))
        interval = " to ".join(filter(None, ends))
        expected = show(each["brace_force_N"], QuantityKind.FORCE, system)
        deflection = show(each["brace_deflection_m"], QuantityKind.LENGTH, system, 3)
        margin = _number(each["stability_margin"], ".2f")
        rows.append((each["specimen"], each["outcome"], expected, interval, deflection, margin))
        for brace in each.get("restraints", ()):
            own = show(brace["brace_force_N"], QuantityKind.FORCE, system)
            moved = show(brace["brace_deflection_m"], QuantityKind.LENGTH, system, 3)
            rows.append(("", brace["axis"], own, "", moved, ""))
    interval_heading = "90% interval" if any(row[3] for row in rows) else ""
    return Titled("", ("Specimen", "Outcome", "Force", interval_heading, "Deflection", "Margin"), rows)


def system_group_title(group: Mapping[str, Any], system: System) -> str:
    length = short(group["length_m"], QuantityKind.LENGTH, system)
    load = show(group["axial_load_N"], QuantityKind.FORCE, system, 0)
    off_centre = abs(group["at_m"] / group["length_m"] - 0.5) > 1e-6
    place = f", braced at {short(group['at_m'], QuantityKind.LENGTH, system)}" if off_centre else ""
    return f"{counted_noun(group['boards'], 'board')} of {length} at {load}{place}"


def system_effect_table(group: Mapping[str, Any], system: System) -> Titled:
    def texts(figures: Mapping[str, Any]) -> list[str]:
        forces = [figures[key] for key in ("force_p50_N", "force_p95_N")]
        shown = ["fails" if each is None else show(each, QuantityKind.FORCE, system, 0) for each in forces]
        return [*shown, f"{figures['chance_of_failure']:.1%}"]

    rows = [(str(each["webs"]), *texts(each["mixed"]), *texts(each["identical"])) for each in group["webs"]]
    headings = ("Webs", "Unlike: median", "95th", "Fails", "Identical: median", "95th", "Fails")
    return Titled(f"{system_group_title(group, system)}: the force on the diagonal", headings, rows)


def analysis_tables(
    analysis: Mapping[str, Any],
    system: System,
    short_names: Mapping[str, str] | None = None,
    significance: bool = True,
) -> list[Titled]:
    """`short_names` stand for the names of the experiments. Few tests bear no tests of `significance`."""

    def renamed(group: Mapping[str, Any]) -> JsonObject:
        name = (short_names or {}).get(group["name"]) if group["by"] == "experiment" else None
        return {**group, "name": name or group["name"]}

    groups = list(map(renamed, analysis["groups"]))
    if "wilcoxon" not in analysis:
        return _figure_tables(groups, analysis["leading_results"], system)
    alike = [
        renamed({"by": "experiment", "name": each["name"]} | each["results"])
        for each in analysis["experiments"]
    ]
    leading = list(dict.fromkeys(key for each in analysis["experiments"] for key in each["results"]))
    tables = _figure_tables(alike, leading[:2], system) if len(alike) <= _MOST_GROUPS else []
    if "lines" in analysis:
        measured = sum("softest_brace" in each and not each["excluded"] for each in analysis["specimens"])
        lines = _figure_tables(
            [{"by": "", "name": "all", "n": measured} | analysis["lines"]], analysis["lines"], system
        )
        held = [(each["name"], f"{each['held']} of {each['n']}") for each in groups if "held" in each]
        rows = [(each.title, *each.rows[0][1:]) for each in lines]
        tables = [
            Titled("The lines that the boards ask for", ("", *lines[0].headings[1:]), rows),
            Titled("The boards that each brace would hold", ("Brace", "Holds"), held),
        ]
    # One class of length is the same as all.
    if sum(each["by"] == "length_class" for each in groups) == 1:
        groups = [each for each in groups if each["by"] != "length_class"]
    deviations = _deviation_tables({**analysis, "groups": groups})
    return tables + (deviations if significance else deviations[:2])


def heading_of(key: str, system: System) -> str:
    found = kind_of(key)
    return f"{label(found[0])} ({display_unit(found[1], system).symbol})" if found else label(key)


def interaction_text(analysis: Mapping[str, Any], system: System) -> str:
    axial = analysis["axial_resistance_N"]
    moment = analysis["moment_resistance_Nm"]
    if not (axial and moment):
        return (
            "Each test at its peak. There are no interaction curves, since they need one group of concentric tests "
            "and one in plain bending, on one size of section."
        )
    return (
        f"Each test at its peak. Pr is {show(axial, QuantityKind.FORCE, system)}, the mean of the concentric tests. "
        f"Mr is {show(moment, QuantityKind.MOMENT, system)}, the mean of those in plain bending."
    )


def result_tables(summary: Mapping[str, Any], system: System) -> list[Titled]:
    """Returns the tables that a result has beside its own values. Some may be empty."""
    uncertainties = summary.get("uncertainty", {})
    of_a_line = ("rigid_brace_force_N", "ideal_stiffness_N_per_m")

    def texts(values: Mapping[str, Any], uncertainty: Mapping[str, Any], *keys: str) -> list[str]:
        return [
            with_uncertainty(values[key], uncertainty[key], found[1], system).removesuffix(" (95%)")
            if key in uncertainty
            else value_text(key, values[key], system)
            for key in keys
            if (found := kind_of(key))
        ]

    def uncertainty_of(table: str, row: object) -> Mapping[str, Any]:
        return dict(uncertainties.get(table, {}).get(str(row), {}))

    if "theory_lines" not in summary:
        return _brace_tables(summary, texts, uncertainty_of)
    lines = [("Measured", *texts(summary, uncertainties, *of_a_line))] + [
        (THEORY_NAMES[name], *texts(each, uncertainty_of("theory_lines", name), *of_a_line))
        for name, each in summary["theory_lines"].items()
    ]
    braces = []
    for number, each in enumerate(summary["braces"], start=1):
        name = each["name"]
        if each["webs_per_diagonal"]:
            name = name.partition(", ")[2].removesuffix(" per diagonal")
        holds = each["outcome"] == Outcome.EQUILIBRIUM
        outcome = "Holds" if holds else f"Fails at {value_text('axial_load_N', each['axial_load_N'], system)}"
        force = texts(each, uncertainty_of("braces", number), "brace_force_N")
        margin = _number(each["stability_margin"], ".2f") if holds else ""
        braces.append((name, outcome, *force, *texts(each, {}, "brace_deflection_m"), margin))
    probes = [
        texts(each, uncertainty_of("probes", number), "axial_load_N", *of_a_line)
        for number, each in enumerate(summary["probes"], start=1)
    ]
    return [
        Titled("The line, beside the theories", ("Line", *map(key_name, of_a_line)), lines),
        Titled("What each brace would give", ("Brace", "Outcome", "Force", "Deflection", "Margin"), braces),
        Titled("The line at each load", ("Load", *map(key_name, of_a_line)), probes if probes[1:] else []),
    ]


def _brace_tables(
    summary: Mapping[str, Any],
    texts: Callable[..., list[str]],
    uncertainty_of: Callable[[str, object], Mapping[str, Any]],
) -> list[Titled]:
    at_the_brace = ("brace_force_N", "brace_deflection_m")
    restraints = [
        (label(each["axis"]), *texts(each, uncertainty_of("restraints", number), "at_m", *at_the_brace))
        for number, each in enumerate(summary.get("restraints", ()), start=1)
        if "axis" in each and each.get("brace_force_N") is not None
    ]
    of_a_cycle = ("axial_load_N", *at_the_brace, "unloaded_deflection_m", "set_m")
    cycles = [(label(each["axis"]), *texts(each, {}, *of_a_cycle)) for each in summary.get("cycles") or ()]
    webs = []
    if identical := summary.get("identical_webs"):
        cases = {"Among its neighbours, measured": summary, "Among identical webs, calculated": identical}
        webs = [
            (name, label(each["outcome"]), *texts(each, {}, *at_the_brace, "diagonal_force_N"))
            for name, each in cases.items()
        ]
    tables = [
        Titled("Each brace", ("Brace", "From the ram's end", "Force", "Deflection"), restraints),
        Titled("Each level of load", ("Brace", "Load", "Force", "Deflection", "Unloaded", "Set"), cycles),
        Titled("Beside identical webs", ("Web", "Outcome", "Force", "Deflection", "On the diagonal"), webs),
    ]
    return [each for each in tables if each.rows]


def _figure_tables(groups: Sequence[Mapping[str, Any]], keys: Iterable[str], system: System) -> list[Titled]:
    def number(key: str, value: float | None) -> str:
        return "" if value is None else value_text(key, value, system).partition(" ")[0]

    tables = []
    for key in keys:
        having = [group for group in groups if key in group]
        columns = [name for name in FIGURE_NAMES if any(name in group[key] for group in having)]
        rows = []
        for group in having:
            figures = group[key]
            spread = (
                f"{figures['sd'] / abs(figures['mean']):.1%}" if figures["sd"] and figures["mean"] else ""
            )
            texts = [number(key, figures.get(name)) for name in columns]
            rows.append((_name(group), str(figures.get("n") or group["n"]), *texts[:2], spread, *texts[2:]))
        headings = [FIGURE_NAMES[name] for name in columns]
        tables.append(
            Titled(heading_of(key, system), ("Group", "n", *headings[:2], "COV", *headings[2:]), rows)
        )
    return tables


def _deviation_tables(analysis: Mapping[str, Any]) -> list[Titled]:
    groups = analysis["groups"]
    theories = list(THEORY_NAMES.values())

    def by_theory(title: str, pattern: str, *keys: str) -> Titled:
        rows = []
        for group in groups:
            figures = [_figures(each, pattern, keys) for each in group["deviation"].values()]
            rows.append([_name(group), str(group["n"]), *figures])
        return Titled(title, ("Group", "n", *theories), rows)

    tests: dict[str, dict[str, str]] = {}
    for test in analysis["kruskal_wallis"]:
        tests.setdefault(test["by"], dict.fromkeys(THEORY_NAMES, ""))[test["theory"]] = f"{test['p']:.2g}"
    pairs = [
        (" and ".join(map(THEORY_NAMES.__getitem__, each["theories"])), f"{each['p']:.2g}")
        for each in analysis["wilcoxon"]
    ]
    factors = []
    for group in groups:
        caveat = " (too few tests: this is their largest)" if 0 < group["n"] < 20 else ""
        factors.append((_name(group), _number(group["bow_factor"], ".2f") + caveat))
    differences = [(label(name), *each.values()) for name, each in tests.items()]
    mean_title = "Deviation from each theory: mean (sd). Below zero, the theory is conservative"
    fraction_title = (
        "The least fraction of all such boards for which each theory is conservative, at 95% confidence"
    )
    factor_title = "The bow factor that is conservative 95% of the time (Plaut's is 1.5)"
    return [
        by_theory(mean_title, "{:z.3f} ({:.3f})", "mean", "sd"),
        by_theory("Its range", "{:z.2f} to {:z.2f}", "min", "max"),
        by_theory(fraction_title, "{:.0%}", "population_below_zero"),
        Titled(factor_title, ("Group", "Factor"), factors),
        Titled("Kruskal-Wallis p: do the groups differ?", ("Grouped by", *theories), differences),
        Titled("Wilcoxon signed-rank p: do two theories differ?", ("Theories", "p"), pairs),
    ]


def exclusion_text(analysis: Mapping[str, Any]) -> str:
    reasons = Counter(each["excluded"] for each in analysis["specimens"] if each["excluded"])
    left_out = "; ".join(f"{count} ({reason})" for reason, count in reasons.items())
    methods = {each["method"] for each in analysis["specimens"]}
    outcomes = Counter(outcome_name(each["outcome"], *methods).lower() for each in analysis["specimens"])
    ends = ", ".join(f"{count} in {outcome}" for outcome, count in outcomes.most_common())
    ends = re.sub(r" in (\w+ed)\b", r" \1", ends)  # A test ends "tripped", and not "in tripped".
    text = f"{counted_noun(len(analysis['specimens']), 'test')} ended: {ends}."
    return f"{text} Left out of the statistics: {left_out}." if reasons else text


def sheet_of(items: Sequence[Mapping[str, Any]], system: System) -> tuple[list[str], list[list[Any]]]:
    """Returns a header and rows for a spreadsheet, in the chosen units."""
    flat = [_flattened(item, system) for item in items]
    header = list({key: None for item in flat for key in item})
    return header, [[item.get(key) for key in header] for item in flat]


def _flattened(item: Mapping[str, Any], system: System, prefix: str = "", size: float = 1.0) -> JsonObject:
    flat: JsonObject = {}
    for key, value in item.items():
        name = f"{prefix}{key}"
        own_size = size
        if found := kind_of(key):
            unit = display_unit(found[1], system)
            name = f"{prefix}{found[0]}_{unit.symbol.replace('·', '_').replace('/', '_per_')}"
            own_size = unit.size
        if isinstance(value, list) and all(isinstance(row, Mapping) for row in value):
            value = {str(number): row for number, row in enumerate(value, start=1)}
        if isinstance(value, Mapping):
            flat |= _flattened(value, system, f"{name}_", own_size)
        else:
            flat[name] = float(f"{value / own_size:.7g}") if isinstance(value, float) else value
    return flat


def _name(group: Mapping[str, Any]) -> str:
    name: str = group["name"]
    if group["by"] in ("", "length_class", "experiment", "brace"):
        return name[:1].upper() + name[1:]
    return f"{group['by'].replace('_', ' ')}: {name}"


def _figures(figures: Mapping[str, Any], pattern: str, keys: Sequence[str]) -> str:
    values = [figures.get(key) for key in keys]
    return pattern.format(*values) if None not in values else _number(values[0], ".3f")


def _number(value: float | None, pattern: str) -> str:
    return "" if value is None else format(value, pattern)
