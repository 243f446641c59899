"""Grades and strength classes, and the test load that follows from each."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.schema import Count, Section, Stress, between, read_toml, validate, version
from rigcontrol.mechanics.strength import DEPTH_OF_A_2X4, THICKNESS_OF_A_2X4, Column, near_ultimate_load
from rigcontrol.units import LBF, System

GRADES_FILE = "grades.toml"
GRADES_FORMAT_VERSION = 1
BUILT_IN_GRADES = {
    System.US: Path(__file__).parent / "nds.toml",
    System.SI: Path(__file__).parent / "en.toml",
}

# These take the reference design values of the NDS back to fifth percentiles in a short test, as Waltz does.
_STRENGTH_PER_FC = 1.19 * 1.6
_MODULUS_PER_E = 1.66 * 0.3 * 12 / math.pi**2

_Strength = Annotated[Stress, between(1e6, 2e8, "from 1 to 200 MPa", "150 to 29,000 psi")]
_Modulus = Annotated[Stress, between(1e9, 5e10, "from 1 to 50 GPa", "0.15e6 to 7e6 psi")]


class Grade(Section):
    """A [[grades]] table has a strength class's characteristic values, or a 2x4's reference design values."""

    name: Annotated[str, Field(min_length=1, max_length=100)]
    fc_0_k: _Strength | None = None
    e_0_05: _Modulus | None = None
    fc: _Strength | None = None
    e: _Modulus | None = None
    size_factor: Annotated[float, between(0.5, 2, "from 0.5 to 2")] = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_fields_set - {"name"}
        if given not in ({"fc_0_k", "e_0_05"}, {"fc", "e"}, {"fc", "e", "size_factor"}):
            raise InputError("give either fc_0_k and e_0_05, or fc and e with an optional size_factor")
        return self

    @property
    def of_a_2x4(self) -> bool:
        return self.fc is not None

    def test_load(self, column: Column) -> float:
        """It has two significant figures, in the units of the grade's own standard."""
        if self.fc_0_k and self.e_0_05:
            return _two_figures(near_ultimate_load(column, self.fc_0_k, self.e_0_05))
        assert self.fc and self.e
        nominal = replace(column, depth=DEPTH_OF_A_2X4, thickness=THICKNESS_OF_A_2X4)
        strength = _STRENGTH_PER_FC * self.size_factor * self.fc
        return _two_figures(near_ultimate_load(nominal, strength, _MODULUS_PER_E * self.e) / LBF) * LBF


class _GradesFile(Section):
    format_version: Annotated[Count, version(GRADES_FORMAT_VERSION)] = 1
    grades: list[Grade] = Field(default_factory=list)


def grades_of(lab: Path | None) -> dict[str, Grade]:
    """Returns them by `key_of` their names. A lab's own come first, and take the place of built-in ones."""
    own = read_grades(lab / GRADES_FILE) if lab and (lab / GRADES_FILE).exists() else {}
    return own | {key: grade for key, grade in _built_in().items() if key not in own}


def key_of(name: str) -> str:
    """The names "No. 2", "no 2" and "NO.2" are one grade."""
    return "".join(each for each in name.lower() if not each.isspace() and each not in "._")


def read_grades(path: Path) -> dict[str, Grade]:
    return parse_grades(read_toml(path)[1], str(path))


def parse_grades(written: Mapping[str, Any], source: str) -> dict[str, Grade]:
    grades: dict[str, Grade] = {}
    for grade in validate(_GradesFile, written, source).grades:
        if grades.setdefault(key_of(grade.name), grade) is not grade:
            raise InputError(f"{source}: the grade {quoted(grade.name)} is given twice; keep one")
    return grades


@cache
def _built_in() -> dict[str, Grade]:
    return {key: grade for path in BUILT_IN_GRADES.values() for key, grade in read_grades(path).items()}


def _two_figures(value: float) -> float:
    return float(f"{value:.2g}")
