"""Reads a file's bytes and works out their encoding."""

import codecs
import locale
import re
from pathlib import Path

from rigcontrol.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A few headings are too little for statistics, so each code page has the words that a lab would write in it.
_CODE_PAGES = {
    "cp1250": ("Windows-1250 (Central European)", "siła obciążenie długość próbka zatížení průhyb čas erő"),
    "cp1251": ("Windows-1251 (Cyrillic)", "мм сила нагрузка усилие время перемещение образец"),
    "cp1253": ("Windows-1253 (Greek)", "δύναμη φορτίο χρόνος μετατόπιση"),
    "cp1254": ("Windows-1254 (Turkish)", "değiştirme deplasman kuvvet"),
    "cp932": ("Shift-JIS (Japanese)", "試験 時間 変位 荷重 ストローク ｽﾄﾛｰｸ"),
    "gb18030": ("GB 18030 (Chinese)", "位移 时间 载荷 负荷 试验 试样 变形"),
    "cp950": ("Big5 (Chinese)", "位移 時間 荷重 試驗"),
    "cp949": ("Windows-949 (Korean)", "하중 변위 시간 시편"),
}
_SAMPLE = 200_000
# Western text has no long runs of accented letters, few of its signs, and none of those inside a word.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[¤¥¦¨¬¯¸‡†‰‹›ƒˆ˜‚]|[A-Za-z][¹³¾¼¿£ŒŽ][a-z]|\b[À-ÿ]{2}\b")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file; give the name of one")
        if path.stat().st_size > limit:
            raise InputError(f"{path}: larger than the limit of {limit // 10**6} MB; is it the right file?")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def decode(content: bytes, path: Path) -> tuple[str, list[str]]:
    """Returns the text with plain line ends, and a note if its code page had to be guessed."""
    for encoding in _likely_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
            if encoding in _CODE_PAGES:
                return text, [
                    f"The file is not UTF-8, and its words were read as {_CODE_PAGES[encoding][0]}."
                ]
            return text, []
    raise InputError(f"{path}: this is not text in a known encoding; save it as UTF-8")


def _likely_encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    if b"\0" in content[:200]:
        return ["utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"]
    sample = b"\n".join(line for line in content[:_SAMPLE].splitlines() if not line.isascii())
    as_utf8 = sample.decode(errors="replace")
    stray = as_utf8.count("\ufffd")
    if not sample:
        return ["utf-8", "cp1252"]
    if not stray:
        return ["utf-8"]
    if known := _by_their_words(sample):
        return ["utf-8", known]
    # UTF-8 with a stray byte in it would read in any code page, and come out garbled.
    if len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8)) >= stray:
        return ["utf-8"]
    western = sample.decode("cp1252", errors="replace")
    if "\ufffd" in western or _NOT_WESTERN.search(western):
        return ["utf-8", *_by_statistics(sample), "cp1252"]
    return ["utf-8", "cp1252"]


def _by_their_words(sample: bytes) -> str | None:
    def hits(encoding: str) -> int:
        text = sample.decode(encoding, errors="replace").lower()
        return sum(word in text for word in _CODE_PAGES[encoding][1].split()) - ("\ufffd" in text)

    best = max(_CODE_PAGES, key=hits)
    return best if hits(best) > 0 else None


def _by_statistics(sample: bytes) -> list[str]:
    """The computer's own code page comes first, since most files were made on it."""
    from charset_normalizer import from_bytes

    own = locale.getencoding().replace("cp936", "gb18030")
    found = [match.encoding for match in from_bytes(sample, cp_isolation=["cp1252", *_CODE_PAGES])]
    return [own, *found] if own in _CODE_PAGES else found
