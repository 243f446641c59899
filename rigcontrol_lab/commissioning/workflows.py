"""Runs a check, a tuning or a commissioning on an open rig. Each waits for its end."""

from collections.abc import Callable, Sequence
from pathlib import Path

from rigcontrol.commissioning.tuning import Proposal
from rigcontrol.errors import InputError
from rigcontrol.methods.base import Test
from rigcontrol.methods.testfile import load_test
from rigcontrol_lab.commissioning import checking, commissioning, cross_talk, tuning
from rigcontrol_lab.commissioning.checking import Check
from rigcontrol_lab.commissioning.commissioning import Commissioning
from rigcontrol_lab.commissioning.cross_talk import CrossTalkRun
from rigcontrol_lab.rig.client import RigClient, SimOptions
from rigcontrol_lab.rig.files import LoadedRig


def check(
    client: RigClient, consents: Callable[[Check], bool], folder: Path = Path(), faults: Sequence[str] = ()
) -> Check:
    def may_move(found: Check) -> bool:
        return not client.trip and consents(found)

    with client.doing("check", checking.CHECK_STAGES):
        run_stage = client.stage_runner(None, SimOptions(faults=faults))
        return checking.check(client.loaded, run_stage, folder, client.units, may_move)


def tune(client: RigClient, mounted: Test | None = None) -> list[Proposal]:
    with client.doing("tuning", tuning.tuning_stages(client.loaded)):
        return tuning.tune(client.loaded, client.stage_runner(mounted), client.units)


def warnings_with(rig: LoadedRig, proposals: Sequence[Proposal], test: Path) -> list[str]:
    """Returns the warnings that a test would get, once the rig had the proposed gains."""
    tuned = rig.rig.model_copy(update={"axes": {each.name: each.after for each in proposals}})
    return list(load_test(test, tuned).warnings)


def commission(
    client: RigClient, spare_file: Path, report: Path | None = None, faults: Sequence[str] = ()
) -> Commissioning:
    # The drawing libraries take a second to import, and a check should not wait for them.
    from rigcontrol_lab.commissioning.report import report_path, write_report
    from rigcontrol_lab.reports.writing import check_document_path

    spare = _ready_with(client, spare_file)
    report = report or report_path(client.loaded)
    check_document_path(report)
    with client.doing("commissioning", commissioning.COMMISSIONING_STAGES):
        run_stage = client.stage_runner(spare, SimOptions(faults=faults))
        found = commissioning.commission(client.loaded, spare_file, run_stage, spare.system)
    write_report(found, report)
    if found.kept:
        client.take_up_edits()
    return found


def measure_cross_talk(client: RigClient, spare_file: Path, faults: Sequence[str] = ()) -> CrossTalkRun:
    spare = _ready_with(client, spare_file)
    with client.doing("cross-talk measurement", 1):
        run_stage = client.stage_runner(spare, SimOptions(faults=faults, braces_on=False))
        found = cross_talk.measure_cross_talk(client.loaded, spare, run_stage)
    if found.kept:
        client.take_up_edits()
    return found


def _ready_with(client: RigClient, spare_file: Path) -> Test:
    client.check_may_arm()
    if client.trip:
        raise InputError(f"the rig has tripped ({client.trip.cause}); reset it first")
    return commissioning.load_spare(client.loaded, spare_file, client.system)
