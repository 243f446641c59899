"""What every page shares: the rig, who operates it, the series, and the settings that are remembered."""

import json
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from PySide6.QtCore import QObject, QSettings, Signal

from rigcontrol.units import QuantityKind, System, set_units_of_messages, show
from rigcontrol_lab import InputError
from rigcontrol_lab.folder import folder_of_lab
from rigcontrol_lab.lab_units import lab_units
from rigcontrol_lab.rig.files import LoadedRig, load_rig, suited_to
from rigcontrol_lab.series.series import Series, SeriesFile
from rigcontrol_lab.support import JsonObject


class Memory:
    """Remembers settings between runs, as JSON, since QSettings gives types back differently on each system."""

    def __init__(self) -> None:
        ini = QSettings.Format.IniFormat
        path = os.environ.get("RIGCONTROL_SETTINGS")
        self._settings = (
            QSettings(path, ini) if path else QSettings(ini, QSettings.Scope.UserScope, "rigcontrol", "app")
        )

    def recall(self, key: str, default: Any) -> Any:
        try:
            value = json.loads(str(self._settings.value(key)))
        except ValueError:
            return default
        return value if type(value) is type(default) else default

    def keep(self, key: str, value: Any) -> None:
        self._settings.setValue(key, json.dumps(value))


class _Demo(NamedTuple):
    folder: "tempfile.TemporaryDirectory[str]"
    # The rig and the speed to go back to after the demo.
    rig: LoadedRig
    speed: float


class Lab(QObject):
    """Holds the state that the pages share, and signals each change to it."""

    rig_changed = Signal()
    look_changed = Signal()
    calibrations_changed = Signal()
    records_changed = Signal()
    series_changed = Signal()
    operator_changed = Signal()
    speed_changed = Signal()
    corrected = Signal(object)

    def __init__(
        self, rig: LoadedRig, records: Path | None = None, speed: float = 1.0, system: System | None = None
    ) -> None:
        """Without `records`, records go into the folder of that name beside the rig file."""
        super().__init__()
        self.memory = Memory()
        self.rig = rig
        self._records = records
        self.speed = speed
        remembered = System.SI if self.memory.recall("units", "") == "si" else System.US
        self.system = system or lab_units([rig.path]).system or remembered
        set_units_of_messages(self.system)
        self.dark: bool = self.memory.recall("dark", False)
        self.operator: str = self.memory.recall("operator", "")
        self.series: Series | None = None
        self._demo: _Demo | None = None
        # Slow redraws for new units or a new theme. The window runs them one at a time, after `look_changed`.
        self.redraws: list[Callable[[], object]] = []

    @property
    def home(self) -> Path:
        """Returns the lab's folder, which a demo does not change."""
        rig = self._demo.rig if self._demo else self.rig
        return folder_of_lab(rig.path) if rig.path else Path.cwd()

    @property
    def records(self) -> Path:
        """Returns the folder that holds a folder for each series."""
        return self._records or self.home / "records"

    @property
    def in_demo(self) -> bool:
        return bool(self._demo and self.series and self.series.folder == Path(self._demo.folder.name))

    def show(self, value: float, kind: QuantityKind, decimals: int | None = None) -> str:
        return show(value, kind, self.system, decimals)

    def set_look(self, system: System, dark: bool) -> None:
        self.system = system
        set_units_of_messages(system)
        self.dark = dark
        self.memory.keep("units", system.value)
        self.memory.keep("dark", dark)
        self.look_changed.emit()

    def set_operator(self, name: str, needed: bool = True) -> None:
        if needed and not name:
            raise InputError("type a name")
        self.operator = name
        self.memory.keep("operator", name)
        self.operator_changed.emit()

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        self.speed_changed.emit()

    def set_rig(self, rig: LoadedRig) -> None:
        """A series does not go on with another rig file."""
        another = rig.path != self.rig.path
        self.rig = rig
        self.speed = self.speed if rig.any_speed else 1.0
        if rig.path:
            self.memory.keep("rig", str(rig.path.resolve()))
        if another:
            self.set_series(None)
        self.rig_changed.emit()
        self.calibrations_changed.emit()
        self.records_changed.emit()

    def open_lab(self, rig: LoadedRig) -> None:
        self.end_demo()
        self._records = None
        self.set_rig(rig)
        if (system := lab_units([rig.path]).system) and system is not self.system:
            self.set_look(system, self.dark)

    def set_series(self, series: Series | None) -> None:
        if self.series and self.series is not series:
            self.series.close()
        self.series = series
        if series and (rig := suited_to(self.rig, series.setup.settings, "")) is not self.rig:
            self.set_rig(rig)
        self.series_changed.emit()

    def begin_demo(self, settings: JsonObject, speed: float) -> None:
        """Opens a series on the built-in rig, in a folder that is not kept."""
        self.end_demo()
        self._demo = _Demo(tempfile.TemporaryDirectory(ignore_cleanup_errors=True), self.rig, self.speed)
        self.speed = speed
        self.set_rig(load_rig("sim"))
        setup = SeriesFile(name="Demo", settings=settings)
        self.set_series(Series(Path(self._demo.folder.name), self.rig, self.system, setup))

    def end_demo(self) -> None:
        if demo := self._demo:
            self.set_series(None)
            self._demo = None
            self.speed = demo.speed
            self.set_rig(demo.rig)
            demo.folder.cleanup()

    def instruments(self, kind: QuantityKind) -> Sequence[str]:
        return [name for name, each in self.rig.rig.instruments.items() if each.measures is kind]
