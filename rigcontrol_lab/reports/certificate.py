"""The certificate of a calibration or a verification."""

from statistics import fmean

from numpy.polynomial.polynomial import polyval

from rigcontrol.errors import InputError
from rigcontrol.units import QuantityKind, display_unit, show, thousandths
from rigcontrol_calibration import limits
from rigcontrol_calibration.decisions import standing_of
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
    standing = standing_of(entry, store.history(entry.serial))
    columns = verdict_columns(record)
    outside = record.outside if isinstance(record, Calibration) else None
    measured = not (outside and outside.from_coefficients)
    parts: list[Part] = [Text(each, "alert") for each in alerts(record, standing)]
    parts += [
        Text(headline(record), "lead"),
        ReportTable(facts(record, standing, profile_around(store.folder))),
    ]
    parts += [
        ReportHeading("Verification"),
        ReportTable(verdict_rows(record), ("Standard", *columns), word_columns=3),
    ]
    if measured:
        parts.append(
            ReportPlot(
                error_figure(record), "The error of the indication at each visit, zeroed in each series."
            )
        )
        parts += _error_parts(record)
    if isinstance(record, Calibration):
        parts += _fit_parts(record)
    parts += [ReportHeading("Points, as read and not zeroed"), _points_table(record)] * measured
    parts += [Text(_FINE_PRINT, "small"), Text(f"SHA-256 of the stored record: {entry.digest}", "small")]
    parts.append(Signature(("Entered by" if outside else "Done by", "Authorised by")))
    title = "Record of an outside calibration" if outside else f"{label(record.kind)} certificate"
    state = ", WITHDRAWN" if standing.withdrawal else ", SUPERSEDED" if standing.superseded_by else ""
    return Document(title, f"{entry.id}, {label(record.conditions.channel).lower()}{state}", parts)


def _error_parts(record: Calibration | Verification) -> list[Part]:
    conditions = record.conditions
    force = conditions.unit is QuantityKind.FORCE
    unit = display_unit(conditions.unit, conditions.display_units)
    readings = {"As found": conditions.found_polynomial, "As left": getattr(record, "polynomial", [])}
    columns = {when: levels_of(record.points, readings[when]) for when in verdict_columns(record)}
    decimals = (
        3 if force else figures_decimals(conditions.resolution, conditions.unit, conditions.display_units)
    )

    def figure(value: float | None, level: Level, sign: str = "") -> str:
        size = (level.reference if sign else abs(level.reference)) / 100 if force else unit.size
        return "–" if value is None else f"{value / size:{sign}z.{decimals}f}"

    rows = []
    for *earlier, level in zip(*columns.values(), strict=True):
        if level.nominal or not force:
            spread = max(level.errors) - min(level.errors) if len(level.errors) > 1 else None
            found = error_budget(conditions, level)
            rows.append(
                (
                    show(level.reference, conditions.unit, conditions.display_units),
                    *(figure(fmean(each.errors), each, "+") for each in (*earlier, level)),
                    *(figure(each, level) for each in (spread, level.reversal, found.expanded)),
                    f"{found.coverage_factor:.2f}",
                )
            )
    headings = ("Reference", *(f"Error {when.lower()}" for when in columns), "Repeatability", "Reversibility")
    return [
        ReportHeading(f"Errors ({'percent of the force' if force else unit.symbol})"),
        ReportTable(rows, (*headings, "Uncertainty", "k"), word_columns=0),
        Text(
            "An error is the mean of the rising series. Its uncertainty is expanded to 95% by the factor k, from the "
            "reference, the repeatability and the resolution."
            + " As left is worked out from the same readings, through the new fit."
            * ("As left" in columns),
            "small",
        ),
    ]


def _fit_parts(record: Calibration) -> list[Part]:
    kind = record.conditions.unit
    system = record.conditions.display_units
    unit = display_unit(kind, system)
    terms = [
        (
            f"B{power}",
            f"{value * unit.size**power:.7g}",
            f"{record.covariance[power][power] ** 0.5 * unit.size**power:.2g}",
        )
        for power, value in enumerate(record.coefficients)
    ]
    budgets = [
        (level, budget(record, level)) for level in sorted({point.level for point in record.points} - {0})
    ]
    rows = [
        (
            show(level, kind, system),
            *(f"{round(part / unit.size, 9):.2g}" for part in each.parts.values()),
            f"{each.coverage_factor:.2f}",
            small(each.expanded, kind, system),
        )
        for level, each in budgets
    ]
    signal = record.conditions.signal_unit
    sources = map(label, budget(record, 0).parts)
    parts: list[Part] = [
        ReportHeading("Fit"),
        Text(f"The signal ({signal}) is B0 + B1 x + ..., where x is the reference ({unit.symbol})."),
        ReportTable(terms, ("Coefficient", "Value", "Standard deviation")),
        ReportTable(
            [
                ("Residual deviation", thousandths(record.residual_sd, signal, 4)),
                *characteristic_rows(record.characteristics),
            ]
        ),
    ]
    if record.outside and record.outside.from_coefficients:
        parts[2:] = [
            ReportTable(
                [(name, f"{round(float(value), 12):z.7g}") for name, value, _ in terms[:1]]
                + [each[:2] for each in terms[1:]]
            )
        ]
    if record.replaced:
        firsts = "; ".join(
            f"{show(point.reference, kind, system)} at {point.signal:.5f} {signal}"
            for point in record.replaced
        )
        parts.append(Text(f"Taken again, and so not in the fit: {firsts}.", "small"))
    return [
        *parts,
        ReportHeading("Uncertainty of a reading"),
        ReportTable(rows, ("Reading", *sources, "k", "Expanded (95%)"), word_columns=0),
        Text(
            f"The parts are standard uncertainties ({unit.symbol}). Drift is taken to be within {record.drift:.2%}.",
            "small",
        ),
    ]


def _points_table(record: Calibration | Verification) -> ReportTable:
    conditions = record.conditions
    polynomials = [conditions.found_polynomial] + (
        [record.polynomial] if isinstance(record, Calibration) else []
    )
    decimals = figures_decimals(conditions.resolution, conditions.unit, conditions.display_units)
    rows = []
    for number, point in enumerate(record.points, start=1):
        values = (point.reference, *(float(polyval(point.signal, each)) for each in polynomials))
        reference, *read = (
            show(value, conditions.unit, conditions.display_units, decimals) for value in values
        )
        way = "falling" if point.falling else "rising"
        rows.append(
            (
                str(number),
                f"{point.series}, {way}",
                reference,
                f"{point.signal:z.5f} {conditions.signal_unit}",
                *read,
            )
        )
    headings = ("Point", "Series", "Reference", "Signal", "Read as found", "Read as left")
    return ReportTable(rows, headings[: 4 + len(polynomials)], word_columns=2)
