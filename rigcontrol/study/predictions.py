"""Predictions for a test file or a sheet. They read only what is known before the test."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.inputs.schema import read_toml, validate
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.base import entry
from rigcontrol.methods.registry import method_of
from rigcontrol.methods.tables import Tables
from rigcontrol.study.sheet import Sheet, read_sheet
from rigcontrol.units import QuantityKind


def predictions(path: Path, elastic: bool = False) -> Sheet[JsonObject]:
    tables = Tables(path.parent)
    notes: dict[str, None] = {}

    def prediction(written: Mapping[str, Any], source: str = "") -> JsonObject:
        method = method_of(written, source)[1]
        if method.theories is None:
            raise InputError(f"{source}: method: this one cannot be predicted; run it with --rig sim")
        try:
            found = method.theories.predict(validate(method.schema, written, ""), tables, elastic)
        except InputError as error:
            raise InputError("\n".join(f"{source}: {line}" for line in str(error).splitlines())) from None
        notes.update(dict.fromkeys(found.pop("notes", ())))
        length = parse_quantity(entry(entry(written, "specimen"), "length"), QuantityKind.LENGTH)
        return found | {"display_units": length.system.value}

    if path.suffix.lower() == ".toml":
        return Sheet([prediction(read_toml(path)[1], str(path))], [*tables.notes, *notes])
    rows, on_the_sheet = read_sheet(path, lambda row: prediction(row.written))
    return Sheet(rows, [*on_the_sheet, *notes])
