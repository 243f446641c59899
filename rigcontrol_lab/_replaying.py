"""Feeds a record through today's controller."""

from os import PathLike
from pathlib import Path

from rigcontrol.runtime import replay as replaying
from rigcontrol.runtime.replay import Replay
from rigcontrol_lab.rig.files import load_rig

__all__ = ["Replay", "replay"]


def replay(record: str | PathLike[str], *, rig: str | PathLike[str] | None = None) -> Replay:
    """Runs a record through today's controller, with the record's own rig file or another."""
    return replaying.replay(Path(record), None if rig is None else load_rig(str(rig), reachable=False).rig)
