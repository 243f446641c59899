"""The safe sequence by itself, and on frames whose rams are in stroke control."""

from types import SimpleNamespace

import pytest

from rigcontrol.control.safety.at_rest import describe_braces
from rigcontrol.control.safety.safe_sequence import Ending, SafeSequence
from rigcontrol.control.safety.sensor_check import SensorChecks
from rigcontrol.control.safety.states import Event, SafetyMachine, SafetyState
from rigcontrol.units import System
from tests.simulation.test_guards import until
from tests.support import INCH, LBF, QUICK, column_text, run_inline
from tests.support.attended import Attended
from tests.support.boards import board_text
from tests.unit.test_loops import Bench


class Unloading:
    """The safe sequence of one axis, begun as a takeover begins it."""

    def __init__(self, bench):
        self.safety = SafetyMachine()
        self.sequence = SafeSequence(self.safety, [bench.loop])
        self.safety.handle(Event.TAKE_OVER)
        self.sequence.begin()
        self.ending = None

    def wait(self, seconds):
        for _ in range(round(seconds / 0.01)):
            self.ending = self.ending or self.sequence.advance(0.01, cells_trusted=True)
        return self.safety.state


def test_the_load_is_not_off_while_one_is_still_commanded():
    bench = Bench("axial", volts=-1.0)
    unloading = Unloading(bench)
    assert bench.loop.output.command > 1000 * LBF and unloading.wait(2) is SafetyState.DUMPING
    assert [bench.tick() for _ in range(100)][-1] == 0 and unloading.wait(1.1) is SafetyState.RELEASING


def test_a_second_trip_has_the_load_confirmed_anew():
    unloading = Unloading(Bench("axial"))
    assert unloading.wait(0.9) is SafetyState.DUMPING
    unloading.sequence.begin()
    assert unloading.wait(0.9) is SafetyState.DUMPING and unloading.wait(0.2) is SafetyState.RELEASING


def test_a_brace_that_is_at_home_already_is_still_given_time_to_settle():
    unloading = Unloading(Bench("brace"))
    assert unloading.wait(1.4) is SafetyState.RELEASING and unloading.ending is None
    unloading.wait(0.2)
    assert unloading.ending is Ending.BRACES_SENT_HOME


@pytest.mark.parametrize(
    ("reads", "doubted", "words"),
    [
        (0.001, "axial_load", "the brace is back"),
        (0.001, "brace", "its LVDT is in doubt"),
        (0.001, "brace_deflection", "its LVDT is in doubt"),
        (0.003, "", "its LVDT reads 0.0030 in from there"),
    ],
)
def test_the_brace_is_called_back_only_on_the_word_of_a_sound_lvdt(reads, doubted, words):
    (bench := Bench("brace")).tick(brace_deflection=reads * INCH)
    sequence = SafeSequence(SafetyMachine(), [bench.loop], homes_known=True)
    assert describe_braces(sequence, {doubted}, System.US)[0].endswith(words)


def test_several_braces_are_named_only_if_one_is_not_back():
    first, second = Bench("brace"), Bench("brace")
    first.loop.name, second.loop.name = "upper", "lower"
    sequence = SafeSequence(SafetyMachine(), [first.loop, second.loop], homes_known=True)
    first.tick(brace_deflection=0), second.tick(brace_deflection=0)
    assert describe_braces(sequence, (), System.US) == ["every brace is back"]
    said = describe_braces(sequence, {"lower"}, System.US)
    assert said == ["the upper is back", "the lower was sent home, but its LVDT is in doubt"]


def test_a_stop_that_is_repeated_does_not_keep_the_pressure_on():
    rig = Attended().get_ready().do("arm").wait(15)
    for _ in range(16):
        rig.do("abort").wait(0.1)
    assert not rig.controller.pressure_on


def test_a_stop_draws_a_ram_in_stroke_control_back_at_once():
    rig = Attended(
        name="sim-compression", test=board_text("compression", {"rate": "1 mm/s", "support": "supported"})
    )
    until(rig.get_ready().do("arm"), lambda: rig.machine.column.load > 20_000)
    load = rig.load
    assert rig.do("abort").wait(0.2).load < 0.99 * load
    assert rig.controller.pressure_on


@pytest.mark.parametrize(
    ("frame", "test", "axis", "fraction"),
    [
        (
            "sim-compression",
            ("eccentric_compression", {"eccentricity": "200 mm", "rate": "3 mm/s"}),
            "axial",
            0.4,
        ),
        ("sim-bending", ("compression_bending", {"axial_load": "8 kN", "rate": "3 mm/s"}), "lateral", 0.1),
    ],
)
def test_a_ram_that_is_far_in_draws_back_at_its_own_share_of_top_speed(frame, test, axis, fraction):
    rig = Attended(name=frame, test=board_text(*test, wood=False)).get_ready().do("arm")
    ram, top_speed = rig.machine.rams[axis], rig.controller.loops[axis].output.high
    until(rig, lambda: ram.position > 1.5 * top_speed)
    rig.do("abort").wait(0.5)
    before = ram.position
    rig.wait(0.8)
    assert (before - ram.position) / 0.8 == pytest.approx(fraction * top_speed, rel=0.15)


def test_a_result_that_a_trip_leaves_unchecked_is_withdrawn_in_the_name_of_that_trip(tmp_path):
    nearly_straight = column_text(specimen={"bow": "0.001 in"}, loading=QUICK)
    sound = run_inline(tmp_path, nearly_straight, name="sound")
    assert sound.outcome == "equilibrium"
    unloading = sound.when("step", "unload") + 0.5
    run = run_inline(tmp_path, nearly_straight, [f"stop_button@{unloading}"])
    assert run.outcome == "tripped"
    assert "needed a second check" in run.summary["reason"] and "stop button" in run.summary["reason"]


def test_a_trip_is_not_blamed_for_another_braces_failed_check():
    failed = SimpleNamespace(failure="dead cell", ended=True, after_a_trip=True)
    not_made = SimpleNamespace(failure="not made", ended=False, after_a_trip=True)
    assert SensorChecks([failed, not_made], []).first_failure("stop button") == "dead cell"
    assert "stop button" in SensorChecks([not_made, failed], []).first_failure("stop button")
