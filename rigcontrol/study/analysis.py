"""A campaign's statistics, of the kind that suits its method."""

from collections.abc import Sequence

from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import method_if_any
from rigcontrol.study.deviations import analyze_deviations
from rigcontrol.study.results import SpecimenResult
from rigcontrol.study.strengths import analyze_strengths
from rigcontrol.units import System


def analyze(results: Sequence[SpecimenResult], by: Sequence[str], system: System) -> JsonObject:
    methods = [method_if_any(name) for name in {each.method for each in results}]
    if all(method and method.theories for method in methods):
        return analyze_deviations(results, by, system)
    return analyze_strengths(results, by, system)
