"""A campaign of tests to failure: its groups with their percentiles, and the ends of its interaction curve."""

from collections.abc import Sequence
from statistics import fmean

from rigcontrol.analysis.statistics import percentile_figures
from rigcontrol.json_object import JsonObject
from rigcontrol.study.grouping import grouped, labels_of
from rigcontrol.study.results import SpecimenResult
from rigcontrol.units import System

_FIGURES = (
    "axial_load_N",
    "moment_Nm",
    "lateral_load_N",
    "strength_Pa",
    "southwell_load_N",
    "modulus_Pa",
    "brace_force_N",
)
# What makes two tests of one method different experiments.
_SETTINGS = ("method", "support", "eccentricity", "held_load", "spans", "length")


def analyze_strengths(results: Sequence[SpecimenResult], by: Sequence[str], system: System) -> JsonObject:
    counted = [result for result in results if not result.excluded]
    experiments = _experiments(counted, system)
    parts = [("experiment", experiments)]
    parts += [(column, grouped(counted, column, system)) for column in by if counted]
    groups = [
        {"by": column, "name": name, "n": len(members)}
        | {key: percentile_figures(values) for key in _FIGURES if (values := _values(members, key))}
        for column, named in parts
        for name, members in named.items()
    ]
    names = {id(member): name for name, members in experiments.items() for member in members}
    specimens = [
        {
            "specimen": each.specimen,
            "outcome": each.values["outcome"],
            "excluded": each.excluded,
            "experiment": names.get(id(each)),
        }
        | {key: each.values[key] for key in _FIGURES if each.values.get(key) is not None}
        for each in results
    ]
    # The strongest group in each respect stands for the resistance to that alone.
    statistics: JsonObject = {"specimens": specimens, "groups": groups}
    for name, key in (("axial_resistance_N", "axial_load_N"), ("moment_resistance_Nm", "moment_Nm")):
        means = [fmean(values) for members in experiments.values() if (values := _values(members, key))]
        statistics[name] = max(means, default=None)
    return statistics


def _experiments(results: Sequence[SpecimenResult], system: System) -> dict[str, list[SpecimenResult]]:
    labels = [labels_of(result, system) for result in results]
    varying = [
        key
        for key in _SETTINGS
        if len({each[key][1] for each in labels if key in each}) > 1 or (key in ("eccentricity", "held_load"))
    ]
    experiments: dict[str, list[SpecimenResult]] = {}
    labelled = zip(labels, results, strict=True)
    for each, result in sorted(labelled, key=lambda pair: [pair[0].get(key, (0.0, "")) for key in varying]):
        words = [
            each[key][1] if key in ("method", "support") else f"{key} {each[key][1]}"
            for key in varying
            if key in each
        ]
        experiments.setdefault(", ".join(words).replace("_", " ") or "all", []).append(result)
    return experiments


def _values(results: Sequence[SpecimenResult], key: str) -> list[float]:
    return [each.values[key] for each in results if each.values.get(key) is not None]
