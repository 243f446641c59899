"""Writes the rig file for a rig that was described by its answers. The interlocks follow from the capacities."""

from pathlib import Path
from typing import Any

import tomlkit

from rigcontrol.errors import InputError
from rigcontrol.inputs.numbers import parse_number
from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.rig import RIG_FORMAT_VERSION, parse_rig
from rigcontrol.units import QuantityKind, System
from rigcontrol_hardware.ni_rig_file import card_abilities
from rigcontrol_lab.rig.questions import (
    FULL_SCALE,
    NOT_WIRED,
    Answers,
    as_written,
    brace_names,
    questions,
    usable_capacity,
)

_TEMPLATE = Path(__file__).with_name("described.toml.jinja")


def problems_with(answers: Answers, system: System) -> dict[str, str]:
    """Returns what is wrong, by the key of its question."""
    checked, problems = _checked(answers, system)
    return problems or _conflicts(checked, system)


def described_rig_text(answers: Answers, system: System) -> str:
    from jinja2 import Environment, StrictUndefined

    if problems := problems_with(answers, system):
        asked = {each.key: f"{each.group}, {each.text.lower()}" for each in questions(answers, system)}
        raise InputError("\n".join(f"{asked[key]}: {words}" for key, words in problems.items()))
    known = _checked(answers, system)[0]
    environment = Environment(trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined)
    environment.filters["quoted"] = lambda text: tomlkit.string(text).as_string()
    text = environment.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(_facts(known, system))
    parse_rig(text, "The rig")
    return text


def _checked(answers: Answers, system: System) -> tuple[dict[str, str], dict[str, str]]:
    checked = {}
    problems = {}
    for question in questions(answers, system):
        try:
            checked[question.key] = question.checked(answers.get(question.key, ""))
        except InputError as error:
            problems[question.key] = str(error)
    return checked, problems


def _conflicts(known: Answers, system: System) -> dict[str, str]:
    """Finds the answers that are each valid, but do not fit together."""
    problems = {}
    capacity = usable_capacity(known, "axial_load")
    highest = _si(known["highest_load"], QuantityKind.FORCE)
    if highest > capacity:
        most = as_written(capacity, QuantityKind.FORCE, system)
        problems["highest_load"] = f"is more than the {most} that the axial load cell can measure"
    if _si(known["manual_limit"], QuantityKind.FORCE) > highest:
        problems["manual_limit"] = "is more than the load at which the rig trips"
    dump_lines = [known.get(f"lines.{name}", "").lower() for name in ("heartbeat", "pressure_enable")]
    if dump_lines == [NOT_WIRED, NOT_WIRED]:
        problems["lines.pressure_enable"] = "the dump valve needs at least one of its two lines"
    for key, text in known.items():
        ending = key.rpartition(".")[2]
        must_differ = ending in ("serial", "physical") or (
            key.startswith("lines.") and text.lower() != NOT_WIRED
        )
        if must_differ and next(each for each in known if known[each].lower() == text.lower()) != key:
            problems[key] = "is used twice"
    return problems


def _si(text: str, *kinds: QuantityKind) -> float:
    return parse_quantity(text, *kinds).value


def _facts(known: Answers, system: System) -> dict[str, Any]:
    """Returns what the template needs: the answers, and functions that read them and word a value."""
    return {
        "answers": known,
        "version": RIG_FORMAT_VERSION,
        "volts": FULL_SCALE,
        "simulated": known["card"] == "sim",
        "card": card_abilities(known.get("model", "")),
        "has_bridge": any(key.endswith(".signal") and each == "bridge" for key, each in known.items()),
        "braces": brace_names(int(known["braces"])),
        "lines": _lines(known),
        "capacity": lambda cell: usable_capacity(known, cell),
        "number": lambda key: parse_number(known[key]),
        "si": lambda key: _si(known[key], *QuantityKind),
        "force": lambda value, per="": as_written(value, QuantityKind.FORCE, system, per),
        "length": lambda value, per="": as_written(value, QuantityKind.LENGTH, system, per),
    }


def _lines(known: Answers) -> dict[str, str]:
    if known["card"] == "sim":
        names = ("stop",) if known.get("dump_valve") == "no" else ("heartbeat", "pressure_enable", "stop")
        return {name: name for name in names}
    lines = {key.removeprefix("lines."): each for key, each in known.items() if key.startswith("lines.")}
    return {name: line for name, line in lines.items() if line.lower() != NOT_WIRED}
