"""Writes reports and certificates. The drawing libraries are imported only when one is made."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from rigcontrol.processes.background import Progress
from rigcontrol.units import System
from rigcontrol_lab.reports.writing import check_document_path, write_document

if TYPE_CHECKING:
    from rigcontrol_calibration.store import Entry, Store


def report(source: str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Reports on a record, a folder of them or a sheet: as HTML beside it, unless `out` says otherwise."""
    return write_report(Path(source), Path(out) if out else None)[0]


def write_report(
    source: Path,
    out: Path | None,
    system: System | None = None,
    by: Sequence[str] = (),
    keep_all: bool = False,
    only: Sequence[Path] = (),
    progress: Progress = lambda *_: None,
) -> tuple[Path, list[str]]:
    """Returns the report's path, with notes on how a sheet was read. `only` chooses among a folder's records."""
    from rigcontrol_lab.reports.campaign_report import campaign_report
    from rigcontrol_lab.reports.run_report import is_record, run_report

    out = out or (source / "report.html" if source.is_dir() else source.parent / f"{source.stem}.html")
    check_document_path(out)
    if is_record(source):
        document = run_report(source, system)
    else:
        document = campaign_report(source, by, keep_all, system, only, progress)
    write_document(document, out, source)
    return out, list(document.notes)


def write_certificate(store: "Store", id: str, path: Path) -> None:
    from rigcontrol_lab.reports.certificate import certificate

    write_document(certificate(store, id), path, store.folder)


def certificate_page(store: "Store", id: str) -> str:
    from rigcontrol_lab.reports.as_html import render
    from rigcontrol_lab.reports.certificate import certificate

    # Qt's rich text takes sizes from attributes, and not from a style sheet.
    page = render(certificate(store, id)).decode().replace("<img ", '<img width="760" ')
    page = page.replace("</th><td>", "&nbsp;&nbsp;</th><td>")
    return page.replace("<table>", '<table width="100%" cellpadding="3">').replace("<figcaption>", "<br>")


def drift_picture(entries: Sequence["Entry"]) -> bytes:
    from rigcontrol_lab.reports.calibration_figures import drift_figure
    from rigcontrol_lab.reports.figures import png

    return png(drift_figure(entries), 200)
