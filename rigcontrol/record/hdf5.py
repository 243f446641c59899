"""Writes the HDF5 record from a journal's frames, a piece at a time. docs/files.md has the layout."""

import json
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rigcontrol.control.events import Trip
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import is_a_labs_own
from rigcontrol.outcomes import CUT_SHORT, Outcome
from rigcontrol.record.journal import TICK_COLUMNS, JournalContents, read_frames
from rigcontrol.record.layout import RECORD_FORMAT_VERSION
from rigcontrol.record.own_method import worked_out_apart
from rigcontrol.record.replay_inputs import REPLAY_COLUMNS
from rigcontrol.record.uncertainty import STATED, outside_verified_range, worked_out
from rigcontrol.record.writing import write_events, write_tree, writing
from rigcontrol.units import QuantityKind, json_key

Array = NDArray[np.float64]
Event = JsonObject

_CHUNK = 16384
_LAST_VALUES_TIME = 0.1
# What a result that is withdrawn loses. Its readings stay, as those of any trip do.
_CONCLUSIONS = (
    "emulation",
    "theories_N",
    "stability_margin",
    "at_test_load",
    "fidelity",
    "creep",
    "identical_webs",
    "diagonal_force_N",
    "failed_brace",
    "stability_lost_at_N",
    "could_be_specimen",
    "peak_load_N",
)


def write_record(
    path: Path, header: Mapping[str, Any], journal: IO[bytes], contents: JournalContents
) -> None:
    events = [*contents.events, *_warnings_of_damage(contents)]
    rate = header["sample_rate_Hz"]
    channels = header["channels"]
    with writing(path, "w", rdcc_nbytes=0) as file:
        data, raw, loops = (file.create_group(name, track_order=True) for name in ("data", "raw", "loops"))
        samples = _Columns(
            [_column(data, "time", "s")]
            + [_column(data, name, channel["units"]) for name, channel in channels.items()]
            + [_column(raw, name, channel.get("signal_units", "V")) for name, channel in channels.items()],
            lambda rows: _with_si_values(rows, channels, events),
        )
        ticks = {name: _tick_columns(loops.create_group(name), axis) for name, axis in header["axes"].items()}
        replay = _ReplayWriter(file, header)
        for about, arrays in read_frames(journal):
            replay.add(about, arrays)
            for name, array in arrays.items():
                if name == "volts":
                    times = (about["first_sample"] + np.arange(array.shape[1])) / rate
                    samples.add(np.vstack([times, array]))
                elif name != "cues":
                    # A view would keep its whole frame in memory until the chunk is full.
                    ticks[name.removeprefix("ticks/")].add(array.T.copy())
        for columns in (samples, *ticks.values()):
            columns.flush()
        replay.close()
        raw["time"] = h5py.SoftLink("/data/time")

        result = _result(events, bool(contents.gaps))
        _add_last_values(result, data, channels, events, rate)
        setup = {**header["setup"], "sample_rate_Hz": rate, "channels": channels}
        result = with_its_method(result, header["attributes"]["method"], setup, file, path, events)
        write_events(file.create_group("events"), events)
        write_tree(file.create_group("result", track_order=True), result)
        write_tree(file.create_group("setup", track_order=True), setup, "row_")
        _mark_for_nexus(file, header["attributes"], list(channels))
        file.attrs.update(header["attributes"], format_version=RECORD_FORMAT_VERSION, run_id=header["run_id"])
        file.attrs.update(outcome=str(result["outcome"]), complete=result["outcome"] != Outcome.INTERRUPTED)


def with_its_method(
    result: JsonObject, method: str, setup: JsonObject, file: h5py.File, path: Path, events: list[Event]
) -> JsonObject:
    """Returns the result with what the method makes of the samples in `file`, and the uncertainty of it all."""
    result = {key: value for key, value in result.items() if key not in (*STATED, "not_worked_out")}
    if is_a_labs_own(method):
        file.flush()
        own = worked_out_apart(method, setup, path, len(file["data/time"]), events, result)
        # The method's own results come before the channels' last readings, since the first three lead.
        result = dict.fromkeys(["outcome", *own]) | result | own
    else:
        result |= worked_out(method, setup, file["data"], events, result)
    return result | outside_verified_range(result, setup, lambda name: last_zero(name, events))


def last_zero(channel: str, events: list[Event]) -> float:
    return float(zeros_in_force(channel, np.array([np.inf]), events)[0])


def _mark_for_nexus(file: h5py.File, attributes: Mapping[str, Any], channels: list[str]) -> None:
    """NeXus wants its data inside an entry. That is a second name for /data, and no copy."""
    data = file["data"]
    entry = file.create_group("entry")
    data.attrs.update(NX_class="NXdata", signal=channels[0], axes="time", time_indices=0)
    data.attrs["target"] = "/entry/data"
    if channels[1:]:
        data.attrs["auxiliary_signals"] = channels[1:]
    entry.attrs.update(NX_class="NXentry", default="data")
    entry["data"] = data
    entry["title"] = attributes["specimen"]
    entry["start_time"] = attributes["start_time"]
    entry["program_name"] = "rigcontrol"
    file.attrs["default"] = "entry"


class _Columns:
    """Datasets that grow together, a whole chunk at a time."""

    def __init__(
        self, datasets: list[h5py.Dataset], prepare: Callable[[Array], Array] = lambda rows: rows
    ) -> None:
        self._datasets = datasets
        self._prepare = prepare
        self._pieces: list[Array] = []
        self._waiting = 0

    def add(self, rows: Array) -> None:
        self._pieces.append(rows)
        self._waiting += rows.shape[1]
        if self._waiting >= _CHUNK:
            self.flush(self._waiting - self._waiting % _CHUNK)

    def flush(self, count: int | None = None) -> None:
        count = count or self._waiting
        if count:
            rows = np.hstack(self._pieces)
            for dataset, row in zip(self._datasets, self._prepare(rows[:, :count]), strict=True):
                dataset.resize((len(dataset) + count,))
                dataset[-count:] = row
            self._pieces = [rows[:, count:]]
            self._waiting -= count


class _ReplayWriter:
    """Writes /replay: how the first controller began, and its inputs. A journal of version 1 has neither."""

    def __init__(self, file: h5py.File, header: Mapping[str, Any]) -> None:
        self._group = file.create_group("replay") if "start" in header else None
        self._said: list[object] = []
        self._samples = 0
        self._events = 0
        self._frames = 0
        if self._group is not None:
            polynomials = {name: channel["polynomial"] for name, channel in header["channels"].items()}
            self._group["start"] = json.dumps(header["start"] | {"polynomials": polynomials})
            columns = [_column(self._group, name, "1", noisy=name == "block") for name in REPLAY_COLUMNS]
            self._cues = _Columns(columns)

    def add(self, about: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
        # Nothing can be replayed past a frame that was lost.
        if self._group is not None and (about["source"], about["number"]) == ("control", self._frames + 1):
            self._frames += 1
            self._events += len(about["events"])
            self._samples += arrays["volts"].shape[1] if "volts" in arrays else 0
            self._said += about["said"]
            if "cues" in arrays:
                self._cues.add(arrays["cues"].T.copy())

    def close(self) -> None:
        if self._group is not None:
            self._cues.flush()
            self._group["said"] = json.dumps(self._said)
            self._group.attrs.update(samples=self._samples, events=self._events)


def _column(group: h5py.Group, name: str, units: str, noisy: bool = False) -> h5py.Dataset:
    dataset = group.create_dataset(
        name, (0,), "f8", maxshape=(None,), chunks=(_CHUNK,), compression=1, shuffle=noisy or name == "time"
    )
    dataset.attrs["units"] = units
    return dataset


def _tick_columns(group: h5py.Group, axis: Mapping[str, Any]) -> _Columns:
    group.attrs.update({key: axis[key] for key in ("rate_Hz", "output_step_V") if axis.get(key)})
    units = {"time": "s", "delay": "s", "command": axis.get("command_units", axis["units"])}
    columns = [_column(group, name, units.get(name, axis["units"]), noisy=True) for name in TICK_COLUMNS]
    return _Columns(columns)


def _with_si_values(rows: Array, channels: Mapping[str, Any], events: list[Event]) -> Array:
    times = rows[0]
    volts = rows[1:]
    named = dict(zip(channels, volts, strict=True))
    values = [untared(name, channels, named) - zeros_in_force(name, times, events) for name in channels]
    return np.vstack([times, *values, volts])


def untared(name: str, channels: Mapping[str, Any], volts: Mapping[str, Array]) -> Array:
    """Returns a channel's values in SI, without its cross-talk."""
    channel = channels[name]
    values: Array = np.polynomial.polynomial.polyval(volts[name], channel["polynomial"])
    if fraction := channel.get("cross_talk"):
        # A block that the axial channel lost must not cost this channel its own.
        values -= fraction * np.nan_to_num(untared(channel["cross_talk_from"], channels, volts))
    return values


def zeros_in_force(channel: str, times: Array, events: list[Event]) -> Array:
    """Returns the channel's zero at each time. The first tare also serves for the samples before it."""
    tares = [event for event in _of_kind(events, "tare") if channel in event["data"]["zeros"]]
    zeros = np.array([event["data"]["zeros"][channel] for event in tares] or [0.0])
    return zeros[np.searchsorted([event["time"] for event in tares[1:]], times, side="right")]


def _of_kind(events: list[Event], *kinds: str) -> Iterator[Event]:
    return (event for event in events if event["kind"] in kinds)


def _warnings_of_damage(contents: JournalContents) -> list[Event]:
    """Says what a damaged journal has lost, and what rests on that."""
    if not contents.gaps:
        return []
    texts = [
        f"The journal was damaged, and is kept. All that it held {contents.lost_times} is missing: the samples, "
        "and any tare, step, trip or note. A peak or a mean that is worked out from the samples may be wrong, "
        "so the test does not count as a result."
    ]
    if not any(_of_kind(contents.events, "tare")):
        texts.append(
            "No tare is left in the damaged journal, so the samples, and the values that are worked out from them, "
            "still include each transducer's zero."
        )
    end = contents.events[-1]["time"] if contents.events else 0.0
    return [{"time": end, "kind": "warning", "text": text, "data": {}} for text in texts]


def _result(events: list[Event], damaged: bool) -> JsonObject:
    result: JsonObject = {"outcome": Outcome.INTERRUPTED}
    if verdict := next(_of_kind(events, "result"), None):
        result = {"outcome": verdict["text"], **verdict["data"]}
    if retraction := next(_of_kind(events, "retraction"), None):
        first = f" (first seen as {result['reason']})" if "reason" in result else ""
        result = {key: value for key, value in result.items() if key not in _CONCLUSIONS}
        result |= {"outcome": Outcome.TRIPPED, "reason": retraction["text"] + first}
    if trip := next(_of_kind(events, "trip"), None):
        result.setdefault("reason", trip["text"])
        result["help"] = trip["data"].get("help", Trip.help)
    if any(_of_kind(events, "error")) and result["outcome"] not in CUT_SHORT:
        result |= {"outcome": Outcome.TRIPPED, "outcome_before_error": result["outcome"]}
    for event in _of_kind(events, "proof", "at_rest", "end"):
        result |= event["data"]
    if damaged:
        result["journal_damaged"] = True
        result.pop("could_be_specimen", None)
    if damaged or not any(_of_kind(events, "end")):
        if verdict:
            result["outcome_before_interruption"] = result["outcome"]
        result["outcome"] = Outcome.INTERRUPTED
    return result


def _add_last_values(
    result: JsonObject, data: h5py.Group, channels: Mapping[str, Any], events: list[Event], rate: float
) -> None:
    """Adds, for each channel that the result lacks, its mean just before the test ended."""
    ended = next((event["time"] for event in _of_kind(events, "trip", "result")), float("inf"))
    stop = bisect_left(data["time"], ended)
    for name, channel in channels.items():
        values = data[name][max(0, stop - round(_LAST_VALUES_TIME * rate)) : stop]
        values = values[np.isfinite(values)]
        mean = float(values.mean()) if values.size else None
        result.setdefault(json_key(name, QuantityKind(channel["units"])), mean)
