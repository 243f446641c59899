"""A journal's name, and the checksum round each of its frames. The recorder needs no more, and so no numpy."""

import json
import struct
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

MARK = b"RCJ\n"
PREFIX = struct.Struct("<4sIII")  # The mark, the lengths of the JSON and of the numbers, and their CRC-32.


def journal_path(record: Path) -> Path:
    return record.with_name(record.name + ".journal")


def framed(about: Mapping[str, Any], numbers: Iterable[bytes] = ()) -> bytes:
    text = json.dumps(about).encode()
    body = b"".join([text, *numbers])
    return PREFIX.pack(MARK, len(text), len(body) - len(text), zlib.crc32(body)) + body
