"""What a client needs beside its work: the log, a bug report, and a few small tools. It is quick to import."""

import atexit
import gc
import platform
import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from rigcontrol import __version__
from rigcontrol.errors import InputError
from rigcontrol.files import check_writable, new_record_name
from rigcontrol.json_object import JsonObject
from rigcontrol.logs import log_files, start_log
from rigcontrol.runtime.moved import has_armed
from rigcontrol.storage.writing import replacing, write_text
from rigcontrol_sim.faults import MACHINE_FAULTS, TRANSDUCER_FAULTS, fault_names

__all__ = [
    "MACHINE_FAULTS", "TRANSDUCER_FAULTS", "JsonObject", "__version__", "check_writable", "collect_garbage_less_often",
    "fault_names", "has_armed", "new_record_name", "pack_bug_report", "start_log", "write_text",
]  # fmt: skip

_DAYS_PACKED = 7
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def collect_garbage_less_often() -> None:
    """Imports make many objects that live on, and Python would search through them at the start and at the exit."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def pack_bug_report(out: Path | None, files: Sequence[Path]) -> tuple[Path, list[str]]:
    """The files go in as they are, since one that cannot be read may be the very trouble. Returns their names too."""
    import zipfile

    out = out or Path(f"rigcontrol-report-{datetime.now():%Y%m%d-%H%M%S}.zip")
    check_writable(out)
    if out.exists():
        raise InputError(f"{out}: already exists; choose another name")
    if missing := [path for path in files if not path.is_file()]:
        raise InputError(f"{missing[0]}: no such file; check the name and the folder")
    with (
        replacing(out, new=True) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as pack,
    ):
        pack.writestr("versions.txt", _versions())
        for path in [*files, *log_files()[-_DAYS_PACKED:]]:
            packed = pack.namelist()
            pack.write(path, f"{len(packed)}-{path.name}" if path.name in packed else path.name)
        names = pack.namelist()
    return out, names


def _versions() -> str:
    from importlib import metadata

    packages = sorted({f"{each.name} {each.version}" for each in metadata.distributions()}, key=str.lower)
    lines = [f"rigcontrol {__version__}", f"Python {sys.version}", platform.platform(), "", *packages]
    return "\n".join(lines) + "\n"
