"""Small parts that the pages share. None of them reads its text as markup."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Self, TypeVar

from PySide6.QtCore import QEvent, QItemSelectionModel, QSize, Qt
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFrame,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTableView,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from rigcontrol_ui.desktop.widgets.icons import MOVES_THE_RIG, icon, icon_name
from rigcontrol_ui.desktop.widgets.theme import colour_of, present_theme
from rigcontrol_ui.desktop.widgets.turns import Turns

_ROWS_AT_ONCE = 50
_ICON_SIZES = {"stop": 28}
_LONGEST_WITHOUT_TOOL_TIP = 12

# A None among a layout's parts takes up the spare room.
Part = QWidget | QLayout | None
# Left, top, right and bottom, or one number for all four.
Margins = tuple[int, int, int, int] | int
Widget = TypeVar("Widget", bound=QWidget)


def text(words: str = "", role: str = "", wrap: bool = True) -> QLabel:
    label = QLabel(words, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    label.setProperty("role", role)
    return label


def say(label: QLabel, words: str | None) -> None:
    """Sets a label's text, and hides the label while it is empty."""
    label.setText(words or "")
    label.setHidden(not words)


class OneLineLabel(QLabel):
    """Shows one line that never widens its window: what does not fit is cut, and is whole in the tool tip."""

    def __init__(self, role: str = "") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._words = ""
        self._path = ""

    def say(self, words: str, path: str = "") -> None:
        """The path follows the words, and is cut from its start if there is no room."""
        self._words = words
        self._path = path
        self.setToolTip(f"<p>{escape(words + path)}</p>" if words else "")
        self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()

    def _fit(self) -> None:
        metrics = self.fontMetrics()
        words = metrics.elidedText(self._words, Qt.TextElideMode.ElideRight, self.width())
        room = self.width() - metrics.horizontalAdvance(words)
        self.setText(words + metrics.elidedText(self._path, Qt.TextElideMode.ElideLeft, room))


class StatusLabel(QLabel):
    """Shows each line in the colour of the sign that it begins with."""

    def __init__(self, words: str = "", role: str = "", wrap: bool = True) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText, wordWrap=wrap)
        self.setProperty("role", role)
        self.setText(words)

    def text(self) -> str:
        return self._words

    def setText(self, words: str) -> None:
        self._words = words
        lines = [
            f'<span style="color: {colour}">{escape(line)}</span>'
            if (colour := colour_of(line))
            else escape(line)
            for line in words.splitlines()
        ]
        super().setText("<br>".join(lines))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "_words"):
            self.setText(self._words)
        super().changeEvent(event)


class Button(QPushButton):
    """Takes a double click or a held key as one press, since a second could meet the next stage of the work."""

    def __init__(self, words: str, role: str = "") -> None:
        super().__init__()
        self.setProperty("role", role)
        self.setAutoDefault(role == "primary")  # Enter then presses it while it has the focus.
        self.setIconSize(QSize(*[_ICON_SIZES.get(role, 18)] * 2))
        self._icon = ("", "")
        self.mark_as_moving(role == "arm")
        self.setText(words)

    def setText(self, words: str) -> None:
        if words != self.text():
            super().setText(words)
            self._choose_icon()

    def mark_as_moving(self, moves: bool = True) -> Self:
        """A button that moves the rig is orange, and carries a warning sign."""
        if moves != bool(self.property("moves")):
            self.setProperty("moves", moves)
            self.setToolTip("This moves the rig." if moves else "")
            self.style().polish(self)
            self._choose_icon()
        return self

    def make_compact(self) -> Self:
        """Fits it beside a field."""
        self.setProperty("compact", True)
        return self

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange and hasattr(self, "_icon"):
            self._choose_icon()
        super().changeEvent(event)

    def _choose_icon(self) -> None:
        theme = present_theme()
        colour = {"primary": theme.on_accent, "stop": "white"}.get(self.property("role"), theme.text)
        wanted = (MOVES_THE_RIG, "black") if self.property("moves") else (icon_name(self.text()), colour)
        if wanted != self._icon:
            self._icon = wanted
            self.setIcon(icon(*wanted))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if not self.property("role"):
            super().mouseDoubleClickEvent(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not event.isAutoRepeat():
            super().keyPressEvent(event)


def button(words: str, action: Callable[[], object], role: str = "", key: str = "") -> Button:
    made = Button(f"{words}  ({key})" if key else words, role)
    made.clicked.connect(lambda: action())
    if key:
        made.setShortcut(key)
    return made


def keep_room(widget: Widget) -> Widget:
    """Hides a widget but keeps its room, so that nothing moves when it comes and goes."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)
    widget.hide()
    return widget


def choice(options: Iterable[str], changed: Callable[[], object] | None = None) -> QComboBox:
    box = QComboBox()
    box.addItems(list(options))
    if changed:
        box.currentIndexChanged.connect(lambda: changed())
    return box


def refill(box: QComboBox, options: Iterable[str], chosen: str = "") -> None:
    chosen = chosen or box.currentText()
    box.blockSignals(True)
    box.clear()
    box.addItems(list(options))
    box.setCurrentText(chosen)
    box.blockSignals(False)


def row(*parts: Part, stretch: Sequence[int] = (), margins: Margins = -1, spacing: int = -1) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, parts, stretch, margins, spacing)


def column(*parts: Part, stretch: Sequence[int] = (), margins: Margins = -1, spacing: int = -1) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, parts, stretch, margins, spacing)


def _box(
    direction: QBoxLayout.Direction,
    parts: Iterable[Part],
    stretch: Sequence[int],
    margins: Margins,
    spacing: int,
) -> QBoxLayout:
    """`stretch` has the factors of the first parts. As in Qt, a margin or a spacing of -1 is the style's own."""
    box = QBoxLayout(direction)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part)
        else:
            widens = isinstance(part, OneLineLabel) and direction == QBoxLayout.Direction.LeftToRight
            box.addWidget(part, 1 if widens else 0)
    for place, factor in enumerate(stretch):
        box.setStretch(place, factor)
    if isinstance(margins, int):
        margins = (margins, margins, margins, margins)
    box.setContentsMargins(*margins)
    box.setSpacing(spacing)
    return box


def panel(layout: QLayout, width: int = 0) -> QWidget:
    widget = QWidget()
    layout.setContentsMargins(0, 0, 0, 0)
    widget.setLayout(layout)
    if width:
        widget.setFixedWidth(width)
    return widget


def card(layout: QLayout) -> QFrame:
    frame = QFrame()
    frame.setObjectName("card")
    frame.setLayout(layout)
    return frame


def empty(layout: QLayout) -> None:
    while (item := layout.takeAt(0)) and (widget := item.widget()):
        widget.hide()
        widget.deleteLater()


def scrolling(layout: QLayout) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(panel(layout))
    return area


def choose_file(
    parent: QWidget, title: str, start: Path, kinds: str, then: Callable[[Path], object], save: bool = False
) -> None:
    """With no `kinds` it asks for a folder. The dialog is Qt's own and not modal, so that Stop and Esc work."""
    dialog = QFileDialog(parent, title, str(start), kinds)
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if save:
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    else:
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile if kinds else QFileDialog.FileMode.Directory)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    dialog.show()


def style_table(table: QTableView, selection: QAbstractItemView.SelectionMode) -> None:
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
    table.setSelectionMode(selection)
    table.setTabKeyNavigation(False)
    table.setShowGrid(False)
    table.setAlternatingRowColors(True)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(26)
    # With the table's own selection, each heading that is painted asks of every row whether it is chosen.
    table.horizontalHeader().setSelectionModel(QItemSelectionModel(table.model(), table))
    table.horizontalHeader().setStretchLastSection(True)
    table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)


class TableView(QTableWidget):
    """Shows rows of text, of which the user can choose one."""

    def __init__(self, *headings: str) -> None:
        super().__init__(0, len(headings))
        self._turns = Turns(self)
        self.setHorizontalHeaderLabels(headings)
        style_table(self, self.SelectionMode.SingleSelection)

    @property
    def chosen(self) -> list[int]:
        return sorted(index.row() for index in self.selectionModel().selectedRows())

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.StyleChange:
            for item in self.findItems("^[✓⚠✗]", Qt.MatchFlag.MatchRegularExpression):
                item.setForeground(QColor(colour_of(item.text()) or ""))
        super().changeEvent(event)

    def fill(self, rows: Sequence[Sequence[str]], wrap: bool = False) -> None:
        """Fills a few rows at a time, so that a long table never keeps Stop waiting."""
        self.clearSelection()
        self.clearContents()
        self.setRowCount(len(rows))
        self._turns.begin(self._filling(rows, wrap))
        self._turns.take_one()
        for place in range(self.columnCount() - 1):
            needed = max(self.sizeHintForColumn(place), self.horizontalHeader().sectionSizeHint(place))
            self.setColumnWidth(place, min(max(130, self.width() // 4) if wrap else 260, needed + 8))

    def _filling(self, rows: Sequence[Sequence[str]], wrap: bool) -> Iterator[None]:
        header = self.verticalHeader()
        header.setSectionResizeMode(header.ResizeMode.Fixed)  # Or Qt fits every row again after each cell.
        for number, cells in enumerate(rows):
            if number and number % _ROWS_AT_ONCE == 0:
                yield
            for place, cell in enumerate(cells):
                self.setItem(number, place, item := QTableWidgetItem(cell))
                if colour := colour_of(cell):
                    item.setForeground(QColor(colour))
                item.setToolTip(f"<p>{escape(cell)}</p>" if len(cell) > _LONGEST_WITHOUT_TOOL_TIP else "")
        if wrap:
            header.setSectionResizeMode(header.ResizeMode.ResizeToContents)


class Picture(QWidget):
    """Shows a PNG as large as fits."""

    def __init__(self) -> None:
        super().__init__()
        self.pixmap = QPixmap()

    def show_png(self, content: bytes) -> None:
        self.pixmap = QPixmap()
        self.pixmap.loadFromData(content)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.pixmap.isNull():
            density = self.devicePixelRatioF()
            fitted = self.pixmap.scaled(
                self.size() * density,
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            fitted.setDevicePixelRatio(density)
            with QPainter(self) as painter:
                painter.drawPixmap(round((self.width() - fitted.width() / density) / 2), 0, fitted)
