"""The safety state machine alone: its promises under random commands and events, and its table in the manual."""

import ast
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rigcontrol.control.commands import Command
from rigcontrol.control.events import Trip
from rigcontrol.control.safety.states import (
    COMMANDS,
    PUBLIC_STATE,
    Event,
    Motion,
    SafetyMachine,
    SafetyState,
    State,
    permissions,
)
from tests.support import ROOT

AT_REST = (State.DISARMED, State.TRIPPED)
STOPPING = (State.UNLOADING, State.RELEASING)
# Most triggers do nothing in most states, so each step picks from those that would change this one.
STEPS = st.lists(st.tuples(st.integers(0, 99), st.booleans()), max_size=40)
TRIGGERS = [*Command, *(event for event in Event if event is not Event.TRIP), "trip"]


def apply(machine, trigger, healthy, cause="a cause"):
    if trigger == "trip":
        machine.latch(Trip(cause, cause))
    elif isinstance(trigger, Command):
        machine.accept(trigger, healthy)
    else:
        machine.handle(trigger)


def in_state(state):
    machine = SafetyMachine()
    machine._enter(state)
    return machine


def after(state, trigger, healthy=True):
    machine = in_state(state)
    apply(machine, trigger, healthy)
    return machine.state


@pytest.mark.slow
@given(STEPS)
@settings(max_examples=500)
def test_the_state_machine_keeps_its_promises(steps):
    machine = SafetyMachine()
    for number, (choice, healthy) in enumerate(steps):
        before, trip = machine.state, machine.trip
        moving = [each for each in TRIGGERS if each == "trip" or after(before, each) is not before]
        trigger = moving[choice % len(moving)]
        apply(machine, trigger, healthy, f"cause {number}")
        was, now = PUBLIC_STATE[before], PUBLIC_STATE[machine.state]
        if now is State.RUNNING and was is not State.RUNNING:
            assert healthy and trigger in (Command.ARM, Command.RESUME)
        if now is State.MANUAL and was is not State.MANUAL:
            assert (trigger, healthy, before) == (Command.MANUAL, True, SafetyState.IDLE)
        if now is State.RELEASING and was is not State.RELEASING:
            assert trigger in (Event.LOAD_OFF, Event.LOAD_OFF_TO_PROVE)
        if permissions(machine.state).pressure and not permissions(before).pressure:
            assert trigger is Event.ARMED
        if now in AT_REST and was not in AT_REST:
            assert was in STOPPING and not permissions(before).pressure
        if trigger == "trip":
            assert (now in AT_REST) == (was in AT_REST)
        if trip and machine.trip != trip:
            assert (trigger, healthy, was) == (Command.RESET, True, State.TRIPPED)
        if machine.trip:
            assert now in (*STOPPING, State.TRIPPED) and not permissions(machine.state).pressure


def test_a_new_machine_allows_nothing_and_cannot_be_armed():
    machine = SafetyMachine()
    assert permissions(machine.state) == (False, Motion.HELD, Motion.HELD)
    assert not machine.accept(Command.ARM, healthy=True) and not machine.accept(Command.MANUAL, healthy=True)
    machine.handle(Event.JOURNAL_ON_DISK)
    assert not machine.accept(Command.ARM) and machine.accept(Command.ARM, healthy=True)


def test_in_every_state_a_stop_or_a_trip_leads_toward_rest_and_holds_the_braces_under_load():
    for state in SafetyState:
        for trigger in (Command.ABORT, "trip"):
            following = after(state, trigger, healthy=False)
            assert PUBLIC_STATE[following] in (*STOPPING, *AT_REST)
            if PUBLIC_STATE[state] is not State.RELEASING:
                assert permissions(following).braces is Motion.HELD
        assert not permissions(after(state, "trip")).pressure


def test_the_manual_has_the_table_of_states():
    def name(state):
        return state.name.lower().replace("_", " ")

    rows = []
    for state in SafetyState:
        allowed = permissions(state)
        others = [f"`{command}`" for command in COMMANDS[state] if command is not Command.ABORT]
        stop, trip = (after(state, trigger) for trigger in (Command.ABORT, "trip"))
        rows.append(
            [
                name(state),
                f"`{PUBLIC_STATE[state].name}`",
                "**on**" if allowed.pressure else "off",
                name(allowed.rams),
                name(allowed.braces),
                *("–" if each is state else name(each) for each in (stop, trip)),
                ", ".join(others),
            ]
        )
    table = "\n".join(f"| {' | '.join(cells)} |" for cells in rows)
    assert table in (ROOT / "docs" / "safety.md").read_text("utf-8"), table


def test_the_runtime_writes_no_field_of_a_controller_or_of_its_parts():
    written = [
        f"{file.name}: {ast.unparse(node)}"
        for file in (ROOT / "rigcontrol" / "runtime").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if re.search(r"(controller|safety|loop|signal|procedure)\b", ast.unparse(node.value))
    ]
    assert not written
