"""Reads stored files. Whatever is wrong with one becomes a message that names it."""

import hashlib
import json
import os
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeVar

from rigcontrol.errors import InputError
from rigcontrol.json_object import JsonObject

Content = TypeVar("Content")

# A binary file ends in this mark and the CRC-32 of all that comes before the mark.
CHECKSUM_MARK = b"\nrigcontrol crc32 "
CHECKSUM_TRAILER = struct.Struct(f"<{len(CHECKSUM_MARK)}sI")
# A JSON file has the digest of the rest of its content under this key.
DIGEST_KEY = "sha256"

_PIECE = 2**20
_LARGEST_JSON = 50_000_000


class Damaged(InputError):
    """A stored file is not as it was written."""

    def __init__(self, path: Path, how: str = "", remedy: str = "restore it from a backup") -> None:
        super().__init__(path, how, remedy)

    def __str__(self) -> str:
        path, how, remedy = self.args
        return f"{path}: is damaged ({how}); {remedy}" if how else f"{path}: is damaged; {remedy}"


class Newer(InputError):
    """A stored file is of a version that this release does not know."""

    def __str__(self) -> str:
        return f"{self.args[0]}: was written by a newer rigcontrol; install that one"


@contextmanager
def errors_as_damage(path: Path) -> Iterator[None]:
    """A reader can fail in any way on a file that no checksum has vouched for, and the file is then the cause."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename:  # The system refused, and has said which file.
            raise
        raise Damaged(path, "a part of it cannot be read") from error


def read_each(
    paths: Iterable[Path], read: Callable[[Path], Content]
) -> tuple[dict[Path, Content], dict[Path, InputError]]:
    """Reads what can be read, so that one bad file does not cost a folder. Also returns why each other cannot."""
    found = {}
    unread = {}
    for path in paths:
        try:
            found[path] = read(path)
        except InputError as error:
            unread[path] = error
        except OSError as error:
            unread[path] = InputError(f"{path}: cannot be read ({error.strerror})")
    return found, unread


def crc_of(file: IO[bytes], size: int) -> int:
    """Returns the CRC-32 of the first `size` bytes."""
    file.seek(0)
    crc = 0
    while size > 0 and (piece := file.read(min(size, _PIECE))):
        crc = zlib.crc32(piece, crc)
        size -= len(piece)
    return crc


def has_trailer(path: Path) -> bool:
    with path.open("rb") as file:
        return _read_trailer(file) is not None


def check_trailer(file: IO[bytes], path: Path) -> bool:
    """Refuses a binary file that disagrees with its checksum. Returns whether it has one."""
    if (crc := _read_trailer(file)) is None:
        return False
    if crc != crc_of(file, file.tell() - CHECKSUM_TRAILER.size):
        raise Damaged(path, "it does not agree with its checksum")
    return True


def _read_trailer(file: IO[bytes]) -> int | None:
    if file.seek(0, os.SEEK_END) < CHECKSUM_TRAILER.size:
        return None
    file.seek(-CHECKSUM_TRAILER.size, os.SEEK_END)
    mark, crc = CHECKSUM_TRAILER.unpack(file.read())
    return int(crc) if mark == CHECKSUM_MARK else None


def digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest_of(content: JsonObject) -> str:
    """It covers the content and not the bytes, so that a copy with other line ends is still true."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def read_json(path: Path, parse: Callable[[str], Content], newest_version: int) -> Content | None:
    """Returns None if there is no such file. `parse` gets the text without its digest, which older files lack."""
    try:
        if path.stat().st_size > _LARGEST_JSON:
            raise Damaged(path, "it is far too large")
        stored = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    try:
        content = json.loads(stored, object_pairs_hook=_without_repeated_keys)
        digest = content.pop(DIGEST_KEY, None)
        if content["format_version"] > newest_version:
            raise Newer(path)
        if digest not in (None, digest_of(content)):
            remedy = f'restore it from a backup. If you edited it on purpose, delete its "{DIGEST_KEY}"'
            raise Damaged(path, "it does not agree with its checksum", remedy)
        return parse(json.dumps(content))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise Damaged(path, _fault_in(error)) from None


def _without_repeated_keys(pairs: list[tuple[str, object]]) -> JsonObject:
    content = dict(pairs)
    if len(content) < len(pairs):
        raise ValueError("a key is given twice")
    return content


def _fault_in(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"line {error.lineno} is no JSON"
    if hasattr(error, "errors"):  # It is pydantic's, which is slow to import.
        keys = (".".join(map(str, problem["loc"])) for problem in error.errors()[:3])
        return f"these keys are unknown, missing or wrong: {', '.join(keys)}"
    return "it is not laid out as rigcontrol writes it"
