"""The commands, options and Python names of release 0.1.0, which every later release must keep."""

import inspect
import json

import pytest
import typer.main

import rigcontrol
import rigcontrol_lab as lab
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_ui.cli.main import app
from tests.support import ROOT

COMMANDS = json.loads((ROOT / "tests" / "formats" / "1" / "commands.json").read_text())
CALLS = {
    lab.load_record: "path",
    lab.simulate: "test * rig out",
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
}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_options_and_needs_no_more_arguments(name):
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    options = {option for each in command.params for option in each.opts}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    had = [each for each in COMMANDS[name] if each.startswith("<")]
    assert set(COMMANDS[name]) - set(had) <= options
    assert len(arguments) >= len(had) and sum(each.required for each in arguments) <= sum(
        "?" not in each for each in had
    )


@pytest.mark.parametrize("function", CALLS)
def test_a_function_takes_what_it_took(function):
    by_place, _, by_name = (part.split() for part in CALLS[function].partition("*"))
    signature = inspect.signature(function)
    assert list(signature.parameters)[: len(by_place)] == by_place
    signature.bind(*by_place, **dict.fromkeys(by_name))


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
    assert (axis.physical, axis.range, bool(rig.lines.stop), type(rig.options)) == (
        "Dev1/ao0",
        10,
        True,
        dict,
    )
    assert rigcontrol.Backend.__abstractmethods__ <= {"__init__", "start", "read", "write", "close"}
