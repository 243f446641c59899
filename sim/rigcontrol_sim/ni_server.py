"""The virtual NI card's gRPC server, on loopback, for the real nidaqmx package to talk to."""

import os
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.utils import unflatten_channel_string

from rigcontrol.processes.links import Closed, Link, ready, receive, send
from rigcontrol.runtime.priority import take_priority
from rigcontrol_sim.machine import Machine
from rigcontrol_sim.ni_card import TIMED_OUT, DriverError, NiCard
from rigcontrol_sim.ni_models import coerced_rate, devices_of
from rigcontrol_sim.process import Pacer
from rigcontrol_sim.scenario import Scenario

_DRIVER_VERSION = {0x1272: 24, 0x1923: 0, 0x2F22: 0}
_AVAILABLE_SAMPLES = 0x1223
_PRODUCT = 0x631
_IS_SIMULATED = 0x22CA
_INPUTS = 0x231E
_OUTPUTS = 0x231F
_LINES = (0x2320, 0x2322)
_OUTPUT_RANGES = 0x299B
_OUTPUT_BITS = 0x182C
_CONVERTER_RANGE = (0x182D, 0x182E)
_SHUNT = 0x94
_VOLTAGE = 10322
_BRIDGE = 15908
_MILLIVOLTS_PER_VOLT = 15897
_INTERNAL = 10200
_CLEAR_EXPIRATION = 1
_RESERVE = 4

Reply = Mapping[str, Any] | None


class Calls:
    """Answers the driver's calls, by their gRPC names. Each method returns the fields of its reply."""

    def __init__(self, card: NiCard, lockstep: bool) -> None:
        self._card = card
        self._lockstep = lockstep
        self.stepped = threading.Condition()

    def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return {"value": _DRIVER_VERSION[request.attribute_raw]}

    def GetSystemInfoAttributeString(self, request: Any) -> Reply:
        return {"value": "" if self._card.machine.card_gone else ", ".join(self._card.devices)}

    def GetDeviceAttributeString(self, request: Any) -> Reply:
        name = request.device_name
        model = self._card.model(request.device_name)
        lists = {
            _PRODUCT: [model.product],
            _INPUTS: [f"{name}/ai{number}" for number in range(model.inputs)],
            _OUTPUTS: [f"{name}/ao{number}" for number in range(model.outputs)],
            **dict.fromkeys(_LINES, model.lines(name)),
        }
        return {"value": ", ".join(lists[request.attribute_raw])}

    def GetDeviceAttributeInt32Array(self, request: Any) -> Reply:
        return {"value_raw": [_BRIDGE if self._card.model(request.device_name).bridge else _VOLTAGE]}

    def GetDeviceAttributeDoubleArray(self, request: Any) -> Reply:
        model = self._card.model(request.device_name)
        if request.attribute_raw == _OUTPUT_RANGES:
            return {"value": model.output_span}
        if model.bridge:
            raise DriverError(-200197, "The device does not support this property.")
        return {"value": [sign * each for each in model.input_ranges for sign in (-1, 1)]}

    def GetDeviceAttributeDouble(self, request: Any) -> Reply:
        """Only the lowest rate is ever asked for."""
        return {"value": coerced_rate(0.1, [self._card.model(request.device_name)])}

    def GetDeviceAttributeBool(self, request: Any) -> Reply:
        """It stands for a real device, and not for one that NI MAX simulates."""
        if request.attribute_raw != _IS_SIMULATED:
            raise DriverError(-200197, "The device does not support this property.")
        return {"value": False}

    def GetDeviceAttributeUInt32(self, request: Any) -> Reply:
        """Only the serial number is ever asked for, and it has none."""
        return {"value": 0}

    def GetChanAttributeDouble(self, request: Any) -> Reply:
        model = self._card.model(request.channel)
        known = dict(zip(_CONVERTER_RANGE, model.output_span, strict=True)) | {
            _OUTPUT_BITS: model.output_bits
        }
        if request.attribute_raw not in known:
            raise DriverError(-200452, "The property is not supported by the device or the task.")
        return {"value": known[request.attribute_raw]}

    def SetChanAttributeBool(self, request: Any) -> None:
        if request.attribute_raw != _SHUNT or not self._card.model(request.channel).bridge:
            raise DriverError(-200452, "The property is not supported by the device or the task.")
        task = self._card.task(request.task.name)
        if request.value:
            task.shunted.add(request.channel.strip("/").lower())

    def GetErrorString(self, request: Any) -> Reply:
        return {"error_string": f"Error {request.error_code} on the virtual card."}

    def CreateTask(self, request: Any) -> Reply:
        name, new = self._card.create_task(request.session_name, getattr(request, "timeout", None))
        return {"task": {"name": name}, "new_session_initialized": new}

    def CreateWatchdogTimerTaskEx(self, request: Any) -> Reply:
        if not self._card.model(request.device_name).watchdog:
            raise DriverError(-200662, "The device does not support a watchdog timer.")
        return self.CreateTask(request)

    def TaskControl(self, request: Any) -> None:
        if request.action_raw == _RESERVE:
            self._card.reserve_task(request.task.name)

    def GetTaskAttributeString(self, request: Any) -> Reply:
        self._card.task(request.task.name)
        return {"value": request.task.name}

    def StartTask(self, request: Any) -> None:
        self._card.start_task(request.task.name)

    def StopTask(self, request: Any) -> None:
        self._card.stop_task(request.task.name)

    def ClearTask(self, request: Any) -> None:
        self._card.clear_task(request.task.name)

    def CreateAIVoltageChan(self, request: Any) -> None:
        self._add_analog(request, "ai")

    def CreateAIBridgeChan(self, request: Any) -> None:
        if request.units_raw != _MILLIVOLTS_PER_VOLT:
            raise DriverError(-200077, "The virtual card gives only mV/V.")
        internal = request.voltage_excit_source_raw == _INTERNAL
        self._card.check_excitation(request.physical_channel, request.voltage_excit_val, internal)
        self._add_analog(request, "ai", request.nominal_bridge_resistance)

    def CreateAOVoltageChan(self, request: Any) -> None:
        self._add_analog(request, "ao")

    def _add_analog(self, request: Any, kind: str, ohms: float = 0.0) -> None:
        physical = request.physical_channel
        self._card.add_channel(request.task.name, kind, physical, request.min_val, request.max_val, ohms)

    def CreateDOChan(self, request: Any) -> None:
        self._card.add_channel(request.task.name, "do", request.lines)

    def CreateDIChan(self, request: Any) -> None:
        self._card.add_channel(request.task.name, "di", request.lines)

    def CfgWatchdogDOExpirStates(self, request: Any) -> None:
        for line in unflatten_channel_string(request.channel_names):
            self._card.add_channel(request.task.name, "watchdog", line)

    def ControlWatchdogTask(self, request: Any) -> None:
        self._card.control_watchdog(request.task.name, clear=request.action_raw == _CLEAR_EXPIRATION)

    def CfgSampClkTiming(self, request: Any) -> None:
        self._card.set_timing(request.task.name, request.rate)

    def GetTimingAttributeDouble(self, request: Any) -> Reply:
        return {"value": self._card.machine.rig.sample_rate}

    def GetReadAttributeUInt32(self, request: Any) -> Reply:
        task = self._card.task(request.task.name)
        if request.attribute_raw == _AVAILABLE_SAMPLES:
            return {"value": self._card.delivered}
        return {"value": len(task.channels)}

    def ReadAnalogF64(self, request: Any) -> Reply:
        card = self._card
        name = request.task.name
        count = request.num_samps_per_chan
        machine = card.machine
        deadline = machine.time + request.timeout
        if machine.call_hangs and not self._lockstep:
            machine.call_hangs = False
            self.stepped.wait_for(lambda: False)
        while card.task(name, "ai").timed and not card.can_answer(count):
            if machine.time > max(deadline, machine.stalled_until):
                return {"status": TIMED_OUT}  # NI's server gives this one in the reply, not as an error.
            if self._lockstep:
                card.step()
            else:
                self.stepped.wait()
        return {"read_array": card.read_analog(name, count).ravel().tolist(), "samps_per_chan_read": count}

    def WriteAnalogScalarF64(self, request: Any) -> None:
        self._card.write_analog(request.task.name, request.value)

    def WriteDigitalLines(self, request: Any) -> Reply:
        self._card.write_digital(request.task.name, request.write_array)
        return {"samps_per_chan_written": 1}

    def ReadDigitalLines(self, request: Any) -> Reply:
        levels = self._card.read_digital(request.task.name)
        return {"read_array": levels, "samps_per_chan_read": 1, "num_bytes_per_samp": 1}


def _handler(calls: Calls, name: str) -> Any:
    call: Callable[[Any], Reply] = getattr(calls, name)
    reply = getattr(messages, f"{name}Response")

    def handle(request: Any, context: Any) -> Any:
        try:
            with calls.stepped:
                return reply(**(call(request) or {}))
        except DriverError as error:
            context.set_trailing_metadata([("ni-error", str(error.code))])
            context.abort(grpc.StatusCode.UNKNOWN, str(error))

    parse_request = getattr(messages, f"{name}Request").FromString
    return grpc.unary_unary_rpc_method_handler(handle, parse_request, reply.SerializeToString)


def _at_the_cards_rate(scenario: Scenario) -> Scenario:
    rig = scenario.rig
    wired = {channel.physical.strip("/ ").partition("/")[0].lower() for channel in rig.channels.values()}
    models = [model for name, model in devices_of(rig).items() if name.lower() in wired]
    rate = coerced_rate(rig.sample_rate, models)
    return replace(scenario, rig=rig.model_copy(update={"sample_rate": rate}))


def serve(scenario: Scenario, console: Link | None, lockstep: bool, lifeline: Link) -> None:
    """Sends its address, and serves until all who hold the lifeline have gone. In lockstep, reads move time on."""
    if not lockstep:
        take_priority(rank=3)
    card = NiCard(Machine(_at_the_cards_rate(scenario)), console)
    calls = Calls(card, lockstep)
    pacer = Pacer(card)
    handlers = {name: _handler(calls, name) for name in vars(Calls) if name[0].isupper()}
    service = grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", handlers)
    server = grpc.server(ThreadPoolExecutor(8), [service])
    address = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
    server.start()
    send(lifeline, address)
    pause = 0.0
    while (asked := receive(lifeline) if ready([lifeline], pause) else None) is not Closed:
        with calls.stepped:
            if asked:
                card.mount(_at_the_cards_rate(asked))
                send(lifeline, "mounted")
            machine = card.machine
            pause = min(pacer.catch_up(), machine.dt) if not lockstep or machine.card_gone else machine.dt
            calls.stepped.notify_all()
    with calls.stepped:
        pacer.run_down()
    os._exit(0)  # A call that was made to hang would keep the interpreter from ending.
