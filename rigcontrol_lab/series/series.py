"""A series: specimens that are tested alike, typed one by one or taken from a sheet. It is a campaign with a set-up."""

import json
import re
import statistics
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol.errors import InputError, quoted, refuse_all
from rigcontrol.files import file_stem
from rigcontrol.inputs.layout import file_of
from rigcontrol.inputs.schema import parse_toml
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.sides import in_magnitudes
from rigcontrol.methods.base import Test
from rigcontrol.methods.registry import expected_of, method_if_any, tests_a_brace
from rigcontrol.study.alike import Comparison
from rigcontrol.study.campaign import Campaign, is_campaign, read_tests
from rigcontrol.study.conditions import Condition
from rigcontrol.study.counting import is_in_the_mean
from rigcontrol.study.decisions import Action
from rigcontrol.study.sheet import Sheet
from rigcontrol.units import System
from rigcontrol_lab.records.listing import Listed, read_records
from rigcontrol_lab.report_details import ReportDetails
from rigcontrol_lab.rig.files import LoadedRig, suited_to
from rigcontrol_lab.series.series_file import (
    SeriesFile,
    problems_with_inputs,
    read_setup,
    sheet_to_read,
    with_own_copies,
    write_setup,
)

__all__ = [
    "Action",
    "Figures",
    "Resumable",
    "Series",
    "SeriesFile",
    "SeriesRow",
    "folder_for",
    "name_of",
    "report_details_of",
    "running_figures",
    "series_in",
]  # fmt: skip


class SeriesRow(NamedTuple):
    """A row shows one specimen of a series: its state, its prediction and its record."""

    specimen: str
    # It is one of the states of a `SpecimenStatus`.
    state: str
    detail: str
    expected: JsonObject
    tested: Listed | None


class Figures(NamedTuple):
    """These are the statistics of the leading result, over the specimens that count."""

    key: str
    n: int
    mean: float
    deviation: float | None
    # How many are left out because they did not settle.
    unsettled: int
    # How many more count, but were tested in another way.
    unlike: int


class Resumable(NamedTuple):
    """This describes a series on disk that can be resumed."""

    folder: Path
    name: str
    method: str
    tested: int
    changed: datetime


def series_in(records: Path) -> list[Resumable]:
    """Returns the series in a folder of records, the latest first."""
    found = []
    for folder in filter(is_campaign, records.iterdir()) if records.is_dir() else ():
        setup = _setup_or_none(folder) or SeriesFile(name=folder.name)
        tested = sum(1 for _ in folder.glob("*.h5"))
        changed = datetime.fromtimestamp(folder.stat().st_mtime)
        found.append(Resumable(folder, setup.name, setup.settings.get("method", ""), tested, changed))
    return sorted(found, key=lambda each: each.changed, reverse=True)


def report_details_of(folder: Path) -> ReportDetails:
    setup = read_setup(folder)
    return setup.report if setup else ReportDetails()


def name_of(folder: Path) -> str:
    setup = _setup_or_none(folder)
    return setup.name if setup else folder.resolve().name


def _setup_or_none(folder: Path) -> SeriesFile | None:
    try:
        return read_setup(folder)
    except InputError:  # Opening it says what is wrong.
        return None


def folder_for(records: Path, name: str) -> Path:
    """Returns the folder for a new series, and refuses a name that is taken."""
    if not name.strip():
        raise InputError("Give the series a name.")
    folder = records / file_stem(name.strip())
    if folder.exists() and (is_campaign(folder) or any(folder.glob("*.h5"))):
        raise InputError(
            f"There is already a series called {quoted(name)}. Resume it, or choose another name."
        )
    return folder


class Series:
    """A series tests specimens with one set-up, and locks its folder until it is closed."""

    def __init__(self, folder: Path, rig: LoadedRig, system: System, setup: SeriesFile | None = None) -> None:
        """With a `setup`, the series is new. Nothing is made unless its sheet is valid."""
        self.folder = folder.absolute()
        self._stored = None if setup else read_setup(self.folder)
        self.setup = setup or self._stored or SeriesFile(name=folder.name)
        rig = suited_to(rig, self.setup.settings, "")
        sheet = self._sheet(self.setup, rig, system, resuming=setup is None)
        self._campaign = Campaign(sheet, self.folder, rig.simulated)
        self._expected: dict[str, JsonObject] = {}
        try:
            if setup or self._stored:
                self._keep(self.setup, rig, system)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._campaign.close()

    @property
    def notes(self) -> Sequence[str]:
        return self._campaign.notes

    @property
    def leading_result(self) -> str | None:
        method = method_if_any(self.setup.settings["method"])
        return method.headline[0] if method and method.headline else None

    def change(self, setup: SeriesFile, rig: LoadedRig, system: System) -> None:
        """Changes the set-up for the specimens that are still to be tested."""
        kept: JsonObject = {"copies": self.setup.copies, "report": self.setup.report}
        if setup.sheet == self.setup.sheet:
            kept |= {"sheet_copy": self.setup.sheet_copy}
        setup = setup.model_copy(update=kept)
        self._campaign.take_up(self._sheet(setup, rig, system, resuming=False))
        self._keep(setup, rig, system)
        self._expected = {}

    def set_report_details(self, details: ReportDetails) -> None:
        self._save(self.setup.model_copy(update={"report": details}))

    def written_for(self, specimen: str | None) -> JsonObject:
        """Returns the test file of a sheet's row, or else the set-up with what carries over."""
        if test := self._campaign.tests.get(specimen or ""):
            return parse_toml(test.setup["test_file"], "")
        return {**self.setup.settings, "specimen": self.setup.last | {"id": self.next_id()}}

    def next_id(self) -> str:
        """Returns the last id that was typed, counted up past those that are taken."""
        taken = {each.casefold() for each in self._campaign.standings(everything=True)}
        name = self.setup.last.get("id", "")
        while name.casefold() in taken:
            name = _counted_up(name)
        return name

    def check_untested(self, specimen: str) -> None:
        for name, standing in self._campaign.standings(everything=True).items():
            if name.casefold() == specimen.casefold() and standing.state != "waiting":
                was = standing.state if standing.state in ("skipped", "excluded") else "tested"
                raise InputError(
                    f"{name} has been {was}. Give another id, or choose it in the table and press Retest."
                )

    def begin(self, test: Test, carried: Mapping[str, str]) -> Path:
        """Notes what carries over to the next specimen, and returns where the test's record goes."""
        self.check_untested(test.specimen.id)
        refuse_all(map(str, problems_with_inputs(self.folder, self.setup)))
        self._save(self.setup.model_copy(update={"last": dict(carried)}))
        return self._campaign.record(test.specimen.id)

    def decide(self, specimen: str, action: Action, reason: str) -> None:
        self._campaign.decide(specimen, action, reason)

    def rows(self) -> list[SeriesRow]:
        """Returns the sheet's specimens in its order, and then the others as they were tested."""
        listed = sorted(
            read_records(self.folder, below=False, with_setup=True), key=lambda each: each.start_time
        )
        tested = {each.specimen: each for each in listed if each.method}
        standings = self._campaign.standings(everything=True)
        rows = []
        for name in dict.fromkeys([*self._campaign.tests, *tested, *standings]):
            if standing := standings.get(name):
                detail = standing.detail
                if standing.changed:
                    detail += ", but its row has changed"
                expected = tested[name].expected if name in tested else self._expected_of(name)
                rows.append(SeriesRow(name, standing.state, detail, expected, tested.get(name)))
        # A second record of a specimen can only have been put here by hand, and it counts like any other.
        for each in listed:
            if each.method and each is not tested[each.specimen]:
                rows.append(SeriesRow(each.specimen, "done", each.outcome, each.expected, each))
        return rows

    def _expected_of(self, specimen: str) -> JsonObject:
        if specimen not in self._expected and (test := self._campaign.tests.get(specimen)):
            self._expected[specimen] = expected_of(test.method, test.setup)
        return self._expected.get(specimen, {})

    def _sheet(self, setup: SeriesFile, rig: LoadedRig, system: System, resuming: bool) -> Sheet[Test]:
        """A series whose inputs are damaged can be resumed, so that others can be chosen under Set-up."""
        if resuming and (problems := problems_with_inputs(self.folder, setup)):
            return Sheet([], list(map(str, problems)))
        if (sheet := sheet_to_read(self.folder, setup)) is None:
            return Sheet([], [])
        if resuming and not file_of(sheet).exists():
            note = f"The sheet {setup.sheet} is gone. Choose it again under Set-up, or type the specimens."
            return Sheet([], [note])
        tests, notes = read_tests(sheet, rig.rig, setup.settings, self.folder, system)
        if sheet != setup.sheet:
            notes.append(f"The sheet {setup.sheet} is gone, so the series uses its own copy.")
        return Sheet(tests, notes)

    def _keep(self, setup: SeriesFile, rig: LoadedRig, system: System) -> None:
        """Saves the set-up with copies of its files. The sheet's tests must then name those copies."""
        self._save(with_own_copies(self.folder, setup))
        if self.setup.settings != setup.settings:
            self._campaign.take_up(self._sheet(self.setup, rig, system, resuming=True))

    def _save(self, setup: SeriesFile) -> None:
        if setup != self._stored:
            write_setup(self.folder, setup, self._stored)
            self._stored = read_setup(self.folder)
        self.setup = setup


def running_figures(rows: Sequence[SeriesRow]) -> Figures | None:
    """Returns the figures of the tests that count and were made like the latest of them."""
    counted = [row.tested for row in rows if row.tested and not row.tested.left_out]
    if not counted:
        return None
    conditions = [[Condition(*each) for each in json.loads(test.conditions)] for test in counted]
    latest = max(range(len(counted)), key=lambda place: (counted[place].start_time, place))
    groups = Comparison(conditions, System.SI).groups().values()
    alike = next([counted[place] for place in places] for places in groups if latest in places)
    averaged = [each for each in alike if is_in_the_mean(each.outcome, tests_a_brace(each.method))]
    if (key := next((key for each in averaged for key in each.values), None)) is None:
        return None
    values: list[Any] = [in_magnitudes(each.values)[key] for each in averaged if key in each.values]
    deviation = statistics.stdev(values) if values[1:] else None
    unsettled = len(alike) - len(averaged)
    return Figures(
        key, len(values), statistics.fmean(values), deviation, unsettled, len(counted) - len(alike)
    )


def _counted_up(name: str) -> str:
    """The first number counts, since a later one is usually the length: SF44-10, SF45-10. Empty if there is none."""
    counted = re.sub(r"\d+", lambda number: str(int(number[0]) + 1).zfill(len(number[0])), name, count=1)
    return counted if counted != name else ""
