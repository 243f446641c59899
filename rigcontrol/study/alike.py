"""Decides which tests were made alike, and says what differs between the others. Every interface asks here."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from statistics import median

from rigcontrol.study.conditions import Condition
from rigcontrol.units import QuantityKind, System, display_unit

# A label is the number that something sorts by, and its text.
Label = tuple[float, str]

# A group's name gives these even if all the tests share them.
_ALWAYS_NAMED = ("eccentricity", "held load")
# The values of these are understood without their names.
_SELF_EVIDENT = ("method", "support", "brace")
_LONGEST_VALUE = 70
_MOST_LISTED = 6


def number_text(value: float, kind: str | None, system: System) -> str:
    if kind is None:
        return f"{value:g}"
    unit = display_unit(QuantityKind(kind), system)
    return f"{float(f'{value / unit.size:.4g}'):g} {unit.symbol}"


def nominal_values(values: Iterable[float], tolerance: float) -> dict[float, float]:
    """Maps each value to the median of its cluster. A gap of more than the tolerance parts two clusters."""
    clusters: list[list[float]] = []
    for value in sorted(values):
        if clusters and value - clusters[-1][-1] <= tolerance * abs(value):
            clusters[-1].append(value)
        else:
            clusters.append([value])
    middles = [median(cluster) for cluster in clusters]
    return {value: middle for cluster, middle in zip(clusters, middles, strict=True) for value in cluster}


class Comparison:
    """A comparison holds the conditions of some tests, which it knows by their places in its list."""

    def __init__(self, tests: Sequence[Sequence[Condition]], system: System) -> None:
        by_name: dict[str, dict[int, Condition]] = defaultdict(dict)
        for place, conditions in enumerate(tests):
            for each in conditions:
                by_name[each.name][place] = each
        self._splitting = {name for name, found in by_name.items() if any(c.splits for c in found.values())}
        # For each test, the label of each of its conditions.
        self.labels: list[dict[str, Label]] = [{} for _ in tests]
        for name, found in by_name.items():
            numbers = [each.value for each in found.values() if not isinstance(each.value, str)]
            nominal = nominal_values(numbers, min(each.tolerance for each in found.values()))
            for place, each in found.items():
                if isinstance(each.value, str):
                    label = (0.0, each.value)
                else:
                    label = (nominal[each.value], number_text(nominal[each.value], each.kind, system))
                self.labels[place][name] = label
        self._names = list(by_name)

    def values(self, places: Collection[int]) -> dict[str, list[str]]:
        """Returns the values that these tests have of each condition, in order. An empty one stands for none."""
        found = {name: {self.labels[place].get(name, (0.0, "")) for place in places} for name in self._names}
        return {
            name: [text for _, text in sorted(each)] for name, each in found.items() if each - {(0.0, "")}
        }

    def differences(self, places: Collection[int]) -> str:
        """Says in what these tests differ. It is empty if they differ in nothing."""
        differing = {name: texts for name, texts in self.values(places).items() if len(texts) > 1}
        if "method" in differing:  # Each method has settings of its own.
            differing = {name: texts for name, texts in differing.items() if "" not in texts}
        return "; ".join(f"{name} ({listed(texts)})" for name, texts in differing.items())

    def groups(self) -> dict[str, list[int]]:
        """Returns the places of the tests that were made alike, under a name that says how they were."""
        values = self.values(range(len(self.labels)))
        own = ("",) if len(values.get("method", ())) > 1 else ()
        naming = [
            name
            for name, texts in values.items()
            if name in self._splitting and (len(set(texts).difference(own)) > 1 or name in _ALWAYS_NAMED)
        ]
        groups: dict[tuple[Label, ...], list[int]] = defaultdict(list)
        for place, labels in enumerate(self.labels):
            groups[tuple(labels.get(name, (0.0, "")) for name in naming)].append(place)
        named: dict[str, list[int]] = {}
        for shared, places in sorted(groups.items()):
            words = []
            for name, (_, text) in zip(naming, shared, strict=True):
                if len(text) > _LONGEST_VALUE:
                    text = f"no. {values[name].index(text) + 1}"
                if text:
                    words.append(text.replace("_", " ") if name in _SELF_EVIDENT else f"{name} {text}")
            unnamed = "all" if len(groups) == 1 else "the others"
            named.setdefault(", ".join(words) or unnamed, []).extend(places)
        return named

    def changes(self, before: int, after: int) -> dict[str, tuple[str, str]]:
        """Returns the old and the new value of each condition that parts one test's group from another's."""
        nothing = (0.0, "none")
        pairs = {
            name: (self.labels[before].get(name, nothing)[1], self.labels[after].get(name, nothing)[1])
            for name in self._names
            if name in self._splitting
        }
        return {name: (old, new) for name, (old, new) in pairs.items() if old != new}


def listed(texts: Sequence[str]) -> str:
    """Words the values of one condition. Many are given as their range."""
    given = [text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…" for text in texts if text]
    words = [f"{len(given)} values from {given[0]} to {given[-1]}"] if len(given) > _MOST_LISTED else given
    return ", ".join([*words, "none"] if "" in texts else words)
