"""Writes a document as HTML or PDF, whichever its name asks for."""

from dataclasses import replace
from pathlib import Path

from rigcontrol.errors import InputError
from rigcontrol.files import check_writable, lab_of
from rigcontrol.storage.writing import replacing
from rigcontrol_lab.profile import logo_png, read_profile
from rigcontrol_lab.reports.document import Document, Letterhead, Text


def check_document_path(path: Path) -> None:
    check_writable(path)
    if path.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"{path}: the name must end in .html or .pdf")


def letterhead_for(source: Path) -> Letterhead | None:
    """Returns the letterhead of the lab that the source lies in, if it has one."""
    lab = lab_of(source)
    if lab is None or not ((profile := read_profile(lab)).name or profile.logo):
        return None
    return Letterhead(profile.name, profile.address, logo_png(lab / profile.logo) if profile.logo else b"")


def write_document(document: Document, path: Path, source: Path | None = None) -> list[str]:
    """Returns a warning for whatever the file cannot show. The file has those warnings too."""
    check_document_path(path)
    document = replace(document, letterhead=letterhead_for(source or path.parent))
    warnings = []
    if path.suffix.lower() == ".pdf":
        from rigcontrol_lab.reports.as_pdf import font_warnings, render

        warnings = font_warnings(document)
        document = replace(document, parts=[*(Text(each, "alert") for each in warnings), *document.parts])
    else:
        from rigcontrol_lab.reports.as_html import render
    content = render(document)
    with replacing(path) as scratch:
        scratch.write_bytes(content)
    return warnings
