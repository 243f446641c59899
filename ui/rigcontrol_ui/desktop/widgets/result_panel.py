"""A result, which answers: what happened, and is that what was expected?"""

from collections.abc import Mapping
from typing import Any

from PySide6.QtWidgets import QWidget

from rigcontrol.units import System
from rigcontrol_lab import Result
from rigcontrol_lab.wording import (
    alert_lines,
    amendment_lines,
    calibration_rows,
    day_and_time,
    failure_rows,
    fidelity_rows,
    headline_keys,
    interval_of,
    key_name,
    kind_of,
    label,
    measured_rows,
    outcome_text,
    plain,
    specimen_rows,
    theory_rows,
    value_text,
)
from rigcontrol_lab.wording.calibration import small
from rigcontrol_lab.wording.study import result_tables
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import OneLineLabel, card, column, row, scrolling, text


class ResultPanel(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self.summary: Result | None = None
        self._expected: Mapping[str, Any] = {}
        self.tiles = [(OneLineLabel("faint"), OneLineLabel("large"), OneLineLabel()) for _ in range(3)]
        self.alerts = text(role="error")
        self._cards = [card(column(*tile, margins=(10, 4, 6, 4), spacing=0)) for tile in self.tiles]
        self._alerts_area = scrolling(column(self.alerts, None))
        self._alerts_area.setFixedHeight(36)
        self.setLayout(column(row(*self._cards), self._alerts_area, margins=0))
        lab.look_changed.connect(self._show)

    def present(self, summary: Result, expected: Mapping[str, Any]) -> None:
        self.summary = summary
        self._expected = expected
        self._show()

    def _show(self) -> None:
        if not (summary := self.summary):
            return
        keys = headline_keys(summary)
        system = self._lab.system
        for place, (holder, (name, value, against)) in enumerate(zip(self._cards, self.tiles, strict=True)):
            holder.setHidden(place >= len(keys))
            if place < len(keys):
                key = keys[place]
                name.say(key_name(key))
                value.say(value_text(key, summary[key], system))
                against.say(self._against(summary, key))
        self.alerts.setText("\n".join(map(plain, alert_lines(summary))))
        self._alerts_area.setHidden(not self.alerts.text())

    def _against(self, summary: Result, key: str) -> str:
        system = self._lab.system
        if summary.needs_attention:
            return "when the test was stopped"
        if key not in self._expected:
            uncertainty = summary.get("uncertainty", {}).get(key)
            found = kind_of(key)
            return f"± {small(uncertainty, found[1], system)}" if uncertainty and found else ""
        if (ends := interval_of(self._expected, key)) is None:
            return f"Expected {value_text(key, self._expected[key], system)}"
        low = value_text(key, ends[0], system)
        high = value_text(key, ends[1], system)
        # A column may push either way, and what is expected is a magnitude.
        measured = abs(summary[key])
        where = "⚠ Below" if measured < ends[0] else "⚠ Above" if measured > ends[1] else "✓ Within"
        return f"{where} the expected {low.partition(' ')[0]} to {high}"


def detail_rows(summary: Result, system: System) -> list[tuple[str, str]]:
    """Returns all that a record says, as rows for a table."""
    by = f", by {summary.operator}" if summary.operator else ""
    theories = [
        (f"By {name}'s theory".replace("2% rule's theory", "the 2% rule"), f"{force} (measured: {compared})")
        for name, force, compared in theory_rows(summary, system)
    ]
    return [
        ("Outcome", outcome_text(summary, system)),
        *(("Attention", plain(line)) for line in alert_lines(summary)),
        *measured_rows(summary, system),
        *(("Note", note) for note in summary.notes),
        *failure_rows(summary),
        *(("Correction", line) for line in amendment_lines(summary, system)),
        ("Tested", day_and_time(summary["start_time"]) + by),
        ("Method", label(summary.method) + (", on a simulated rig" if summary.simulated else "")),
        *specimen_rows(summary, system),
        *([("Brace curve", summary["curve"])] if "curve" in summary else []),
        *theories,
        *(
            (first, ", ".join(filter(None, rest)))
            for table in result_tables(summary, system)
            for first, *rest in table.rows
        ),
        *fidelity_rows(summary, system),
        *((f"{name} calibration", plain(words)) for name, words in calibration_rows(summary)),
        ("Record", str(summary.record)),
    ]
