"""The files that a test file names: measured joints and sheets of boards, and the lab's grades."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Any

from rigcontrol.errors import InputError, quoted, refuse_all
from rigcontrol.files import lab_of
from rigcontrol.inputs.header import WantedColumn
from rigcontrol.inputs.headings import Heading
from rigcontrol.inputs.schema import BACKSLASH
from rigcontrol.inputs.tables import read_table
from rigcontrol.json_object import JsonObject
from rigcontrol.measured.curve import Choice, MeasuredCurve, read_curve
from rigcontrol.mechanics.curves import Curve
from rigcontrol.mechanics.strength import Column
from rigcontrol.methods.grades import Grade, grades_of
from rigcontrol.units import QuantityKind

_OF_A_BOARD = {
    "length": QuantityKind.LENGTH,
    "depth": QuantityKind.LENGTH,
    "thickness": QuantityKind.LENGTH,
    "modulus": QuantityKind.STRESS,
    "bow": QuantityKind.LENGTH,
}
BOARD_ALIASES = {"specimen": ("id", "specimen_id"), "modulus": ("moe", "modulus_of_elasticity")}
# These headings are taken only where a sheet has no better one. A board's width may be either of its sides.
_LOOSER_NAMES = {
    "specimen": r"(specimen|sample|board|piece|test)(_(id|no|number|name))?|name|no|probe",
    "length": r"l|span|(column|board|specimen)_length|länge",
    "depth": r"width|height|h|d|höhe",
    "thickness": r"width|breadth|b|t|thick|dicke|breite",
    "modulus": r"e|e_?mod(ul|ulus)?|youngs?(_s)?_modulus|elastic_modulus|flatwise_(moe|modulus)",
    "bow": r"initial_(bow|deflection|offset|curvature)|crookedness|imperfection",
    "moisture": r"mc|m_c|moist|feuchte|holzfeuchte",
    "weight": r"mass",
}


def board_column(name: str, aliases: Sequence[str], required: bool) -> WantedColumn:
    def could_be(heading: Heading) -> bool:
        # A column that need not be there is not guessed unless it can be read.
        return bool(re.fullmatch(_LOOSER_NAMES.get(name, "(?!)"), heading.key) and (required or heading.unit))

    return WantedColumn(name, tuple(aliases), required, could_be=could_be)


class Tables:
    """Reads the tables that a test file names. The record keeps them, so that a replay needs none of their files."""

    def __init__(
        self, folder: Path, recorded: Mapping[str, Any] | None = None, rig_file: Path | None = None
    ) -> None:
        """`recorded` is the /setup of a record whose test is prepared again."""
        self._folder = folder
        self._rig_file = rig_file
        self.recorded = recorded
        self._joints = {
            each["written"]: (
                Curve.through(each["name"], each["deflection_m"], each["force_N"]),
                each.get("slack_m", 0.0),
            )
            for each in (recorded or {}).get("tables", {}).values()
        }
        self.read: dict[str, MeasuredCurve] = {}
        self._boards: dict[str, list[tuple[str, Column]]] = {}
        self._notes_on_boards: list[str] = []

    @property
    def notes(self) -> list[str]:
        return [
            f"{each.curve.name}: {note}" if len(each.sources) == 1 else note
            for each in self.read.values()
            for note in each.notes
        ] + self._notes_on_boards

    @cached_property
    def grades(self) -> dict[str, Grade]:
        """They are those of the lab that holds the rig, or else the test, or else the current folder."""
        labs = (lab_of(place) for place in (self._rig_file, self._folder, Path()) if place)
        return grades_of(next(filter(None, labs), None))

    def joint(
        self, names: str | Sequence[str], deflection: Choice = None, force: Choice = None
    ) -> tuple[Curve, float]:
        """Returns a measured joint's curve, and the slack that was taken out of it."""
        plain = isinstance(names, str) and deflection is None and force is None
        written = str(names) if plain else json.dumps([names, deflection, force])
        if written not in self._joints:
            files = [names] if isinstance(names, str) else names
            self.read[written] = measured = read_curve(list(map(self._path, files)), deflection, force)
            self._joints[written] = (measured.curve, measured.slack)
        return self._joints[written]

    def boards(self, name: str) -> list[tuple[str, Column]]:
        """Returns each board of a sheet, with its name."""
        if name not in self._boards:
            wanted = [
                board_column(each, BOARD_ALIASES.get(each, ()), True) for each in ("specimen", *_OF_A_BOARD)
            ]
            table = read_table(self._path(name), wanted)
            boards = []
            problems = []
            for row in table.rows:
                try:
                    length, depth, thickness, modulus, bow = (
                        table.quantity(row, *each) for each in _OF_A_BOARD.items()
                    )
                    if min(length, depth, thickness, modulus) <= 0:
                        raise table.error(row, "specimen", "its sizes and its modulus must be above zero")
                    boards.append(
                        (table.text(row, "specimen"), Column(length, depth, thickness, modulus, bow))
                    )
                except InputError as error:
                    problems.append(str(error))
            refuse_all(list(dict.fromkeys(problems)))
            self._boards[name] = boards
            self._notes_on_boards += [f"{table.path.name}: {note}" for note in table.notes]
        return self._boards[name]

    def _path(self, name: str) -> Path:
        if not name.isprintable():
            raise InputError(f"{quoted(name)} is no file's name. {BACKSLASH}")
        return self._folder / PureWindowsPath(name).as_posix()

    def described(self) -> JsonObject:
        """Returns what the record stores under /setup/tables."""
        return {
            f"table_{number}": {
                "written": written,
                **each.curve.described(),
                "slack_m": each.slack,
                "sources": {
                    f"file_{place}": source._asdict() for place, source in enumerate(each.sources, start=1)
                },
            }
            for number, (written, each) in enumerate(self.read.items(), start=1)
        }
