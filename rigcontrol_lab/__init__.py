"""The lab, with no screen. docs/api.md describes these names, which are public.

The command line and the app also use the modules whose names have no underscore. Those may change in any release.
"""

from typing import TYPE_CHECKING

from rigcontrol.lazy_names import import_name

if TYPE_CHECKING:
    from rigcontrol.analysis.forecast import Forecast
    from rigcontrol.control.commands import Awaited, Command, Instruction
    from rigcontrol.control.events import EventKind, Trip
    from rigcontrol.control.safety.states import State
    from rigcontrol.errors import CutShort, InputError, RecordLost
    from rigcontrol.outcomes import Outcome, Result
    from rigcontrol.runtime.messages import Task, Update
    from rigcontrol_lab._open_rig import Manual, OpenRig, open_rig
    from rigcontrol_lab._replaying import Replay, replay
    from rigcontrol_lab._simulating import simulate
    from rigcontrol_lab.records.corrections import amend, describe_failure
    from rigcontrol_lab.records.reading import Record, load_record
    from rigcontrol_lab.reports.documents import report
    from rigcontrol_lab.rig.run import Run
    from rigcontrol_lab.series.specimens import save_test
    from rigcontrol_lab.series.study import analyze, predict

__all__ = [
    "Awaited", "Command", "CutShort", "EventKind", "Forecast", "InputError", "Instruction", "Manual", "OpenRig",
    "Outcome", "Record", "RecordLost", "Replay", "Result", "Run", "State", "Task", "Trip", "Update", "amend",
    "analyze", "describe_failure", "load_record", "open_rig", "predict", "replay", "report", "save_test", "simulate",
]  # fmt: skip

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "rigcontrol.errors": ("CutShort", "InputError", "RecordLost"),
    "rigcontrol.analysis.forecast": ("Forecast",),
    "rigcontrol.outcomes": ("Outcome", "Result"),
    "rigcontrol.control.events": ("EventKind", "Trip"),
    "rigcontrol.control.commands": ("Awaited", "Command", "Instruction"),
    "rigcontrol.control.safety.states": ("State",),
    "rigcontrol.runtime.messages": ("Task", "Update"),
    "rigcontrol_lab._open_rig": ("Manual", "OpenRig", "open_rig"),
    "rigcontrol_lab.rig.run": ("Run",),
    "rigcontrol_lab._simulating": ("simulate",),
    "rigcontrol_lab.records.corrections": ("amend", "describe_failure"),
    "rigcontrol_lab.reports.documents": ("report",),
    "rigcontrol_lab.records.reading": ("Record", "load_record"),
    "rigcontrol_lab._replaying": ("Replay", "replay"),
    "rigcontrol_lab.series.specimens": ("save_test",),
    "rigcontrol_lab.series.study": ("analyze", "predict"),
}

if not TYPE_CHECKING:  # Or a type checker would let any misspelt name pass.

    def __getattr__(name):
        return import_name(__name__, _HOMES, name)

    def __dir__():
        return __all__
