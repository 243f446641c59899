"""What a form must ask for, worked out from the model that checks the answers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from rigcontrol.inputs.schema import INCIDENTAL, check_between, choose_from, to_si
from rigcontrol.units import QuantityKind


class Shape(Enum):
    """A shape says which kind of widget a form needs for an input."""

    # A quantity, a number or a name.
    LINE = auto()
    CHOICE = auto()
    YES_OR_NO = auto()
    # Several of those on one line, with semicolons between them.
    LIST = auto()
    # A table of its own, or a list of them, which is written as TOML.
    NESTED = auto()


@dataclass(frozen=True)
class Input:
    """An input is one field of a form, with its caption, its default and its limits."""

    # The keys that lead to it in the file, such as ("loading", "test_load").
    path: tuple[str, ...]
    caption: str
    shape: Shape
    required: bool
    # The default and the bounds are in SI.
    default: object = None
    kind: QuantityKind | None = None
    choices: Sequence[str] = ()
    bounds: tuple[float, float] | None = None
    # What it is if it is left empty, in words.
    hint: str = ""
    incidental: bool = False

    @property
    def key(self) -> str:
        return ".".join(self.path)


def inputs_of(model: type[BaseModel], within: tuple[str, ...] = ()) -> Iterator[Input]:
    """Yields the model's inputs in order, with each section's inputs in that section's place."""
    for name, field in model.model_fields.items():
        inner, marks = _unwrapped(field.annotation)
        if isinstance(inner, type) and issubclass(inner, BaseModel) and not within:
            yield from inputs_of(inner, (name,))
            continue
        checks = [each.func for each in (*marks, *field.metadata) if hasattr(each, "func")]
        given = {each.func: each.args for each in checks if isinstance(each, partial)}
        choices = get_args(inner) if get_origin(inner) is Literal else ()
        if choose_from in given:
            choices = given[choose_from][0]
        yield Input(
            path=(*within, name),
            caption=field.title or name.replace("_", " ").capitalize(),
            shape=Shape.CHOICE if choices else _shape_of(inner, bool(checks)),
            required=field.is_required(),
            default=None if field.is_required() or field.default_factory else field.default,
            kind=given[to_si][0] if to_si in given else None,
            choices=choices,
            bounds=given[check_between][:2] if check_between in given else None,
            hint=field.description or "",
            incidental=INCIDENTAL in (*marks, *field.metadata),
        )


def _shape_of(inner: Any, has_validator: bool) -> Shape:
    if inner is bool:
        return Shape.YES_OR_NO
    if get_origin(inner) is list:
        item, marks = _unwrapped(get_args(inner)[0])
        return Shape.LIST if _shape_of(item, bool(marks)) is Shape.LINE else Shape.NESTED
    plain = inner in (str, int, float) or has_validator
    return Shape.LINE if plain and get_origin(inner) not in (list, dict, tuple) else Shape.NESTED


def _unwrapped(annotation: Any) -> tuple[Any, list[Any]]:
    """Returns the type inside any Optional and Annotated, and the marks on it."""
    if get_origin(annotation) is Annotated:
        inner, marks = _unwrapped(get_args(annotation)[0])
        return inner, [*marks, *get_args(annotation)[1:]]
    if get_origin(annotation) in (Union, UnionType):
        return _unwrapped(next(each for each in get_args(annotation) if each is not NoneType))
    return annotation, []
