"""Values that no wood has. They are allowed, since a lab may test other things, but are most often typing errors."""

from collections.abc import Mapping
from typing import Any

from rigcontrol.units import QuantityKind, System, short, show

# Wide of every timber and wood product, from balsa and particleboard to ironwood.
WOOD_MODULUS = 1.5e9, 32e9
_DENSITY = 100.0, 1400.0
_MOISTURE_PCT = 2.0, 150.0
_MOST_BOW = 1 / 50
_MOST_DEPTH_TO_THICKNESS = 25


def doubts_about(specimen: Mapping[str, Any], system: System) -> dict[str, str]:
    """Returns a warning for each implausible input of a specimen, which is given as /setup/specimen has it."""
    if "modulus_Pa" not in specimen:
        return {}
    length = specimen["length_m"]
    depth = specimen["depth_m"]
    thickness = specimen["thickness_m"]
    bow = specimen["bow_m"]
    doubts = {}
    if not WOOD_MODULUS[0] <= (modulus := specimen["modulus_Pa"]) <= WOOD_MODULUS[1]:
        low, high = (short(each, QuantityKind.STRESS, system, 2) for each in WOOD_MODULUS)
        found = short(modulus, QuantityKind.STRESS, system)
        doubts["modulus"] = f"No wood has a modulus of {found}. Wood lies between about {low} and {high}."
    if bow > _MOST_BOW * length:
        found = show(bow, QuantityKind.LENGTH, system, 2)
        doubts["bow"] = f"A bow of {found} is over a fiftieth of the length."
    if depth > _MOST_DEPTH_TO_THICKNESS * thickness:
        doubts["depth"] = f"The depth is {depth / thickness:.0f} times the thickness."
    if length < thickness:
        doubts["length"] = "The length is less than the thickness."
    if (moisture := specimen.get("moisture_pct")) and not _MOISTURE_PCT[0] <= moisture <= _MOISTURE_PCT[1]:
        doubts["moisture"] = f"A moisture content of {moisture:g}% is unlikely for wood."
    if weight := specimen.get("weight_kg"):
        density = weight / (length * depth * thickness)
        if not _DENSITY[0] <= density <= _DENSITY[1]:
            extreme = "light" if density < _DENSITY[0] else "heavy"
            doubts["weight"] = f"No wood is as {extreme} as that weight makes it."
    return doubts
