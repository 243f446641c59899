"""Sorts the tests that count into experiments, which are the groups that were tested alike."""

from collections.abc import Mapping, Sequence

from rigcontrol.analysis.statistics import fractile_figures, percentile_figures
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import leading_results, tests_a_brace
from rigcontrol.study.alike import Comparison
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import QuantityKind, System, kind_of

_KINDS_OF_STRENGTH = (QuantityKind.FORCE, QuantityKind.MOMENT, QuantityKind.STRESS)
_MOST_NOTES = 12


class Experiments:
    """This holds the tests that count, in their groups."""

    def __init__(self, results: Sequence[SpecimenResult], system: System) -> None:
        self.counted = [each for each in results if not each.excluded]
        self._comparison = Comparison([each.conditions for each in self.counted], system)
        self._places = {id(each): place for place, each in enumerate(self.counted)}
        self.groups = {
            name: [self.counted[place] for place in places]
            for name, places in self._comparison.groups().items()
        }
        self._names = {id(each): name for name, members in self.groups.items() for each in members}

    def name_of(self, result: SpecimenResult) -> str | None:
        return self._names.get(id(result))

    def conditions(self, members: Sequence[SpecimenResult]) -> dict[str, list[str]]:
        return self._comparison.values([self._places[id(each)] for each in members])

    def pooling_notes(self, groups: Mapping[str, Sequence[SpecimenResult]]) -> list[str]:
        """Says what differs in each group that pools unlike tests."""
        notes = []
        for name, members in groups.items():
            if differences := self._comparison.differences([self._places[id(each)] for each in members]):
                notes.append(f"The group '{name}' pools tests that differ in {differences}.")
        if len(notes) > _MOST_NOTES:
            notes[_MOST_NOTES:] = [f"{len(notes) - _MOST_NOTES} more groups pool tests that differ."]
        return notes

    def described(self) -> list[JsonObject]:
        """Returns each group with its specimens, and the figures of its leading results."""
        described = []
        for name, members in self.groups.items():
            averaged = [each for each in members if each.in_the_mean]
            about = {"name": name, "n": len(members), "specimens": [each.specimen for each in members]}
            described.append(about | {"results": figures_of(averaged, leading_keys(averaged))})
        return described


def leading_keys(results: Sequence[SpecimenResult]) -> list[str]:
    """Returns the keys of the results that the tests' methods put first. All that a sheet gives is a result."""
    keys: list[str] = []
    for each in results:
        if each.record or tests_a_brace(each.method):
            keys += leading_results(each.method, each.values)
        else:
            keys += sorted(filter(_is_a_strength, each.values), key=lambda key: key.endswith("_Pa"))
    return list(dict.fromkeys(keys))


def figures_of(members: Sequence[SpecimenResult], keys: Sequence[str]) -> JsonObject:
    """Returns the statistics of each result. A strength also has the standards' estimates of its 5th percentile."""
    figures = {}
    of_braces = any(tests_a_brace(each.method) for each in members)
    for key in keys:
        if values := [each.values[key] for each in members if each.values.get(key) is not None]:
            fractiles = fractile_figures(values) if _is_a_strength(key) and not of_braces else {}
            figures[key] = percentile_figures(values) | fractiles | {"n": len(values)}
    return figures


def _is_a_strength(key: str) -> bool:
    found = kind_of(key)
    return found is not None and found[1] in _KINDS_OF_STRENGTH
