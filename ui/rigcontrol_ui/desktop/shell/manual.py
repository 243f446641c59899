"""Shows the manual in a window of its own, with no browser and no network."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QDesktopServices, QImage, QTextCursor
from PySide6.QtWidgets import QDialog, QTextBrowser, QWidget

from rigcontrol_lab.manual import anchor_of, manual_folder
from rigcontrol_ui.desktop.widgets.basic import button, column, row
from rigcontrol_ui.desktop.widgets.dialogs import keep_clear_of_stop
from rigcontrol_ui.desktop.widgets.long_work import show_document

_WIDTH = 860
_WIDEST_PICTURE = 780


class _Browser(QTextBrowser):
    def loadResource(self, type: int, name: QUrl | str) -> Any:
        picture = QImage(str(manual_folder() / QUrl(name).path()))
        if picture.width() > _WIDEST_PICTURE:
            return picture.scaledToWidth(_WIDEST_PICTURE, Qt.TransformationMode.SmoothTransformation)
        return picture


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("The rigcontrol manual")
        self._visited: list[str] = []
        self.page = ""
        self.browser = _Browser(openLinks=False)
        self.browser.document().setDocumentMargin(16)
        self.back = button("Back", self._go_back)
        self.setLayout(
            column(row(self.back, button("Contents", lambda: self.open_at("index.md")), None), self.browser)
        )
        self.browser.anchorClicked.connect(self._follow)

    def open_at(self, link: str) -> None:
        """`link` names a page, and may name one of its headings after a #."""
        name, _, anchor = link.partition("#")
        self.page = Path(name).name or self.page
        self._visited.append(f"{self.page}#{anchor}")
        self.back.setEnabled(len(self._visited) > 1)
        try:
            self.browser.setMarkdown((manual_folder() / self.page).read_text(encoding="utf-8"))
        except OSError:
            self.browser.setPlainText(f"The manual's page {self.page} is missing. Install rigcontrol again.")
        if self.isHidden():
            self.show()
            keep_clear_of_stop(self, _WIDTH)
        self.raise_()
        self._go_to(anchor)

    def _go_to(self, anchor: str) -> None:
        block = self.browser.document().begin()
        while block.isValid() and not (
            block.blockFormat().headingLevel() and anchor_of(block.text()) == anchor
        ):
            block = block.next()
        if block.isValid():
            self.browser.setTextCursor(QTextCursor(block))
            top = self.browser.document().documentLayout().blockBoundingRect(block).top()
            self.browser.verticalScrollBar().setValue(round(top))

    def _follow(self, url: QUrl) -> None:
        if url.scheme():
            QDesktopServices.openUrl(url)
        elif url.path().endswith(".md") or not url.path():
            self.open_at(url.toString())
        else:
            show_document(manual_folder() / url.path())

    def _go_back(self) -> None:
        *self._visited, before, _ = self._visited
        self.open_at(before)
