"""Asks the driver which devices are there and what each can do, and checks a rig file against that."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import nidaqmx.errors
import nidaqmx.system
from nidaqmx.constants import UsageTypeAI

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.port import BackendFault
from rigcontrol.rig import Rig
from rigcontrol_hardware.ni_driver import Options, physical_names, plain_errors, read_options, session_options
from rigcontrol_hardware.ni_rig_file import Device

Answer = TypeVar("Answer")


def device_of(physical: str) -> str:
    return physical.strip("/").partition("/")[0]


def if_known(ask: Callable[[], Answer], default: Answer) -> Answer:
    """A device refuses a question about a part that it does not have."""
    try:
        return ask()
    except nidaqmx.errors.DaqError:
        return default


def product_of(name: str, grpc: Any) -> str:
    return str(nidaqmx.system.Device(name, grpc_options=grpc or None).product_type)


def serial_number(rig: Rig, name: str) -> str | None:
    """Returns it in hexadecimal, as on the device's label. A computer with no driver or no device knows none."""
    try:
        with plain_errors():
            grpc = session_options(read_options(rig))
            number = nidaqmx.system.Device(name, grpc_options=grpc or None).serial_num
    except (InputError, BackendFault):
        return None
    return f"{number:08X}" if number else None


def output_range_for(name: str, span: tuple[float, float], grpc: Any) -> tuple[float, float]:
    """Returns the narrowest range of a device's outputs that holds this span, which the driver then chooses."""
    device = nidaqmx.system.Device(name, grpc_options=grpc or None)
    ends: list[float] = if_known(lambda: device.ao_voltage_rngs, [])
    ranges = zip(ends[::2], ends[1::2], strict=True)
    holding = [(low, high) for low, high in ranges if low <= span[0] and span[1] <= high]
    return min(holding, key=lambda each: each[1] - each[0], default=span)


def find_devices(options: Options) -> tuple[str, list[Device]]:
    """Returns the driver's version and the devices that it sees."""
    with plain_errors():
        system = nidaqmx.system.System(session_options(options))
        return ".".join(map(str, system.driver_version)), [_described(device) for device in system.devices]


def survey(rig: Rig) -> list[str]:
    options = read_options(rig)
    version, found = find_devices(options)
    devices = {device.name.lower(): device for device in found}
    for name in sorted({*map(device_of, physical_names(rig)), options.watchdog or ""} - {""}):
        if name.lower() not in devices:
            names = [device.name for device in found]
            remedy = suggest(name, names) if found else "the driver sees none; check the cable and the power"
            raise InputError(f"there is no NI device {quoted(name)}; {remedy}")
        if devices[name.lower()].simulated:
            raise InputError(
                f"{quoted(name)} is a simulated device of NI MAX, whose readings are made up. Name the real device, "
                'or set backend = "virtual-ni" to rehearse'
            )
    if mismatches := list(_mismatches(rig, devices)):
        raise InputError("\n".join(mismatches))
    return [f"NI-DAQmx {version}", *(f"{device.name}: {device.product}" for device in found)]


def _described(device: Any) -> Device:
    def names(part: str) -> list[str]:
        return list(filter(None, if_known(lambda: getattr(device, part).channel_names, [])))

    inputs = names("ai_physical_chans")
    outputs = names("ao_physical_chans")
    measures: list[UsageTypeAI] = if_known(lambda: device.ai_meas_types, []) if inputs else []
    output_ranges: list[float] = if_known(lambda: device.ao_voltage_rngs, []) if outputs else []
    return Device(
        device.name,
        device.product_type,
        inputs=inputs if UsageTypeAI.VOLTAGE in measures else [],
        bridges=inputs if UsageTypeAI.BRIDGE in measures else [],
        input_range=max(if_known(lambda: device.ai_voltage_rngs, []) if inputs else [], default=0.0),
        lowest_rate=if_known(lambda: device.ai_min_rate, 0.0) if inputs else 0.0,
        outputs=outputs,
        output_span=(min(output_ranges), max(output_ranges)) if output_ranges else None,
        output_lines=names("do_lines"),
        input_lines=names("di_lines"),
        simulated=if_known(lambda: bool(device.is_simulated), False),
        simultaneous=if_known(lambda: bool(device.ai_simultaneous_sampling_supported), None)
        if inputs
        else None,
    )


def _mismatches(rig: Rig, devices: Mapping[str, Device]) -> Iterator[str]:
    for name, channel in rig.channels.items():
        device = devices[device_of(channel.physical).lower()]
        bridge = channel.input == "bridge"
        if bridge and device.inputs and not device.bridges:
            yield f"channels.{name}.input: the {device.product} has no bridge inputs; use an amplifier, or an NI 9237"
        elif device.bridges and not (bridge or device.inputs):
            yield f'channels.{name}: the {device.product} reads only bridges; set input = "bridge", with a data_sheet'
    for key, device in devices.items():
        wired = [name for name, axis in rig.axes.items() if device_of(axis.physical).lower() == key]
        if len(wired) > len(device.outputs) > 0:
            yield (
                f"axes: the {device.product} has only {len(device.outputs)} analog outputs, and the rig needs one for "
                f"each of {', '.join(wired)}; use a DAQ card or a module with more"
            )
    for name, axis in rig.axes.items():
        device = devices[device_of(axis.physical).lower()]
        if (span := device.output_span) and (axis.span[0] < span[0] or axis.span[1] > span[1]):
            remedy = f'set range = "{span[1]:g} V"'
            if span[0] == 0:
                remedy += " and an output_offset. A drive that takes both signs then needs a level shifter"
            yield f"axes.{name}.range: the outputs of the {device.product} span {span[0]:g} to {span[1]:g} V; {remedy}"
        is_6008_or_6009 = re.search("600[89]", device.product)
        if is_6008_or_6009 and axis.output_offset and axis.is_ram and not rig.lines.heartbeat:
            yield (
                f"lines.heartbeat: is missing. A reset of the {device.product} leaves its enable line high while its "
                f"0 V can command full load on the {name} axis, and only the heartbeat's relay stops that"
            )
    supplies = {
        (device_of(each.physical).lower(), each.external_excitation, each.data_sheet.excitation)
        for each in rig.channels.values()
        if each.input == "bridge" and each.data_sheet
    }
    if len(supplies) > len({supply[0] for supply in supplies}):
        yield "channels: the bridges on one module share its excitation; give them all the same"
    stop = rig.lines.stop
    outputs = filter(None, (rig.lines.heartbeat, rig.lines.pressure_enable))
    if stop and "9401" in devices[device_of(stop).lower()].product and _nibble(stop) in map(_nibble, outputs):
        yield "lines.stop: on an NI 9401, lines 0 to 3 go one way and so do 4 to 7; move it to the other four"


def _nibble(line: str) -> tuple[str, int | None]:
    number = re.search(r"\d+$", line)
    return device_of(line).lower(), int(number[0]) // 4 if number else None
