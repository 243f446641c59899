"""Test methods. The names here are public, for a method of a lab's own; docs/own-method.md describes them."""

from rigcontrol.control.procedure.plan import Cycle, Drop, Move, Ramp, Reach
from rigcontrol.inputs.schema import Count, Duration, Force, Length, Percentage, Section, Speed, Stress
from rigcontrol.mechanics.fixture import Fixture
from rigcontrol.methods.assembly import assemble
from rigcontrol.methods.base import Board, Test, TestFile
from rigcontrol.methods.method import Context, Method
from rigcontrol.methods.samples import Samples

__all__ = [
    "Board",
    "Context",
    "Count",
    "Cycle",
    "Drop",
    "Duration",
    "Fixture",
    "Force",
    "Length",
    "Method",
    "Move",
    "Percentage",
    "Ramp",
    "Reach",
    "Samples",
    "Section",
    "Speed",
    "Stress",
    "Test",
    "TestFile",
    "assemble",
]  # fmt: skip
