"""A calibration belongs to its whole chain: the transducer, its amplifier's settings, the DAQ card and the channel."""

import math
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.units import INCH, LBF, QuantityKind
from rigcontrol.wiring import Channel
from rigcontrol_calibration.points import Point
from rigcontrol_calibration.records import Chain, Conditions

# A signal further than this from the rig file's scale is more likely a mistake than a calibration.
PLAUSIBLE = 0.25

_STEPS_OF_THE_CARD = 2**15
_NAMES = {"physical": "input of the DAQ card", "per_volt": "scale or polarity", "input": "kind of input"}
_UNIT_MISTAKES = {
    QuantityKind.FORCE: {LBF: "N for lbf", 9.80665: "N for kgf", 9.80665 / LBF: "lbf for kgf"},
    QuantityKind.LENGTH: {1000 * INCH: "mm for inches"},
}


class Place(NamedTuple):
    """A place is a transducer's channel on one rig, real or simulated."""

    channel: Channel
    backend: str
    simulated: bool
    card_serial: str | None = None

    @property
    def chain(self) -> Chain:
        sheet = self.channel.data_sheet
        return Chain(
            backend=self.backend,
            gain=sheet.gain if sheet else None,
            excitation=sheet.excitation if sheet else None,
            per_volt=self.channel.per_volt,
            card_serial=self.card_serial,
            **self.channel.model_dump(
                include={"physical", "input", "terminal", "range", "external_excitation", "electronics"}
            ),
        )

    @property
    def resolution(self) -> float:
        return self.channel.range / _STEPS_OF_THE_CARD * self.channel.scale.value

    def change_since(self, then: Conditions) -> str | None:
        """Returns the first thing in the chain that has changed since `then`, if any."""
        if then.unit is not self.channel.kind:
            return "kind of transducer"
        if then.chain:
            return changed(then.chain, self.chain)
        # Version 1 stored no chain, but its scale shows in how the channel read, or in its resolution.
        if not _same(then.physical, self.channel.physical):
            return _NAMES["physical"]
        if then.found_calibration is None:
            return None if _same(then.found_polynomial[1], self.channel.per_volt) else _NAMES["per_volt"]
        return None if _same(then.resolution, self.resolution) else "scale or range"


def changed(then: Chain, now: Chain) -> str | None:
    if then.card_serial and now.card_serial and then.card_serial != now.card_serial:
        return f"DAQ card (from serial number {then.card_serial} to {now.card_serial})"
    for name, before in then:
        if name != "card_serial" and not _same(before, after := getattr(now, name)):
            words = _NAMES.get(name, name.replace("_", " "))
            if name in ("gain", "range") and before and after:
                words += f" (from {before:g} to {after:g})"
            return words
    return None


def relative_sensitivity(chain: Chain, first: Point, second: Point) -> float:
    return (second.signal - first.signal) / (second.reference - first.reference) * chain.per_volt


def check_scale(conditions: Conditions, first: Point, second: Point) -> None:
    """Refuses two points whose signals the rig file cannot account for, and names the likely cause."""
    chain = conditions.chain
    if chain is None:
        return
    ratio = relative_sensitivity(chain, first, second)
    if abs(1 / ratio - 1 if ratio else math.inf) <= PLAUSIBLE:
        return
    if ratio < 0:
        raise InputError(
            "the signal has the wrong sign: it goes against the rig file's polarity. Check the direction of the "
            "points. If that is right, swap the signal wires or change the channel's polarity"
        )
    mistakes = _UNIT_MISTAKES[conditions.unit]
    causes = {factor: f"a wrong unit, such as {words}," for factor, words in mistakes.items()}
    causes |= {1 / factor: words for factor, words in causes.items()} | {1000: "a mix-up of V and mV"}
    likely = [words for factor, words in causes.items() if abs(ratio / factor - 1) < 0.06]
    cause = likely[0] if likely else "another gain or transducer"
    if ratio < 0.02 and chain.input == "voltage":
        cause = "a missing amplifier, or a table taken at the transducer's own terminals,"
    raise InputError(
        f"the signal is {ratio:.3g} times what the rig file's scale gives. Look for {cause} and correct the points "
        "or the rig file"
    )


def _same(before: object, after: object) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=1e-6)
    return str(before).strip("/ ").casefold() == str(after).strip("/ ").casefold()
