"""Leads a technician through a new rig in stages. Each is safe once the stages before it have passed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from rigcontrol.commissioning.finding import Finding
from rigcontrol.errors import CutShort
from rigcontrol.port import BackendFault, Traits
from rigcontrol_lab.commissioning import checking, commissioning, wiring_checks, workflows
from rigcontrol_lab.commissioning.bench import open_bench
from rigcontrol_lab.commissioning.commissioning import Commissioning
from rigcontrol_lab.commissioning.technician import SimulatedTechnician, Technician
from rigcontrol_lab.rig.client import RigClient, SimOptions
from rigcontrol_lab.rig.files import LoadedRig

STAGES = ("inputs", "stop button", "lines", "brace", "ram", "commissioning")

_PUMP_OFF = "Switch the pump off and lock it, and take any specimen out. Is that done?"
_NO_PRESSURE = "pressure_lost@0"


@dataclass
class FirstCheck:
    """Holds the findings of each stage that was begun, and the delays that were measured."""

    rig: LoadedRig
    stages: dict[str, list[Finding]] = field(default_factory=dict)
    # These are the seconds that each kind of call to the DAQ card took. They are empty in virtual time.
    call_times: dict[str, list[float]] = field(default_factory=dict)
    traits: Traits = field(default_factory=Traits)
    commissioning: Commissioning | None = None

    @property
    def problems(self) -> list[Finding]:
        return [each for findings in self.stages.values() for each in findings if each.level == "problem"]

    @property
    def failed_at(self) -> str | None:
        return list(self.stages)[-1] if self.problems else None

    @property
    def verdict(self) -> str:
        if self.failed_at:
            return f"The rig failed at the stage '{self.failed_at}'. Fix that, and run the first check again."
        if self.commissioning:
            return self.commissioning.verdict
        return "The wiring is right. Next, commission the rig."


def first_check(
    client: RigClient,
    confirm: Callable[[str], bool],
    announce: Callable[[str], None],
    show: Callable[[list[Finding]], None],
    spare_file: Path | None = None,
    faults: Sequence[str] = (),
) -> FirstCheck:
    """Ends at the first stage that finds a problem. Each stage is announced as it begins, and shown as it ends."""
    found = FirstCheck(client.loaded)
    if spare_file:
        commissioning.load_spare(client.loaded, spare_file, client.system)
    technician = SimulatedTechnician() if client.loaded.on_simulator else Technician(confirm)

    def passes(stage: str, findings: Iterable[Finding]) -> bool:
        announce(stage)
        found.stages[stage] = seen = []
        try:
            for finding in findings:
                seen.append(finding)
        except (BackendFault, CutShort) as error:
            seen.append(Finding("problem", stage, f"did not finish: {error}"))
        show(seen)
        return not found.problems

    if not technician.confirm(_PUMP_OFF):
        raise CutShort("The first check needs the pump to be off. Nothing was moved.")
    if (
        _wiring_passes(client, technician, found, passes, faults)
        and passes("brace", _brace_findings(client, technician, faults))
        and passes("ram", _ram_findings(client, technician, faults))
        and spare_file
    ):
        passes("commissioning", _commissioning_findings(client, technician, found, spare_file, faults))
    return found


def _with_no_pressure(client: RigClient, faults: Sequence[str]) -> SimOptions:
    return SimOptions(faults=[*faults, _NO_PRESSURE] if client.loaded.on_simulator else faults)


def _wiring_passes(
    client: RigClient,
    technician: Technician,
    found: FirstCheck,
    passes: Callable[[str, Iterable[Finding]], bool],
    faults: Sequence[str],
) -> bool:
    options = _with_no_pressure(client, faults)
    at_rest, _ = checking.check_at_rest(
        client.loaded, client.stage_runner(None, options), Path(), client.units
    )
    if any(each.level == "problem" for each in at_rest):
        return passes("inputs", at_rest)
    with open_bench(client, options) as bench:
        found.traits = bench.traits
        if bench.in_real_time:
            found.call_times = bench.call_times
        return (
            passes("inputs", chain(at_rest, wiring_checks.transducer_findings(bench, technician)))
            and passes("stop button", wiring_checks.stop_button_findings(bench, technician))
            and passes("lines", wiring_checks.line_findings(bench, technician))
        )


def _brace_findings(client: RigClient, technician: Technician, faults: Sequence[str]) -> Iterator[Finding]:
    rig = client.loaded
    if not rig.rig.braces:
        yield Finding("ok", "brace", "this rig has none")
        return
    steps = checking.describe_steps(rig, client.units, rig.rig.braces)
    _need_consent(
        technician, f"Leave the pump off. Mount a column with its brace. The rig will move: {steps}."
    )
    with client.doing("check of the brace", 1):
        run_stage = client.stage_runner(None, _with_no_pressure(client, faults))
        yield from checking.check_moves(rig, run_stage, client.units, rig.rig.braces)


def _ram_findings(client: RigClient, technician: Technician, faults: Sequence[str]) -> Iterator[Finding]:
    moves = checking.describe_moves(client.loaded, client.units)
    _need_consent(
        technician, f"Start the pump at a low pressure, and keep a hand on the stop button. {moves}"
    )
    with client.doing("check of the ram", 1):
        run_stage = client.stage_runner(None, SimOptions(faults=faults))
        yield from checking.check_moves(client.loaded, run_stage, client.units)


def _commissioning_findings(
    client: RigClient, technician: Technician, found: FirstCheck, spare_file: Path, faults: Sequence[str]
) -> Iterator[Finding]:
    spare = commissioning.load_spare(client.loaded, spare_file, client.system)
    _need_consent(
        technician, f"Set the working pressure. {commissioning.describe_commissioning(spare, spare.system)}"
    )
    found.commissioning = done = workflows.commission(client, spare_file, None, faults)
    yield from done.problems
    if not done.problems:
        yield Finding("ok", "rig file", f"holds this machine's gains and thresholds. {done.about_the_report}")


def _need_consent(technician: Technician, text: str) -> None:
    if not technician.confirm(f"{text}\nMove now?"):
        raise CutShort("the moves were not allowed")
