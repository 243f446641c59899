"""The one-page report of `commission`."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rigcontrol.commissioning.at_rest import drift_text
from rigcontrol.units import QuantityKind, System, display_unit, show, thousandths
from rigcontrol_lab.commissioning.commissioning import Commissioning
from rigcontrol_lab.reports.document import Document, Part, ReportPlot, ReportTable, Text
from rigcontrol_lab.reports.figures import new_figure
from rigcontrol_lab.reports.rig_figures import draw_spectra, draw_steps
from rigcontrol_lab.reports.writing import write_document
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.wording import day, label, problem_text
from rigcontrol_lab.wording.colours import BLUE


def commissioning_report(found: Commissioning, system: System) -> Document:
    parts: list[Part] = [Text(found.verdict, "lead")]
    parts += [Text(f"{label(each.subject)}: {each.text}. {each.remedy}", "alert") for each in found.problems]
    if found.machine:
        parts.append(ReportTable(list(machine_rows(found, system))))
    caption = "Each new setting is in the rig file, beside its measurement."
    parts.append(ReportPlot(commissioning_figure(found, system), caption))
    subtitle = f"{found.rig.title}, with specimen {found.specimen}, on {day(date.today())}"
    return Document("Commissioning", subtitle, parts)


def write_report(found: Commissioning, path: Path) -> None:
    """Writes the report, and notes in `found` how that went. The rig has moved, so a failure is no refusal."""
    try:
        write_document(commissioning_report(found, found.system), path)
    except OSError as error:
        found.about_the_report = f"The report could not be written. {problem_text(error)}"
    else:
        found.report = path
        found.about_the_report = f"The report is {path}."


def report_path(rig: LoadedRig) -> Path:
    return rig.file.with_name(f"{rig.file.stem}-commissioning.pdf")


def machine_rows(found: Commissioning, system: System) -> Iterator[tuple[str, str]]:
    if (machine := found.machine) is None:
        return

    def force(value: float) -> str:
        return show(value, QuantityKind.FORCE, system, 0)

    for name in found.rig.rig.axis_channels:
        each = machine.channels[name]
        unit = found.rig.rig.channels[name].signal_unit
        hum = "no hum"
        if each.hum > each.noise / 2:
            hum = f"hum {thousandths(each.hum, unit, 1)} at {each.mains:g} Hz"
        noise = thousandths(each.noise, unit)
        step = thousandths(each.resolution, unit)
        drift = drift_text(machine.drifts[name], found.rig.rig.channels[name].kind, system)
        yield label(name), f"Noise {noise} rms, {hum}, resolution {step}, {drift}"
    for drive in machine.drives:
        model = drive.identified.model
        axis = drive.after
        words = f"Gain {axis.gain:g}, lag {1000 * axis.lag:.0f} ms, delay {1000 * axis.delay:.0f} ms"
        if axis.is_brace:
            words += f", backlash and dead band {show(model.backlash, QuantityKind.LENGTH, system)}"
        if axis.drive.takes_speed:
            full = drive.before.reach[1] * drive.before.gain
            words += f", null bias {model.offset / full:z.1%} and overlap {model.dead_band / full:.1%} of its range"
        yield f"{label(drive.name)} drive", f"{words}; kp {axis.gains.kp:g}, ki {axis.gains.ki:g}/s"
        if card := machine.cards.get(drive.name):
            speed = show(card.gain * axis.manual_limit, QuantityKind.SPEED, system, 1)
            yield (
                f"{label(drive.name)} servo controller",
                f"{speed} for an error of {force(axis.manual_limit)}, offset {force(model.offset)}, "
                f"dead band {force(model.dead_band)}",
            )
            ripple = force(card.ripple)
            if card.ripple > 2:
                ripple += f" at {card.ripple_frequency:.0f} Hz"
            stick_slip = force(drive.identified.misfit)
            yield f"{label(drive.name)} ram", f"Pump ripple {ripple}, stick and slip {stick_slip}"
    if machine.hinge_friction is not None:
        friction = show(machine.hinge_friction, QuantityKind.LENGTH, system, 3)
        yield "Hinges", f"Friction moment divided by axial load: {friction}"
    yield "Bursts", f"{machine.bursts} found in the noise, and ignored"
    if found.trial and (fidelity := found.trial.result.get("fidelity")) and "load_overshoot_pct" in fidelity:
        off = show(fidelity["tracking_rms_m"], QuantityKind.LENGTH, system, 5 if system is System.US else 4)
        yield (
            f"Trial to {force(found.trial.result['axial_load_N'])}",
            f"The brace was {off} rms off its curve, and the load overshot by {fidelity['load_overshoot_pct']:.1f}%",
        )


def commissioning_figure(found: Commissioning, system: System) -> Figure:
    drives = found.machine.drives if found.machine else ()
    count = 1 + len(drives) + bool(found.trial)
    figure, plots = new_figure((count + 1) // 2, min(2, count), 2.3)
    draw_spectra(plots[0], found.at_rest, found.rig.rig.axis_channels)
    plots[0].legend(fontsize=7)
    for drive, plot in zip(drives, plots[1:], strict=False):
        draw_steps(plot, drive, system)
    if drives:
        plots[1].legend(fontsize=7)
    if trial := found.trial:
        name = next(axis.load for axis in found.rig.rig.axes.values() if axis.is_ram)
        unit = display_unit(QuantityKind.FORCE, system)
        plot = plots[count - 1]
        plot.plot(trial.means(trial.time), np.divide(trial.means(trial.values[name]), unit.size), color=BLUE)
        plot.set_title("The trial, with the new settings")
        plot.set(xlabel="Time (s)", ylabel=f"{label(name)} ({unit.symbol})")
    for plot in plots[count:]:
        plot.set_visible(False)
    return figure
