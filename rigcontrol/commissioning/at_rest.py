"""What a few seconds at rest say about each channel, the computer and the disk."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.noise import fitted, noise_figures, shared_noise
from rigcontrol.commissioning.recording import Recording
from rigcontrol.control.safety.open_input import alike
from rigcontrol.limits import WITH_A_SHARE
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind, System, show, thousandths

# A block's samples spread over about this many deviations of their noise.
SPREAD_OF_A_BLOCK = 3.0

# As fractions of the channel's range.
_NOISY = 0.001
_OFF_ZERO = 0.05
_RAIL = 0.99
_HUM_FRACTION_OF_NOISE = 0.5
_SAME_NOISE = 0.5
_LATE_TICKS = 0.01
_SLOW_SYNC = 0.2
# A slope counts as drift once it is this many times its standard deviation.
_SIGMAS = 5.0


def channel_findings(rig: Rig, recording: Recording, system: System) -> Iterator[Finding]:
    for name in rig.channels:
        yield from _channel(rig, name, recording, system)


def drift_per_minute(recording: Recording, channel: str) -> float:
    """Returns how far the channel's zero moves in a minute, in SI, or zero if its noise hides that."""
    values = recording.means(recording.values[channel])
    if len(values) < 10:
        return 0.0
    slope, deviation = fitted(values, recording.means(recording.time))
    return 60 * abs(slope) if abs(slope) > _SIGMAS * deviation else 0.0


def drift_text(drift: float, kind: QuantityKind, system: System) -> str:
    decimals = 5 if kind is QuantityKind.LENGTH else 2
    return f"drift {show(drift, kind, system, decimals)} a minute" if drift else "no drift"


def open_input_finding(name: str, neighbour: str) -> Finding:
    text = f"open input: it reads the same volts as {neighbour}, which is scanned before it"
    remedy = "Check its cable at the DAQ card, and its physical name in the rig file."
    return Finding("problem", name, text, remedy)


def _channel(rig: Rig, name: str, recording: Recording, system: System) -> Iterator[Finding]:
    channel = rig.channels[name]
    volts = recording.volts[name]
    neighbour = rig.scanned_before(name)

    def both(volts: float) -> str:
        decimals = 5 if channel.kind is QuantityKind.LENGTH else 1
        measured = show(volts * channel.scale.value, channel.kind, system, decimals)
        return f"{thousandths(volts, channel.signal_unit)} ({measured})"

    if not volts.size or not np.isfinite(volts).all():
        remedy = "Check the DAQ card and the channel's physical name."
        yield Finding("problem", name, "gives no numbers", remedy)
        return
    level, noise, mains, hum, resolution = noise_figures(volts, recording.rate)
    if channel.only_logged:
        reading = show(float(recording.values[name].mean()), channel.kind, system)
        if abs(level) > _RAIL * channel.range:
            yield Finding("warning", name, f"saturated, at {reading}", "Check its cable and its range.")
        else:
            yield Finding("ok", name, f"reads {reading}, and is only logged")
        return
    figures = f"level {both(level)}, noise {both(noise)} rms"
    drift = drift_per_minute(recording, name)
    drifts = drift_text(drift, channel.kind, system)
    beside = recording.volts[neighbour]
    frozen = [each for each in rig.interlocks.values() if each.kind == "frozen" and each.on in (None, name)]
    too_quiet = any(SPREAD_OF_A_BLOCK * noise <= each.threshold.value for each in frozen if each.threshold)
    if abs(level) > _RAIL * channel.range:
        remedy = "Look for an open or shorted lead, a wrong terminal mode, or an LVDT off its range."
        yield Finding("problem", name, f"saturated: {figures}", remedy)
    elif (
        neighbour != name
        and alike(level, float(beside.mean()), channel.range) < 1
        and shared_noise(volts, beside, recording.rate) > _SAME_NOISE
    ):
        yield open_input_finding(name, neighbour)
    elif too_quiet and rig.commissioned:
        remedy = "Check its cable, its amplifier's power, and its physical name in the rig file."
        yield Finding("problem", name, f"dead channel, far quieter than when commissioned: {figures}", remedy)
    elif too_quiet:
        remedy = "The moves tell a quiet amplifier from an unplugged one. If it is sound, commission the rig."
        yield Finding("warning", name, f"quieter than the rig file expects: {figures}", remedy)
    elif noise > _NOISY * channel.range:
        remedy = "Check the shield, the connectors and the terminal mode."
        yield Finding("warning", name, f"noisy: {figures}", remedy)
    elif any(axis.load == name for axis in rig.axes.values()) and abs(level) > _OFF_ZERO * channel.range:
        remedy = "Take any load off, then zero its amplifier."
        yield Finding("warning", name, f"far from zero: {figures}", remedy)
    else:
        yield Finding("ok", name, f"{figures}, hum {thousandths(hum, channel.signal_unit)}, {drifts}")
    if drift > 2 * (channel.drift_per_minute.value if channel.drift_per_minute else 0.0):
        remedy = (
            "Let the amplifiers warm up. If it goes on, commission the rig, so that results allow for it."
        )
        yield Finding("warning", name, f"{drifts}, which is more than the rig file allows for", remedy)
    if hum > max(_HUM_FRACTION_OF_NOISE * noise, resolution):
        remedy = (
            "Wire it differentially, ground its shield at one end only, and keep it away from power cables."
        )
        yield Finding("warning", name, f"{mains:g} Hz hum of {both(hum)} peak", remedy)


def timing_findings(rig: Rig, recording: Recording) -> Iterator[Finding]:
    rate = f"{recording.rate:,.6g} Hz"
    if abs(recording.rate / rig.sample_rate - 1) > 0.001:
        remedy = "Set sample_rate to that. The loops' rates are whole fractions of it."
        text = f"the DAQ card runs at {rate}, not {rig.sample_rate:,.6g} Hz"
        yield Finding("warning", "sample rate", text, remedy)
    else:
        yield Finding("ok", "sample rate", rate)
    for text in recording.warnings:
        yield Finding("warning", "rig file", text, "Change that in the rig file.")
    if timing := recording.result.get("timing"):
        gap = timing["longest_gap_s"]
        ticks = sum(loop["ticks"] for loop in timing["loops"].values())
        missed = sum(loop["missed"] for loop in timing["loops"].values())
        text = f"{missed} of {ticks + missed} ticks missed"
        text += f"; the longest wait for samples was {1000 * gap:.0f} ms"
        if missed > _LATE_TICKS * ticks or gap > rig.hang_time / 3:
            remedy = (
                "Close other programs and turn off power saving. With a USB card, lower the loops' rates."
            )
            yield Finding("warning", "loop timing", text, remedy)
        else:
            yield Finding("ok", "loop timing", text)


def disk_finding(rig: Rig, folder: Path) -> Finding:
    """Writes and syncs what a second of journal would, in the same pieces."""
    bytes_per_second = 8 * rig.sample_rate * len(rig.channels)
    piece = bytes(round(bytes_per_second / 20))
    waits = []
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            for _ in range(20):
                start = time.perf_counter()
                file.write(piece)
                os.fsync(file.fileno())
                waits.append(time.perf_counter() - start)
    except OSError as error:
        text = f"{folder} cannot be written ({error.strerror})"
        return Finding("problem", "disk", text, "Work in another folder.")
    hours = shutil.disk_usage(folder).free / (3.5 * bytes_per_second * 3600)
    text = f"{1 / sum(waits):,.0f} times as fast as needed, slowest save {1000 * max(waits):.0f} ms"
    text += f", room for {hours:,.0f} h of recording"
    if max(waits) > _SLOW_SYNC or sum(waits) > 0.8 or hours < 1:
        remedy = "Record to a local disk with room on it, not a network drive."
        return Finding("warning", "disk", text, remedy)
    return Finding("ok", "disk", text)


def unused_shares(rig: Rig) -> Iterator[Finding]:
    """Released versions accepted a share on any interlock, so a rig file cannot be refused for one."""
    for name, interlock in rig.interlocks.items():
        if interlock.share and interlock.kind not in WITH_A_SHARE:
            text = f"has a share, but a {interlock.kind} interlock uses only its threshold"
            yield Finding("warning", name, text, "Remove the share from the rig file.")
