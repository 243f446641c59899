"""The columns that a series' table can show beside each specimen's id."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from rigcontrol.methods.registry import tests_a_brace
from rigcontrol.study.counting import is_in_the_mean
from rigcontrol.units import System
from rigcontrol_lab.records.listing import state_of
from rigcontrol_lab.series.series import SeriesRow
from rigcontrol_lab.wording import day_and_time, key_name, kind_of, label, value_text

TESTING = "Testing…"


def series_columns(
    rows: Sequence[SeriesRow], leading: str | None, testing: str | None, system: System
) -> dict[str, Callable[[SeriesRow], str]]:
    """Returns each column's text by its heading. Expected and Measured are of the `leading` result."""
    keys = list(dict.fromkeys(key for row in rows if row.tested for key in row.tested.values))
    leading = leading if leading in keys or not keys else keys[0]

    def shown(key: str | None, values: Mapping[str, Any]) -> str:
        return value_text(key, values[key], system) if key and key in values and kind_of(key) else ""

    def measured(key: str | None, row: SeriesRow) -> str:
        return shown(key, row.tested.values if row.tested and row.state != "cut short" else {})

    return {
        "Expected": lambda row: shown(leading, row.expected),
        "Measured": partial(measured, leading),
        **{key_name(key): partial(measured, key) for key in keys if key != leading},
        "Tested": lambda row: day_and_time(row.tested.start_time) if row.tested else "",
        "Operator": lambda row: row.tested.operator if row.tested else "",
        "Outcome": lambda row: TESTING if row.specimen == testing else _outcome(row),
    }


def _outcome(row: SeriesRow) -> str:
    words = label(row.detail if row.state in ("done", "cut short") else row.state)
    if row.state == "cut short":
        words = f"✗ {words}"
    elif row.tested and row.state == "done":
        is_good = (
            is_in_the_mean(row.tested.outcome, tests_a_brace(row.tested.method)) and not row.tested.left_out
        )
        words = f"{'✓' if is_good else '⚠'} {state_of(row.tested)}"
    return f"{words} ✎" if row.tested and row.tested.corrected else words
