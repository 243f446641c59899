"""Values that no wood has. They are allowed, since a lab may test other things, and are most often a slip."""

from collections.abc import Mapping
from typing import Any

from rigcontrol.units import QuantityKind, System, short, show

# Wide of every timber and wood product, from balsa and particleboard to ironwood.
_MODULUS = 1.5e9, 32e9
_DENSITY = 100.0, 1400.0
_MOISTURE_PCT = 2.0, 150.0
_MOST_BOW = 1 / 50
_MOST_DEPTH_TO_THICKNESS = 25


def doubts_about(specimen: Mapping[str, Any], system: System) -> dict[str, str]:
    """By the input that is in doubt, of a specimen as /setup/specimen describes it."""
    if "modulus_Pa" not in specimen:
        return {}
    length, depth, thickness, bow = (
        specimen[f"{name}_m"] for name in ("length", "depth", "thickness", "bow")
    )
    doubts = {}
    if not _MODULUS[0] <= (modulus := specimen["modulus_Pa"]) <= _MODULUS[1]:
        low, high = (short(each, QuantityKind.STRESS, system, 2) for each in _MODULUS)
        found = short(modulus, QuantityKind.STRESS, system)
        doubts["modulus"] = f"No wood has a modulus of {found}. Wood lies between about {low} and {high}."
    if bow > _MOST_BOW * length:
        doubts["bow"] = (
            f"A bow of {show(bow, QuantityKind.LENGTH, system, 2)} is over a fiftieth of the length."
        )
    if depth > _MOST_DEPTH_TO_THICKNESS * thickness:
        doubts["depth"] = f"The depth is {depth / thickness:.0f} times the thickness."
    if length < thickness:
        doubts["length"] = "The length is less than the thickness."
    if (moisture := specimen.get("moisture_pct")) and not _MOISTURE_PCT[0] <= moisture <= _MOISTURE_PCT[1]:
        doubts["moisture"] = f"A moisture content of {moisture:g}% is unlikely for wood."
    if (weight := specimen.get("weight_kg")) and not (
        _DENSITY[0] <= (density := weight / (length * depth * thickness)) <= _DENSITY[1]
    ):
        doubts["weight"] = (
            f"No wood is as {'light' if density < _DENSITY[0] else 'heavy'} as that weight makes it."
        )
    return doubts
