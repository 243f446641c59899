"""A client's link to the simulated machine while it runs, for injecting faults and for simulated calibrations."""

import threading
from collections.abc import Callable

from rigcontrol.processes.links import Closed, Link, pipe, ready, receive, send
from rigcontrol_sim.machine import Machine

_TIMEOUT = 30.0


class SimulatorConsole:
    """Lets a client inject faults into the running machine, and put known values on its transducers."""

    def __init__(self) -> None:
        self._link, self.machine_end = pipe()
        self._busy = threading.Lock()

    def inject(self, fault: str) -> None:
        with self._busy:
            send(self._link, ("inject", fault))

    def apply(self, channel: str, value: float) -> float:
        """Puts this on a transducer, as weights or gauge blocks would. Returns the run's time by which it is on."""
        return self._ask("apply", channel, value)

    def true_value(self, channel: str) -> float:
        return self._ask("true_value", channel)

    def hold_stop_button(self, pressed: bool) -> None:
        self._ask("hold_stop_button", pressed)

    def dump_valve_is_powered(self) -> bool:
        return bool(self._ask("dump_valve_is_powered"))

    def _ask(self, *request: object) -> float:
        with self._busy:
            send(self._link, request)
            if not ready([self._link], _TIMEOUT) or (value := receive(self._link)) is Closed:
                raise OSError("the simulated machine has gone")
        return float(value)


def serve(link: Link, machine: Callable[[], Machine]) -> None:
    """Answers a console from a thread. An injected fault waits for the machine's next step."""

    def listen() -> None:
        while (request := receive(link)) is not Closed:
            name, *arguments = request
            if name == "inject":
                machine().injected.extend(arguments)
            else:
                send(link, getattr(machine(), name)(*arguments))

    threading.Thread(target=listen, daemon=True).start()
