"""What a form must ask for, worked out from the model that checks the answers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from rigcontrol.inputs.schema import check_between, choose_from, to_si
from rigcontrol.units import QuantityKind


class Shape(Enum):
    # A quantity, a number or a name.
    LINE = auto()
    CHOICE = auto()
    YES_OR_NO = auto()
    # A list or a table of its own, which is written as TOML.
    NESTED = auto()


@dataclass(frozen=True)
class Input:
    # Such as ("loading", "test_load").
    path: tuple[str, ...]
    caption: str
    shape: Shape
    required: bool
    # In SI.
    default: object = None
    kind: QuantityKind | None = None
    choices: Sequence[str] = ()
    bounds: tuple[float, float] | None = None
    # What it is if it is left empty, in words.
    hint: str = ""

    @property
    def key(self) -> str:
        return ".".join(self.path)


def inputs_of(model: type[BaseModel], within: tuple[str, ...] = ()) -> Iterator[Input]:
    """In the model's order. A section's inputs stand in its place."""
    for name, field in model.model_fields.items():
        inner, marks = _unwrapped(field.annotation)
        if isinstance(inner, type) and issubclass(inner, BaseModel) and not within:
            yield from inputs_of(inner, (name,))
            continue
        checks = [
            each.func
            for each in (*marks, *field.metadata)
            if isinstance(getattr(each, "func", None), partial)
        ]
        given = {each.func: each.args for each in checks}
        choices = (
            given[choose_from][0]
            if choose_from in given
            else get_args(inner) * (get_origin(inner) is Literal)
        )
        plain = inner in (str, int, float) or any(hasattr(each, "func") for each in (*marks, *field.metadata))
        nested = get_origin(inner) in (list, dict, tuple) or not plain
        yield Input(
            (*within, name),
            field.title or name.replace("_", " ").capitalize(),
            Shape.CHOICE
            if choices
            else Shape.YES_OR_NO
            if inner is bool
            else Shape.NESTED
            if nested
            else Shape.LINE,
            field.is_required(),
            None if field.is_required() or field.default_factory else field.default,
            given[to_si][0] if to_si in given else None,
            choices,
            given[check_between][:2] if check_between in given else None,
            field.description or "",
        )


def _unwrapped(annotation: Any) -> tuple[Any, list[Any]]:
    """The type inside any Optional and Annotated, and the marks on it."""
    if get_origin(annotation) is Annotated:
        inner, marks = _unwrapped(get_args(annotation)[0])
        return inner, [*marks, *get_args(annotation)[1:]]
    if get_origin(annotation) in (Union, UnionType):
        return _unwrapped(next(each for each in get_args(annotation) if each is not NoneType))
    return annotation, []
