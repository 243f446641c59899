"""A machine as it was measured: each channel at rest, and each drive on a dummy specimen."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rigcontrol.commissioning.at_rest import drift_per_minute
from rigcontrol.commissioning.noise import NoiseFigures, noise_figures, tone
from rigcontrol.commissioning.recording import Array, Recording
from rigcontrol.commissioning.tuning import Proposal, propose
from rigcontrol.control.axes.loops import in_series
from rigcontrol.rig import Rig

# Pumps beat between these frequencies, clear of the mains.
_RIPPLE_BAND = (8.0, 45.0)


@dataclass(frozen=True)
class ServoController:
    """Holds what was measured of a servo controller and its ram, in SI units."""

    # The ram's speed for each newton of error.
    gain: float
    ripple: float
    ripple_frequency: float
    # The most by which its second channel differed from its load cell.
    disagreement: float | None


@dataclass(frozen=True)
class MeasuredMachine:
    """Holds all that commissioning measured of a machine."""

    channels: Mapping[str, NoiseFigures]
    # How far the samples of one block usually spread.
    spreads: Mapping[str, float]
    # The longest that each channel stayed on one step of the DAQ card.
    longest_unchanged: Mapping[str, float]
    bursts: int
    drives: Sequence[Proposal]
    cards: Mapping[str, ServoController]
    # The moment at which the hinges slip, over the load.
    hinge_friction: float | None
    # How far each transducer's zero moved in a minute, in SI.
    drifts: Mapping[str, float]

    def described(self) -> dict[str, object]:
        """Returns what --json prints."""
        channels = {
            name: {
                "noise_V": each.noise,
                "hum_V": each.hum,
                "mains_Hz": each.mains,
                "resolution_V": each.resolution,
            }
            for name, each in self.channels.items()
        }
        axes = {}
        for proposal in self.drives:
            model = proposal.identified.model
            axes[proposal.name] = {"gain": proposal.after.gain, "lag_s": model.lag, "delay_s": model.delay}
            if card := self.cards.get(proposal.name):
                axes[proposal.name] |= {
                    "card_gain_m_per_s_per_N": card.gain,
                    "offset_N": model.offset,
                    "dead_band_N": model.dead_band,
                    "stick_slip_N": proposal.identified.misfit,
                    "ripple_N": card.ripple,
                }
            elif proposal.before.drive.takes_speed:
                axes[proposal.name]["null_bias_m_per_s"] = model.offset * model.gain
                axes[proposal.name]["overlap_m_per_s"] = model.dead_band * model.gain
            elif proposal.before.is_brace:
                axes[proposal.name]["backlash_m"] = model.backlash
        return {
            "channels": channels,
            "axes": axes,
            "hinge_friction_m": self.hinge_friction,
            "bursts": self.bursts,
            "drift_per_minute": dict(self.drifts),
        }


def measure(
    rig: Rig, at_rest: Recording, moves: Recording, stiffnesses: Mapping[str, float], length: float
) -> MeasuredMachine:
    """`stiffnesses` and `length` are the dummy specimen's."""
    proposals = propose(rig, moves)
    cards = {
        proposal.name: _card(proposal, moves, stiffnesses.get(proposal.name, math.inf))
        for proposal in proposals
        if proposal.before.drive.takes_load_setpoint
    }
    braces = [name for name in rig.axes if f"{name} friction 1" in moves.steps]
    return MeasuredMachine(
        {name: noise_figures(volts, at_rest.rate) for name, volts in at_rest.volts.items()},
        {name: _usual_spread(volts, rig.block_size(at_rest.rate)) for name, volts in at_rest.volts.items()},
        {name: _longest_run(volts) / moves.rate for name, volts in moves.volts.items()},
        at_rest.bursts + moves.bursts,
        proposals,
        cards,
        _hinge_friction(rig, braces[0], next(iter(cards)), moves, length) if braces else None,
        {name: drift_per_minute(at_rest, name) for name in rig.transducers},
    )


def _card(proposal: Proposal, moves: Recording, specimen_stiffness: float) -> ServoController:
    axis = proposal.before
    load = moves.values[axis.load]
    held = load[moves.ending("load" if "load" in moves.steps else f"{proposal.name} step 4", 2.0)]
    frequency, ripple = tone(held, moves.rate, *_RIPPLE_BAND)
    disagreement = None
    if axis.second_load:
        during = moves.between(moves.steps[f"{proposal.name} step 1"][0], moves.steps["unload"][0])
        disagreement = float(np.abs(moves.means((moves.values[axis.second_load] - load)[during])).max())
    gain = 1 / (proposal.identified.model.lag * in_series(axis.stiffness, specimen_stiffness))
    return ServoController(gain, ripple, frequency, disagreement)


def _hinge_friction(rig: Rig, brace: str, ram: str, moves: Recording, length: float) -> float:
    """The brace force is lower on the way out than on the way back, by what two end moments are worth."""
    steps = [step for step in moves.steps if step.startswith(f"{brace} friction ")][:-1]
    load, force, deflection = (
        np.array([moves.values[channel][moves.ending(step)].mean() for step in steps])
        for channel in (rig.axes[ram].load, rig.axes[brace].load, rig.axes[brace].feedback)
    )
    way = np.sign(np.diff(deflection, prepend=-np.inf))
    terms = np.column_stack([load, deflection * load.mean() / length, -way * load])
    return max(0.0, float(np.linalg.lstsq(terms, force)[0][2]) * length / (2 * math.pi))


def _usual_spread(volts: Array, block: int) -> float:
    return float(np.ptp(volts[: len(volts) - len(volts) % block].reshape(-1, block), axis=1).mean())


def _longest_run(volts: Array) -> int:
    changes = np.flatnonzero(np.diff(volts))
    return int(np.diff(changes, prepend=-1, append=len(volts) - 1).max())
