"""The conditions under which a specimen was tested. They follow from its test file, whatever the method."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from pydantic import BaseModel

from rigcontrol.errors import InputError
from rigcontrol.inputs.forms import Input, inputs_of
from rigcontrol.inputs.quantities import Quantity
from rigcontrol.inputs.schema import parse_toml, validate
from rigcontrol.mechanics.strength import MID_HEIGHT
from rigcontrol.methods.registry import method_called
from rigcontrol.units import QuantityKind, json_key

_OF_THE_SPECIMEN = ("format_version", "method", "specimen", "simulation", "labels")
# The keys of these sections are understood without the section's name.
_UNNAMED_SECTIONS = ("loading", "fixture", "forecast", "probe")
# These are not worth listing.
_USUAL = {"unloading": "elastic", "s_bow": 0.0}
# Numbers closer than this fraction are one setting, such as a load that was typed in two systems of units.
_SAME_SETTING = 0.005
# A test load that follows from a board's size has two figures, so like boards can be one step apart.
_SAME_WORKED_OUT = 0.1
# Boards of one nominal size differ by less than these fractions.
_SAME_SIZE = {"length": 0.02, "depth": 0.12, "thickness": 0.12}


class Condition(NamedTuple):
    """A condition is one fact of how a test was made, such as its test load or its brace's stiffness."""

    name: str
    # A number is in SI, and its kind is the value of a QuantityKind.
    value: float | str
    kind: str | None = None
    # Whether tests that differ in it belong in different groups.
    splits: bool = True
    tolerance: float = _SAME_SETTING


def conditions_of_record(method: str, setup: Mapping[str, Any], simulated: bool) -> list[Condition]:
    """`setup` is a record's /setup, with its test file."""
    written = parse_toml(setup.get("test_file", ""), "")
    try:
        settings = list(settings_of(validate(method_called(method).schema, written, ""), setup))
    except InputError:  # The method is not installed here, or has changed its keys.
        settings = [
            each for key in written if key not in _OF_THE_SPECIMEN for each in _as_typed(key, written[key])
        ]
    if "webs_per_diagonal" in setup and not any(each.name.endswith("webs per diagonal") for each in settings):
        settings.append(Condition("brace", "the nailed brace chosen for each board"))
        settings.append(
            Condition("brace webs per diagonal, as chosen", setup["webs_per_diagonal"], splits=False)
        )
    for number, each in enumerate(setup.get("restraints", ()), start=1):
        # The rig file can give a place too, and a test file can give it as a length.
        if (each["at"],) != MID_HEIGHT or len(setup["restraints"]) > 1:
            settings.append(Condition(f"place of brace {number}", f"{100 * each['at']:.1f}% of the length"))
    settings = [each for each in settings if not re.fullmatch(r"brace( \d+)? at", each.name)]
    if rate := setup.get("stroke_rate_m_per_s"):
        settings.append(Condition("stroke rate, as run", rate, QuantityKind.SPEED, splits=False))
    return [
        Condition("method", method.replace("_", " ")),
        *settings,
        *size_and_grade(setup["specimen"]),
        Condition("machine", "simulated" if simulated else "real"),
        Condition("rig", setup.get("rig", ""), splits=False),
    ]


def size_and_grade(specimen: Mapping[str, Any]) -> Iterator[Condition]:
    for name, tolerance in _SAME_SIZE.items():
        if size := specimen.get(f"{name}_m"):
            yield Condition(name, size, QuantityKind.LENGTH, tolerance=tolerance)
    if grade := specimen.get("grade"):
        yield Condition("grade", grade, splits=False)


def is_of_the_specimen(name: str) -> bool:
    return name in (*_SAME_SIZE, "grade")


def settings_of(
    section: BaseModel, setup: Mapping[str, Any], prefix: str = "", defaults: bool = True
) -> Iterator[Condition]:
    """Yields every setting of a checked test file. A sheet of results says nothing of the `defaults`."""
    for each in _inputs(type(section)):
        key = each.path[-1]
        value = getattr(section, key)
        if key in _OF_THE_SPECIMEN and "specimen" in type(section).model_fields:
            continue
        name = f"{prefix}{each.caption[:1].lower()}{each.caption[1:]}"
        if isinstance(value, BaseModel):
            yield from settings_of(value, setup, prefix if key in _UNNAMED_SECTIONS else f"{name} ", defaults)
        elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
            for number, inner in enumerate(value, start=1):
                yield from settings_of(inner, setup, f"{name.removesuffix('s')} {number} ", defaults)
        elif value is None:
            # The method may have worked it out, as it does a test load from the grade.
            if each.kind and (worked_out := setup.get(json_key(key, each.kind))):
                yield Condition(name, worked_out, each.kind, tolerance=_SAME_WORKED_OUT)
            elif each.hint and defaults:
                yield Condition(name, each.hint, splits=not each.incidental)
        elif defaults or key in section.model_fields_set:
            if key in _USUAL and value == _USUAL[key]:
                continue
            if key == "points":
                value = "; ".join(f"{1000 * deflection:.5g} mm, {force:.5g} N" for deflection, force in value)
            if key == "table":
                value = _files_named(value, setup)
            for condition in _conditions(name, value, each.kind):
                yield condition._replace(splits=not each.incidental)


@cache
def _inputs(model: type[BaseModel]) -> list[Input]:
    return list(inputs_of(model, within=("",)))


def _conditions(name: str, value: object, kind: QuantityKind | None) -> Iterator[Condition]:
    if isinstance(value, Quantity):
        yield Condition(name, value.value, value.kind)
    elif isinstance(value, bool):
        yield Condition(name, "yes" if value else "no")
    elif isinstance(value, int):
        yield Condition(name, value, tolerance=0.0)
    elif isinstance(value, float):
        yield Condition(name, value, kind)
    elif isinstance(value, Mapping):
        yield from _as_typed(name, value)
    elif isinstance(value, list | tuple):
        if value:
            yield Condition(name, _listed(value))
    else:
        yield Condition(name, str(value))


def _listed(value: object) -> str:
    """Words a list. Its numbers are in SI, since nothing says what they measure."""
    if isinstance(value, Quantity):
        return (
            f"{100 * value.value:.5g}%"
            if value.kind is QuantityKind.RATIO
            else f"{value.value:.5g} {value.kind}"
        )
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_listed, value))})"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _as_typed(name: str, written: object) -> Iterator[Condition]:
    if isinstance(written, Mapping):
        for key, value in written.items():
            yield from _as_typed(key if name in _UNNAMED_SECTIONS else f"{name} {key}", value)
    else:
        yield Condition(name.replace("_", " "), _listed(written))


def _files_named(written: str | list[str], setup: Mapping[str, Any]) -> str:
    """A measured joint is known by what its files held, and not by where they lay."""
    first = written if isinstance(written, str) else written[0]
    for table in setup.get("tables", {}).values():
        with suppress(KeyError):
            if first == table["written"] or json.dumps(first) in table["written"]:
                files = table["sources"].values()
                return ", ".join(f"{each['name']} ({each['sha256'][:8]})" for each in files)
    return _listed(written)
