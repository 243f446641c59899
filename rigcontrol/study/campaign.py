"""A campaign's queue. Where it stands follows from the files in its folder, so any interruption is survived."""

import hashlib
import math
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import chain, count
from pathlib import Path
from typing import Any, NamedTuple

import tomlkit

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.files import check_writable, file_stem, try_lock
from rigcontrol.methods.base import Test
from rigcontrol.methods.testfile import prepare_test
from rigcontrol.outcomes import CUT_SHORT, UNDECIDED, Outcome
from rigcontrol.record.finish import cut_off_runs, finish_record
from rigcontrol.record.reader import open_record
from rigcontrol.rig import Rig
from rigcontrol.study.decisions import Action, Decisions
from rigcontrol.study.sheet import Sheet, SheetRow, read_sheet
from rigcontrol.units import System

# The workers of a campaign that was killed take a moment to follow it.
_WORKER_EXIT_TIMEOUT = 5.0
_LOCK = ".lock"


class SpecimenStatus(NamedTuple):
    """This says where one specimen stands in a campaign."""

    # The state is waiting, done, cut short, skipped or excluded.
    state: str
    detail: str = ""
    # What the sheet now says otherwise than the record does.
    changed: tuple[str, ...] = ()


def read_tests(
    sheet: Path, rig: Rig, base: Mapping[str, Any] | None, folder: Path, system: System | None
) -> Sheet[Test]:
    """Reads every row and checks it against the rig. `folder` is where the base's own files are."""
    rows_by_name: dict[str, int] = {}

    def prepare(row: SheetRow) -> Test:
        name = row.written["specimen"].get("id", "")
        if name and (first := rows_by_name.setdefault(name.casefold(), row.line.number)) != row.line.number:
            raise InputError(f"specimen: {quoted(name)} is also in row {first}; give each a name of its own")
        return prepare_test(row.written, tomlkit.dumps(row.written), rig, "", folder, system)

    tests, notes = read_sheet(sheet, prepare, base, for_testing=True)
    notes += [f"{test.specimen.id}: {doubt}" for test in tests for doubt in test.doubts.values()]
    return Sheet(tests, [*notes, *dict.fromkeys(note for test in tests for note in test.notes)])


def is_campaign(folder: Path) -> bool:
    return (folder / _LOCK).exists()


def specimens_in(folder: Path, but: Path | None = None) -> dict[str, Path]:
    """Finds each record by the specimen that it says it is of. A correction may have changed that."""
    found = {}
    for path in sorted(folder.glob("*.h5")):
        with suppress(InputError, OSError):
            if path != but:
                found[_tested(path).specimen] = path
    return found


class _Tested(NamedTuple):
    specimen: str
    outcome: str
    simulated: bool
    corrected: bool
    undecided: bool
    setup: Mapping[str, Any]


def _tested(record: Path) -> _Tested:
    status = record.stat()
    return _read_cached(record, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=10_000)
def _read_cached(record: Path, stamp: tuple[int, int]) -> _Tested:
    with open_record(record) as file:
        setup = {**file["setup"].attrs, **file.get("setup/specimen", file["setup"]).attrs}
        about = file.attrs
        corrected = "amendments" in file
        undecided = bool(file["result"].attrs.get("could_be_specimen"))
        return _Tested(
            about["specimen"], about["outcome"], bool(about["simulated"]), corrected, undecided, setup
        )


class Campaign:
    """A campaign is a queue of tests, which keeps its folder of records locked until it is closed."""

    def __init__(self, sheet: Sheet[Test], folder: Path, simulated: bool) -> None:
        self.folder = folder
        self._simulated = simulated
        self.take_up(sheet)
        check_writable(folder / "campaign.json")
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = (folder / _LOCK).open("a")
        try:
            if not try_lock(self._lock):
                raise InputError(f"{folder}: another campaign is running here; wait for it to end")
            self._tidy_up()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._lock.close()

    def take_up(self, sheet: Sheet[Test]) -> None:
        self.tests = {test.specimen.id: test for test in sheet.rows}
        self.notes = sheet.notes

    def record(self, specimen: str) -> Path:
        """Returns the path where the specimen's record is, or will be."""
        stem = file_stem(specimen)
        if stem != specimen:
            stem += "-" + hashlib.sha256(specimen.encode()).hexdigest()[:8]
        if (usual := self.folder / f"{stem}.h5").exists() and self._read(usual).specimen == specimen:
            return usual
        if usual.exists() and not self._read(usual).corrected:
            raise InputError(f"{usual}: belongs to another campaign; choose another folder")
        names = chain([usual], (self.folder / f"{stem}~{number}.h5" for number in count(2)))
        return specimens_in(self.folder).get(specimen) or next(name for name in names if not name.exists())

    def standings(self, everything: bool = False) -> dict[str, SpecimenStatus]:
        """Returns the status of the sheet's specimens, and with `everything` of any other that was tested here."""
        decisions = Decisions(self.folder)
        records = specimens_in(self.folder)
        skipped = decisions.standing("skip")
        excluded = decisions.standing("exclude")
        standings = {}
        for name in dict.fromkeys([*self.tests, *(records if everything else ())]):
            if name in excluded:
                standings[name] = SpecimenStatus("excluded", excluded[name])
            elif name in skipped:
                standings[name] = SpecimenStatus("skipped", skipped[name])
            elif name in records:
                tested = self._read(records[name])
                state = "cut short" if tested.outcome in CUT_SHORT else "done"
                detail = UNDECIDED if tested.undecided else tested.outcome
                standings[name] = SpecimenStatus(state, detail, self._changes(tested))
            else:
                standings[name] = SpecimenStatus("waiting")
        return standings

    def decide(self, specimen: str, action: Action, reason: str) -> None:
        """A retest also undoes a skip or an exclusion. The earlier record is kept under superseded/."""
        record = specimens_in(self.folder).get(specimen)
        if specimen not in self.tests and record is None:
            remedy = suggest(specimen, self.tests)[:200]
            raise InputError(f"the sheet has no specimen {quoted(specimen)}; {remedy}")
        if action == "skip" and record and self._read(record).outcome not in CUT_SHORT:
            raise InputError(f"{specimen} has been tested; exclude it instead")
        Decisions(self.folder).add(specimen, action, reason)
        if action == "retest" and record:
            (self.folder / "superseded").mkdir(exist_ok=True)
            names = (self.folder / "superseded" / f"{record.stem}.{number}.h5" for number in count(1))
            record.rename(next(name for name in names if not name.exists()))

    def _read(self, record: Path) -> _Tested:
        tested = _tested(record)
        if tested.simulated != self._simulated:
            rig = "a simulated rig and not a real" if tested.simulated else "a real rig and not a simulated"
            raise InputError(f"{record}: belongs to another campaign, on {rig} one; choose another folder")
        return tested

    def _changes(self, tested: _Tested) -> tuple[str, ...]:
        """A corrected record is meant to differ from its row."""
        if tested.corrected or tested.specimen not in self.tests:
            return ()
        now = self.tests[tested.specimen].setup
        return tuple(
            key
            for key, value in {**now, **now["specimen"]}.items()
            if isinstance(value, int | float)
            and key in tested.setup
            and not math.isclose(value, tested.setup[key], rel_tol=1e-3)
        )

    def _tidy_up(self) -> None:
        """Recovers what was cut off. A simulated board of the sheet is simply tested again."""
        deadline = time.monotonic() + _WORKER_EXIT_TIMEOUT
        for journal in sorted(self.folder.glob("*.h5.journal")):
            record = journal.with_suffix("")
            while journal.exists() and journal.stat().st_size and record not in cut_off_runs(self.folder):
                if time.monotonic() > deadline:
                    raise InputError(f"{record}: is still being recorded; wait for that to end")
                time.sleep(0.1)
            if journal.exists() and journal.stat().st_size:
                finish_record(record)
            journal.unlink(missing_ok=True)
        for name, standing in self.standings(everything=True).items():
            if standing[:2] == ("cut short", Outcome.INTERRUPTED) and self._simulated and name in self.tests:
                self.record(name).unlink()
