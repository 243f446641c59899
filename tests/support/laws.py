"""Columns of 4 and 10 ft on each kind of law and each layout of braces, beside their static solutions."""

from functools import cache
from typing import NamedTuple

import numpy as np
import tomlkit

from rigcontrol_lab.rig.files import built_in_rig_text
from tests.support import INCH, LBF, run_inline, static

RIGIDITY = 1.575e6
# For each length in feet: the bow, the test load on one brace, and how much stronger its braces are.
COLUMNS = {10: (0.25, 3000, 1), 4: (0.125, 13_000, 6)}


class Case(NamedTuple):
    feet: int
    load: float
    braces: list
    laws: list
    places: tuple = (0.5,)
    s_bow: float = 0.0
    neighbours: tuple = ()
    furthest: float = 0.45
    # This is the fraction of the usual bow that the specimen has.
    bowed: float = 1.0

    def beam(self, bow=None, stiffer=1.0):
        bow = self.bowed * COLUMNS[self.feet][0] if bow is None else bow
        return static.Beam(12 * self.feet, stiffer * RIGIDITY, bow, self.places, self.s_bow)

    def solution(self):
        return self.beam().solve(
            self.load, self.laws, [self.beam(*each) for each in self.neighbours], self.furthest
        )

    def limit(self):
        return self.beam().limit(self.laws, [self.beam(*each) for each in self.neighbours], self.furthest)

    def written(self, ramp=60, **loading):
        specimen = {"id": "C", "length": f"{self.feet} ft", "depth": "3.5 in", "thickness": "1.5 in"}
        specimen |= {
            "modulus": "1.6e6 psi",
            "bow": f"{self.bowed * COLUMNS[self.feet][0]} in",
            "s_bow": f"{self.s_bow} in",
        }
        braces = [
            each | {"at": f"{100 * at:.6f}%"} for each, at in zip(self.braces, self.places, strict=True)
        ]
        return {
            "method": "braced_column",
            "specimen": specimen,
            "loading": {"test_load": f"{self.load:.1f} lbf", "increment_time": f"{ramp / 200} s"} | loading,
            "brace": braces if braces[1:] else braces[0],
        }

    def run(self, folder, rig=None, ramp=60, faults=(), name="run", **loading):
        return run_inline(folder, tomlkit.dumps(self.written(ramp, **loading)), faults, rig, name)


def points(pairs):
    return {"points": [[f"{x:.6f} in", f"{y:.6f} lbf"] for x, y in pairs]}


def spring(stiffness, slack=0.0):
    return {"stiffness": f"{stiffness} lbf/in", "slack": f"{slack} in"}, static.spring(stiffness, slack)


def joint(first, slope, rate):
    law = static.exponential(first, slope, rate)
    return points([(x, law(x)) for x in np.geomspace(2e-4, 0.4, 120)]), law


@cache
def of_each_law(feet):
    _, load, times = COLUMNS[feet]
    bilinear = [(0.02, 30 * times), (0.4, 125 * times)]
    stepped = [(0.01, 4 * times), (0.04, 4 * times), (0.34, 244 * times)]
    tight, law = spring(900 * times)
    own = {"Stiffness": 900 * times * LBF / INCH, "slack": 0.04 * INCH}
    beside = [{"bow": "0.3 in", "modulus": "1.28e6 psi"}, {"bow": "-0.35 in"}]
    against = [{"bow": "-0.4 in"}, {"bow": "-0.3 in"}]

    def case(written, law, neighbours=()):
        return Case(feet, load, [written], [law], neighbours=neighbours)

    return {
        "curve": case(*joint(60 * times, 200 * times, 25)),
        "slack": case(*spring(900 * times, 0.08)),
        "slack, straight": case(*spring(900 * times, 0.08))._replace(bowed=0.08),
        "plateau": case(points(stepped), static.through(stepped)),
        "plastic": case(points(bilinear) | {"unloading": "plastic"}, static.through(bilinear)),
        "neighbours": case(tight | {"neighbours": beside}, law, ((0.3, 0.8), (-0.35, 1.0))),
        "pulled back": case(tight | {"neighbours": against}, law, ((-0.4, 1.0), (-0.3, 1.0))),
        "own law": case({"law": "slack_spring", "options": own}, static.spring(900 * times, 0.04)),
    }


@cache
def of_each_layout(feet):
    _, load, times = COLUMNS[feet]
    s_bow = COLUMNS[feet][0] / 5

    def case(load, braces, places):
        return Case(feet, load, [each[0] for each in braces], [each[1] for each in braces], places, s_bow)

    soft = joint(100 * times, 300 * times, 15)
    thirds = [spring(1500 * times, 1 / 32), spring(1500 * times)]
    quarters = [joint(150 * times, 100 * times, 4000 / 150)] * 3
    return {
        "at 0.3": case(0.8 * load, [soft], (0.3,)),
        "at 0.4": case(load, [spring(900 * times)], (0.4,)),
        "at 0.7": case(0.8 * load, [spring(900 * times, 0.04)], (0.7,)),
        "two braces": case(min(2 * load, 15_000), thirds, (1 / 3, 2 / 3)),
        "three braces": case(min(10 * load / 3, 16_000), quarters, (0.25, 0.5, 0.75)),
    }


def rig_for(case, simulator=""):
    name = {1: "sim", 2: "sim-two-braces", 3: "sim-three-braces"}[len(case.braces)]
    return built_in_rig_text(name) + simulator


def measured_forces(run):
    return (
        np.array([each.get("brace_force_N", np.nan) for each in run.summary.get("restraints", [run.summary])])
        / LBF
    )


def fraction_of_tolerance(run, solution):
    """It is at most 1 if every force is within 3% of the largest, or 1.5 lbf."""
    forces = solution[0]
    return abs(measured_forces(run) - forces).max() / max(1.5, 0.03 * abs(forces).max())
