"""The [simulator] table of a rig file: the machine as it truly is, whatever the rest of the file believes."""

from typing import Annotated

from pydantic import Field

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.schema import (
    NOT_NEGATIVE,
    POSITIVE,
    Count,
    Duration,
    Force,
    Frequency,
    Length,
    Percentage,
    Section,
    Speed,
    Stiffness,
    Voltage,
    between,
    in_si,
    validate,
)
from rigcontrol.rig import Rig
from rigcontrol.units import INCH, LBF, QuantityKind
from rigcontrol_sim.ordinary import ordinary_machine

_Lag = Annotated[Duration, POSITIVE]
_Play = Annotated[Length, NOT_NEGATIVE]
_Load = Annotated[Force, NOT_NEGATIVE]
_Volts = Annotated[Voltage, NOT_NEGATIVE]
_Error = Annotated[Percentage, between(-0.95, 10, "from -95% to 1000%")]


class Transducer(Section):
    """A table under [simulator.channels] gives one transducer's true errors."""

    noise: _Volts | None = None
    offset: Voltage | None = None
    gain_error: _Error = 0.0
    # The departure from a straight line at 10 V, as a fraction of that.
    curvature: Percentage = 0.0
    # This fraction of the axial load shows on it, and its zero drifts this far in a minute, even if it is dead.
    cross_talk: Annotated[Percentage, between(-0.1, 0.1, "within 10%")] = 0.0
    drift: Voltage = 0.0
    reversed: bool = False
    dead: bool = False
    hum: _Volts | None = None
    # The steady signal of a channel that is only logged.
    level: Voltage = 2.0


class Settings(Section):
    """The [simulator] table gives the simulated machine's true properties."""

    # The seed of an ordinary machine, which gives each imperfection that the table does not.
    ordinary: Annotated[Count, between(0, 2**63 - 1, "zero or more")] | None = None
    gap: _Play = 0.0
    # How far screwing on the brace moves the column.
    attach_shift: Length = 0.0
    # The servo controller's trimmer, as the ram's speed for its error. Without it, it is set to give `card_lag`.
    card_gain: Annotated[float, in_si(QuantityKind.SPEED_PER_FORCE), POSITIVE] | None = None
    card_lag: _Lag = 0.25
    card_overlap: _Load = 0.0
    card_valve_lag: Duration = 0.0
    card_gain_error: _Error = 0.02
    card_offset: Force = 20 * LBF
    ram_speed: Speed = 0.1 * INCH
    seal_friction: _Load = 0.0
    ripple: _Load = 0.0
    ripple_frequency: Frequency = 29.0
    frame_stiffness: Stiffness = 300_000 * LBF / INCH
    dump_delay: Duration = 0.02
    dump_lag: _Lag = 0.15
    relay_timeout: _Lag = 0.4
    # These are mistakes in the wiring: a watchdog relay that never drops, and a stop button that is bridged.
    relay_stuck: bool = False
    stop_bridged: bool = False
    brace_lag: _Lag = 0.08
    brace_delay: Duration = 0.0
    brace_gain_error: _Error = 0.0
    brace_reversed: bool = False
    brace_speed: Speed = 0.2 * INCH
    brace_backlash: _Play = 0.0005 * INCH
    brace_dead_band: _Play = 0.0
    brace_travel: Annotated[Length, POSITIVE] = 0.75 * INCH
    linkage_stiffness: Stiffness = 50_000 * LBF / INCH
    # The moment at which a hinge slips, over the load.
    hinge_friction: _Play = 0.0
    creep: Annotated[Percentage, between(0, 1, "from 0 to 100%")] = 0.0
    creep_time: _Lag = 60.0
    valve_lag: _Lag = 0.02
    valve_gain_error: _Error = 0.05
    # How fast the ram creeps with its valve commanded shut.
    valve_offset: Annotated[float, in_si(QuantityKind.SPEED)] = 0.02e-3
    # These are fractions of the output's range: the command at which the valve is shut, and half of its dead band.
    valve_null_bias: Annotated[Percentage, between(-0.5, 0.5, "within 50%")] = 0.0
    valve_overlap: Annotated[Percentage, between(0, 0.5, "from 0 to 50%")] = 0.0
    valve_speed: Speed = 0.010
    valve_frame_stiffness: Stiffness = 5e8
    # For a frame that takes a position setpoint. At the start it stands at `setpoint_start`, with the gap before it.
    setpoint_lag: _Lag = 0.05
    setpoint_frame_stiffness: Stiffness = 1_000_000 * LBF / INCH
    setpoint_start: Length = 0.0
    # The intervals along each span of a wood specimen, which has half as many layers.
    mesh: Annotated[Count, between(12, 384, "from 12 to 384")] = 48
    # As if an earlier program had died and left this load on.
    initial_load: _Load = 0.0
    # The axes whose outputs start at 0 V, as after a reset, and not at a command of zero.
    reset_outputs: tuple[str, ...] = ()
    noise_factor: Annotated[float, NOT_NEGATIVE] = 1.0
    hum: _Volts = 0.0
    mains: Frequency = 60.0
    # A contactor, which throws three samples of every channel this far.
    burst: _Volts = 0.0
    burst_interval: _Lag = 60.0
    card_noise: _Volts = 0.0
    bits: Annotated[Count, between(8, 24, "from 8 to 24")] = 16
    output_delay: Duration = 0.0
    # Two channels whose cables are exchanged at the DAQ card.
    swapped: tuple[str, str] | None = None
    channels: dict[str, Transducer] = Field(default_factory=dict)


def read_settings(rig: Rig, source: str) -> Settings:
    settings = validate(Settings, rig.simulator, source, "simulator")
    for name in (*settings.channels, *(settings.swapped or ())):
        if name not in rig.channels:
            remedy = suggest(name, rig.channels)
            raise InputError(f"{source}: simulator: there is no channel {quoted(name)}; {remedy}")
    for name in settings.reset_outputs:
        if name not in rig.axes:
            remedy = suggest(name, rig.axes)
            raise InputError(f"{source}: simulator: there is no axis {quoted(name)}; {remedy}")
    if settings.ordinary is None:
        return settings
    drawn = ordinary_machine(settings.ordinary)
    return settings.model_copy(update={key: drawn[key] for key in drawn.keys() - settings.model_fields_set})


def of_a_brace(rig: Rig, settings: Settings, place: int) -> Settings:
    """On an ordinary machine, each brace after the first has a drive that is drawn for it alone."""
    if settings.ordinary is None or place == 0:
        return settings
    drawn = ordinary_machine(settings.ordinary, place)
    written = {key.lower() for key in rig.simulator}
    return settings.model_copy(
        update={key: drawn[key] for key in drawn.keys() - written if key.startswith("brace_")}
    )
