import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rigcontrol.errors import InputError
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.formula import formula_curve, parse_formula
from rigcontrol.mechanics.nailed_brace import nailed_brace_curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import THEORIES, select_webs, tsien
from rigcontrol.methods.grades import grades_of, key_of
from rigcontrol.units import QuantityKind
from tests.support import INCH, LBF, PSI, real_columns
from tests.support.oracle import tsien_force

SF44_10 = Column(120 * INCH, 3.487 * INCH, 1.493 * INCH, 2.26e6 * PSI, 0.313 * INCH)


@pytest.mark.parametrize(
    ("grade", "loads"),
    [("Select Structural", [13000, 7600, 4600, 3000]), ("Standard", [9800, 5600, 3400, 2200])],
)
def test_the_published_test_loads(grade, loads):
    columns = [Column(feet * 12 * INCH, 0.089, 0.038, 1e10, 0) for feet in (4, 6, 8, 10)]
    found = [grades_of(None)[key_of(grade)].test_load(each) / LBF for each in columns]
    assert found == pytest.approx(loads)


@pytest.mark.parametrize(("webs", "force"), [(3, 78), (10, 22)])
def test_the_published_points_of_the_10_ft_curves(webs, force):
    assert nailed_brace_curve(120 * INCH, webs).force_at(0.04 * INCH) / LBF == pytest.approx(force, rel=0.01)


def test_the_end_of_the_stiffest_curve():
    curve = nailed_brace_curve(48 * INCH, 1)
    assert (curve.end_deflection / INCH, curve.end_force / LBF) == pytest.approx((0.140, 509), rel=0.01)


def test_the_curves_pass_near_the_measured_points():
    errors = []
    for row in real_columns().values():
        if (deflection := float(row["brace_deflection_in"])) >= 0.01:
            curve = nailed_brace_curve(float(row["length_in"]) * INCH, int(row["webs_per_diagonal"]))
            errors.append(curve.force_at(deflection * INCH) / LBF / float(row["brace_force_lbf"]) - 1)
    assert np.median(np.abs(errors)) < 0.05


@pytest.mark.parametrize("feet", [4, 6, 8, 10])
def test_each_further_web_softens_the_curve(feet):
    forces = [nailed_brace_curve(feet * 12 * INCH, webs).force_at(0.05 * INCH) for webs in range(1, 11)]
    assert forces == sorted(set(forces), reverse=True)


@pytest.mark.parametrize(
    ("name", "slope", "intercept"),
    [("winter", 100, 31.3), ("plaut", 100, 47.0), ("tsien", 62.9, 39.3), ("two_percent", 0, 60)],
)
def test_the_worked_example(name, slope, intercept):
    line = THEORIES[name](SF44_10, 3000 * LBF)
    assert (line.slope * INCH / LBF, line.intercept / LBF) == pytest.approx((slope, intercept), abs=0.06)


@pytest.mark.parametrize("ratio", [1e-5, 0.3, 1 - 1e-6, 1 + 1e-6, 2, 3.9])
def test_tsiens_line_is_the_published_equation(ratio):
    euler = SF44_10.euler_load
    expected = tsien_force(0.05, ratio * euler / LBF, 120, euler / LBF, 0.313)
    assert tsien(SF44_10, ratio * euler).force_at(0.05 * INCH) / LBF == pytest.approx(expected, rel=1e-6)


def test_tsiens_line_holds_where_the_equation_is_indeterminate():
    at_rest = tsien(SF44_10, 0)
    assert at_rest == pytest.approx((-48 * SF44_10.bending_stiffness / SF44_10.length**3, 0))
    at_euler = tsien(SF44_10, SF44_10.euler_load)
    expected = math.pi**2 * SF44_10.euler_load * SF44_10.bow / (2 * SF44_10.length)
    assert at_euler == pytest.approx((0, expected), abs=1e-6)


def test_selection_agrees_with_the_original_campaign():
    assert select_webs(SF44_10, 3000 * LBF) == 6
    differences = []
    for row in real_columns().values():
        sizes = [float(row[f"{name}_in"]) * INCH for name in ("length", "depth", "thickness")]
        column = Column(*sizes, float(row["modulus_psi"]) * PSI, float(row["bow_in"]) * INCH)
        webs = select_webs(column, float(row["test_load_lbf"]) * LBF) or 1
        differences.append(abs(webs - int(row["webs_per_diagonal"])))
    assert np.mean(np.equal(differences, 0)) == pytest.approx(0.73, abs=0.01)
    assert np.mean(np.less_equal(differences, 1)) >= 0.98


@given(st.floats(-300, 300))
def test_a_curve_is_odd_and_its_own_inverse(force):
    curve = nailed_brace_curve(96 * INCH, 4)
    assert curve.deflection_at(-force) == -curve.deflection_at(force)
    assert curve.force_at(curve.deflection_at(force)) == pytest.approx(force, abs=1e-9)


@pytest.mark.parametrize("forces", [(0, 0, 0), (0, 2, 1), (0, 1, math.nan), (1, 2, 3)])
def test_a_curve_must_rise_from_the_origin(forces):
    with pytest.raises(InputError):
        Curve.through("bad", (0, 1, 2), forces)


def curve_of(formula, limit="0.2 in"):
    return formula_curve(formula, LBF, INCH, parse_quantity(limit, QuantityKind.LENGTH, QuantityKind.FORCE))


def test_a_formula_gives_its_own_values_up_to_its_limit():
    curve = curve_of("Force / 2000 + (force / 300)^4")
    assert curve.deflection_at(150 * LBF) / INCH == pytest.approx(0.075 + 0.0625, rel=1e-5)
    assert curve.end_deflection / INCH == pytest.approx(0.2)
    assert curve_of("force / 2000", "100 lbf").end_deflection / INCH == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("__import__('os').getcwd()", "not allowed"),
        ("force.real", "not allowed"),
        ("forse / 2000", "did you mean 'force'"),
        ("force / 2000 + 1", "zero deflection"),
        ("-force", "does not rise"),
        ("force / 200 - (force / 50)**2 + (force / 60)**3", "does not rise"),
        ("force * 9**9**9**9", "zero deflection"),
        ("force /", "not a formula"),
        ("(" * 240 + "force" + ")" * 240, "not a formula"),
        ("force" + " + 0" * 200, "longer than"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(formula, cause):
    with pytest.raises(InputError, match=cause):
        curve_of(formula)


@given(
    st.lists(st.sampled_from([*"()+-*/^.,0 19e[]'\0", "force", "sqrt", "**", "1e308", "lambda"]), max_size=12)
)
def test_any_text_is_a_formula_or_is_refused(pieces):
    try:
        assert callable(parse_formula("".join(pieces)))
    except InputError as error:
        assert "formula" in str(error)
