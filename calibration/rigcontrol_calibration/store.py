"""An append-only chain of plain JSON files for each transducer. Each file holds the digest of the one before."""

import json
from pathlib import Path
from typing import NamedTuple

from rigcontrol.errors import InputError, quoted
from rigcontrol.inputs.text import decode, read_bytes
from rigcontrol.storage.locks import locked
from rigcontrol.storage.reading import Newer, digest_of
from rigcontrol.storage.writing import write_text
from rigcontrol.wiring import check_serial
from rigcontrol_calibration.records import RECORD, Record

STORE_FORMAT_VERSION = 2

# No record vouches for the newest, so this file does. Version 1 had none.
NEWEST_FILE = "newest.txt"
_LARGEST_RECORD = 50_000_000


class Altered(InputError):
    """A stored record is not as it was written."""


class Entry(NamedTuple):
    """An entry is one stored record, with its number, digest and text."""

    serial: str
    number: int
    digest: str
    text: str
    record: Record
    version: int

    @property
    def id(self) -> str:
        return f"{self.serial}/{self.number}"


class Store:
    """The store keeps each transducer's records in a folder named for its serial number."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def history(self, serial: str) -> list[Entry]:
        """Returns every record of a transducer, oldest first, each checked against its digest and its place."""
        entries: list[Entry] = []
        folder = self.folder / check_serial(serial)
        # This is read first, since a record is written before its name is.
        marker = folder / NEWEST_FILE
        newest = marker.read_text("ascii", "replace").split() if marker.exists() else None
        paths = folder.glob("[0-9]*.json")
        for path in sorted(paths, key=lambda path: (len(path.name.partition("-")[0]), path.name)):
            entry, previous = parse_entry(decode(read_bytes(path, _LARGEST_RECORD), path)[0], str(path))
            if (entry.serial, entry.number, previous) != (serial, len(entries) + 1, _last_digest(entries)):
                raise Altered(
                    f"{path}: the record before it was altered or removed; restore the folder from a backup"
                )
            entries.append(entry)
        if any(entry.version > 1 for entry in entries) and not marker.exists():
            raise Altered(f"{marker}: was removed; restore the folder from a backup")
        names = [_naming(entries[:count]) for count in range(len(entries) + 1)]
        if newest is not None and newest not in names:
            raise Altered(
                f"{folder}: its newest record, which {NEWEST_FILE} names, was altered or removed; restore the folder "
                "from a backup"
            )
        return entries

    def entry(self, id: str) -> Entry:
        serial, _, number = id.partition("/")
        found = [entry for entry in self.history(serial) if str(entry.number) == number.lstrip("0")]
        if not found:
            serials = sorted(path.name for path in self.folder.glob("*") if any(path.glob("[0-9]*.json")))
            known = f"name one as SERIAL/NUMBER, of {', '.join(serials)}" if serials else "none is stored yet"
            raise InputError(f"{self.folder}: there is no record {quoted(id)}; {known}")
        return found[0]

    def append(self, serial: str, record: Record) -> Entry:
        folder = self.folder / check_serial(serial)
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder / NEWEST_FILE):
            entries = self.history(serial)
            if not (folder / NEWEST_FILE).exists():
                write_text(folder / NEWEST_FILE, " ".join(_naming(entries)) + "\n")
            content = {
                "format_version": STORE_FORMAT_VERSION,
                "serial": serial,
                "number": len(entries) + 1,
                "previous": _last_digest(entries),
                "record": record.model_dump(mode="json"),
            }
            text = json.dumps(content | {"sha256": digest_of(content)}, indent=1) + "\n"
            write_text(folder / f"{len(entries) + 1:04d}-{record.kind}.json", text, new=True)
            entry = parse_entry(text, serial)[0]
            write_text(folder / NEWEST_FILE, " ".join(_naming([entry])) + "\n")
        return entry


def _naming(entries: list[Entry]) -> list[str]:
    return [entries[-1].id, entries[-1].digest] if entries else ["none"]


def parse_entry(text: str, source: str) -> tuple[Entry, str | None]:
    """Returns the entry, and the digest of the one before it."""
    try:
        content = json.loads(text)
        version = content["format_version"]
        if version <= STORE_FORMAT_VERSION and (digest := content.pop("sha256")) == digest_of(content):
            record = RECORD.validate_python(content["record"])
            entry = Entry(content["serial"], content["number"], digest, text, record, version)
            return entry, content["previous"]
        newer = version > STORE_FORMAT_VERSION
    except (ValueError, KeyError, TypeError, RecursionError):
        newer = False
    if newer:
        raise Newer(source)
    raise Altered(f"{source}: was altered after it was stored; restore it from a backup")


def _last_digest(entries: list[Entry]) -> str | None:
    return entries[-1].digest if entries else None
