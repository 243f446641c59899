"""The dummy specimen that a rig is commissioned on. The lab keeps the last one in `spare.toml`."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from rigcontrol.errors import InputError
from rigcontrol.inputs.schema import parse_toml
from rigcontrol.json_object import JsonObject
from rigcontrol.storage.writing import write_text
from rigcontrol.units import System
from rigcontrol_lab.folder import SPARE_FILE, folder_of_lab, sample_spare
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.series.specimens import read_settings, written_test


def usual_spare(rig: LoadedRig, system: System) -> JsonObject:
    """Returns the lab's last spare if this rig can test it, and else a sample."""
    with suppress(InputError):
        written = read_settings(_file_of(rig))
        test = written_test(written, rig, "", system)
        if len(test.setup.get("restraints", ())) == len(rig.rig.braces):
            return written
    return parse_toml(sample_spare(rig.rig, system), "")


def keep_spare(rig: LoadedRig, written: Mapping[str, Any]) -> Path:
    write_text(path := _file_of(rig), tomlkit.dumps(written))
    return path


def _file_of(rig: LoadedRig) -> Path:
    if rig.path is None:
        raise InputError("a built-in rig cannot be commissioned; make a lab first")
    return folder_of_lab(rig.path) / SPARE_FILE
