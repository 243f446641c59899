"""The questions that describe a rig. The terminal asks them in turn, and the app shows them as a form."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from rigcontrol.drives import DRIVES, Role
from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.numbers import parse_number
from rigcontrol.inputs.quantities import parse_quantity, split_quantity
from rigcontrol.inputs.schema import choose_from
from rigcontrol.units import QuantityKind, System, display_unit
from rigcontrol.wiring import check_serial

# Every input and output of a described rig spans plus and minus this many volts.
FULL_SCALE = 10.0
NOT_WIRED = "none"

_YES_OR_NO = {"yes": "Yes", "no": "No"}
_SIGNALS = {
    "amplifier": "Through an amplifier whose gain is known",
    "scale": "As volts with a known scale, such as a frame's output",
    "bridge": "Straight into a bridge module, such as the NI 9237",
}
# The usual limits are these fractions of the load cell's capacity.
_HIGHEST_LOAD = 0.9
_MANUAL_LIMIT = 1 / 40

Answers = Mapping[str, str]


class Question(NamedTuple):
    """A question asks for one fact about the rig. One with no default must be answered."""

    key: str
    group: str
    text: str
    default: str = ""
    example: str = ""
    # The answer is a quantity of this kind, a plain number, one of the choices, or else any text.
    kind: QuantityKind | None = None
    is_number: bool = False
    choices: Mapping[str, str] = {}

    def checked(self, typed: str) -> str:
        """Returns the answer as the rig file is to have it, or says what is wrong with it."""
        text = typed.strip() or self.default
        if not text:
            raise InputError(
                f"needs an answer, such as {self.example}" if self.example else "needs an answer"
            )
        if self.choices:
            by_initial = [
                each for each in self.choices if self.choices == _YES_OR_NO and each[0] == text.lower()
            ]
            return by_initial[0] if by_initial else choose_from(list(self.choices), text)
        if not text.isprintable():
            raise InputError("must be one line of text")
        if self.key.endswith(".serial"):
            return check_serial(text)
        if self.key.endswith(".physical") and not re.fullmatch(r"[\w-]+/\w+", text):
            raise InputError(f"{quoted(text)} is not the name of one channel, such as {self.default}")
        if (self.kind or self.is_number) and "," in text:
            # One answer has no other numbers beside it that could show what the comma in 2,003 means.
            parse_number(split_quantity(text)[0], mark=None)
        if (self.kind or self.is_number) and self.value(text) <= 0:
            raise InputError("must be above zero")
        return text

    def value(self, text: str) -> float:
        return parse_quantity(text, self.kind).value if self.kind else parse_number(text)


def questions(answers: Answers, system: System) -> list[Question]:
    """Returns all the questions, in order. Later ones, and their defaults, depend on the answers so far."""
    return list(_Interview(answers, system).questions())


def brace_names(count: int) -> list[str]:
    return ["brace"] if count == 1 else [f"brace_{number}" for number in range(1, count + 1)]


def as_written(value: float, kind: QuantityKind, system: System, per: str = "") -> str:
    """Words a value for a rig file, to three figures."""
    unit = display_unit(kind, system)
    return f"{float(f'{value / unit.size:.3g}'):z.12g} {unit.symbol}{per}"


def usable_capacity(answers: Answers, cell: str) -> float:
    """Returns the most that a load cell can show. Its amplifier may reach full scale before its capacity."""
    capacity = parse_quantity(answers[f"{cell}.capacity"], QuantityKind.FORCE).value
    return min(capacity, FULL_SCALE * newtons_per_volt(answers, cell))


def newtons_per_volt(answers: Answers, cell: str) -> float:
    """A bridge with no amplifier has no volts, and so no scale that limits it."""
    if answers[f"{cell}.signal"] == "bridge":
        return math.inf
    if answers[f"{cell}.signal"] == "scale":
        return parse_quantity(answers[f"{cell}.scale"], QuantityKind.FORCE_PER_VOLT).value
    capacity = parse_quantity(answers[f"{cell}.capacity"], QuantityKind.FORCE).value
    sensitivity = parse_quantity(answers[f"{cell}.sensitivity"], QuantityKind.RATIO).value
    excitation = parse_quantity(answers[f"{cell}.excitation"], QuantityKind.VOLTAGE).value
    return capacity / (sensitivity * excitation * parse_number(answers[f"{cell}.gain"]))


class _Interview:
    """Makes the questions one after another, and keeps the valid answer to each for those that follow."""

    def __init__(self, answers: Answers, system: System) -> None:
        self._typed = answers
        self._system = system
        self._known: dict[str, str] = {}
        self._group = ""
        self._inputs = 0
        self._outputs = 0

    def questions(self) -> Iterator[Question]:
        for question in self._all():
            with suppress(InputError):
                self._known[question.key] = question.checked(self._typed.get(question.key, ""))
            yield question

    def _all(self) -> Iterator[Question]:
        self._group = "The rig"
        yield Question("name", self._group, "Its name", "Column rig")
        cards = {"ni": "An NI DAQ card", "sim": "None: simulate the rig, to rehearse"}
        yield Question("card", self._group, "Its DAQ card", example="ni", choices=cards)
        if self._is("card", "ni"):
            yield Question("model", self._group, "The DAQ card's model", example="PCIe-6321")
            yield Question("device", self._group, "Its name in NI MAX", "Dev1")
        rams = {drive.name: drive.title.capitalize() for drive in DRIVES if drive.role is Role.LOADING}
        yield Question("drive", self._group, "The ram is driven by", example="valve", choices=rams)
        counts = {"0": "None", "1": "One", "2": "Two", "3": "Three"}
        yield Question("braces", self._group, "The number of brace actuators", "1", choices=counts)

        yield from self._load_cell("axial_load", "The axial load cell", "AXIAL-1", "20000 lbf", "250 kN")
        yield self._sign("axial_load", "Does compression give a positive signal?")
        if self._is("drive", "valve", "position_setpoint"):
            yield from self._transducer(
                "axial_stroke", "The ram's stroke transducer", "STROKE-1", "0.4 in/V", "10 mm/V"
            )
            yield self._sign("axial_stroke", "Does the signal rise as the ram advances?")
        yield from self._ram()
        for number, name in enumerate(brace_names(int(self._known.get("braces", "0"))), start=1):
            yield from self._brace(name, number)
        yield from self._lines()
        yield from self._limits()

    def _load_cell(self, name: str, group: str, serial: str, us: str, metric: str) -> Iterator[Question]:
        self._group = group
        yield Question(f"{name}.serial", group, "Its serial number", serial)
        yield self._quantity(f"{name}.capacity", "Its capacity", QuantityKind.FORCE, us, metric)
        yield Question(f"{name}.signal", group, "Its signal comes", "amplifier", choices=_SIGNALS)
        if self._is(f"{name}.signal", "scale"):
            yield self._quantity(
                f"{name}.scale", "Its scale", QuantityKind.FORCE_PER_VOLT, "2000 lbf/V", "25 kN/V"
            )
        else:
            yield self._quantity(
                f"{name}.sensitivity", "Its sensitivity", QuantityKind.RATIO, "2 mV/V", "2 mV/V"
            )
            yield self._quantity(f"{name}.excitation", "Its excitation", QuantityKind.VOLTAGE, "10 V", "10 V")
        if self._is(f"{name}.signal", "amplifier"):
            yield Question(f"{name}.gain", group, "The amplifier's gain", example="500", is_number=True)
        yield from self._input(name)

    def _transducer(self, name: str, group: str, serial: str, us: str, metric: str) -> Iterator[Question]:
        self._group = group
        yield Question(f"{name}.serial", group, "Its serial number", serial)
        yield self._quantity(f"{name}.scale", "Its scale", QuantityKind.LENGTH_PER_VOLT, us, metric)
        yield from self._input(name)

    def _ram(self) -> Iterator[Question]:
        self._group = "The ram's drive"
        if self._is("drive", "valve"):
            yield self._quantity(
                "axial.speed", "The ram's speed at 10 V", QuantityKind.SPEED, "0.4 in/s", "10 mm/s"
            )
        elif self._is("drive", "position_setpoint"):
            same = self._known.get("axial_stroke.scale", "")
            yield self._quantity(
                "axial.scale", "The setpoint's scale", QuantityKind.LENGTH_PER_VOLT, "0.4 in/V", "10 mm/V"
            )._replace(default=same)
            yield self._quantity(
                "axial.speed", "The frame's top speed", QuantityKind.SPEED, "0.2 in/s", "5 mm/s"
            )
        elif self._is("drive", "load_setpoint"):
            yield self._quantity(
                "axial.scale", "The setpoint's scale", QuantityKind.FORCE_PER_VOLT, "2000 lbf/V", "25 kN/V"
            )
        yield from self._output("axial")
        yield self._sign("axial", "Does a higher voltage push harder?")

    def _brace(self, name: str, number: int) -> Iterator[Question]:
        whose = "The brace's" if name == "brace" else f"Brace {number}: its"
        yield from self._load_cell(
            f"{name}_force", f"{whose} load cell", f"BRACE-{number}", "2000 lbf", "10 kN"
        )
        yield self._sign(f"{name}_force", "Is the signal positive when the brace resists the bow?")
        yield from self._transducer(
            f"{name}_deflection", f"{whose} LVDT", f"LVDT-{number}", "0.05 in/V", "1.25 mm/V"
        )
        yield self._sign(f"{name}_deflection", "Does the signal rise as the bow grows?")
        self._group = f"{whose} actuator"
        yield self._quantity(
            f"{name}.scale",
            "Its travel at the column for each volt",
            QuantityKind.LENGTH_PER_VOLT,
            "0.1 in/V",
            "2.5 mm/V",
        )
        yield self._quantity(
            f"{name}.travel", "Its travel each way from the middle", QuantityKind.LENGTH, "0.6 in", "15 mm"
        )
        yield self._quantity(f"{name}.speed", "Its top speed", QuantityKind.SPEED, "0.2 in/s", "5 mm/s")
        yield from self._output(name)
        yield self._sign(name, "Does a higher voltage move the brace in the direction of the bow?")

    def _lines(self) -> Iterator[Question]:
        self._group = "The safety lines"
        if not self._is("drive", "valve"):  # A shut valve keeps its load, so a valve needs one.
            yield Question(
                "dump_valve", self._group, "Is there a dump valve?", example="yes", choices=_YES_OR_NO
            )
        lines = {"stop": ("The stop button's line", "port1/line0")}
        if not self._is("dump_valve", "no"):
            lines = {
                "heartbeat": ("The line to the watchdog relay", "port0/line0"),
                "pressure_enable": ("The line to the enable relay", "port0/line1"),
                **lines,
            }
        if self._is("card", "ni"):
            for name, (text, line) in lines.items():
                yield Question(
                    f"lines.{name}", self._group, f"{text}, or {NOT_WIRED}", f"{self._device}/{line}"
                )

    def _limits(self) -> Iterator[Question]:
        self._group = "The limits"
        capacity = 0.0
        with suppress(KeyError):
            capacity = usable_capacity(self._known, "axial_load")
        for key, text, fraction in (
            ("highest_load", "The load at which the rig trips", _HIGHEST_LOAD),
            ("manual_limit", "The highest load during set-up", _MANUAL_LIMIT),
        ):
            default = as_written(fraction * capacity, QuantityKind.FORCE, self._system) if capacity else ""
            yield Question(key, self._group, text, default, kind=QuantityKind.FORCE)

    def _input(self, name: str) -> Iterator[Question]:
        if self._is("card", "ni"):
            yield Question(f"{name}.physical", self._group, "Its input", f"{self._device}/ai{self._inputs}")
            self._inputs += 1

    def _output(self, name: str) -> Iterator[Question]:
        if self._is("card", "ni"):
            yield Question(f"{name}.physical", self._group, "Its output", f"{self._device}/ao{self._outputs}")
            self._outputs += 1

    def _sign(self, name: str, text: str) -> Question:
        return Question(f"{name}.positive", self._group, text, "yes", choices=_YES_OR_NO)

    def _quantity(self, key: str, text: str, kind: QuantityKind, us: str, metric: str) -> Question:
        return Question(
            key, self._group, text, example=metric if self._system is System.SI else us, kind=kind
        )

    def _is(self, key: str, *answers: str) -> bool:
        return self._known.get(key) in answers

    @property
    def _device(self) -> str:
        return self._known.get("device", "Dev1")
