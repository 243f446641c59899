"""The simulated column rigs, as rig files. One with other braces is the usual one, with its brace repeated."""

import re
from collections.abc import Sequence
from importlib.resources import files

# The rigs with several braces that have a name, and their axes.
SEVERAL_BRACES = {
    "sim-two-braces": ("brace_1", "brace_2"),
    "sim-three-braces": ("brace_1", "brace_2", "brace_3"),
}

# The tables and the interlocks of the brace, and each name of its own within them.
_OF_THE_BRACE = re.compile(
    r"(?m)^(?:(?:#.*\n)*\[(?:channels|axes)\.brace.*\n(?:.+\n)+\n)+(?=# The ram|\[lines)|^(?:brace_\w+ = \{ kind.*\n)+"
)
_ITS_NAME = re.compile(r'(?m)(?:^|(?<=[."]))brace(?=[_"\]])')


def braced_rig_text(axes: Sequence[str] = ()) -> str:
    text = (files("rigcontrol_sim") / "rigs" / "braced.toml").read_text(encoding="utf-8")

    def for_each_axis(found: re.Match[str]) -> str:
        return "".join(
            re.sub(r'(BRACE|LVDT)-1"', rf'\1-{number}"', _ITS_NAME.sub(name, found[0]))
            for number, name in enumerate(axes, start=1)
        )

    if len(axes) > 1:
        text = text.replace("Simulated column rig", f"Simulated column rig with {len(axes)} braces")
    return _OF_THE_BRACE.sub(for_each_axis, text) if axes else text
