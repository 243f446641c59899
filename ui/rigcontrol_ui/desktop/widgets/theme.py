"""The light and the dark look."""

from typing import NamedTuple

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from rigcontrol_lab.wording.colours import BLUE, ORANGE, SKY, VERMILION, YELLOW


class Theme(NamedTuple):
    window: str
    base: str
    text: str
    faint: str
    line: str
    accent: str
    on_accent: str
    alert: str
    alert_base: str
    good: str
    warning: str


LIGHT = Theme(
    window="#f1f3f5",
    base="#ffffff",
    text="#1b1f23",
    faint="#5c656e",
    line="#c3cad1",
    accent=BLUE,
    on_accent="#ffffff",
    alert="#b3261e",
    alert_base="#fdebd9",
    good="#0a6b4a",
    warning="#8a5a00",
)
DARK = Theme(
    window="#22262b",
    base="#16191d",
    text="#e8ebee",
    faint="#9aa4ae",
    line="#474f58",
    accent=SKY,
    on_accent="#10151a",
    alert="#ff9d8f",
    alert_base="#4a2e14",
    good="#5fd3a5",
    warning="#f0c04a",
)

# The background and the text of each state. Its name is always written too.
STATE_COLOURS = {
    "running": (BLUE, "#ffffff"),
    "manual": (SKY, "#000000"),
    "paused": (YELLOW, "#000000"),
    "keep clear": (ORANGE, "#000000"),
    "unloading": (ORANGE, "#000000"),
    "releasing": (ORANGE, "#000000"),
    "tripped": (VERMILION, "#000000"),
}
AT_REST_COLOURS = ("#5c656e", "#ffffff")

_STYLE = """
QWidget {{ font-size: 13px; }}
QLabel[role="heading"] {{ font-size: 17px; font-weight: 600; }}
QLabel[role="headline"] {{ font-size: 20px; font-weight: 600; }}
QLabel[role="large"] {{ font-size: 34px; font-weight: 600; }}
QFrame#card {{ background: {base}; border: 1px solid {line}; border-radius: 6px; }}
QFrame#card[chosen="true"] {{ border: 1px solid {accent}; border-left: 6px solid {accent}; }}
QLabel[role="lead"] {{ font-size: 16px; }}
QLabel[role="faint"] {{ color: {faint}; font-size: 12px; }}
QLabel[role="error"] {{ color: {alert}; font-weight: 600; font-size: 12px; }}
QLabel[role="readout"] {{ font-size: 30px; font-weight: 600; }}
QFrame#banner {{ background: {alert_base}; border-left: 6px solid {alert}; }}
QFrame#task {{ background: {alert_base}; border-left: 6px solid #e69f00; }}
QComboBox {{ min-height: 22px; }}
QLineEdit {{ background: {base}; border: 1px solid {line}; border-radius: 3px; padding: 3px; }}
QCheckBox::indicator:unchecked {{ background: {base}; border: 1px solid {faint}; width: 12px; height: 12px; }}
QLabel[role="message"] {{ font-weight: 600; }}
QLineEdit:focus {{ border: 2px solid {accent}; padding: 2px; }}
QLineEdit[mark="invalid"] {{ border: 2px dashed {alert}; background: {alert_base}; padding: 2px; }}
QLineEdit[mark="doubtful"] {{ border: 2px solid #e69f00; background: {alert_base}; padding: 2px; }}
QPushButton {{ background: {base}; color: {text}; border: 1px solid {line}; border-radius: 5px;
    min-height: 24px; padding: 4px 8px; }}
QPushButton:hover, QPushButton:focus {{ border-color: {accent}; }}
QPushButton:pressed, QPushButton:checked {{ background: {line}; }}
QPushButton:disabled {{ background: {window}; color: #868e96; }}
QPushButton[compact="true"] {{ min-height: 20px; padding: 2px 4px; }}
QPushButton[role="primary"], QPushButton[role="arm"], QPushButton[role="stop"], QPushButton[role="plain"] {{
    font-size: 14px; font-weight: 600; padding: 8px 6px; border: 2px solid transparent; border-radius: 5px; }}
QPushButton[role="primary"] {{ background: {accent}; color: {on_accent}; }}
QPushButton[role="plain"] {{ background: {base}; color: {text}; border-color: {faint}; font-weight: 400; }}
QPushButton[role="plain"]:disabled {{ background: {window}; color: #868e96; border-color: {line}; }}
QPushButton[role="plain"]:focus {{ border-color: {accent}; }}
QPushButton[moves="true"]:enabled {{ background: #e69f00; color: black; border-color: #8a5a00; }}
QPushButton[role="stop"] {{ background: #c4161c; color: white; font-size: 22px; border: 3px solid #f0e442; }}
QPushButton[role="primary"]:focus, QPushButton[role="arm"]:focus {{ border-color: {text}; }}
QPushButton[role="stop"]:pressed {{ background: #7d0e12; }}
QPushButton[role="primary"]:disabled, QPushButton[role="arm"]:disabled {{ background: {line}; color: {faint}; }}
QTabWidget#pages > QTabBar::tab {{ padding: 7px 16px; font-size: 14px; border-bottom: 3px solid transparent; }}
QTabWidget#pages > QTabBar::tab:selected {{ border-bottom-color: {accent}; }}
"""


def theme_of(dark: bool) -> Theme:
    return DARK if dark else LIGHT


def present_theme() -> Theme:
    return theme_of(QApplication.palette().window().color().name() == DARK.window)


def colour_of(words: str) -> str | None:
    """Words that begin with a sign for good, warning or bad take its colour, so that no colour stands alone."""
    theme = present_theme()
    return {"✓": theme.good, "⚠": theme.warning, "✗": theme.alert}.get(words.lstrip()[:1])


def apply_theme(window: QWidget, theme: Theme) -> None:
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.window), QColor(theme.window))
    texts = (role.Text, role.WindowText, role.ButtonText)
    colours = dict.fromkeys(texts, theme.text) | {role.Base: theme.base, role.AlternateBase: theme.window}
    colours |= {role.Link: theme.accent, role.Highlight: theme.accent, role.HighlightedText: theme.on_accent}
    for each, colour in (colours | {role.PlaceholderText: theme.faint}).items():
        palette.setColor(each, QColor(colour))
    for each in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor("#868e96"))
    QApplication.setPalette(palette)
    # On the application, a new style sheet would restyle each widget once for each of its ancestors.
    window.setStyleSheet(_STYLE.format(**theme._asdict()))
