"""What is always in sight: the state, the readouts, the rig, its calibrations, and Stop."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import cast

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QBoxLayout, QWidget

from rigcontrol.units import QuantityKind
from rigcontrol_lab import Update
from rigcontrol_lab.wording import label
from rigcontrol_lab.wording.rig import state_word
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.basic import OneLineLabel, StatusLabel, button, column, panel, row, text
from rigcontrol_ui.desktop.widgets.theme import AT_REST_COLOURS, STATE_COLOURS

_READOUTS = 4
_REFRESH_MS = 200
# A reading older than this is not shown, since it could be taken for a live one.
_STALE = 1.5


class Header(QWidget):
    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        self._last_heard = 0.0
        self.state = text(wrap=False)
        self.state.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.state.setFixedSize(170, 56)
        self.rig = text(wrap=False)
        self.calibration = StatusLabel(wrap=False)
        self.readouts: list[tuple[OneLineLabel, OneLineLabel]] = [
            (OneLineLabel("faint"), OneLineLabel("readout")) for _ in range(_READOUTS)
        ]
        self.stop = button("STOP  (Esc)", link.client.stop, "stop")
        self.stop.setFixedSize(220, 56)
        self.stop.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._panels = [panel(column(*pair)) for pair in self.readouts]
        box = row(self.state, *self._panels, self.stop)
        box.setSpacing(24)
        for holder in self._panels:
            box.setStretchFactor(holder, 1)
            cast(QBoxLayout, holder.layout()).setSpacing(0)
        box.setContentsMargins(0, 0, 0, 0)
        self.setLayout(box)

        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._show_values)
        self._timer.start()
        link.updated.connect(self._on_updates)
        link.changed.connect(self._show_state)
        lab.calibrations_changed.connect(self._show_rig)
        self._show_rig()
        self._show_state()

    def _on_updates(self, updates: Sequence[Update]) -> None:
        self._last_heard = time.monotonic()

    def _show_state(self) -> None:
        link = self._link
        if link.latest:
            state = state_word(link.latest)
        elif link.trip:
            state = "tripped"
        else:
            state = "not connected" if link.offline else "connecting"
        behind, ink = STATE_COLOURS.get(state, AT_REST_COLOURS)
        self.state.setText(state.upper())
        self.state.setStyleSheet(
            f"background: {behind}; color: {ink}; font-size: 16px; font-weight: 600; border-radius: 5px"
        )

    def _show_values(self) -> None:
        rig = self._lab.rig.rig
        latest = self._link.latest
        values = latest.values if latest and time.monotonic() - self._last_heard < _STALE else {}
        for name, (_, readout) in zip(self._channels, self.readouts, strict=False):
            readout.say(self._lab.show(values[name], rig.channels[name].kind) if name in values else "—")

    @property
    def _channels(self) -> list[str]:
        """Where there is no room for all of them, the forces come first."""
        rig = self._lab.rig.rig
        names = rig.axis_channels
        if len(names) > len(self.readouts):
            names.sort(key=lambda name: rig.channels[name].kind is not QuantityKind.FORCE)
        return names

    def _show_rig(self) -> None:
        rig = self._lab.rig
        names = self._channels
        for place, (holder, (caption, _)) in enumerate(zip(self._panels, self.readouts, strict=True)):
            holder.setHidden(place >= len(names))
            caption.say(label(names[place]) if place < len(names) else "")
        self.rig.setText(" SIMULATED RIG " if rig.simulated else " REAL RIG ")
        colours = (
            "background: #f0e442; color: black" if rig.simulated else "background: #0072b2; color: white"
        )
        self.rig.setStyleSheet(f"{colours}; font-weight: 600; border-radius: 3px")
        self.calibration.setHidden(rig.path is None)
        states = Counter(status.state for status in rig.calibrations().values())
        words = ", ".join(f"{count} {state}" for state, count in states.items())
        self.calibration.setText(f"{'✓' if set(states) == {'valid'} else '⚠'} Calibrations: {words}")
