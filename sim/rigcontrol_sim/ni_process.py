"""Starts and stops the virtual NI card's process."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol.processes.links import Closed, Link, pipe, receive, receive_from, send, spawn_survivor
from rigcontrol.rig import Rig
from rigcontrol_sim.ni_models import devices_of
from rigcontrol_sim.process import join_or_kill
from rigcontrol_sim.scenario import Scenario


class VirtualCard(NamedTuple):
    """Holds what is needed to reach a running virtual NI card."""

    # The rig, with the server's address among its options.
    rig: Rig
    pid: int
    # The DAQ card serves for as long as any process holds this open.
    lifeline: Link


@contextmanager
def virtual_ni_card(
    scenario: Scenario, lockstep: bool = False, console: Link | None = None
) -> Iterator[VirtualCard]:
    devices_of(scenario.rig)  # It refuses a model that is not known.
    lifeline, its_end = pipe()
    process = spawn_survivor("sim", _main, scenario, console, lockstep, its_end)
    its_end.close()
    try:
        if (address := receive_from(process, lifeline)) is Closed:
            raise InputError("the virtual NI card did not start; its error is above")
        rig = scenario.rig.model_copy(update={"options": scenario.rig.options | {"server": address}})
        yield VirtualCard(rig, process.pid or 0, lifeline)
    finally:
        lifeline.close()
        join_or_kill(process)


def mount_through(lifeline: Link, backend: object, scenario: Scenario) -> None:
    send(lifeline, scenario)
    receive(lifeline)


def _main(scenario: Scenario, console: Link | None, lockstep: bool, lifeline: Link) -> None:
    from rigcontrol_sim.ni_server import serve  # Only that process needs gRPC's server and NI's stubs.

    serve(scenario, console, lockstep, lifeline)
