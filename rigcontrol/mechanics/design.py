"""Design checks for truss members. Each returns its working. docs/design.md gives the equations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.errors import InputError
from rigcontrol.mechanics.nailed_brace import MAX_WEBS, nailed_brace_curve
from rigcontrol.mechanics.strength import DEPTH_OF_A_2X4, MID_HEIGHT, THICKNESS_OF_A_2X4, stability_factor
from rigcontrol.units import INCH, PSI, QuantityKind, usual_or_metric

PROPORTIONAL_DEFLECTION = 0.04 * INCH

_AREA = DEPTH_OF_A_2X4 * THICKNESS_OF_A_2X4
_MOST_SLENDERNESS = 50
# Room for a length that was converted and rounded.
_SLACK = 1.001


class Figure(NamedTuple):
    """A figure is one line of a design check's working, whose value is None if no number is enough."""

    name: str
    equation: str
    value: float | bool | None
    kind: QuantityKind | None = None


def column_resistance(
    length: float, fc: float, e05: float, time_effect: float, places: Sequence[float] = MID_HEIGHT
) -> list[Figure]:
    """Works out the LRFD resistance of a 2x4 from its longest bay, or its strong axis. The last figure is the load."""
    longest = float(_bays(places).max())
    slenderness, words = max(
        (longest * length / THICKNESS_OF_A_2X4, f"{longest:.3g} L / b"),
        (0.8 * length / DEPTH_OF_A_2X4, "0.8 L / d"),
    )
    _within(f"the slenderness {words}", slenderness, 1, _MOST_SLENDERNESS, f"from 1 to {_MOST_SLENDERNESS}")
    _within("Fc*", fc / PSI, 100, 10_000, usual_or_metric("from 100 to 10,000 psi", "from 0.7 to 68 MPa"))
    _within("E05", e05 / PSI, 0.2e6, 4e6, usual_or_metric("from 0.2e6 to 4e6 psi", "from 1.4 to 27 GPa"))
    _within("the time effect factor", time_effect, 0.6, 1.25, "from 0.6 to 1.25")
    euler = 0.822 * e05 * _AREA / slenderness**2
    ratio = 0.85 * euler / (0.9 * time_effect * fc * _AREA)
    factor = stability_factor(ratio)
    return [
        Figure("euler_load", f"0.822 E05 A / ({words})²", euler, QuantityKind.FORCE),
        Figure("stability_factor", "Cp(0.85 Pe05 / (0.9 λ Fc* A))", factor),
        Figure("column_load", "λ Cp Fc* A", time_effect * factor * fc * _AREA, QuantityKind.FORCE),
    ]


def _bays(places: Sequence[float]) -> NDArray[np.float64]:
    bays = np.diff([0.0, *sorted(places), 1.0])
    _within("each bay between two supports", float(bays.min()), 0.05, 1, "at least 5% of the length")
    return bays


def stiffness_factor(places: Sequence[float]) -> float:
    """Returns the least stiffness of equal braces over P / L, for Winter's column with a hinge at each brace."""
    inverses = 1 / _bays(places)
    leaning = np.diag(inverses[:-1] + inverses[1:]) - np.diag(inverses[1:-1], 1) - np.diag(inverses[1:-1], -1)
    return float(np.linalg.eigvalsh(leaning)[-1])


class BraceCheck(NamedTuple):
    """This checks a brace by LRFD, with the column's factored resistance as the load, or by ASD with safety factors."""

    length: float
    bow: float
    load: float
    resistance_factor: float = 1.0
    column_safety: float = 1.0
    brace_safety: float = 1.0
    places: Sequence[float] = MID_HEIGHT

    def of(self, stiffness: float, proportional_limit: float) -> list[Figure]:
        _within("the bow", self.bow / self.length, 1e-9, 0.02, "above zero and at most L / 50")
        _within("the resistance factor", self.resistance_factor, 0.1, 1, "from 0.1 to 1")
        for factor in (self.column_safety, self.brace_safety):
            _within("a safety factor", factor, 1, 10, "from 1 to 10")
        asd = (self.column_safety, self.brace_safety) != (1, 1)
        ultimate = self.column_safety * self.load
        factor = stiffness_factor(self.places)
        surplus = self.length * stiffness - factor * ultimate
        required = (
            1.5 * factor * ultimate * self.bow * stiffness / surplus / self.brace_safety
            if surplus > 0
            else None
        )
        available = self.resistance_factor * proportional_limit / self.brace_safety
        if asd:
            least_equation = f"{factor:.4g} SFc P / L"
            required_equation = f"(SFc / SFb) {1.5 * factor:.4g} P Δ0 K / (L K − {factor:.4g} SFc P)"
            available_equation = "proportional limit / SFb"
        else:
            least_equation = f"{factor:.4g} λP′ / L"
            required_equation = f"{1.5 * factor:.4g} λP′ Δ0 K / (L K − {factor:.4g} λP′)"
            available_equation = f"{self.resistance_factor:g} × proportional limit"
        return [
            Figure(
                "least_stiffness", least_equation, factor * ultimate / self.length, QuantityKind.STIFFNESS
            ),
            Figure("stiffness", "K", stiffness, QuantityKind.STIFFNESS),
            Figure("required_strength", required_equation, required, QuantityKind.FORCE),
            Figure("available_strength", available_equation, available, QuantityKind.FORCE),
            Figure("passes", "required ≤ available", required is not None and required <= available),
        ]

    def of_nailed(self, webs: int | None) -> list[Figure]:
        """With no number of webs, the working is for the most that pass, or else for one."""

        def check(count: int) -> list[Figure]:
            limit = nailed_brace_curve(self.length, count).force_at(PROPORTIONAL_DEFLECTION)
            return self.of(limit / PROPORTIONAL_DEFLECTION, limit)

        most = max((count for count in range(1, MAX_WEBS + 1) if check(count)[-1].value), default=0)
        shown = (most or 1) if webs is None else webs
        return [
            Figure("webs", "per diagonal", shown),
            *check(shown),
            Figure("most_webs", f"that one diagonal may brace, of {MAX_WEBS}", most),
        ]


def t_braced_modulus(length: float, web_modulus: float, brace_modulus: float) -> float:
    """Returns the modulus of a plain 2x4 web that would be as stiff as the T-braced one."""
    lengths = usual_or_metric("from 54 to 144 in", "from 1372 to 3657 mm")
    _within("the length", length / INCH, 54, 144, f"{lengths}, where the T-brace equation holds")
    moduli = usual_or_metric("from 0.5e6 to 3e6 psi", "from 3.5 to 20 GPa")
    for name, modulus in (("the web's modulus", web_modulus), ("the brace's modulus", brace_modulus)):
        _within(name, modulus / PSI, 0.5e6, 3e6, f"{moduli}, as for lumber")
    covered = min(1 - 12 * INCH / length, 8 / 9)
    rigidity = 1.20 * web_modulus * 0.984 + 0.363 * brace_modulus * 5.359 + (34.8e6 * covered - 27.9e6) * PSI
    return rigidity / 0.984


def t_brace(
    length: float,
    web_modulus: float,
    brace_modulus: float,
    fc: float,
    load_duration: float,
    size_factor: float,
    machine_rated: bool,
) -> list[Figure]:
    """Checks a 2x4 web with a 2x4 nailed along its edge (Anderson, Woeste and Bender)."""
    modulus = t_braced_modulus(length, web_modulus, brace_modulus)
    _within("Fc", fc / PSI, 100, 5000, usual_or_metric("from 100 to 5,000 psi", "from 0.7 to 34 MPa"))
    _within("the load duration factor", load_duration, 0.9, 2, "from 0.9 to 2")
    _within("the size factor", size_factor, 0.8, 1.5, "from 0.8 to 1.5")
    variability = 0.418 if machine_rated else 0.3
    buckling = variability * modulus / (0.8 * length / THICKNESS_OF_A_2X4) ** 2
    crushing = fc * load_duration * size_factor
    factor = stability_factor(buckling / crushing)
    modulus_equation = "(1.20 Ew Iw + 0.363 Eb Ib + 34.8e6 R − 27.9e6) / Iw"
    return [
        Figure("effective_modulus", modulus_equation, modulus, QuantityKind.STRESS),
        Figure("buckling_stress", f"FcE = {variability} E_T / (0.8 L / b)²", buckling, QuantityKind.STRESS),
        Figure("crushing_stress", "Fc* = Fc C_D C_F", crushing, QuantityKind.STRESS),
        Figure("stability_factor", "Cp(FcE / Fc*)", factor),
        Figure("allowable_load", "A Fc* Cp", _AREA * crushing * factor, QuantityKind.FORCE),
    ]


def bending_factor(panel_over_depth: float, moment_ratio: float | None) -> float:
    """Returns K_M. The ratio is the mid-panel over the larger panel-point moment, for a continuous chord only."""
    m = moment_ratio
    shape = 1.67
    if m is not None and -1 < m <= 1:
        shape = 2.20 - 0.53 * m - 0.64 * m**2 + 0.41 * m**3
    elif m is not None and 1 < m <= 3:
        shape = 1.31 + 0.12 * m
    return min(1.3, shape * math.pow(panel_over_depth, -1 / 6))


def chord(
    load_fraction: float,
    mid_moment: float,
    end_moment: float,
    moment_resistance: float,
    panel_over_depth: float,
    continuous: bool,
    tension: bool,
) -> list[Figure]:
    """Checks axial load with bending, as CSA O86 has it for truss chords. `load_fraction` is P / Pr."""
    _within("the panel's length over its depth", panel_over_depth, 1, 200, "from 1 to 200")
    moment = max(abs(mid_moment), abs(end_moment))
    working = [Figure("moment", "the larger in size", moment, QuantityKind.MOMENT)]
    ratio = linear = load_fraction + moment / moment_resistance
    if not tension:
        moment_ratio = mid_moment / end_moment if continuous and end_moment else None
        factor = bending_factor(panel_over_depth, moment_ratio)
        working.append(Figure("bending_factor", "K_M = min(1.3, g (Lp / d)^(−1/6))", factor))
        ratio = load_fraction**2 + moment / (factor * moment_resistance)
    return [
        *working,
        Figure("linear_ratio", "P / Pr + M / Mr", linear),
        Figure("ratio", "linear, in tension" if tension else "(P / Pr)² + M / (K_M Mr)", ratio),
        Figure("passes", "ratio ≤ 1", ratio <= 1),
    ]


def _within(name: str, value: float, low: float, high: float, span: str) -> None:
    if not low / _SLACK <= value <= high * _SLACK:
        raise InputError(f"{name} must be {span}")
