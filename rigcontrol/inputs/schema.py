"""TOML files checked against pydantic models, with errors that name the file, the key and the remedy."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    model_validator,
)

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.quantities import Quantity, parse_quantity
from rigcontrol.inputs.settling import settle_numbers
from rigcontrol.inputs.text import decode, read_bytes
from rigcontrol.json_object import JsonObject
from rigcontrol.units import QuantityKind, usual_or_metric

MAX_TOML_BYTES = 1_000_000
BACKSLASH = (
    "A backslash has a special meaning in double quotes, so put a path in single quotes, or write / for it"
)

# A key may hold one table or a list of them. These name the two, and are no part of a key's path.
ONE_TABLE = "<table>"
MANY_TABLES = "<tables>"
_OF_A_UNION = (ONE_TABLE, MANY_TABLES)

Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """A section is a table of a TOML file, which takes keys in any letter case and refuses unknown ones."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, written: Any) -> Any:
        if not isinstance(written, Mapping):
            return written
        keys = {str(key).lower(): value for key, value in written.items()}
        if len(keys) < len(written):
            raise InputError("a key is given twice, in different letter cases; keep one")
        for key in keys:
            if key not in cls.model_fields:
                raise InputError(f"unknown key {quoted(key)}; {suggest(key, cls.model_fields)}")
        return keys


def in_si(kind: QuantityKind) -> BeforeValidator:
    return BeforeValidator(partial(to_si, kind))


def to_si(kind: QuantityKind, written: object) -> float:
    return parse_quantity(written, kind).value


def any_of(*kinds: QuantityKind) -> PlainValidator:
    """Accepts a `Quantity` of any of these kinds, where something else in the file decides which is right."""
    return PlainValidator(
        lambda written: written if isinstance(written, Quantity) else parse_quantity(written, *kinds)
    )


def between(low: float, high: float, span: str, in_us_units: str = "") -> AfterValidator:
    """Checks bounds in SI. `span` is how a message words them, and only a metric lab does without `in_us_units`."""
    return AfterValidator(partial(check_between, low, high, span, in_us_units=in_us_units))


def check_between(low: float, high: float, span: str, value: float, in_us_units: str = "") -> float:
    if not low <= value <= high:
        remedy = "; check the number and its unit" if isinstance(value, float) else ""
        also = usual_or_metric(f" ({in_us_units})", "") if in_us_units else ""
        raise InputError(f"must be {span}{also}{remedy}")
    return value


def one_of(*choices: str) -> BeforeValidator:
    """Accepts a word from a list, in any letter case, with spaces or hyphens for underscores."""
    return BeforeValidator(partial(choose_from, choices))


def choose_from(choices: Sequence[str], written: object) -> str:
    def key(word: object) -> str:
        return "_".join(str(word).lower().replace("-", " ").split())

    for choice in choices:
        if key(choice) == key(written):
            return choice
    raise InputError(f"{quoted(written)} is not known; {suggest(str(written), choices)}")


def version(newest: int) -> AfterValidator:
    def check(value: int) -> int:
        if not 1 <= value <= newest:
            raise InputError(f"this rigcontrol reads versions up to {newest}; install a newer one")
        return value

    return AfterValidator(check)


def _refuse_true_and_false(written: object) -> object:
    if isinstance(written, bool):
        raise InputError("must be a whole number, not true or false")
    return written


POSITIVE = between(1e-12, 1e15, "above zero")
NOT_NEGATIVE = between(0, 1e15, "zero or more")
# This marks a setting that does not change how a specimen is loaded, so tests that differ in it are still alike.
INCIDENTAL = "incidental"

Count = Annotated[int, BeforeValidator(_refuse_true_and_false)]
Force = Annotated[float, in_si(QuantityKind.FORCE)]
Length = Annotated[float, in_si(QuantityKind.LENGTH)]
Stress = Annotated[float, in_si(QuantityKind.STRESS)]
Stiffness = Annotated[float, in_si(QuantityKind.STIFFNESS), POSITIVE]
Speed = Annotated[float, in_si(QuantityKind.SPEED), POSITIVE]
Duration = Annotated[float, in_si(QuantityKind.TIME), NOT_NEGATIVE]
Frequency = Annotated[float, in_si(QuantityKind.FREQUENCY), POSITIVE]
Voltage = Annotated[float, in_si(QuantityKind.VOLTAGE)]
Percentage = Annotated[float, in_si(QuantityKind.RATIO)]


def read_toml(path: Path, points_are_decimal: bool = False) -> tuple[str, JsonObject]:
    """Returns the file's text and what it holds. In both, a number such as 1,250 is as the others settle it."""
    text = decode(read_bytes(path, MAX_TOML_BYTES), path)[0]
    written = parse_toml(text, str(path))
    if settle_numbers(written, str(path), points_are_decimal):
        import tomlkit

        document = tomlkit.parse(text.replace("\u00a0", " "))
        settle_numbers(document, str(path), points_are_decimal)
        text = tomlkit.dumps(document)
    return text, written


def parse_toml(text: str, source: str) -> JsonObject:
    try:
        return tomllib.loads(text.replace("\u00a0", " "))  # As pasted from a web page or a word processor.
    except (ValueError, RecursionError) as error:
        remedy = (
            f'a value with a unit goes in straight quotes, as in length = "{usual_or_metric("10 ft", "3 m")}"'
        )
        line = re.search(r"at line (\d+)", str(error))
        if line and "\\" in "".join(text.split("\n")[int(line[1]) - 1 : int(line[1])]):
            remedy = BACKSLASH[0].lower() + BACKSLASH[1:]
        elif "overwrite" in str(error) or "twice" in str(error):
            remedy = "a key or a table is given twice; keep one"
        elif source.lower().endswith((".csv", ".tsv")):
            remedy = "to test the rows of a sheet, use: rigcontrol campaign"
        raise InputError(f"{source}: not valid TOML: {str(error)[:200]}; {remedy}") from None


def validate(model: type[Model], written: Mapping[str, Any], source: str, *within: str) -> Model:
    """Returns the checked model, or raises an error with a line for each bad key."""
    try:
        return model.model_validate(written)
    except ValidationError as error:
        lines = []
        for problem in error.errors():
            path = (*within, *problem["loc"])
            key = ".".join(
                str(part + 1) if isinstance(part, int) else part for part in path if part not in _OF_A_UNION
            )
            words = _plain_words(problem)
            # A table's own check names the key at fault.
            parts = [f"{key}.{words}"] if key and re.match(r"\w+: ", words) else [key, words]
            lines.append(": ".join(filter(None, (source, *parts))))
        raise InputError("\n".join(lines)) from None


def _plain_words(problem: Mapping[str, Any]) -> str:
    if problem["type"] == "missing":
        return "is missing; add it"
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] in ("model_type", "dict_type"):
        return "must be a table, such as a [section] with keys under it"
    return f"{problem['msg'].replace('Input should', 'must')}; found {quoted(problem['input'])}"
