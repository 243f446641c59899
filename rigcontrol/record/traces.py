"""A record's channels, thinned for a plot."""

from collections.abc import Collection
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.control.events import EventKind
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.sides import side_of
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import RecordedEvent, read_events, read_tree
from rigcontrol.units import QuantityKind

_MOST_POINTS = 5000
_POINTS_PER_READ = 250
_SAMPLES_PER_READ = 500_000


class Traces(NamedTuple):
    """Traces are a record's channels thinned for a plot, with its setup and its events."""

    # The means of equal runs of samples, by channel, with the time first.
    values: dict[str, NDArray[np.float64]]
    kinds: dict[str, QuantityKind]
    setup: JsonObject
    events: list[RecordedEvent]

    @property
    def while_loading(self) -> slice:
        """This slice of the values leaves out the moves that prove a brace, and the unloading."""
        steps = [event for event in self.events if event.kind is EventKind.STEP]
        start = max(
            (after.time_s for step, after in pairwise(steps) if step.text.startswith("reseat")), default=0.0
        )
        end = next((event.time_s for event in self.events if event.kind is EventKind.RESULT), np.inf)
        return slice(*np.searchsorted(self.values["time"], (start, end)).tolist())

    def side(self, force: str, deflection: str) -> float:
        """Returns the side to which the column pushed when the loading ended, from these two channels."""
        forces = self.values[force][self.while_loading]
        deflections = self.values[deflection][self.while_loading]
        return side_of(forces[-1], deflections[-1]) if len(forces) else 1.0


def read_traces(path: Path, only: Collection[str] = (), most_points: int = _MOST_POINTS) -> Traces:
    """With `only`, it reads those channels and the time, and not the setup."""
    with open_record(path) as file:
        data = file["data"]
        count = len(data["time"])
        run = max(1, -(-count // most_points))
        whole = count - count % run
        piece = run * max(_POINTS_PER_READ, _SAMPLES_PER_READ // run)
        values = {}
        for name in ("time", *only) if only else data:
            column = data[name]
            means = [
                column[start : min(start + piece, whole)].reshape(-1, run).mean(axis=1)
                for start in range(0, whole, piece)
            ]
            values[name] = np.concatenate([np.empty(0), *means])
        kinds = {name: QuantityKind(data[name].attrs["units"]) for name in values}
        return Traces(values, kinds, {} if only else read_tree(file["setup"]), read_events(file))
