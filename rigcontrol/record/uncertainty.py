"""Works out a method's results with their uncertainty, by nudging each reading and each dimension in turn."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigcontrol.analysis.readings import Reading
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import measured_by_method, method_if_any
from rigcontrol.methods.samples import Samples
from rigcontrol.outcomes import CUT_SHORT, Outcome
from rigcontrol.rig import SpecimenUncertainty
from rigcontrol.units import QuantityKind, json_key

STATED = (
    "uncertainty",
    "uncertainty_from_dimensions",
    "uncertainty_of_scatter_alone",
    "outside_verified_range",
)

# A load held at the top of the verified range is still in it.
_SLACK = 0.005
_COVERAGE = 2.0
# A nudge is this fraction of an uncertainty, so that it stays where the result is linear in it.
_NUDGE = 0.01
_NEGLIGIBLE = 1e-9
_CHANNELS_OF_A_BRACE = {"brace_force_N": "force_channel", "brace_deflection_m": "deflection_channel"}
# After any other outcome, the values kept are means of a tenth of a second, and a calibration's are of a whole one.
_SETTLED = (Outcome.EQUILIBRIUM, Outcome.NO_EQUILIBRIUM)
_NOISIER_IF_BRIEF = 1.1
# Each place in /setup, and which of the lab's uncertainties belongs to it.
_DIMENSIONS = {
    ("specimen", "length_m"): "length",
    ("specimen", "depth_m"): "section",
    ("specimen", "thickness_m"): "section",
    ("specimen", "bow_m"): "bow",
    ("specimen", "modulus_Pa"): "modulus",
    ("span_m",): "length",
    ("eccentricity_m",): "eccentricity",
}


class _Errors:
    """This gives a channel's uncertainty at 95%, from the table that its calibration left in the record."""

    def __init__(self, calibration: Mapping[str, Any], of_the_zero: float) -> None:
        self.known = "readings" in calibration
        self._readings = calibration.get("readings", [0.0])
        whole = np.array(calibration.get("expanded_uncertainties", [0.0]))
        self._random = np.array(calibration.get("random_uncertainties", 0 * whole))
        self._shared = np.sqrt(np.maximum(whole**2 - self._random**2, 0) + of_the_zero**2)

    def shared(self, value: Any) -> Any:
        """Returns the error that all readings share. With no calibration, any will show what rests on it."""
        if not self.known:
            return 0.01 * value
        return np.copysign(np.interp(value, self._readings, self._shared), value)

    def random(self, value: float, deviation: float) -> float:
        return math.hypot(float(np.interp(value, self._readings, self._random)), _COVERAGE * deviation)


class _Nudged(Samples):
    """Reads the samples once. It then gives them with one source of error nudged: a channel, or one reading."""

    def __init__(
        self, data: Mapping[str, Any], events: Sequence[JsonObject], errors: Mapping[str, _Errors]
    ) -> None:
        super().__init__(data, events)
        self._errors = errors
        self.source: Hashable = None
        self.readings: dict[Hashable, None] = {}
        self.scattered: set[Hashable] = set()
        self._means = cache(super().means)
        self._peak = cache(super().peak)
        self._reading = cache(super().reading)
        self._thinned = cache(super().thinned)

    def peak(self, channel: str, from_step: str) -> int | None:
        return self._peak(channel, from_step)

    def reading(self, channel: str, place: int) -> Reading:
        found = self._reading(channel, place)
        return found._replace(value=self.nudged(channel, found.value, place, found.deviation))

    def mean(self, channel: str, step: str, start: float = 0.0, end: float = 1.0) -> float:
        source = self.source
        self.source = None
        value = super().mean(channel, step, start, end)
        self.source = source
        return self.nudged(channel, value, (step, start, end))

    def thinned(self, channel: str, places: range) -> NDArray[np.float64]:
        values = self._thinned(channel, places)
        if self.source == channel:
            return np.asarray(values + _NUDGE * self._errors[channel].shared(values))
        return values.copy()

    def allowance(self, source: str, uncertainty: float) -> float:
        self.readings[source, None] = None
        return _NUDGE * uncertainty if self.source == (source, None) else 0.0

    def scatter(self, source: str, uncertainty: float) -> float:
        self.scattered.add((source, None))
        return self.allowance(source, uncertainty)

    def means(self, channel: str, step: str, seconds: float) -> NDArray[np.float64]:
        values = self._means(channel, step, seconds)
        if not values.size:  # The step ended within its first interval.
            return values
        if self.source == channel:
            return np.asarray(values + _NUDGE * self._errors[channel].shared(values))
        return values + (self.nudged(channel, level := float(values.mean()), step) - level)

    def nudged(self, channel: str, value: float, where: Hashable, deviation: float = 0.0) -> float:
        if (errors := self._errors.get(channel)) is None:
            return value
        self.readings[channel, where] = None
        if self.source == (channel, where):
            return value + _NUDGE * errors.random(value, deviation)
        return value + _NUDGE * float(errors.shared(value)) if self.source == channel else value


def worked_out(
    method: str,
    setup: JsonObject,
    data: Mapping[str, Any],
    events: Sequence[JsonObject],
    result: JsonObject,
    after_each_nudge: Callable[[], object] = lambda: None,
) -> JsonObject:
    """Returns the method's results from the samples, and the 95% uncertainty of those and of the `result` so far."""
    channels = setup["channels"]
    calibrations = setup.get("calibrations", {})
    errors = {
        name: _Errors(calibrations.get(name, {}), _doubt_of_the_zero(channel, events, result))
        for name, channel in channels.items()
    }
    samples = _Nudged(data, events, errors)
    measured = measured_by_method(method, setup, samples)
    if not (samples.scattered or any(each.known for each in errors.values())):
        return measured
    keys = {name: json_key(name, QuantityKind(channel["units"])) for name, channel in channels.items()}
    derive = known.derive if (known := method_if_any(method)) else None

    brief = 0.0 if result["outcome"] in _SETTLED else _NOISIER_IF_BRIEF

    def results(source: Hashable = None, setup: JsonObject = setup) -> dict[tuple[str, ...], float]:
        after_each_nudge()
        samples.source = source

        def nudged(name: str, value: float) -> float:
            return samples.nudged(name, value, "kept", brief * errors[name].random(0.0, 0.0))

        found: JsonObject = {
            key: nudged(name, result[key]) for name, key in keys.items() if result.get(key) is not None
        }
        found |= _of_the_braces(setup, result, nudged)
        found |= measured_by_method(method, setup, samples)
        derived = (
            derive(setup, found)
            if derive and set(keys.values()) <= set(found) and result["outcome"] not in CUT_SHORT
            else {}
        )
        return dict(_numbers(found | {key: value for key, value in derived.items() if key in result}))

    base = results()

    def changes(source: Hashable = None, setup: JsonObject = setup) -> NDArray[np.float64]:
        nudged = results(source, setup)
        return np.array([(nudged.get(key, value) - value) / _NUDGE for key, value in base.items()])

    def variance(sources: Iterable[Hashable]) -> NDArray[np.float64]:
        return sum((changes(each) ** 2 for each in sources), np.zeros(len(base)))

    of_dimensions = sum((changes(None, each) ** 2 for each in _nudged_setups(setup)), np.zeros(len(base)))
    of_scatter = variance(sorted(samples.scattered, key=str))
    unknown = variance(name for name in channels if not errors[name].known)
    others: list[Hashable] = [name for name in channels if errors[name].known]
    others += [each for each in samples.readings if each not in samples.scattered]
    calibrated = np.sqrt(unknown) <= _NEGLIGIBLE * np.abs(list(base.values()))
    # Alone, it is stated for a fit's own results, and not for the tables that follow from them.
    of_scatter *= calibrated | np.array([len(key) == 1 for key in base])
    stated: JsonObject = {
        "uncertainty": _tree(base, of_scatter + (of_dimensions + variance(others)) * calibrated),
        "uncertainty_from_dimensions": _tree(base, of_dimensions * calibrated),
    }
    if (of_scatter * ~calibrated).any():
        stated["uncertainty_of_scatter_alone"] = True
    return measured | stated


def _of_the_braces(
    setup: JsonObject, result: JsonObject, nudged: Callable[[str, float], float]
) -> JsonObject:
    """Returns each brace's force and deflection by its own channels, and the most loaded one's at the top."""
    rows = [
        {key: nudged(brace[channel], row[key]) for key, channel in _CHANNELS_OF_A_BRACE.items()}
        for brace, row in zip(setup.get("restraints", ()), result.get("restraints", [result]), strict=False)
        if all(row.get(key) is not None for key in _CHANNELS_OF_A_BRACE)
    ]
    most_loaded = max(rows, key=lambda row: abs(row["brace_force_N"]), default={})
    return most_loaded | ({"restraints": rows} if "restraints" in result else {})


def _doubt_of_the_zero(channel: Mapping[str, Any], events: Sequence[JsonObject], result: JsonObject) -> float:
    """Returns what drift since the tare, and the cross-talk that is left, may have added to a channel."""
    tared = max((each["time"] for each in events if each["kind"] == "tare"), default=0.0)
    ended = next((each["time"] for each in events if each["kind"] in ("trip", "result")), tared)
    drift = (channel.get("drift_per_minute") or 0.0) * max(0.0, ended - tared) / 60
    load = result.get(json_key(channel.get("cross_talk_from") or "", QuantityKind.FORCE)) or 0.0
    return math.hypot(drift, (channel.get("cross_talk_uncertainty") or 0.0) * load)


def outside_verified_range(
    result: Mapping[str, Any], setup: JsonObject, zero_of: Callable[[str], float]
) -> JsonObject:
    outside = {}
    of_braces = {
        brace[channel]: row[key]
        for brace, row in zip(setup.get("restraints", ()), result.get("restraints", ()), strict=False)
        for key, channel in _CHANNELS_OF_A_BRACE.items()
    }
    for name, calibration in setup.get("calibrations", {}).items():
        kind = QuantityKind(setup["channels"][name]["units"])
        if (
            value := of_braces.get(name, result.get(json_key(name, kind)))
        ) is not None and "readings" in calibration:
            # A force is verified from its zero, and a displacement over a stretch of the transducer's travel.
            place = value + zero_of(name) if kind is QuantityKind.LENGTH else value
            ranges = [
                (calibration.get(f"{each}_from", np.inf), calibration.get(f"{each}_to", -np.inf))
                for each in ("verified", "also_verified")
            ]
            outside[name] = not any(
                low - _SLACK * abs(low) <= place <= high + _SLACK * abs(high) for low, high in ranges
            )
    return {"outside_verified_range": outside} if outside else {}


def _nudged_setups(setup: JsonObject) -> Iterator[JsonObject]:
    sizes = SpecimenUncertainty().model_dump() | setup.get("specimen_uncertainty", {})
    for (*group, key), name in _DIMENSIONS.items():
        values = setup.get(group[0], {}) if group else setup
        if values.get(key) is not None:
            scale = values[key] if name == "modulus" else 1
            nudged = values | {key: values[key] + _NUDGE * sizes[name] * scale}
            yield setup | {group[0]: nudged} if group else nudged


def _numbers(tree: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], float]]:
    for key, value in tree.items():
        if isinstance(value, list):
            value = {str(number): row for number, row in enumerate(value, start=1)}
        if isinstance(value, Mapping):
            yield from (((key, *inner), number) for inner, number in _numbers(value))
        elif isinstance(value, float) and math.isfinite(value):
            yield (key,), value


def _tree(keys: Mapping[tuple[str, ...], float], variances: NDArray[np.float64]) -> JsonObject:
    tree: JsonObject = {}
    for (*groups, key), variance in zip(keys, variances.tolist(), strict=True):
        if variance > 0:
            reduce(lambda inner, name: inner.setdefault(name, {}), groups, tree)[key] = math.sqrt(variance)
    return tree
