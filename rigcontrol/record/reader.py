"""Reads a record back."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

import h5py
import numpy as np

from rigcontrol.control.events import EventKind
from rigcontrol.errors import InputError
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.plausible import doubts_about
from rigcontrol.outcomes import Result
from rigcontrol.record.journal import journal_path
from rigcontrol.record.layout import RECORD_FORMAT_VERSION, TABLE_COLUMNS
from rigcontrol.units import System


@dataclass(init=False, eq=False, repr=False)
class RecordedEvent(dict[str, float | str]):
    """An event of a record has a time, a kind and a text, and is also the dict that `show --events --json` prints."""

    time_s: float
    kind: EventKind
    text: str

    def __init__(self, time_s: float, kind: str, text: str) -> None:
        super().__init__(time_s=time_s, kind=kind, text=text)
        self.time_s = time_s
        # A later release may have kinds that this one does not know.
        self.kind = _KINDS.get(kind, EventKind.WARNING)
        self.text = text


@dataclass(frozen=True)
class Amendment:
    """An amendment is one correction to a finished record, with who made it and why."""

    time: str
    by: str
    reason: str
    # The field is a name such as bow, labels.batch or note_2, and the key is the same with its unit.
    field: str
    key: str
    # The old and new values are in SI, and None where there was no entry.
    old: str | float | bool | None
    new: str | float | bool | None
    written: str


@contextmanager
def open_record(path: Path) -> Iterator[h5py.File]:
    if not path.exists():
        if journal_path(path).exists():
            raise InputError(
                f"{path}: this run was cut off, or is still going. Its data is in {journal_path(path).name}; "
                f'to finish the record, run: rigcontrol recover "{path}"'
            )
        raise InputError(f"{path}: no such file; check the name and the folder")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name one record, or use analyze or report")
    if path.suffix == ".journal":
        raise InputError(f'{path}: this is a journal; to make its record, run: rigcontrol recover "{path}"')
    try:
        file = _open(path)
    except OSError:
        raise InputError(f"{path}: not a readable HDF5 file; give a record made by rigcontrol run") from None
    with file:
        if file.attrs.get("software") != "rigcontrol":
            raise InputError(f"{path}: not a rigcontrol record; give one made by rigcontrol run")
        if file.attrs["format_version"] > RECORD_FORMAT_VERSION:
            raise InputError(f"{path}: was written by a newer rigcontrol; install that one")
        yield file


def _open(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r")
    except OSError:  # Some network drives have no locks.
        return h5py.File(path, "r", locking=False)


def run_id(path: Path) -> str | None:
    try:
        with open_record(path) as file:
            return str(file.attrs["run_id"])
    except InputError:
        return None


def read_summary(path: Path) -> Result:
    """Reads the result and what was tested, as `show --json` prints them."""
    with open_record(path) as file:
        setup = file["setup"]
        times = file["data/time"]
        about = _attributes(file)
        summary = read_tree(file["result"]) | {"specimen": about["specimen"], "method": about["method"]}
        summary |= {key: about[key] for key in ("complete", "simulated", "start_time", "display_units")}
        summary |= {"duration_s": float(times[-1]) if len(times) else 0.0, "samples": len(times)}
        summary |= {key: value for key, value in _attributes(setup).items() if key in _SETUP_IN_SUMMARY}
        if "curve" in setup:
            summary["curve"] = setup["curve"].attrs["name"]
        if calibrations := setup.get("calibrations"):
            summary["calibrations"] = {name: group.attrs["words"] for name, group in calibrations.items()}
        events = read_events(file)
        alerts = (EventKind.WARNING, EventKind.HOLD)
        summary["warnings"] = [event.text for event in events if event.kind in alerts]
        summary["notes"] = setup.attrs.get("notes", "").splitlines()
        amendments = read_amendments(file)
        summary["notes"] += filter(None, corrected_notes(events, amendments).values())
        dimensions = _attributes(setup["specimen"]) if "specimen" in setup else {}
        labels = _attributes(setup["labels"]) if "labels" in setup else {}
        summary |= {"operator": about.get("operator"), "dimensions": dimensions, "labels": labels}
        summary["amendments"] = [asdict(each) for each in amendments]
        summary["warnings"] += doubts_about(dimensions, System(about["display_units"])).values()
        summary["warnings"] += [
            f"the {name.replace('_', ' ')} lies outside the range in which its transducer is verified"
            for name, outside in summary.get("outside_verified_range", {}).items()
            if outside
        ]
        if gauges := summary.get("faulty_gauges"):
            summary["warnings"].append(
                f"{gauges} did not move with the other gauges, and the moment is worked out from those alone; "
                "check the gauge's core and its cable"
            )
        return Result(summary | {"record": str(path)})


def read_amendments(file: h5py.File) -> list[Amendment]:
    return [Amendment(**each) for each in json.loads(file["amendments"][()])] if "amendments" in file else []


def corrected_notes(events: Sequence[RecordedEvent], amendments: Sequence[Amendment]) -> dict[str, str]:
    """Returns the operator's notes under note_1, note_2 and so on. One that was struck out is empty."""
    typed = [event.text for event in events if event.kind is EventKind.NOTE]
    notes = {f"note_{number}": text for number, text in enumerate(typed, start=1)}
    return notes | {each.field: each.written for each in amendments if each.field.startswith("note_")}


def read_events(file: h5py.File) -> list[RecordedEvent]:
    group = file["events"]
    columns = (group["time"][:].tolist(), group["kind"].asstr()[:], group["text"].asstr()[:])
    return [RecordedEvent(*event) for event in zip(*columns, strict=True)]


def read_whole_events(file: h5py.File) -> list[JsonObject]:
    """Reads the events with their data, as `write_events` takes them."""
    return [
        {"time": event["time_s"], "kind": event["kind"], "text": event["text"], "data": json.loads(data)}
        for event, data in zip(read_events(file), file["events/data"].asstr()[:], strict=True)
    ]


def read_tree(group: h5py.Group, without: tuple[str, ...] = ()) -> JsonObject:
    """Reads a group as nested dicts, passing over the names that end in one of `without`."""
    tree = _attributes(group)
    for name in (name for name in group if not name.endswith(without)):
        if isinstance(item := group[name], h5py.Group):
            tree[name] = inner = read_tree(item, without)
            if columns := inner.pop(TABLE_COLUMNS, "").split():
                tree[name] = [{column: row.get(column) for column in columns} for row in inner.values()]
        else:
            tree[name] = item.asstr()[()] if h5py.check_string_dtype(item.dtype) else item[()].tolist()
    return tree


def _attributes(group: h5py.Group) -> JsonObject:
    return {
        key: value.item() if isinstance(value, np.generic) else value for key, value in group.attrs.items()
    }


_KINDS = {kind.value: kind for kind in EventKind}
_SETUP_IN_SUMMARY = ("test_load_N", "webs_per_diagonal", "calibration_override", "reprocessed_from")
