"""Reads an instrument over a serial port. Only clients use it, so a port can never hold up a loop."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec

import serial

from rigcontrol.errors import quoted
from rigcontrol.instruments import Instrument
from rigcontrol_hardware.protocols import InstrumentError, InstrumentReading, Unanswered, protocol

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _PORT_ERRORS = (OSError, ValueError, termios.error)

# Other kinds of pyserial's URLs write to a file or load a class, which a rig file must not be able to ask for.
_HARMLESS_URLS = ("socket", "rfc2217", "hwgrep", "cp2110", "loop")
_LONGEST_REPLY = 200
_MOST_TRIES = 5
# Two readings agree within this fraction, or this many last digits.
_AGREEING_FRACTION = 0.002
_AGREEING_DIGITS = 3


class SerialInstrument:
    """Takes readings from one instrument on a serial port."""

    def __init__(self, name: str, instrument: Instrument) -> None:
        self._name = name
        self._instrument = instrument
        self._protocol = protocol(instrument)
        scheme, is_url, _ = instrument.port.lower().partition("://")
        if is_url and scheme not in _HARMLESS_URLS:
            raise InstrumentError(
                f"{name}: port {quoted(instrument.port)} is not allowed; name a port, such as COM3 or /dev/ttyUSB0, "
                f"or one of: {', '.join(f'{each}://' for each in _HARMLESS_URLS)}"
            )
        if is_url and scheme == "cp2110" and not find_spec("hid"):
            raise InstrumentError(f"{name}: a cp2110:// port needs one more package; run: pip install hidapi")
        with self._plain_errors():
            self._port = serial.serial_for_url(
                instrument.port,
                baudrate=instrument.baud,
                bytesize=instrument.data_bits,
                parity=instrument.parity,
                stopbits=instrument.stop_bits,
                timeout=instrument.patience,
                # pyserial's RFC 2217 client refuses any such limit.
                write_timeout=None if scheme == "rfc2217" else instrument.patience,
                exclusive=True,
            )

    def read(self) -> InstrumentReading:
        """Returns the second of two readings in a row that agree.

        A line has no checksum, so a late half of one, or one with a digit lost, can look sound by itself.
        """
        with self._plain_errors():
            last = self._ask_first()
            for _ in range(_MOST_TRIES - 1):
                before = last
                last = self._ask()
                allowed = max(_AGREEING_FRACTION * abs(last.value), _AGREEING_DIGITS * last.resolution)
                if abs(last.value - before.value) <= allowed and last.resolution == before.resolution:
                    return last
            raise InstrumentError(f"its reading is not steady: {before.text}, then {last.text}")

    def close(self) -> None:
        with suppress(*_PORT_ERRORS):
            self._port.close()

    def _ask_first(self) -> InstrumentReading:
        """An older model knows only a plainer request. It is used if the usual one fails both before and after it."""
        older = self._protocol.older_request
        try:
            return self._ask()
        except Unanswered:
            if older is None:
                raise
        self._ask(older)
        try:
            return self._ask()
        except Unanswered:
            self._protocol = self._protocol._replace(request=older, older_request=None)
            return self._ask()

    def _ask(self, request: bytes | None = None) -> InstrumentReading:
        terminator = self._protocol.terminator
        self._port.reset_input_buffer()
        if self._instrument.streams:  # The first line may have lost its beginning.
            self._port.read_until(terminator, _LONGEST_REPLY)
        else:
            self._port.write(request or self._protocol.request)
        reply = self._port.read_until(terminator, _LONGEST_REPLY)
        line = reply.removesuffix(terminator).decode("ascii", errors="replace")
        if not reply:
            raise Unanswered("it does not answer; check its power, its cable and the baud rate")
        if not reply.endswith(terminator):
            raise InstrumentError(f"its reply {quoted(line)} has no end; check the cable and the baud rate")
        return self._protocol.parse(line)

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            raise InstrumentError(f"{self._name}: {error}") from None
        except _PORT_ERRORS as error:
            remedy = "check that it is plugged in and that no other program has it"
            port = self._instrument.port
            raise InstrumentError(f"{self._name}: port {port} failed ({error}); {remedy}") from None
