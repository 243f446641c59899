"""The simulated machine in real time: a process of its own, reached through private pipes."""

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from rigcontrol.port import Backend, BackendFault, Block
from rigcontrol.processes.links import Child, Closed, Link, pipe, ready, receive, send, spawn_survivor
from rigcontrol.runtime.messages import BackendFactory
from rigcontrol.runtime.priority import take_priority
from rigcontrol_sim.card import NO_SAMPLES, Card
from rigcontrol_sim.machine import Machine
from rigcontrol_sim.scenario import Scenario

# If the simulator itself is held up longer than this, its clock slips, since a real machine does not jump.
_LONGEST_CATCH_UP = 0.05
LONGEST_RUN_DOWN = 5.0
_WRITES = ("write", "write_lines")


class _Read(NamedTuple):
    link: Link
    samples: int
    deadline: float


class Pacer:
    """Steps a DAQ card by the steady clock, from its first start."""

    def __init__(self, card: Card) -> None:
        self._card = card
        self._origin: float | None = None

    def catch_up(self) -> float:
        """Takes the steps that are due, and returns the time until the next."""
        machine = self._card.machine
        now = time.perf_counter()
        if not machine.time and not self._card.sampling:
            self._origin = None
            return 0.1
        level = now - machine.time
        self._origin = min(level, max(self._origin or level, level - machine.dt - _LONGEST_CATCH_UP))
        while (early := self._origin + machine.time + machine.dt - now) <= 0:
            self._card.step()
        machine.flush_truth()
        return early

    def run_down(self) -> None:
        """Once every program has gone, runs on until the load is off."""
        machine = self._card.machine
        give_up = machine.time + LONGEST_RUN_DOWN
        while machine.time and not machine.unloaded and machine.time < give_up:
            time.sleep(self.catch_up())
        machine.close()


def machine_main(scenario: Scenario, console: Link | None, links: list[Link]) -> None:
    card = Card(Machine(scenario), console)
    take_priority(rank=3)  # A real machine does not wait for the processor.
    pacer = Pacer(card)
    waiting: _Read | None = None
    while links:
        machine = card.machine
        pause = pacer.catch_up()
        while waiting and machine.time >= machine.stalled_until:
            if card.can_answer(waiting.samples):
                _answer(card, waiting.link, "read", waiting.samples)
            elif machine.time > waiting.deadline:
                send(waiting.link, BackendFault(NO_SAMPLES))
            else:
                break
            waiting = None
        for link in ready(links, pause):
            request = receive(link)
            if request is Closed:
                links.remove(link)
                waiting = None if waiting and waiting.link is link else waiting
            elif request[0] == "read" and machine.call_hangs:
                machine.call_hangs = False
            elif request[0] == "read":
                waiting = _Read(link, request[1], machine.time + request[2])
            else:
                _answer(card, link, *request)
    pacer.run_down()


def _answer(card: Card, link: Link, call: str, *arguments: object) -> None:
    try:
        reply = getattr(card, call)(*arguments)
    except BackendFault as fault:
        reply = fault
    if call not in _WRITES:
        send(link, reply)


class PipeBackend(Backend):
    """This backend reaches the real-time simulator's process through a pipe."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._sending = threading.Lock()

    def start(self) -> float:
        return float(self._call("start"))

    def mount(self, scenario: Scenario) -> None:
        self._call("mount", scenario)

    def read(self, count: int, timeout: float) -> Block:
        block: Block = self._call("read", count, timeout)
        return block

    def write(self, axis: str, volts: float) -> None:
        self._send("write", axis, volts)

    def write_lines(self, heartbeat: bool, pressure_enable: bool) -> None:
        self._send("write_lines", heartbeat, pressure_enable)

    def read_outputs(self) -> Mapping[str, float]:
        return dict(self._call("read_outputs"))

    def clock(self) -> float:
        try:
            return float(self._call("clock"))
        except BackendFault:
            return 0.0

    def close(self) -> None:
        """The pipe closes with the process."""

    def _send(self, *request: object) -> None:
        with self._sending:
            send(self._link, request)

    def _call(self, *request: object) -> Any:
        self._send(*request)
        reply = receive(self._link)
        if reply is Closed:
            raise BackendFault("the simulated machine has gone")
        if isinstance(reply, BackendFault):
            raise reply
        return reply


@contextmanager
def real_time_factory(
    scenario: Scenario, key: str | None, console: Link | None = None
) -> Iterator[BackendFactory]:
    """The machine runs on until control and the guardian have gone and the load is off."""
    control, control_end = pipe()
    guardian, guardian_end = pipe()
    process = spawn_survivor("sim", machine_main, scenario, console, [control_end, guardian_end])
    control_end.close()
    guardian_end.close()

    def close_links() -> None:
        control.close()
        guardian.close()

    try:
        yield BackendFactory(
            partial(PipeBackend, control),
            partial(PipeBackend, guardian),
            key=key,
            pids={"sim": process.pid or 0},
            handed_over=close_links,
            mount=PipeBackend.mount,
        )
    finally:
        close_links()
        join_or_kill(process)


def join_or_kill(machine: Child) -> None:
    """Gives up waiting, since on Windows the machine would wait for ever for a program that died at its start."""
    machine.join(2 * LONGEST_RUN_DOWN)
    machine.kill()
