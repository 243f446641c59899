import csv
import json

import pytest
from typer.testing import CliRunner

from rigcontrol.errors import InputError
from rigcontrol.mechanics.design import bending_factor, t_brace
from rigcontrol_ui.cli.commands import build_app
from tests.support import DATA, INCH, LBF, PSI


def design(check, **options):
    flags = [
        f"--{key.replace('_', '-')}" + f"={value}" * (value is not True) for key, value in options.items()
    ]
    return json.loads(
        CliRunner()
        .invoke(build_app("design"), ["design", check, *flags, "--json"], catch_exceptions=False)
        .stdout
    )


def test_the_t_brace_matches_all_of_the_published_table():
    rows = [
        [float(cell) for cell in row] for row in list(csv.reader((DATA / "t-brace-table.csv").open()))[1:]
    ]
    assert len(rows) == 248
    for length, modulus, load in rows:
        found = t_brace(length * INCH, 1.4e6 * PSI, modulus * PSI, 975 * PSI, 1.15, 1, False)[-1].value
        assert found / LBF == pytest.approx(load, rel=0.01)


def test_the_t_braces_worked_value_and_its_range():
    given = {"web_modulus": "1.4e6 psi", "brace_modulus": "1.2e6 psi", "fc": "975 psi", "load_duration": 1.15}
    assert design("t-brace", length="54 in", **given)["allowable_load_N"] / LBF == pytest.approx(4135, abs=1)
    for length in ("53 in", "145 in"):
        with pytest.raises(InputError, match="54 to 144"):
            design("t-brace", length=length, **given)


def test_the_discrete_braces_worked_values():
    web = {"length": "10 ft", "bow": "0.6 in"}
    nailed = design("brace", **web, fc="3240 psi", e05="850000 psi")
    assert nailed["column_load_N"] / LBF == pytest.approx(2106, abs=1)
    assert nailed["most_webs"] == 3
    for stiffness, limit, needed, passes in (
        (1950, 78, 66, True),
        (550, 22, 73, False),
        (70, 999, None, False),
    ):
        found = design("brace", **web, load="2120 lbf", stiffness=f"{stiffness} lbf/in", limit=f"{limit} lbf")
        assert (
            found["required_strength_N"] and round(found["required_strength_N"] / LBF),
            found["passes"],
        ) == (needed, passes)
    asd = design("brace", **web, load="1060 lbf", webs=3, column_safety=2, brace_safety=3)
    assert asd["required_strength_N"] / LBF == pytest.approx(66 / 3, abs=0.1)


@pytest.mark.parametrize(
    ("m", "g"), [(-1, 1.67), (-0.5, 2.25375), (1, 1.44), (2, 1.55), (3, 1.67), (3.1, 1.67), (None, 1.67)]
)
def test_the_bending_factor(m, g):
    assert bending_factor(64, m) == pytest.approx(g / 2)
    assert bending_factor(1, m) == 1.3


def test_a_chord_in_compression_and_in_tension():
    given = {
        "load": "30 kN",
        "axial_resistance": "60 kN",
        "moment_resistance": "1 kN·m",
        "panel_length": "6.4 m",
        "depth": "100 mm",
    }
    given |= {"mid_moment": "-300 Nm", "end_moment": "0.6 kN-m"}
    assert design("chord", **given)["ratio"] == pytest.approx(0.25 + 0.6 / (2.25375 / 2))
    assert design("chord", **given, tension=True) == pytest.approx(
        {"moment_Nm": 600, "linear_ratio": 1.1, "ratio": 1.1, "passes": False}
    )
