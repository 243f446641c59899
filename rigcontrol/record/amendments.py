"""Corrects what was typed for a finished test. The samples, the events and the first entry stay as they were."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, cast

import h5py
from pydantic import BaseModel

from rigcontrol.control.events import EventKind
from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.forms import inputs_of
from rigcontrol.inputs.headings import column_key
from rigcontrol.inputs.schema import parse_toml, validate
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.base import Specimen, entry
from rigcontrol.methods.registry import method_called
from rigcontrol.outcomes import CUT_SHORT, Outcome
from rigcontrol.record.hdf5 import with_its_method
from rigcontrol.record.notes import append_event, rewriting
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import (
    Amendment,
    corrected_notes,
    read_amendments,
    read_events,
    read_tree,
    read_whole_events,
)
from rigcontrol.record.writing import write_tree
from rigcontrol.units import QuantityKind, json_key

# A trip that the specimen's failure may have caused is settled as one of these, by someone who has seen it.
SETTLED_AS = (Outcome.COLUMN_FAILURE.value, Outcome.TRIPPED.value)

_OTHER_NAMES = {"specimen": "id", "name": "id", "notes": "note", "moe": "modulus"}


def entries_of(record: Path) -> dict[str, str]:
    """Returns all that can be corrected, as last written: the specimen's inputs, labels.NAME, note_1 and so on."""
    with open_record(record) as file:
        return _entries(file, record)


def amend(
    record: Path,
    changes: Mapping[str, str],
    by: str,
    reason: str,
    before_renaming: Callable[[str, str], object],
) -> list[Amendment]:
    """Corrects a copy, which then takes the record's place. An empty text removes what is optional.

    The caller holds the record's lock. `before_renaming` gets the old id and the new one, and may refuse.
    """
    for text, what in ((by, "the name of who makes it"), (reason, "its reason")):
        if not text.strip():
            raise InputError(f"a correction needs {what}, since that is recorded")
    with open_record(record) as file:
        before = _entries(file, record)
        setup = read_tree(file["setup"])
        method = file.attrs["method"]
    # The method must be installed, or its results could not follow.
    model = cast(type[BaseModel], method_called(method).schema.model_fields["specimen"].annotation)
    after = dict(before)
    for name, text in changes.items():
        after[_field(name, model, after)] = text.strip()
    if after.get("outcome", "") != before.get("outcome", "") and after["outcome"] not in SETTLED_AS:
        raise InputError(
            f"outcome: give {Outcome.COLUMN_FAILURE} if the specimen failed, or {Outcome.TRIPPED} if the machine did"
        )
    specimen = validate(model, {key: after[key] for key in model.model_fields if after.get(key)}, str(record))
    assert isinstance(specimen, Specimen)
    labels = {
        key.removeprefix("labels."): text for key, text in after.items() if key.startswith("labels.") and text
    }
    old = _values(setup["specimen"], before, model)
    new = _values(specimen.described(), after, model)
    now = datetime.now().astimezone().isoformat("T", "seconds")
    made = []
    for field, (key, value) in new.items():
        was = old[field][1] if field in old else None
        if after.get(field, "") != before.get(field, "") and was != value:
            made.append(Amendment(now, by.strip(), reason.strip(), field, key, was, value, after[field]))
    if not made:
        raise InputError(f"{record}: it already says that; nothing was changed")
    with rewriting(record) as (file, scratch):
        _rewrite(file, scratch, {**setup, "specimen": specimen.described(), "labels": labels}, made)
        if specimen.id != setup["specimen"]["id"]:
            before_renaming(setup["specimen"]["id"], specimen.id)
    return made


def _entries(file: h5py.File, record: Path) -> dict[str, str]:
    if "test_file" not in file["setup"]:
        raise InputError(f"{record}: is no test of a specimen, so there is nothing to correct")
    written = parse_toml(file["setup/test_file"].asstr()[()], str(record))
    amendments = read_amendments(file)
    entries = {key.lower(): _as_text(value) for key, value in entry(written, "specimen").items()}
    entries |= {
        each.field: each.written for each in amendments if not each.field.startswith(("labels.", "note_"))
    }
    if read_tree(file["as_entered/result" if "as_entered" in file else "result"]).get("could_be_specimen"):
        # This entry is empty until it is settled.
        entries.setdefault("outcome", "")
    labels = read_tree(file["setup"]).get("labels", {})
    entries |= {f"labels.{key}": str(text) for key, text in labels.items()}
    return entries | corrected_notes(read_events(file), amendments)


def _as_text(value: object) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)


def _field(name: str, model: type[BaseModel], entries: Mapping[str, str]) -> str:
    key = column_key(re.sub(r"(?i)^specimen\.", "", name.strip()))
    key = _OTHER_NAMES.get(key, key)
    notes = [each for each in entries if each.startswith("note_")]
    if label := re.fullmatch(r"labels?_(\w+)", key):
        return next((each for each in entries if each.lower() == f"labels.{label[1]}"), f"labels.{label[1]}")
    if key == "note":
        return f"note_{len(notes) + 1}"
    if key in model.model_fields or key in notes or (key == "outcome" and key in entries):
        return key
    if own_label := next((each for each in entries if each.lower() == f"labels.{key}"), None):
        return own_label
    if key == "outcome":
        raise InputError("outcome: can be set only for a trip that could have been the specimen's failure")
    others = [each for each in entries if each not in model.model_fields]
    known = [*model.model_fields, *others, "labels.NAME", "note"]
    raise InputError(
        f"{quoted(name)} cannot be corrected, as only the specimen's entered data can; {suggest(name, known)}"
    )


def _values(
    specimen: Mapping[str, Any], entries: Mapping[str, str], model: type[BaseModel]
) -> dict[str, tuple[str, Any]]:
    """Returns, for each field, the key that says its unit and its value in SI."""
    values: dict[str, tuple[str, Any]] = {field: (field, text or None) for field, text in entries.items()}
    for each in inputs_of(model):
        kind = QuantityKind.PERCENTAGE if each.kind is QuantityKind.RATIO else each.kind
        key = json_key(each.key, kind) if kind else each.key
        if each.key in Specimen.model_fields:
            values[each.key] = (key, specimen.get(key))
    return values


def _settled(result: JsonObject, outcome: str, first: JsonObject) -> JsonObject:
    """Returns the result of an undecided trip, once someone has said whose failure it was."""
    of_the_trip = ("could_be_specimen", "reason", "help")
    settled = {key: value for key, value in result.items() if key not in of_the_trip} | {"outcome": outcome}
    if outcome == Outcome.TRIPPED:
        settled = {key: value for key, value in settled.items() if key in first}
        settled["reason"] = first["reason"].partition("; ")[0] + "; the specimen was then found to be sound"
    return settled


def _rewrite(file: h5py.File, scratch: Path, setup: JsonObject, made: Sequence[Amendment]) -> None:
    method = file.attrs["method"]
    result = read_tree(file["result"])
    if "as_entered" not in file:
        first = file.create_group("as_entered")
        for name in ("setup/specimen", "setup/labels", "result"):
            if name in file:
                file.copy(name, first, name.rpartition("/")[2])
    events = read_whole_events(file)
    result = with_its_method(result, method, setup, file, scratch, events)
    noted = sum(event["kind"] == EventKind.NOTE for event in events)
    for each in made:  # A new note is an event too, so that it keeps its number whatever is added later.
        if each.field.startswith("note_") and int(each.field.removeprefix("note_")) > noted:
            append_event(file, EventKind.NOTE, each.written)
    for each in made:
        if each.field == "outcome":
            result = _settled(result, each.written, read_tree(file["as_entered/result"]))
    if (derive := method_called(method).derive) and result["outcome"] not in CUT_SHORT:
        result |= derive(setup, result)
    earlier = read_amendments(file)
    trees = {"setup/specimen": setup["specimen"], "setup/labels": setup["labels"], "result": result}
    for name, tree in trees.items():
        file.pop(name, None)
        write_tree(file.create_group(name, track_order=True), tree)
    file.pop("amendments", None)
    file["amendments"] = json.dumps([asdict(each) for each in (*earlier, *made)])
    file.attrs.update(specimen=setup["specimen"]["id"], outcome=str(result["outcome"]))
    if "entry/title" in file:
        file["entry/title"][()] = setup["specimen"]["id"]
