"""Tsien's equation as published, in inch and lbf. It shares no code with the product."""

import math

import numpy as np
from scipy.optimize import brentq

from tests.support import INCH, LBF, PSI


def tsien_force(deflection, load, length, euler_load, bow):
    r = load / euler_load
    u = math.pi * math.sqrt(r)
    return (deflection - bow * r / (1 - r)) / ((0.25 - math.tan(u / 2) / (2 * u)) * length / (r * euler_load))


def euler_load(specimen):
    inertia = specimen.depth * specimen.thickness**3 / 12 / INCH**4
    return math.pi**2 * specimen.modulus / PSI * inertia / (specimen.length / INCH) ** 2


def curve_points(test):
    curve = test.setup["curve"]
    return np.array(curve["deflection_m"]) / INCH, np.array(curve["force_N"]) / LBF


def stable_crossing(test):
    """The force and deflection at which a test should settle, or None if it cannot."""
    specimen, load = test.specimen, test.setup["test_load_N"] / LBF
    deflections, forces = curve_points(test)
    column = (load, specimen.length / INCH, euler_load(specimen), specimen.bow / INCH)

    def surplus(deflection):
        return np.interp(deflection, deflections, forces) - tsien_force(deflection, *column)

    above = np.flatnonzero(surplus(deflections) > 0)
    if load >= 4 * euler_load(specimen) or not above.size:
        return None
    deflection = brentq(surplus, deflections[above[0] - 1], deflections[above[0]], xtol=1e-12)
    return float(np.interp(deflection, deflections, forces)), deflection


def fraction_of_tolerance(force, deflection, expected):
    """At most 1 if within 1 lbf or 1%, and 0.001 in or 2%."""
    return max(
        abs(force - expected[0]) / max(1, 0.01 * expected[0]),
        abs(deflection - expected[1]) / max(0.001, 0.02 * expected[1]),
    )
