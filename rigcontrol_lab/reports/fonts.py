"""Finds the characters that our own font lacks among the computer's fonts, such as those of a Chinese name."""

import io
import unicodedata
import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path

import matplotlib
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.cu2quPen import Cu2QuPen
from fontTools.pens.recordingPen import DecomposingRecordingPen
from fontTools.pens.transformPen import TransformPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from fontTools.ttLib import TTFont
from matplotlib import font_manager

REGULAR = "DejaVuSans"
BOLD = "DejaVuSans-Bold"

_UNITS_PER_EM = 1000
# A font with one of these bits of its fsType may not have its outlines, or a part of them, put in a document.
_NOT_TO_BE_EMBEDDED = 0x0002 | 0x0100 | 0x0200


def own_font(name: str) -> Path:
    return Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"{name}.ttf"


def lacking(texts: Iterable[str]) -> set[str]:
    """Returns the characters of these texts that our own font cannot draw."""
    characters = set().union(*map(set, texts))
    own = _characters_of(own_font(REGULAR))
    return {each for each in characters if ord(each) not in own and each.isprintable() and not each.isspace()}


def out_of_order(texts: Iterable[str]) -> set[str]:
    """Returns the characters that are written from right to left. A PDF of ours sets every text from the left."""
    return {each for each in set().union(*map(set, texts)) if unicodedata.bidirectional(each) in ("R", "AL")}


def system_fonts_for(characters: set[str]) -> dict[str, Path]:
    """Returns a font of this computer for each character that has one."""
    found: dict[str, Path] = {}
    for path in _system_fonts() if characters else ():
        has = _characters_of(path)
        found |= {each: path for each in characters - found.keys() if ord(each) in has}
        if len(found) == len(characters):
            break
    return found


def font_of(sources: Mapping[str, Path]) -> bytes:
    """Makes one TrueType font of just these characters. ReportLab can embed no other kind of outline."""
    fonts = {path: TTFont(path, fontNumber=0, lazy=True) for path in set(sources.values())}
    outlines = {path: font.getGlyphSet() for path, font in fonts.items()}
    names = {path: font.getBestCmap() for path, font in fonts.items()}
    glyphs = {".notdef": TTGlyphPen(None).glyph()}
    widths = {".notdef": _UNITS_PER_EM}
    for character, path in sorted(sources.items()):
        scale = _UNITS_PER_EM / fonts[path]["head"].unitsPerEm
        source = outlines[path][names[path][ord(character)]]
        drawn = DecomposingRecordingPen(outlines[path])
        source.draw(drawn)
        pen = TTGlyphPen(None)
        drawn.replay(TransformPen(Cu2QuPen(pen, max_err=1.0), (scale, 0, 0, scale, 0, 0)))
        glyphs[_glyph_name(character)] = pen.glyph()
        widths[_glyph_name(character)] = round(scale * source.width)
    for font in fonts.values():
        font.close()
    builder = FontBuilder(_UNITS_PER_EM)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(each): _glyph_name(each) for each in sources})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(
        {name: (widths[name], getattr(glyphs[name], "xMin", 0)) for name in glyphs}
    )
    builder.setupHorizontalHeader(ascent=880, descent=-120)
    # ReportLab takes two fonts of one name to be the same font.
    name = f"Borrowed{zlib.crc32(repr(sorted(sources.items())).encode()):08x}"
    builder.setupNameTable({"familyName": name, "styleName": "Regular", "psName": name})
    builder.setupOS2(fsType=0)
    builder.setupPost()
    content = io.BytesIO()
    builder.save(content)
    return content.getvalue()


def _glyph_name(character: str) -> str:
    return f"u{ord(character):05X}"


def _system_fonts() -> Iterator[Path]:
    """Yields the plain faces without serifs first, since they look most like our own."""

    def plainness(path: Path) -> tuple[bool, bool, str]:
        name = path.stem.lower()
        styled = any(word in name for word in ("bold", "italic", "light", "black", "thin", "medium"))
        return styled, "serif" in name, name

    yield from sorted(map(Path, font_manager.findSystemFonts()), key=plainness)


@cache
def _characters_of(path: Path) -> frozenset[int]:
    try:
        with TTFont(path, fontNumber=0, lazy=True) as font:
            has_outlines = any(table in font for table in ("glyf", "CFF ", "CFF2"))
            if not has_outlines or ("OS/2" in font and font["OS/2"].fsType & _NOT_TO_BE_EMBEDDED):
                return frozenset()
            return frozenset(font.getBestCmap() or ())
    except Exception:  # A damaged font can raise anything, and only means that another must serve.
        return frozenset()
