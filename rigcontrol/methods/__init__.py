"""Test methods. The names here are public, for a method of a lab's own; docs/own-method.md describes them."""

from typing import TYPE_CHECKING

from rigcontrol.lazy_names import import_name

if TYPE_CHECKING:
    from rigcontrol.control.procedure.plan import Cycle, Drop, Move, Ramp, Reach
    from rigcontrol.inputs.schema import Count, Duration, Force, Length, Percentage, Section, Speed, Stress
    from rigcontrol.mechanics.fixture import Fixture
    from rigcontrol.methods.assembly import assemble
    from rigcontrol.methods.base import Board, Test, TestFile
    from rigcontrol.methods.method import Context, Method
    from rigcontrol.methods.samples import Samples

__all__ = [
    "Board", "Context", "Count", "Cycle", "Drop", "Duration", "Fixture", "Force", "Length", "Method", "Move",
    "Percentage", "Ramp", "Reach", "Samples", "Section", "Speed", "Stress", "Test", "TestFile", "assemble",
]  # fmt: skip

# Imported on first use, since the control process needs only a method's judge.
_HOMES = {
    "rigcontrol.control.procedure.plan": ("Cycle", "Drop", "Move", "Ramp", "Reach"),
    "rigcontrol.inputs.schema": (
        "Count",
        "Duration",
        "Force",
        "Length",
        "Percentage",
        "Section",
        "Speed",
        "Stress",
    ),
    "rigcontrol.mechanics.fixture": ("Fixture",),
    "rigcontrol.methods.assembly": ("assemble",),
    "rigcontrol.methods.base": ("Board", "Test", "TestFile"),
    "rigcontrol.methods.method": ("Context", "Method"),
    "rigcontrol.methods.samples": ("Samples",),
}

if not TYPE_CHECKING:  # Or a type checker would let any misspelt name pass.

    def __getattr__(name):
        return import_name(__name__, _HOMES, name)

    def __dir__():
        return __all__
