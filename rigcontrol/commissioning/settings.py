"""From a measured machine to the settings and thresholds of its rig file. docs/hardware.md gives the rules."""

import math
from collections.abc import Iterator
from datetime import date

from rigcontrol.commissioning.at_rest import SPREAD_OF_A_BLOCK
from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.machine import MeasuredMachine
from rigcontrol.commissioning.rig_file import Setting, tuned_settings
from rigcontrol.commissioning.tuning import Proposal, rounded
from rigcontrol.control.safety.backing_off import BACK_OFF
from rigcontrol.rig import RIG_FORMAT_VERSION, Rig
from rigcontrol.units import INCH, LBF, QuantityKind, System, display_unit, show, thousandths
from rigcontrol.wiring import MOST_VALVE_ERROR

_FROZEN_FRACTION = 0.5
# Noise under this many of the DAQ card's steps can stay on one of them for a while.
_LEAST_NOISE_IN_STEPS = 1.0
_RETRACT_SPEED = 0.02 * INCH
_RETRACT_FRACTION_OF_MANUAL_LIMIT = 0.6
# Play that only a change in the force's direction opens does not show in steps on a dummy specimen.
_UNSEEN_PLAY = 0.012 * INCH
_LEAST_FRAME_MOVE = 0.005 * INCH
# Past these a machine is unfit, whatever its trial shows: as fractions of the manual limit, and of the LVDT's range.
_MOST_CARD_ERROR = 0.3
_MOST_BACKLASH = 0.04
_MOST_CARD_LAG = 3.0
_FITTED = "fitted to small steps"


def as_new(rig: Rig) -> Rig:
    """Returns the rig without what an earlier commissioning found, which may no longer hold."""
    forgotten = {"card_gain": None, "offset": 0.0, "dead_band": 0.0, "null_bias": 0.0, "overlap": 0.0}
    axes = {name: axis.model_copy(update=forgotten) for name, axis in rig.axes.items()}
    return rig.model_copy(update={"axes": axes, "commissioned": None})


def unfit_parts(rig: Rig, machine: MeasuredMachine, system: System) -> Iterator[Finding]:
    for proposal in machine.drives:
        model = proposal.identified.model
        axis = proposal.before
        if axis.drive.takes_speed:
            most = MOST_VALVE_ERROR / 2 * axis.reach[1] * axis.gain
            parts = (
                ("null bias", abs(model.offset), "Adjust the valve's null."),
                ("overlap", model.dead_band, "Raise the valve's dither, or replace the valve."),
            )
        else:
            most = _MOST_CARD_ERROR * axis.manual_limit
            parts = (
                ("offset", abs(model.offset), "Zero the servo controller and its valve."),
                (
                    "dead band",
                    model.dead_band,
                    "Raise the servo controller's gain or its dither, or replace the valve.",
                ),
            )
        for what, value, remedy in parts:
            if value > most:
                found = show(value, axis.kind, system)
                limit = show(most, axis.kind, system)
                yield Finding("problem", proposal.name, f"its {what} of {found} is over {limit}", remedy)
        if proposal.name in machine.cards and model.lag > _MOST_CARD_LAG:
            text = f"the load lags its setpoint by {model.lag:.1f} s, which is over {_MOST_CARD_LAG:g} s"
            yield Finding("problem", proposal.name, text, "Raise the servo controller's gain.")
        channel = rig.channels[axis.feedback]
        if model.backlash > (most := _MOST_BACKLASH * channel.range * channel.scale.value):
            found = show(model.backlash, QuantityKind.LENGTH, system)
            limit = show(most, QuantityKind.LENGTH, system)
            remedy = "Take up the play in its screw, its lever and its rod."
            yield Finding("problem", proposal.name, f"its backlash of {found} is over {limit}", remedy)


def settings_for(rig: Rig, machine: MeasuredMachine, specimen: str, system: System) -> list[Setting]:
    writer = _SettingsWriter(rig, machine, system)
    settings = [Setting(("format_version",), RIG_FORMAT_VERSION), *writer.frozen(), *writer.drifts()]
    for proposal in machine.drives:
        margins = proposal.margins(proposal.after)
        basis = f"gain margin {min(margins.gain, 99):.1f}, phase margin {margins.phase_degrees:.0f} degrees"
        for setting in tuned_settings(proposal):
            settings.append(setting._replace(basis=basis if setting.place[-1] == "gains" else _FITTED))
        if proposal.before.drive.takes_load_setpoint:
            settings += writer.card(proposal)
        elif proposal.before.drive.controls_stroke:
            settings += (
                writer.valve(proposal) if proposal.before.drive.takes_speed else writer.frame(proposal)
            )
            settings += writer.in_stroke(proposal)
            settings += writer.in_load(proposal)
        else:
            settings += writer.brace(proposal)
    settings.append(Setting(("commissioned", "date"), date.today()))
    settings.append(Setting(("commissioned", "specimen"), specimen))
    return settings


class _SettingsWriter:
    def __init__(self, rig: Rig, machine: MeasuredMachine, system: System) -> None:
        self._rig = rig
        self._machine = machine
        self._system = system

    def frozen(self) -> Iterator[Setting]:
        """Gives each channel a frozen-signal interlock. One that watched them all becomes the first channel's."""
        watching = {each.on: name for name, each in self._rig.interlocks.items() if each.kind == "frozen"}
        for channel, wired in self._rig.transducers.items():
            found = self._machine.channels[channel]
            # Hum widens a block, and may stop. A filtered amplifier narrows it.
            spread = min(SPREAD_OF_A_BLOCK * found.noise, self._machine.spreads[channel])
            threshold = _FROZEN_FRACTION * spread
            persistence = 0.1
            if found.noise < _LEAST_NOISE_IN_STEPS * found.resolution or not found.resolution:
                threshold = 0.0
                persistence = min(60.0, max(1.0, 5 * self._machine.longest_unchanged[channel]))
            name = (
                watching.pop(None, None) or watching.get(channel) or self._free_name(f"{channel[:30]}_frozen")
            )
            values = {"kind": "frozen", "on": channel, "threshold": f"{rounded(1000 * threshold):g} mV"}
            rest = {"share": None, "persistence": f"{persistence:.2g} s"}
            noise = thousandths(found.noise, wired.signal_unit)
            step = thousandths(found.resolution, wired.signal_unit)
            yield Setting(("interlocks", name), values | rest, f"noise {noise} rms, in steps of {step}")

    def drifts(self) -> Iterator[Setting]:
        for name, drift in self._machine.drifts.items():
            channel = self._rig.channels[name]
            if drift or channel.drift_per_minute:
                unit = display_unit(channel.kind, self._system)
                text = f"{rounded(drift / unit.size):.7f}".rstrip("0").rstrip(".")
                yield Setting(("channels", name, "drift_per_minute"), f"{text} {unit.symbol}", "at rest")

    def card(self, proposal: Proposal) -> Iterator[Setting]:
        name = proposal.name
        axis = proposal.before
        model = proposal.identified.model
        card = self._machine.cards[name]
        off = axis.unloaded_below or 0
        slip = proposal.identified.misfit
        push = min(_RETRACT_SPEED / card.gain, _RETRACT_FRACTION_OF_MANUAL_LIMIT * axis.manual_limit)
        tension = self._force(-push - model.dead_band - model.offset)
        unit = "in/s/lbf" if self._system is System.US else "mm/s/N"
        gain = card.gain * (LBF / INCH if self._system is System.US else 1000)
        retract = {"load": tension, "time": f"{min(60, max(0.1, BACK_OFF / (card.gain * push))):.1f} s"}
        for key, value, basis in (
            ("card_gain", f"{gain:.3g} {unit}", f"a lag of {model.lag:.2f} s on the dummy specimen"),
            ("offset", self._force(model.offset), _FITTED),
            ("dead_band", self._force(model.dead_band), _FITTED),
            ("retract", retract, f"{self._length(BACK_OFF)} at that card_gain"),
            ("min", tension, "the least that the retract needs"),
        ):
            yield Setting(("axes", name, key), value, basis)
        noise = 4 * self._block_noise(axis.load)
        rough = 2 * slip + noise
        basis = (
            f"dead band {self._force(model.dead_band)}, stick and slip {self._force(slip)}, "
            f"noise {self._force(noise / 4)}"
        )
        following = 0.6 * off + rough + 2 * model.dead_band
        for kind, on, usual, threshold, more in (
            ("below", axis.load, "tension", -off - noise - card.ripple, {}),
            ("load_loss", name, "loss", off + rough, {"share": "25%"}),
            ("runaway", name, "runaway", 1.5 * off + rough + 2 * model.dead_band, {"share": "4%"}),
            ("following_error", name, "following", following, {"share": "2%", "persistence": "0.5 s"}),
            ("oscillation", name, "oscillation", 1.5 * off + rough + model.dead_band, {}),
        ):
            yield self._threshold(kind, on, f"{name}_{usual}", threshold, QuantityKind.FORCE, basis, more)
        if card.disagreement is not None:
            kind = "disagreement"
            more = {"share": "3%", "persistence": "0.5 s"}
            basis = f"the two differed by up to {self._force(card.disagreement)}"
            threshold = off + 1.5 * card.disagreement
            yield self._threshold(kind, name, f"{name}_{kind}", threshold, QuantityKind.FORCE, basis, more)

    def brace(self, proposal: Proposal) -> Iterator[Setting]:
        name = proposal.name
        play = proposal.identified.model.backlash
        noise = self._block_noise(proposal.before.feedback)
        yield Setting(("axes", name, "backlash"), self._length(play), "with the drive's dead band")
        basis = f"backlash {self._length(play)}, noise {self._length(noise)}"
        for kind, usual, threshold, persistence in (
            ("no_response", "jam", _UNSEEN_PLAY + 1.5 * play + 10 * noise, "0.5 s"),
            ("reversed", "reversed", _UNSEEN_PLAY + 1.5 * play + 10 * noise, "0.2 s"),
            ("oscillation", "oscillation", 0.003 * INCH + play / 2 + 4 * noise, "0 s"),
        ):
            more = {"persistence": persistence}
            yield self._threshold(kind, name, f"{name}_{usual}", threshold, QuantityKind.LENGTH, basis, more)

    def valve(self, proposal: Proposal) -> Iterator[Setting]:
        model = proposal.identified.model
        unit = display_unit(QuantityKind.LENGTH, self._system)
        for key, command in (("null_bias", model.offset), ("overlap", model.dead_band)):
            speed = f"{command * model.gain / unit.size:z.5f} {unit.symbol}/s"
            yield Setting(("axes", proposal.name, key), speed, _FITTED)

    def frame(self, proposal: Proposal) -> Iterator[Setting]:
        name = proposal.name
        rough = proposal.identified.misfit + self._block_noise(proposal.before.feedback)
        basis = f"stick and slip and noise {self._length(rough)}"
        for kind, usual, persistence in (("no_response", "jam", "0.5 s"), ("reversed", "reversed", "0.2 s")):
            threshold = _LEAST_FRAME_MOVE + 10 * rough
            more = {"persistence": persistence}
            yield self._threshold(kind, name, f"{name}_{usual}", threshold, QuantityKind.LENGTH, basis, more)

    def in_stroke(self, proposal: Proposal) -> Iterator[Setting]:
        name = proposal.name
        noise = self._block_noise(proposal.before.feedback)
        model = proposal.identified.model
        # What the ram covers at top speed before its drive can answer. A frame's lag is allowed for in its target.
        blind_for = model.delay + (model.lag if proposal.before.drive.takes_speed else model.lag / 4)
        basis = f"lag and delay {model.lag + model.delay:.3f} s, noise {self._length(noise)}"
        for kind, usual, threshold in (
            ("following_error", "off_stroke", 0.0001 + proposal.before.top_speed * blind_for + 6 * noise),
            ("oscillation", "oscillation", 0.00008 + 4 * noise),
        ):
            yield self._threshold(kind, name, f"{name}_{usual}", threshold, QuantityKind.LENGTH, basis, {})

    def in_load(self, proposal: Proposal) -> Iterator[Setting]:
        """These are never lowered, since a stiffer specimen than the spare needs more room."""
        name = proposal.name
        axis = proposal.before
        off = axis.unloaded_below or 0
        noise = 4 * self._block_noise(axis.load)
        basis = f"noise {self._force(noise / 4)}"
        for kind, on, usual, threshold, more in (
            ("below", axis.load, "tension", -1.5 * off - noise, {}),
            ("load_loss", name, "loss", 2 * off + noise, {"share": "25%"}),
            ("runaway", name, "runaway", 5 * off + noise, {"share": "4%"}),
            ("following_error", name, "off_load", 5 * off + noise, {"share": "2%", "persistence": "0.5 s"}),
        ):
            written = self._written(kind, on, QuantityKind.FORCE)
            present = self._rig.interlocks[written].threshold if written else None
            if present is None or abs(present.value) < abs(threshold):
                yield self._threshold(kind, on, f"{name}_{usual}", threshold, QuantityKind.FORCE, basis, more)

    def _written(self, kind: str, on: str, unit: QuantityKind) -> str | None:
        """Names the rig file's interlock of this kind that unloads."""
        for name, each in self._rig.interlocks.items():
            in_same_unit = each.threshold and each.threshold.kind is unit
            if (each.kind, each.on, each.action) == (kind, on, "unload") and in_same_unit:
                return name
        return None

    def _threshold(
        self,
        kind: str,
        on: str,
        usual_name: str,
        threshold: float,
        unit: QuantityKind,
        basis: str,
        if_new: dict[str, str],
    ) -> Setting:
        """Sets the threshold of the interlock that unloads. Its other keys stay as the lab set them."""
        values = {"threshold": self._text(threshold, unit)}
        if name := self._written(kind, on, unit):
            return Setting(("interlocks", name), values, basis)
        values = {"kind": kind, "on": on} | values | if_new
        return Setting(("interlocks", self._free_name(usual_name)), values, basis)

    def _free_name(self, name: str) -> str:
        return self._free_name(f"{name[:36]}_2") if name in self._rig.interlocks else name[:40]

    def _block_noise(self, channel: str) -> float:
        samples = self._rig.block_size(self._rig.sample_rate)
        noise = self._machine.channels[channel].noise * self._rig.channels[channel].scale.value
        return noise / math.sqrt(samples)

    def _force(self, value: float) -> str:
        return self._text(value, QuantityKind.FORCE)

    def _length(self, value: float) -> str:
        return self._text(value, QuantityKind.LENGTH)

    def _text(self, value: float, kind: QuantityKind) -> str:
        unit = display_unit(kind, self._system)
        decimals = unit.decimals + 1 if kind is QuantityKind.LENGTH else unit.decimals
        number = f"{round(value / unit.size, decimals):z.6f}".rstrip("0").rstrip(".")
        return f"{number} {unit.symbol}"
