"""Simulated twins of the serial instruments, on a loopback socket."""

import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rigcontrol.instruments import Instrument
from rigcontrol.units import INCH, LBF, QuantityKind, System

# What lies on a twin that is not attached to anything: no force, and a 10 ft 2x4.
IDLE_VALUES = {QuantityKind.FORCE: 0.0, QuantityKind.MASS: 5.4321, QuantityKind.LENGTH: 1.493 * INCH}
_STREAM_INTERVAL = 0.05


class Twin:
    """Simulates a serial instrument that reads whatever `measure` gives, in SI units."""

    def __init__(self, instrument: Instrument, measure: Callable[[], float]) -> None:
        self._instrument = instrument
        self._measure = measure
        self._received = b""
        self.streams = instrument.streams

    def streamed_line(self) -> bytes:
        return self._answer("").encode()

    def hear(self, received: bytes) -> bytes:
        ending = (self._instrument.request or "\r")[-1].encode()
        *requests, self._received = (self._received + received).split(ending)
        return "".join(self._answer((each + ending).decode(errors="replace")) for each in requests).encode()

    def _answer(self, request: str) -> str:
        instrument = self._instrument
        word = request.strip()
        if instrument.kind == "mark10":
            return f"{self._measure() / LBF:z.2f} lbF\r\n" if word in ("?", "?C") else "*10\r\n"
        if instrument.kind == "mt_sics":
            return f"S S {1000 * self._measure():z10.2f} g\r\n" if word in ("S", "SI") else "ES\r\n"
        unit = instrument.stated_unit()
        assert unit is not None
        usual = 5 if unit.kind is QuantityKind.LENGTH and unit.system is System.US else 3
        decimals = usual if instrument.decimals is None else instrument.decimals
        value = self._measure() / unit.size
        if instrument.kind == "mitutoyo":
            return f"01A{value:+z09.{decimals}f}\r" if word == "1" else "912\r"
        texts = {"value": f"{value:z.{decimals}f}", "unit": instrument.unit or ""}
        reply = re.sub(r"\{(value|unit)\}", lambda place: texts[place[1]], instrument.reply or "")
        return reply + instrument.terminator if request == (instrument.request or "") else ""


@contextmanager
def on_loopback(twin: Twin) -> Iterator[str]:
    """Serves one connection, and gives its pyserial URL."""

    def serve() -> None:
        with suppress(OSError, EOFError), listener.accept()[0] as connection:
            while twin.streams:
                connection.sendall(twin.streamed_line())
                time.sleep(_STREAM_INTERVAL)
            while received := connection.recv(256):
                connection.sendall(twin.hear(received))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
