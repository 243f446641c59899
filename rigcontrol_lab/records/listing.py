"""A short account of each record in a folder. An index beside them saves opening thousands of files again."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from rigcontrol import __version__
from rigcontrol.errors import InputError
from rigcontrol.json_object import JsonObject
from rigcontrol.methods.registry import expected_of
from rigcontrol.processes.background import Progress
from rigcontrol.record.opening import NoRecord, open_record
from rigcontrol.record.reader import read_brief, read_tree
from rigcontrol.storage.reading import Damaged, read_json
from rigcontrol.storage.writing import write_json
from rigcontrol.study.conditions import conditions_of_record
from rigcontrol.study.counting import Counting, own_reason
from rigcontrol_lab.wording import headline_keys, label, outcome_name

_INDEX = ".index.json"
_INDEX_VERSION = 2
_SAVE_EVERY = 250
# So few are read sooner than another process could start.
_FEW = 20


class Listed(NamedTuple):
    """This is the short account of one record that a list shows and the index keeps."""

    path: str
    specimen: str
    start_time: str
    # It is empty for a record that has not been read yet, and "damaged" or "unreadable" for one that cannot be.
    outcome: str = ""
    method: str = ""
    operator: str = ""
    simulated: bool = False
    corrected: bool = False
    # The leading results, and what was expected of them.
    values: JsonObject = {}  # noqa: RUF012
    expected: JsonObject = {}  # noqa: RUF012
    # Its notes and labels, to search.
    words: str = ""
    # Why it cannot count as far as the record alone shows.
    own_reason: str = ""
    # They are JSON text, which is quick to load. It is empty if the record's set-up has not been read.
    conditions: str = "[]"
    # Why it does not count, in a word or two. The index does not hold it.
    left_out: str = ""


def series_of(each: Listed, top: Path) -> str:
    folder = each.path.removeprefix(str(top)).replace("\\", "/").rpartition("/")[0]
    return folder.removesuffix("/superseded").strip("/").replace("_", " ")


def state_of(each: Listed) -> str:
    """Says why a record does not count, or else how its test ended."""
    return label(each.left_out) if each.left_out else outcome_name(each.outcome, each.method)


class Catalogue:
    """A catalogue holds records ready to be searched. Making one takes long, and a search does not."""

    def __init__(self, records: Sequence[Listed], top: Path) -> None:
        self.records = records
        self.top = top
        self._facts = [(series_of(each, top), state_of(each), each.operator) for each in records]
        self._words = [
            " ".join([each.specimen, each.start_time, each.words, *facts]).casefold()
            for each, facts in zip(records, self._facts, strict=True)
        ]
        # The series, the outcomes and the operators that there are.
        self.choices = [sorted({facts[place] for facts in self._facts} - {""}) for place in range(3)]

    def matching(self, chosen: Sequence[str], search: str) -> list[Listed]:
        """`chosen` has one of each of the `choices`, or nothing for any."""
        places: Sequence[int] = range(len(self.records))
        for which, wanted in enumerate(chosen):
            places = [place for place in places if wanted in ("", self._facts[place][which])]
        for word in search.casefold().split():
            places = [place for place in places if word in self._words[place]]
        return [self.records[place] for place in places]


def list_record(path: Path, with_setup: bool = True) -> Listed:
    """What was expected, and the conditions, come only `with_setup`, which takes several times as long."""
    with open_record(path) as file:
        brief = read_brief(file)
        setup = read_tree(file["setup"], ("rig_file", "calibrations", "channels")) if with_setup else {}
    method = brief["method"]
    conditions = conditions_of_record(method, setup, brief["simulated"]) if "specimen" in setup else []
    return Listed(
        str(path),
        brief["specimen"],
        brief["start_time"],
        brief["outcome"],
        method,
        brief["operator"] or "",
        brief["simulated"],
        bool(brief["amendments"]),
        {key: brief[key] for key in headline_keys(brief)},
        expected_of(method, setup),
        " ".join([*brief["notes"], *map(str, brief["labels"].values()), brief.get("failure_mode", "")]),
        own_reason(brief, brief["labels"]),
        json.dumps(conditions) if with_setup else "",
    )


def known_records(folder: Path, below: bool = True) -> list[Listed]:
    """Lists records without opening any. One that is not in the index has only its file's name and time."""
    found = []
    for place, files in _folders(folder, below):
        index = _read_index(place)
        for file, stamp in files:
            if (entry := index.get(file.name)) and entry[0] == stamp:
                found += [Listed(file.path, *entry[1])] if entry[1] else []
            else:
                found.append(_by_its_name(file, stamp))
    return _with_decisions(found)


def read_records(
    folder: Path, below: bool = True, progress: Progress = lambda *_: None, with_setup: bool = False
) -> list[Listed]:
    """Lists records, and reads those that the index lacks. A file that is no record is passed over."""

    def is_known(entry: list[Any] | None, stamp: list[int]) -> bool:
        if entry is None or entry[0] != stamp:
            return False
        return not (with_setup and entry[1]) or bool(Listed("", *entry[1]).conditions)

    work = []
    for place, files in _folders(folder, below):
        index = _read_index(place)
        unread = [(file, stamp) for file, stamp in files if not is_known(index.get(file.name), stamp)]
        work.append((place, files, index, unread))
    total = sum(len(unread) for *_, unread in work)
    found = []
    done = 0
    for place, files, index, unread in work:
        for count, (file, stamp) in enumerate(unread, start=1):
            try:
                index[file.name] = [stamp, list_record(Path(file.path), with_setup)[1:]]
            except NoRecord:
                index[file.name] = [stamp, None]
            except (InputError, OSError) as problem:
                state = "damaged" if isinstance(problem, Damaged) else "unreadable"
                index[file.name] = [stamp, _by_its_name(file, stamp)._replace(outcome=state)[1:]]
            if count % _SAVE_EVERY == 0 or count == len(unread):
                _write_index(place, {file.name: index[file.name] for file, _ in files if file.name in index})
            progress(done := done + 1, total)
        found += [Listed(file.path, *entry) for file, _ in files if (entry := index[file.name][1])]
    return _with_decisions(found)


def catalogue_of(top: Path) -> Catalogue:
    """Returns quickly: if the index lacks many records, they are left for `read_records`."""
    known = known_records(top)
    return Catalogue(read_records(top) if 0 < sum(not each.outcome for each in known) <= _FEW else known, top)


def _by_its_name(file: os.DirEntry[str], stamp: list[int]) -> Listed:
    changed = datetime.fromtimestamp(stamp[0] / 1e9).astimezone().isoformat("T", "seconds")
    return Listed(file.path, file.name.removesuffix(".h5"), changed)


def _with_decisions(records: list[Listed]) -> list[Listed]:
    counting = Counting()

    def left_out(each: Listed) -> str:
        try:
            found = counting.left_out(each.path, each.specimen, each.own_reason)
        except InputError:  # Its series says what is wrong.
            return "decisions damaged"
        return found.state if found else ""

    return [each._replace(left_out=why) if (why := left_out(each)) else each for each in records]


def _folders(folder: Path, below: bool) -> Iterator[tuple[Path, list[tuple[os.DirEntry[str], list[int]]]]]:
    try:
        with os.scandir(folder) as scan:
            entries = sorted(scan, key=lambda each: each.name)  # Each system has an order of its own.
        records = [(each, each.stat()) for each in entries if each.name.endswith(".h5") and each.is_file()]
    except OSError:  # It is not there yet, or a record was moved just now.
        return
    yield folder, [(each, [found.st_mtime_ns, found.st_size]) for each, found in records]
    for each in entries if below else ():
        if each.is_dir(follow_symlinks=False) and not each.name.startswith("."):
            yield from _folders(Path(each.path), below)


def _read_index(folder: Path) -> JsonObject:
    with suppress(InputError):  # It is only a help.
        return read_json(folder / _INDEX, _records_of_index, _INDEX_VERSION) or {}
    return {}


def _records_of_index(text: str) -> JsonObject:
    index = json.loads(text)
    is_ours = index.keys() == {"format_version", "software_version", "records"}
    return dict(index["records"]) if is_ours and index["software_version"] == __version__ else {}


def _write_index(folder: Path, records: JsonObject) -> None:
    index = {"format_version": _INDEX_VERSION, "software_version": __version__, "records": records}
    with suppress(OSError, InputError):
        write_json(folder / _INDEX, index, durable=False)
