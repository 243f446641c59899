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
from rigcontrol.files import check_writable, file_stem
from rigcontrol.methods.base import Test
from rigcontrol.methods.testfile import prepare_test
from rigcontrol.outcomes import CUT_SHORT, UNDECIDED, Outcome
from rigcontrol.record.finish import finish_record, is_being_written
from rigcontrol.record.folder import records_in
from rigcontrol.record.framing import journal_path
from rigcontrol.record.opening import NoRecord, open_record
from rigcontrol.rig import Rig
from rigcontrol.storage.locks import try_lock
from rigcontrol.storage.reading import Damaged, Newer, read_each
from rigcontrol.storage.writing import move, remove
from rigcontrol.study.counting import SUPERSEDED
from rigcontrol.study.decisions import Action, Decisions, check_reason, deciding
from rigcontrol.study.sheet import Sheet, SheetRow, read_sheet
from rigcontrol.units import System

# The workers of a campaign that was killed take a moment to follow it.
_WORKER_EXIT_TIMEOUT = 5.0
_LOCK = ".lock"


class SpecimenStatus(NamedTuple):
    """This says where one specimen stands in a campaign."""

    # The state is waiting, done, cut short, skipped, excluded, damaged or unreadable.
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
    """Finds each record that can be read, by the specimen that it says it is of. A correction may change that."""
    found = read_each(records_in(folder), _tested)[0]
    return {tested.specimen: path for path, tested in found.items() if path != but}


class _Tested(NamedTuple):
    specimen: str
    outcome: str
    simulated: bool
    corrected: bool
    undecided: bool
    setup: Mapping[str, Any]


def _tested(record: Path) -> _Tested:
    status = record.stat()
    return _read_cached(record, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=10_000)
def _read_cached(record: Path, stamp: tuple[int, ...]) -> _Tested:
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
        self._unrecovered: dict[Path, InputError] = {}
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
        records, unreadable = self._records()
        usual = self._usual_path(specimen)
        if specimen in records:
            return records[specimen]
        if usual.exists() and usual not in unreadable and not self._read(usual).corrected:
            raise InputError(f"{usual}: belongs to another campaign; choose another folder")
        names = chain([usual], (usual.with_stem(f"{usual.stem}~{number}") for number in count(2)))
        return next(name for name in names if not (name.exists() or journal_path(name).exists()))

    def standings(self, everything: bool = False) -> dict[str, SpecimenStatus]:
        """Returns the status of the sheet's specimens, and with `everything` of any other that was tested here."""
        decisions = Decisions(self.folder)
        records, unreadable = self._records()
        skipped = decisions.standing("skip")
        excluded = decisions.standing("exclude")
        others = [name for name, path in records.items() if everything or path in unreadable]
        standings = {}
        for name in dict.fromkeys([*self.tests, *others]):
            if name in excluded:
                standings[name] = SpecimenStatus("excluded", excluded[name])
            elif name in skipped:
                standings[name] = SpecimenStatus("skipped", skipped[name])
            elif name not in records:
                standings[name] = SpecimenStatus("waiting")
            elif problem := unreadable.get(records[name]):
                state = "damaged" if isinstance(problem, Damaged) else "unreadable"
                standings[name] = SpecimenStatus(state, str(problem))
            else:
                tested = self._read(records[name])
                state = "cut short" if tested.outcome in CUT_SHORT else "done"
                detail = UNDECIDED if tested.undecided else tested.outcome
                standings[name] = SpecimenStatus(state, detail, self._changes(tested))
        return standings

    def decide(self, specimen: str, action: Action, reason: str) -> None:
        """A retest also undoes a skip or an exclusion. The earlier record is kept under superseded/."""
        check_reason(action, reason)
        with deciding(self.folder):
            decisions = Decisions(self.folder)
            records, unreadable = self._records()
            record = records.get(specimen)
            if specimen not in self.tests and record is None:
                remedy = suggest(specimen, self.tests)[:200]
                raise InputError(f"the sheet has no specimen {quoted(specimen)}; {remedy}")
            if (
                action == "skip"
                and record
                and (record in unreadable or self._read(record).outcome not in CUT_SHORT)
            ):
                raise InputError(f"{specimen} has been tested; exclude it instead")
            # The record goes first, or a kill would leave an excluded test to count again.
            if action == "retest" and record:
                self._supersede(record)
            decisions.add(specimen, action, reason)

    def _usual_path(self, specimen: str) -> Path:
        stem = file_stem(specimen)
        if stem != specimen:
            stem += "-" + hashlib.sha256(specimen.encode()).hexdigest()[:8]
        return self.folder / f"{stem}.h5"

    def _records(self) -> tuple[dict[str, Path], dict[Path, InputError]]:
        """Returns each specimen's record, and why some cannot be read. Those are known by their files' names."""
        found, unread = read_each(records_in(self.folder), _tested)
        unreadable = {path: problem for path, problem in unread.items() if not isinstance(problem, NoRecord)}
        unreadable |= {
            path: problem for path, problem in self._unrecovered.items() if journal_path(path).exists()
        }
        records = {tested.specimen: path for path, tested in found.items()}
        names = (
            {self._usual_path(name): name for name in self.tests if name not in records} if unreadable else {}
        )
        for path in unreadable:
            if path not in found:
                records[names.get(path) or (path.name if path.stem in records else path.stem)] = path
        return records, unreadable

    def _supersede(self, record: Path) -> None:
        names = (self.folder / SUPERSEDED / f"{record.stem}.{number}.h5" for number in count(1))
        kept = next(name for name in names if not (name.exists() or journal_path(name).exists()))
        # A damaged journal stays with its record.
        for path, destination in ((journal_path(record), journal_path(kept)), (record, kept)):
            if path.exists():
                move(path, destination)
        self._unrecovered.pop(record, None)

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
            with suppress(FileNotFoundError):  # Its recorder has just finished with it.
                while is_being_written(journal):
                    if time.monotonic() > deadline:
                        raise InputError(f"{record}: is still being recorded; wait for that to end")
                    time.sleep(0.1)
                try:
                    if journal.stat().st_size:
                        finish_record(record)
                    else:
                        remove(journal)
                except (Damaged, Newer) as problem:
                    self._unrecovered[record] = problem
        for name, standing in self.standings(everything=True).items():
            interrupted = standing[:2] == ("cut short", Outcome.INTERRUPTED)
            if interrupted and self._simulated and name in self.tests:
                record = self.record(name)
                if not journal_path(record).exists():  # Damage is never hidden.
                    remove(record)
