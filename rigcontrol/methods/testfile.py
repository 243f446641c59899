"""Reads a test file and hands it to its method."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.inputs.schema import read_toml, validate
from rigcontrol.methods.base import Test, entry
from rigcontrol.methods.method import Context
from rigcontrol.methods.registry import method_of
from rigcontrol.methods.tables import Tables
from rigcontrol.rig import Rig
from rigcontrol.units import QuantityKind, System


def load_test(path: Path, rig: Rig, system: System | None = None, rig_file: Path | None = None) -> Test:
    text, written = read_toml(path)
    return prepare_test(written, text, rig, str(path), Tables(path.parent, rig_file=rig_file), system)


def prepare_test(
    written: Mapping[str, Any],
    text: str,
    rig: Rig,
    source: str,
    folder: Path | Tables,
    system: System | None = None,
) -> Test:
    """Checks a test against the rig. People see the units of the specimen's length, unless they choose."""
    name, method = method_of(written, source)
    file = validate(method.schema, written, source).model_copy(update={"method": name})
    system = system or parse_quantity(entry(entry(written, "specimen"), "length"), QuantityKind.LENGTH).system
    tables = Tables(folder) if isinstance(folder, Path) else folder
    try:
        test = method.prepare(file, Context(rig, system, tables))
    except InputError as error:
        raise InputError("\n".join(f"{source}: {line}" for line in str(error).splitlines())) from None
    except SystemExit:
        raise InputError(
            f"{source}: method: its prepare called sys.exit; raise InputError to refuse a file"
        ) from None
    notes = [*tables.notes, *test.notes]
    about = {
        "test_file": text,
        "specimen": file.specimen.described(),
        "labels": {key: str(value) for key, value in file.labels.items()},
        "tables": tables.described() or None,
        "notes": "\n".join(notes) or None,
    }
    return replace(test, setup={**test.setup, **about}, notes=notes)
