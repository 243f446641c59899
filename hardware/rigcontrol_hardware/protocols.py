"""What each kind of serial instrument is asked, and what its replies mean. No I/O."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.quantities import parse_unit
from rigcontrol.instruments import Instrument
from rigcontrol.units import LBF, QuantityKind, System

_NUMBER = r"(?P<value>[+-]? *\d{1,9}(?:\.\d{1,9})?)"
_GRAVITY = 9.80665
_POUND = 0.45359237
_MARK10_UNITS = {
    "N": 1,
    "kN": 1e3,
    "mN": 1e-3,
    "lbF": LBF,
    "ozF": LBF / 16,
    "kgF": _GRAVITY,
    "gF": _GRAVITY / 1e3,
}
_BALANCE_UNITS = {"g": 1e-3, "kg": 1, "mg": 1e-6, "lb": _POUND, "oz": _POUND / 16}
_MARK10_ERRORS = {
    "*10": "it does not know the command",
    "*11": "the command does not apply; is a sensor plugged in?",
    "*12": "it could not read the command",
    "*22": "a value is too large",
}
_BALANCE_ERRORS = {
    "S I": "it is busy, or the weight did not settle",
    "S +": "it is overloaded",
    "S -": "it is under its range; is the pan on?",
    "ES": "it does not know the command; set it to MT-SICS",
    "ET": "it received a garbled command; check the baud rate and the parity",
    "EL": "it cannot do that now",
}
_GAUGE_ERRORS = {"911": "no gauge answers the interface; switch it on", "912": "the gauge sent bad data"}


class InstrumentError(InputError):
    """The instrument gave no trustworthy reading."""


class Unanswered(InstrumentError):
    """The instrument is silent, or does not know the request."""


class InstrumentReading(NamedTuple):
    """Holds a reading in SI units, and as the number and unit that the instrument gave."""

    value: float
    kind: QuantityKind
    resolution: float
    text: str


class Protocol(NamedTuple):
    """Says how one kind of instrument is asked for a reading, and how its reply is parsed."""

    request: bytes
    terminator: bytes
    parse: Callable[[str], InstrumentReading]
    older_request: bytes | None = None


def protocol(instrument: Instrument) -> Protocol:
    if instrument.kind == "mark10":
        # A plain ? may give a held peak, but Series 4 knows nothing else.
        return Protocol(b"?C\r", b"\r\n", _mark10, b"?\r")
    if instrument.kind == "mt_sics":
        return Protocol(b"S\r\n", b"\r\n", _balance)
    if instrument.kind == "mitutoyo":
        return Protocol(b"1\r", b"\r", lambda line: _gauge(line, instrument))
    request = (instrument.request or "").encode()
    return Protocol(request, instrument.terminator.encode(), lambda line: _line(line, instrument))


def _mark10(line: str) -> InstrumentReading:
    if re.fullmatch(rf" *{_NUMBER} *", line):
        raise InstrumentError("its reply has no unit; set its data format to give the number and the unit")
    match = _match(rf" *{_NUMBER} +(?P<unit>\w+) *", line, _MARK10_ERRORS)
    return _reading(match, match["unit"], _size(match["unit"], _MARK10_UNITS), QuantityKind.FORCE)


def _balance(line: str) -> InstrumentReading:
    if line.startswith("S D "):
        raise InstrumentError("the weight is not steady; wait, and shield it from draughts")
    match = _match(rf"S S +{_NUMBER} +(?P<unit>\w+) *", line, _BALANCE_ERRORS)
    return _reading(match, match["unit"], _size(match["unit"], _BALANCE_UNITS), QuantityKind.MASS)


def _gauge(line: str, instrument: Instrument) -> InstrumentReading:
    match = _match(r"01A(?P<value>[+-](?=[\d.]{8}$)\d+\.\d+)", line, _GAUGE_ERRORS)
    unit = parse_unit(instrument.unit or "", QuantityKind.LENGTH)
    # Set to inches, a gauge shows four decimals or more; set to millimetres, three at most.
    if instrument.decimals is None and (_decimals(match) >= 4) != (unit.system is System.US):
        raise _changed_unit(match, instrument)
    _check_decimals(match, instrument)
    return _reading(match, instrument.unit or "", unit.size, QuantityKind.LENGTH)


def _line(line: str, instrument: Instrument) -> InstrumentReading:
    places = {"{value}": rf" *{_NUMBER}", "{unit}": r"(?P<unit>[A-Za-z]+)"}
    pieces = re.split(r"(\{value\}|\{unit\})", instrument.reply or "")
    match = _match("".join(places.get(piece, re.escape(piece)) for piece in pieces), line, {})
    unit = instrument.unit or ""
    # Letter case matters here: mN is not MN.
    if match.groupdict().get("unit", unit) != unit:
        raise _changed_unit(match, instrument)
    _check_decimals(match, instrument)
    return _reading(match, unit, parse_unit(unit, instrument.measures).size, instrument.measures)


def _match(pattern: str, line: str, errors: Mapping[str, str]) -> re.Match[str]:
    if (code := line.strip()) in errors:
        error = Unanswered if code in ("*10", "*12") else InstrumentError
        raise error(f"it answered {quoted(code)}: {errors[code]}")
    if match := re.fullmatch(pattern, line, re.ASCII):
        return match
    raise InstrumentError(
        f"its reply {quoted(line)} is not a reading; check the kind, the baud rate and the cable"
    )


def _size(unit: str, sizes: Mapping[str, float]) -> float:
    if unit not in sizes:
        raise InstrumentError(f"its unit {quoted(unit)} is not known; set it to one of: {', '.join(sizes)}")
    return sizes[unit]


def _decimals(match: re.Match[str]) -> int:
    return len(match["value"].partition(".")[2])


def _check_decimals(match: re.Match[str], instrument: Instrument) -> None:
    if instrument.decimals not in (None, _decimals(match)):
        raise _changed_unit(match, instrument)


def _changed_unit(match: re.Match[str], instrument: Instrument) -> InstrumentError:
    return InstrumentError(f"its reply {quoted(match[0])} is not in {instrument.unit}; set its unit back")


def _reading(match: re.Match[str], unit: str, size: float, kind: QuantityKind) -> InstrumentReading:
    number = float(match["value"].replace(" ", ""))
    decimals = _decimals(match)
    return InstrumentReading(number * size, kind, size * 10.0**-decimals, f"{number:z.{decimals}f} {unit}")
