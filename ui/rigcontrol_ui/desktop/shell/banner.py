"""Says what is wrong with the rig, on every page: a trip, or a connection that failed."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame

from rigcontrol_lab import Command
from rigcontrol_lab.wording import NOT_UNLOADED, plain, sentence
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.basic import button, row, text


class Banner(QFrame):
    # It carries the trip's entry in the manual.
    help_wanted = Signal(str)

    def __init__(self, link: RigLink) -> None:
        super().__init__()
        self.setObjectName("banner")
        self._link = link
        self.words = text()
        self.reset = button("Reset", lambda: link.client.send(Command.RESET), key="F8")
        self.reconnect = button("Connect again", link.reconnect)
        self.unload = button("Take the load off", link.unload).mark_as_moving()
        self.help = button("Help", lambda: self.help_wanted.emit(link.trip.help) if link.trip else None)
        box = row(self.words, self.help, self.unload, self.reconnect, self.reset)
        box.setStretch(0, 1)
        box.setContentsMargins(10, 4, 8, 4)
        self.setLayout(box)
        link.changed.connect(self._show)
        link.reset_refused.connect(lambda why: self._show(f"It cannot be reset yet: {why}."))
        self._show()

    def _show(self, refusal: str = "") -> None:
        link = self._link
        lines = []
        if trip := link.trip:
            did = "it holds the brace and takes the load off" if link.armed else "nothing was moving"
            if trip.rest:
                did = trip.rest.text if trip.rest.unloaded else NOT_UNLOADED
            lines += [
                f"What happened: {sentence(plain(trip.happened))}",
                f"What the rig did: {sentence(did)}",
                f"What to do: {sentence(trip.remedy or 'find the cause and fix it')} Then press Reset. "
                + (refusal or "Help opens this trip's entry in the manual."),
            ]
        # It stays on view while the rig is at rest, but not through a test, which refuses to start for it.
        loaded = link.latest.loaded if link.latest and link.activity is None else None
        if loaded:
            lines.append(sentence(loaded))
        if link.rig_file_problem:
            lines.append(f"The rig file was edited, and cannot be used: {link.rig_file_problem}")
        if link.offline:
            lines.append(f"Not connected: {link.offline}")
        self.words.setText("\n".join(map(plain, lines)))
        self.reset.setHidden(link.trip is None)
        self.help.setHidden(link.trip is None)
        self.reset.setEnabled(link.latest is not None and not link.armed and link.activity is None)
        self.reconnect.setHidden(link.offline is None)
        self.unload.setHidden(not loaded)
        self.setHidden(not lines)
