"""A document as a PDF. It needs no screen."""

import io
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import zip_longest
from typing import Any
from unicodedata import east_asian_width

from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4, LETTER
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from rigcontrol import __version__
from rigcontrol.json_object import JsonObject
from rigcontrol.units import THIN_SPACE
from rigcontrol_lab.reports import fonts
from rigcontrol_lab.reports.document import (
    Document,
    Letterhead,
    Part,
    Photographs,
    ReportHeading,
    ReportPlot,
    ReportTable,
    Signature,
    Text,
    texts_in,
)
from rigcontrol_lab.reports.figures import png
from rigcontrol_lab.wording import counted_noun

_PAGES = {"a4": A4, "letter": LETTER, None: (595, 792)}
_MARGIN = 48
_FOOTER_SIZE = 7
_ROOM_FOR_THE_COUNT = 14
_ROOM_FOR_THE_PAGE_NUMBER = 130
_ROOM_UNDER_A_HEADING = 100
_CELL_SIZE = 8
_CELL_PADDING = 4
# A cell with more characters may be taller than a page.
_LONG_TEXT = 1000
_PHOTOGRAPHS_IN_A_ROW = 3
_ROWS_WITH_THE_SIGNATURES = 2
# A table of no more rows stays whole, with its title.
_SHORT_TABLE = 8
_FONT = fonts.REGULAR
_BOLD = fonts.BOLD
_ACCENT = HexColor("#0a4f7a")
_GREY = HexColor("#555555")
_STYLES: dict[str, Mapping[str, Any]] = {
    "title": {"fontName": _BOLD, "fontSize": 8.5, "spaceBefore": 4, "spaceAfter": 3},
    "footer": {"fontSize": _FOOTER_SIZE, "leading": 8.5, "textColor": _GREY},
    "top": {"fontName": _BOLD, "fontSize": 18, "leading": 23},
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
    "words": {"fontSize": _CELL_SIZE, "leading": 10},
    "number": {"fontSize": _CELL_SIZE, "leading": 10, "alignment": 2},
}


class _Counting(Canvas):
    """Each page's footer refers to the count of pages, which is drawn only once it is known."""

    def save(self) -> None:
        self.beginForm("count")
        self.setFont(_FONT, _FOOTER_SIZE)
        self.setFillColor(_GREY)
        self.drawString(0, 2, str(self.getPageNumber() - 1))
        self.endForm()
        super().save()


def font_warnings(document: Document) -> list[str]:
    """Says what the PDF cannot show as it was typed."""
    warnings = []
    lacking = fonts.lacking(texts_in(document))
    if missing := sorted(lacking - fonts.system_fonts_for(lacking).keys()):
        codes = ", ".join(f"U+{ord(each):04X}" for each in missing[:8])
        warnings.append(
            f"No font on this computer has {counted_noun(len(missing), 'character')} of this document ({codes}), "
            "and the PDF shows a box for each. Install a font such as Noto Sans CJK, or write the report as HTML."
        )
    if fonts.out_of_order(texts_in(document)):
        warnings.append("The PDF shows right-to-left writing in the wrong order. Write the report as HTML.")
    return warnings


def render(document: Document) -> bytes:
    return _Typesetter(document).render()


class _Typesetter:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._page = _PAGES[document.paper]
        self._width = self._page[0] - 2 * _MARGIN - 12
        usual: Mapping[str, Any] = {"fontName": _FONT, "fontSize": 9, "leading": 12.5}
        self._styles = {name: ParagraphStyle(name, **{**usual, **own}) for name, own in _STYLES.items()}
        for font in (_FONT, _BOLD):  # The standard PDF fonts lack Greek and most accents.
            registerFont(TTFont(font, str(fonts.own_font(font))))
        sources = fonts.system_fonts_for(fonts.lacking(texts_in(document)))
        self._borrowed = re.compile(f"[{re.escape(''.join(sources))}]+") if sources else None
        self._borrowed_font = f"borrowed-{uuid.uuid4().hex}"
        if sources:
            registerFont(TTFont(self._borrowed_font, io.BytesIO(fonts.font_of(sources))))

    def render(self) -> bytes:
        document = self._document
        story: list[Any] = [self._letterhead(document.letterhead)] if document.letterhead else []
        story += [self._paragraph(document.title, "top"), self._paragraph(document.subtitle, "plain")]
        story.append(platypus.HRFlowable("100%", 2, color=_ACCENT, spaceAfter=9))
        # What is in one block stays on one page.
        blocks: list[list[Any]] = []
        for part, before, following in zip_longest(
            document.parts, [None, *document.parts[:-1]], document.parts[1:]
        ):
            made = [] if isinstance(part, Signature) else self._blocks(part, isinstance(following, Signature))
            if isinstance(part, Signature):
                # Signatures on a page of their own would vouch for nothing.
                blocks[-1].append(self._signatures(part))
            elif (
                made
                and _is_a_title(before)
                and not (isinstance(part, ReportTable) and len(part.rows) > _SHORT_TABLE)
            ):
                blocks[-1] += made.pop(0)
            elif _is_a_title(part):
                blocks.append([platypus.CondPageBreak(_ROOM_UNDER_A_HEADING)])
            blocks += made
        story += [platypus.KeepTogether(block) if len(block) > 1 else block[0] for block in blocks]
        content = io.BytesIO()
        margins: JsonObject = {f"{side}Margin": _MARGIN for side in ("left", "right", "top")}
        margins["bottomMargin"] = max(_MARGIN, 28 + self._footer_words().height)
        template = platypus.SimpleDocTemplate(
            content, pagesize=self._page, title=document.title, author="", **margins
        )
        template.build(story, onFirstPage=self._footer, onLaterPages=self._footer, canvasmaker=_Counting)
        return content.getvalue()

    def _footer_words(self) -> platypus.Paragraph:
        words = self._paragraph(f"{self._document.title}: {self._document.subtitle}", "footer")
        words.wrap(self._width - _ROOM_FOR_THE_PAGE_NUMBER, self._page[1])
        return words

    def _footer(self, canvas: Any, template: Any) -> None:
        self._footer_words().drawOn(canvas, _MARGIN + 6, 24.5)
        canvas.saveState()
        canvas.setFont(_FONT, _FOOTER_SIZE)
        canvas.setFillColor(_GREY)
        canvas.translate(self._page[0] - _MARGIN - 6 - _ROOM_FOR_THE_COUNT, 24)
        canvas.drawRightString(0, 2, f"rigcontrol {__version__}, page {template.page} of ")
        canvas.doForm("count")
        canvas.restoreState()

    def _letterhead(self, head: Letterhead) -> platypus.Table:
        logo = platypus.Image(io.BytesIO(head.logo), 150, 40, "proportional") if head.logo else ""
        words = [self._paragraph(head.name, "lab"), self._paragraph(head.address, "small")]
        style: list[Any] = [("ALIGN", (1, 0), (1, 0), "RIGHT"), ("VALIGN", (0, 0), (-1, -1), "MIDDLE")]
        style += [(side, (0, 0), (-1, -1), 0) for side in ("LEFTPADDING", "RIGHTPADDING")]
        return platypus.Table([[words, logo]], [self._width - 160, 160], style=style, spaceAfter=8)

    def _signatures(self, part: Signature) -> platypus.Table:
        captions = [self._paragraph(f"{role}: name, signature and date", "small") for role in part.roles]
        cells = [cell for caption in captions for cell in (caption, "")][:-1]
        lines: list[Any] = [("LINEABOVE", (at, 1), (at, 1), 0.6, _GREY) for at in range(0, len(cells), 2)]
        width = (self._width - 24 * (len(part.roles) - 1)) / len(part.roles)
        widths = [24 if at % 2 else width for at in range(len(cells))]
        return platypus.Table([[""] * len(cells), cells], widths, [40, None], lines, splitByRow=0)

    def _paragraph(self, text: str, style: str) -> platypus.Paragraph:
        # A line must not break inside a number.
        marked = escape(text).replace("\n", "<br/>").replace(THIN_SPACE, "\N{NO-BREAK SPACE}")
        if self._borrowed:
            marked = self._borrowed.sub(rf'<font name="{self._borrowed_font}">\g<0></font>', marked)
        return platypus.Paragraph(marked, self._styles[style])

    def _blocks(self, part: Part, before_signatures: bool) -> list[list[Any]]:
        if isinstance(part, ReportHeading):
            return [[self._paragraph(part.text, "heading")]]
        if isinstance(part, Text):
            return [[self._paragraph(part.text, part.style)]]
        if isinstance(part, ReportPlot):
            width, height = part.figure.get_size_inches()
            picture = platypus.Image(
                io.BytesIO(png(part.figure, 200)), self._width, self._width * height / width
            )
            return [[picture, self._paragraph(part.caption, "small")]]
        if isinstance(part, Photographs):
            return [[row] for row in self._photographs(part)]
        assert isinstance(part, ReportTable)
        return [[table] for table in self._tables(part, before_signatures)] if part.rows else []

    def _photographs(self, part: Photographs) -> Iterator[platypus.Table]:
        width = self._width / _PHOTOGRAPHS_IN_A_ROW
        cells = [
            [
                platypus.Image(io.BytesIO(content), width - 12, width - 12, "proportional", hAlign="LEFT"),
                self._paragraph(caption, "small"),
            ]
            for content, caption in part.pictures
        ]
        for first in range(0, len(cells), _PHOTOGRAPHS_IN_A_ROW):
            row = cells[first : first + _PHOTOGRAPHS_IN_A_ROW]
            yield platypus.Table(
                [row], [width] * len(row), style=[("VALIGN", (0, 0), (-1, -1), "TOP")], hAlign="LEFT"
            )

    def _tables(self, table: ReportTable, before_signatures: bool) -> list[platypus.Table]:
        """Before signatures, the last rows are a table of their own, which can stay with them."""
        rows = [table.headings, *table.rows] if table.headings else list(table.rows)
        widths = _column_widths(table, self._width)
        words = table.word_columns if table.headings else 2

        def cell(text: str, at: int) -> Any:
            # A plain text is set many times faster than a paragraph.
            if text.isascii() and "\n" not in text and _width_of(text) <= widths[at]:
                return text
            return self._paragraph(text, "words" if at < words else "number")

        def made(rows: Sequence[Sequence[str]], headed: bool, space_after: int) -> platypus.Table:
            everywhere = ((0, 0), (-1, -1))
            style: list[Any] = [
                ("LINEBELOW", *everywhere, 0.4, HexColor("#dddddd")),
                ("VALIGN", *everywhere, "TOP"),
                ("FONT", *everywhere, _FONT, _CELL_SIZE, 10),
                ("ALIGN", (words, 0), (-1, -1), "RIGHT"),
                *((side, *everywhere, 2) for side in ("TOPPADDING", "BOTTOMPADDING")),
                *((side, *everywhere, _CELL_PADDING) for side in ("LEFTPADDING", "RIGHTPADDING")),
            ]
            if headed:
                style.append(("BACKGROUND", (0, 0), (-1, 0), HexColor("#eef3f7")))
            long_texts = any(len(text) > _LONG_TEXT for row in rows for text in row)
            cells = [[cell(text, at) for at, text in enumerate(row)] for row in rows]
            return platypus.LongTable(
                cells,
                widths,
                style=style,
                repeatRows=int(headed),
                spaceAfter=space_after,
                splitInRow=int(long_texts),
            )

        headed = bool(table.headings)
        last = _ROWS_WITH_THE_SIGNATURES
        if before_signatures and len(table.rows) > _SHORT_TABLE:
            return [made(rows[:-last], headed, 0), made(rows[-last:], False, 7)]
        return [made(rows, headed, 7)]


def _is_a_title(part: Part | None) -> bool:
    return isinstance(part, ReportHeading) or (isinstance(part, Text) and part.style == "title")


def _width_of(text: str) -> float:
    """Returns the width of a cell. A wide character, such as a Chinese one, is as wide as it is tall."""
    wide = 0 if text.isascii() else sum(east_asian_width(each) == "W" for each in text)
    return stringWidth(text, _FONT, _CELL_SIZE) + 0.4 * _CELL_SIZE * wide + 2 * _CELL_PADDING + 1


def _column_widths(table: ReportTable, total: float) -> list[float]:
    """Each column gets the room that keeps its numbers and words whole, and long texts share what is left."""
    if not table.headings:
        return [0.34 * total, 0.66 * total]
    least = []
    wanted = []
    for at, (heading, *cells) in enumerate(zip(table.headings, *table.rows, strict=True)):
        pieces = {
            word for cell in set(cells) for word in (cell.split() if at < table.word_columns else [cell])
        }
        least.append(min(total / 4, max(map(_width_of, ["", *heading.split(), *pieces]))))
        wanted.append(max(least[-1], min(total / 1.5, max(map(_width_of, {heading, *cells})))))
    if sum(wanted) <= total or sum(least) >= total:
        chosen = wanted if sum(wanted) <= total else least
        return [total * each / sum(chosen) for each in chosen]
    fraction = (total - sum(least)) / (sum(wanted) - sum(least))
    return [low + fraction * (high - low) for low, high in zip(least, wanted, strict=True)]
