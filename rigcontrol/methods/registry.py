"""Finds a method by its entry point, whether it is ours or a lab's own."""

import logging
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.base import entry
from rigcontrol.methods.method import Method
from rigcontrol.methods.samples import Samples
from rigcontrol.units import SHOWN_KINDS, json_key, kind_of

# What a sheet's rows and the app's form stand for, unless a test file says otherwise.
USUAL_METHOD = "braced_column"

_GROUP = "rigcontrol.methods"
_UNITS = tuple(json_key("", kind) for kind in SHOWN_KINDS)
_NOT_MEASURED = ("duration_s", "test_load_N")

_log = logging.getLogger(__name__)


@cache
def method_names() -> list[str]:
    return sorted(entry_points(group=_GROUP).names)


@cache
def method_called(name: str) -> Method:
    points = entry_points(group=_GROUP, name=name)
    if not points:
        raise InputError(f"method: {quoted(name)} is not known; {suggest(name, method_names())}")
    if len(homes := {point.value for point in points}) > 1:
        raise InputError(f"method: {quoted(name)} is both {' and '.join(sorted(homes))}; uninstall one")
    try:
        method = points[name].load()
    except (Exception, SystemExit) as error:  # Another package's import can raise anything.
        raise InputError(f"method: {quoted(name)} cannot be loaded ({error})") from None
    if not isinstance(method, Method):
        raise InputError(f"method: {quoted(name)} is not a rigcontrol.methods.Method")
    return method


def method_if_any(name: str) -> Method | None:
    """Returns None for an unknown name, since a record may be of a check or of another lab's method."""
    try:
        return method_called(name)
    except InputError:
        return None


@cache
def is_a_labs_own(name: str) -> bool:
    """Says whether a method's code is from another package. It is not imported to find that out."""
    points = entry_points(group=_GROUP, name=name)
    return any(not point.module.startswith("rigcontrol.") for point in points)


def method_of(written: Mapping[str, Any], source: str) -> tuple[str, Method]:
    """Returns the name and the method of a test file that is not yet checked."""
    if (given := entry(written, "method")) is None:
        raise InputError(f'{source}: method: is missing; begin the file with method = "{USUAL_METHOD}"')
    name = "_".join(str(given).lower().replace("-", " ").split())
    try:
        return name, method_called(name)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def measured_by_method(name: str, setup: Mapping[str, Any], samples: Samples) -> JsonObject:
    """Runs the method's `measure`. An error in it is stored as a result, since the record must still be made."""
    if "test_file" not in setup:
        return {}
    try:
        measure = method_called(name).measure
        found = dict(measure(setup, samples)) if measure else {}
        found = {str(key): _storable(str(key), value) for key, value in found.items()}
    except SystemExit:
        return {"not_worked_out": f"the measure of the method {name} called sys.exit"}
    except Exception as error:
        _log.exception("the results of %s could not be worked out", name)
        return {"not_worked_out": str(error) or type(error).__name__}
    plain = [
        key
        for key, value in found.items()
        if not isinstance(value, dict | list)
        and not (isinstance(value, float | None) and key.endswith(_UNITS))
    ]
    return found | ({"results_with_no_unit": ", ".join(plain)} if plain else {})


def leading_results(name: str, result: Mapping[str, Any]) -> list[str]:
    """Returns the keys of a result's most important numbers: the method's headline, or else the first three."""
    method = method_if_any(name)
    numbers = [key for key, value in result.items() if type(value) in (float, int)]
    headline = [key for key in method.headline if key in numbers] if method else []
    return headline or [key for key in numbers if kind_of(key) and key not in _NOT_MEASURED][:3]


def tests_a_brace(name: str) -> bool:
    method = method_if_any(name)
    return bool(method and method.theories)


def expected_of(name: str, setup: Mapping[str, Any]) -> JsonObject:
    method = method_if_any(name)
    return method.expect(setup) if method and method.expect and "specimen" in setup else {}


def _storable(key: str, value: object) -> object:
    if key in ("outcome", "reason", "unloaded") or not key.isidentifier():
        raise ValueError(f"a method may not call a result {quoted(key)}")
    if key.endswith("_N_m"):
        raise ValueError(f"{key}: end a stiffness in _N_per_m, and a moment in _Nm")
    if isinstance(value, Mapping):
        return {str(name): _storable(str(name), each) for name, each in value.items()}
    if isinstance(value, list) and all(isinstance(row, Mapping) for row in value):
        return [
            {name: _storable(name if name != "outcome" else "row", each) for name, each in row.items()}
            for row in value
        ]
    if isinstance(value, Real) and not isinstance(value, bool):
        is_a_count = isinstance(value, Integral) and not key.endswith(_UNITS) and abs(int(value)) < 2**63
        return int(cast(Integral, value)) if is_a_count else float(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if not isinstance(value, str | bool | None):
        raise ValueError(f"{key}: a result must be one number or a text, and not a {type(value).__name__}")
    return value
