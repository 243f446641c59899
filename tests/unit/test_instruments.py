"""The drivers through the real pyserial, against a scripted far end on a pseudo-terminal or a socket."""

import json
import os
import socket
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from importlib.util import find_spec
from types import SimpleNamespace

import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from serial import rfc2217

from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import validate
from rigcontrol.instruments import Instrument
from rigcontrol_hardware.protocols import InstrumentError, protocol
from rigcontrol_hardware.serial_instrument import SerialInstrument
from rigcontrol_sim.instruments import Twin, on_loopback
from tests.support import INCH, LBF, command, rig_text

KINDS = {
    "mark10": {"kind": "mark10"},
    "balance": {"kind": "mt_sics"},
    "mm": {"kind": "mitutoyo", "unit": "mm"},
    "inch": {"kind": "mitutoyo", "unit": "in"},
    "line": {
        "kind": "line",
        "unit": "kN",
        "request": "MSV?\n",
        "reply": "F={value} {unit}",
        "terminator": "\n",
    },
}
REQUESTS = {"mark10": b"?C\r", "balance": b"S\r\n", "mm": b"1\r", "inch": b"1\r", "line": b"MSV?\n"}
UNPLUG = object()


def described(kind, port="none", timeout="20 s"):
    return validate(Instrument, KINDS[kind] | {"port": port, "timeout": timeout}, "rig")


@contextmanager
def scripted(kind, *replies, timeout="20 s"):
    """Each reply is sent only for exactly the right request."""
    request, heard = REQUESTS[kind], []
    if sys.platform == "win32":
        listener = socket.create_server(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{listener.getsockname()[1]}"
    else:
        master, slave = os.openpty()
        port = os.ttyname(slave)
    instrument = SerialInstrument("it", described(kind, port, timeout))
    far_end = (
        listener.accept()[0].makefile("rwb", 0) if sys.platform == "win32" else os.fdopen(master, "r+b", 0)
    )

    def answer():
        with suppress(OSError, ValueError):
            for reply in replies:
                heard.append(b"".join(far_end.read(1) for _ in request))
                far_end.close() if reply is UNPLUG else far_end.write(reply)

    threading.Thread(target=answer, daemon=True).start()
    with closing(instrument):
        yield instrument
    assert set(heard) <= {request, b""}


@pytest.mark.parametrize(
    ("kind", "reply", "value", "text"),
    [
        ("mark10", b"4.285 N\r\n", 4.285, "4.285 N"),
        ("mark10", b"-18.78 lbF\r\n", -18.78 * LBF, "-18.78 lbF"),
        ("mark10", b" 250 mN\r\n", 0.25, "250 mN"),
        ("mark10", b"2.000 kgF\r\n", 19.6133, "2.000 kgF"),
        ("balance", b"S S     100.00 g\r\n", 0.1, "100.00 g"),
        ("balance", b"S S -1.5 kg\r\n", -1.5, "-1.5 kg"),
        ("mm", b"01A+0000.123\r", 0.000123, "0.123 mm"),
        ("inch", b"01A-01.49300\r", -1.493 * INCH, "-1.49300 in"),
        ("line", b"F= 12.5 kN\n", 12500, "12.5 kN"),
    ],
)
def test_exact_requests_and_replies(kind, reply, value, text):
    with scripted(kind, reply, reply) as instrument:
        reading = instrument.read()
    assert (reading.value, reading.text) == (pytest.approx(value), text)


@pytest.mark.parametrize(
    ("kind", "reply", "cause"),
    [
        ("mark10", b"*11\r\n", "is a sensor plugged in"),
        ("mark10", b"4.285\r\n", "has no unit"),
        ("mark10", b"4.285 Nm\r\n", "unit 'Nm' is not known"),
        ("mark10", b"\xff\xfe4.2 N\r\n", "not a reading"),
        ("mark10", b"9" * 300, "has no end"),
        ("balance", b"S D 100.00 g\r\n", "not steady"),
        ("balance", b"S +\r\n", "overloaded"),
        ("balance", b"ES\r\n", "does not know the command"),
        ("balance", b"0.00 g\r\n", "not a reading"),
        ("mm", b"911\r", "no gauge answers"),
        ("mm", b"01A+01.49300\r", "is not in mm"),
        ("inch", b"01A+00037.92\r", "is not in in"),
        ("mm", b"01A+000.123\r", "not a reading"),
        ("line", b"F=12.5 lbf\n", "is not in kN"),
        ("mark10", UNPLUG, "plugged in"),
    ],
)
def test_a_bad_reply_is_never_a_reading(kind, reply, cause):
    with scripted(kind, reply, reply) as instrument, pytest.raises(InstrumentError, match=cause):
        instrument.read()


@pytest.mark.parametrize(
    ("reply", "cause"), [(b"", "does not answer"), (b"-1", "has no end|does not answer")]
)
def test_silence_and_half_a_line_end_in_an_error(reply, cause):
    with (
        scripted("mark10", reply, timeout="0.1 s") as instrument,
        pytest.raises(InstrumentError, match=cause),
    ):
        instrument.read()


def test_the_late_half_of_a_line_is_not_taken_for_a_reading():
    whole = b"-18.78 lbF\r\n"
    with scripted("mark10", b"8.78 lbF\r\n", whole, whole) as instrument:
        assert instrument.read().text == "-18.78 lbF"


def test_a_moving_reading_is_refused():
    with (
        scripted("mark10", *(b"%d0.0 N\r\n" % n for n in range(1, 6))) as instrument,
        pytest.raises(InstrumentError, match="not steady"),
    ):
        instrument.read()


@given(st.sampled_from(list(KINDS)), st.text("0123456789+-. ASDFNkglb=*\u0660", max_size=16))
def test_any_line_is_a_finite_reading_or_a_clear_error(kind, line):
    with suppress(InstrumentError):
        reading = protocol(described(kind)).parse(line)
        assert abs(reading.value) < 1e13
        assert line.isascii()


def test_a_gauge_needs_its_unit():
    with pytest.raises(InputError, match="needs unit"):
        validate(Instrument, {"kind": "mitutoyo", "port": "COM1"}, "rig")


@pytest.mark.slow
def test_the_read_command_with_each_twin(tmp_path):
    line = 'own = { kind = "line", port = "sim", unit = "mm", request = "R\\r", reply = "L {value}" }'
    missing = 'gone = { kind = "mark10", port = "no-such-port" }'
    (tmp_path / "rig.toml").write_text(rig_text(("[instruments]", f"[instruments]\n{line}\n{missing}")))
    readings = [
        command("read", name, cwd=tmp_path).stdout.strip() for name in ("reference", "balance", "own")
    ]
    assert readings == ["0.00 lbF", "5432.10 g", "37.922 mm"]
    assert json.loads(command("read", "caliper", "--json", cwd=tmp_path).stdout)["value_m"] == 1.493 * INCH
    done = command("read", "gone", cwd=tmp_path)
    assert (done.returncode, "port no-such-port failed" in done.stderr) == (2, True)


class Scripted:
    streams = False

    def __init__(self, answer):
        self.answer, self.heard = answer, []

    def hear(self, request):
        self.heard.append(request)
        return self.answer(request)


@pytest.mark.parametrize("to_the_unknown", [b"*10\r\n", b""])
def test_a_mark_10_of_series_4_is_read(to_the_unknown):
    with (
        on_loopback(Scripted(lambda request: b"4.25 N\r\n" if request == b"?\r" else to_the_unknown)) as port,
        closing(
            SerialInstrument("it", described("mark10", port, "20 s" if to_the_unknown else "1 s"))
        ) as gauge,
    ):
        assert [gauge.read().value for _ in range(2)] == [4.25, 4.25]


def test_a_series_5_that_misses_one_request_is_not_read_for_its_held_peak():
    gauge = Scripted(
        lambda request: (
            b"99.0 N\r\n" if request == b"?\r" else b"4.25 N\r\n" if gauge.heard[1:] else b"*10\r\n"
        )
    )
    with on_loopback(gauge) as port, closing(SerialInstrument("it", described("mark10", port))) as instrument:
        assert instrument.read().value == 4.25


def test_a_balance_that_takes_five_seconds_to_settle_is_read():
    balance = Scripted(lambda request: time.sleep(5 * (len(balance.heard) == 1)) or b"S S 100.00 g\r\n")
    with on_loopback(balance) as port:
        written = validate(Instrument, {"kind": "mt_sics", "port": port}, "rig")
        with closing(SerialInstrument("it", written)) as instrument:
            assert instrument.read().value == pytest.approx(0.1)


def test_a_meter_that_only_streams_is_read_from_the_start_of_a_line():
    class CutShort(Twin):
        """Each packet ends one line and begins the next, whose rest alone would read as 2.5 kN."""

        def streamed_line(self):
            return b"2.5 kN\n1"

    streams = {"kind": "line", "unit": "kN", "reply": "{value} {unit}", "terminator": "\n", "timeout": "20 s"}
    instrument = validate(Instrument, streams | {"port": "sim"}, "rig")
    for twin in (CutShort(instrument, float), Twin(instrument, lambda: 12_500.0)):
        with (
            on_loopback(twin) as url,
            closing(SerialInstrument("it", instrument.model_copy(update={"port": url}))) as meter,
        ):
            assert meter.read().value == 12_500


def test_an_rfc2217_port_is_opened_with_settings_that_pyserial_takes():
    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            writer = SimpleNamespace(write=connection.sendall)
            manager = rfc2217.PortManager(serial.serial_for_url("loop://"), writer)
            while received := connection.recv(256):
                if b"".join(manager.filter(received)).endswith(b"\r"):
                    connection.sendall(b"4.285 N\r\n")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        url = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}?timeout=20"
        with closing(SerialInstrument("it", described("mark10", url))) as instrument:
            assert instrument.read().value == 4.285


@pytest.mark.skipif(find_spec("hid") is not None, reason="needs a Python without hidapi")
def test_a_cp2110_port_names_the_package_that_it_needs():
    with pytest.raises(InstrumentError, match="pip install hidapi"):
        SerialInstrument("it", described("mark10", "cp2110://0001:004a:00"))
