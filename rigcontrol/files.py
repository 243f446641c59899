"""Names and places of files, which work on Linux and on Windows."""

import errno
import os
import re
import sys
import uuid
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from platformdirs import user_data_path

from rigcontrol.errors import InputError

PROFILE_FILE = "lab.toml"

_DEVICE_NAME = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?")


def lab_of(path: Path) -> Path | None:
    """Returns the nearest folder, from here up, that has a lab.toml."""
    whole = path.absolute()
    return next((folder for folder in (whole, *whole.parents) if (folder / PROFILE_FILE).is_file()), None)


def windows_objection(name: str) -> str | None:
    """Says why Windows will not have a file or a folder of this name, if it will not."""
    if refused := re.search(r'[?*<>|":\x00-\x1f]', name):
        return f"Windows does not allow {refused[0]!r} in a name"
    if _DEVICE_NAME.fullmatch(name):
        return f"Windows keeps the name {name.partition('.')[0].strip().upper()} for a device"
    if name.rstrip(". ") not in (name, ""):
        return "Windows drops a dot or a space at the end of a name"
    return None


def check_writable(path: Path) -> None:
    """Refuses a path that a file cannot be written to."""
    for part in path.parts[bool(path.anchor) :] if sys.platform == "win32" else ():
        if objection := windows_objection(part):
            raise InputError(f"{path}: {objection}; choose another")
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; give a file name")
        folder = next((parent for parent in path.absolute().parents if parent.exists()), None)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    if folder is None:
        drive = path.absolute().anchor
        raise InputError(f"{path}: there is no {drive}; connect that drive, or choose another")
    # Only trying tells: os.access does not see a folder's permissions on Windows.
    trial = folder / f".rigcontrol-{uuid.uuid4().hex[:8]}"
    try:
        trial.touch(exist_ok=False)
    except OSError as error:
        if error.errno != errno.ENOSPC:  # Whoever writes says how much space is needed.
            raise InputError(f"{path}: cannot write in {folder}; choose another folder") from None
    with suppress(OSError):
        trial.unlink()


def file_stem(name: str) -> str:
    """Turns a specimen's name into a file name that stays in its folder, on any system."""
    stem = re.sub(r"[^\w.-]+", "_", name).strip(".-")[:60] or "specimen"
    return f"_{stem}" if _DEVICE_NAME.fullmatch(stem) else stem


def new_rescue_folder() -> Path:
    """Names a folder that does not exist yet, on the computer's own disk."""
    above = os.environ.get("RIGCONTROL_RESCUE") or user_data_path("rigcontrol", appauthor=False) / "rescued"
    return Path(above).absolute() / f"{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:6]}"


def new_record_name(folder: Path, specimen: str) -> Path:
    stem = f"{file_stem(specimen)}_{datetime.now():%Y%m%d-%H%M%S}"
    names = (folder / f"{stem}{f'-{number}' if number else ''}.h5" for number in count())
    return next(name for name in names if not name.exists())
