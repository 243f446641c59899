"""Runs one stage of a check, a tuning or a commissioning, and writes the rig file that it leads to."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from rigcontrol.commissioning.recording import Recording
from rigcontrol.control.procedure.plan import Plan
from rigcontrol.errors import CutShort
from rigcontrol.files import new_record_name
from rigcontrol.rig import parse_rig
from rigcontrol.runtime.messages import Job
from rigcontrol.storage.writing import replacing, write_copy
from rigcontrol.units import System
from rigcontrol_lab.rig._jobs import service_job
from rigcontrol_lab.rig.changing import backup_name
from rigcontrol_lab.rig.files import LoadedRig

# This runs one stage's job to its end.
RunStage = Callable[[Job], object]


def record_stage(rig: LoadedRig, plan: Plan, purpose: str, run_stage: RunStage, system: System) -> Recording:
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / f"{purpose}.h5"
        run_stage(service_job(rig, plan, purpose, record, system))
        recording = Recording.read(record)
        if recording.error and not plan.only_listens:
            kept = shutil.move(record, new_record_name(rig.path.parent if rig.path else Path(), purpose))
            raise CutShort(f"The rig tripped: {recording.error}. The record of it is {kept}.")
        return recording


def write_rig_file(rig: LoadedRig, text: str) -> Path:
    """Replaces the rig file, and returns where the old one is kept."""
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
