"""A measured brace curve, from one file or the mean of several."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError, refuse_all
from rigcontrol.inputs.export import Export
from rigcontrol.inputs.headings import Heading
from rigcontrol.inputs.layout import file_of, split_name
from rigcontrol.json_object import JsonObject
from rigcontrol.measured.columns import DEFLECTION, FORCE, choose
from rigcontrol.mechanics.curves import Curve
from rigcontrol.units import System

Array = NDArray[np.float64]
# A column is chosen by its heading, with or without its unit, or by its number from 1.
Choice = str | int | None

_MOST_SHOWN = 20_000


class Source(NamedTuple):
    """A source identifies a file that a curve was read from."""

    name: str
    sha256: str


class Replicate(NamedTuple):
    """A replicate is the curve of one test of a joint, with the readings that it was made from."""

    curve: Curve
    # Deflections and forces as they were read, from the curve's zero, and thinned for a plot.
    raw: Array
    slack: float


@dataclass(frozen=True)
class MeasuredCurve:
    """A measured curve is a brace curve with the tests, the files and the notes behind it."""

    curve: Curve
    replicates: Sequence[Replicate]
    sources: Sequence[Source]
    notes: Sequence[str]
    # The system of units is the first file's.
    system: System
    # These are the first file's columns of deflection and force.
    columns: Sequence[Heading] = ()

    @property
    def slack(self) -> float:
        """The mean of the free travel that was taken out of each test."""
        return max(0.0, float(np.mean([each.slack for each in self.replicates])))

    def described(self) -> JsonObject:
        """Returns what `curve --json` prints."""
        sources = [each._asdict() for each in self.sources]
        return {**self.curve.described(), "notes": list(self.notes), "sources": sources}


def read_curve(paths: Sequence[Path], deflection: Choice = None, force: Choice = None) -> MeasuredCurve:
    """Several files, or several tests in one, are replicates of one joint."""
    files = []
    problems = []
    for path in paths:
        try:
            files.append(_read_file(path, _stamp(path), deflection, force))
        except InputError as error:
            problems += str(error).splitlines()
    refuse_all(problems)
    layouts = [repr(split_name(path)[1]).casefold() for path in paths]
    distinct = {(file.sources[0].sha256, layout) for file, layout in zip(files, layouts, strict=True)}
    if len(distinct) < len(files):
        raise InputError("two of the files are the same; name each replicate once")
    if len(files) == 1:
        return files[0]
    replicates = [each for file in files for each in file.replicates]
    notes = [f"{file.curve.name}: {note}" for file in files for note in file.notes]
    curve, note = _mean(f"mean of {', '.join(file.curve.name for file in files)}", replicates)
    sources = [file.sources[0] for file in files]
    return MeasuredCurve(curve, replicates, sources, [*notes, note], files[0].system, files[0].columns)


def typed_curve(path: Path) -> MeasuredCurve:
    """Reads a table that a person typed. If it is a curve as it stands, it keeps its slack and its plateaus."""
    measured = read_curve([path])
    export = Export(path)
    deflection, force = (choose(export, export.headings, role, None)[0] for role in (DEFLECTION, FORCE))
    values = export.read(deflection, force).values
    points = values if not values[:, 0].any() else np.hstack([np.zeros((2, 1)), values])
    with suppress(InputError):
        curve = Curve.through(path.name, *points)
        return replace(measured, curve=curve, replicates=[Replicate(curve, points, 0.0)], notes=[])
    return measured


def _stamp(path: Path) -> object:
    """Returns what changes when the file does. A small file may be rewritten faster than the clock ticks."""
    file = file_of(path)
    try:
        found = file.stat()
        small = file.is_file() and found.st_size < 100_000
        return file.absolute(), found.st_mtime_ns, file.read_bytes() if small else found.st_size
    except OSError:  # Reading it says what is wrong.
        return None


@lru_cache(maxsize=16)
def _read_file(path: Path, stamp: object, deflection: Choice, force: Choice) -> MeasuredCurve:
    """It is cached, as the app asks at every keystroke and a sheet for every row. `stamp` changes with the file."""
    from rigcontrol.measured.reading import read_tests  # A test with no table should not wait for scipy.

    export = Export(path)
    tests = read_tests(export, {"deflection": deflection, "force": force})
    replicates = []
    for number, shaped in enumerate(tests.shaped, start=1):
        name = f"{path.name}, test {number}" if tests.shaped[1:] else path.name
        shown = shaped.raw[:, :: -(-shaped.raw.shape[1] // _MOST_SHOWN)].copy()
        replicates.append(
            Replicate(Curve.through(name, shaped.deflections, shaped.forces), shown, shaped.slack)
        )
    curve = replicates[0].curve
    notes = tests.notes
    if len(replicates) > 1:
        curve, note = _mean(path.name, replicates)
        notes.append(note)
    return MeasuredCurve(
        curve, replicates, [Source(path.name, export.sha256)], notes, tests.system, tests.columns
    )


def _mean(name: str, replicates: Sequence[Replicate]) -> tuple[Curve, str]:
    curves = [each.curve for each in replicates]
    shortest = min(curves, key=lambda curve: curve.end_deflection)
    fractions = np.concatenate([np.divide(curve.deflections, shortest.end_deflection) for curve in curves])
    deflections = np.unique(fractions[fractions <= 1].round(6)) * shortest.end_deflection
    forces = np.array([np.interp(deflections, curve.deflections, curve.forces) for curve in curves])
    mean = forces.mean(axis=0)
    return Curve.through(name, deflections, mean), (
        f"The curve is the mean force of {len(curves)} tests at each deflection. It ends where the first of them "
        f"peaks ({shortest.name}), and there they lie within {np.abs(forces[:, -1] / mean[-1] - 1).max():.0%} of it."
    )
