"""What the methods for a braced column share: their sections, the test load, the mounting and the limits."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from pydantic import Field

from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import MakeJudge, Move, Plan, Prompt, Step, Tare, Unload
from rigcontrol.control.safety.sensor_check import Bend
from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.schema import INCIDENTAL, POSITIVE, Count, Duration, Force, Section, between
from rigcontrol.limits import Interlock, own_limit
from rigcontrol.mechanics.braced import unloaded_stiffness
from rigcontrol.mechanics.plausible import WOOD_MODULUS
from rigcontrol.mechanics.strength import MID_HEIGHT, Column, is_a_2x4
from rigcontrol.mechanics.theories import THEORIES, theories_for
from rigcontrol.methods.base import (
    TestFile,
    channels_to_tare,
    check_load,
    first_loads,
    overload_limit,
    ram_named,
)
from rigcontrol.methods.brace import OneOrMoreBraces, PlacedBrace
from rigcontrol.methods.column_judge import CROSS_TALK
from rigcontrol.methods.evidence import LOST
from rigcontrol.methods.grades import GRADES_FILE, key_of
from rigcontrol.methods.method import Context
from rigcontrol.methods.restraints import USUAL_AXIS, place_words
from rigcontrol.methods.tables import Tables
from rigcontrol.rig import Rig
from rigcontrol.units import INCH, LBF, QuantityKind, System, show

_A_DAY = 86_400
# The proof bends a column by this fraction of its length, but stays well inside the limits on its deflection.
_BEND_PER_LENGTH = 1 / 1200
_BEND_OF_THE_LIMIT = 0.7
# Even on the stiffest column, the move must get past the drive's backlash.
_LEAST_BEND = 0.015 * INCH
# A brace that is left off may show this much, beside its cross-talk.
_MOST_WHEN_LEFT_OFF = 5 * LBF
_THEORY_NAMES = {"plaut": "Plaut's", "winter": "Winter's", "tsien": "Tsien's"}


class Loading(Section):
    """The [loading] section says how a braced column is taken to its test load and held there."""

    test_load: Annotated[Force, POSITIVE] | None = Field(default=None, description="by grade and length")
    preload: Annotated[Force, POSITIVE] = 100 * LBF
    increments: Annotated[Count, between(1, 100_000, "from 1 to 100,000")] = 200
    increment_time: Annotated[Duration, between(0.01, 3600, "from 0.01 s to 1 h")] = Field(
        default=1.0, title="Time per increment"
    )
    hold: Annotated[Duration, between(0, _A_DAY, "at most 24 h")] = Field(default=0.0, title="Minimum hold")
    equilibrium_timeout: Annotated[Duration, between(1, _A_DAY, "from 1 s to 24 h"), INCIDENTAL] = Field(
        default=120.0, title="Longest wait to settle"
    )


class ColumnFile(TestFile):
    """Both methods that test a braced column have these sections in their test files."""

    loading: Loading = Loading()
    brace: OneOrMoreBraces = PlacedBrace()


def load_of(file: ColumnFile, tables: Tables) -> float:
    # The lab may have changed a grade since a record was made.
    if load := file.loading.test_load or (tables.recorded or {}).get("test_load_N"):
        return float(load)
    specimen = file.specimen
    if specimen.grade is None:
        raise InputError("specimen.grade: is missing; give it, or give loading.test_load")
    if grade := tables.grades.get(key_of(specimen.grade)):
        return grade.test_load(specimen.column)
    raise InputError(
        f"specimen.grade: no test load is known for {quoted(specimen.grade)}, so give loading.test_load, add it to "
        f"the lab's {GRADES_FILE}, or {suggest(specimen.grade, [each.name for each in tables.grades.values()])}"
    )


def load_notes(file: ColumnFile, column: Column, tables: Tables) -> list[str]:
    """Says what a grade's test load assumes, where this column is otherwise."""
    if file.loading.test_load or tables.recorded:
        return []
    grade = tables.grades[key_of(file.specimen.grade or "")]
    notes = []
    if grade.of_a_2x4 and not is_a_2x4(column):
        notes.append(
            f"The test load of {grade.name} is that of a US 2x4 (38 x 89 mm), and not of this section."
        )
    if column.braced_at != MID_HEIGHT:
        notes.append("A grade's test load is that of a column with one brace at mid-height.")
    return notes


def checked_load(file: ColumnFile, context: Context) -> float:
    rig = context.rig
    system = context.system
    axial = ram_named(rig, "axial")
    load = load_of(file, context.tables)
    check_load("loading.test_load", load, axial, rig, system)
    if load <= file.loading.preload:
        preload = show(file.loading.preload, QuantityKind.FORCE, system)
        raise InputError(f"loading.test_load: must be above the preload of {preload}")
    return load


def theory_notes(column: Column) -> list[str]:
    if not (left_out := [_THEORY_NAMES[name] for name in THEORIES if name not in theories_for(column)]):
        return []
    why = "Plaut's and Tsien's apply only to one brace at mid-height"
    if "winter" not in theories_for(column):
        why += ", and Winter's only to evenly spaced braces"
    return [f"{', '.join(left_out[:-1])} and {left_out[-1]} theories are left out. {why}."]


def own_limits(rig: Rig, load: float, bounds: Mapping[str, tuple[float, float]]) -> dict[str, Interlock]:
    """Makes the interlocks that lie close above what one test needs. `bounds` has each brace's force and travel."""
    limits = {"test_overload": overload_limit(rig.axes["axial"], load)}
    for name, brace in rig.braces.items():
        if name not in bounds:
            most = _MOST_WHEN_LEFT_OFF + CROSS_TALK * load
            limits[f"test_{name}_left_off"] = own_limit("beyond", brace.load, most, QuantityKind.FORCE, 0.2)
            continue
        force, travel = bounds[name]
        limits[f"test_{name}_force"] = own_limit("beyond", brace.load, force, QuantityKind.FORCE, 0.05)
        of_travel = "test_travel" if name == USUAL_AXIS else f"test_{name}_travel"
        limits[of_travel] = own_limit("beyond", brace.feedback, travel, QuantityKind.LENGTH, 0.02)
    return limits


def braced_plan(
    rig: Rig,
    column: Column,
    axes: Sequence[str],
    moves: Sequence[Move],
    limits: Mapping[str, Interlock],
    judge: MakeJudge,
    system: System,
) -> Plan:
    """Puts the mounting, the proof and the approach before a braced column's moves, and the unload after them."""
    bends = {name: _bend(rig, column, axes, place, limits) for place, name in enumerate(axes)}
    braces = "braces" if rig.braces.keys() - axes or axes[1:] else "brace"
    steps: list[Step] = [
        Prompt("mount", f"Mount the column, bowing away from the {braces}. Leave the {braces} off."),
        Tare(channels_to_tare(rig)),
        Prompt("attach", attaching_words(rig, column, axes, system)),
        *contact_steps(rig, first_loads(rig, moves), bends=bends),
        *moves,
        Unload(),
    ]
    # A ram soon makes up a load that is partly lost, and would then go on testing a broken column.
    least = 2 * (rig.axes["axial"].unloaded_below or 0)
    loss = {"test_load_loss": own_limit("load_loss", "axial", least, QuantityKind.FORCE, share=LOST)}
    return Plan(
        steps, limits, judge, loss, stiffnesses={"axial": column.modulus * column.area / column.length}
    )


def attaching_words(rig: Rig, column: Column, axes: Sequence[str], system: System) -> str:
    places = [place_words(at, column.length, system) for at in column.braced_at]
    if len(rig.braces) == 1:
        where = "" if column.braced_at == MID_HEIGHT else f" {places[0]}"
        return f"Screw the brace to the column{where}, and stand clear."
    each = "; ".join(f"{quoted(name)} {place}" for name, place in zip(axes, places, strict=True))
    left_off = "".join(
        f" {quoted(name)} is not used, and must be left off." for name in rig.braces if name not in axes
    )
    return f"Screw these braces to the column, and stand clear: {each}.{left_off}"


def _bend(rig: Rig, column: Column, axes: Sequence[str], place: int, limits: Mapping[str, Interlock]) -> Bend:
    brace = rig.axes[axes[place]]
    row = unloaded_stiffness(column)[place].tolist()
    stiffness = row[place]
    own = [each.threshold.value for each in limits.values() if each.on == brace.feedback and each.threshold]
    # A dead brace cell cannot end the move, so the travel must keep a stiff column's force small by itself.
    travel = min(
        _BEND_PER_LENGTH * column.length,
        _BEND_OF_THE_LIMIT * min(rig.limit(brace.feedback), *own),
        brace.manual_limit / 2 / stiffness + _LEAST_BEND,
    )
    softest = min(WOOD_MODULUS[0] / column.modulus, 0.5) * stiffness
    stiffest = max(WOOD_MODULUS[1] / column.modulus, 2.0) * stiffness
    others = {name: each / stiffness for name, each in zip(axes, row, strict=True) if name != axes[place]}
    return Bend(travel, stiffness, softest, stiffest, others)
