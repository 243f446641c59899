"""The calibrate commands that work on files: fit, import, approve and what reads the store."""

from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigcontrol.units import System, json_key
from rigcontrol_lab import InputError
from rigcontrol_ui.cli.calibration_results import listed, report_entry
from rigcontrol_ui.cli.common import (
    COLUMN_HELP,
    AsJson,
    RigOption,
    Rows,
    Tab,
    Units,
    about,
    laid_out,
    print_json,
    print_notes,
    print_table,
)

if TYPE_CHECKING:
    from rigcontrol_lab.calibration.workflows import Store
    from rigcontrol_lab.rig.files import LoadedRig

Channel = Annotated[str, typer.Argument(metavar="CHANNEL", help="Such as brace_force.")]
Id = Annotated[str, typer.Argument(metavar="SERIAL/N", help="A stored record, such as BRACE-1/1.")]
Points = Annotated[Path, typer.Argument(metavar="POINTS.csv", help="A table of reference and signal.")]
Column = Annotated[str | None, typer.Option(metavar="COLUMN", help=COLUMN_HELP)]
By = Annotated[str, typer.Option(metavar="NAME", help="Who is doing this.")]
StandardName = Annotated[str, typer.Option(metavar="NAME", help="A reference standard of the rig file.")]
Temperature = Annotated[str, typer.Option(metavar="Q", help='Such as "21 C".')]
Degree = Annotated[int, typer.Option(min=1, max=3, help="Of the polynomial.")]
Required = Annotated[
    str | None,
    typer.Option(
        metavar="CLASS",
        help="To pass. Force: E4, or ISO-0.5 to ISO-3. Length: A to D. Default: as last time, or E4 or A.",
    ),
]
ValidDays = Annotated[
    int | None,
    typer.Option(min=1, max=3660, help="Days until it is due again. Default: as last time, or 365."),
]


def fit(
    points: Points,
    degree: Degree = 1,
    reference: Column = None,
    signal: Column = None,
    tab: Tab = None,
    rows: Rows = None,
    as_json: AsJson = False,
) -> None:
    """Fit signal against reference, in the file's own units. Nothing is stored."""
    from rigcontrol_lab.calibration.workflows import characteristics, fit_points, read_points
    from rigcontrol_lab.wording.calibration import characteristic_rows

    table = read_points(laid_out(points, tab, rows, reference=reference, signal=signal))
    with about(str(points)):
        found = fit_points(table.points, degree, lambda at: f"row {table.rows[at]}", allow_scatter=True)
    notes = list(table.notes)
    if found.disorder:
        notes.append(f"These points are too scattered to calibrate by, since {found.disorder}.")
    figures = characteristics(table.points, found)
    suspects = [table.rows[at] for at in found.suspects]
    if as_json:
        names = ("coefficients", "coefficient_sd", "residuals", "covariance")
        arrays = {name: getattr(found, name).tolist() for name in names}
        units = {"reference_unit": table.reference_unit, "signal_unit": table.signal_unit, "notes": notes}
        print_json(arrays | {"residual_sd": found.residual_sd, "suspect_rows": suspects} | figures | units)
        return
    print_notes(notes)
    terms = zip(found.coefficients, found.coefficient_sd, strict=True)
    print(f"signal = B0 + B1 x + ..., over {len(table.points)} points")
    coefficients = [(f"B{n}", f"{b:.10g}", f"{sd:.3g}") for n, (b, sd) in enumerate(terms)]
    print_table(("", "Value", "Deviation"), coefficients, 4)
    residual = f"{found.residual_sd:.4g} {table.signal_unit}"
    print_table(("Residual deviation", residual), characteristic_rows(figures))
    for row in suspects:
        print(f"Row {row} is suspect. It is kept in the fit.")


def import_points(
    channel: Channel,
    points: Points,
    standard: StandardName,
    by: By,
    temperature: Temperature,
    rig: RigOption = "rig.toml",
    degree: Degree = 2,
    reference: Column = None,
    signal: Column = None,
    tab: Tab = None,
    rows: Rows = None,
    require: Required = None,
    valid_days: ValidDays = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Store a calibration from a table of points that were taken elsewhere."""
    from rigcontrol_lab.calibration import workflows as calibrating

    request = calibrating.Request(channel, standard, by, temperature, units or System.US, require, valid_days)
    loaded = _rig(rig)
    table = laid_out(points, tab, rows, reference=reference, signal=signal)
    entry, notes = calibrating.import_points(loaded, request, table, degree)
    report_entry(loaded, entry, as_json, notes)


def enter(
    channel: Channel,
    issuer: Annotated[str, typer.Option(metavar="NAME", help="The lab that made the certificate.")],
    number: Annotated[str, typer.Option(metavar="TEXT", help="The certificate's number.")],
    date: Annotated[str, typer.Option(metavar="YYYY-MM-DD", help="The date of its calibration.")],
    uncertainty: Annotated[str, typer.Option(metavar="Q", help='Of the reading, at 95%, such as "0.05%".')],
    by: By,
    points: Annotated[
        Path | None, typer.Argument(metavar="[POINTS.csv]", help="Its table, in mV/V or volts.")
    ] = None,
    floor: Annotated[str, typer.Option(metavar="Q", help="The fixed part of its uncertainty.")] = "",
    coefficients: Annotated[
        str, typer.Option(metavar='"B0 B1 …"', help="In place of a table: signal = B0 + B1 x + …")
    ] = "",
    reference_unit: Annotated[str, typer.Option(metavar="UNIT", help="Of x, such as lbf.")] = "",
    signal_unit: Annotated[str, typer.Option(metavar="UNIT", help="Of the signal, such as mV/V.")] = "",
    low: Annotated[str, typer.Option(metavar="Q", help="Where the coefficients' range begins.")] = "",
    top: Annotated[str, typer.Option(metavar="Q", help="Where it ends.")] = "",
    rig: RigOption = "rig.toml",
    degree: Degree = 2,
    reference: Column = None,
    signal: Column = None,
    tab: Tab = None,
    rows: Rows = None,
    require: Required = None,
    valid_days: ValidDays = None,
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Store an outside lab's certificate, from its table or its coefficients."""
    from rigcontrol_lab.calibration import workflows as calibrating

    typed = calibrating.Coefficients(coefficients, reference_unit, signal_unit, low, top)
    if bool(points) == any(astuple(typed)) or (not points and any((reference, signal, tab, rows))):
        raise InputError("give either a table of points, or --coefficients with their units and range")
    request = calibrating.Request(channel, "", by, "", units or System.US, require, valid_days)
    issued = calibrating.Certificate(issuer, number, date, uncertainty, floor)
    loaded = _rig(rig)
    source = laid_out(points, tab, rows, reference=reference, signal=signal) if points else typed
    entry, notes = calibrating.enter_certificate(loaded, request, issued, source, degree)
    report_entry(loaded, entry, as_json, notes)


def approve(id: Id, by: By, rig: RigOption = "rig.toml", as_json: AsJson = False) -> None:
    """Approve a calibration, which makes it the active one."""
    from rigcontrol_lab.calibration import workflows as calibrating

    report_entry(loaded := _rig(rig), calibrating.approve(loaded, id, by), as_json)


def withdraw(
    id: Id,
    by: By,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why it can no longer be trusted.")],
    rig: RigOption = "rig.toml",
    as_json: AsJson = False,
) -> None:
    """Withdraw a calibration or a verification, and list the tests that used it."""
    from rigcontrol_lab.calibration import workflows as calibrating

    report_entry(loaded := _rig(rig), calibrating.withdraw(loaded, id, by, reason), as_json)


def status(rig: RigOption = "rig.toml", as_json: AsJson = False) -> None:
    """Say which calibration each channel uses, and whether it is valid."""

    statuses = _rig(rig).calibrations().items()
    if as_json:
        print_json(
            {name: {"state": each.state, "id": each.id, "words": each.words} for name, each in statuses}
        )
    else:
        print_table(("Channel", "", ""), [(name, each.state, each.words) for name, each in statuses], 16)


def history(
    serial: Annotated[str, typer.Argument(metavar="SERIAL")],
    rig: RigOption = "rig.toml",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Plot the drift of its daily checks.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List a transducer's records, and check that none has been altered."""
    from rigcontrol_lab.wording.calibration import history_row

    entries = _store(rig).history(serial)
    if not entries:
        raise InputError(f"there are no records of {serial}; give the serial number, not the channel")
    if plot:
        from rigcontrol_lab.reports.calibration_figures import drift_figure
        from rigcontrol_lab.reports.figures import save

        save(drift_figure(entries), plot)
    if as_json:
        records = [{"id": entry.id} | entry.record.model_dump(mode="json") for entry in entries]
        print_json({"records": records})
    else:
        print_table(("Record", "", "", ""), [history_row(entry) for entry in entries], 10)


def certificate(
    id: Id,
    out: Annotated[Path | None, typer.Option(help="An .html or .pdf file. Default: SERIAL-N.pdf")] = None,
    rig: RigOption = "rig.toml",
) -> None:
    """Write the certificate of a calibration or a verification."""
    from rigcontrol_lab.reports.documents import write_certificate

    out = out or Path(f"{id.replace('/', '-')}.pdf")
    write_certificate(_store(rig), id, out)
    print(f"Wrote {out}")


def uncertainty(
    id: Id,
    reading: Annotated[str, typer.Argument(metavar="READING", help='Such as "42 lbf".')],
    rig: RigOption = "rig.toml",
    as_json: AsJson = False,
) -> None:
    """Print the uncertainty budget of a reading."""
    from rigcontrol_lab.calibration.workflows import Calibration, budget
    from rigcontrol_lab.series.specimens import parse_quantity
    from rigcontrol_lab.wording.calibration import budget_rows

    calibration = _store(rig).entry(id).record
    if not isinstance(calibration, Calibration):
        raise InputError(f"{id}: is not a calibration")
    kind = calibration.conditions.unit
    value = parse_quantity(reading, kind).value
    if abs(value) > 2 * max(abs(point.reference) for point in calibration.points):
        raise InputError(f"{reading} is far beyond the points of {id}, which can say nothing of it")
    found = budget(calibration, value)
    inside = any((each.low or 0.0) <= value <= (each.high or 0.0) for each in calibration.met)
    if as_json:
        budgeted = found.parts | {"expanded": found.expanded}
        parts = {json_key(name, kind): part for name, part in budgeted.items()}
        print_json(parts | {"coverage_factor": found.coverage_factor, "in_verified_range": inside})
    else:
        print_table((f"At {reading}", ""), budget_rows(calibration, value))
        if not inside:
            print("\nThis reading lies outside the verified range.")


def uses(
    id: Id,
    folder: Annotated[Path, typer.Argument(metavar="DIR")] = Path(),
    rig: RigOption = "rig.toml",
    as_json: AsJson = False,
) -> None:
    """List the records under a folder that used a calibration."""
    from rigcontrol_lab.calibration.workflows import records_using

    found, notes = records_using(_store(rig).entry(id), folder)
    if as_json:
        print_json({"records": listed(found), "notes": notes})
        return
    print_notes(notes)
    for test in found:
        differs = "" if test["as_stored"] else "  ITS COPY DIFFERS FROM THE STORE'S"
        print(f"{test['start_time']}  {test['specimen']}  {test['outcome']}  {test['record']}{differs}")
    print(f"{len(found)} {'record' if len(found) == 1 else 'records'} used {id}.")


def reprocess(
    record: Annotated[Path, typer.Argument(metavar="RUN.h5")],
    out: Annotated[Path, typer.Option(metavar="NEW.h5", help="The new record.")],
    rig: RigOption = "rig.toml",
    units: Units = None,
    as_json: AsJson = False,
) -> None:
    """Work a record out again from its raw volts, with the newest calibrations of the chains that it used."""
    from rigcontrol_lab.calibration import workflows as calibrating
    from rigcontrol_ui.cli.results import print_result

    print_result(calibrating.reprocess(_rig(rig), record, out), units, as_json)


def _rig(name: str) -> "LoadedRig":
    from rigcontrol_lab.rig.files import load_rig

    return load_rig(name)


def _store(rig: str) -> "Store":
    from rigcontrol_lab.calibration.workflows import store_of

    return store_of(_rig(rig))
