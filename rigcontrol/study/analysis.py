"""A series' statistics, of the kind that suits its method."""

from collections.abc import Sequence

from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import tests_a_brace
from rigcontrol.study.deviations import analyze_deviations
from rigcontrol.study.experiments import Experiments
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.study.strengths import analyze_strengths
from rigcontrol.units import System


def analyze(results: Sequence[SpecimenResult], by: Sequence[str], system: System) -> JsonObject:
    """The `notes` say what differs in each group that pools unlike tests."""
    experiments = Experiments(results, system)
    if all(map(tests_a_brace, {each.method for each in results})):
        found = analyze_deviations(results, experiments, by, system)
    else:
        found = analyze_strengths(results, experiments, by, system)
    return found | {"experiments": experiments.described()}
