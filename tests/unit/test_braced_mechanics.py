"""The mechanics of a column on any braces, and the laws, against published figures and beam elements."""

import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from rigcontrol.analysis.load_path import follow_known_laws
from rigcontrol.analysis.prediction import elastic_result, solver_for
from rigcontrol.braces.curve_laws import ElasticLaw, PlasticLaw
from rigcontrol.braces.model import BraceModel
from rigcontrol.mechanics import braced
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.nailed_brace import nailed_brace_curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.mechanics.theories import theories_for, tsien, winter
from tests.support import DATA, INCH, LBF, PSI, static
from tests.support.stored import cli

COLUMN = Column(120 * INCH, 3.5 * INCH, 1.5 * INCH, 1.6e6 * PSI, 0.25 * INCH)
JOINT = static.exponential(50, 40, 18)
# The places, the S-bow, the laws, the load, the forces and the limit, which OpenSees confirms to 0.02 lbf.
REFERENCE = [
    ((0.5,), 0, [JOINT], 3000, [37.71], 3431),
    ((0.4,), 0.05, [static.through([(40 / 900, 40), (40 / 900 + 9, 940)])], 3000, [35.90], 3303),
    ((1 / 3, 2 / 3), 0.05, [static.spring(1500, 1 / 16), static.spring(1500)], 6000, [85.28, 3.43], 9715),
    (
        (0.25, 0.5, 0.75),
        0.05,
        [static.exponential(150, 100, 4000 / 150)] * 3,
        10_000,
        [90.01, 55.13, -11.72],
        12_330,
    ),
]


def curve_of(law, end=30):
    deflections = np.unique([0, *np.geomspace(1e-4, end, 2000), 1 / 16, 40 / 900])
    return Curve.through("", deflections * INCH, [law(each) * LBF for each in deflections])


def evenly(count):
    return replace(COLUMN, braced_at=tuple(np.arange(1, count + 1) / (count + 1)))


@pytest.mark.parametrize(("count", "factor"), [(1, 16), (2, 81), (3, 218.5), (4, 452.3)])
def test_winters_ideal_stiffnesses(count, factor):
    column = evenly(count)
    ideal = factor * column.euler_load / column.length
    assert braced.buckling_load(column) == pytest.approx((count + 1) ** 2 * column.euler_load)
    assert braced.ideal_stiffness(column) == pytest.approx(ideal, rel=0.001)
    assert winter(column, braced.buckling_load(column)).slope == pytest.approx(ideal, rel=0.001)
    assert braced.critical_load(column, [0.9 * ideal] * count) < 0.995 * braced.buckling_load(column)


@pytest.mark.parametrize(("places", "s_bow", "laws", "load", "forces", "limit"), REFERENCE)
def test_the_reference_values(places, s_bow, laws, load, forces, limit):
    column = replace(COLUMN, braced_at=places, s_bow=s_bow * INCH)
    braces = [BraceModel(curve_of(law)) for law in laws]
    found = solver_for(load * LBF, braces)(column)
    ours = [force for force, _ in found.restraints] or [found.force]
    assert np.divide(ours, LBF) == pytest.approx(forces, rel=0.005)
    assert solver_for(2 * limit * LBF, braces)(column).axial_load / LBF == pytest.approx(limit, rel=0.005)
    # The tests' own static solution must agree too.
    assert static.Beam(120, 1.575e6, 0.25, places, s_bow).solve(load, laws)[0] == pytest.approx(
        forces, abs=0.02
    )


def test_an_eighth_of_an_inch_of_slack_takes_the_limit_to_2920_lbf():
    found = elastic_result(COLUMN, 4000 * LBF, curve_of(JOINT).with_slack(INCH / 8))
    assert found.brace_fails and found.axial_load / LBF == pytest.approx(2920, rel=0.005)


@pytest.mark.parametrize("ratio", [0, 1e-9, 0.3, 1, 1 + 1e-9, 2.5, 3.999, 4])
def test_one_brace_at_mid_height_gives_tsiens_line(ratio):
    load = ratio * COLUMN.euler_load
    assert braced.demand_line(COLUMN, load) == pytest.approx(tsien(COLUMN, load), rel=1e-5, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_any_braces_agree_with_beam_elements(seed):
    chance = random.Random(seed)
    places = tuple(each / 20 for each in chance.sample(range(2, 19), chance.randint(1, 4)))
    column = replace(COLUMN, braced_at=places, s_bow=0.07 * INCH)
    beam = static.Beam(120, 1.575e6, 0.25, places, 0.07)
    buckles = braced.buckling_load(column) / LBF
    assert beam.demand(0.999 * buckles) and not beam.demand(1.001 * buckles)
    load = chance.uniform(0.05, 0.95) * buckles
    slopes, intercepts = braced.demand(column, load * LBF)
    assert slopes * INCH / LBF == pytest.approx(beam.demand(load)[0], rel=1e-3, abs=0.1)
    assert intercepts / LBF == pytest.approx(beam.demand(load)[1], rel=1e-3, abs=0.01)
    moved = [0.001 * number for number in range(len(places))]
    assert braced.bent_shape(column, load * LBF, moved, (0, *places, 1)) == pytest.approx(
        [0, *moved, 0], abs=1e-8
    )


@pytest.mark.parametrize("webs", [2, 6, 10])
@pytest.mark.parametrize("slack", [0, 0.002])
def test_the_quick_solver_of_one_curve_agrees_with_the_general_one(webs, slack):
    curve = nailed_brace_curve(COLUMN.length, webs).with_slack(slack)
    column = replace(COLUMN, braced_at=(0.45,))
    quick = elastic_result(column, 3000 * LBF, curve)
    general = follow_known_laws(column, 3000 * LBF, [ElasticLaw(curve)])
    assert quick.outcome == general.outcome and quick.axial_load == pytest.approx(
        general.axial_load, rel=1e-3
    )
    assert quick.force == pytest.approx(general.force, rel=0.02 if quick.brace_fails else 1e-6)


def test_a_theory_that_does_not_apply_is_left_out():
    assert list(theories_for(evenly(2))) == ["winter", "two_percent"]
    assert list(theories_for(replace(COLUMN, braced_at=(0.4,)))) == ["two_percent"]


def test_a_plastic_brace_unloads_along_its_first_stiffness_and_its_slack_moves_with_its_set():
    law = PlasticLaw(Curve.through("", (0, 1, 11), (0, 10, 20)).with_slack(2))
    path = {1: 0, 2.5: 5, 8: 15, 7.5: 10, 6.5: 0, 3: 0, 2: -5, 7.75: 12.5, 9: 16}
    assert [law.step(each, 0, 0.1)[0] for each in path] == pytest.approx(list(path.values()))
    assert law.permanent_set() == pytest.approx(9 - 2 - 1.6) and not law.is_past_its_end(13)
    assert law.is_past_its_end(13.1)


@pytest.mark.parametrize("seed", range(20))
def test_a_plastic_brace_gives_no_energy_and_its_secant_leads_to_the_force(seed):
    chance = random.Random(seed)
    curve = Curve.through("", (0, 1, 2, 6, 60), np.cumsum([0, *(chance.uniform(0.1, 9) for _ in range(4))]))
    law = PlasticLaw(curve.with_slack(chance.choice([0, 0.5])))
    deflection = force = work = 0.0
    for _ in range(12):
        for each in np.linspace(deflection, chance.uniform(-3, 3), 200):
            new = law.step(each, 0, 0.1)[0]
            work += (force + new) / 2 * (each - deflection)
            deflection, force = each, new
        change = chance.uniform(-1, 1)
        if secant := law.secant(deflection, 0, change):
            assert law.at(deflection + change / secant, 0)[0] == pytest.approx(force + change)
        assert work > -1e-3


def test_design_brace_takes_several_braces_and_their_places():
    def check(*options):
        arguments = (
            "--length",
            "10 ft",
            "--bow",
            "0.5 in",
            "--load",
            "3000 lbf",
            "--stiffness",
            "2000 lbf/in",
        )
        return json.loads(cli("design", "brace", *arguments, "--limit", "500 lbf", "--json", *options)[1])

    for options, least in {
        ("--braces", 2): 3 * 3000 / 40,
        ("--at", "40 in"): 3000 * (1 / 40 + 1 / 80),
        (): 100,
    }.items():
        found = check(*options)
        assert found["least_stiffness_N_per_m"] * INCH / LBF == pytest.approx(least)
        assert found["required_strength_N"] / LBF == pytest.approx(1.5 * least * 0.5 * 2000 / (2000 - least))
    assert check("--at", "25%", "--at", "50%", "--at", "90 in") == pytest.approx(check("--braces", 3))


def test_the_system_effect_of_equal_boards_is_binomial(tmp_path):
    header = "specimen,length_ft,depth_in,thickness_in,modulus_psi,bow_in,test_load_lbf\n"
    (tmp_path / "one.csv").write_text(header + "A,10,3.5,1.5,1.6e6,0.25,3000\n")
    (tmp_path / "t.toml").write_text(
        'method = "braced_column"\n[brace]\nstiffness = "500 lbf/in"\nlimit = "30 lbf"\n'
    )
    arguments = (
        "system-effect",
        tmp_path / "one.csv",
        "--test",
        tmp_path / "t.toml",
        "--rows",
        20_000,
        "--json",
    )
    found = json.loads(cli(*arguments)[1])
    (alone,), _ = static.Beam(120, 1.575e6, 0.25).solve(3000, [static.spring(500)])
    assert "This is a calculation" in found["notes"][0] and alone > 30
    for row in found["groups"][0]["webs"]:
        count = row["webs"]
        # With k webs bowed one way, the row asks for |2k - n| times what one web does.
        fails = sum(math.comb(count, k) for k in range(count + 1) if abs(2 * k - count) * alone > 30 * count)
        assert row["mixed"]["chance_of_failure"] == pytest.approx(fails / 2**count, abs=0.012)
        assert row["identical"] == {
            "chance_of_failure": 1,
            "force_p5_N": None,
            "force_p50_N": None,
            "force_p95_N": None,
        }
    assert found["groups"][0]["webs"][1]["mixed"]["force_p50_N"] / LBF == pytest.approx(alone, rel=1e-3)


@pytest.mark.slow
def test_the_system_effect_of_waltzs_boards(tmp_path):
    status, said = cli(
        "system-effect", DATA / "waltz-columns.csv", "--rows", 500, "--plot", tmp_path / "s.png"
    )
    assert status == 0 and "above its grade" in said and (tmp_path / "s.png").exists()
