"""Reaching the NI-DAQmx driver, and its errors in plain words."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any

import nidaqmx
import nidaqmx.errors
import nidaqmx.system

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.schema import Duration, Section, between, validate
from rigcontrol.port import BackendFault
from rigcontrol.rig import Rig

_NO_DRIVER = (
    "the NI-DAQmx driver is not installed; install NI-DAQmx from ni.com (Windows or Linux), "
    "or use --rig sim or --rig virtual-ni, which need none"
)
_LONGEST_DETAIL = 600
_GONE = "the DAQ card no longer answers; check its cable and its power"
_WORDS = {
    -200279: "the DAQ card's buffer overflowed and samples were lost; the computer is too busy",
    -200284: "no samples came from the DAQ card in time; check its cable and its sample clock",
    -50103: "another program has reserved the DAQ card; close it, and any test panel in NI MAX",
    -200587: "another program has reserved a digital line; close it, and any test panel in NI MAX",
    -200561: "an output was asked for more than its range; check the axis's range in the rig file",
    -200220: "there is no such device; its name in the rig file must be the one in NI MAX",
    -200170: "the DAQ card has no such channel; check each physical name in the rig file",
    -200077: "the DAQ card does not have that range, terminal mode or rate; check the rig file",
    -200431: "that module does not measure this kind of signal; check each channel's input in the rig file",
    -201133: "lines that go the other way are in use; on an NI 9401, lines 0 to 3 go one way, and so do 4 to 7",
    -201478: "the chassis's watchdog expired, and it does nothing until it is reset; remove options.watchdog",
    -200662: "this DAQ card has no watchdog; remove options.watchdog from the rig file",
    -201434: "the DAQ card's watchdog has expired; name its device in options.watchdog, so that it can be cleared",
    -200644: "the DAQ card's watchdog expired; the computer is too busy",
    -200678: "the DAQ card's watchdog expired; the computer is too busy",
} | dict.fromkeys((-88705, -88709, -201003, -50405, -200324), _GONE)


class Options(Section):
    """The [options] table of a rig file holds these settings of the NI backend."""

    # The device whose watchdog drops the digital outputs when control falls silent.
    watchdog: str | None = None
    watchdog_timeout: Annotated[Duration, between(0.1, 30, "from 0.1 to 30 s")] = 0.4
    # Measure the outputs through the DAQ card's internal channels at the start.
    read_back: bool = False
    # An NI gRPC Device Server's host and port, in place of the local driver.
    server: str | None = None
    # The model that backend = "virtual-ni" stands in for. The driver is not told of it.
    virtual_card: str | list[str] | None = None


def read_options(rig: Rig) -> Options:
    for table, lines in (("channels", rig.channels), ("axes", rig.axes)):
        for name, line in lines.items():
            if line.physical.strip("/").count("/") != 1 or set(line.physical) & set(":,"):
                example = "Dev1/ai0" if table == "channels" else "Dev1/ao0"
                raise InputError(f'{table}.{name}.physical: must be one channel, such as "{example}"')
    names = physical_names(rig)
    if twice := [name for name in names if [each.lower() for each in names].count(name.lower()) > 1]:
        raise InputError(f"physical: {quoted(twice[0])} is used twice; give each signal its own")
    return validate(Options, rig.options, "", "options")


def physical_names(rig: Rig) -> list[str]:
    analog = [line.physical for line in (*rig.channels.values(), *rig.axes.values())]
    return analog + [line for line in rig.lines.model_dump().values() if line]


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except (nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError):
        raise InputError(_NO_DRIVER) from None
    except nidaqmx.errors.DaqError as error:
        # NI's own text names the property, the channel and the values that it would take.
        lines = (line.strip() for line in str(error).splitlines())
        useful = [line for line in lines if line and not line.startswith(("Task Name", "Status Code"))]
        detail = " ".join(line.rstrip(".") + "." for line in useful)[:_LONGEST_DETAIL]
        words = _WORDS.get(error.error_code, "the DAQ card reported an error")
        raise BackendFault(f"{words} (NI-DAQmx error {int(error.error_code)}: {detail})") from None
    except nidaqmx.errors.Error as error:
        raise BackendFault(f"the NI-DAQmx driver cannot be reached: {error}") from None


@contextmanager
def kept_warnings(kept: list[str]) -> Iterator[None]:
    """The driver's warnings, such as that of too little settling time, would otherwise reach nobody."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", nidaqmx.errors.DaqWarning)
        yield
    for each in caught:
        words = f"The NI-DAQmx driver warns: {' '.join(str(each.message).split())[:_LONGEST_DETAIL]}"
        if issubclass(each.category, nidaqmx.errors.DaqWarning) and words not in kept:
            kept.append(words)


def session_options(options: Options) -> Any:
    return options.server and nidaqmx.GrpcSessionOptions(_channel(options.server), "")


@cache
def _channel(server: str) -> Any:
    import grpc

    return grpc.insecure_channel(server, options=[("grpc.enable_http_proxy", 0)])
