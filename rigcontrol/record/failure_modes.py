"""Keeps in a record how its specimen failed: a failure mode, a remark and photographs."""

import io
import json
from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path

import numpy as np

from rigcontrol.errors import InputError
from rigcontrol.inputs.text import read_bytes
from rigcontrol.outcomes import Result
from rigcontrol.record.notes import rewriting
from rigcontrol.record.opening import open_record
from rigcontrol.record.reader import read_failure_entries, read_summary
from rigcontrol.storage.writing import check_not_read_only

# The app offers these. A lab may type words of its own.
FAILURE_MODES = (
    "No damage seen",
    "Buckling between the supports",
    "Buckling in an S",
    "Tension in clear wood",
    "Tension at a knot",
    "Slope of grain",
    "Compression wrinkles",
    "Crushing at a knot",
    "Crushing at an end",
    "Shear along the grain",
    "Splitting",
    "Brace connection",
)

_MOST_PHOTOGRAPHS = 12
_MOST_BYTES = 30_000_000
_LONGEST_MODE = 100
_LONGEST_REMARK = 2000
_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "WEBP")


def describe_failure(
    record: str | PathLike[str],
    *,
    mode: str | None = None,
    remark: str | None = None,
    photographs: Sequence[str | PathLike[str]] = (),
    hide_earlier_photographs: bool = False,
    by: str = "",
) -> Result:
    """Says how a specimen failed, and returns its result. What is not given stays, and earlier entries are kept."""
    path = Path(record)
    if mode is None and remark is None and not photographs and not hide_earlier_photographs:
        raise InputError("give a failure mode, a remark or a photograph")
    if mode and not (len(mode) <= _LONGEST_MODE and mode.isprintable()):
        raise InputError(f"the failure mode must be one line of at most {_LONGEST_MODE} characters")
    if remark and len(remark) > _LONGEST_REMARK:
        raise InputError(f"the remark may have at most {_LONGEST_REMARK:,} characters")
    with open_record(path) as file:
        check_not_read_only(path)
        if "specimen" not in file["setup"]:
            raise InputError(f"{path}: is no test of a specimen")
    files = [photographs] if isinstance(photographs, str | PathLike) else photographs
    pictures = [(Path(each).name, _picture(Path(each))) for each in files]
    with rewriting(path) as (file, _):
        entries = read_failure_entries(file)
        last = entries[-1] if entries else {"mode": "", "remark": "", "photographs": []}
        shown = [] if hide_earlier_photographs else list(last["photographs"])
        if len(shown) + len(pictures) > _MOST_PHOTOGRAPHS:
            raise InputError(f"{path}: a record shows at most {_MOST_PHOTOGRAPHS} photographs")
        group = file.require_group("failure")
        group.pop("entries", None)
        for name, content in pictures:
            shown.append(len(group) + 1)
            stored = group.create_dataset(f"photograph_{shown[-1]}", data=np.frombuffer(content, "u1"))
            stored.attrs["name"] = name.encode(errors="replace").decode()
        entry = {
            "time": datetime.now().astimezone().isoformat("T", "seconds"),
            "by": by.strip(),
            "mode": last["mode"] if mode is None else mode.strip(),
            "remark": last["remark"] if remark is None else remark.strip(),
            "photographs": shown,
        }
        group["entries"] = json.dumps([*entries, entry])
    return read_summary(path)


def read_photographs(record: Path) -> list[tuple[str, bytes]]:
    """Returns the name and the unchanged file of each photograph that the record shows."""
    with open_record(record) as file:
        entries = read_failure_entries(file)
        stored = [
            file[f"failure/photograph_{number}"] for each in entries[-1:] for number in each["photographs"]
        ]
        return [(each.attrs["name"], each[()].tobytes()) for each in stored]


def _picture(path: Path) -> bytes:
    from PIL import Image

    content = read_bytes(path, _MOST_BYTES)
    try:
        with Image.open(io.BytesIO(content), formats=_FORMATS) as picture:
            picture.load()
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise InputError(f"{path}: is no whole picture that can be read; save it as JPEG or PNG") from None
    return content
