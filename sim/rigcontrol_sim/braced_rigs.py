"""The simulated column rigs, as rig files. One with other braces is the usual one, with its brace repeated."""

import re
from collections.abc import Sequence
from importlib.resources import files

# The rigs with several braces that have a name, and their axes.
SEVERAL_BRACES = {
    "sim-two-braces": ("brace_1", "brace_2"),
    "sim-three-braces": ("brace_1", "brace_2", "brace_3"),
}

# The rigs with one brace and another kind of ram. Each has a file with the parts that differ from the usual rig.
OTHER_RAMS = {
    "sim-braced-valve": "ram_with_valve.toml",
    "sim-braced-frame": "ram_with_position_setpoint.toml",
}

_THE_RAM = re.compile(r"(?m)^# The ram\..*\n(?:.+\n)+")
_LINES = re.compile(r"(?m)^\[lines\]\n(?:.+\n)+")
_OF_THE_RAM = re.compile(r"(?m)^axial_(?:loss|runaway|following|oscillation) = .*\n")
# The tables and the interlocks of the brace, and each name of its own within them.
_OF_THE_BRACE = re.compile(
    r"(?m)^(?:(?:#.*\n)*\[(?:channels|axes)\.brace.*\n(?:.+\n)+\n)+|^(?:brace_\w+ = \{ kind.*\n)+"
)
_ITS_NAME = re.compile(r'(?m)(?:^|(?<=[."]))brace(?=[_"\]])')


def braced_rig_text(axes: Sequence[str] = ()) -> str:
    text = _shipped("braced.toml")
    if len(axes) > 1:
        text = text.replace("Simulated column rig", f"Simulated column rig with {len(axes)} braces")
    return with_braces(text, axes) if axes else text


def other_ram_text(name: str) -> str:
    title, ram, lines, interlocks = _shipped(OTHER_RAMS[name]).split("# ---\n")
    text = _OF_THE_RAM.sub("", braced_rig_text()).replace("Simulated column rig", title.strip("# \n"))
    text = _LINES.sub(lines, _THE_RAM.sub(ram, text))
    return text.replace("brace_overload = ", f"{interlocks}brace_overload = ")


def _shipped(name: str) -> str:
    return (files("rigcontrol_sim") / "rigs" / name).read_text(encoding="utf-8")


def with_braces(text: str, axes: Sequence[str]) -> str:
    """Repeats a rig file's brace for each axis. On a DAQ card, each takes the next two inputs and the next output."""

    def of_one(tables: str, name: str, place: int) -> str:
        tables = re.sub(r'(BRACE|LVDT)-1"', rf'\1-{place + 1}"', _ITS_NAME.sub(name, tables))
        tables = re.sub(r"(?<=/ai)\d+", lambda number: str(int(number[0]) + 2 * place), tables)
        return re.sub(r"(?<=/ao)\d+", lambda number: str(int(number[0]) + place), tables)

    return _OF_THE_BRACE.sub(
        lambda found: "".join(of_one(found[0], name, place) for place, name in enumerate(axes)), text
    )
