import json
import math
import re

import h5py
import numpy as np
import pytest
import tomlkit
from scipy.optimize import brentq

import rigcontrol_lab as lab
from rigcontrol.errors import InputError
from rigcontrol_lab.folder import TEMPLATES
from rigcontrol_lab.wording.study import exclusion_text
from rigcontrol_sim.wood import Wood
from tests.support import LBF, QUICK, ROOT, column_text, command, rig_text, run_inline
from tests.support.boards import CRUSHING, DEPTH, LENGTH, MODULUS, RIGIDITY, RUPTURE, THICKNESS, board_text

EULER = math.pi**2 * RIGIDITY / LENGTH**2
FAST = {"rate": "2 mm/s"}


def eccentric(millimetres, wood=True):
    return board_text("eccentric_compression", {"eccentricity": f"{millimetres} mm"}, wood)


@pytest.mark.slow
@pytest.mark.parametrize("millimetres", [5, 75, 200])
def test_elastic_eccentric_deflections_follow_the_secant_formula(tmp_path, millimetres):
    run, e = run_inline(tmp_path, eccentric(millimetres, wood=False)), millimetres / 1000

    def secant(load):
        return e * (1 / np.cos(np.pi / 2 * np.sqrt(load / EULER)) - 1)

    loading = (run.truth.time > 5) & (run.truth.time < run.when("result"))
    assert run.true("brace_deflection_m")[loading] == pytest.approx(
        secant(run.true("axial_load_N")[loading]), rel=0.01
    )
    load = brentq(lambda load: secant(load) - run.summary["deflection_m"], 1, 0.999 * EULER)
    assert (run.outcome, run.summary.get("reason")) == ("completed", None)
    assert run.summary["axial_load_N"] == pytest.approx(load, rel=0.005)
    assert run.summary["moment_Nm"] == pytest.approx(load * (e + secant(load)), rel=0.005)


def point_load_deflection(x, at, length, axial):
    """Of a pinned beam-column under a unit load (Timoshenko and Gere, section 1.3)."""
    k, (near, far) = math.sqrt(axial / RIGIDITY), sorted((x, at))
    return math.sin(k * near) * math.sin(k * (length - far)) / (axial * k * math.sin(k * length)) - near * (
        length - far
    ) / (axial * length)


@pytest.mark.slow
@pytest.mark.parametrize("spans", [1, 2])
def test_elastic_bending_follows_the_closed_form(tmp_path, spans):
    length = spans * LENGTH
    loading = FAST | {"axial_load": "8 kN", "spans": spans, "max_deflection": "30 mm"}
    result = run_inline(
        tmp_path, board_text("compression_bending", loading, wood=False, length=f"{length} m")
    ).summary
    lateral, axial = result["lateral_load_N"], result["axial_load_N"]
    loads = {LENGTH * (span + third / 3): lateral / (2 * spans) for span in range(spans) for third in (1, 2)}

    def deflection(x):
        return sum(force * point_load_deflection(x, at, length, axial) for at, force in loads.items())

    if spans == 2:
        loads[LENGTH] = -deflection(LENGTH) / point_load_deflection(LENGTH, LENGTH, length, axial)
        assert result["support_2_N"] == pytest.approx(-loads[LENGTH], rel=0.01)
    for number in range(1, 5):
        assert result[f"deflection_{number}_m"] == pytest.approx(deflection(LENGTH * number / 5), rel=0.01)
    x = length / 2
    moment = sum(
        force * min(x * (length - at), at * (length - x)) / length for at, force in loads.items()
    ) + axial * deflection(x)
    assert result["moment_Nm"] == pytest.approx(abs(moment), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("support", "modulus"), [("unbraced", MODULUS), ("t_braced", 48.8e9)])
def test_the_southwell_estimate_is_the_euler_load(tmp_path, support, modulus):
    """The T-braced modulus is its design equation, worked by hand."""
    result = run_inline(tmp_path, board_text("compression", {"support": support}, bow="4 mm")).summary
    assert result["outcome"] == "column_failure"
    assert result["southwell_load_N"] == pytest.approx(
        math.pi**2 * modulus * DEPTH * THICKNESS**3 / 12 / LENGTH**2, rel=0.02
    )


@pytest.mark.slow
def test_wood_fails_lower_with_eccentricity_whatever_the_mesh_and_the_ram_stops(tmp_path):
    runs = [run_inline(tmp_path, eccentric(each), name=f"e{each}") for each in (5, 75, 200)]
    loads, moments = ([run.summary[key] for run in runs] for key in ("axial_load_N", "moment_Nm"))
    assert loads[0] > loads[1] > loads[2] and moments[0] < moments[1]
    finer = run_inline(
        tmp_path / "finer", eccentric(5), rig=rig_text(name="sim-compression", extra="mesh = 96")
    )
    assert finer.summary["axial_load_N"] == pytest.approx(loads[0], rel=0.005)

    load, stroke = runs[2].true("axial_load_N"), runs[2].true("axial_stroke_m")
    snapped = np.argmin(np.diff(load))
    assert load[snapped + 1] < load[snapped] / 2
    assert stroke.max() - stroke[snapped] < 0.0002
    assert loads[2] == pytest.approx(load.max(), rel=0.007)

    found = json.loads(command("analyze", tmp_path, "--plot", tmp_path / "plot.png", "--json").stdout)
    assert [(each["name"], each["axial_load_N"]["p50"]) for each in found["groups"]] == [
        (f"eccentricity {each} mm", load) for each, load in zip((5, 75, 200), loads, strict=True)
    ]
    assert command("report", tmp_path).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("support", ["unbraced", "supported"])
def test_a_stub_reaches_its_crushing_strength_and_softens(tmp_path, support):
    run = run_inline(tmp_path, board_text("compression", {"support": support}, length="200 mm"))
    assert run.outcome == "column_failure"
    assert run.summary["strength_Pa"] == pytest.approx(CRUSHING, rel=0.01)
    assert support == "unbraced" or run.when("until") > run.summary["peak_time_s"] + 1


@pytest.mark.slow
def test_a_beam_reaches_its_modulus_of_rupture(tmp_path):
    run = run_inline(tmp_path, board_text("compression_bending", FAST))
    assert run.true("lateral_load_N").max() * LENGTH / (THICKNESS * DEPTH**2) == pytest.approx(
        RUPTURE, rel=0.01
    )
    assert run.summary["bending_stress_Pa"] == pytest.approx(RUPTURE, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("kilonewtons", [4, 8, 12])
def test_the_axial_load_is_held_through_the_bending(tmp_path, kilonewtons):
    run = run_inline(tmp_path, board_text("compression_bending", {"axial_load": f"{kilonewtons} kN"}))
    lateral = run.true("lateral_load_N")
    bending = slice(
        np.searchsorted(run.truth.time, run.when("step", "to_failure")),
        np.argmax(lateral > 0.95 * lateral.max()),
    )
    assert np.abs(run.true("axial_load_N")[bending] / (1000 * kilonewtons) - 1).max() < 0.01
    assert run.outcome == "column_failure"


@pytest.mark.slow
def test_the_flatwise_modulus_is_the_boards(tmp_path):
    run = run_inline(tmp_path, board_text("flatwise_modulus", {"other_face": "9.7 GPa"}, length="6 ft"))
    assert run.summary["added_load_N"] / LBF == pytest.approx(49.95, rel=0.01)
    assert (run.summary["this_face_Pa"], run.summary["modulus_Pa"]) == pytest.approx(
        (MODULUS, 10e9), rel=0.002
    )


@pytest.mark.slow
def test_a_short_braced_column_of_wood_crushes(tmp_path):
    wood = 'material = "wood"\ncompression_strength = "15 MPa"\nbending_strength = "30 MPa"'
    run = run_inline(
        tmp_path,
        column_text(
            {"length": "4 ft", "bow": "0.1 in"}, {"increment_time": "0.2 s"}, {"webs_per_diagonal": 1}
        )
        + wood,
    )
    assert run.outcome == "column_failure"
    assert run.load == pytest.approx(run.truth.load.max(), rel=0.01)
    assert 0.9 < run.summary["axial_load_N"] / (15e6 * run.test.specimen.column.area) < 1


@pytest.mark.slow
def test_sound_wood_gives_the_elastic_braced_result(tmp_path):
    assert run_inline(tmp_path, column_text(loading=QUICK) + 'material = "wood"').force == pytest.approx(
        42.4, abs=0.3
    )


def test_scatter_is_seeded_and_has_the_stated_mean_and_spread():
    boards = np.array([Wood(30.0, 50.0).scattered(0.2, seed) for seed in range(2000)])
    assert boards.mean(axis=0) == pytest.approx([30, 50], rel=0.015)
    assert boards.std(axis=0) == pytest.approx([6, 10], rel=0.07)
    assert tuple(boards[7]) == Wood(30.0, 50.0).scattered(0.2, 7)


@pytest.mark.slow
def test_the_cyclic_method_of_the_docs_runs_and_changes_mode_without_a_bump(tmp_path):
    sample = TEMPLATES / "methods" / "cyclic.toml"
    shown = re.search(r"```toml\n(.*?)```", (ROOT / "docs" / "methods.md").read_text(encoding="utf-8"), re.S)[
        1
    ]
    assert shown in sample.read_text()
    planned = json.loads(command("run", sample, "--rig", "sim", "--dry-run", "--json", cwd=tmp_path).stdout)
    assert [step["duration_s"] for step in planned["steps"]][3:6] == [10, 50, 5]
    assert not list(tmp_path.iterdir())

    run = run_inline(tmp_path, sample.read_text())
    time, load = run.truth.time - run.when("step", "cycle 1"), run.true("axial_load_N")
    cycling = (time > 0) & (time < 55)
    assert load[cycling] == pytest.approx(
        2000 + 8000 * np.sin(np.pi * np.minimum(time[cycling], 50) / 10) ** 2, abs=120
    )
    assert np.abs(np.diff(run.true("axial_stroke_m")[(time > 54) & (time < 57)])).max() / 0.01 < 0.0009
    assert run.outcome == "column_failure"
    with h5py.File(run.record) as file:
        assert [file[f"loops/{name}/target"].attrs["units"] for name in ("axial", "axial_in_load")] == [
            "m",
            "N",
        ]
    assert command("report", run.record).returncode == 0


def test_a_method_of_ones_own_on_the_braced_rig(tmp_path):
    steps = [
        {"action": "follow", "curve": {"webs_per_diagonal": 6}},
        {
            "action": "ramp",
            "axis": "axial",
            "to": "3000 lbf",
            "rate": "200 lbf/s",
            "until": {"channel": "brace_force", "above": "30 lbf"},
        },
        {"action": "prompt", "text": "Look."},
        {"action": "hold", "time": "2 s"},
    ]
    run = run_inline(
        tmp_path,
        column_text().replace("braced_column", "custom").partition("[loading]")[0]
        + tomlkit.dumps({"steps": steps}),
    )
    assert run.outcome == "completed"
    assert 30 < run.truth.force.max() < 32


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ({"action": "ramp", "to": "900 kN", "time": "9 s"}, "steps.2.to: .* beyond the rig's limit"),
        ({"action": "ramp", "to": "200 mm", "rate": "1 mm/s"}, "steps.2.to: is beyond"),
        ({"action": "ramp", "to": "20 mm", "time": "1 s"}, "steps.2.time: asks for more"),
        ({"action": "ramp", "to": "1 kN", "rate": "1 mm/s"}, "steps.2.rate"),
        ({"action": "ramp", "to": "1 kN"}, "either a time or a rate"),
        ({"action": "cycle", "between": ["1 kN", "2 kN"], "cycles": 3, "period": "0.1 s"}, "steps.2.period"),
        ({"action": "tare", "channels": ["axial_load"]}, "controls a live axis"),
        (
            {"action": "hold", "time": "1 s", "until": {"channel": "deflection1", "above": "1 mm"}},
            "deflection_1",
        ),
        ({"action": "holds"}, "did you mean 'hold'"),
    ],
)
def test_a_bad_step_is_refused(step, cause):
    with pytest.raises(InputError, match=cause):
        lab.simulate(
            tomlkit.loads(
                board_text("custom", more={"steps": [{"action": "hold", "time": "1 s"}, step]})
            ).unwrap()
        )


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        (("compression", "eccentric_compression"), "2 in column failure"),
        (("eccentric_compression", "compression_bending"), "2 in failure"),
    ],
)
def test_one_outcome_is_counted_under_one_name(methods, words):
    specimens = [{"outcome": "column_failure", "method": each, "excluded": ""} for each in methods]
    assert exclusion_text({"specimens": specimens}) == f"2 tests ended: {words}."


@pytest.mark.slow
def test_a_sheet_of_peaks_gives_its_percentiles(tmp_path):
    (tmp_path / "peaks.csv").write_text(
        "specimen,eccentricity_mm,axial_load_kN,moment_kNm\n" + "".join(f"{n},5,{n},1\n" for n in range(101))
    )
    (group,) = lab.analyze(tmp_path / "peaks.csv")["groups"]
    assert [group["axial_load_N"][key] for key in ("mean", "p5", "p95")] == pytest.approx([50e3, 5e3, 95e3])


@pytest.mark.slow
def test_check_and_tune_know_a_valve(tmp_path):
    def on(rig, *arguments):
        (tmp_path / "rig.toml").write_text(rig_text(name="sim-compression", extra=rig))
        return json.loads(
            command(*arguments, "--rig", "rig.toml", "--yes", "--speed", "max", "--json", cwd=tmp_path).stdout
        )

    findings = on("channels.axial_stroke.reversed = true", "check")["findings"]
    assert "is reversed" in next(each["text"] for each in findings if each["level"] == "problem")
    axis = on('valve_lag = "60 ms"\nvalve_gain_error = "50%"', "tune")["axes"]["axial"]
    assert (axis["gain"], axis["lag_s"] + axis["delay_s"]) == pytest.approx((1.5, 0.06), rel=0.15)
