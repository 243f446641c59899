"""Sorts results into groups by any of their columns."""

from collections import defaultdict
from collections.abc import Sequence

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.headings import column_key
from rigcontrol.inputs.quantities import is_unit
from rigcontrol.study.results import SpecimenResult
from rigcontrol.units import FOOT, QuantityKind, System, display_unit, json_key

_SHORT_BELOW = 7 * FOOT
_KINDS = (QuantityKind.LENGTH, QuantityKind.FORCE, QuantityKind.STRESS, QuantityKind.MASS)

# A group's label is the number that it sorts by, and its name.
Label = tuple[float, str]


def grouped(results: Sequence[SpecimenResult], by: str, system: System) -> dict[str, list[SpecimenResult]]:
    """Returns the groups in order of value. The column may be named with its unit or without."""
    labels = [labels_of(result, system) for result in results]
    known = {name for each in labels for name in each}
    key = column_key(by)
    stem, _, unit = key.rpartition("_")
    key = stem if key not in known and is_unit(unit) else key
    if key not in known:
        raise InputError(f"there is no column {quoted(by)} to group by; {suggest(by, sorted(known))}")
    groups: dict[Label, list[SpecimenResult]] = defaultdict(list)
    spellings: dict[str, Label] = {}
    for result, each in zip(results, labels, strict=True):
        label = each.get(key, (0.0, "(none)"))
        groups[spellings.setdefault(label[1].lower(), label)].append(result)
    return {name: groups[order, name] for order, name in sorted(groups)}


def labels_of(result: SpecimenResult, system: System) -> dict[str, Label]:
    setup = result.setup
    facts = {**setup.get("labels", {}), **setup, **setup["specimen"], "outcome": result.values["outcome"]}
    labels = {"method": (0.0, result.method), "specimen": (0.0, result.specimen)}
    for key, value in facts.items():
        kind = next((kind for kind in _KINDS if key.endswith(json_key("", kind))), None)
        if isinstance(value, bool):
            labels[key] = (0.0, "yes" if value else "no")
        elif isinstance(value, float) and kind:
            unit = display_unit(kind, system)
            labels[key.rpartition("_")[0]] = (value, f"{float(f'{value / unit.size:.4g}'):g} {unit.symbol}")
        elif isinstance(value, int | float):
            labels[key.removesuffix("_pct")] = (value, f"{value:g}")
        elif isinstance(value, str):
            labels[key] = (0.0, value)
    if "length_m" in facts:
        labels["length_class"] = (0.0, "4 and 6 ft" if facts["length_m"] < _SHORT_BELOW else "8 and 10 ft")
    return labels
