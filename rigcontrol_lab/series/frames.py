"""Whether a rig can run a series at all, and which of a simulated lab's frames can if it cannot."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rigcontrol.errors import InputError
from rigcontrol.methods.registry import method_called
from rigcontrol.units import System
from rigcontrol_lab.folder import folder_of_lab
from rigcontrol_lab.rig.files import LoadedRig, load_rig
from rigcontrol_lab.series.forms import check_settings
from rigcontrol_lab.series.series_file import read_setup


def is_of_the_frame(key: str) -> bool:
    """Says whether a problem under this key is one that another rig may not have."""
    return key.endswith(("method", ".axis", ".to", ".between", ".channel", ".channels"))


def misfit(rig: LoadedRig, settings: Mapping[str, Any], system: System) -> str | None:
    """Says what the rig lacks for a test with these settings."""
    problems = check_settings(settings, (), rig, system).problems
    return next((words for key, words in problems.items() if is_of_the_frame(key)), None)


def frame_for(rig: LoadedRig, settings: Mapping[str, Any], system: System) -> LoadedRig | None:
    """Returns another simulated rig of the same lab that can run the test, the lab's main one first."""
    if rig.path is None or not rig.on_simulator:
        return None
    lab = folder_of_lab(rig.path)
    machine = method_called(settings["method"]).machine
    usual = machine if isinstance(machine, str) else machine(settings)
    frames = sorted((lab / "frames").glob("*.toml"), key=lambda path: (path.stem != usual, path))
    for path in (lab / "rig.toml", *frames):
        with suppress(InputError):  # A frame that cannot be read is not offered.
            other = load_rig(str(path))
            if other.on_simulator and misfit(other, settings, system) is None:
                return other
    return None


def rig_to_resume(folder: Path, rig: LoadedRig, system: System) -> LoadedRig:
    """Returns this rig, or a simulated lab's frame that suits the series. Refuses a series that neither can run."""
    setup = read_setup(folder)
    if setup is None or (lack := misfit(rig, setup.settings, system)) is None:
        return rig
    if frame := frame_for(rig, setup.settings, system):
        return frame
    raise InputError(
        f"{setup.name} cannot go on with {rig.rig.name}. {lack} Open its own rig on the Rig page."
    )
