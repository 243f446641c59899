"""Names a commissioning, a check, a tuning or a calibration on every page, for as long as it lasts."""

from collections.abc import Sequence

from PySide6.QtWidgets import QFrame, QProgressBar

from rigcontrol_lab import Update
from rigcontrol_lab.rig.client import IDLE_JOB
from rigcontrol_lab.wording.rig import task_text
from rigcontrol_ui.desktop.session.link import RigLink
from rigcontrol_ui.desktop.widgets.basic import row, text


class TaskBar(QFrame):
    """Shows the task, whether to keep clear, and how far the task has come."""

    def __init__(self, link: RigLink) -> None:
        super().__init__()
        self.setObjectName("task")
        self.words = text(role="heading", wrap=False)
        self.progress = QProgressBar(maximum=100)
        self.progress.setFixedWidth(300)
        box = row(self.words, self.progress)
        box.setContentsMargins(10, 2, 8, 2)
        self.setLayout(box)
        self.hide()
        link.updated.connect(self._on_updates)
        link.changed.connect(lambda: self.hide() if link.activity is None else None)

    def _on_updates(self, updates: Sequence[Update]) -> None:
        update = updates[-1]
        if task := update.task:
            stages_done = task.stage - 1 + (0.0 if update.job == IDLE_JOB else update.progress)
            # The idle job runs between two stages, and the bar must not fall back for it.
            least = 0 if self.isHidden() else self.progress.value()
            self.progress.setValue(max(least, round(100 * stages_done / task.stages)))
            self.words.setText(task_text(task, update.keep_clear))
        self.setHidden(task is None)
