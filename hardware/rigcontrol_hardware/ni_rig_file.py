"""Writes a rig file for the NI devices that are there. It needs no driver, and the shipped files are made by it too."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

from rigcontrol.errors import InputError

# Whole fractions of the clocks of both kinds of module, and whole multiples of the loops' rates.
_RATES = (1000, 2000, 5000)
_LEAST_INPUT_RANGE = 5.0
# These are for temperatures, or convert at most some hundreds of samples a second and repeat each in between.
_SLOW_MODULES = r"\b92(07|08|09|1[0-46-79]|26)\b"


@dataclass(frozen=True)
class Device:
    """Describes an NI card, chassis or module by the channels and lines that it has."""

    name: str
    product: str
    inputs: Sequence[str] = ()
    bridges: Sequence[str] = ()
    input_range: float = 0.0
    lowest_rate: float = 0.0
    outputs: Sequence[str] = ()
    output_span: tuple[float, float] | None = None
    output_lines: Sequence[str] = ()
    input_lines: Sequence[str] = ()
    # NI MAX can make up a device that is not there.
    simulated: bool = False
    # This says whether it samples all of its inputs at once, where the driver knows.
    simultaneous: bool | None = None


class Abilities(NamedTuple):
    """Holds what a DAQ card's model says of it."""

    plugged_in: bool
    has_watchdog: bool
    reads_back: bool


def card_abilities(product: str, simultaneous: bool | None = None) -> Abilities:
    x_series = bool(re.search(r"63\d\d", product))
    # Only a multiplexed card has the internal channels through which its outputs are read back.
    if simultaneous is None:
        simultaneous = bool(re.search(r"63(46|49|56|58|66|68|7[468]|86|96)", product))
    return Abilities(product.upper().startswith(("PCI", "PXI")), x_series, x_series and not simultaneous)


def _one_card(product: str, span: tuple[float, float] = (-10, 10)) -> list[Device]:
    ports = [*_names("Dev1/port0/line", 8), *_names("Dev1/port1/line", 4)]
    inputs = _names("Dev1/ai", 4)
    return [Device("Dev1", product, inputs, (), 10, 0, _names("Dev1/ao", 2), span, ports, ports)]


def _chassis(*products: str) -> list[Device]:
    devices = [Device("cDAQ1", "cDAQ-9174")]
    for slot, product in enumerate(products, start=1):
        name = f"cDAQ1Mod{slot}"
        inputs = _names(f"{name}/ai", 4)
        lines = _names(f"{name}/port0/line", 8)
        modules = {
            "NI 9237": Device(name, product, bridges=inputs, lowest_rate=1613),
            "NI 9215": Device(name, product, inputs, input_range=10),
            "NI 9263": Device(name, product, outputs=_names(f"{name}/ao", 4), output_span=(-10, 10)),
            "NI 9401": Device(name, product, output_lines=lines, input_lines=lines),
        }
        devices.append(modules[product])
    return devices


def _names(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(count)]


SHIPPED = {
    "x-series": _one_card("PCIe-6321"),
    "compactdaq": _chassis("NI 9215", "NI 9263", "NI 9401"),
    "compactdaq-bridge": _chassis("NI 9237", "NI 9215", "NI 9263", "NI 9401"),
    "usb-6001": _one_card("USB-6001"),
    "usb-6009": _one_card("USB-6009", (0, 5)),
}


def _carrier(device: Device) -> str:
    """Returns the name of a module's chassis, or a DAQ card's own name."""
    return re.sub(r"Mod\d+$", "", device.name)


def _is_slow(device: Device) -> bool:
    return bool(re.search(_SLOW_MODULES, device.product))


class _Choice(NamedTuple):
    """Says which device serves which part of the rig."""

    bridge: Device | None
    voltage: Device
    output: Device
    lines: Device
    stop_line: str | None


def _choose(devices: Sequence[Device]) -> _Choice:
    seen = ", ".join(f"{device.name} ({device.product})" for device in devices)

    def first(what: str, fits: Callable[[Device], object]) -> Device:
        if found := next(filter(fits, devices), None):
            return found
        if not devices:
            raise InputError("the driver sees no device; check the cables and the power")
        raise InputError(f"the rig needs {what}, and none of these has that: {seen}")

    def reads(device: Device, count: int) -> bool:
        return (
            len(device.inputs) >= count and device.input_range >= _LEAST_INPUT_RANGE and not _is_slow(device)
        )

    # All inputs go into one task, so they must be on one DAQ card or in one chassis.
    lvdt_carriers = {_carrier(device) for device in devices if reads(device, 1) and len(device.bridges) < 2}
    bridges = (each for each in devices if len(each.bridges) >= 2 and not _is_slow(each))
    bridge = next((each for each in bridges if _carrier(each) in lvdt_carriers), None)
    voltage = first(
        f"a fast input of at least {_LEAST_INPUT_RANGE:g} V for each transducer that is not on a bridge module",
        lambda each: (
            reads(each, 1) and each is not bridge and _carrier(each) == _carrier(bridge)
            if bridge
            else reads(each, 3)
        ),
    )
    output = first("two analog outputs", lambda each: len(each.outputs) >= 2)
    lines = first("two digital outputs", lambda each: len(each.output_lines) >= 2)
    # An NI 9401 sets its direction four lines at a time. A DAQ card with two ports keeps the first for outputs.
    ours = list(lines.output_lines[:4])
    if any("/port1/" in line for line in lines.input_lines):
        ours += [line for line in lines.output_lines if "/port0/" in line]
    stops = [line for device in (lines, *devices) for line in device.input_lines if line not in ours]
    return _Choice(bridge, voltage, output, lines, stops[0] if stops else None)


def rig_file_for(devices: Sequence[Device], file_name: str) -> str:
    from jinja2 import StrictUndefined, Template

    devices = [device for device in devices if not device.simulated] or devices
    bridge, voltage, output, lines, stop_line = _choose(devices)
    abilities = card_abilities(output.product, output.simultaneous)
    one_card = output is voltage or len({device.product for device in devices}) == 1
    x_series = output is lines and abilities.has_watchdog
    lowest = max(device.lowest_rate for device in filter(None, (bridge, voltage)))
    text = (files("rigcontrol_hardware") / "rigs" / "ni.toml.jinja").read_text(encoding="utf-8")
    template = Template(text, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined)
    rendered: str = template.render(
        file_name=file_name,
        products=[output.product] if one_card else [device.product for device in devices],
        title="X Series" if x_series else output.product if one_card else "CompactDAQ",
        sample_rate=next((rate for rate in _RATES if rate >= lowest), round(lowest)),
        bridge=bridge,
        inputs=[*(bridge.bridges[:2] if bridge else ()), *voltage.inputs],
        input_range=min(10, voltage.input_range or 10),
        outputs=output.outputs,
        one_sided=bool(output.output_span and output.output_span[0] >= 0),
        plugged_in=abilities.plugged_in,
        lines=lines.output_lines,
        stop=stop_line,
        watchdog=output.name if x_series else None,
        reads_back=abilities.reads_back and output is voltage,
    )
    return rendered
