"""A method's inputs as a form has them, and what was typed as a test file has it."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import tomlkit

from rigcontrol.errors import InputError
from rigcontrol.inputs.forms import Input, Shape, inputs_of
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.inputs.schema import Section, validate
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.base import Test, entry
from rigcontrol.methods.brace import OneOrMoreBraces
from rigcontrol.methods.braced_plan import ColumnFile
from rigcontrol.methods.custom import CustomFile
from rigcontrol.methods.registry import USUAL_METHOD, method_called, method_if_any, method_names
from rigcontrol.methods.restraints import restraints_of
from rigcontrol.units import QuantityKind, System, short
from rigcontrol_lab.rig.files import LoadedRig, suited_to
from rigcontrol_lab.rig.stock import STOCK_COLUMN
from rigcontrol_lab.series.specimens import settled, written_test
from rigcontrol_lab.series.steps import caption_of_a_step
from rigcontrol_lab.wording import label, plain, sentence

__all__ = [
    "CARRIED", "Checked", "Form", "Input", "Shape", "check_settings", "check_specimen", "form_of", "methods",
    "texts_of", "unlike_the_last", "with_texts",
]  # fmt: skip

# What the next specimen of a series is likely to share with the last. All else is measured afresh.
CARRIED = ("id", "grade", "length", "mill")

_ALIKE = 0.15
_NOT_ASKED = ("format_version", "method", "labels")
_ANY_BOARD = {
    "id": "-",
    "length": "8 ft",
    "depth": "3.5 in",
    "thickness": "1.5 in",
    "modulus": "11 GPa",
    "bow": "0.2 in",
}

# A problem with a key that ends so is no fault of the typical board that the settings are checked on.
_WHATEVER_THE_BOARD = (
    *("method", "loading.test_load", "forecast.on_warning", ".law", ".axis", ".slack"),
    *("steps", ".to", ".between", ".until", ".channel", ".channels"),
)


class Form(NamedTuple):
    """A form lists the inputs that a method asks for, by group."""

    description: str
    specimen: list[Input]
    # What the whole series shares, and what only a simulated rig needs.
    settings: list[Input]
    simulation: list[Input]
    # These two have editors of their own.
    has_brace: bool
    has_steps: bool


class Checked(NamedTuple):
    """This holds the test that a form describes, or else its problems."""

    test: Test | None
    # By the key of the input at fault, such as "specimen.depth". Any other key belongs to none of them.
    problems: dict[str, str]


def methods() -> dict[str, str]:
    """Returns each method's name by its caption, the usual one first. One that cannot be loaded is left out."""
    names = sorted(filter(method_if_any, method_names()), key=lambda name: name != USUAL_METHOD)
    return {label(name): name for name in names}


def form_of(method: str) -> Form:
    found = method_called(method)
    has_brace = issubclass(found.schema, ColumnFile)
    has_steps = issubclass(found.schema, CustomFile)
    left_out = (*_NOT_ASKED, *(["brace"] if has_brace else []), *(["steps"] if has_steps else []))
    inputs = [
        each
        for each in inputs_of(found.schema)
        if each.path[0] not in left_out and each.path[:2] != ("simulation", "flaws")
    ]
    specimen = [each for each in inputs if each.path[0] == "specimen"]
    simulation = [each for each in inputs if each.path[0] == "simulation"]
    settings = [each for each in inputs if each not in (*specimen, *simulation)]
    return Form(found.description, specimen, settings, simulation, has_brace, has_steps)


def brace_places(written: Mapping[str, Any], length: float | None) -> list[float]:
    """Returns where a test file's braces are, as fractions of the length, as far as that can be told yet."""
    with suppress(InputError):
        braces = validate(_Braces, {"brace": entry(written, "brace") or {}}, "").brace
        return [each.at for each in restraints_of(braces, length or STOCK_COLUMN.length, None)]
    return []


class _Braces(Section):
    brace: OneOrMoreBraces


def texts_of(written: Mapping[str, Any], inputs: Sequence[Input]) -> dict[str, str]:
    """Returns what each field shows of a test file."""
    texts = {}
    for each in inputs:
        value: Any = written
        for name in each.path:
            value = entry(value, name)
        if each.shape is Shape.NESTED and value is not None:
            value = tomlkit.dumps({each.path[-1]: value}).strip()
        elif each.shape is Shape.LIST and isinstance(value, list):
            value = "; ".join(map(str, value))
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        texts[each.key] = "" if value is None else str(value)
    return texts


def with_texts(written: Mapping[str, Any], inputs: Sequence[Input], texts: Mapping[str, str]) -> JsonObject:
    """Returns the test file with these fields in it. An empty field is left out."""
    tree: JsonObject = {key.lower(): value for key, value in written.items()}
    quantities = {each.key: texts[each.key] for each in inputs if each.kind and each.key in texts}
    texts = {**texts, **settled(quantities, points_are_decimal=True)}
    for each in inputs:
        *section, name = each.path
        if section:
            tree[section[0]] = {key.lower(): value for key, value in tree.get(section[0], {}).items()}
        table = tree[section[0]] if section else tree
        table.pop(name, None)
        if text := texts.get(each.key, "").strip():
            table[name] = _value(each, text)
    return tree


def check_specimen(
    written: Mapping[str, Any], inputs: Sequence[Input], rig: LoadedRig, system: System
) -> Checked:
    try:
        return Checked(written_test(written, rig, "", system), {})
    except InputError as error:
        return Checked(None, _by_key(error, written, inputs, system))


def check_settings(
    written: Mapping[str, Any], inputs: Sequence[Input], rig: LoadedRig, system: System
) -> Checked:
    """Checks the settings on a typical board, as there is no specimen yet, and ignores that board's problems."""
    sample = {**written, "specimen": _ANY_BOARD | {"grade": "Standard"} | dict(written.get("specimen", {}))}
    test, problems = check_specimen(sample, inputs, suited_to(rig, sample, ""), system)
    try:
        validate(method_called(written["method"]).schema, sample, "")
        lasting = {key: words for key, words in problems.items() if key.endswith(_WHATEVER_THE_BOARD)}
    except InputError:
        lasting = {key: words for key, words in problems.items() if not key.startswith("specimen")}
    return Checked(test, lasting)


def unlike_the_last(test: Test, last: Test | None) -> dict[str, str]:
    """Warns of a change of size, which within a series is most often a typing error."""
    doubts = {}
    for name in ("depth", "thickness"):
        if last and abs(getattr(test.specimen, name) / (before := getattr(last.specimen, name)) - 1) > _ALIKE:
            size = short(before, QuantityKind.LENGTH, test.system)
            doubts[name] = f"The {name} is far from that of {last.specimen.id}, {size}."
    return doubts


def _value(each: Input, text: str) -> object:
    if each.shape is Shape.YES_OR_NO:
        return text.lower() in ("yes", "y", "true", "1")
    if each.shape is Shape.LIST:
        return [part.strip() for part in text.split(";") if part.strip()]
    if each.shape is not Shape.NESTED:
        return text
    try:
        return tomllib.loads(text)[each.path[-1]]
    except (tomllib.TOMLDecodeError, KeyError) as error:
        why = str(error) if isinstance(error, tomllib.TOMLDecodeError) else f"it has no {each.path[-1]}"
        raise InputError(f"{each.caption}: this is not as a test file would have it ({why}).") from None


def _by_key(
    error: InputError, written: Mapping[str, Any], inputs: Sequence[Input], system: System
) -> dict[str, str]:
    known = {each.key: each for each in inputs}
    texts = texts_of(written, inputs)
    problems = {}
    for line in str(error).splitlines():
        key, _, words = line.removeprefix(": ").partition(": ")
        if each := known.get(key):
            missing = not texts[key] and "missing" in words
            words = "is needed" if missing else _out_of_bounds(each, texts[key], system) or words
        caption = (
            each.caption if each else caption_of_a_step(key) or " ".join(key.split(".")).replace("_", " ")
        )
        problems[key] = sentence(f"{caption}: {plain(words)}" if key != "method" else plain(words))
    return problems


def _out_of_bounds(each: Input, text: str, system: System) -> str | None:
    """Words a broken bound in the user's units, since the model's own message is in SI."""
    if not (each.kind and each.bounds and each.bounds[1] < 1e14):
        return None
    try:
        value = parse_quantity(text, each.kind).value
    except InputError:
        return None
    if each.bounds[0] <= value <= each.bounds[1]:
        return None
    bounds = " to ".join(short(bound, each.kind, system, 2) for bound in each.bounds)
    return f"must be from {bounds}; check the number and its unit"
