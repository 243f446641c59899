"""Fits a model of a drive to its recorded steps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from rigcontrol.analysis.readings import MAINS_WINDOW
from rigcontrol.commissioning.recording import Array, Recording
from rigcontrol.errors import InputError
from rigcontrol.wiring import Axis

STEP_TIME = 0.01

_WORST_FIT = 0.25
_SMOOTHING = np.ones(round(MAINS_WINDOW / STEP_TIME)) * STEP_TIME / MAINS_WINDOW


class DriveModel(NamedTuple):
    """Models a drive as a gain, a delay and a first-order lag, with backlash and a speed limit."""

    gain: float
    lag: float
    delay: float
    backlash: float
    speed: float
    # Only a servo controller and a valve have these. A valve's are its overlap and its null bias, as commands.
    dead_band: float = 0.0
    offset: float = 0.0

    def respond(self, commands: Array, start: float = 0.0) -> Array:
        """Returns the mean response over each time step, from rest at `start`, to the command held during it."""
        places = np.arange(len(commands))
        late = np.interp(places - self.delay / STEP_TIME, places, commands, left=commands[0] if start else 0)
        delayed = self.gain * late + self.offset
        fraction = -math.expm1(-STEP_TIME / self.lag)
        most = self.speed * STEP_TIME
        play = self.backlash / 2
        screw = start
        rod = start
        path = [start]
        band = self.dead_band
        for command in delayed.tolist():
            error = command - screw
            move = fraction * (error - band if error > band else error + band if error < -band else 0.0)
            screw += most if move > most else -most if move < -most else move
            rod = screw - play if rod < screw - play else screw + play if rod > screw + play else rod
            path.append(rod)
        return np.convolve(path, (0.5, 0.5), "valid")


@dataclass(frozen=True)
class Identified:
    """Holds a drive's fitted model with the traces that it was fitted to."""

    model: DriveModel
    # For a valve, these are positions.
    commands: Array
    measured: Array
    fitted: Array

    @property
    def misfit(self) -> float:
        """Measures how far the drive strays from a smooth one. For a ram, that is its seals' stick-slip."""
        return float(np.percentile(np.abs(self.measured - self.fitted), 98))


def identify(name: str, axis: Axis, recording: Recording) -> Identified:
    is_card = axis.drive.takes_load_setpoint
    is_valve = axis.drive.takes_speed
    spans = [span for step, span in recording.steps.items() if step.startswith(f"{name} step ")]
    # A servo controller's last step takes the ram off the specimen, where the load says nothing of it.
    edges = np.arange(spans[0][0], spans[-2 if is_card else -1][1], STEP_TIME)
    tick_times, ticks = recording.commands[name]
    # The last step of a position returns to where the output began.
    home = 0.0 if is_card or is_valve else ticks[tick_times < spans[-1][1]][-1]
    commands = np.append(home, ticks)[np.searchsorted(tick_times, edges[:-1] + STEP_TIME / 2)] - home
    totals = np.interp(edges, recording.time, np.cumsum(recording.values[axis.feedback]))
    measured = np.diff(totals) / (STEP_TIME * recording.rate)
    # The first step starts from wherever the backlash or the dead band was left, or from a valve's earlier speed.
    settled = int(np.searchsorted(edges, spans[0][1])) - 2 * len(_SMOOTHING)
    fit = _fit_card if is_card else _fit_valve if is_valve else _fit_drive
    model, fitted = fit(axis, commands, measured, settled)
    commands = STEP_TIME * np.cumsum(commands) if is_valve else commands
    shift = 0.0 if is_card else measured[: len(_SMOOTHING) // 2].mean()
    traces = [_smooth(each[settled:]) for each in (commands, measured - shift, fitted - shift)]
    found = Identified(model, *traces)
    poor_fit = np.std(found.measured - found.fitted) > _WORST_FIT * measured.std()
    if poor_fit or not 0.1 <= model.gain * axis.gain <= 10:
        raise InputError(f"the {name} axis did not follow its steps; find out why with: rigcontrol check")
    return found


def _smooth(values: Array) -> Array:
    return np.convolve(values, _SMOOTHING, "valid")


def _fit_card(axis: Axis, commands: Array, measured: Array, settled: int) -> tuple[DriveModel, Array]:
    size = float(np.ptp(commands))
    start = float(measured[settled : settled + len(_SMOOTHING)].mean())

    def model(guess: Array) -> DriveModel:
        gain, lag, delay, dead_band, offset = map(float, guess)
        return DriveModel(gain, lag, delay, 0.0, math.inf, dead_band * size, offset * size)

    def response(guess: Array) -> Array:
        return np.concatenate([measured[:settled], model(guess).respond(commands[settled:], start)])

    first = (np.ptp(_smooth(measured)) / size, axis.lag, 0.02, 0.02, 0.0)
    best = least_squares(
        lambda guess: _smooth((response(guess) - measured)[settled:]) / size,
        first,
        bounds=((-20, 0.002, 0, 0, -2), (20, 10, 1, 1, 2)),
        x_scale=(1, axis.lag, 0.02, 0.05, 0.05),
        max_nfev=30,
    )
    return model(best.x), response(best.x)


def _fit_valve(axis: Axis, commands: Array, measured: Array, settled: int) -> tuple[DriveModel, Array]:
    size = float(np.ptp(commands))

    def model(guess: Array) -> DriveModel:
        gain, lag, delay, overlap, null_bias = map(float, guess)
        return DriveModel(gain, lag, delay, 0.0, math.inf, overlap * size, null_bias * size)

    def response(guess: Array) -> Array:
        valve = model(guess)
        biased = commands + valve.offset
        opening = biased - np.clip(biased, -valve.dead_band, valve.dead_band)
        speeds = valve._replace(dead_band=0.0, offset=0.0).respond(opening)
        path = STEP_TIME * (np.cumsum(speeds) - speeds / 2)
        return np.asarray(path - np.mean((path - measured)[settled:]))

    best = least_squares(
        lambda guess: _smooth((response(guess) - measured)[settled:]) / size,
        (1.0, axis.lag, 0.015, 0.02, 0.0),
        bounds=((-20, 0.002, 0, 0, -1), (20, 10, 1, 1, 1)),
        x_scale=(1, axis.lag, 0.02, 0.05, 0.05),
        max_nfev=30,
    )
    return model(best.x), response(best.x)


def _fit_drive(axis: Axis, commands: Array, measured: Array, settled: int) -> tuple[DriveModel, Array]:
    size = float(np.ptp(commands))

    def model(guess: Array) -> DriveModel:
        gain, lag, delay, backlash, speed = map(float, guess)
        return DriveModel(gain, lag, delay, backlash * size, speed * size)

    def response(guess: Array) -> Array:
        path = model(guess).respond(commands)
        return np.asarray(path - np.mean((path - measured)[settled:]))

    low = (-20, 0.002, 0, 0, 0.5)
    high = (20, 10, 1, 2, 500)
    starts = [(np.ptp(measured) / size, axis.lag, 0.015, 0.05, speed) for speed in (3, 12)]
    fits = [
        least_squares(
            lambda guess: _smooth((response(guess) - measured)[settled:]) / size,
            np.clip(start, low, high),
            bounds=(low, high),
            x_scale=np.add(start, 1e-3),
            max_nfev=30,
        )
        for start in starts
    ]
    best = min(fits, key=lambda fit: fit.cost)
    return model(best.x), response(best.x)
