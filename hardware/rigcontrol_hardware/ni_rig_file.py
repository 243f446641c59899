"""Writes a rig file for the NI devices that are there. It needs no driver, and the shipped files are made by it too."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import NamedTuple

from rigcontrol.errors import InputError

# Whole fractions of the clocks of both kinds of module, and whole multiples of the loops' rates.
_RATES = (1000, 2000, 5000)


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


class Abilities(NamedTuple):
    """Holds what a DAQ card's model says of it."""

    plugged_in: bool
    has_watchdog: bool
    reads_back: bool


def card_abilities(product: str) -> Abilities:
    x_series = bool(re.search(r"63\d\d", product))
    # Only a multiplexed card has the internal channels through which its outputs are read back.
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


def rig_file_for(devices: Sequence[Device], file_name: str) -> str:
    from jinja2 import StrictUndefined, Template

    def first(what: str, part: str, count: int) -> Device:
        for device in devices:
            if len(getattr(device, part)) >= count:
                return device
        there = ", ".join(f"{device.name} ({device.product})" for device in devices) or "no device"
        raise InputError(f"the rig needs {what}, and the driver sees {there}; check the cables and the power")

    bridge = next((device for device in devices if len(device.bridges) >= 2), None)
    voltage = first("a voltage input for each transducer", "inputs", 1 if bridge else 3)
    output = first("two analog outputs", "outputs", 2)
    lines = first("two digital outputs", "output_lines", 2)
    # An NI 9401 sets its direction four lines at a time. A DAQ card with two ports keeps the first for outputs.
    ours = list(lines.output_lines[:4])
    if any("/port1/" in line for line in lines.input_lines):
        ours += [line for line in lines.output_lines if "/port0/" in line]
    stops = [line for device in (lines, *devices) for line in device.input_lines if line not in ours]
    one_card = output is voltage or len({device.product for device in devices}) == 1
    x_series = output is lines and bool(re.search(r"-63\d\d", output.product))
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
        plugged_in=output.product.startswith(("PCI", "PXI")),
        lines=lines.output_lines,
        stop=stops[0] if stops else None,
        watchdog=output.name if x_series else None,
    )
    return rendered
