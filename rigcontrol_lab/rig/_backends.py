"""Reaches a rig's card: a real one, a stand-in, or the simulated machine with its specimen."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rigcontrol.errors import InputError
from rigcontrol.files import check_writable
from rigcontrol.mechanics.strength import Column
from rigcontrol.methods.base import Test
from rigcontrol.outcomes import Result
from rigcontrol.port import Backend
from rigcontrol.processes.links import Link
from rigcontrol.record.framing import journal_path
from rigcontrol.rig import Rig
from rigcontrol.runtime.client.session import checked_job
from rigcontrol.runtime.messages import BackendFactory, Job
from rigcontrol.runtime.record_messages import JobError
from rigcontrol.runtime.virtual import run_virtual
from rigcontrol_lab.rig._jobs import make_job
from rigcontrol_lab.rig.files import LoadedRig, check_speed, survey
from rigcontrol_lab.rig.stock import STOCK_COLUMN
from rigcontrol_sim.boards import drawn_board
from rigcontrol_sim.card import VirtualBackend
from rigcontrol_sim.disk import FillingJournal
from rigcontrol_sim.faults import parse_fault
from rigcontrol_sim.layout import check_axes
from rigcontrol_sim.ni_process import mount_through, virtual_ni_card
from rigcontrol_sim.process import real_time_factory
from rigcontrol_sim.scenario import Scenario, check_scenario
from rigcontrol_sim.settings import read_settings
from rigcontrol_sim.wood import Wood


@dataclass(frozen=True)
class SimOptions:
    """What only the simulated machine can do."""

    truth: Path | None = None
    faults: Sequence[str] = ()
    # What is in the frame when there is no test to say.
    column: Column = STOCK_COLUMN
    braces_on: bool = True

    def check(self, rig: LoadedRig) -> None:
        if (self.truth or self.faults) and not rig.on_simulator:
            raise InputError(
                f"{rig.source}: --truth and --fault need the built-in simulator, and not this backend"
            )


def simulated_job(job: Job, rig: LoadedRig, test: Test | None, options: SimOptions) -> tuple[Job, Scenario]:
    """The simulated machine for a job, and the job with the faults that concern it."""
    check_axes(rig.rig, rig.source)
    faults = [parse_fault(text, rig.rig.channels, rig.rig.braces) for text in options.faults]
    if options.truth:
        check_side_file("--truth", options.truth, job.record)
    if faults:
        job = replace(job, description={**job.description, "planted_faults": " ".join(options.faults)})
    if full := [fault.time for fault in faults if fault.name == "disk_full"]:
        job = replace(job, open_journal=partial(FillingJournal, full_at=min(full)))
    truth = options.truth and options.truth.absolute()
    scenario = Scenario(rig.rig, read_settings(rig.rig, rig.source), options.column, 1, faults, truth)
    scenario = replace(scenario, braces_on=options.braces_on)
    if test is None:
        return job, scenario
    scenario = _with_specimen(scenario, test)
    if warnings := check_scenario(scenario):
        job = replace(job, warnings=[*job.warnings, *warnings])
    return job, scenario


def _with_specimen(scenario: Scenario, test: Test) -> Scenario:
    asked = test.simulation
    load = test.setup.get("test_load_N", math.inf)
    column, flaws = drawn_board(asked.board, asked.seed, test.column, load)
    bow = column.bow if asked.true_bow is None else asked.true_bow
    wood = Wood(asked.compression_strength, asked.bending_strength).scattered(asked.scatter, asked.seed)
    scenario = replace(
        scenario,
        column=replace(column, bow=bow, modulus=asked.true_modulus or column.modulus),
        seed=asked.seed,
        fixture=test.fixture,
        wood=wood if asked.material == "wood" else None,
        flaws=flaws.model_copy(update=asked.flaws.model_dump(exclude_unset=True)),
        test_load=load,
        places={each["axis"]: each["at"] for each in test.setup.get("restraints", ())} or None,
    )
    if asked.has_flaws and not (scenario.is_elastic_and_braced and load < math.inf):
        raise InputError(
            "simulation: board and flaws need a braced column's test, on the braced rig; remove them"
        )
    if "s_node" in asked.flaws.model_fields_set and not scenario.is_braced_at_mid_height:
        raise InputError("simulation.flaws.s_node: belongs with one brace at mid-height; remove it")
    return scenario


def run_simulated(
    test: Test, rig: LoadedRig, record: Path, options: SimOptions | None = None, operator: str | None = None
) -> Result:
    """Runs a test in this process, in virtual time."""
    if rig.rig.backend == "virtual-ni" or not rig.any_speed:
        raise InputError(f'{rig.source}: backend: must be "sim", or a stand-in that keeps its own time')
    job = make_job(test, rig, record, operator=operator)
    options = options or SimOptions()
    options.check(rig)
    rig.check_not_edited()
    job = checked_job(job)
    backend: Backend
    if rig.on_simulator:
        job, scenario = simulated_job(job, rig, test, options)
        backend = VirtualBackend(scenario)
    else:
        backend = open_card(rig.backend(), rig.rig)

    def refuse(message: object) -> None:
        if isinstance(message, JobError):
            raise InputError(message.text)

    run_virtual(job, backend, refuse)
    # A client of a rig needs no HDF5 until a test has ended.
    from rigcontrol.record.reader import read_summary

    return summary_as_named(read_summary(job.place_of_record or record), record)


def summary_as_named(summary: Result, name: Path) -> Result:
    """Names the record as the caller did, if that name still means the same file."""
    with suppress(OSError):
        if summary.record and summary.record.samefile(name):
            return Result(summary | {"record": str(name)})
    return summary


def check_side_file(option: str, path: Path, record: Path | None) -> None:
    """A file that is written over must not be a record or an input."""
    check_writable(path)
    taken = (record.resolve(), journal_path(record).resolve()) if record else ()
    if path.resolve() in taken or path.suffix.lower() in (".h5", ".hdf5", ".journal", ".toml"):
        raise InputError(f"{option}: {path} would be written over; give this a file of its own")


def open_backend_factory(
    rig: LoadedRig, speed: float, scenario: Scenario | None, console: Link | None, to_unload: bool = False
) -> AbstractContextManager[BackendFactory]:
    """With `to_unload`, a device that is missing or does not suit the rig file is no reason to refuse."""
    real_time = math.isclose(speed, 1)
    if scenario is None:
        check_speed(rig, speed)
        if not to_unload:
            survey(rig)
        if rig.any_speed:
            return nullcontext(BackendFactory(partial(open_card, rig.backend(), rig.rig)))
        return nullcontext(_card_factory(rig.backend(), rig.rig, card_key(rig.rig), None, to_unload))
    key = f"sim {rig.path.resolve()}" if rig.path else None
    if rig.rig.backend == "virtual-ni":
        return _virtual_ni_factory(rig, scenario, key, real_time, console, to_unload)
    if real_time:
        return real_time_factory(scenario, key, console)
    return nullcontext(BackendFactory(partial(VirtualBackend, scenario, console), mount=VirtualBackend.mount))


def card_key(rig: Rig) -> str:
    """Two rig files that name one card for the ram are one rig."""
    devices = sorted(axis.physical.strip("/").partition("/")[0].lower() for axis in rig.axes.values())
    return f"{rig.backend} {devices[0]}"


def _card_factory(
    backend: type[Backend], rig: Rig, key: str | None, lifeline: Link | None, to_unload: bool
) -> BackendFactory:
    standby = partial(open_card, backend.open_to_unload, rig, lifeline)
    opener = standby if to_unload else partial(open_card, backend, rig, lifeline)
    return BackendFactory(opener, standby, key=key, warm_up=partial(backend.survey, rig))


def open_card(make: Callable[..., Backend], rig: Rig, lifeline: Link | None = None) -> Backend:
    """Taking the lifeline along keeps a virtual card alive for as long as this process is."""
    return make(rig)


@contextmanager
def _virtual_ni_factory(
    rig: LoadedRig,
    scenario: Scenario,
    key: str | None,
    real_time: bool,
    console: Link | None,
    to_unload: bool,
) -> Iterator[BackendFactory]:
    with virtual_ni_card(scenario, not real_time, console) as card:
        try:
            if not to_unload:
                rig.backend().survey(card.rig)
        except InputError as error:
            raise InputError(f"{rig.source}: {error}") from None
        factory = _card_factory(rig.backend(), card.rig, key, card.lifeline, to_unload)
        factory = replace(factory, pids={"sim": card.pid}, mount=partial(mount_through, card.lifeline))
        yield factory if real_time else replace(factory, open_standby=None)
