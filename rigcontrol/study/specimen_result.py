"""One specimen's result, as the statistics and the reports take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rigcontrol.mechanics.curves import Curve
from rigcontrol.methods.registry import tests_a_brace
from rigcontrol.study.conditions import Condition
from rigcontrol.study.counting import is_in_the_mean
from rigcontrol.units import System


@dataclass(frozen=True)
class SpecimenResult:
    """This is one specimen's result, whether it came from a record or from a row of a sheet."""

    method: str
    # The setup and the values are laid out as a record's /setup and /result.
    setup: Mapping[str, Any]
    values: Mapping[str, Any]
    curve: Curve | None
    # Why it is left out of the statistics.
    excluded: str | None = None
    simulated: bool = False
    # The units that it was shown or written in.
    system: System = System.US
    # A record also gives its operator, start_time, amendments, notes, warnings and how it failed.
    about: Mapping[str, Any] = field(default_factory=dict)
    conditions: Sequence[Condition] = ()
    record: Path | None = None

    @property
    def specimen(self) -> str:
        return str(self.setup["specimen"]["id"])

    @property
    def in_the_mean(self) -> bool:
        return not self.excluded and is_in_the_mean(self.values["outcome"], tests_a_brace(self.method))
