"""What a block of volts says about each channel, without its bursts and its hum."""

from collections import deque
from collections.abc import Sequence
from math import inf, isfinite

from rigcontrol.analysis.readings import LONGEST_BURST, MAINS_WINDOW
from rigcontrol.units import QuantityKind

_BURST_FRACTION = 0.3
_FEWEST_TO_TRIM = 2 * LONGEST_BURST + 2
# A block holds a burst if it is this many times as wide as usual, plus this fraction of the range.
_WIDER_THAN_USUAL = 3.0
_LEAST_BURST = 0.001
_MEMORY = 0.5
# Times the mean second difference, this covers hum, a pump's ripple and most noise.
_RIPPLE_FACTOR = 1.2


class RippleFilter:
    """The mean of the last tenth of a second, but never further from the latest value than its usual ripple.

    So hum and ripple are taken out, while a change that stands above them comes through at once.
    """

    __slots__ = ("_bend", "_count", "_recent", "_sum", "_weight", "mean", "ripple")

    def __init__(self, block_time: float) -> None:
        self._recent: deque[float] = deque(maxlen=max(2, round(MAINS_WINDOW / block_time)))
        self._weight = min(1.0, block_time / _MEMORY)
        self._sum = self._bend = self.mean = self.ripple = 0.0
        self._count = 0

    @property
    def oldest(self) -> float:
        return self._recent[0] if self._recent else inf

    def update(self, value: float) -> float:
        recent = self._recent
        if len(recent) > 1:
            # A second difference, so that a ramp does not count as ripple.
            self._count += 1
            bend = abs(value - 2 * recent[-1] + recent[-2])
            weight = 1 / self._count if self._count * self._weight < 1 else self._weight
            self._bend += (bend - self._bend) * weight
            if len(recent) == recent.maxlen:
                self._sum -= recent[0]
        recent.append(value)
        self._sum += value
        self.mean = mean = self._sum / len(recent)
        ripple = self.ripple
        self.ripple = _RIPPLE_FACTOR * self._bend
        return value - ripple if mean < value - ripple else value + ripple if mean > value + ripple else mean


class Signal:
    """Reduces one channel's latest block to the figures that control needs."""

    __slots__ = (
        "_filter",
        "_leak",
        "_tail",
        "_weight",
        "before",
        "blocks",
        "coefficients",
        "cross_talk",
        "cross_talk_from",
        "kind",
        "name",
        "noise",
        "range",
        "samples",
        "spread",
        "tared",
        "total",
        "unit",
        "usual_spread",
        "valid",
        "value",
        "volts",
        "zero",
    )

    def __init__(
        self,
        name: str,
        kind: QuantityKind,
        coefficients: Sequence[float],
        range: float = 10.0,
        block_time: float = 0.01,
        unit: str = "V",
    ) -> None:
        self.range = range
        # The signal that is scanned before it, or itself.
        self.before = self
        # This fraction of another signal shows on it, and is taken out.
        self.cross_talk = 0.0
        self.cross_talk_from = self
        self._leak = 0.0
        self.unit = unit
        self.name = name
        self.kind = kind
        self.coefficients = (*coefficients, 0.0, 0.0)[:4]
        self.zero = 0.0
        self.tared = False
        # The scatter of `steady`, as the tare found it.
        self.noise = 0.0
        # Steadied, for comparing with a threshold. A loop takes an `Average`, which adds no lag of its own.
        self.value = 0.0
        self.volts = 0.0
        # The latest block, from its lowest sample to its highest.
        self.samples: list[float] = []
        self.spread = self.usual_spread = 0.0
        self.valid = True
        self.total = 0.0
        self.blocks = 0
        self._filter = RippleFilter(block_time)
        self._weight = min(1.0, block_time / _MEMORY)
        self._tail: list[float] = []

    @property
    def steady_volts(self) -> float:
        return self._filter.mean

    @property
    def steady(self) -> float:
        """The mean of the last tenth of a second."""
        return self._scaled(self._filter.mean)

    @property
    def ripple(self) -> float:
        """How far noise, hum and ripple throw one block's mean."""
        return self._filter.ripple * abs(self.coefficients[1])

    def update(self, volts: list[float]) -> None:
        total = sum(volts)
        count = len(volts)
        self.valid = isfinite(total)
        self.blocks += 1
        if self.cross_talk:
            self._leak = self.cross_talk * (self.cross_talk_from.value + self.cross_talk_from.zero)
        # A block that is not all numbers keeps the last value: one NaN would poison a PID for good.
        if self.valid:
            if count < _FEWEST_TO_TRIM:
                self._tail = [*self._tail, *volts][-_FEWEST_TO_TRIM:]
            volts.sort()
            self.samples = volts
            self.spread = spread = volts[-1] - volts[0]
            widest = _WIDER_THAN_USUAL * self.usual_spread + _LEAST_BURST * self.range
            weight = 1 / self.blocks if self.blocks * self._weight < 1 else self._weight
            self.usual_spread += ((spread if spread < widest else widest) - self.usual_spread) * weight
            # Hum cancels only in a plain mean, so a block is trimmed only when it has to be.
            self.volts = total / count if spread <= widest else self._without_burst(volts)
            self.value = self._scaled(self._filter.update(self.volts))
        self.total += self._scaled(self.volts)

    def shift_zero(self, by: float) -> None:
        self.zero += by
        self.value -= by

    def _without_burst(self, ordered: list[float]) -> float:
        """Trimming also cuts into the hum. So unless the level has moved, the block one window earlier stands in."""
        trimmed = _trimmed_mean(sorted(self._tail) or ordered)
        earlier = self._filter.oldest
        return earlier if abs(trimmed - earlier) < self.usual_spread else trimmed

    def _scaled(self, volts: float) -> float:
        constant, linear, square, cube = self.coefficients
        return constant + volts * (linear + volts * (square + volts * cube)) - self._leak - self.zero


def _trimmed_mean(ordered: list[float]) -> float:
    cut = min(max(LONGEST_BURST, int(_BURST_FRACTION * len(ordered))), (len(ordered) - 1) // 2)
    kept = ordered[cut : len(ordered) - cut]
    return sum(kept) / len(kept)


class Average:
    """A signal's mean since it was last taken."""

    __slots__ = ("_blocks", "_signal", "_total")

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._total = signal.total
        self._blocks = signal.blocks

    def take(self) -> float:
        signal = self._signal
        blocks = signal.blocks - self._blocks
        mean = (signal.total - self._total) / blocks if blocks else signal.value
        self._total = signal.total
        self._blocks = signal.blocks
        return mean
