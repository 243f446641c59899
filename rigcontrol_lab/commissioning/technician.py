"""The person whose hands and eyes a rig's first check needs, and a simulated one for the simulated rig."""

from collections.abc import Callable

from rigcontrol.units import QuantityKind
from rigcontrol_lab.commissioning.bench import Bench
from rigcontrol_lab.wording import label

# A hand does about this much, in SI.
_PUSH_OF_A_HAND = {QuantityKind.FORCE: 100.0, QuantityKind.LENGTH: 0.001}


class Technician:
    """Is asked through `confirm`, which puts a question and returns whether the answer is yes."""

    def __init__(self, confirm: Callable[[str], bool]) -> None:
        self.confirm = confirm

    def push(self, bench: Bench, channel: str, pushing: bool) -> bool:
        part = "load cell" if bench.rig.channels[channel].kind is QuantityKind.FORCE else "LVDT's core"
        if pushing:
            return self.confirm(
                f"Push on the {part} of the channel {label(channel)}, and hold it. Are you pushing?"
            )
        return self.confirm("Let go of it. Have you let go?")

    def hold_stop_button(self, bench: Bench, pressed: bool) -> bool:
        if pressed:
            return self.confirm("Press the rig's stop button, and keep it pressed. Is it pressed?")
        return self.confirm("Release the stop button. Is it released?")

    def sees_power_on_the_dump_valve(self, bench: Bench) -> bool:
        return self.confirm(
            "Look at the dump valve's lamp, or at a meter on its coil. Does it have power now?"
        )


class SimulatedTechnician(Technician):
    """Does as asked on the simulated machine, and reports what is true there."""

    def __init__(self) -> None:
        super().__init__(lambda question: True)

    def push(self, bench: Bench, channel: str, pushing: bool) -> bool:
        assert bench.console is not None
        bench.console.apply(channel, _PUSH_OF_A_HAND[bench.rig.channels[channel].kind] if pushing else 0.0)
        return True

    def hold_stop_button(self, bench: Bench, pressed: bool) -> bool:
        assert bench.console is not None
        bench.console.hold_stop_button(pressed)
        return True

    def sees_power_on_the_dump_valve(self, bench: Bench) -> bool:
        assert bench.console is not None
        return bench.console.dump_valve_is_powered()
