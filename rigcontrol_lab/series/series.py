"""A series: specimens that are tested alike, typed one by one or taken from a sheet. It is a campaign with a set-up."""

import re
import statistics
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ValidationError

from rigcontrol.errors import InputError, quoted
from rigcontrol.files import file_stem, replacing
from rigcontrol.inputs.schema import parse_toml
from rigcontrol.json_object import JsonObject
from rigcontrol.mechanics.theories import in_magnitudes
from rigcontrol.methods.base import Test
from rigcontrol.methods.registry import USUAL_METHOD, expected_of, method_if_any
from rigcontrol.outcomes import averaged
from rigcontrol.study.campaign import Campaign, is_campaign, read_tests
from rigcontrol.study.decisions import Action
from rigcontrol.study.sheet import Sheet
from rigcontrol.units import System
from rigcontrol_lab.records.listing import Listed, read_records
from rigcontrol_lab.rig.files import LoadedRig, suited_to

__all__ = [
    "Action",
    "Figures",
    "Resumable",
    "Series",
    "SeriesFile",
    "SeriesRow",
    "folder_for",
    "name_of",
    "running_figures",
    "series_in",
]  # fmt: skip

_FILE = "series.json"


class SeriesFile(BaseModel):
    """This is the set-up of a series, as series.json keeps it."""

    format_version: Literal[1] = 1
    name: str
    # A test file without its specimen.
    settings: JsonObject = {"method": USUAL_METHOD}
    sheet: Path | None = None
    # What the last specimen had that the next is likely to share, and its id.
    last: dict[str, str] = {}


class SeriesRow(NamedTuple):
    """A row shows one specimen of a series: its state, its prediction and its record."""

    specimen: str
    # waiting, done, cut short, skipped or excluded.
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


def name_of(folder: Path) -> str:
    setup = _setup_or_none(folder) if (folder / _FILE).exists() else None
    return setup.name if setup else folder.resolve().name


def _setup_or_none(folder: Path) -> SeriesFile | None:
    try:
        return _read_setup(folder)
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
        self.folder = folder
        self.setup = setup or _read_setup(folder)
        rig = suited_to(rig, self.setup.settings, "")
        sheet = self._sheet(self.setup, rig, system, lenient=setup is None)
        self._campaign = Campaign(sheet, folder, rig.simulated)
        self._expected: dict[str, JsonObject] = {}
        if setup:
            self._save()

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
        self._campaign.take_up(self._sheet(setup, rig, system, lenient=False))
        self.setup = setup
        self._expected = {}
        self._save()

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
                was = "tested" if standing.state in ("done", "cut short") else standing.state
                raise InputError(
                    f"{name} has been {was}. Give another id, or choose it in the table and press Retest."
                )

    def begin(self, test: Test, carried: Mapping[str, str]) -> Path:
        """Notes what carries over to the next specimen, and returns where the test's record goes."""
        self.check_untested(test.specimen.id)
        self.setup.last = dict(carried)
        self._save()
        return self._campaign.record(test.specimen.id)

    def decide(self, specimen: str, action: Action, reason: str) -> None:
        self._campaign.decide(specimen, action, reason)

    def rows(self) -> list[SeriesRow]:
        """Returns the sheet's specimens in its order, and then the others as they were tested."""
        listed = sorted(read_records(self.folder, below=False), key=lambda each: each.start_time)
        tested = {each.specimen: each for each in listed}
        standings = self._campaign.standings(everything=True)
        rows = []
        for name in dict.fromkeys([*self._campaign.tests, *tested, *standings]):
            if standing := standings.get(name):
                detail = standing.detail
                if standing.changed:
                    detail += ", but its row has changed"
                expected = tested[name].expected if name in tested else self._expected_of(name)
                rows.append(SeriesRow(name, standing.state, detail, expected, tested.get(name)))
        return rows

    def _expected_of(self, specimen: str) -> JsonObject:
        if specimen not in self._expected and (test := self._campaign.tests.get(specimen)):
            self._expected[specimen] = expected_of(test.method, test.setup)
        return self._expected.get(specimen, {})

    def _sheet(self, setup: SeriesFile, rig: LoadedRig, system: System, lenient: bool) -> Sheet[Test]:
        if setup.sheet is None:
            return Sheet([], [])
        if lenient and not setup.sheet.parent.joinpath(setup.sheet.name.partition("#")[0]).exists():
            note = f"The sheet {setup.sheet} is gone. Choose it again under Set-up, or type the specimens."
            return Sheet([], [note])
        return read_tests(setup.sheet, rig.rig, setup.settings, self.folder, system)

    def _save(self) -> None:
        with replacing(self.folder / _FILE) as scratch:
            scratch.write_text(self.setup.model_dump_json(indent=1), encoding="utf-8")


def running_figures(rows: Sequence[SeriesRow]) -> Figures | None:
    done = [row.tested for row in rows if row.tested and row.state == "done"]
    outcomes = averaged({each.outcome for each in done})
    counted = [each for each in done if each.outcome in outcomes]
    if (key := next((key for each in counted for key in each.values), None)) is None:
        return None
    values: list[Any] = [in_magnitudes(each.values)[key] for each in counted if key in each.values]
    deviation = statistics.stdev(values) if values[1:] else None
    return Figures(key, len(values), statistics.fmean(values), deviation, len(done) - len(counted))


def _counted_up(name: str) -> str:
    """The first number counts, since a later one is usually the length: SF44-10, SF45-10. Empty if there is none."""
    counted = re.sub(r"\d+", lambda number: str(int(number[0]) + 1).zfill(len(number[0])), name, count=1)
    return counted if counted != name else ""


def _read_setup(folder: Path) -> SeriesFile:
    """Reads series.json, which a campaign that was run from the command line lacks."""
    try:
        return SeriesFile.model_validate_json((folder / _FILE).read_bytes())
    except FileNotFoundError:
        return SeriesFile(name=folder.name)
    except ValidationError:
        raise InputError(
            f"{folder / _FILE}: is damaged, or from a newer rigcontrol; restore it, or install that one"
        ) from None
