"""Shows a calibration's progress in the terminal, and asks the technician for what it needs."""

import sys
from collections import deque
from contextlib import ExitStack

import typer

from rigcontrol.units import show
from rigcontrol_lab.calibration.workflows import Action, Answer, Guide, Progress
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.wording.rig import task_text
from rigcontrol_ui.cli.attending import attending
from rigcontrol_ui.cli.common import ask, confirm
from rigcontrol_ui.cli.keys import TypedLine, keys_available


class AtTheTerminal:
    """Stands for the technician, by printing each instruction and reading the answer. A daily check has no guide."""

    def __init__(self, client: RigClient, guide: Guide | None, yes: bool, keyboard: ExitStack) -> None:
        self._client = client
        self._guide = guide
        self._yes = yes
        self._keyboard = keyboard
        self._said = ("", "")
        self._points = list(guide.points if guide else ())
        # Once the rig is armed: the keys that are pressed, and the answer that they are making.
        self._keys: deque[str] | None = None
        self._line: TypedLine | None = None

    def __call__(self, progress: Progress) -> Answer | None:
        self._say(progress)
        if progress.action is Action.ARM:
            self._get_ready_to_arm()
            return Answer(Action.ARM)
        if self._yes or progress.action is Action.WAIT:
            return None
        if progress.action is Action.SAVE:
            number = ask("Press Enter to save, or give the number of a point to retake")
            return Answer(Action.RETAKE, number) if number else Answer(Action.SAVE)
        question = f"  {progress.typing_hint or 'Press Enter'}"
        typed = self._ask(f"{question}, or r to retake the last point" if self._guide else question)
        if self._guide and typed in ("r", "R"):
            return Answer(Action.RETAKE, str(len(progress.points)))
        return None if typed is None else Answer(Action.TAKE, typed)

    def _say(self, progress: Progress) -> None:
        if self._guide and progress.points != self._points:
            conditions = self._guide.conditions
            for point in (point for point in progress.points if point not in self._points):
                reference = show(point.reference, conditions.unit, conditions.display_units)
                print(f"  {reference}: {point.signal:z.5f} {conditions.signal_unit}", file=sys.stderr)
            self._points = list(progress.points)
        instruction = progress.instruction
        task = self._client.task
        session = self._client.session
        if task and session and session.latest and session.latest.keep_clear:
            instruction = f"{task_text(task, keep_clear=True)} {instruction}"
        for text, before in zip((progress.problem, instruction), self._said, strict=True):
            if text and text != before:
                print(text, file=sys.stderr)
        self._said = progress.problem, instruction

    def _get_ready_to_arm(self) -> None:
        self._keyboard.close()
        if not self._yes and not confirm("Esc takes the load off. Arm the rig?"):
            raise typer.Abort
        if keys_available():
            self._keys = deque()
            self._keyboard.enter_context(attending(self._client, self._keys.append))

    def _ask(self, question: str) -> str | None:
        """Under load it does not wait, so that the rig is still watched. It gives None until Enter is pressed."""
        if self._keys is None:
            return ask(question)
        line = self._line or TypedLine(question, self._keys)
        self._line = None if line.entered() else line
        return None if self._line else line.text
