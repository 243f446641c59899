"""Works a record out again from its raw volts, with other calibrations, into a new file."""

import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

import h5py
from numpy.polynomial.polynomial import polyder, polyval

from rigcontrol.errors import InputError
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import method_if_any
from rigcontrol.record.finish import check_new_record, check_space
from rigcontrol.record.hdf5 import (
    last_zero,
    untared,
    with_its_method,
    zeros_in_force,
)
from rigcontrol.record.notes import rewriting
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import read_tree, read_whole_events
from rigcontrol.record.writing import write_events, write_tree
from rigcontrol.units import QuantityKind, json_key
from rigcontrol_calibration.results import now
from rigcontrol_calibration.status import Status
from rigcontrol_calibration.traceability import embedded

_CHUNK = 65536
# These say how the test went, and do not depend on a calibration.
_KEPT = (
    "outcome",
    "reason",
    "help",
    "probe_ended_by",
    "unloaded",
    "at_test_load",
    "outcome_before_interruption",
    "outcome_before_error",
    "timing",
    "could_be_specimen",
    "journal_damaged",
)
# These results are readings of a channel too.
_ALSO_READ_BY = {"axial_load": ("peak_load_N",)}


def reprocess(record: Path, statuses: Mapping[str, Status], out: Path) -> None:
    """/loops stays as the test was run, and so does the old result, under /as_run."""
    with open_record(record) as file:
        setup = read_tree(file["setup"])
        result = read_tree(file["result"])
        method = file.attrs["method"]
    changed = {name: status.calibration.polynomial for name, status in statuses.items() if status.calibration}
    if not changed:
        raise InputError(
            f"{record}: none of its transducers has an approved calibration for the chain that it then had"
        )
    check_new_record(out)
    check_space(out, 3 * record.stat().st_size, "free some space or choose another disk")
    channels = setup["channels"]
    keys = {name: json_key(name, QuantityKind(channel["units"])) for name, channel in channels.items()}
    renewed = {key: result[key] for key in (*_KEPT, *keys.values(), "peak_load_N") if key in result}
    slopes = {name: channel["polynomial"][1] for name, channel in channels.items()}
    with rewriting(record, out) as (file, scratch):
        events = read_whole_events(file)
        for name, new in changed.items():
            old = channels[name]["polynomial"]
            old_zero = last_zero(name, events)
            for event in events:
                if name in (zeros := event["data"].get("zeros", {})):
                    zeros[name] = _convert(zeros[name], old, new)
            for key in (keys[name], *_ALSO_READ_BY.get(name, ())):
                if key in result:
                    renewed[key] = _convert(result[key] + old_zero, old, new) - last_zero(name, events)
            channels[name]["polynomial"] = new
            setup.setdefault("calibrations", {})[name] = embedded(statuses[name])
        _keep_the_cross_talk(channels, slopes)
        _rewrite_data(file, channels, events)
        derive = known.derive if (known := method_if_any(method)) else None
        if derive and all(key in renewed for key in keys.values()):
            renewed |= {key: value for key, value in derive(setup, renewed).items() if key in result}
        renewed = with_its_method(renewed, method, setup, file, scratch, events)
        text = (
            f"reprocessed on {now().isoformat()} with {', '.join(str(statuses[name].id) for name in changed)}"
        )
        end = events[-1]["time"] if events else 0.0
        events.append({"time": end, "kind": "warning", "text": text, "data": {}})
        setup["reprocessed_from"] = f"{record.name} (run {file.attrs['run_id']})"
        _replace_groups(file, setup, renewed, events)


def _keep_the_cross_talk(channels: JsonObject, old_slopes: Mapping[str, float]) -> None:
    """Cross-talk is a ratio of volts, so its fraction changes with either channel's calibration."""
    growth = {name: channel["polynomial"][1] / old_slopes[name] for name, channel in channels.items()}
    for name, channel in channels.items():
        if channel.get("cross_talk"):
            channel["cross_talk"] *= growth[name] / growth[channel["cross_talk_from"]]


def _rewrite_data(file: h5py.File, channels: JsonObject, events: list[JsonObject]) -> None:
    for start in range(0, len(file["data/time"]), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        volts = {name: file["raw"][name][chunk] for name in channels}
        for name in channels:
            zero = zeros_in_force(name, file["data/time"][chunk], events)
            file["data"][name][chunk] = untared(name, channels, volts) - zero


def _replace_groups(file: h5py.File, setup: JsonObject, result: JsonObject, events: list[JsonObject]) -> None:
    file.attrs["run_id"] = uuid.uuid4().hex
    first_time = "as_run" not in file
    as_run = file.require_group("as_run")
    for name in ("setup", "result", "events"):
        if first_time:
            file.copy(name, as_run)
        del file[name]
    write_tree(file.create_group("setup", track_order=True), setup)
    write_tree(file.create_group("result", track_order=True), result)
    write_events(file.create_group("events"), events)


def _convert(value: float, old: Sequence[float], new: Sequence[float]) -> float:
    """Returns what the new polynomial makes of the volts for which the old one gave `value`."""
    volts = (value - old[0]) / old[1]
    for _ in range(8):
        volts -= float((polyval(volts, old) - value) / polyval(volts, polyder(old)))
    return float(polyval(volts, new))
