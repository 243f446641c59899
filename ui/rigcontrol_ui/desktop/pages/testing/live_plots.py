"""The plot of the test that is running, which answers: is it heading where it should?"""

from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QStackedWidget, QWidget

from rigcontrol.units import QuantityKind, json_key
from rigcontrol_lab import Forecast, State, Update
from rigcontrol_lab.series.drawn_braces import drawn_braces
from rigcontrol_lab.series.specimens import Move, Test, expected_duration, family_of, side_of
from rigcontrol_lab.wording import interval_of, label
from rigcontrol_lab.wording.colours import GREEN, ORANGE, PINK, VERMILION
from rigcontrol_ui.desktop.pages.testing.history import Array, History
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.widgets.basic import choice, column, panel, refill
from rigcontrol_ui.desktop.widgets.plots import Plot

_FRAME_MS = 25
_STRIPS = 4
# A smaller brace force, in newtons, does not show which way the column pushes.
_PLAIN_FORCE = 10.0
_LONGEST_MARK = 28
# The law is in view to this many times the expected deflection, so that the test fills much of the plot.
_BEYOND_THE_EXPECTED = 3.0
_OF_EACH_BRACE = ("", PINK, VERMILION)
_ERROR = "distance_from_the_curve"


class LivePlots(QWidget):
    def __init__(self, lab: Lab) -> None:
        super().__init__()
        self._lab = lab
        self._test: Test | None = None
        self.expected: Mapping[str, Any] = {}
        self.main = Plot(lab, large=True)
        self.strips = [Plot(lab, strip=True) for _ in range(_STRIPS)]
        # The console finds a place for it, where it takes no room from the plot.
        self.view = choice((), self._lay_out)
        self.view.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.view.setSizeAdjustPolicy(self.view.SizeAdjustPolicy.AdjustToContents)
        self._views = QStackedWidget()
        self._views.addWidget(self.main)
        self._views.addWidget(panel(column(*self.strips)))
        self.setLayout(column(self._views, margins=0))
        self._stale = False
        self._timer = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._draw)
        self._timer.start()
        lab.redraws.append(self._lay_out)

    def begin(self, test: Test, expected: Mapping[str, Any]) -> None:
        rig = self._lab.rig.rig
        plot = test.setup["plot"]
        self._test = test
        self._braces = braces = drawn_braces(test.setup)
        # A lone brace is drawn on the side to which its column pushes.
        self._lone = braces[0] if len(braces) == 1 and not braces[0].model.neighbours else None
        curve = self._lone.model.curve if self._lone and not self._lone.model.plastic else None
        # A distance from the curve means nothing where that is level.
        self._curve = curve if curve and len(set(curve.forces)) == len(curve.forces) else None
        self._side = 1.0
        self._closing_in = {
            step.name for step in test.plan.steps if isinstance(step, Move) and step.closes_in
        }
        self.expected = expected
        channels = {name: each.kind for name, each in rig.channels.items()}
        self._kinds = {"time": QuantityKind.TIME, **channels, _ERROR: QuantityKind.LENGTH}
        self._columns = {name: place for place, name in enumerate(self._kinds)}
        error = [] if self._curve is None else [_ERROR]
        self._against_time = [*rig.axis_channels, *error][:_STRIPS]
        self._load = rig.axes[test.plan.approached[0]].load if "test_load_N" in test.setup else None
        self._across = [plot["x"], "time"]
        if self._load:
            self._across.insert(1 if braces else 0, self._load)
        self._paths = [(each.deflection, each.force) for each in braces] or [(plot["x"], plot["y"])]
        self._names = (
            {plot["x"]: "brace_deflection", plot["y"]: "brace_force"} if "restraints" in test.setup else {}
        )
        self._x = plot["x"]
        self._y = plot["y"]
        # The path stops at the result, so that the unloading does not draw over it.
        self.history = History(len(self._kinds))
        self._loading = History(len(self._kinds))
        self._origin: float | None = None
        self._marks: list[tuple[str, Array]] = []
        self.forecasts: list[tuple[float, Forecast]] = []
        self._result: Mapping[str, Any] = {}
        refill(self.view, [f"Against {label(self._names.get(name, name)).lower()}" for name in self._across])
        self._lay_out()

    def add(self, updates: Sequence[Update]) -> None:
        """The plots start when the rig is armed, and keep the record's own time."""
        x = self._columns[self._x]
        y = self._columns[self._y]
        for update in updates:
            loading = update.state in (State.RUNNING, State.PAUSED)
            if not update.trace or (self._origin is None and not loading):
                continue
            rows = np.array(update.trace)[:, : len(self._kinds)]
            if self._origin is None:
                self._origin = rows[0, 0]
                self._lay_out()
            rows[:, -1] = 0.0
            if loading and update.step not in self._closing_in:
                if curve := self._curve:
                    rows[:, -1] = [each[x] - curve.deflection_at(each[y]) for each in rows.tolist()]
                self._loading.add(rows)
            last_forecast = self.forecasts[-1][1] if self.forecasts else None
            if update.forecast and self._load and update.forecast != last_forecast:
                self.forecasts.append((update.values[self._load], update.forecast))
            self.history.add(rows)
            self._stale = True

    def show_result(self, summary: Mapping[str, Any]) -> None:
        """A measured line is shown across the curves that it answers for."""
        if "braces" in summary:
            self._result = summary
            self.view.setCurrentIndex(self._across.index(self._x))
            self._lay_out()

    def mark(self, note: str) -> None:
        """Flags a note at the point that the test has reached."""
        if len(self._loading):
            words = f"{note[:_LONGEST_MARK]}…" if len(note) > _LONGEST_MARK else note
            self._marks.append((words, self._loading.last))
            self._draw_mark(*self._marks[-1])

    @property
    def _shown(self) -> str:
        return self._across[self.view.currentIndex()]

    def _lay_out(self) -> None:
        if (test := self._test) is None:
            return
        self._stale = True
        across = self._shown
        self._views.setCurrentIndex(across == "time")
        if across == "time":
            self._lay_out_strips(sum(map(expected_duration, test.plan.steps)))
        else:
            x, y = (self._names.get(name, name) for name in (across, self._y))
            self.main.begin(x, self._kinds[across], y, self._kinds[self._y])
            self._moving_law: Any = None
            self._draw_what_is_expected(test, across)
            self._forecast: list[Any] = []
            names = [label(each.axis) for each in self._braces] if self._braces[1:] else ["Measured"]
            colours = list(islice(cycle(_OF_EACH_BRACE), len(names)))
            self._trails = [self.main.line(*each, width=3) for each in zip(colours, names, strict=True)]
            self._points = [self.main.dots(size=16, colour=each) for each in colours]
        for mark in self._marks:
            self._draw_mark(*mark)

    def _lay_out_strips(self, duration: float) -> None:
        self._lines: list[Any] = []
        for place, strip in enumerate(self.strips):
            strip.setHidden(place >= len(self._against_time))
        for strip, name in zip(self.strips, self._against_time, strict=False):
            strip.begin("time", QuantityKind.TIME, name, self._kinds[name])
            strip.start_at(start := self._origin or 0.0)
            strip.make_room([start + duration / 1.1], [0])
            self._lines.append(strip.line())

    def _draw_what_is_expected(self, test: Test, across: str) -> None:
        plot = self.main
        load = test.setup.get("test_load_N")
        curve = self._lone and self._lone.model.curve
        x_key, y_key = (
            json_key(self._names.get(name, name), self._kinds[name]) for name in (across, self._y)
        )
        if across == self._load and load:
            plot.rule(load, "Target load", upright=True)
            plot.make_room([1.05 * load], [0])
            if curve and curve.fails_at_end and curve.end_force < 3 * self.expected.get(y_key, 0):
                plot.rule(self._side * curve.end_force, "The brace fails", upright=False, colour=VERMILION)
                plot.make_room([0], [1.2 * self._side * curve.end_force])
        elif self._lone:
            in_view = _BEYOND_THE_EXPECTED * abs(self.expected.get(x_key, np.inf)) or np.inf
            plot.draw_lone_brace(
                self._lone, test.column if load else None, load or 0.0, self._side, in_view=in_view
            )
        elif self._braces:
            for place, brace in enumerate(self._braces):
                line = plot.draw_law(brace, 0.0, named=place == 0)
                self._moving_law = line if brace.model.neighbours else None
                if not brace.model.neighbours:
                    plot.draw_law(brace, 0.0, side=-1.0, named=False)
        elif self._result:
            plot.draw_family([each for each, _ in family_of(test.setup)], self._result)
        if x_key in self.expected and y_key in self.expected:
            x = self.expected[x_key] * (1 if across == self._load else self._side)
            y = self.expected[y_key] * self._side
            ends = sorted(
                self._side * each for each in interval_of(self.expected, y_key) or [self.expected[y_key]] * 2
            )
            plot.draw(plot.line(GREEN, width=5), [x, x], ends)
            name = "Expected (90%)" if ends[0] < ends[1] else "Expected"
            plot.draw(plot.dots("d", 20 if ends[0] < ends[1] else 34, name, GREEN), [x], [y])
            plot.make_room([x], ends)

    def _draw_the_forecast(self) -> None:
        """Against the load, each forecast's interval is drawn where it was made, and so is seen to narrow."""
        plot = self.main
        latest = self.forecasts[-1][1]
        if not self._forecast:
            self._forecast = [
                *(plot.line(ORANGE, width=2) for _ in range(2)),
                plot.dots("s", 9, "Forecast (90%)", ORANGE),
            ]
        against_load = self._shown == self._load
        x = latest.axial_load if against_load else latest.brace_deflection
        loads = [load for load, _ in self.forecasts]
        lows = [each.brace_force_low for _, each in self.forecasts]
        highs = [each.brace_force_high for _, each in self.forecasts]
        for line, forces in zip(self._forecast, (lows, highs), strict=False):
            if against_load:
                plot.draw(line, [*loads, x], [*forces, forces[-1]])
            else:
                plot.draw(line, [x, x], [latest.brace_force, forces[-1]])
        plot.draw(self._forecast[-1], [x], [latest.brace_force])
        plot.make_room([x], [latest.brace_force])

    def _draw_mark(self, words: str, values: Array) -> None:
        plot = self.strips[0] if self._shown == "time" else self.main
        y = self._against_time[0] if self._shown == "time" else self._y
        plot.flag(values[self._columns[self._shown]], values[self._columns[y]], words)

    def _follow_the_side(self) -> None:
        """The curve is drawn on the side to which the column pushes."""
        force, deflection = (self._loading.last[self._columns[name]] for name in (self._y, self._x))
        plain = self._lone and abs(force) > _PLAIN_FORCE and force * deflection > 0
        if plain and side_of(force, deflection) != self._side:
            self._side = -self._side
            self._lay_out()

    def _draw(self) -> None:
        if not (self._stale and self.isVisible() and self._test and len(self.history)):
            return
        if len(self._loading):
            self._follow_the_side()
        elif self._shown != "time":
            return
        self._stale = False
        if self._shown != "time":
            for (across, up), trail, point in zip(self._paths, self._trails, self._points, strict=True):
                x = self._loading.mean(self._columns[across if self._shown == self._x else self._shown])
                y = self._loading.mean(self._columns[up])
                self.main.draw(trail, x, y)
                self.main.draw(point, x[-1:], y[-1:])
                self.main.make_room(x, y)
            if (
                self._moving_law and self._load
            ):  # What the neighbours leave of the brace changes with the load.
                self.main.draw(
                    self._moving_law, *self._braces[0].law(self._loading.last[self._columns[self._load]])
                )
            if self.forecasts:
                self._draw_the_forecast()
            return
        times = np.repeat(self.history.mean(0), 2)
        for strip, line, name in zip(self.strips, self._lines, self._against_time, strict=False):
            at = self._columns[name]
            # The error's extremes would show only the load cell's noise.
            values = np.repeat(self.history.mean(at), 2) if name == _ERROR else self.history.extremes(at)
            strip.draw(line, times, values)
            strip.make_room(times[-1:], values)
