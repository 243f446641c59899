"""`check` looks at the rig at rest, and then moves each axis a little."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from rigcontrol.commissioning import at_rest, cross_talk, moves, plans
from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.recording import Recording
from rigcontrol.errors import InputError
from rigcontrol.outcomes import Outcome
from rigcontrol.units import System, show
from rigcontrol_lab.commissioning.stages import RunStage, record_stage
from rigcontrol_lab.rig.files import LoadedRig, open_instrument, survey

__all__ = ["Check", "Finding", "check", "check_at_rest", "check_moves", "describe_moves", "describe_steps"]

CHECK_STAGES = 2


@dataclass
class Check:
    """A check holds its findings, and the recording of the rig at rest."""

    findings: list[Finding]
    at_rest: Recording

    @property
    def problems(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.level == "problem"]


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
    moved = record_stage(rig, plans.check_plan(rig.rig, only), "check", run_stage, system)
    return list(moves.move_findings(rig.rig, moved, only))


def check_at_rest(
    rig: LoadedRig, run_stage: RunStage, folder: Path, system: System
) -> tuple[list[Finding], Recording]:
    findings = [Finding("ok", "driver", line) for line in survey(rig)]
    recording = record_stage(rig, plans.LISTEN, "check", run_stage, system)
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
