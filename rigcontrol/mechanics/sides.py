"""Says which way a column pushed on its brace."""

from collections.abc import Mapping
from typing import Any


def side_of(force: float, deflection: float) -> float:
    """Returns -1 for a column that pushed toward its brace, against the typed bow, and otherwise 1."""
    return -1.0 if force < 0 and deflection <= 0 else 1.0


def side_of_result(result: Mapping[str, Any]) -> float:
    return side_of(result.get("brace_force_N") or 0.0, result.get("brace_deflection_m") or 0.0)


def in_magnitudes(result: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a result as if its column had pushed the usual way, so that it can be counted with others."""
    turned = dict(result)
    if side_of_result(result) < 0:
        turned |= {key: -result[key] for key in ("brace_force_N", "brace_deflection_m") if key in result}
        if "theories_N" in result:
            turned["theories_N"] = {name: -force for name, force in result["theories_N"].items()}
    return turned
