"""The steps of a custom method as the rows of a table, and what they ask of the rig against time."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rigcontrol.control.procedure.plan import Cycle, Move, Ramp
from rigcontrol.errors import InputError, quoted
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.base import Test

# Each column has its heading, and an example of what goes into it.
COLUMNS = {
    "axis": ("Axis", "axial"),
    "level": ("Load or stroke", "5 kN or 2 mm. For a cycle, give both ends: 2 kN; 10 kN"),
    "time": ("Time", "10 s. For a cycle, give its period"),
    "rate": ("Rate", "2 mm/min or 100 N/s"),
    "cycles": ("Cycles", "5, or 5 triangle"),
    "until": ("Ends early at", "drop 20%, above 8 kN, or brace_force above 500 N"),
    "other": ("Text or stiffness", "A prompt's text, a brace's stiffness, or the channels to tare"),
}
COLUMNS_OF = {
    "ramp": ("axis", "level", "time", "rate", "until"),
    "hold": ("time", "until"),
    "cycle": ("axis", "level", "time", "cycles", "until"),
    "follow": ("axis", "other"),
    "tare": ("other",),
    "prompt": ("other",),
}
_COLUMN_OF_KEY = {
    "to": "level",
    "between": "level",
    "period": "time",
    "shape": "cycles",
    "curve": "other",
    "channels": "other",
    "text": "other",
}
_CURVE_OF_THE_FILE = "the test file's curve"
_BOUND = re.compile(r"(?:(\w+)\s+)?(above|below|drop)\s+(.+)", re.IGNORECASE)
_POINTS_PER_CYCLE = 24
_MOST_CYCLES_DRAWN = 200


class Demand(NamedTuple):
    """This is what the steps ask of one axis, in load or in stroke. A NaN stands where they ask the other."""

    axis: str
    in_stroke: bool
    times: NDArray[np.float64]
    levels: NDArray[np.float64]

    @property
    def is_drawn(self) -> NDArray[np.bool_]:
        return np.isfinite(self.levels)


def cells_of(step: Mapping[str, Any]) -> dict[str, str]:
    until = dict(step.get("until", {}))
    channel = until.pop("channel", "")
    curve = step.get("curve", {})
    stiffness = curve["stiffness"] if set(curve) == {"stiffness"} else _CURVE_OF_THE_FILE if curve else ""
    cells = {
        "axis": step.get("axis", ""),
        "level": step.get("to") or "; ".join(map(str, step.get("between", ()))),
        "time": step.get("time") or step.get("period", ""),
        "rate": step.get("rate", ""),
        "cycles": f"{step.get('cycles', '')} {step.get('shape', '')}",
        "until": f"{channel} {'; '.join(f'{word} {bound}' for word, bound in until.items())}",
        "other": step.get("text") or stiffness or "; ".join(step.get("channels", ())),
    }
    return {name: str(words).strip() for name, words in cells.items()}


def step_of(action: str, cells: Mapping[str, str], before: Mapping[str, Any]) -> JsonObject:
    """Returns a row as a test file has it. What the table has no column for is kept from `before`."""
    typed = {name: cells.get(name, "").strip() if name in COLUMNS_OF[action] else "" for name in COLUMNS}
    step: JsonObject = {
        "action": action,
        "name": before.get("name"),
        "axis": typed["axis"],
        "rate": typed["rate"],
    }
    if action == "cycle":
        cycles, _, shape = typed["cycles"].partition(" ")
        step |= {"between": _parts(typed["level"]), "period": typed["time"], "cycles": cycles, "shape": shape}
    else:
        step |= {"to": typed["level"], "time": typed["time"]}
    if action == "follow" and typed["other"]:
        kept = typed["other"] == _CURVE_OF_THE_FILE
        step["curve"] = before.get("curve") if kept else {"stiffness": typed["other"]}
    elif action == "tare":
        step["channels"] = _parts(typed["other"])
    else:
        step["text"] = typed["other"]
    step["until"] = _until(typed["until"])
    return {key: value for key, value in step.items() if value}


def caption_of_a_step(key: str) -> str | None:
    """Names the cell that a key such as steps.2.rate stands for."""
    if not (found := re.match(r"steps\.(\d+)\.?(\w*)", key)):
        return None
    number, name = found.groups()
    name = _COLUMN_OF_KEY.get(name, name)
    return f"Step {number}, {COLUMNS[name][0].lower()}" if name in COLUMNS else f"Step {number}"


def demands_of(test: Test) -> list[Demand]:
    """A step that may end early is drawn to its end."""
    drawn: dict[tuple[str, bool], list[tuple[float, float]]] = {}
    present: dict[str, tuple[bool, float]] = {}
    now = 0.0
    for step in test.plan.steps:
        if not isinstance(step, Move) or step.closes_in:
            continue
        for axis, action in step.actions.items():
            if not isinstance(action, Ramp | Cycle):
                continue
            points = drawn.setdefault((axis, action.stroke), [])
            in_stroke, start = present.get(axis, (action.stroke, 0.0))
            if in_stroke != action.stroke:
                start = 0.0
                points.append((now, np.nan))
            points += [(now + time, action.goal(start, time)) for time in _times_to_draw(action)]
            present[axis] = (action.stroke, points[-1][1])
        now += step.duration
        for axis, (in_stroke, level) in present.items():
            drawn[axis, in_stroke].append((now, level))
    return [Demand(*key, *np.transpose(points)) for key, points in drawn.items()]


def _times_to_draw(action: Ramp | Cycle) -> list[float]:
    if isinstance(action, Ramp):
        return [0.0, action.duration]
    cycles = round(action.duration / action.period)
    shown = np.unique(np.linspace(0, cycles - 1, min(cycles, _MOST_CYCLES_DRAWN)).round())
    phases = np.linspace(0, 1, _POINTS_PER_CYCLE + 1)
    return [float((cycle + phase) * action.period) for cycle in shown for phase in phases]


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(";") if part.strip()]


def _until(text: str) -> JsonObject:
    until: JsonObject = {}
    for part in _parts(text):
        if not (found := _BOUND.fullmatch(part)):
            raise InputError(f"{quoted(part)} is no way to end a step; write {COLUMNS['until'][1]}")
        channel, word, bound = found.groups()
        if word.lower() in until or (channel and until.setdefault("channel", channel) != channel):
            raise InputError(f"{quoted(text)}: a step can watch one channel, with one bound of each kind")
        until[word.lower()] = bound
    return until
