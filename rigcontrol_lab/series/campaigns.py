"""Works through a specimen sheet: in turn on an open rig, or on every core if it is simulated."""

import math
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from rigcontrol.inputs.schema import read_toml
from rigcontrol.outcomes import Result
from rigcontrol.processes.background import exit_with_parent
from rigcontrol.processes.links import CONTEXT
from rigcontrol.study.campaign import Campaign, read_tests
from rigcontrol.study.decisions import Action
from rigcontrol.units import System
from rigcontrol_lab.rig._backends import run_simulated
from rigcontrol_lab.rig.client import RigClient
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.rig.run import Run

__all__ = ["Action", "Campaign", "in_parallel", "open_campaign", "work_through"]


def open_campaign(
    sheet: Path, rig: LoadedRig, folder: Path, base: Path | None, system: System | None
) -> Campaign:
    """Opens a sheet's campaign. Nothing is made unless every row is valid."""
    tests = read_tests(sheet, rig.rig, read_toml(base)[1] if base else None, (base or sheet).parent, system)
    return Campaign(tests, folder, rig.simulated)


def in_parallel(rig: LoadedRig, speed: float) -> bool:
    return speed == math.inf and rig.rig.backend == "sim"


def work_through(
    client: RigClient,
    campaign: Campaign,
    chooses: Callable[[str], bool] | None = None,
    override: str | None = None,
) -> Iterator[Result]:
    """Gives each result as its test ends, and stops at one that needs attention.

    With an operator, `chooses` is asked before each test, and may decide otherwise of the specimen.
    """
    if in_parallel(client.loaded, client.speed):
        waiting = [name for name, each in campaign.standings().items() if each.state == "waiting"]
        yield from run_in_parallel(campaign, waiting, client.loaded, client.operator)
        return
    for name, test in campaign.tests.items():
        while (state := campaign.standings()[name].state) == "waiting" or (chooses and state == "cut short"):
            if chooses is None or chooses(name):
                result = Run(client, test, campaign.record(name), chooses is not None, override).result
                yield result
                if result.needs_attention or client.stopped:
                    return


def run_in_parallel(
    campaign: Campaign, specimens: Sequence[str], rig: LoadedRig, operator: str | None = None
) -> Iterator[Result]:
    pool = ProcessPoolExecutor(mp_context=CONTEXT, initializer=_follow_parent)
    try:
        runs = [
            pool.submit(run_simulated, campaign.tests[name], rig, campaign.record(name), operator=operator)
            for name in specimens
        ]
        for run in as_completed(runs):
            yield run.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """A worker finishes its test on Ctrl-C, and ends at once if the campaign is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()
