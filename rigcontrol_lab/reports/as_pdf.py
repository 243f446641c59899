"""A document as a PDF. It needs no screen."""

import io
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from rigcontrol import __version__
from rigcontrol_lab.reports.document import (
    Document,
    Letterhead,
    Part,
    ReportHeading,
    ReportPlot,
    ReportTable,
    Signature,
    Text,
)
from rigcontrol_lab.reports.figures import png

# As wide as A4 and as tall as Letter, so that it prints whole on either.
_PAGE = (595, 792)
_MARGIN = 48
_WIDTH = _PAGE[0] - 2 * _MARGIN - 12
_ROOM_FOR_THE_COUNT = 11
_ROOM_UNDER_A_HEADING = 100
_FONT = "DejaVuSans"
_BOLD = "DejaVuSans-Bold"
_ACCENT = HexColor("#0a4f7a")
_GREY = HexColor("#555555")
_STYLES: dict[str, Mapping[str, Any]] = {
    "title": {"fontName": _BOLD, "fontSize": 18, "leading": 23},
    "heading": {
        "fontName": _BOLD,
        "fontSize": 11,
        "textColor": _ACCENT,
        "spaceBefore": 13,
        "spaceAfter": 5,
    },
    "lab": {"fontName": _BOLD, "fontSize": 11, "textColor": _ACCENT},
    "plain": {"spaceAfter": 5},
    "lead": {"fontName": _BOLD, "fontSize": 11, "leading": 15, "spaceAfter": 7},
    "alert": {"backColor": HexColor("#fff3d6"), "borderPadding": 4, "spaceBefore": 6, "spaceAfter": 10},
    "small": {"fontSize": 7.5, "leading": 10, "textColor": _GREY, "spaceAfter": 5},
    "words": {"fontSize": 8, "leading": 10},
    "number": {"fontSize": 8, "leading": 10, "alignment": 2},
}


class _Counting(Canvas):
    """Each page's footer refers to the count of pages, which is drawn only once it is known."""

    def save(self) -> None:
        self.beginForm("count")
        self.setFont(_FONT, 7)
        self.setFillColor(_GREY)
        self.drawString(_PAGE[0] - _MARGIN - 4 - _ROOM_FOR_THE_COUNT, 28, str(self.getPageNumber() - 1))
        self.endForm()
        super().save()


def render(document: Document) -> bytes:
    for font in (_FONT, _BOLD):  # The standard PDF fonts lack Greek and most accents.
        registerFont(TTFont(font, str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"{font}.ttf")))

    def footer(canvas: Any, template: Any) -> None:
        canvas.setFont(_FONT, 7)
        canvas.setFillColor(_GREY)
        canvas.drawString(_MARGIN + 6, 28, f"{document.title}: {document.subtitle}"[:90])
        right = _PAGE[0] - _MARGIN - 6 - _ROOM_FOR_THE_COUNT
        canvas.drawRightString(right, 28, f"rigcontrol {__version__}, page {template.page} of")
        canvas.doForm("count")

    story: list[Any] = [_letterhead(document.letterhead)] if document.letterhead else []
    story += [_paragraph(document.title, "title"), _paragraph(document.subtitle, "plain")]
    story.append(platypus.HRFlowable("100%", 2, color=_ACCENT, spaceAfter=9))
    story += [flowable for part in document.parts for flowable in _flowables(part)]
    content = io.BytesIO()
    margins: Mapping[str, Any] = {f"{side}Margin": _MARGIN for side in ("left", "right", "top", "bottom")}
    template = platypus.SimpleDocTemplate(content, pagesize=_PAGE, title=document.title, author="", **margins)
    template.build(story, onFirstPage=footer, onLaterPages=footer, canvasmaker=_Counting)
    return content.getvalue()


def _letterhead(head: Letterhead) -> platypus.Table:
    logo = platypus.Image(io.BytesIO(head.logo), 150, 40, "proportional") if head.logo else ""
    words = [_paragraph(head.name, "lab"), _paragraph(head.address, "small")]
    style: list[Any] = [("ALIGN", (1, 0), (1, 0), "RIGHT"), ("VALIGN", (0, 0), (-1, -1), "MIDDLE")]
    style += [(side, (0, 0), (-1, -1), 0) for side in ("LEFTPADDING", "RIGHTPADDING")]
    return platypus.Table([[words, logo]], [_WIDTH - 160, 160], style=style, spaceAfter=8)


def _signatures(part: Signature) -> platypus.Table:
    captions = [_paragraph(f"{role}: name, signature and date", "small") for role in part.roles]
    cells = [cell for caption in captions for cell in (caption, "")][:-1]
    lines: list[Any] = [("LINEABOVE", (at, 1), (at, 1), 0.6, _GREY) for at in range(0, len(cells), 2)]
    width = (_WIDTH - 24 * (len(part.roles) - 1)) / len(part.roles)
    widths = [24 if at % 2 else width for at in range(len(cells))]
    return platypus.Table([[""] * len(cells), cells], widths, [40, None], lines, splitByRow=0)


def _paragraph(text: str, style: str) -> platypus.Paragraph:
    settings: Mapping[str, Any] = {"fontName": _FONT, "fontSize": 9, "leading": 12.5, **_STYLES[style]}
    return platypus.Paragraph(escape(text), ParagraphStyle(style, **settings))


def _flowables(part: Part) -> list[Any]:
    if isinstance(part, ReportHeading):
        return [platypus.CondPageBreak(_ROOM_UNDER_A_HEADING), _paragraph(part.text, "heading")]
    if isinstance(part, Text):
        return [_paragraph(part.text, part.style)]
    if isinstance(part, Signature):
        return [_signatures(part)]
    if isinstance(part, ReportPlot):
        width, height = part.figure.get_size_inches()
        picture = platypus.Image(io.BytesIO(png(part.figure, 250)), _WIDTH, _WIDTH * height / width)
        return [platypus.KeepTogether([picture, _paragraph(part.caption, "small")])]
    return [_table(part), platypus.Spacer(1, 7)] if part.rows else []


def _table(table: ReportTable) -> platypus.Table:
    rows = [table.headings, *table.rows] if table.headings else list(table.rows)
    words = table.word_columns if table.headings else 2
    cells = [
        [_paragraph(cell, "words" if at < words else "number") for at, cell in enumerate(row)] for row in rows
    ]
    longest = [max(stringWidth(cell, _FONT, 8) for cell in column) for column in zip(*rows, strict=True)]
    needs = [14 + min(220, width) for width in longest] if table.headings else [3, 7]
    widths = [_WIDTH * need / sum(needs) for need in needs]
    everywhere = ((0, 0), (-1, -1))
    style: list[Any] = [("LINEBELOW", *everywhere, 0.4, HexColor("#dddddd")), ("VALIGN", *everywhere, "TOP")]
    style += [(side, *everywhere, 2) for side in ("TOPPADDING", "BOTTOMPADDING")]
    if table.headings:
        style.append(("BACKGROUND", (0, 0), (-1, 0), HexColor("#eef3f7")))
    return platypus.Table(cells, widths, style=style, repeatRows=int(bool(table.headings)))
