"""Words for what the rig is doing, which the app and the terminal share."""

from rigcontrol.control.safety.states import State
from rigcontrol.runtime.messages import Task, Update


def state_word(update: Update) -> str:
    """A rig that will move again without asking is never called disarmed."""
    if update.armed:
        return update.state
    if update.trip:
        return State.TRIPPED
    return "keep clear" if update.keep_clear else update.state


def task_text(task: Task, keep_clear: bool) -> str:
    if keep_clear:
        stage = f", stage {task.stage} of {task.stages}" if task.stages > 1 else ""
        return f"{task.name.capitalize()}{stage}. Keep clear."
    return f"{task.name.capitalize()}. The rig does not move unless you arm it."
