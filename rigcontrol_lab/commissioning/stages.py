"""The stages of `check`, `tune` and `commission`, and what each of them finds."""

import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rigcontrol.commissioning import at_rest, cross_talk, moves, plans
from rigcontrol.commissioning.coarseness import coarse_parts
from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.machine import MeasuredMachine, measure
from rigcontrol.commissioning.recording import Recording
from rigcontrol.commissioning.rig_file import Setting, tuned_settings, with_settings
from rigcontrol.commissioning.settings import as_new, settings_for, unfit_parts
from rigcontrol.commissioning.tuning import Proposal, propose
from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import Move, Plan, Step, Tare
from rigcontrol.errors import CutShort, InputError, quoted
from rigcontrol.files import check_writable, new_record_name
from rigcontrol.methods.base import Test, channels_to_tare
from rigcontrol.methods.testfile import load_test
from rigcontrol.outcomes import Outcome
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.messages import Job
from rigcontrol.storage.writing import check_not_read_only, replacing, write_copy
from rigcontrol.units import QuantityKind, System, show
from rigcontrol_lab.rig._jobs import service_job
from rigcontrol_lab.rig.changing import backup_name
from rigcontrol_lab.rig.files import LoadedRig, open_instrument, survey

__all__ = [
    "Check",
    "Commissioning",
    "CrossTalkRun",
    "Finding",
    "Proposal",
    "check",
    "commission",
    "describe_commissioning",
    "describe_cross_talk",
    "describe_moves",
    "load_spare",
    "measure_cross_talk",
    "proposal_rows",
    "tune",
    "write_proposals",
]  # fmt: skip

# As fractions of the manual limit.
_TUNING_LOAD = 0.6
_MEASURING_LOAD = 3.0

CHECK_STAGES = 2
COMMISSIONING_STAGES = 4

# This runs one stage's job to its end.
RunStage = Callable[[Job], object]


@dataclass
class Check:
    """A check holds its findings, and the recording of the rig at rest."""

    findings: list[Finding]
    at_rest: Recording

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.level == "problem"]


@dataclass
class Commissioning(Check):
    """This holds what commissioning has found so far. It ends at the first stage that finds a problem."""

    rig: LoadedRig
    specimen: str
    system: System
    machine: MeasuredMachine | None = None
    settings: list[Setting] = field(default_factory=list)
    trial: Recording | None = None
    # Where the old rig file is, once the new one is written.
    kept: Path | None = None
    report: Path | None = None
    about_the_report: str = ""

    @property
    def verdict(self) -> str:
        if self.problems:
            return "The rig is NOT fit to test. Its file was not changed."
        return "The rig is fit to test, and its file now holds this machine's gains and thresholds."


@dataclass
class CrossTalkRun:
    """This holds the cross-talk of each brace's load cell, or the problem that kept it from being measured."""

    measured: dict[str, cross_talk.CrossTalk]
    problems: list[Finding]
    # Where the old rig file is, once the new one is written.
    kept: Path | None = None

    @property
    def verdict(self) -> str:
        if self.problems:
            return "The cross-talk was NOT measured. The rig file was not changed."
        return "The rig file now holds the cross-talk, and every test takes it out of the brace force."


def describe_cross_talk(rig: LoadedRig, spare: Test, system: System) -> str:
    load = show(cross_talk.top_load(rig.rig, spare.specimen.column), QuantityKind.FORCE, system)
    braces = "braces" if len(rig.rig.braces) > 1 else "brace"
    return (
        f"Mount the specimen {quoted(spare.specimen.id)}, leave the {braces} OFF, and stand clear. "
        f"The rig will move the {braces} a little, and load the specimen three times to {load}."
    )


def measure_cross_talk(rig: LoadedRig, spare: Test, run_stage: RunStage) -> CrossTalkRun:
    column = spare.specimen.column
    recording = _record(rig, cross_talk.plan(rig.rig, column), "commission", run_stage, spare.system)
    if recording.result.outcome in (Outcome.ABORTED, Outcome.INTERRUPTED):
        raise CutShort("The measurement was stopped, and the rig file was not changed.")
    try:
        measured = cross_talk.measure(rig.rig, column, recording)
    except InputError as error:
        remedy = "Fix the cause, and measure it again."
        return CrossTalkRun({}, [Finding("problem", "cross-talk", str(error), remedy)])
    text = with_settings(rig.text, cross_talk.settings_for(measured, spare.specimen.id))
    return CrossTalkRun(measured, [], _write(rig, text))


def describe_commissioning(spare: Test, system: System) -> str:
    safe_load = spare.safe_load
    load = f"load it to {show(safe_load, QuantityKind.FORCE, system)}" if safe_load else "touch it"
    return (
        f"Mount the specimen {quoted(spare.specimen.id)}, with any brace, and stand clear. "
        f"The rig will move each axis and {load}. That takes up to five minutes."
    )


def load_spare(rig: LoadedRig, path: Path, system: System | None) -> Test:
    """Refuses, before anything moves, what could not be commissioned."""
    check_writable(rig.file)
    check_not_read_only(rig.file)
    survey(rig)
    spare = load_test(path, rig.rig, system)
    used = [each["axis"] for each in spare.setup.get("restraints", ())]
    if used and (unused := [name for name in rig.rig.braces if name not in used]):
        raise InputError(
            f"{path}: brace: every brace is commissioned on the dummy specimen; add a [[brace]] for {', '.join(unused)}"
        )
    return spare


def commission(rig: LoadedRig, spare_file: Path, run_stage: RunStage, system: System) -> Commissioning:
    """Checks the wiring, measures the machine, tries the new settings, and only then writes them."""

    def record(on: LoadedRig, plan: Plan) -> Recording:
        recording = _record(on, plan, "commission", run_stage, system)
        if recording.result.outcome in (Outcome.ABORTED, Outcome.INTERRUPTED):
            raise CutShort("Commissioning was stopped, and the rig file was not changed.")
        return recording

    spare = load_spare(rig, spare_file, system)
    new = replace(rig, rig=as_new(rig.rig))
    findings, at_rest = check_at_rest(new, run_stage, rig.file.parent, system)
    # That a channel is quiet, or hums, is for the settings to allow for.
    findings = [each for each in findings if each.level != "warning" or each.subject not in rig.rig.channels]
    found = Commissioning(findings, at_rest, rig, spare.specimen.id, system)
    if found.problems:
        return found
    checked = record(new, plans.check_plan(new.rig))
    findings += coarse_parts(new.rig, at_rest, checked, system)
    findings += [each for each in moves.move_findings(new.rig, checked) if each.level == "problem"]
    if found.problems:
        return found
    top_loads = _top_loads(new, checked, spare.safe_load)
    measured = record(new, plans.measuring_plan(new.rig, top_loads, friction=bool(spare.safe_load)))
    try:
        if reason := measured.result.reason:
            raise InputError(f"were cut short: {reason}")
        stiffnesses = spare.plan.stiffnesses
        found.machine = measure(new.rig, at_rest, measured, stiffnesses, spare.specimen.length)
    except InputError as error:
        findings.append(Finding("problem", "moves", str(error), "Fix the cause, and commission again."))
        return found
    findings += unfit_parts(new.rig, found.machine, system)
    if found.problems:
        return found
    found.settings = settings_for(new.rig, found.machine, spare.specimen.id, system)
    text = with_settings(rig.text, found.settings)
    tuned = parse_rig(text, rig.source).model_copy(update={"backend": rig.rig.backend})
    fitted = replace(rig, rig=tuned, text=text)
    found.trial = record(fitted, _trial_plan(fitted, spare_file, system))
    findings += _trial_findings(found.trial)
    if not found.problems:
        found.kept = _write(rig, text)
    return found


def _top_loads(rig: LoadedRig, checked: Recording, safe_load: float | None = None) -> dict[str, float]:
    """Returns the highest step for each servo controller: less, if it gives more than it is asked for."""
    return {
        name: min(safe_load or _TUNING_LOAD * axis.manual_limit, _MEASURING_LOAD * axis.manual_limit)
        / max(1.0, moves.least_gain(rig.rig, name, checked))
        for name, axis in rig.rig.axes.items()
        if axis.drive.takes_load_setpoint
    }


def _trial_plan(rig: LoadedRig, spare_file: Path, system: System) -> Plan:
    """Returns the method's own trial, or else a plan in which each ram meets the specimen and backs off."""
    spare = load_test(spare_file, rig.rig, system)
    loads = {name: rig.rig.axes[name].manual_limit for name in spare.plan.approached}
    steps: list[Step] = [Tare(channels_to_tare(rig.rig)), *contact_steps(rig.rig, loads), Move("hold", 3.0)]
    return spare.trial or Plan(steps, rig.rig.manual_limits(), stiffnesses=spare.plan.stiffnesses)


def _trial_findings(trial: Recording) -> Iterator[Finding]:
    result = trial.result
    if reason := result.reason:
        yield Finding("problem", "trial", f"tripped: {reason}", "Fix the cause, and commission again.")
    elif result.outcome not in (Outcome.EQUILIBRIUM, Outcome.COMPLETED):
        remedy = (
            "If the dummy specimen is weak or its brace soft, choose another. Or the ram may be sticking."
        )
        yield Finding("problem", "trial", f"ended as {result.outcome}, and did not settle", remedy)
    elif not result.get("fidelity", {}).get("faithful", True):
        remedy = "Look for play in the brace's linkage, stiff hinges, or a noisy brace load cell."
        yield Finding("problem", "trial", "the brace was not within tracking tolerance", remedy)


def describe_steps(rig: LoadedRig, system: System, only: Collection[str] | None = None) -> str:
    sizes = [
        f"{name} {'back at' if axis.drive.takes_speed else 'back by' if axis.drive.is_frame else 'by'} "
        + show(abs(plans.step_size(rig.rig, axis)), axis.kind, system)
        for name, axis in rig.rig.axes.items()
        if only is None or name in only
    ]
    return ", ".join(sizes)


def describe_moves(rig: LoadedRig, system: System) -> str:
    return (
        f"Each axis will move a little: {describe_steps(rig, system)}, once any gap is closed. "
        "Mount a column, with any brace, and stand clear."
    )


def check(
    rig: LoadedRig, run_stage: RunStage, folder: Path, system: System, consents: Callable[[Check], bool]
) -> Check:
    """`consents` is shown what was found at rest, and asked if the axes may move, unless that was a problem."""
    found = Check(*check_at_rest(rig, run_stage, folder, system))
    if found.problems:
        remedy = "Fix the problems above, and check again."
        found.findings.append(Finding("warning", "axes", "were not moved", remedy))
    elif consents(found):
        found.findings += check_moves(rig, run_stage, system)
    else:
        remedy = "To check their polarity and gain, allow the small moves (--yes)."
        found.findings.append(Finding("warning", "axes", "were not moved", remedy))
    return found


def check_moves(
    rig: LoadedRig, run_stage: RunStage, system: System, only: Collection[str] | None = None
) -> list[Finding]:
    """Moves every axis a little, or `only` these."""
    moved = _record(rig, plans.check_plan(rig.rig, only), "check", run_stage, system)
    return list(moves.move_findings(rig.rig, moved, only))


def check_at_rest(
    rig: LoadedRig, run_stage: RunStage, folder: Path, system: System
) -> tuple[list[Finding], Recording]:
    findings = [Finding("ok", "driver", line) for line in survey(rig)]
    recording = _record(rig, plans.LISTEN, "check", run_stage, system)
    if recording.result.outcome is not Outcome.COMPLETED:
        reason = recording.result.reason or ""
        findings.append(Finding("problem", "card", reason, "Fix that, and check again."))
    findings += at_rest.channel_findings(rig.rig, recording, system)
    findings += at_rest.timing_findings(rig.rig, recording)
    findings += _line_findings(rig)
    findings += at_rest.unused_shares(rig.rig)
    findings += cross_talk.never_measured(rig.rig)
    existing = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    findings.append(at_rest.disk_finding(rig.rig, existing))
    return findings + [_instrument_finding(rig, name) for name in rig.rig.instruments], recording


def tuning_stages(rig: LoadedRig) -> int:
    """A ram that takes a load setpoint needs a small step first, to find how large the others may be."""
    return 2 if any(axis.drive.takes_load_setpoint for axis in rig.rig.axes.values()) else 1


def tune(rig: LoadedRig, run_stage: RunStage, system: System) -> list[Proposal]:
    def steps(plan: Plan) -> Recording:
        recording = _record(rig, plan, "tune", run_stage, system)
        if reason := recording.result.reason:
            raise CutShort(f"The steps were cut short: {reason}")
        return recording

    top_loads = _top_loads(rig, steps(plans.check_plan(rig.rig))) if tuning_stages(rig) == 2 else {}
    return propose(rig.rig, steps(plans.measuring_plan(rig.rig, top_loads)))


def proposal_rows(proposal: Proposal, system: System) -> list[tuple[str, str, str]]:
    """Returns each setting and margin, as the rig file has it and as proposed."""
    columns = []
    for axis in (proposal.before, proposal.after):
        margins = proposal.margins(axis)
        columns.append(
            {
                "Drive's gain": f"{axis.gain:.3g}",
                "Lag": f"{1000 * axis.lag:.0f} ms",
                "Delay": f"{1000 * axis.delay:.0f} ms",
                "kp": f"{axis.gains.kp:g}",
                "ki": f"{axis.gains.ki:g} /s",
                "Gain margin": f"{margins.gain:.1f}" if margins.gain < 100 else "over 100",
                "Phase margin": f"{margins.phase_degrees:.0f}°",
            }
        )
    rows = [(name, before, columns[1][name]) for name, before in columns[0].items()]
    if proposal.before.is_brace:
        backlash = show(proposal.identified.model.backlash, QuantityKind.LENGTH, system)
        rows.insert(3, ("Backlash", "", backlash))
    return rows


def write_proposals(rig: LoadedRig, proposals: Sequence[Proposal]) -> Path:
    """Changes the rig file, and returns where the old one is kept."""
    settings = [each for proposal in proposals for each in tuned_settings(proposal)]
    return _write(rig, with_settings(rig.text, settings))


def _write(rig: LoadedRig, text: str) -> Path:
    parse_rig(text, rig.source)
    kept = backup_name(rig.file)
    with replacing(rig.file) as scratch:
        if rig.edited:
            raise CutShort(
                f"{rig.source} was edited while the rig was measured. The edit is kept, and the new settings were "
                "not written; start again."
            )
        write_copy(rig.file, kept)
        scratch.write_bytes(text.encode())
    return kept


def _record(rig: LoadedRig, plan: Plan, purpose: str, run_stage: RunStage, system: System) -> Recording:
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / f"{purpose}.h5"
        run_stage(service_job(rig, plan, purpose, record, system))
        recording = Recording.read(record)
        if recording.error and not plan.only_listens:
            kept = shutil.move(record, new_record_name(rig.path.parent if rig.path else Path(), purpose))
            raise CutShort(f"The rig tripped: {recording.error}. The record of it is {kept}.")
        return recording


def _line_findings(rig: LoadedRig) -> Iterator[Finding]:
    remedies = {
        "heartbeat": "Fit a watchdog relay: without one, the load stays on if the computer dies.",
        "pressure_enable": "Wire it in series with the relay: without it, a lost load cell overloads the column.",
        "stop": "Wire a stop button, so that the software also unloads when it is pressed.",
    }
    for name, line in rig.rig.lines.model_dump().items():
        if line is None:
            yield Finding("warning", f"{name} line", "is not wired", remedies[name])


def _instrument_finding(rig: LoadedRig, name: str) -> Finding:
    try:
        with open_instrument(rig, name) as instrument:
            return Finding("ok", name, f"answers with {instrument.read().text}")
    except InputError as error:
        return Finding("warning", name, f"does not answer ({error})", "Fix that before you read it.")
