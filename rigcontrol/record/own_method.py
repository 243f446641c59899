"""Runs the `measure` of a lab's own method in another process, so that the record is made whatever it does."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import h5py

from rigcontrol.json_object import JsonObject
from rigcontrol.processes.background import Progress, apart, exit_with_parent
from rigcontrol.record.uncertainty import worked_out
from rigcontrol.record.writing import check_storable

# One call of `measure` has this many seconds, and one more for so many samples.
_TIME_TO_MEASURE = 30.0
_SAMPLES_PER_SECOND = 100_000

_log = logging.getLogger(__name__)


def worked_out_apart(
    method: str, setup: JsonObject, path: Path, samples: int, events: Sequence[JsonObject], result: JsonObject
) -> JsonObject:
    """Returns what `worked_out` does, for the samples in the file at `path`."""
    work = partial(_work_out, method, setup, path, events, result)
    try:
        return apart(work, lambda done, total: None, timeout=_TIME_TO_MEASURE + samples / _SAMPLES_PER_SECOND)
    except Exception as error:
        _log.exception("the results of %s could not be worked out", method)
        return {"not_worked_out": f"the measure of the method {method} failed: {error}"}


def _work_out(
    method: str,
    setup: JsonObject,
    path: Path,
    events: Sequence[JsonObject],
    result: JsonObject,
    progress: Progress,
) -> JsonObject:
    exit_with_parent()
    with h5py.File(path, "r", locking=False) as file:
        found = worked_out(method, setup, file["data"], events, result, lambda: progress(0, 0))
    check_storable(found)
    return found
