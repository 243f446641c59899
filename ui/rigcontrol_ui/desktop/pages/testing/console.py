"""Leads through a series' specimens, from each one's measurements to its result."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLineEdit, QProgressBar, QSizePolicy, QStackedWidget, QWidget

from rigcontrol_lab import Command, InputError, Result, Run, State, Update
from rigcontrol_lab.records.listing import Listed, list_record
from rigcontrol_lab.records.reading import add_note, read_summary
from rigcontrol_lab.rig.client import IDLE_JOB, RigClient, SimOptions
from rigcontrol_lab.series.specimens import Test, expectations
from rigcontrol_lab.wording import (
    clock,
    finding_lines,
    outcome_sentence,
    plain,
    problem_text,
    sentence,
)
from rigcontrol_ui.desktop.pages.testing.column_view import ColumnView
from rigcontrol_ui.desktop.pages.testing.controls import Controls
from rigcontrol_ui.desktop.pages.testing.live_plots import LivePlots
from rigcontrol_ui.desktop.pages.testing.review import Review
from rigcontrol_ui.desktop.pages.testing.series_panel import SeriesPanel
from rigcontrol_ui.desktop.pages.testing.specimen_form import SpecimenForm
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import Activity, RigLink
from rigcontrol_ui.desktop.widgets.background import Background
from rigcontrol_ui.desktop.widgets.basic import (
    OneLineLabel,
    TableView,
    button,
    column,
    keep_room,
    panel,
    row,
    text,
)
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.drawing import Drawing
from rigcontrol_ui.desktop.widgets.field import Field
from rigcontrol_ui.desktop.widgets.jog import JogPanel
from rigcontrol_ui.desktop.widgets.result_panel import ResultPanel, detail_rows


class Stage(IntEnum):
    """Names the stages that each specimen goes through, in order."""

    SPECIMEN = 0
    MOUNT = 1
    RUN = 2
    RESULT = 3


class Console(QWidget):
    """Shows the series beside the present stage of its specimen, and runs the test."""

    named = Signal()
    tested = Signal(object)

    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        self.specimen = ""
        self.stage = Stage.SPECIMEN
        self._test: Test | None = None
        self._sent_notes: list[str] = []
        self._awaits_the_sheet = False
        # A specimen that was being typed in when a retest came between.
        self._interrupted: tuple[str, Mapping[str, str]] | None = None
        self.series = SeriesPanel(lab)
        self.form = SpecimenForm(lab, link)
        self.plots = LivePlots(lab)
        self.column = ColumnView(lab)
        self.result = ResultPanel(lab)
        self.review = Review(lab)
        # While earlier specimens are reviewed, this keeps the stage's own headline.
        self._own_headline: str | None = None
        self.controls = Controls(link)
        self.jog = JogPanel(lab, link)
        self.headline = text(role="headline")
        self.context = OneLineLabel()
        self.headline.setFixedHeight(48)
        self._stage_labels = [text(f"{stage + 1} {stage.name.capitalize()}", wrap=False) for stage in Stage]
        self.drawing = Drawing(lab)
        self._proposal = text()
        self.details = TableView("", "")
        self.details.horizontalHeader().hide()
        self.unfold = keep_room(button("Details", self._show_details))
        self.unfold.setCheckable(True)
        self.unfold.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.note = QLineEdit()
        self.progress = keep_room(QProgressBar(maximum=100))
        self.progress.setFixedWidth(160)
        self._background = Background(self, self._note_failed)
        self._lay_out()

        self.form.proposed.connect(self._follow_specimen_id)
        for go_on in (self.form.entered, self.controls.next.clicked):
            go_on.connect(self._go_on)
        self.note.returnPressed.connect(self._enter_note)
        self.series.chosen.connect(self._choose)
        self.series.reviewed.connect(self._review)
        self.series.listed.connect(self._follow_the_sheet)
        link.updated.connect(self._on_updates)
        lab.corrected.connect(self._follow_correction)
        lab.operator_changed.connect(self._show_context)
        lab.look_changed.connect(self._show_details)

    def _lay_out(self) -> None:
        mounting = row(self._proposal, self.jog, stretch=[1])
        self.jog.setFixedWidth(440)
        self._views = QStackedWidget()
        self._views.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self._views.addWidget(self.form)
        self._views.addWidget(panel(column(self.drawing, mounting)))
        self._live = panel(row(self.plots, self.column))
        self._views.addWidget(panel(column(self.result, self._live, self.details)))
        self._views.addWidget(self.review)
        for name in self._stage_labels:
            name.setFixedWidth(name.fontMetrics().horizontalAdvance(name.text()) + 22)
        top = row(self.context, *self._stage_labels)
        bottom = row(self.note, self.plots.view, self.unfold, self.progress)
        work = column(top, self.headline, self._views, bottom, self.controls, stretch=[0, 0, 1], spacing=4)
        self.result.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.jog.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.series.setMinimumWidth(420)
        self.series.setMaximumWidth(520)
        self.setLayout(row(self.series, panel(work), stretch=[2, 5], margins=(0, 6, 0, 0), spacing=14))

    def begin(self, specimen: Mapping[str, Any]) -> None:
        """Starts on a series that has just been opened or set up afresh."""
        self._awaits_the_sheet = not specimen
        self._interrupted = None
        self.form.last = None
        self._present(None, specimen or None)

    def start(self, test: Test, attended: bool = True, truth: Path | None = None) -> None:
        series = self._lab.series
        link = self._link
        override = self.form.override.written
        assert series is not None
        try:
            record = series.begin(test, self.form.carried)
        except (InputError, OSError) as error:
            self.form.problem.setText(problem_text(error))
            return

        def work(client: RigClient) -> Result:
            client.operator = self._lab.operator
            return Run(client, test, record, attended, override, SimOptions(truth)).result

        self._test = test
        self._sent_notes = []
        self._awaits_the_sheet = False
        self._proposal.setText(self.form.proposal.text())
        places = [each["at"] for each in test.setup.get("restraints", ())]
        self.drawing.present(self.form.drawing.values, places, attached=False)
        self.drawing.mount_as(test)
        self.column.begin(test)
        self.plots.begin(test, expectations(test))
        self._go_to(Stage.MOUNT, "Getting ready…")
        link.start(Activity("test", work, self._ended, self._refused))

    def save_note(self, then: Callable[[], object] = lambda: None) -> None:
        """Whatever stands in the box belongs to the specimen that has just been tested."""
        summary = self.result.summary
        note = self.note.text().strip()
        if self.stage is Stage.RESULT and summary and summary.record and note:
            self.note.clear()
            self._add_notes(summary.record, [note], then)
        else:
            then()

    def send_note(self) -> None:
        if self.stage in (Stage.MOUNT, Stage.RUN) and (note := self.note.text().strip()):
            self._link.client.send(Command.NOTE, note)
            self._sent_notes.append(note)
            self.plots.mark(note)
            self.note.clear()

    def _enter_note(self) -> None:
        if self.stage is Stage.RESULT:
            self._go_on()
        elif self.stage is Stage.SPECIMEN:
            self.form.go_to_first_gap()
        else:
            self.send_note()

    def _review(self, records: Sequence[Listed]) -> None:
        """The present specimen's form, or its result and its note, wait behind the review."""
        shown = self.result.summary
        if self.stage is Stage.RESULT and shown and [Path(each.path) for each in records] == [shown.record]:
            self._end_review()
            return
        if self._own_headline is None or records != self.review.records:
            self.review.present(records)
        if self._own_headline is None:
            self._own_headline = self.headline.text()
        first, *others = records
        names = ", ".join(each.specimen for each in records)
        verdict = outcome_sentence(first.outcome, first.method)
        self.headline.setText(f"{names[:110]}, compared." if others else f"{first.specimen[:24]}: {verdict}")
        self._views.setCurrentWidget(self.review)
        self.context.say("Hold Ctrl or Shift in the table to compare several specimens.")
        self.unfold.setVisible(not others)
        self.unfold.setChecked(self.unfold.isChecked() and not others)
        self._show_details()
        self.controls.offer(f"Back to {self.specimen[:10] or 'the form'}")

    def _end_review(self) -> None:
        if self._own_headline is not None:
            self._go_to(self.stage, self._own_headline)
            self.series.point_at(self.specimen)
            if self.stage is Stage.SPECIMEN:
                self.form.go_to_first_gap()

    def _go_on(self) -> None:
        if self._own_headline is not None:
            self._end_review()
        elif self.stage is Stage.SPECIMEN:
            self._mount()
        elif self.stage is not Stage.RESULT:
            self._link.client.send(Command.PROCEED)
        elif self.controls.next.isEnabled():
            self.controls.offer("Next specimen", enabled=False)
            self.save_note(self._next_specimen)

    def _mount(self) -> None:
        focused = self.focusWidget()
        if self.form.go_to_first_gap():
            self.form.check(insist=self.focusWidget() is focused)
            return
        (focused or self).setFocus()
        if (test := self.form.check(insist=True)) is None or self._link.obstacle:
            if obstacle := self._link.obstacle or ("Take the load off first." if self._link.armed else None):
                self.form.problem.setText(obstacle)
        elif not self._lab.operator:
            words = "The record names who tested it."
            fields = [Field(self._lab, "Operator")]
            self.dialog = Question(self, "Go on", words, fields, self._lab.set_operator)
        else:
            self.start(test)

    def _next_specimen(self) -> None:
        waiting = [name for name in self.series.waiting if name != self.specimen]
        interrupted = self._interrupted
        self._interrupted = None
        self._present(*(interrupted or (next(iter(waiting), None), None)))

    def _choose(self, specimen: str, typed: Mapping[str, str] | None) -> None:
        if typed and self.stage is Stage.SPECIMEN and self.specimen != specimen:
            self._interrupted = self.specimen, self.form.typed
        if self.stage in (Stage.SPECIMEN, Stage.RESULT):
            own = typed and {
                key: words for key, words in typed.items() if not key.startswith(("labels.", "note_"))
            }
            self.save_note(partial(self._present, specimen, own))

    def _follow_the_sheet(self) -> None:
        skipped = self.specimen in (row.specimen for row in self.series.rows if row.state == "skipped")
        if self.stage is Stage.SPECIMEN and skipped:
            self._next_specimen()
        elif self.stage is Stage.SPECIMEN and self._awaits_the_sheet and self.series.waiting:
            self._present(self.series.waiting[0], None)
        elif self.stage is Stage.RESULT and not self.series.table.chosen:
            self.series.point_at(self.specimen)
        self._awaits_the_sheet = False

    def _present(self, name: str | None, typed: Mapping[str, Any] | None) -> None:
        if series := self._lab.series:
            written = series.written_for(name)
            self._go_to(Stage.SPECIMEN, "Measure the specimen.")
            self.form.present(written | ({"specimen": typed} if typed else {}))
            self.series.point_at(name or "")
            if not self.form.go_to_first_gap():
                self.headline.setText("Check that these are the specimen's measurements.")
                self.controls.next.setFocus()

    def _follow_specimen_id(self) -> None:
        if self.stage is Stage.SPECIMEN:
            self.specimen = self.form.carried.get("id", "")
            self._show_context()

    def _show_context(self) -> None:
        lab = self._lab
        folder = "not kept (demo)" if lab.in_demo else str(lab.series.folder.absolute()) if lab.series else ""
        words = f"Specimen: {self.specimen or '—'}     Operator: {lab.operator or '—'}     Folder: "
        self.context.say(words, folder)
        self.note.setPlaceholderText(f"A note for the record of {self.specimen or 'this specimen'}")
        self.named.emit()

    def _on_updates(self, updates: Sequence[Update]) -> None:
        updates = [update for update in updates if update.job != IDLE_JOB]
        if self.stage in (Stage.MOUNT, Stage.RUN) and updates and self._test:
            self.plots.add(updates)
            update = updates[-1]
            if update.state is State.RUNNING and self.stage is Stage.MOUNT:
                self._go_to(Stage.RUN, "")
            if self.stage is Stage.RUN:
                self.column.follow(update.values)
            doing = self.controls.follow(self._test, update)
            loaded = update.state in (State.RUNNING, State.PAUSED)
            warning = update.forecast.warning if update.forecast and loaded else None
            self.headline.setText(f"⚠ {warning} {doing}" if warning else doing)
            self.jog.setEnabled(update.state is State.MANUAL or bool(update.prompt))
            self.progress.setValue(round(100 * update.progress))
            self.progress.setFormat(f"{clock(update.time_left)} left")

    def _ended(self, summary: Result) -> None:
        if summary.record is None:
            self.note.setText(" ".join([*self._sent_notes, self.note.text()]).strip())
            self._refused("")
            return
        self._show_result(summary, self.plots.expected)
        self.form.last = self._test
        self.series.point_at()
        self.note.setFocus()
        self.note.deselect()
        self._lab.records_changed.emit()
        # A note that was sent as the test ended may have missed the record.
        if late := list((Counter(self._sent_notes) - Counter(summary.notes)).elements()):
            self._add_notes(summary.record, late, lambda: None)
        self.tested.emit(summary)

    def _show_result(self, summary: Result, expected: Mapping[str, Any]) -> None:
        self.result.present(summary, expected)
        verdict = outcome_sentence(summary.outcome, summary.method)
        if summary.get("fidelity", {}).get("faithful") is False and not summary.needs_attention:
            verdict += " But the brace was not within tracking tolerance."
        verdict = " ".join(finding_lines(summary, self._lab.system)[:2]) or verdict
        self.plots.show_result(summary)
        self._go_to(Stage.RESULT, f"{summary.specimen[:24]}: {verdict}")

    def _follow_correction(self, summary: Result) -> None:
        shown = self.result.summary
        self._end_review()
        if self.stage is Stage.RESULT and shown and summary.record and summary.record == shown.record:
            self.specimen = summary.specimen
            self._show_result(summary, list_record(summary.record).expected)
        elif self.stage is Stage.SPECIMEN:
            self.form.check()

    def _refused(self, reason: str) -> None:
        headline = "The test could not be run." if reason else "Nothing was tested, and no record was kept."
        self._go_to(Stage.SPECIMEN, headline)
        self.form.check()
        self.form.go_to_first_gap()
        if reason:
            self.form.problem.setText(sentence(plain(reason)))

    def _add_notes(self, record: Path, notes: Sequence[str], then: Callable[[], object]) -> None:
        self._unsaved = " ".join(notes)

        def add() -> Result:
            for note in notes:
                add_note(record, note)
            return read_summary(record)

        def added(summary: Result) -> None:
            self.result.summary = summary
            self._lab.records_changed.emit()
            then()

        self._background.run(add, added)

    def _note_failed(self, problem: str) -> None:
        self.note.setText(self._unsaved)
        self.headline.setText(f"The note could not be saved: {plain(problem)}")
        self.controls.offer("Next specimen")

    def _show_details(self) -> None:
        unfolded = self.stage is Stage.RESULT and self.unfold.isChecked()
        if unfolded and self.result.summary:
            self.details.fill(detail_rows(self.result.summary, self._lab.system), wrap=True)
        self.details.setHidden(not unfolded)
        self.column.setVisible(self.stage is Stage.RUN)
        self._live.setHidden(unfolded)
        self.note.setEnabled(self._own_headline is None)
        self.plots.view.setVisible(self.stage >= Stage.RUN and not unfolded and self._own_headline is None)
        self.review.unfold(self.unfold.isChecked())

    def _go_to(self, stage: Stage, headline: str) -> None:
        self.stage = stage
        self._own_headline = None
        testing = stage in (Stage.MOUNT, Stage.RUN)
        self._views.setCurrentIndex(min(stage, Stage.RUN))
        self.headline.setText(headline)
        self.result.setHidden(stage is not Stage.RESULT)
        self.unfold.setVisible(stage is Stage.RESULT)
        self.progress.setVisible(stage is Stage.RUN)
        self.series.show_testing(self.specimen if testing else None)
        self._show_details()
        if stage is not Stage.RUN:
            words = ("Mount it", "Done", "", "Next specimen")[stage]
            self.controls.offer(words, enabled=not testing, back=testing)
        if stage is Stage.MOUNT:
            self.controls.setFocus()
        for place, name in enumerate(self._stage_labels):
            style = "font-weight: 700; text-decoration: underline" if place == stage else "color: #868e96"
            name.setStyleSheet(style)
        self._show_context()
