"""The row of buttons under a test. Each is always there and in the same place, whatever the stage."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QWidget

from rigcontrol_lab import Awaited, Command, State, Update
from rigcontrol_lab.series.specimens import Move, Test
from rigcontrol_lab.wording import label, plain, sentence
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.basic import Button, button, row

_DOING = {
    State.DISARMED: "Keep still while the readings are zeroed.",
    State.MANUAL: "The rig is under manual control. Disarm it to go on.",
    State.PAUSED: "Paused. The load is held, and the brace stays live.",
    State.UNLOADING: "The load is coming off. Keep clear.",
    State.RELEASING: "The load is off. The rig is going back to rest.",
}


class Controls(QWidget):
    def __init__(self, link: RigLink) -> None:
        super().__init__()
        self._link = link
        # Going back before the rig is armed leaves no record.
        self.back = button("Back", link.client.stop, "plain")
        self.next = Button("", "primary")
        # This button never takes the focus by itself, so a repeated Enter cannot start the rig.
        self.arm = button("Arm and start", self._arm, "arm", "F9")
        self.pause = button("Pause", lambda: link.client.send(Command.PAUSE), "plain", "F6")
        self.resume = button(
            "Resume", lambda: link.client.send(Command.RESUME), "plain", "F7"
        ).mark_as_moving()
        self.abort = button("Abort", link.client.stop, "plain")
        widths = {self.back: 8, self.next: 24, self.arm: 21, self.pause: 13, self.resume: 15, self.abort: 9}
        for each in widths:
            # A button's words have no say in its width, and so none in where the others stand.
            each.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            each.setFocusPolicy(Qt.FocusPolicy.StrongFocus if each is self.next else Qt.FocusPolicy.TabFocus)
        self.setLayout(row(*widths, stretch=list(widths.values()), margins=0, spacing=4))

    def offer(self, words: str, enabled: bool = True, back: bool = False) -> None:
        """Sets the buttons for a stage in which no test is running."""
        self.next.setText(f"{words}  (Enter)")
        self._enable(next=enabled, back=back)

    def follow(self, test: Test, update: Update) -> str:
        """Sets the buttons during a test, and returns what the operator is to do, or what the rig is doing."""
        disarmed = update.state is State.DISARMED
        prompted = update.waiting_for is Awaited.PROMPT
        following = test.plan.steps[update.step_index + 1 : update.step_index + 2]
        to_arm = disarmed and (
            update.waiting_for is Awaited.ARM
            or (prompted and any(isinstance(step, Move) for step in following))
        )
        to_proceed = prompted and not to_arm and update.state in (State.DISARMED, State.RUNNING)
        appears = to_proceed and not update.problems and not self.next.isEnabled()
        self.next.setText("Done  (Enter)")
        self._enable(
            back=disarmed and update.step != "unload",
            next=to_proceed and not update.problems,
            arm=to_arm and not update.problems,
            pause=update.state is State.RUNNING,
            resume=update.state is State.PAUSED,
            abort=update.armed,
        )
        if appears:
            self.next.setFocus()
        if update.problems and update.time > 0.5 and (to_arm or to_proceed or update.state is State.PAUSED):
            return f"Not ready. {sentence(plain(update.problems[0]))}"
        if to_arm or to_proceed:
            return (update.prompt or "Stand clear.") + (" Then press F9." if to_arm else "")
        return _DOING.get(update.state) or f"{label(update.step)}. Keep clear."

    def _enable(self, **enabled: bool) -> None:
        for name in ("back", "next", "arm", "pause", "resume", "abort"):
            each: Button = getattr(self, name)
            if each.hasFocus() and not enabled.get(name):
                self.setFocus()  # Or it would pass to the next button, for a stray key to press.
            each.setEnabled(enabled.get(name, False))

    def _arm(self) -> None:
        if self._link.latest and self._link.latest.waiting_for is Awaited.PROMPT:
            self._link.client.send(Command.PROCEED)
        self._link.client.send(Command.ARM)
