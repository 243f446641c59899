"""The certificate of a calibration or a verification."""

from statistics import fmean

from numpy.polynomial.polynomial import polyval

from rigcontrol.errors import InputError
from rigcontrol.units import QuantityKind, display_unit, show, thousandths
from rigcontrol_calibration import limits
from rigcontrol_calibration.decisions import approval_status
from rigcontrol_calibration.levels import Level, levels_of
from rigcontrol_calibration.records import Approval, Calibration, Verification
from rigcontrol_calibration.store import Store
from rigcontrol_calibration.uncertainty import budget, error_budget
from rigcontrol_lab.profile import profile_around
from rigcontrol_lab.reports.calibration_figures import error_figure
from rigcontrol_lab.reports.certificate_facts import alerts, facts
from rigcontrol_lab.reports.document import (
    Document,
    Part,
    ReportHeading,
    ReportPlot,
    ReportTable,
    Signature,
    Text,
)
from rigcontrol_lab.wording import figures_decimals, label
from rigcontrol_lab.wording.calibration import (
    characteristic_rows,
    headline,
    small,
    verdict_columns,
    verdict_rows,
)

_FINE_PRINT = (
    "The results relate only to this item, in this chain. This is the laboratory's own record, and it claims no "
    f"accreditation. {limits.SOURCE}"
)


def certificate(store: Store, id: str) -> Document:
    entry = store.entry(id)
    record = entry.record
    if not isinstance(record, Calibration | Verification):
        approves = f"; it approves {entry.serial}/{record.number}" if isinstance(record, Approval) else ""
        raise InputError(f"{id}: only a calibration or a verification has a certificate{approves}")
    approval = approval_status(entry, store.history(entry.serial))
    columns = verdict_columns(record)
    outside = record.outside if isinstance(record, Calibration) else None
    measured = not (outside and outside.from_coefficients)
    parts: list[Part] = [Text(each, "alert") for each in alerts(record, approval)]
    parts.append(Text(headline(record), "lead"))
    parts.append(ReportTable(facts(record, approval, profile_around(store.folder))))
    parts.append(ReportHeading("Verification"))
    parts.append(ReportTable(verdict_rows(record), ("Standard", *columns), word_columns=3))
    if measured:
        caption = "The error of the indication at each visit, zeroed in each series."
        parts.append(ReportPlot(error_figure(record), caption))
        parts += _error_parts(record)
    if isinstance(record, Calibration):
        parts += _fit_parts(record)
    if measured:
        parts += [ReportHeading("Points, as read and not zeroed"), _points_table(record)]
    parts += [Text(_FINE_PRINT, "small"), Text(f"SHA-256 of the stored record: {entry.digest}", "small")]
    parts.append(Signature(("Entered by" if outside else "Done by", "Authorised by")))
    title = "Record of an outside calibration" if outside else f"{label(record.kind)} certificate"
    state = ", WITHDRAWN" if approval.withdrawal else ", SUPERSEDED" if approval.superseded_by else ""
    return Document(title, f"{entry.id}, {label(record.conditions.channel).lower()}{state}", parts)


def _error_parts(record: Calibration | Verification) -> list[Part]:
    conditions = record.conditions
    force = conditions.unit is QuantityKind.FORCE
    units = (conditions.unit, conditions.display_units)
    unit = display_unit(*units)
    readings = {"As found": conditions.found_polynomial, "As left": getattr(record, "polynomial", [])}
    columns = {when: levels_of(record.points, readings[when]) for when in verdict_columns(record)}
    decimals = 3 if force else figures_decimals(conditions.resolution, *units)

    def figure(value: float | None, level: Level, sign: str = "") -> str:
        size = (level.reference if sign else abs(level.reference)) / 100 if force else unit.size
        return "–" if value is None else f"{value / size:{sign}z.{decimals}f}"

    rows = []
    for *earlier, level in zip(*columns.values(), strict=True):
        if level.nominal or not force:
            spread = max(level.errors) - min(level.errors) if len(level.errors) > 1 else None
            found = error_budget(conditions, level)
            errors = [figure(fmean(each.errors), each, "+") for each in (*earlier, level)]
            others = [figure(each, level) for each in (spread, level.reversal, found.expanded)]
            rows.append((show(level.reference, *units), *errors, *others, f"{found.coverage_factor:.2f}"))
    headings = ("Reference", *(f"Error {when.lower()}" for when in columns), "Repeatability", "Reversibility")
    note = (
        "An error is the mean of the rising series. Its uncertainty is expanded to 95% by the factor k, from the "
        "reference, the repeatability and the resolution."
    )
    if "As left" in columns:
        note += " As left is worked out from the same readings, through the new fit."
    return [
        ReportHeading(f"Errors ({'percent of the force' if force else unit.symbol})"),
        ReportTable(rows, (*headings, "Uncertainty", "k"), word_columns=0),
        Text(note, "small"),
    ]


def _fit_parts(record: Calibration) -> list[Part]:
    kind = record.conditions.unit
    system = record.conditions.display_units
    unit = display_unit(kind, system)
    terms = []
    for power, value in enumerate(record.coefficients):
        deviation = record.covariance[power][power] ** 0.5
        scale = unit.size**power
        terms.append((f"B{power}", f"{value * scale:.7g}", f"{deviation * scale:.2g}"))
    rows = []
    for level in sorted({point.level for point in record.points} - {0}):
        found = budget(record, level)
        sizes = [f"{round(part / unit.size, 9):.2g}" for part in found.parts.values()]
        expanded = small(found.expanded, kind, system)
        rows.append((show(level, kind, system), *sizes, f"{found.coverage_factor:.2f}", expanded))
    signal = record.conditions.signal_unit
    sources = map(label, budget(record, 0).parts)
    parts: list[Part] = [
        ReportHeading("Fit"),
        Text(f"The signal ({signal}) is B0 + B1 x + ..., where x is the reference ({unit.symbol})."),
    ]
    if record.outside and record.outside.from_coefficients:
        constant = round(float(terms[0][1]), 12)
        parts.append(ReportTable([("B0", f"{constant:z.7g}"), *(each[:2] for each in terms[1:])]))
    else:
        residual = ("Residual deviation", thousandths(record.residual_sd, signal, 4))
        parts.append(ReportTable(terms, ("Coefficient", "Value", "Standard deviation")))
        parts.append(ReportTable([residual, *characteristic_rows(record.characteristics)]))
    if record.replaced:
        firsts = "; ".join(
            f"{show(point.reference, kind, system)} at {point.signal:.5f} {signal}"
            for point in record.replaced
        )
        parts.append(Text(f"Taken again, and so not in the fit: {firsts}.", "small"))
    parts.append(ReportHeading("Uncertainty of a reading"))
    parts.append(ReportTable(rows, ("Reading", *sources, "k", "Expanded (95%)"), word_columns=0))
    note = f"The parts are standard uncertainties ({unit.symbol}). Drift is taken to be within {record.drift:.2%}."
    return [*parts, Text(note, "small")]


def _points_table(record: Calibration | Verification) -> ReportTable:
    conditions = record.conditions
    units = (conditions.unit, conditions.display_units)
    polynomials = [conditions.found_polynomial]
    if isinstance(record, Calibration):
        polynomials.append(record.polynomial)
    decimals = figures_decimals(conditions.resolution, *units)
    rows = []
    for number, point in enumerate(record.points, start=1):
        way = "falling" if point.falling else "rising"
        reference = show(point.reference, *units, decimals)
        signal = f"{point.signal:z.5f} {conditions.signal_unit}"
        read = [show(float(polyval(point.signal, each)), *units, decimals) for each in polynomials]
        rows.append((str(number), f"{point.series}, {way}", reference, signal, *read))
    headings = ("Point", "Series", "Reference", "Signal", "Read as found", "Read as left")
    return ReportTable(rows, headings[: 4 + len(polynomials)], word_columns=2)
