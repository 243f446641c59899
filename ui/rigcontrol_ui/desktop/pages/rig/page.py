"""The technician's Rig page: commission, check, tune, loop timing and, on a simulated rig, faults for training."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from PySide6.QtWidgets import QCheckBox, QGroupBox, QWidget

from rigcontrol_lab import InputError, State, Update
from rigcontrol_lab.commissioning import checking, commissioning, cross_talk, tuning, workflows
from rigcontrol_lab.commissioning.checking import Finding
from rigcontrol_lab.commissioning.tuning import Proposal
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.series.specimens import Test
from rigcontrol_lab.support import fault_names
from rigcontrol_lab.wording import label, plain, problem_text
from rigcontrol_ui.desktop.pages.rig.describe_dialog import DescribeDialog
from rigcontrol_ui.desktop.pages.rig.spare_dialog import SpareDialog
from rigcontrol_ui.desktop.pages.rig.tables_dialog import TablesDialog
from rigcontrol_ui.desktop.session.lab import Lab
from rigcontrol_ui.desktop.session.link import Activity, RigLink
from rigcontrol_ui.desktop.widgets.basic import (
    Picture,
    TableView,
    button,
    card,
    choice,
    choose_file,
    column,
    panel,
    row,
    say,
    scrolling,
    text,
)
from rigcontrol_ui.desktop.widgets.dialogs import Question
from rigcontrol_ui.desktop.widgets.drawing import Drawing

_GUIDE = (
    "Commission the rig once, with a dummy specimen mounted. That measures the machine, and sets its gains "
    "and limits.\n\n"
    "Check looks at the wiring, the noise and the computer, and is for any day on which something seems wrong. "
    "Tune proposes new gains by themselves.\n\nWhat they find will appear here."
)
_SIGNS = {"ok": "✓ OK", "warning": "⚠ Warning", "problem": "✗ PROBLEM"}


class _Found(NamedTuple):
    rows: list[tuple[str, ...]]
    picture: bytes
    verdict: str
    rewritten: bool = False


def _finding_rows(findings: Sequence[Finding]) -> list[tuple[str, ...]]:
    worst_first = sorted(findings, key=lambda finding: -list(_SIGNS).index(finding.level))
    return [(_SIGNS[level], subject, f"{words}. {remedy}") for level, subject, words, remedy in worst_first]


class RigPage(QWidget):
    def __init__(self, lab: Lab, link: RigLink) -> None:
        super().__init__()
        self._lab = lab
        self._link = link
        self._proposals: Sequence[Proposal] = ()
        self._pending_fault: str | None = None
        self._name = text(role="heading")
        self._moves = text(role="faint")
        self.timing = text()
        self.message = text(role="message")
        self._open = button(
            "Open a rig file…",
            lambda: choose_file(self, "Open a rig file", lab.home, "Rig files (*.toml)", self.open_rig),
        )
        self.describe = button("Describe the rig…", self._describe_the_rig)
        self.edit = button("Edit channels, limits, standards and grades…", self._edit)
        self._shown_path = lab.rig.path
        self.state = text()
        self.commission = button("Commission with a dummy specimen…", lambda: self._choose_spare(False))
        self.cross_talk = button("Measure the cross-talk…", lambda: self._choose_spare(True))
        self.go = button("It is mounted: move now", self._move_the_spare, "arm")
        self._only_cross_talk = False
        self._spare: tuple[Path, Test] | None = None
        self.consent = QCheckBox("Allow the small moves")
        self.check = button("Check", self._check)
        self.tune = button("Tune", self._tune).mark_as_moving()
        self.write = button("Write the gains", self._write)
        self.findings = TableView("", "Subject", "Finding")
        self.picture = Picture()
        self._guide = card(column(text(_GUIDE, "lead"), Drawing(lab)))
        self.findings.hide()
        self.picture.hide()
        self.fault = choice(())
        self.inject = button("Inject now", lambda: link.inject(self.fault.currentData()))
        self.inject_later = button("Halfway through the next test", self._inject_later)
        self.clear_faults = button("Clear the faults", self._clear_faults)
        self._faults = QGroupBox("Faults, for training")
        self._faults.setLayout(
            column(row(self.fault, self.clear_faults), row(self.inject, self.inject_later))
        )
        files = row(self._open, self.describe)
        commissioning = (self._name, files, self.edit, self.commission, self.cross_talk, self.state, self.go)
        checking = (self._moves, self.consent, row(self.check, self.tune, self.write), self.message)
        left = scrolling(column(*commissioning, *checking, self._faults, self.timing, None))
        right = column(self.findings, self.picture, self._guide, stretch=[4, 5])
        self.setLayout(row(panel(column(left), 410), right))
        self.message.hide()
        self.consent.toggled.connect(self._enable)
        link.changed.connect(self._enable)
        link.updated.connect(self._on_updates)
        lab.rig_changed.connect(self._show_rig)
        lab.look_changed.connect(self._show_rig)
        self._show_rig()

    def open_rig(self, path: Path) -> None:
        try:
            rig = load_rig(str(path))
            if obstacle := self._link.obstacle:
                raise InputError(obstacle)
        except InputError as error:
            say(self.message, str(error))
        else:
            self._proposals = ()
            self._spare = None
            self._lab.end_demo()
            self._lab.set_rig(rig)

    def _describe_the_rig(self) -> None:
        def described(path: Path) -> None:
            self._forget()
            self.open_rig(path)

        self.dialog: Question = DescribeDialog(self, self._lab, described)

    def _edit(self) -> None:
        def obstacle() -> str | None:
            return "Wait for the rig's work to end." if self._link.activity or self._link.armed else None

        try:
            self.dialog = TablesDialog(self, self._lab, obstacle, self._link.take_up_edits)
        except InputError as error:
            say(self.message, plain(str(error)))

    def _choose_spare(self, cross_talk: bool) -> None:
        self.dialog = SpareDialog(self, self._lab, partial(self.offer_spare, cross_talk=cross_talk))

    def _forget(self) -> None:
        """What was found on one rig says nothing of another."""
        self._proposals = ()
        self._spare = None
        self._pending_fault = None
        self.findings.fill([])
        self.findings.hide()
        self.picture.hide()
        self._guide.show()
        say(self.message, None)

    def _clear_faults(self) -> None:
        self._pending_fault = None
        say(self.message, None)
        self._link.clear_faults()

    def offer_spare(self, path: Path, cross_talk: bool = False) -> None:
        """Says what commissioning will do, and waits for the operator's word."""
        self._only_cross_talk = cross_talk
        try:
            self._spare = path, commissioning.load_spare(self._lab.rig, path, self._lab.system)
            self._describe(self._spare[1])
        except InputError as error:
            self._spare = None
            say(self.message, str(error))
        self._show_rig()

    def _describe(self, spare: Test) -> str:
        if self._only_cross_talk:
            return cross_talk.describe_cross_talk(self._lab.rig, spare, self._lab.system)
        return commissioning.describe_commissioning(spare, self._lab.system)

    def _show_rig(self) -> None:
        rig = self._lab.rig
        if rig.path != self._shown_path:
            self._shown_path = rig.path
            self._forget()
        self._name.setText(rig.rig.name)
        if self._spare:
            self.state.setText(self._describe(self._spare[1]))
        elif done := rig.rig.commissioned:
            self.state.setText(f"Commissioned on {done.date}, with specimen {done.specimen}.")
        else:
            warnings = plain(" ".join(rig.warnings))
            self.state.setText(warnings or "A built-in rig has no file. Make a lab on the Home page.")
        self.cross_talk.setHidden(not rig.rig.braces)
        self.go.setHidden(self._spare is None)
        # What Check and Tune would move must not be read as what the spare will meet.
        self._moves.setVisible(self._spare is None)
        self._moves.setText(f"For Check and Tune: {plain(checking.describe_moves(rig, self._lab.system))}")
        self._faults.setHidden(not rig.on_simulator)
        chosen = self.fault.currentText()
        self.fault.clear()
        for name in fault_names(rig.rig.channels, rig.rig.braces):
            if name != "disk_full":
                self.fault.addItem(label(name), name)
        self.fault.setCurrentText(chosen)
        self._enable()

    def _enable(self) -> None:
        free = self._link.obstacle is None
        self._open.setEnabled(free)
        self.commission.setEnabled(free and self._lab.rig.path is not None)
        self.describe.setEnabled(self.commission.isEnabled())
        self.edit.setEnabled(
            self._link.activity is None and not self._link.armed and self._lab.rig.path is not None
        )
        self.check.mark_as_moving(self.consent.isChecked())
        self.cross_talk.setEnabled(self.commission.isEnabled())
        self.go.setEnabled(free)
        self.check.setEnabled(self._link.activity is None)
        self.tune.setEnabled(free and self.consent.isChecked())
        self.write.setEnabled(free and bool(self._proposals) and self._lab.rig.path is not None)
        self.clear_faults.setEnabled(self._link.activity is None and not self._link.armed)

    def _on_updates(self, updates: Sequence[Update]) -> None:
        update = updates[-1]
        halfway = update.state is State.RUNNING and update.progress > 0.5
        if self._pending_fault and self._link.activity == "test" and halfway:
            self._link.inject(self._pending_fault)
            self._pending_fault = None
            say(self.message, None)
        if self.isVisible():
            lines = [
                f"{label(name)} loop: {loop.missed} of {loop.ticks:,} ticks missed, "
                f"slowest {1000 * loop.longest_delay_s:.1f} ms"
                for name, loop in update.timing.items()
            ]
            self.timing.setText("\n".join(lines) or "Loop timing is measured only in real time.")

    def _inject_later(self) -> None:
        self._pending_fault = self.fault.currentData()
        say(self.message, f"The next test will meet this fault: {self.fault.currentText().lower()}.")

    def _start(self, name: str, work: Callable[[RigClient], _Found]) -> None:
        self.consent.setChecked(False)
        self._proposals = ()
        self._spare = None
        self._show_rig()
        say(self.message, f"The {name} is running…")
        self._link.start(Activity(name, work, self._present, lambda reason: say(self.message, plain(reason))))

    def _move_the_spare(self) -> None:
        assert self._spare is not None
        if self._only_cross_talk:
            self._measure_cross_talk(self._spare[0])
        else:
            self._commission(self._spare[0])

    def _measure_cross_talk(self, path: Path) -> None:
        def work(client: RigClient) -> _Found:
            run = workflows.measure_cross_talk(client, path)
            rows = _finding_rows(run.problems)
            rows += [(_SIGNS["ok"], label(name), f"Shows {each}") for name, each in run.measured.items()]
            return _Found(rows, b"", run.verdict, run.kept is not None)

        self._start("cross-talk measurement", work)

    def _commission(self, path: Path) -> None:
        def work(client: RigClient) -> _Found:
            from rigcontrol_lab.commissioning import report
            from rigcontrol_lab.reports import figures

            found = workflows.commission(client, path)
            rows = _finding_rows([each for each in found.findings if each.level != "ok"])
            rows += [("", *cells) for cells in report.machine_rows(found, found.system)]
            picture = figures.png(report.commissioning_figure(found, found.system), 200)
            return _Found(rows, picture, f"{found.verdict} {found.about_the_report}", found.kept is not None)

        self._start("commissioning", work)

    def _check(self) -> None:
        moves = self.consent.isChecked()

        def work(client: RigClient) -> _Found:
            from rigcontrol_lab.reports import figures, rig_figures

            found = workflows.check(client, lambda so_far: moves, self._lab.records)
            picture = figures.png(rig_figures.noise_figure(found.at_rest), 200)
            return _Found(_finding_rows(found.findings), picture, f"Problems found: {len(found.problems)}.")

        self._start("check", work)

    def _tune(self) -> None:
        system = self._lab.system

        def work(client: RigClient) -> _Found:
            from rigcontrol_lab.reports import figures, rig_figures

            self._proposals = proposals = workflows.tune(client)
            rows: list[tuple[str, ...]] = [
                (label(each.name), name, f"{before}  →  {after}" if before else after)
                for each in proposals
                for name, before, after in tuning.proposal_rows(each, system)
            ]
            picture = figures.png(rig_figures.tuning_figure(proposals, system), 200)
            return _Found(rows, picture, "Nothing changes until you write the gains.")

        self._start("tuning", work)

    def _present(self, found: _Found) -> None:
        self._guide.hide()
        self.findings.show()
        self.picture.setVisible(bool(found.picture))
        self.findings.fill([tuple(map(plain, cells)) for cells in found.rows], wrap=True)
        self.findings.setMaximumHeight(190 if self._proposals else 290)
        if found.picture:
            self.picture.show_png(found.picture)
        say(self.message, plain(found.verdict))
        if found.rewritten and self._lab.rig.path:
            self.open_rig(self._lab.rig.path)

    def _write(self) -> None:
        assert self._lab.rig.path is not None
        try:
            kept = tuning.write_proposals(self._lab.rig, self._proposals)
        except (InputError, OSError) as error:
            say(self.message, problem_text(error))
        else:
            say(self.message, f"Written. The old file is {kept.name}.")
            self.open_rig(self._lab.rig.path)
