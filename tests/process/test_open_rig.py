"""A rig that stays open, through the API that scripts use."""

import json
import re
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import rigcontrol_lab as lab
from rigcontrol.methods.registry import method_names
from rigcontrol.record.reader import read_summary
from rigcontrol_lab.series.specimens import read_test
from tests.support import LBF, QUICK, ROOT, column_text, install_backend, rig_text, script
from tests.support.live import NI_PATIENT, NO_DUMP_VALVE, PATIENT, SHORT, wait_for
from tests.support.ordinary import SPARE

TEST = tomllib.loads(column_text(loading=QUICK))
LONG = tomllib.loads(column_text(loading=SHORT | {"hold": "1 h"}))

AS_IN_THE_DOCS = """
import json, sys
import rigcontrol_lab as lab

with lab.open_rig("rig.toml", speed="max") as rig:
    record = rig.run("SF44-10.toml", out="a.h5")
    between = rig.readings()["axial_load"]

with lab.open_rig("rig.toml", speed=20) as rig:
    run = rig.start("SF44-10.toml", out="b.h5")
    for update in run:
        if update.values["axial_load"] > 2000:
            run.abort("far enough")
    reason = run.record.result["reason"]

most = lab.simulate("SF44-10.toml", faults=["valve_stuck_open@60"]).truth["axial_load"].max()
loaded = {name.partition(".")[0] for name in sys.modules} & {"PySide6", "typer", "rigcontrol_ui"}
print(json.dumps([record.result["brace_force_N"], between, reason, most, sorted(loaded)]))
"""


def opened(folder, *changes, speed="max", **more):
    (folder / "rig.toml").write_text(rig_text(*changes, **more))
    return lab.open_rig(folder / "rig.toml", speed=speed)


def pids(rig):
    return rig._client._connection.pids


def true_load(rig):
    return rig._client.console.true_value("axial_load") / LBF


def reach(run, step):
    assert next((update for update in run if update.step == step), None), run.result


@pytest.mark.slow
def test_a_script_with_no_main_guard_runs_beside_files_named_as_our_folders(lab_folder):
    for name in ("ui", "sim", "hardware", "calibration"):
        (lab_folder / f"{name}.py").write_text("raise SystemExit('a file of the user was imported')")
    force, between, reason, most, loaded = json.loads(script(AS_IN_THE_DOCS, lab_folder))
    assert (force / LBF, between / LBF) == pytest.approx((42.4, 0), abs=3)
    assert (reason, loaded) == ("far enough", [])
    assert 1000 < most / LBF < 1500


def test_only_names_that_start_with_rigcontrol_are_installed():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert all(package.rpartition("/")[2].startswith("rigcontrol") for package in wheel["packages"])


def test_every_public_name_is_there_and_in_the_docs():
    import rigcontrol.methods

    for module, page in ((lab, "api.md"), (rigcontrol.methods, "own-method.md")):
        text = (ROOT / "docs" / page).read_text(encoding="utf-8")
        assert [name for name in module.__all__ if not getattr(module, name) or f"`{name}" not in text] == []


@pytest.mark.slow
def test_tests_in_one_connection_give_what_each_gives_alone(simulated_rig):
    before, other = pids(simulated_rig), tomllib.loads(column_text({"id": "B", "bow": "1/8 in"}, QUICK))
    records = [simulated_rig.run(test) for test in (TEST, other, TEST)]
    assert pids(simulated_rig) == before
    assert len({record.result.record for record in records}) == 3
    for record, test in zip(records, (TEST, other, TEST), strict=True):
        assert np.array_equal(record.data["brace_force"], lab.simulate(test).data["brace_force"])
    assert simulated_rig.run("methods/modulus.toml").result.outcome is lab.Outcome.COMPLETED


@pytest.mark.slow
def test_a_result_and_its_events_are_typed_and_still_plain_json():
    record = lab.simulate(TEST)
    assert (record.result.outcome, record.result.unloaded) == (lab.Outcome.EQUILIBRIUM, True)
    assert record.events[-1].kind is lab.EventKind.END
    assert json.loads(json.dumps([record.result, record.events])) == [record.result, record.events]
    assert record.truth["time"][-1] == pytest.approx(record.data["time"][-1], abs=0.02)


@pytest.mark.slow
def test_a_trip_is_latched_in_control_until_a_reset(simulated_rig):
    rig = simulated_rig
    assert rig.run(TEST, faults="axial_load_saturated@10").result.outcome == "tripped"
    assert rig.trip.rest.text.startswith("the load was commanded off")
    with pytest.raises(lab.InputError, match="has tripped"):
        rig.run(TEST, out="second.h5")
    # Even a client that does not ask is refused.
    test = read_test(TEST, rig._client.loaded)[0]
    with pytest.raises(lab.InputError, match="reset it first"):
        list(lab.Run(rig._client, test, Path("second.h5")))
    assert "axial_load" in {finding.subject for finding in rig.check().problems}
    assert rig.trip
    rig.reset()
    assert rig.run(TEST, out="second.h5").result.outcome == "equilibrium"


@pytest.mark.slow
def test_the_readings_go_on_after_a_trip_that_leaves_the_load_on(lab_folder):
    with opened(lab_folder, *NO_DUMP_VALVE) as rig:
        result = rig.run(TEST, faults=["valve_stuck@12"]).result
        assert (result.outcome, result.unloaded) == ("tripped", False)
        first = wait_for(lambda: (update := rig._client.connect()).loaded and update.job == 0 and update)
        wait_for(lambda: rig._client.connect().time > first.time + 0.5)
        assert rig.readings()["axial_load"] / LBF == pytest.approx(true_load(rig), abs=20)
        assert true_load(rig) > 500


@pytest.mark.slow
def test_a_rig_found_loaded_is_read_refuses_a_test_and_can_be_unloaded(lab_folder):
    with opened(lab_folder, *NO_DUMP_VALVE, extra='initial_load = "2800 lbf"\n') as rig:
        with pytest.raises(lab.InputError, match="still loaded"):
            rig.run(TEST, out="a.h5")
        assert (rig.readings()["axial_load"] / LBF, true_load(rig)) == pytest.approx((2800, 2800), rel=0.04)
        assert rig.unload() and true_load(rig) < 50
        assert rig.run(TEST, out="a.h5").result.outcome == "equilibrium"


@pytest.mark.slow
def test_orders_reach_their_own_test_and_no_other(lab_folder):
    with lab.open_rig("sim", speed=30) as rig:
        first = rig.start(LONG, out="first.h5")
        reach(first, "hold")
        with pytest.raises(lab.InputError, match="busy"):
            rig.start(TEST)
        first.pause()
        next(update for update in first if update.state is lab.State.PAUSED)
        first.note("a knot")
        first.resume()
        next(update for update in first if update.state is lab.State.RUNNING)
        first.abort("enough")
        assert (first.result.reason, first.result.notes) == ("enough", ["a knot"])

        second = rig.start(TEST, out="second.h5")
        reach(second, "ramp")
        first.pause()
        first._session.stop("late")
        first.note("afterwards")
        assert (second.result.outcome, second.result.notes) == ("equilibrium", [])
        assert first.record.result.notes == ["a knot", "afterwards"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("error", "outcome"),
    [(None, "aborted"), (KeyboardInterrupt(), "aborted"), (ZeroDivisionError(), "tripped")],
)
def test_leaving_under_load_unloads_and_keeps_the_record(lab_folder, error, outcome):
    with suppress(KeyboardInterrupt, ZeroDivisionError), lab.open_rig("sim", speed=30) as rig:
        reach(rig.start(LONG, out="a.h5"), "hold")
        if error:
            raise error
    result = read_summary(lab_folder / "a.h5")
    assert (result.outcome, result.unloaded) == (outcome, True)
    with pytest.raises(lab.InputError, match="closed"):
        rig.readings()


@pytest.mark.slow
def test_a_script_that_never_closes_its_rig_still_ends_with_the_load_off(lab_folder):
    start = 'import rigcontrol_lab as lab\nrun = lab.open_rig(speed=20).start("SF44-10.toml", out="a.h5")\n'
    script(start + 'next(update for update in run if update.step == "ramp")', lab_folder)
    assert read_summary(lab_folder / "a.h5")["unloaded"]


@pytest.mark.slow
def test_manual_control(simulated_rig):
    rig = simulated_rig
    with rig.manual() as hand:
        with pytest.raises(lab.InputError, match="manual_limit"):
            hand.set_load("axial", "5000 lbf")
        hand.set_load("axial", "100 lbf")
        wait_for(lambda: abs(true_load(rig) - 100) < 15)
    assert true_load(rig) < 5 and rig.trip is None


@pytest.mark.slow
def test_commissioning_calibrating_and_a_campaign_in_one_connection(lab_folder):
    (lab_folder / "spare.toml").write_text(SPARE)
    (lab_folder / "quick.toml").write_text('method = "braced_column"\n[loading]\nincrement_time = "0.05 s"')
    extra = 'ordinary = 3\nchannels.axial_load.gain_error = "2%"'
    with opened(lab_folder, extra=extra, speed=1000) as rig:
        before = pids(rig)
        found = rig.commission("spare.toml", report="report.html")
        assert (found.problems, found.report.exists()) == ([], True)
        assert rig.calibrate("axial_load", standard="cell", by="Tech", temperature="21 C") == "AXIAL-1/1"
        results = rig.campaign("specimens.csv", "day", test="quick.toml")
        assert results and not any(each.needs_attention for each in results)
        assert not any("not commissioned" in warning for warning in results[0].warnings)
        assert pids(rig) == before


REAL_CARD = """
import time
from tests.support.stand_in import StandIn
class Card(StandIn):
    simulated = False
    def read(self, count, timeout):
        time.sleep(0.01)
        return super().read(count, timeout)
    def write(self, axis, volts):
        open("moved", "w").close()
"""
ON_A_REAL_RIG = """
import rigcontrol_lab as lab
with lab.open_rig("rig.toml") as rig:
    print(len(rig.readings()))
    for work in (
        lambda: rig.run("SF44-10.toml", override_calibration="none yet"),
        lambda: rig.check(moves=True),
        lambda: rig.commission("spare.toml"),
        lambda: rig.manual().__enter__(),
        lambda: rig.calibrate("axial_load", standard="cell", by="Tech", temperature="21 C"),
    ):
        try:
            work()
        except lab.InputError as error:
            print("may_arm_without_operator=True" in str(error))
"""


@pytest.mark.slow
def test_a_script_must_say_that_it_may_arm_a_real_rig(lab_folder):
    environment = install_backend(lab_folder, "real", "real_card:Card")
    (lab_folder / "site" / "real_card.py").write_text(REAL_CARD)
    (lab_folder / "rig.toml").write_text(
        rig_text(('backend = "sim"', 'backend = "real"'), extra="ordinary = 1")
    )
    assert script(ON_A_REAL_RIG, lab_folder, env=environment).split() == ["3", *["True"] * 5]
    assert not (lab_folder / "moved").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "patient"), [("sim", PATIENT), ("virtual-ni", NI_PATIENT)])
@pytest.mark.whole_computer
def test_the_guardian_watches_a_second_test_in_real_time(lab_folder, name, patient):
    with opened(lab_folder, *patient, speed=1, name=name) as rig:
        first = rig.start(LONG, out="first.h5")
        reach(first, "preload")
        first.abort()
        assert first.result.unloaded
        with pytest.raises(lab.InputError, match="in use by"):
            lab.open_rig("rig.toml")

        second = rig.start(LONG, out="second.h5")
        reach(second, "hold")
        psutil.Process(pids(rig)["control"]).kill()
        result = second.result
        assert (result.outcome, result.unloaded) == ("tripped", True)
        assert "control process died" in result.reason and second.record.data["axial_load"].max() / LBF > 2500
        assert abs(rig.readings()["axial_load"]) / LBF < 50  # It is opened again, and still tripped.
        assert "control process died" in rig.trip.cause
        rig.reset()
        assert rig.trip is None
    assert lab.replay("first.h5").same
    assert lab.replay("second.h5").same


@pytest.mark.slow
def test_a_stand_in_is_opened_once_and_has_no_pressure_between_tests(lab_folder):
    environment = install_backend(lab_folder, "told", "told_card:Card")
    (lab_folder / "site" / "told_card.py").write_text(TELLING_CARD)
    (lab_folder / "rig.toml").write_text(
        rig_text(('backend = "sim"', 'backend = "told"'), extra="ordinary = 1")
    )
    (lab_folder / "spare.toml").write_text(column_text({"length": "8 ft"}, QUICK, {}))
    twice = "import rigcontrol_lab as lab\nwith lab.open_rig('rig.toml', speed='max') as rig:\n"
    twice += "    for _ in 'ab':\n        print(rig.run('spare.toml').result.outcome)"
    assert script(twice, lab_folder, env=environment).split() == ["equilibrium"] * 2
    assert (lab_folder / "told").read_text().split() == ["start", "on", "off", "on", "off", "close"]


TELLING_CARD = """
from tests.support.stand_in import StandIn
def tell(word):
    with open("told", "a") as file:
        print(word, file=file)
class Card(StandIn):
    def start(self):
        tell("start")
        return super().start()
    def write_lines(self, heartbeat, pressure_enable):
        if pressure_enable != self.enabled:
            tell("on" if pressure_enable else "off")
        super().write_lines(heartbeat, pressure_enable)
    def close(self):
        tell("close")
"""


def test_no_source_outside_the_methods_names_one():
    names = "|".join(name if "_" in name else f'"{name}"' for name in method_names())
    sources = [
        path
        for top in ("rigcontrol", "rigcontrol_lab", "calibration", "hardware", "sim", "ui")
        for path in (ROOT / top).rglob("*.py")
    ]
    naming = {path.parent.name for path in sources if re.search(names, path.read_text(encoding="utf-8"))}
    assert naming == {"methods"}
