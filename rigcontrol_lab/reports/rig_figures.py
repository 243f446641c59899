"""The plots of `check` and `tune`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rigcontrol.commissioning.identify import STEP_TIME
from rigcontrol.commissioning.recording import Recording
from rigcontrol.commissioning.tuning import Proposal
from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol_lab.reports.figures import new_figure
from rigcontrol_lab.wording import label
from rigcontrol_lab.wording.colours import BLUE, GREY, ORANGE, SKY


def noise_figure(recording: Recording) -> Figure:
    figure, (signals, spectra) = new_figure(1, 2, 3.2, 9)
    for name, volts in recording.volts.items():
        shown = slice(0, round(0.2 * recording.rate))
        signals.plot(recording.time[shown], 1000 * volts[shown], linewidth=0.7, label=label(name))
    signals.set(title="At rest", xlabel="Time (s)", ylabel=f"Signal ({_unit(recording)})")
    figure.legend(loc="outside lower center", ncols=4)
    draw_spectra(spectra, recording, list(recording.volts))
    return figure


def _unit(recording: Recording) -> str:
    return "mV, or µV/V of a bridge" if recording.has_bridges else "mV"


def draw_spectra(plot: Axes, recording: Recording, channels: Sequence[str]) -> None:
    for name in channels:
        volts = recording.volts[name]
        window = np.hanning(len(volts))
        amplitudes = 2000 * np.abs(np.fft.rfft((volts - volts.mean()) * window)) / window.sum()
        frequencies = np.fft.rfftfreq(len(volts), 1 / recording.rate)
        plot.plot(frequencies, amplitudes, linewidth=0.7, label=label(name))
    plot.set(title="Spectrum at rest", xlabel="Frequency (Hz)", ylabel=f"Amplitude ({_unit(recording)})")


def draw_steps(plot: Axes, proposal: Proposal, system: System) -> None:
    found = proposal.identified
    kind = QuantityKind.FORCE if proposal.before.kind is QuantityKind.FORCE else QuantityKind.LENGTH
    unit = display_unit(kind, system)
    times = STEP_TIME * np.arange(len(found.commands))
    plot.plot(times, found.commands / unit.size, color=GREY, linestyle="--", linewidth=0.8, label="Command")
    plot.plot(times, found.measured / unit.size, color=SKY, linewidth=2.5, label="Measured")
    plot.plot(times, found.fitted / unit.size, color="black", linewidth=0.8, label="Fitted model")
    plot.set(title=f"{label(proposal.name)} drive: small steps", xlabel="Time (s)", ylabel=unit.symbol)


def tuning_figure(proposals: Sequence[Proposal], system: System) -> Figure:
    figure, plots = new_figure(len(proposals), 2, 2.7, 9)
    for proposal, steps, response in zip(proposals, plots[::2], plots[1::2], strict=True):
        draw_steps(steps, proposal, system)
        response.axhline(1, color=GREY, linewidth=0.8)
        response.plot(*proposal.step_response(proposal.before), color=ORANGE, linestyle="--", label="Before")
        response.plot(*proposal.step_response(proposal.after), color=BLUE, label="After")
        response.set_title(f"{label(proposal.name)} loop: a step, by the model")
        response.set(xlabel="Time (s)", ylabel="Fraction of the step", ylim=(0, 2))
    lines = [*plots[0].get_lines(), *plots[1].get_lines()[1:]]
    figure.legend(handles=lines, loc="outside lower center", ncols=5)
    return figure
