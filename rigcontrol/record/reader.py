"""Reads a record back."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rigcontrol.control.events import EventKind
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.plausible import doubts_about
from rigcontrol.outcomes import Result
from rigcontrol.record.layout import TABLE_COLUMNS
from rigcontrol.record.opening import RecordFile, lost_its_checksum, open_record
from rigcontrol.units import System

EDITED_ELSEWHERE = (
    "The record has lost its checksum. Another program has edited it, or its end was damaged, "
    "so its numbers may not be those of the test."
)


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
        braces = [each.attrs.get("name") for each in setup.get("restraints", {}).values()]
        if braces and all(braces):
            summary["curve"] = "; ".join(braces)
        elif "curve" in setup:
            summary["curve"] = setup["curve"].attrs["name"]
        if calibrations := setup.get("calibrations"):
            summary["calibrations"] = {name: group.attrs["words"] for name, group in calibrations.items()}
        events = read_events(file)
        summary["notes"] = setup.attrs.get("notes", "").splitlines()
        amendments = read_amendments(file)
        summary["notes"] += filter(None, corrected_notes(events, amendments).values())
        dimensions = _attributes(setup["specimen"]) if "specimen" in setup else {}
        labels = _attributes(setup["labels"]) if "labels" in setup else {}
        summary |= {"operator": about.get("operator"), "dimensions": dimensions, "labels": labels}
        summary["amendments"] = [asdict(each) for each in amendments]
        summary["warnings"] = warnings_of(file, events, summary, dimensions)
        summary |= failure_summary(file)
        return Result(summary | {"record": str(path)})


def read_brief(file: h5py.File) -> JsonObject:
    """Reads the few keys of the summary that a list shows, in a fifth of the time that all of them take."""
    top = file.id
    about = _attributes_of(top, ("specimen", "method", "simulated", "start_time", "operator"))
    brief = _attributes_of(h5py.h5g.open(top, b"result")) | {"operator": None} | about
    setup = h5py.h5g.open(top, b"setup")
    amendments = read_amendments(file)
    has_notes = EventKind.NOTE.encode() in _texts(top, b"events/kind")
    notes = corrected_notes(read_events(file) if has_notes else (), amendments)
    of_the_import = _attributes_of(setup, ("notes",)).get("notes", "").splitlines()
    brief["notes"] = [*of_the_import, *filter(None, notes.values())]
    brief["labels"] = _attributes_of(h5py.h5g.open(setup, b"labels")) if b"labels" in setup else {}
    return brief | {"amendments": amendments} | failure_summary(file)


def _texts(group: h5py.h5g.GroupID, name: bytes) -> list[bytes]:
    dataset = h5py.h5d.open(group, name)
    texts = np.zeros(dataset.shape, _TEXT)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, texts, mtype=_TEXT_TYPE)
    return list(texts)


def warnings_of(
    file: RecordFile, events: Sequence[RecordedEvent], result: JsonObject, dimensions: JsonObject
) -> list[str]:
    """Returns every warning of a record: those of its run, and those that follow from it as it now stands."""
    warnings = [EDITED_ELSEWHERE] if lost_its_checksum(file) else []
    warnings += [event.text for event in events if event.kind in (EventKind.WARNING, EventKind.HOLD)]
    warnings += doubts_about(dimensions, System(file.attrs["display_units"])).values()
    warnings += [
        f"the {name.replace('_', ' ')} lies outside the range in which its transducer is verified"
        for name, outside in result.get("outside_verified_range", {}).items()
        if outside
    ]
    if gauges := result.get("faulty_gauges"):
        warnings.append(
            f"{gauges} did not move with the other gauges, and the moment is worked out from those alone; "
            "check each gauge's core and its cable"
        )
    if "gauges_in_doubt" in result:
        warnings.append(
            "too few of the gauges along the span agree, so the result has no deflection and no moment; "
            "check each gauge's core and its cable"
        )
    return warnings


def read_failure_entries(file: h5py.File) -> list[JsonObject]:
    """Returns each description of how the specimen failed. The last one stands."""
    return list(json.loads(file["failure/entries"][()])) if "failure" in file else []


def failure_summary(file: h5py.File) -> JsonObject:
    if not (entries := read_failure_entries(file)):
        return {}
    names = [file[f"failure/photograph_{number}"].attrs["name"] for number in entries[-1]["photographs"]]
    return {
        "failure_mode": entries[-1]["mode"],
        "failure_remark": entries[-1]["remark"],
        "photographs": names,
    }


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
    return _tree(group.id, without)


def _tree(group: h5py.h5g.GroupID, without: tuple[str, ...]) -> JsonObject:
    """It uses h5py's low-level calls, which halve the time that a folder of records takes."""
    tree = _attributes_of(group)
    for name in (each.decode() for each in group):
        if name.endswith(without):
            continue
        if isinstance(item := h5py.h5o.open(group, name.encode()), h5py.h5g.GroupID):
            tree[name] = inner = _tree(item, without)
            if columns := inner.pop(TABLE_COLUMNS, "").split():
                tree[name] = [{column: row.get(column) for column in columns} for row in inner.values()]
        else:
            stored = h5py.Dataset(item, readonly=True)
            tree[name] = stored.asstr()[()] if h5py.check_string_dtype(stored.dtype) else stored[()].tolist()
    return tree


def _attributes(group: h5py.Group) -> JsonObject:
    return _attributes_of(group.id)


def _attribute_names(group: h5py.h5g.GroupID) -> list[bytes]:
    names: list[bytes] = []
    is_ordered = group.get_create_plist().get_attr_creation_order() & h5py.h5p.CRT_ORDER_TRACKED
    h5py.h5a.iterate(
        group, names.append, index_type=h5py.h5.INDEX_CRT_ORDER if is_ordered else h5py.h5.INDEX_NAME
    )
    return names


def _attributes_of(group: h5py.h5g.GroupID, only: Sequence[str] = ()) -> JsonObject:
    wanted = [name.encode() for name in only]
    names = [name for name in wanted if h5py.h5a.exists(group, name)] if only else _attribute_names(group)
    found: JsonObject = {}
    for name in names:
        attribute = h5py.h5a.open(group, name)
        stored = attribute.get_type()
        is_text = isinstance(stored, h5py.h5t.TypeStringID) and stored.is_variable_str()
        if is_text and attribute.shape == ():
            text: Any = np.zeros((), _TEXT)
            attribute.read(text, mtype=_TEXT_TYPE)
            found[name.decode()] = text.item().decode(errors="surrogateescape")
        elif isinstance(stored, h5py.h5t.TypeFloatID) and attribute.shape == ():
            number = np.zeros(())
            attribute.read(number, mtype=h5py.h5t.NATIVE_DOUBLE)
            found[name.decode()] = number.item()
        else:
            other = h5py.Group(group).attrs[name]
            found[name.decode()] = other.item() if isinstance(other, np.generic) else other
    return found


_TEXT = h5py.string_dtype()
_TEXT_TYPE = h5py.h5t.py_create(_TEXT)
_KINDS = {kind.value: kind for kind in EventKind}
_SETUP_IN_SUMMARY = ("test_load_N", "webs_per_diagonal", "calibration_override", "reprocessed_from")
