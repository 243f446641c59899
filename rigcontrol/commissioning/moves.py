"""What a small move of each axis says about the wiring: polarity, gain, and which channel answers."""

from collections.abc import Collection, Iterator

import numpy as np

from rigcontrol.commissioning.at_rest import open_input_finding
from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.plans import first_fraction, step_size
from rigcontrol.commissioning.recording import Recording
from rigcontrol.control.safety.open_input import alike
from rigcontrol.rig import Rig
from rigcontrol.wiring import Axis

_LEAST_RESPONSE = 0.2
_GAIN_TOLERANCE = 0.1
# A change must stand this far above the noise of its means to count.
_SIGNIFICANT = 6
# A servo controller's offset and dead band may together be this many times the load that counts as off.
_CARD_ERRORS = 2.5
# An open input follows its neighbour with about this slope, once that has moved by this fraction of its range.
_FOLLOWING = (0.6, 1.2)
_NEIGHBOUR_MOVED = 0.001
_UNPLUGGED = "Check its cable, its excitation, its amplifier's power, and its physical name in the rig file."


def move_findings(rig: Rig, recording: Recording, only: Collection[str] | None = None) -> Iterator[Finding]:
    # An open input answers for its neighbour, which would muddle every other finding.
    if open_inputs := [name for name in rig.axis_channels if _is_open(rig, name, recording)]:
        yield from (open_input_finding(name, rig.scanned_before(name)) for name in open_inputs)
        return
    for name, axis in rig.axes.items():
        first_two = (f"{name} step 1", f"{name} step 2")
        begun = [recording.steps[step] for step in first_two if step in recording.steps]
        if axis.drive.takes_speed and recording.result.reason and list(recording.steps)[-2:-1] == ["settle"]:
            begun = [recording.steps["settle"]]  # A valve is already open while the rig settles.
        if f"{name} approach" in recording.steps:
            yield _hydraulic_card(rig, name, axis, recording)
        elif begun:
            yield from _axis(rig, name, axis, recording, begun)
        elif only is None or name in only:
            yield Finding("warning", name, "was not moved", "Fix the other findings, and check again.")
    if reason := recording.result.get("reason"):
        yield Finding("problem", "moves", f"were cut short: {reason}", "Fix the cause, and check again.")


def least_gain(rig: Rig, name: str, recording: Recording) -> float:
    """Returns the lowest gain that one small step allows a servo controller, whatever its offset and dead band."""
    axis = rig.axes[name]
    load = float(recording.values[axis.load][recording.ending(f"{name} step 1")].mean())
    return (load - _CARD_ERRORS * (axis.unloaded_below or 0)) / step_size(rig, axis)


def _is_open(rig: Rig, name: str, recording: Recording) -> bool:
    neighbour = rig.scanned_before(name)
    full_scale = rig.channels[name].range
    own = recording.means(recording.volts[name])
    other = recording.means(recording.volts[neighbour])
    twins = any({name, neighbour} == {axis.load, axis.second_load} for axis in rig.axes.values())
    if twins or name == neighbour or len(own) < 3 or not np.isfinite([own, other]).all():
        return False
    if np.median([alike(*pair, full_scale) for pair in zip(own, other, strict=True)]) > 1:
        return False
    least_move = max(_NEIGHBOUR_MOVED * full_scale, 2 * _SIGNIFICANT * _noise(recording, neighbour))
    return bool(np.ptp(other) > least_move and _FOLLOWING[0] < np.polyfit(other, own, 1)[0] < _FOLLOWING[1])


def _noise(recording: Recording, channel: str) -> float:
    """Returns the standard deviation, at rest, of the mean volts of a tenth of a second."""
    means = recording.means(recording.volts[channel][recording.ending("tare", 2.0)])
    return float(means.std()) if means.size else 0.0


def _hydraulic_card(rig: Rig, name: str, axis: Axis, recording: Recording) -> Finding:
    """The load cell shows by itself that the ram advances, so what is left to find is why it might not."""
    own = axis.load
    size = step_size(rig, axis)
    if f"{name} step 2" in recording.steps:
        load = float(recording.values[own][recording.ending(f"{name} step 1")].mean())
        if abs(load - size) > _CARD_ERRORS * (axis.unloaded_below or 0) + _GAIN_TOLERANCE * size:
            return _wrong_gain(name, own, f"about {load / size:.1f}")
        return Finding("ok", name, "polarity is right, and the ram meets the specimen")
    start = recording.steps[f"{name} approach"][0]
    change = {}
    for channel in rig.transducers:
        volts = recording.volts[channel]
        at_rest = volts[recording.between(start - 0.4, start)].mean()
        moved = recording.means(volts[recording.between(start, np.inf)]) - at_rest
        change[channel] = float(moved[np.abs(moved).argmax()])
    touch = (axis.unloaded_below or 0) / rig.channels[own].scale.value / 2
    loudest = max(change, key=lambda channel: abs(change[channel]))
    if change[own] * rig.channels[own].polarity < -touch:
        text = f"{own} is reversed: it read tension when the ram met the specimen"
        return Finding("problem", name, text, _flip(f"channels.{own}", rig.channels[own].polarity))
    if abs(change[own]) > touch:
        return Finding("warning", name, "its move was cut short", "Fix the other findings, and check again.")
    if abs(change[loudest]) > touch and loudest != axis.second_load:
        return _swapped(name, own, loudest)
    # The approach stops at the first sign of a load elsewhere. But a dead cell would not have felt a brace move.
    if cells := [other.load for each, other in rig.axes.items() if _resistance(rig, each, own, recording)]:
        return _swapped(name, own, cells[0])
    others = change.keys() - {own}
    if any(abs(change[each]) > _SIGNIFICANT * _noise(recording, each) + touch / 20 for each in others):
        text = "dead channel: other channels showed a load, and this did not"
        return Finding("problem", own, text, _UNPLUGGED)
    remedy = (
        "Check the pump, that a specimen is mounted close to the ram, and the load cell. "
        f"If the ram drew back, flip the polarity of axes.{name}."
    )
    return Finding("problem", name, f"no response: {own} did not follow the output", remedy)


def _wrong_gain(axis: str, channel: str, gain: str) -> Finding:
    remedy = f"Check the scale of {channel} and of the axis. If both are right, run: rigcontrol commission"
    return Finding("warning", axis, f"polarity is right, but the gain is {gain}", remedy)


def _swapped(axis: str, own: str, other: str) -> Finding:
    text = f"{own} and {other} are swapped: {other} answered the {axis} axis"
    return Finding("problem", axis, text, "Exchange their cables, or their physical names in the rig file.")


def _axis(
    rig: Rig, name: str, axis: Axis, recording: Recording, begun: list[tuple[float, float]]
) -> Iterator[Finding]:
    whole = f"{name} step 3" in recording.steps
    # If a limit cut the move short, its last moments still show which channel answered.
    last_moments = 0.1 if axis.drive.takes_speed else 0.02
    start, end, span = (*begun[1], 0.4) if whole else (begun[0][0], begun[-1][1], last_moments)
    before = recording.between(start - 0.4, start)
    after = recording.between(end - span, end)

    def level(channel: str, when: slice) -> float:
        """A valve sets a speed, so its answer is a slope."""
        volts = recording.volts[channel]
        valve = axis.drive.takes_speed
        return float(np.polyfit(recording.time[when], volts[when], 1)[0] if valve else volts[when].mean())

    change = {channel: level(channel, after) - level(channel, before) for channel in rig.transducers}
    first = first_fraction(axis)
    asked = (1 - first if whole or len(begun) > 1 else first) * step_size(rig, axis)
    own = axis.feedback
    expected_volts = asked / rig.channels[own].per_volt
    gain = change[own] / expected_volts
    loudest = max(change, key=lambda channel: abs(change[channel]))
    resisted = _resistance(rig, name, axis.load, recording)

    if loudest != own and abs(gain) < _LEAST_RESPONSE < abs(change[loudest] / expected_volts):
        yield _swapped(name, own, loudest)
    elif abs(gain) < _LEAST_RESPONSE and resisted:
        neighbour = rig.scanned_before(own)
        own_level = float(recording.volts[own][after].mean())
        neighbour_level = float(recording.volts[neighbour][after].mean())
        if neighbour != own and alike(own_level, neighbour_level, rig.channels[own].range) < 1:
            yield open_input_finding(own, neighbour)
        else:
            text = f"dead channel: {axis.load} showed the move, and this did not"
            yield Finding("problem", own, text, f"Check that its core moves freely. {_UNPLUGGED}")
    elif abs(gain) < _LEAST_RESPONSE:
        remedy = "Check the drive's power or pressure and its cable, and that a specimen is mounted."
        yield Finding("problem", name, f"no response: {own} did not follow the output", remedy)
    elif gain < 0 and resisted < 0:
        text = f"the output is reversed: {own} and {axis.load} both moved against it"
        yield Finding("problem", name, text, _flip(f"axes.{name}", axis.polarity))
    elif gain < 0 and axis.is_ram:
        remedy = (
            f"If the ram drew back first, flip the polarity of channels.{own}; "
            f"if it advanced, that of axes.{name}."
        )
        output = "valve" if axis.drive.takes_speed else "output"
        text = f"{own} or the {output} is reversed: they moved against each other"
        yield Finding("problem", name, text, remedy)
    elif gain < 0:
        text = f"{own} is reversed: it moved against the output"
        yield Finding("problem", name, text, _flip(f"channels.{own}", rig.channels[own].polarity))
    elif resisted < 0:
        text = f"{axis.load} is reversed: moving the column toward its bow must lower the force"
        yield Finding("problem", name, text, _flip(f"channels.{axis.load}", rig.channels[axis.load].polarity))
    elif axis.is_brace and not resisted and _never_changed(axis.load, recording):
        text = "dead channel: it showed neither the brace's move nor the load"
        yield Finding("problem", axis.load, text, f"{_UNPLUGGED} Is the brace screwed to the specimen?")
    elif whole and abs(gain - 1) > _GAIN_TOLERANCE:
        yield _wrong_gain(name, own, f"{gain:.2f}")
    elif whole:
        yield Finding("ok", name, f"polarity is right, and the gain is {gain:.2f}")


def _resistance(rig: Rig, name: str, cell: str, recording: Recording) -> int:
    """Returns 1 if the column resisted a brace's move as it should, -1 if it seemed to help, or else 0."""
    if not rig.axes[name].is_brace or f"{name} step 4" not in recording.steps:
        return 0
    out, back = (recording.volts[cell][recording.ending(f"{name} step {number}")].mean() for number in (2, 3))
    if abs(out - back) <= _SIGNIFICANT * _noise(recording, cell) * (2 / 5) ** 0.5:
        return 0
    return 1 if (out - back) * rig.channels[cell].polarity < 0 else -1


def _never_changed(channel: str, recording: Recording) -> bool:
    means = recording.means(recording.volts[channel])
    smoothed = np.convolve(means, np.ones(10) / 10, "valid")
    return bool(np.ptp(smoothed) <= _SIGNIFICANT * 0.7 * _noise(recording, channel))


def _flip(table: str, polarity: int) -> str:
    return f"Set polarity = {-polarity} under [{table}] in the rig file, or exchange its two leads."
