"""The icons, from Material Design Icons. A button's words choose its icon, so one action has one icon everywhere."""

from functools import lru_cache

import qtawesome
from PySide6.QtGui import QIcon

# Every button that moves the rig carries this one, and no other button does.
MOVES_THE_RIG = "alert"
DISABLED = "#868e96"

# The longest words that a caption begins with count.
_BY_WORDS = {
    "Abort": "stop",
    "Add": "plus",
    "Approve": "check-decagram-outline",
    "Back": "arrow-left",
    "Browse": "folder-outline",
    "Calibrat": "ruler",
    "Cancel": "close",
    "Check": "stethoscope",
    "Clear": "broom",
    "Columns": "table-column",
    "Commission": "tune-vertical",
    "Connect": "connection",
    "Correct": "pencil-outline",
    "Daily check": "calendar-check-outline",
    "Describe": "form-select",
    "Details": "format-list-bulleted",
    "Duplicate": "content-copy",
    "Edit": "table-edit",
    "Exclude": "minus-circle-outline",
    "Export": "export",
    "Failure": "camera-outline",
    "From a": "file-table-outline",
    "Halfway": "flash-outline",
    "Help": "help-circle-outline",
    "Home": "home-outline",
    "Import": "import",
    "Include": "plus-circle-outline",
    "Inject": "flash",
    "Light / dark": "theme-light-dark",
    "Look in": "folder-search-outline",
    "Measure": "swap-horizontal",
    "Move down": "arrow-down",
    "Move up": "arrow-up",
    "New": "plus",
    "Next": "arrow-right",
    "Open": "folder-open-outline",
    "Outside": "certificate-outline",
    "Pause": "pause",
    "Records": "database-outline",
    "Recover": "backup-restore",
    "Remove": "trash-can-outline",
    "Report": "file-document-outline",
    "Report details": "card-text-outline",
    "Reset": "restart",
    "Resume": "history",
    "Retake": "replay",
    "Retest": "replay",
    "Rig": "cog-outline",
    "STOP": "stop-circle",
    "Save": "content-save-outline",
    "Series report": "file-document-outline",
    "Set-up": "cog-outline",
    "Settings from": "file-cog-outline",
    "Skip": "debug-step-over",
    "Test": "chart-line",
    "Try the demo": "play-circle-outline",
    "US / SI": "ruler-square",
    "Verify": "clipboard-check-outline",
    "Withdraw": "cancel",
    "Write": "content-save-outline",
}


@lru_cache(maxsize=256)
def icon_name(caption: str) -> str:
    """Returns an empty name for a caption that has no icon."""
    fitting = [words for words in _BY_WORDS if caption.startswith(words)]
    return _BY_WORDS[max(fitting, key=len)] if fitting else ""


def icon(name: str, colour: str) -> QIcon:
    made: QIcon = qtawesome.icon(f"mdi6.{name}", color=colour, color_disabled=DISABLED) if name else QIcon()
    return made
