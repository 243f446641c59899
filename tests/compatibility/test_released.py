"""The commands, options and Python names of releases 0.1.0 and 0.2.0, which every later release must keep."""

import inspect
import json

import pytest
import typer.main

import rigcontrol
import rigcontrol_lab as lab
from rigcontrol import methods
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_ui.cli.commands import build_app
from tests.support import ROOT

FORMATS = ROOT / "tests" / "formats"
COMMANDS = [
    (name, words)
    for release in "12"
    for name, words in json.loads((FORMATS / release / "commands.json").read_text()).items()
]
CALLS = {
    lab.load_record: "path",
    lab.simulate: "test * rig out faults",
    lab.save_test: "test path * rig",
    lab.predict: "source * elastic",
    lab.analyze: "source * by keep_above_grade",
    rigcontrol.Block: "volts backlog stop_pressed",
    rigcontrol.Backend.start: "self",
    rigcontrol.Backend.read: "self count timeout",
    rigcontrol.Backend.write: "self axis volts",
    rigcontrol.Backend.write_lines: "self heartbeat pressure_enable",
    rigcontrol.Backend.read_outputs: "self",
    rigcontrol.Backend.close: "self",
    rigcontrol.Backend.survey: "rig",
    rigcontrol.Backend.switch_shunt: "self channel",
    rigcontrol.Backend.wait: "self seconds",
    rigcontrol.Backend.clock: "self",
    lab.open_rig: "rig * speed may_arm_without_operator operator",
    lab.amend: "record changes * by reason",
    lab.replay: "record * rig",
    lab.report: "source out",
    lab.Instruction: "name text value",
    lab.OpenRig.run: "self test * out faults override_calibration",
    lab.OpenRig.start: "self test * out faults override_calibration",
    lab.OpenRig.readings: "self",
    lab.OpenRig.reset: "self",
    lab.OpenRig.unload: "self",
    lab.OpenRig.manual: "self",
    lab.OpenRig.check: "self * moves",
    lab.OpenRig.commission: "self spare * report",
    lab.OpenRig.calibrate: "self channel * standard by temperature top",
    lab.OpenRig.campaign: "self sheet out * test",
    lab.OpenRig.close: "self",
    lab.Manual.jog: "self axis by",
    lab.Manual.set_load: "self axis load",
    lab.Run.abort: "self reason",
    lab.Run.pause: "self",
    lab.Run.resume: "self",
    lab.Run.note: "self text",
    methods.Method: "schema prepare description measure machine * headline",
    methods.assemble: "file context moves * mounting fixture setup",
    methods.Move: "name duration actions * until",
    methods.Ramp: "to duration * stroke",
    methods.Cycle: "to period duration stroke triangle",
    methods.Reach: "channel low high",
    methods.Drop: "channel fraction least_peak",
    methods.Fixture: "strong_axis eccentricity supported spans",
    methods.Samples.mean: "self channel step start end",
    methods.Samples.peak: "self channel from_step",
    methods.Samples.at: "self place",
    methods.Samples.allowance: "self source uncertainty",
    methods.Samples.means: "self channel step seconds",
    methods.Samples.thinned: "self channel places",
    methods.Samples.step: "self name",
}
ATTRIBUTES = {
    lab: "CutShort RecordLost",
    lab.OpenRig: "trip",
    lab.Run: "record result __iter__",
    lab.Update: "time state step progress time_left values problems trip waiting_for forecast events",
    lab.Forecast: "outcome axial_load brace_force brace_deflection brace_force_low brace_force_high warning",
    lab.Trip: "cause happened remedy help",
    lab.Record: "result data units setup truth events",
    lab.Result: "outcome reason unloaded needs_attention specimen method operator simulated warnings notes record",
    lab.Replay: "same first_difference commands recorded_trip replayed_trip notes",
    methods: "Board Count Duration Force Length Percentage Section Speed Stress Test TestFile",
    methods.Context: "rig",
    rigcontrol.Backend: "simulated virtual_time",
}
MEMBERS = {
    lab.State: "disarmed manual running paused unloading releasing tripped",
    lab.Awaited: "prompt arm",
    lab.Command: "proceed arm pause resume reset manual end_manual abort discard note warn jog set_load",
    lab.EventKind: "step prompt tare contact until operator refused note warning hold alarm trip error gap result "
    "retraction at_rest end",
    lab.Outcome: "equilibrium no_equilibrium column_failure brace_failure brace_unstable column_and_brace_failure "
    "completed aborted tripped interrupted",
}


@pytest.mark.parametrize(("name", "words"), COMMANDS)
def test_a_command_keeps_its_options_and_needs_no_more_arguments(name, words):
    command = typer.main.get_command(build_app())
    for word in name.split():
        command = command.commands[word]
    options = {option for each in command.params for option in each.opts}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    had = [each for each in words if each.startswith("<")]
    assert set(words) - set(had) <= options
    assert len(arguments) >= len(had) and sum(each.required for each in arguments) <= sum(
        "?" not in each for each in had
    )


@pytest.mark.parametrize("function", CALLS)
def test_a_function_takes_what_it_took(function):
    by_place, _, by_name = (part.split() for part in CALLS[function].partition("*"))
    signature = inspect.signature(function)
    assert list(signature.parameters)[: len(by_place)] == by_place
    signature.bind(*by_place, **dict.fromkeys(by_name))


@pytest.mark.parametrize("owner", ATTRIBUTES)
def test_a_class_or_a_module_keeps_its_attributes(owner):
    assert set(ATTRIBUTES[owner].split()) <= {*dir(owner), *getattr(owner, "__annotations__", ())}


@pytest.mark.parametrize("enum", MEMBERS)
def test_an_enum_keeps_its_members_which_equal_their_names(enum):
    assert all(enum[name.upper()] == name for name in MEMBERS[enum].split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "record", sorted((FORMATS / "2" / "replays").glob("*.h5")), ids=lambda path: path.stem
)
def test_a_record_of_the_last_release_replays_the_same(record):
    replay = lab.replay(record)
    assert replay.same and replay.commands > 500


def test_the_other_names_are_there():
    record, rig = lab.load_record(ROOT / "tests" / "formats" / "1" / "record.h5"), load_rig("virtual-ni").rig
    assert isinstance(record, lab.Record) and record.result["outcome"] == "equilibrium"
    assert (
        record.units.keys() == record.data.keys() and record.setup["test_load_N"] and record.events[0]["kind"]
    )
    assert lab.InputError is rigcontrol.InputError and issubclass(lab.InputError, ValueError)
    assert issubclass(rigcontrol.BackendFault, Exception) and isinstance(rig, rigcontrol.Rig)
    channel, axis = rig.channels["axial_load"], rig.axes["axial"]
    assert (rig.sample_rate, channel.physical, channel.range, channel.terminal) == (
        1000,
        "Dev1/ai0",
        10,
        "differential",
    )
    assert (channel.input, axis.span) == ("voltage", (-10, 10))
    assert (axis.physical, axis.range, bool(rig.lines.stop), type(rig.options)) == (
        "Dev1/ao0",
        10,
        True,
        dict,
    )
    assert rigcontrol.Backend.__abstractmethods__ <= {"__init__", "start", "read", "write", "close"}
