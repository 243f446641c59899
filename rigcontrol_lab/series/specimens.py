"""Tests as they are described before they run: in a file, a dict or the app's form."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path, PureWindowsPath
from typing import Any

import tomlkit

from rigcontrol.braces.installed import law_names
from rigcontrol.control.procedure.plan import Move, expected_duration
from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import parse_quantity, split_quantity
from rigcontrol.inputs.schema import read_toml, validate
from rigcontrol.inputs.settling import settle_numbers
from rigcontrol.json_object import JsonObject
from rigcontrol.measured.curve import MeasuredCurve, typed_curve
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.mechanics.flatwise import PRELOAD, modulus_from_sags, usual_span_and_load
from rigcontrol.mechanics.nailed_brace import MAX_WEBS
from rigcontrol.mechanics.sides import side_of
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import select_webs
from rigcontrol.methods.base import Test, entry
from rigcontrol.methods.brace import PlacedBrace, family_of, reach_of, within_limits
from rigcontrol.methods.grades import grades_of
from rigcontrol.methods.registry import expected_of, method_of
from rigcontrol.methods.restraints import BOUNDLESS
from rigcontrol.methods.tables import Tables
from rigcontrol.methods.testfile import load_test, prepare_test
from rigcontrol.storage.writing import write_text
from rigcontrol.units import System
from rigcontrol_lab.rig.files import LoadedRig, load_rig, suited_to
from rigcontrol_lab.rig.stock import STOCK_COLUMN
from rigcontrol_lab.series.drawn_braces import DrawnBrace, drawn_braces
from rigcontrol_lab.series.series_file import with_tables

__all__ = [
    "MAX_WEBS", "PRELOAD", "Column", "Curve", "Fixture", "MeasuredCurve", "Move", "Test", "TestSource",
    "example_brace", "expected_duration", "family_of", "law_names", "limit_notes", "load_test", "modulus_from_sags",
    "parse_quantity", "read_test", "read_toml", "save_test", "side_of",
    "split_quantity", "typed_curve", "usual_span_and_load", "written_test",
]  # fmt: skip

TestSource = str | PathLike[str] | Mapping[str, Any]


def read_test(test: TestSource, rig: LoadedRig, system: System | None = None) -> tuple[Test, LoadedRig]:
    """Returns the test, and the rig that it is to run on, since `sim` stands for several."""
    if isinstance(test, Mapping):
        rig = suited_to(rig, test, "test")
        return written_test(settled(test, "test"), rig, "test", system), rig
    rig = suited_to(rig, read_toml(Path(test))[1], str(test))
    return load_test(Path(test), rig.rig, system, rig.path), rig


def settled(written: Mapping[str, Any], source: str = "", points_are_decimal: bool = False) -> JsonObject:
    """Returns a copy in which a number such as 1,250 is as the others settle it."""

    def copied(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: copied(each) for key, each in value.items()}
        return [copied(each) for each in value] if isinstance(value, list | tuple) else value

    copy: JsonObject = copied(written)
    settle_numbers(copy, source, points_are_decimal)
    return copy


def read_settings(path: Path) -> JsonObject:
    """Reads a test file with its keys in lower case, and its tables named so that any folder finds them."""

    def lowered(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {
                name.lower(): each if name.lower() == "options" else lowered(each)
                for name, each in value.items()
            }
        return [lowered(each) for each in value] if isinstance(value, list) else value

    def from_anywhere(table: str) -> str:
        return str(path.parent.absolute() / PureWindowsPath(table).as_posix())

    written = read_toml(path)[1]
    name, method = method_of(written, str(path))
    if entry(written, "specimen"):
        validate(method.schema, written, str(path))
    return {**with_tables(lowered(written), from_anywhere), "method": name}


def written_test(
    written: Mapping[str, Any], rig: LoadedRig, source: str, system: System | None, folder: Path = Path()
) -> Test:
    try:
        text = tomlkit.dumps(written)
    except (TypeError, ValueError) as error:
        raise InputError(f"{source}: holds a value that no test file could ({error})") from None
    return prepare_test(written, text, rig.rig, source, Tables(folder, rig_file=rig.path), system)


def save_test(
    test: Mapping[str, Any], path: str | PathLike[str], *, rig: str | PathLike[str] = "sim"
) -> None:
    """Checks a test against a rig, and writes it as a new test file for the command line or the app."""
    path = Path(path)
    loaded = suited_to(load_rig(str(rig)), test, "test")
    text = written_test(settled(test, "test"), loaded, "test", None, path.parent).setup["test_file"]
    if not path.exists():
        write_text(path, text, new=True)
    elif read_toml(path)[0] != text:
        raise InputError(f"{path}: already exists, and differs; remove it or choose another name")


def example_brace(brace: Mapping[str, Any], rig: LoadedRig, test: Test | None, place: int) -> DrawnBrace:
    """Returns one brace of a test to draw. If there is no valid test yet, it is what its own table gives."""
    if test and (of_the_test := drawn_braces(test.setup)[place : place + 1]):
        return of_the_test[0]
    written = validate(PlacedBrace, brace, "")
    column = test.column if test else STOCK_COLUMN
    if not written.has_a_law:
        webs = select_webs(column, test.setup["test_load_N"]) if test else None
        written = written.model_copy(update={"webs_per_diagonal": webs or 1})
    reach = reach_of(rig.rig, next(iter(rig.rig.braces))) if rig.rig.braces else BOUNDLESS
    return DrawnBrace(
        "brace", "brace_deflection", "brace_force", written.model(column, "", Tables(Path()), reach)
    )


def grade_names(lab: Path) -> list[str]:
    """A test that needs a grade says what is wrong with the lab's file, so a list of them need not."""
    try:
        return [each.name for each in grades_of(lab).values()]
    except InputError:
        return [each.name for each in grades_of(None).values()]


def expectations(test: Test) -> JsonObject:
    return expected_of(test.method, test.setup)


def limit_notes(curve: Curve, rig: LoadedRig, system: System) -> list[str]:
    """Returns a note for each brace axis that cannot follow the curve to its end."""
    return [note for name in rig.rig.braces for note in within_limits(curve, rig.rig, system, name)[1]]
