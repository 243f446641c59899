"""A commissioning run's record, in memory."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from rigcontrol.analysis.readings import LONGEST_BURST, MAINS_WINDOW
from rigcontrol.control.events import EventKind
from rigcontrol.outcomes import Result
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import read_events, read_tree

Array = NDArray[np.float64]

# A sample belongs to a burst if it is this far from the median around it: so many times the usual, and these volts.
_AROUND = 2 * LONGEST_BURST + 1
_TIMES_THE_USUAL = 5.0
_LEAST_BURST = 0.05


@dataclass(frozen=True)
class Recording:
    """Holds a commissioning run's record in memory, with the bursts taken out of its samples and counted."""

    rate: float
    time: Array
    volts: dict[str, Array]
    values: dict[str, Array]
    # Each axis's ticks: their times and their commands.
    commands: dict[str, tuple[Array, Array]]
    # Each step's start and end. A trip ends the step that it falls in.
    steps: dict[str, tuple[float, float]]
    result: Result
    bursts: int
    # This is an error of the program or its backend, and no fault of the machine.
    error: str | None
    warnings: list[str]
    # By axis, where the DAQ card says: the volts from one level of its output to the next.
    output_steps: dict[str, float]
    has_bridges: bool

    @classmethod
    def read(cls, path: Path) -> Self:
        with open_record(path) as file:
            channels = list(file["setup/channels"])
            events = read_events(file)
            starts = [event for event in events if event.kind is EventKind.STEP]
            times = [*(event.time_s for event in starts), float("inf")]
            volts = {name: file["raw"][name][:] for name in channels}
            values = {name: file["data"][name][:] for name in channels}
            bursts = max(_take_out_bursts(volts[name], values[name]) for name in channels)
            return cls(
                float(file["setup"].attrs["sample_rate_Hz"]),
                file["data/time"][:],
                volts,
                values,
                {name: (loop["time"][:], loop["command"][:]) for name, loop in file["loops"].items()},
                {event.text: (times[at], times[at + 1]) for at, event in enumerate(starts)},
                Result(read_tree(file["result"])),
                bursts,
                next((event.text for event in events if event.kind is EventKind.ERROR), None),
                [event.text for event in events if event.kind is EventKind.WARNING],
                {
                    name: loop.attrs["output_step_V"]
                    for name, loop in file["loops"].items()
                    if "output_step_V" in loop.attrs
                },
                any(file["raw"][name].attrs["units"] != "V" for name in channels),
            )

    def between(self, start: float, end: float) -> slice:
        return slice(*np.searchsorted(self.time, (start, end)))

    def ending(self, step: str, seconds: float = 0.5) -> slice:
        end = min(self.steps[step][1], self.time[-1])
        return self.between(end - seconds, end)

    def means(self, samples: Array) -> Array:
        """Returns the mean of each tenth of a second, which leaves out the hum."""
        count = max(1, round(MAINS_WINDOW * self.rate))
        means: Array = samples[: len(samples) - len(samples) % count].reshape(-1, count).mean(axis=1)
        return means


def _take_out_bursts(volts: Array, values: Array) -> int:
    if len(volts) < _AROUND or not np.isfinite(volts).all():
        return 0
    medians = median_filter(volts, _AROUND, mode="mirror")
    usual = np.percentile(np.abs(np.diff(volts)), 90)
    thrown = np.abs(volts - medians) > _TIMES_THE_USUAL * usual + _LEAST_BURST
    if thrown.any():
        volts[thrown] = medians[thrown]
        values[thrown] = median_filter(values, _AROUND, mode="mirror")[thrown]
    return int(np.count_nonzero(thrown[1:] & ~thrown[:-1]))
