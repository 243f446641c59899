"""A calibration in plain language, for the terminal, the app and the certificate."""

from rigcontrol.units import QuantityKind, System, show, thousandths
from rigcontrol_calibration.elsewhere import ISSUERS_OWN
from rigcontrol_calibration.limits import E4, STEADY_TEMPERATURE
from rigcontrol_calibration.records import Approval, Calibration, Conditions, Verification, Withdrawal, Zero
from rigcontrol_calibration.store import Entry
from rigcontrol_calibration.traceability import Doubt
from rigcontrol_calibration.uncertainty import budget
from rigcontrol_calibration.verification import Conformity, class_name
from rigcontrol_lab.wording import counted_noun, day_and_time, figures_decimals, label

_LARGE_CHANGE = 0.05


def small(value: float, kind: QuantityKind, system: System) -> str:
    return show(value, kind, system, figures_decimals(value, kind, system))


def headline(record: Calibration | Verification) -> str:
    if isinstance(record, Calibration) and record.outside:
        issue = f"certificate {record.outside.number} of {record.outside.issuer}"
        return f"Taken from {issue}." if record.met else f"FAILS: {issue} is not good enough."
    conditions = record.conditions
    wanted = class_name(conditions.required, conditions.unit)
    when = "as left" if isinstance(record, Calibration) else "as found"
    if not record.met:
        return f"FAILS {wanted} {when}."
    of_what = " for the cell alone" if conditions.amplifier_uncertainty else ""
    return f"Meets {wanted} {when}{of_what}, {' and '.join(_range(each, conditions) for each in record.met)}."


def verdict_rows(record: Calibration | Verification) -> list[tuple[str, ...]]:
    """Returns a row for each standard: its name, and a text for each of `verdict_columns`."""

    def words(verdict: Conformity) -> str:
        if verdict.grade is None:
            return f"Fails: {verdict.reason}"
        grade = {E4: "Passes", ISSUERS_OWN: "Accepted"}.get(verdict.standard, f"Class {verdict.grade}")
        no_lower = f". Below that range: {verdict.reason}" if verdict.reason else ""
        return f"{grade} {_range(verdict, record.conditions)}{no_lower}"

    columns = verdict_columns(record).values()
    rows = [(each[0].standard, *map(words, each)) for each in zip(*columns, strict=True)]
    standards = [row[0] for row in rows]
    if len(set(standards)) == len(standards):
        return rows
    return [
        (f"{name}, {'negative' if name in standards[:at] else 'positive'}", *rest)
        for at, (name, *rest) in enumerate(rows)
    ]


def verdict_columns(record: Calibration | Verification) -> dict[str, list[Conformity]]:
    as_left = record.as_left if isinstance(record, Calibration) else []
    columns = {"As found": record.as_found, "As left": as_left}
    return {when: verdicts for when, verdicts in columns.items() if verdicts}


def _range(verdict: Conformity, conditions: Conditions) -> str:
    ends = [verdict.low or 0.0, verdict.high or 0.0]
    if ends[1] < 0:
        ends.reverse()
    return "from " + " to ".join(show(end, conditions.unit, conditions.display_units) for end in ends)


def warnings_about(record: Calibration | Verification) -> list[str]:
    """Returns what whoever approves the record should know."""
    lines = [_temperature_warning(record.conditions)]
    if isinstance(record, Calibration):
        change = record.polynomial[1] / record.conditions.found_polynomial[1] - 1
        if abs(change) > _LARGE_CHANGE:
            lines.append(
                f"It changes the channel's readings by {change:+.1%}. Check the amplifier's gain and the units "
                "before relying on it."
            )
        if record.suspects:
            points = (
                f"point {at + 1} ({record.conditions.means.words(record.points[at].reference)})"
                for at in record.suspects
            )
            lines.append(f"Suspect, and kept in the fit: {', '.join(points)}.")
    return list(filter(None, lines))


def _temperature_warning(conditions: Conditions) -> str | None:
    temperatures = [conditions.temperature_C or 0.0, *(each.temperature_C for each in conditions.resumed)]
    if max(temperatures) - min(temperatures) <= STEADY_TEMPERATURE:
        return None
    return (
        f"The points were taken at {min(temperatures):g} to {max(temperatures):g} °C, and not within "
        f"{STEADY_TEMPERATURE:g} °C. The uncertainty allows for no more of that than shows in their scatter."
    )


def doubt_lines(doubt: Doubt) -> list[str]:
    since = f" since its last good check, on {day_and_time(doubt.since.isoformat())}" if doubt.since else ""
    count = counted_noun(len(doubt.tests), "test") if doubt.tests else "No test"
    tests = [
        f"  {day_and_time(each['start_time'])}  {each['specimen']}  {each['record']}" for each in doubt.tests
    ]
    used = f"{count} under {doubt.folder} used it{since}{':' if tests else '.'}"
    return [f"{doubt.words}.", used, *tests, *doubt.notes]


def characteristic_rows(characteristics: dict[str, float | None]) -> list[tuple[str, str]]:
    return [
        (label(name.removesuffix("_pct")), "not measured" if value is None else f"{value:.4f}% of span")
        for name, value in characteristics.items()
    ]


def budget_rows(calibration: Calibration, reading: float) -> list[tuple[str, str]]:
    found = budget(calibration, reading)
    units = (calibration.conditions.unit, calibration.conditions.display_units)
    rows = [(label(name), small(part, *units)) for name, part in found.parts.items()]
    return [*rows, (f"Expanded, k = {found.coverage_factor:.2f}", small(found.expanded, *units))]


def history_row(entry: Entry) -> tuple[str, str, str, str]:
    record = entry.record
    who = (
        ", ".join(record.conditions.people) if isinstance(record, Calibration | Verification) else record.who
    )
    if isinstance(record, Calibration | Verification):
        words = f"{label(record.kind)}. {headline(record)}"
    elif isinstance(record, Approval):
        words = f"Approved {entry.serial}/{record.number}."
    elif isinstance(record, Withdrawal):
        words = f"Withdrew {entry.serial}/{record.number}: {record.reason}"
    elif isinstance(record, Zero):
        words = f"Set the zero at {thousandths(record.zero_V, record.signal_unit)}."
    else:
        shunt = "" if record.shunt_V is None else f", shunt {record.shunt_V:.4f} {record.signal_unit}"
        outcome = f"FAILS: {'; '.join(record.failures)}" if record.failures else "Passes"
        words = f"Daily check: zero {thousandths(record.zero_V, record.signal_unit)}{shunt}. {outcome}."
    source = record.conditions if isinstance(record, Calibration | Verification) else record
    if getattr(source, "simulated", False):
        words += " On a simulated rig."
    return entry.id, f"{record.time:%Y-%m-%d %H:%M}", who, words
