"""Writes reports and certificates. The drawing libraries are imported only when one is made."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.inputs.layout import file_of
from rigcontrol.processes.background import Progress
from rigcontrol.units import System
from rigcontrol_lab.reports.writing import check_document_path, write_document

if TYPE_CHECKING:
    from rigcontrol_calibration.store import Entry, Store


class WrittenReport(NamedTuple):
    """This says where a report is, with notes on how its source was read and on what its file cannot show."""

    path: Path
    notes: list[str]
    warnings: list[str]


def report(
    source: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    project: str | None = None,
    customer: str | None = None,
    comments: str | None = None,
    without: str | Sequence[str] | None = None,
    paper: str | None = None,
) -> Path:
    """Reports on a record, a folder of them or a sheet: as HTML beside it, unless `out` says otherwise."""
    sections = [without] if isinstance(without, str) else without
    details = {
        "project": project,
        "customer": customer,
        "comments": comments,
        "without": sections,
        "paper": paper,
    }
    written = write_report(Path(source), Path(out) if out else None, details=details)
    for warning in written.warnings:
        warnings.warn(warning, stacklevel=2)
    return written.path


def write_report(
    source: Path,
    out: Path | None,
    system: System | None = None,
    by: Sequence[str] = (),
    keep_all: bool = False,
    only: Sequence[Path] = (),
    progress: Progress = lambda *_: None,
    details: Mapping[str, object] | None = None,
) -> WrittenReport:
    """`only` chooses among a folder's records. Any of the `details` that is not None overrules the series' own."""
    from rigcontrol_lab.report_details import ReportDetails, checked_details
    from rigcontrol_lab.reports.run_report import is_record, run_report
    from rigcontrol_lab.reports.series_report import series_report
    from rigcontrol_lab.series.series import report_details_of

    out = out or (
        source / "report.html" if source.is_dir() else source.parent / f"{file_of(source).stem}.html"
    )
    check_document_path(out)
    given = {key: value for key, value in (details or {}).items() if value is not None}
    stored = report_details_of(source) if source.is_dir() else ReportDetails()
    chosen = checked_details(stored.model_dump() | given)
    if is_record(source):
        if by:
            raise InputError(f"{source}: is one test, and cannot be grouped; report on its folder")
        document = run_report(source, system, chosen)
    else:
        document = series_report(source, by, keep_all, system, chosen, only, progress)
    return WrittenReport(out, list(document.notes), write_document(document, out, source))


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
