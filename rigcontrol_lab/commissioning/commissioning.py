"""`commission` measures the machine on a dummy specimen, and sets its gains and thresholds."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from rigcontrol.commissioning import moves, plans
from rigcontrol.commissioning.coarseness import coarse_parts
from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.machine import MeasuredMachine, measure
from rigcontrol.commissioning.recording import Recording
from rigcontrol.commissioning.rig_file import Setting, with_settings
from rigcontrol.commissioning.settings import as_new, settings_for, unfit_parts
from rigcontrol.control.procedure.contact import contact_steps
from rigcontrol.control.procedure.plan import Move, Plan, Step, Tare
from rigcontrol.errors import CutShort, InputError, quoted
from rigcontrol.files import check_writable
from rigcontrol.methods.base import Test, channels_to_tare
from rigcontrol.methods.testfile import load_test
from rigcontrol.outcomes import Outcome
from rigcontrol.rig import parse_rig
from rigcontrol.storage.writing import check_not_read_only
from rigcontrol.units import QuantityKind, System, show
from rigcontrol_lab.commissioning.checking import Check, check_at_rest
from rigcontrol_lab.commissioning.stages import RunStage, record_stage, write_rig_file
from rigcontrol_lab.commissioning.tuning import highest_steps
from rigcontrol_lab.rig.files import LoadedRig, survey

COMMISSIONING_STAGES = 4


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
        recording = record_stage(on, plan, "commission", run_stage, system)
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
    top_loads = highest_steps(new, checked, spare.safe_load)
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
        found.kept = write_rig_file(rig, text)
    return found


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
