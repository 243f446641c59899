"""The curve of a nailed timber brace, from the nail law and a frame model of the diagonal.

Works in inch and lbf, the units of the empirical nail law. docs/method.md describes the model.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError
from rigcontrol.mechanics.curves import Curve
from rigcontrol.units import FOOT, INCH, LBF, usual_or_metric

MAX_WEBS = 10

Array = NDArray[np.float64]

# Column length in feet: the diagonal's angle to the lateral, and how many webs it crosses.
_DIAGONALS = {4: (37, 3), 6: (36, 5), 8: (41, 5), 10: (48, 5)}
_WEB_SPACING = 24.0
_AXIAL_RIGIDITY = 1.2e6 * 5.25
_BENDING_RIGIDITY = 1.2e6 * 5.359
_FAILURE_SLIP = 0.1
_POINTS = 200


def joint_force(slip: Array) -> Array:
    """Returns the force that two 16d nails carry at a slip (Mack, 1966)."""
    return 574 * (3.2 * slip + 0.68) * (-np.expm1(-75 * slip)) ** 0.7


def nailed_brace_curve(length: float, webs: int) -> Curve:
    """Returns one web's force against the travel of the furthest of `webs` that share a diagonal."""
    feet = round(length / FOOT)
    if feet not in _DIAGONALS or not math.isclose(length, feet * FOOT, rel_tol=0.005):
        lengths = usual_or_metric(
            f"4, 6, 8 and 10 ft, not {length / FOOT:.3g} ft",
            f"1219, 1829, 2438 and 3048 mm, not {1000 * length:.0f} mm",
        )
        raise InputError(
            f"nailed brace curves exist for lengths of {lengths}; "
            "use one of those, or give the brace as a stiffness, a table or a formula"
        )
    if not 1 <= webs <= MAX_WEBS:
        raise InputError(f"a diagonal braces 1 to {MAX_WEBS} webs, not {webs}")
    return _curve(feet, webs)


@cache
def _curve(feet: int, webs: int) -> Curve:
    travel, total_force = _diagonal_response(feet)
    force = total_force / webs
    if webs > 1:
        lateral_stretch = force * webs * (webs - 1) / 2 * _WEB_SPACING / _AXIAL_RIGIDITY
        travel = travel + _joint_slip((webs - 1) * force) + lateral_stretch + _joint_slip(force)
    name = f"{feet} ft, {webs} {'webs' if webs > 1 else 'web'} per diagonal"
    return Curve.through(name, [0, *travel * INCH], [0, *force * LBF])


def _joint_slip(force: Array) -> Array:
    slips = np.geomspace(1e-12, _FAILURE_SLIP, 4000)
    return np.asarray(np.exp(np.interp(np.log(force), np.log(joint_force(slips)), np.log(slips))))


@cache
def _diagonal_response(feet: int) -> tuple[Array, Array]:
    """Returns the centre web's travel and its force on the diagonal, at each slip of the middle joint."""
    degrees, nodes = _DIAGONALS[feet]
    frame = _frame_stiffness(math.radians(degrees), nodes)
    middle = nodes // 2
    # The law is steepest at zero, so the points crowd there.
    middle_slip = _FAILURE_SLIP * np.linspace(0, 1, _POINTS + 1)[1:] ** 3
    holds_sideways = np.isin(np.arange(nodes), (0, middle, nodes - 1))
    sideways = 3 * np.arange(nodes)
    vertical = 3 * np.arange(nodes) + 1
    slips = np.repeat(middle_slip[:, None], nodes, axis=1)
    for _ in range(200):
        # Each joint is a spring of its secant stiffness. Move the centre web by one, then scale.
        secant = joint_force(slips) / slips
        stiffness = np.repeat(frame[None], _POINTS, axis=0)
        stiffness[:, sideways, sideways] += secant * holds_sideways
        stiffness[:, vertical, vertical] += secant
        pull = np.zeros((_POINTS, 3 * nodes, 1))
        pull[:, 3 * middle, 0] = secant[:, middle]
        moved = np.linalg.solve(stiffness, pull)[..., 0]
        across = moved[:, sideways] * holds_sideways
        across[:, middle] = 1 - across[:, middle]
        unit_slips = np.hypot(across, moved[:, vertical])
        travel = middle_slip / unit_slips[:, middle]
        previous = slips
        slips = np.maximum(unit_slips * travel[:, None], 1e-15)
        if np.allclose(slips, previous, rtol=1e-7, atol=1e-12):
            return travel, secant[:, middle] * across[:, middle] * travel
    raise ArithmeticError("the frame model of the diagonal did not converge")


def _frame_stiffness(angle: float, nodes: int) -> Array:
    """Models the diagonal as plane-frame elements, with sideways, vertical and rotation freedoms at each node."""
    cos = math.cos(angle)
    sin = math.sin(angle)
    span = _WEB_SPACING / cos
    # An element's stretch and its two end rotations against the chord, from its six freedoms.
    tilt = np.array([-sin, cos, 0, sin, -cos, 0]) / span
    deformation = np.array([[-cos, -sin, 0, cos, sin, 0], tilt + np.eye(6)[2], tilt + np.eye(6)[5]])
    bending = _BENDING_RIGIDITY
    rigidity = np.array(
        [[_AXIAL_RIGIDITY, 0, 0], [0, 4 * bending, 2 * bending], [0, 2 * bending, 4 * bending]]
    )
    element = deformation.T @ rigidity @ deformation / span
    frame = np.zeros((3 * nodes, 3 * nodes))
    for first in range(0, 3 * (nodes - 1), 3):
        frame[first : first + 6, first : first + 6] += element
    return frame
