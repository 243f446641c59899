"""What a method is, and what it is given. docs/own-method.md shows how to write one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.curves import Curve
from rigcontrol.methods.base import Test, TestFile
from rigcontrol.methods.samples import Samples
from rigcontrol.methods.tables import Tables
from rigcontrol.rig import Rig
from rigcontrol.units import System


@dataclass(frozen=True)
class Context:
    """A method's `prepare` is given this beside its test file."""

    rig: Rig
    # The units that people are to read.
    system: System
    tables: Tables


@dataclass(frozen=True)
class Theories:
    """These functions let a method's brace force be predicted, and compared with the theories of bracing."""

    # From a checked file, its tables and whether the column is ideal: what `predict --json` prints of it.
    predict: Callable[[Any, Tables, bool], JsonObject]
    # From a sheet's row and its tables: its /setup, and its curve if that can be made.
    from_sheet: Callable[[Any, Tables], tuple[JsonObject, Curve | None]]


@dataclass(frozen=True)
class Method:
    """A test method joins the schema of its test file to the functions that plan a test and find its results."""

    schema: type[TestFile]
    prepare: Callable[[Any, Context], Test]
    # For reports: what was done.
    description: str
    # From a record's /setup and its samples, the results that need the full rate.
    measure: Callable[[Mapping[str, Any], Samples], Mapping[str, Any]] | None = None
    # The built-in rig that `sim` stands for, or how to tell it from a test file that is not yet checked.
    machine: str | Callable[[Mapping[str, Any]], str] = "sim-compression"
    # From /setup and the values that the judge kept, the results that follow. Reprocessing works them out again.
    derive: Callable[[Mapping[str, Any], Mapping[str, Any]], JsonObject] | None = None
    # What the operator is told to expect. Without it, they are told the steps.
    proposal: Callable[[Test], list[str]] | None = None
    # From a result, as `show --json` has it: what it means, in sentences.
    finding: Callable[[Mapping[str, Any], System], list[str]] | None = None
    theories: Theories | None = None
    # The results that matter most, with the one for a series' statistics first. Without it, the first three.
    headline: tuple[str, ...] = ()
    # From /setup, what results are expected. One such as NAME_N may have NAME_low_N and NAME_high_N beside it.
    expect: Callable[[Mapping[str, Any]], JsonObject] | None = None
    # With this, people read of a "column failure". Without it, they read that the specimen failed.
    tests_a_column: bool = False
