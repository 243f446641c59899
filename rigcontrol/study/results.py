"""The results of many tests, from a folder of records or from a sheet."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path

from rigcontrol.errors import InputError, quoted
from rigcontrol.mechanics.plausible import doubts_about
from rigcontrol.mechanics.sides import in_magnitudes
from rigcontrol.methods.base import recorded_curve
from rigcontrol.record.folder import read_folder, records_in
from rigcontrol.record.layout import RECORD_ENDINGS
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import (
    EDITED_ELSEWHERE,
    corrected_notes,
    failure_summary,
    read_amendments,
    read_events,
    read_tree,
    warnings_of,
)
from rigcontrol.study.conditions import conditions_of_record
from rigcontrol.study.counting import Counting, own_reason
from rigcontrol.study.result_sheets import read_result_sheet
from rigcontrol.study.sheet import (
    Sheet,
)
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import System

_NOT_NEEDED = ("rig_file", "readings", "uncertainties", "simulation", "channels", "specimen_uncertainty")


def read_results(
    path: Path,
    keep_above_grade: bool = False,
    only: Sequence[Path] = (),
    progress: Callable[[int, int], object] = lambda *_: None,
) -> Sheet[SpecimenResult]:
    """Reads a folder, a record or a sheet. With `only`, it reads those records in place of all the folder's."""
    notes: list[str] = []
    if path.is_dir():
        results, notes = _from_folder(path, only, progress)
    elif path.suffix.lower() in RECORD_ENDINGS:
        results = list(filter(None, [result_of_record(path)]))
    else:
        results, notes = read_result_sheet(path)
    if not results:
        raise InputError("\n".join([f"{path}: holds no result of a test", *notes]))
    for each in results:
        doubts = doubts_about(each.setup["specimen"], each.system)
        notes += [f"{each.specimen}: {doubt}" for doubt in doubts.values()]
        if EDITED_ELSEWHERE in each.about.get("warnings", ()):
            notes.append(f"{each.specimen}: {EDITED_ELSEWHERE}")
    results = with_exclusions(results, keep_above_grade)
    return Sheet(results, [*notes, *_repeated(results)])


def with_exclusions(
    results: Sequence[SpecimenResult], keep_above_grade: bool = False
) -> list[SpecimenResult]:
    counting = Counting(keep_above_grade)
    marked = []
    for each in results:
        own = each.excluded or own_reason(each.values, each.setup.get("labels", {}))
        left_out = counting.left_out(str(each.record) if each.record else None, each.specimen, own)
        marked.append(replace(each, excluded=left_out.reason if left_out else None))
    return marked


def _repeated(results: Sequence[SpecimenResult]) -> Iterator[str]:
    """Nothing says that the later of two records of one specimen is a retest, so both count."""
    counts = Counter(each.specimen for each in results if each.record and not each.excluded)
    for specimen, number in counts.items():
        if number > 1:
            yield f"Specimen {quoted(specimen)} has {number} records. Each one counts."


def _from_folder(
    folder: Path, only: Sequence[Path], progress: Callable[[int, int], object]
) -> Sheet[SpecimenResult]:
    total = len(only or records_in(folder))
    done = count()

    def read(path: Path) -> SpecimenResult | None:
        progress(next(done), total)
        return result_of_record(path)

    found, notes = read_folder(folder, read, only)
    return Sheet([result for result in found.values() if result], notes)


def result_of_record(path: Path) -> SpecimenResult | None:
    """Returns None for a record that is no test of a specimen. Only `with_exclusions` says whether it counts."""
    with open_record(path) as file:
        if "specimen" not in file["setup"]:
            return None
        setup = read_tree(file["setup"], without=_NOT_NEEDED)
        values = in_magnitudes(read_tree(file["result"]))
        amendments = read_amendments(file)
        events = read_events(file)
        attributes = dict(file.attrs)
        about = {
            "operator": attributes.get("operator"),
            "start_time": attributes.get("start_time"),
            "amendments": list(map(asdict, amendments)),
            "notes": list(filter(None, corrected_notes(events, amendments).values())),
            "warnings": warnings_of(file, events, values, setup["specimen"]),
        }
        simulated = bool(attributes["simulated"])
        return SpecimenResult(
            attributes["method"],
            setup,
            values,
            recorded_curve(setup),
            simulated=simulated,
            system=System(attributes["display_units"]),
            about=about | failure_summary(file),
            conditions=conditions_of_record(attributes["method"], setup, simulated),
            record=path,
        )
