"""What each model of virtual NI card has, and so what it refuses. The figures are those of NI's specifications."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.rig import Rig


@dataclass(frozen=True)
class Model:
    """Holds the specifications of one model of NI card, chassis or module."""

    product: str
    inputs: int = 0
    # Each range is plus and minus so many volts, or mV/V for a bridge module.
    input_ranges: tuple[float, ...] = (10.0,)
    input_bits: int = 16
    # The noise is in volts rms, on the 10 V range.
    noise: float = 0.0
    # All its channels share this sample rate.
    top_rate: float = math.inf
    bridge: bool = False
    delta_sigma: bool = False
    outputs: int = 0
    output_span: tuple[float, float] = (-10.0, 10.0)
    output_bits: int = 16
    # The lines of each port.
    ports: tuple[int, ...] = ()
    by_nibble: bool = False
    reads_back: bool = False
    watchdog: bool = False
    chassis: bool = False
    # Its samples reach the computer only this often.
    burst: float = 0.0

    def lines(self, device: str) -> list[str]:
        return [
            f"{device}/port{port}/line{line}"
            for port, count in enumerate(self.ports)
            for line in range(count)
        ]


X_SERIES = Model(
    "PCIe-6321",
    16,
    (0.2, 1.0, 5.0, 10.0),
    top_rate=250e3,
    outputs=2,
    ports=(8, 8),
    reads_back=True,
    watchdog=True,
)
_USB_6009 = Model(
    "USB-6009", 4, (1.0, 1.25, 2.0, 2.5, 4.0, 5.0, 10.0), 14, 0.005, 48e3,
    outputs=2, output_span=(0.0, 5.0), output_bits=12, ports=(8, 4), burst=0.064,
)  # fmt: skip
MODELS = {
    model.product: model
    for model in (
        X_SERIES,
        replace(X_SERIES, product="PCIe-6323", inputs=32, outputs=4, ports=(32, 8, 8)),
        Model("USB-6001", 4, (10.0,), 14, 0.0007, 20e3, outputs=2, output_bits=14, ports=(8, 4), burst=0.064),
        _USB_6009,
        replace(_USB_6009, product="USB-6008", input_bits=12, top_rate=10e3),
        Model("cDAQ-9174", chassis=True),
        Model("cDAQ-9185", chassis=True, watchdog=True),
        Model("NI 9237", 4, (25.0,), 24, bridge=True, delta_sigma=True),
        Model("NI 9239", 4, input_bits=24, delta_sigma=True),
        Model("NI 9215", 4),
        Model("NI 9263", outputs=4),
        Model("NI 9401", ports=(8,), by_nibble=True),
    )
}


def devices_of(rig: Rig) -> dict[str, Model]:
    """Returns each device's model by its name. With no model given, each one is an X Series card."""
    wired = [line.physical for line in (*rig.channels.values(), *rig.axes.values())]
    wired += filter(None, [*rig.lines.model_dump().values(), rig.options.get("watchdog")])
    names = [str(physical).strip("/ ").partition("/")[0] for physical in wired]
    if not (asked := rig.options.get("virtual_card")):
        return dict.fromkeys(sorted(names), X_SERIES)
    first, *modules = (_model(name) for name in (asked if isinstance(asked, list) else [asked]))
    if first.chassis != bool(modules):
        raise InputError(
            'options.virtual_card: give one card, or a chassis and then its modules, as in ["cDAQ-9174", "NI 9215"]'
        )
    if not modules:
        return {names[0]: first}
    chassis = names[0].partition("Mod")[0]
    return {chassis: first} | {f"{chassis}Mod{slot}": each for slot, each in enumerate(modules, start=1)}


def coerced_rate(asked: float, models: Iterable[Model]) -> float:
    """The sample clock is a whole fraction of a timebase, and a delta-sigma module's has few to choose from."""
    if any(model.delta_sigma for model in models):
        return 50e3 / max(1, min(31, int(50e3 / asked)))
    return 100e6 / int(100e6 / asked)


def _model(name: object) -> Model:
    for product, model in MODELS.items():
        if str(name).lower() in (product.lower(), product.lower().removeprefix("ni ")):
            return model
    raise InputError(f"options.virtual_card: {quoted(name)} is not known; {suggest(str(name), MODELS)}")
