"""Sorts results into groups by any of their columns."""

from collections import defaultdict
from collections.abc import Sequence

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.headings import column_key
from rigcontrol.inputs.quantities import is_unit
from rigcontrol.study.alike import Label, nominal_values, number_text
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import FOOT, QuantityKind, System, json_key

_SHORT_BELOW = 7 * FOOT
_SAME_LENGTH = 0.02
_KINDS = (QuantityKind.LENGTH, QuantityKind.FORCE, QuantityKind.STRESS, QuantityKind.MASS)


def grouped(results: Sequence[SpecimenResult], by: str, system: System) -> dict[str, list[SpecimenResult]]:
    """Returns the groups in order of value. The column may be named with its unit or without."""
    labels = [labels_of(result, system) for result in results]
    for place, length_class in _length_classes(results, system).items():
        labels[place]["length_class"] = length_class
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
    facts["failure_mode"] = result.about.get("failure_mode")
    labels = {"method": (0.0, result.method), "specimen": (0.0, result.specimen)}
    for key, value in facts.items():
        if key.endswith("_file"):
            continue
        kind = next((kind for kind in _KINDS if key.endswith(json_key("", kind))), None)
        if isinstance(value, bool):
            labels[key] = (0.0, "yes" if value else "no")
        elif isinstance(value, float) and kind:
            labels[key.rpartition("_")[0]] = (value, number_text(value, kind, system))
        elif isinstance(value, int | float):
            labels[key.removesuffix("_pct")] = (value, f"{value:g}")
        elif isinstance(value, str):
            labels[key] = (0.0, value)
    return labels


def _length_classes(results: Sequence[SpecimenResult], system: System) -> dict[int, Label]:
    """Parts short boards from long ones as the thesis does, and names each class by the lengths that it has."""
    lengths = {place: each.setup["specimen"].get("length_m") for place, each in enumerate(results)}
    nominal = nominal_values(filter(None, lengths.values()), _SAME_LENGTH)
    size, symbol, figures = (FOOT, "ft", 3) if system is System.US else (0.001, "mm", 4)
    classes = {}
    for short in (True, False):
        own = sorted({each for each in nominal.values() if (each < _SHORT_BELOW) == short})
        texts = [f"{float(f'{each / size:.{figures}g}'):g}" for each in own]
        name = f"{texts[0]} to {texts[-1]}" if len(texts) > 2 else " and ".join(texts)
        for place, length in lengths.items():
            if length and nominal[length] in own:
                classes[place] = (own[0], f"{name} {symbol}")
    return classes
