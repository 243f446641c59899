"""Whether the DAQ card's steps are fine enough for the test."""

from collections.abc import Iterator

from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.noise import noise_figures, resolution_of
from rigcontrol.commissioning.recording import Recording
from rigcontrol.rig import Rig
from rigcontrol.units import INCH, LBF, QuantityKind, System, show

# What a braced column test promises of its brace's force and of its distance from the curve.
_BRACE = {QuantityKind.FORCE: 1 * LBF, QuantityKind.LENGTH: 0.0005 * INCH}
# Noise of this many steps lets a mean fall between two of them.
_DITHER = 0.5


def coarse_parts(rig: Rig, at_rest: Recording, moved: Recording, system: System) -> Iterator[Finding]:
    """An output's step is what the DAQ card says. An input's is measured in the moves, as it may not change at rest."""

    def finding(
        name: str, step: float, most: float, kind: QuantityKind, fatal: bool, remedy: str
    ) -> Iterator[Finding]:
        if step > most:
            decimals = 5 if kind is QuantityKind.LENGTH else 1
            found = show(step, kind, system, decimals)
            limit = show(most, kind, system, decimals)
            text = f"the DAQ card is too coarse: its steps are {found}, and this test needs {limit}"
            if fatal:
                yield Finding("problem", name, text, remedy)
            else:
                yield Finding("warning", name, f"{text}, though noise smooths them", remedy)

    for name, axis in rig.axes.items():
        needs = _BRACE if axis.is_brace else {QuantityKind.FORCE: (axis.unloaded_below or 0) / 2}
        if axis.kind in needs:
            step = at_rest.output_steps.get(name, 0.0) * axis.scale.value
            remedy = "Lower the drive's gain and the axis's scale with it, or use a DAQ card with more bits."
            yield from finding(name, step, needs[axis.kind], axis.kind, True, remedy)
        for channel in filter(None, (axis.load, axis.position)):
            wired = rig.channels[channel]
            found = noise_figures(at_rest.volts[channel], at_rest.rate)
            if wired.kind in needs:
                remedy = "Narrow its range or raise its amplifier's gain, or use a DAQ card with more bits."
                step = found.resolution or resolution_of(moved.volts[channel])
                fatal = found.noise < _DITHER * step
                step *= wired.scale.value
                yield from finding(channel, step, needs[wired.kind], wired.kind, fatal, remedy)
