"""What a test's record says of its calibrations, and finding the records that used one."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rigcontrol.errors import InputError
from rigcontrol.json_object import JsonObject
from rigcontrol.record.layout import RECORD_ENDINGS
from rigcontrol.storage.reading import read_each
from rigcontrol_calibration.status import Status
from rigcontrol_calibration.store import Entry
from rigcontrol_calibration.uncertainty import budget


class Doubt(NamedTuple):
    """A doubt names a calibration that can no longer be trusted, and the tests that rest on it."""

    words: str
    # Its last good check. None if it is in doubt from the start.
    since: datetime | None
    folder: Path
    tests: list[JsonObject]
    # These name the records that cannot be read.
    notes: list[str]


def embedded(status: Status) -> JsonObject:
    """Returns /setup/calibrations: the stored records whole, and a table of a tared reading's uncertainty."""
    about: JsonObject = {"state": status.state, "words": status.words}
    if (calibration := status.calibration) is None:
        return about
    reach = 1.5 * max(abs(point.reference) for point in calibration.points)
    sizes = np.geomspace(1e-4 * reach, reach, 80)
    readings = [*(-sizes[::-1]).tolist(), 0.0, *sizes.tolist()]
    budgets = [budget(calibration, reading, tared=True) for reading in readings]
    about |= {
        "id": status.id,
        "sha256": status.entries[0].digest,
        **{f"{entry.record.kind}_file": entry.text for entry in status.entries},
        "readings": readings,
        "expanded_uncertainties": [each.expanded for each in budgets],
        "random_uncertainties": [each.expanded_random for each in budgets],
    }
    for prefix, verified in zip(("verified", "also_verified"), status.verified, strict=False):
        about |= {f"{prefix}_from": verified.low, f"{prefix}_to": verified.high}
    return about


def unfit(statuses: Mapping[str, Status]) -> list[str]:
    """Returns the reasons that should stop a run on a real rig."""
    return [f"{name}: {status.words}" for name, status in statuses.items() if status.state != "valid"]


def records_using(entry: Entry, folder: Path) -> tuple[list[JsonObject], list[str]]:
    """Returns the summary of each record that used `entry`, and a note for each that cannot be read.

    `as_stored` is False if a record's own copy of the calibration differs.
    """
    from rigcontrol.record.opening import NoRecord, open_record  # A test needs no HDF5 until it has ended.
    from rigcontrol.record.reader import read_summary

    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")

    def summary_if_used(path: Path) -> JsonObject | None:
        with open_record(path) as file:
            used = [dict(group.attrs) for group in file["setup"].get("calibrations", {}).values()]
        digests = [each["sha256"] for each in used if each.get("id") == entry.id]
        return read_summary(path) | {"as_stored": digests[0] == entry.digest} if digests else None

    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in RECORD_ENDINGS)
    found, unread = read_each(paths, summary_if_used)
    notes = [f"It may have been used by {each}" for each in unread.values() if not isinstance(each, NoRecord)]
    return [each for each in found.values() if each], notes
