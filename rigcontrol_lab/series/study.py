"""Predictions before a campaign, and its statistics afterwards."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from rigcontrol.json_object import JsonObject
from rigcontrol.record.spreadsheets import write_sheet
from rigcontrol.study.predictions import predictions
from rigcontrol.units import System

__all__ = ["analysis_in", "analyze", "predict", "predictions", "system_effect_of", "write_sheet"]


def predict(source: str | PathLike[str], *, elastic: bool = False) -> list[JsonObject]:
    """Returns the `specimens` of `rigcontrol predict --json`, for a test file or a sheet."""
    return predictions(Path(source), elastic).rows


def analyze(
    source: str | PathLike[str], *, by: str | Sequence[str] = (), keep_above_grade: bool = False
) -> JsonObject:
    """Returns what `rigcontrol analyze --json` prints, for a folder of records or a sheet."""
    return analysis_in(None, Path(source), [by] if isinstance(by, str) else by, keep_above_grade)[0]


def system_effect_of(
    source: Path, test: Path | None, rows: int, seed: int, keep_above_grade: bool
) -> JsonObject:
    from rigcontrol.study.system_effect import system_effect

    return system_effect(source, test, rows, seed, keep_above_grade)


def analysis_in(
    system: System | None, source: Path, by: Sequence[str], keep_above_grade: bool
) -> tuple[JsonObject, System]:
    """Groups are named in these units, or else in those of the first result."""
    from rigcontrol.study import analysis  # A prediction should not wait for scipy.
    from rigcontrol.study.results import read_results

    results, notes = read_results(source, keep_above_grade)
    system = system or results[0].system
    found = analysis.analyze(results, by, system)
    return found | {"notes": [*notes, *found["notes"]]}, system
