"""`commission --cross-talk` measures what each brace's load cell shows of the axial load."""

from dataclasses import dataclass
from pathlib import Path

from rigcontrol.commissioning import cross_talk
from rigcontrol.commissioning.finding import Finding
from rigcontrol.commissioning.rig_file import with_settings
from rigcontrol.errors import CutShort, InputError, quoted
from rigcontrol.methods.base import Test
from rigcontrol.outcomes import Outcome
from rigcontrol.units import QuantityKind, System, show
from rigcontrol_lab.commissioning.stages import RunStage, record_stage, write_rig_file
from rigcontrol_lab.rig.files import LoadedRig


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
    recording = record_stage(rig, cross_talk.plan(rig.rig, column), "commission", run_stage, spare.system)
    if recording.result.outcome in (Outcome.ABORTED, Outcome.INTERRUPTED):
        raise CutShort("The measurement was stopped, and the rig file was not changed.")
    try:
        measured = cross_talk.measure(rig.rig, column, recording)
    except InputError as error:
        remedy = "Fix the cause, and measure it again."
        return CrossTalkRun({}, [Finding("problem", "cross-talk", str(error), remedy)])
    text = with_settings(rig.text, cross_talk.settings_for(measured, spare.specimen.id))
    return CrossTalkRun(measured, [], write_rig_file(rig, text))
