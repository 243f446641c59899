"""Draws the boards that a test file can ask for by name. docs/simulator.md lists the ranges."""

from dataclasses import replace
from typing import Any

import numpy as np

from rigcontrol.mechanics.braced import buckling_load
from rigcontrol.mechanics.flaws import Flaws
from rigcontrol.mechanics.strength import Column
from rigcontrol.units import INCH

# These are engineering estimates in SI, and not measurements. Each flaw is drawn evenly from its range.
SOUND = {
    "s_bow": (0.02 * INCH, 0.2 * INCH),
    "s_node": (-2 * INCH, 2 * INCH),
    "end_eccentricity": (-0.06 * INCH, 0.06 * INCH),
    "bedding": (0.01 * INCH, 0.06 * INCH),
    "out_of_square": (-0.3 * INCH, 0.3 * INCH),
    "creep": (0.0, 0.25),
    "crack_at": (0.3, 0.9),
    "crack_loss": (0.01, 0.05),
    "crack_set": (0.0, 0.02 * INCH),
    "slip_at": (0.3, 0.9),
    "slip": (-0.015 * INCH, 0.015 * INCH),
}
FAILING = {
    "rupture": {"failure_at": (0.4, 0.95), "carried": (0.0, 0.85), "kink": (0.0, 0.1 * INCH)},
    "end_crushing": {"failure_at": (0.4, 0.95)},
    "knot_crushing": {"failure_at": (0.4, 0.95)},
    "snap": {"held_past": (0.05, 0.15)},
}
# Most boards neither crack nor slip.
_CHANCES = {"crack_loss": 0.2, "slip": 0.2}
_MODULUS_FACTORS = (0.8, 1.2)
_S_SHAPED = 0.11
_BOW_OF_AN_S = 0.03 * INCH
# A board that is to buckle is given the modulus at which it does so at this fraction of the test load.
_BUCKLES_AT = 0.8


def drawn_board(kind: str, seed: int, typed: Column, test_load: float) -> tuple[Column, Flaws]:
    """Returns the true column and its flaws. A board that fails has the flaws of an ordinary one too."""
    if kind == "ideal":
        return typed, Flaws()
    random = np.random.default_rng([seed, 25])
    ranges = SOUND | FAILING.get(kind, {})
    flaws: dict[str, Any] = {name: float(random.uniform(*span)) for name, span in ranges.items()}
    for name, chance in _CHANCES.items():
        if random.random() > chance:
            flaws[name] = 0.0
    column = replace(typed, modulus=typed.modulus * random.uniform(*_MODULUS_FACTORS))
    if random.random() < _S_SHAPED:
        column = replace(column, bow=random.uniform(-_BOW_OF_AN_S, _BOW_OF_AN_S))
    if kind in ("s_buckling", "snap"):
        column = replace(column, modulus=column.modulus * _BUCKLES_AT * test_load / buckling_load(column))
    return column, Flaws().model_copy(update=flaws | {"failure": kind if kind in FAILING else None})
