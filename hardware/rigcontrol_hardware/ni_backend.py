"""The NI-DAQmx backend. It never resets a device, because that would set the outputs to 0 V."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import nidaqmx
import numpy as np
from nidaqmx import stream_readers, stream_writers
from nidaqmx.constants import (
    AcquisitionType,
    BridgeUnits,
    DigitalWidthUnits,
    ExcitationSource,
    Level,
    TaskMode,
    TerminalConfiguration,
)
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.types import DOExpirationState

from rigcontrol.port import Backend, BackendFault, Block, Traits
from rigcontrol.rig import Rig
from rigcontrol.wiring import Channel
from rigcontrol_hardware import ni_devices, ni_driver
from rigcontrol_hardware.backlog import Backlog
from rigcontrol_hardware.ni_devices import device_of, if_known, output_range_for, product_of
from rigcontrol_hardware.ni_driver import kept_warnings, plain_errors

_TERMINALS = {
    "differential": TerminalConfiguration.DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
    "pseudodifferential": TerminalConfiguration.PSEUDO_DIFF,
}
_BUFFER_TIME = 10.0
_WRITE_TIMEOUT = 0.2
# Each of these is a round trip on a USB card, so they are not made for every block.
_STOP_INTERVAL = 0.02
_WATCHDOG_INTERVAL = 0.05
_READ_BACK_SAMPLES = 20
# Where the driver does not give a filter's delay, these delta-sigma modules hold every sample back by this many.
_FILTERED = ("9237", "9239")
_FILTER_SAMPLES = 40
_CHASSIS_WATCHDOG = (
    "options.watchdog names a CompactDAQ chassis. Once its watchdog expires it does nothing until it is reset, so the "
    "guardian cannot take over, and a reset moves the brace. Remove it, and rely on the heartbeat's relay."
)


class NiBackend(Backend):
    """Reads and drives the rig through NI-DAQmx tasks."""

    def __init__(self, rig: Rig, to_unload: bool = False) -> None:
        self._rig = rig
        self._options = ni_driver.read_options(rig)
        self._grpc = ni_driver.session_options(self._options)
        self._tasks: dict[str, nidaqmx.Task] = {}
        self._writers: dict[str, Any] = {}
        self._output_channels: dict[str, Any] = {}
        self._input_channels: dict[str, Any] = {}
        self._built_with_shunt: str | None = None
        self._warnings: list[str] = []
        self._watchdog: Any = None
        self._lines: Any = None
        self._stop: Any = None
        self._reader: Any = None
        self._line_names = {
            name: line for name, line in rig.lines.model_dump().items() if line and name != "stop"
        }
        self._stop_pressed = self._pressure_on = self._watchdog_comes_first = False
        self._shunted: str | None = None
        self._rate = rig.sample_rate
        self._time = self._next_stop = self._next_watchdog = 0.0
        try:
            self._open(to_unload)
        except BaseException:
            self.close()
            raise

    @classmethod
    def open_to_unload(cls, rig: Rig) -> Backend:
        return cls(rig, to_unload=True)

    @classmethod
    def survey(cls, rig: Rig) -> list[str]:
        return ni_devices.survey(rig)

    @classmethod
    def serial_number(cls, rig: Rig, channel: str) -> str | None:
        return ni_devices.serial_number(rig, device_of(rig.channels[channel].physical))

    def start(self) -> float:
        with plain_errors(), kept_warnings(self._warnings):
            if self._watchdog and not self._watchdog_comes_first:
                _clear_watchdog(self._watchdog)
            self._start_inputs()
            self._backlog = Backlog(self._rate, self._count_waiting)
            # Only now, or it would expire while the tasks were starting.
            if self._watchdog and not self._watchdog_comes_first:
                self._watchdog.start()
        return self._rate

    def _start_inputs(self) -> None:
        """After a fault the same task is started again, which on USB is far quicker than building it anew."""
        can_restart = self._reader is not None and self._built_with_shunt == self._shunted
        reader = self._reader
        self._reader = None
        if can_restart:
            task = self._tasks["inputs"]
            task.stop()
        else:
            task = self._build_inputs()
            reader = _unverified(stream_readers.AnalogMultiChannelReader(task.in_stream))
        task.start()
        self._reader = reader

    def _build_inputs(self) -> Any:
        task = self._new_task("inputs")
        self._built_with_shunt = self._shunted
        self._input_channels = {
            name: _add_input(task, channel, name == self._shunted)
            for name, channel in self._rig.channels.items()
        }
        asked = self._rig.sample_rate
        task.timing.cfg_samp_clk_timing(
            asked, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=round(_BUFFER_TIME * asked)
        )
        self._rate = float(task.timing.samp_clk_rate)
        task.control(TaskMode.TASK_COMMIT)  # A stop then leaves the device programmed.
        return task

    def _count_waiting(self) -> int:
        return int(self._tasks["inputs"].in_stream.avail_samp_per_chan)

    def _filter_delay(self, name: str) -> float:
        channel = self._input_channels[name]
        seconds_in = {DigitalWidthUnits.SECONDS: 1.0, DigitalWidthUnits.SAMPLE_CLOCK_PERIODS: 1 / self._rate}
        told = if_known(lambda: (channel.ai_filter_delay, channel.ai_filter_delay_units), None)
        if told and told[1] in seconds_in:
            return float(told[0] * seconds_in[told[1]])
        product = product_of(device_of(self._rig.channels[name].physical), self._grpc)
        return _FILTER_SAMPLES / self._rate if any(model in product for model in _FILTERED) else 0.0

    def traits(self) -> Traits:
        steps = {}
        with plain_errors():
            delays = {name: delay for name in self._input_channels if (delay := self._filter_delay(name))}
            for name, channel in self._output_channels.items():
                if bits := if_known(partial(getattr, channel, "ao_resolution"), 0.0):
                    low, high = self._converter_span(name)
                    steps[name] = (high - low) / 2**bits
        of_the_chassis = [_CHASSIS_WATCHDOG] if self._watchdog_comes_first else []
        return Traits(delays, steps, [*of_the_chassis, *self._warnings])

    def _converter_span(self, axis: str) -> tuple[float, float]:
        """An output's steps are those of its converter's range, however little of that the rig file uses."""
        channel = self._output_channels[axis]
        if told := if_known(lambda: (channel.ao_dac_rng_low, channel.ao_dac_rng_high), None):
            return told
        asked = self._rig.axes[axis]
        return output_range_for(device_of(asked.physical), asked.span, self._grpc)

    def switch_shunt(self, channel: str | None) -> None:
        self._shunted = channel

    def read(self, count: int, timeout: float) -> Block:
        if self._reader is None:
            raise BackendFault("the DAQ card was read before it was started")
        # A fresh array each time: the driver needs it contiguous, and the journal keeps it.
        volts = np.empty((len(self._rig.channels), count))
        with plain_errors():
            if self._reader.read_many_sample(volts, count, timeout) != count:
                raise BackendFault("the DAQ card gave fewer samples than were asked for")
            if self._rig.on_simulator:  # The virtual card does not keep to the computer's clock.
                backlog = self._count_waiting()
            else:
                backlog = self._backlog.after_reading(count, self.clock())
            self._time += count / self._rate
            # Behind the DAQ card, these would only put it further behind.
            if self._stop and self._time >= self._next_stop and backlog < 2 * count:
                self._next_stop = self._time + _STOP_INTERVAL - 1e-6
                self._stop_pressed = not self._stop.read_one_sample_one_line(_WRITE_TIMEOUT)
        if self._watchdog and self._time >= self._next_watchdog:
            self._next_watchdog = self._time + _WATCHDOG_INTERVAL - 1e-6
            self._feed_watchdog(self._watchdog)
        return Block(volts, backlog, self._stop_pressed)

    def write(self, axis: str, volts: float) -> None:
        if not math.isfinite(volts):  # The driver would pass it on.
            raise BackendFault(f"the {axis} output was asked for {volts} V")
        with plain_errors():
            if axis not in self._writers:
                self._open_output(axis)
            self._writers[axis].write_one_sample(volts, _WRITE_TIMEOUT)

    def write_lines(self, heartbeat: bool, pressure_enable: bool) -> None:
        levels = {"heartbeat": heartbeat, "pressure_enable": pressure_enable}
        if self._line_names:
            wired = np.array([levels[name] for name in self._line_names])
            with plain_errors():
                if self._lines is None:
                    self._open_lines(with_stop=False)
                self._lines.write_one_sample_one_line(wired, _WRITE_TIMEOUT)
        self._pressure_on = pressure_enable

    def read_outputs(self) -> Mapping[str, float]:
        if not self._options.read_back:
            return {}
        with plain_errors():
            self._reader = None
            task = self._new_task("inputs")
            for axis in self._rig.axes.values():
                device, channel = axis.physical.strip("/").split("/")
                internal = f"{device}/_{channel}_vs_aognd"
                task.ai_channels.add_ai_voltage_chan(internal, "", TerminalConfiguration.DIFF, -10, 10)
            volts = np.empty((len(self._rig.axes), _READ_BACK_SAMPLES))
            task.start()
            reader = stream_readers.AnalogMultiChannelReader(task.in_stream)
            reader.read_many_sample(volts, _READ_BACK_SAMPLES, 2.0)
            self._tasks.pop("inputs").close()
        return dict(zip(self._rig.axes, volts.mean(axis=1).tolist(), strict=True))

    def close(self) -> None:
        while self._tasks:
            with suppress(nidaqmx.errors.Error):  # The DAQ card may have gone.
                self._tasks.popitem()[1].close()

    def _open(self, to_unload: bool) -> None:
        """To unload, a ram's output or the lines are enough. What did not open is tried again when it is used."""
        rig = self._rig
        # The watchdog comes first, since no digital task can start while it is expired.
        parts: list[Callable[[], None]] = [
            self._open_watchdog,
            *(partial(self._open_output, name) for name in rig.axes),
            partial(self._open_lines, with_stop=True),
        ]
        faults = []
        for open_part in parts:
            try:
                with plain_errors(), kept_warnings(self._warnings):
                    open_part()
            except BackendFault as fault:
                if not to_unload:
                    raise
                faults.append(fault)
        if faults and self._line_names and self._lines is None:
            with suppress(BackendFault), plain_errors():  # It may have been only the stop button's line.
                self._open_lines(with_stop=False)
        if faults and self._lines is None and self._writers.keys().isdisjoint(rig.rams):
            raise faults[0]

    def _open_watchdog(self) -> None:
        options = self._options
        if not (options.watchdog and self._line_names):
            return
        watchdog = self._new_task(
            "watchdog", WatchdogTask, options.watchdog, timeout=options.watchdog_timeout
        )
        states = [DOExpirationState(line, Level.LOW) for line in self._line_names.values()]
        watchdog.cfg_watchdog_do_expir_states(states)
        # A CompactDAQ chassis takes a watchdog task only before any other.
        self._watchdog_comes_first = product_of(options.watchdog, self._grpc).startswith("cDAQ")
        if self._watchdog_comes_first:
            watchdog.start()
        else:
            _clear_watchdog(watchdog)
        self._watchdog = watchdog

    def _open_output(self, name: str) -> None:
        """Each output has a task of its own, so that each loop writes its own without touching the other."""
        axis = self._rig.axes[name]
        task = self._new_task(f"output_{name}")
        channel = task.ao_channels.add_ao_voltage_chan(axis.physical, "", *axis.span)
        task.start()
        self._output_channels[name] = channel
        self._writers[name] = stream_writers.AnalogSingleChannelWriter(task.out_stream, auto_start=False)

    def _open_lines(self, with_stop: bool) -> None:
        lines = stop = None
        if self._line_names:
            lines = self._new_task("lines")
            for line in self._line_names.values():
                lines.do_channels.add_do_chan(line)
        if with_stop and self._rig.lines.stop:
            stop = self._new_task("stop")
            stop.di_channels.add_di_chan(self._rig.lines.stop)
        digital = [task for task in (lines, stop) if task is not None]
        # An NI 9401 cannot set the direction of some lines while others are in use.
        for task in digital:
            task.control(TaskMode.TASK_RESERVE)
        for task in digital:
            task.start()
        if lines is not None:
            self._lines = _unverified(
                stream_writers.DigitalMultiChannelWriter(lines.out_stream, auto_start=False)
            )
        if stop is not None:
            self._stop = stream_readers.DigitalSingleChannelReader(stop.in_stream)

    def _new_task(self, role: str, make: Any = nidaqmx.Task, *device: str, **settings: float) -> Any:
        name = f"rigcontrol_{role}"
        if role in self._tasks:
            self._tasks.pop(role).close()
        elif self._grpc:
            # A server keeps a dead owner's tasks and what they reserve. By its name, such a task can be cleared.
            make(*device, name, grpc_options=self._grpc, **settings).close()
        self._tasks[role] = make(*device, name, grpc_options=self._grpc, **settings)
        return self._tasks[role]

    def _feed_watchdog(self, watchdog: Any) -> None:
        try:
            with plain_errors():
                watchdog.reset_timer()
        except BackendFault:
            # With the pressure on, an expiry is a fault. With it off, nothing was at stake.
            if self._pressure_on:
                raise
            with plain_errors():
                _clear_watchdog(watchdog)
                watchdog.start()


def _clear_watchdog(watchdog: Any) -> None:
    """Leaves a watchdog stopped and not expired. The driver clears an expiry only on a task that has been started."""
    watchdog.stop()
    watchdog.start()
    watchdog.clear_expiration()
    watchdog.stop()


def _add_input(task: Any, channel: Channel, shunted: bool) -> Any:
    if channel.input == "voltage" or channel.data_sheet is None:
        terminal = _TERMINALS[channel.terminal]
        return task.ai_channels.add_ai_voltage_chan(
            channel.physical, "", terminal, -channel.range, channel.range
        )
    source = ExcitationSource.EXTERNAL if channel.external_excitation else ExcitationSource.INTERNAL
    added = task.ai_channels.add_ai_bridge_chan(
        channel.physical,
        min_val=-channel.range,
        max_val=channel.range,
        units=BridgeUnits.MILLIVOLTS_PER_VOLT,
        voltage_excit_source=source,
        voltage_excit_val=channel.data_sheet.excitation,
        nominal_bridge_resistance=channel.data_sheet.bridge_ohms,
    )
    if shunted:
        added.ai_bridge_shunt_cal_enable = True
    return added


def _unverified(stream: Any) -> Any:
    stream.verify_array_shape = False  # It would ask the driver for the number of channels on every call.
    return stream
