"""A series with its statistics, ready for a report or a summary to word."""

from collections.abc import Sequence
from datetime import datetime

from rigcontrol.outcomes import CUT_SHORT
from rigcontrol.study.analysis import analyze
from rigcontrol.study.experiments import Experiments, leading_keys
from rigcontrol.study.specimen_result import SpecimenResult
from rigcontrol.units import QuantityKind, System, json_key
from rigcontrol_lab.wording import alert_lines, plain, sentence


class ReportedSeries:
    """This holds the tests in the order in which they were made, with their groups and their statistics."""

    def __init__(
        self, results: Sequence[SpecimenResult], notes: Sequence[str], by: Sequence[str], system: System
    ) -> None:
        self.results = sorted(results, key=_time_tested)
        self.system = system
        self.analysis = analyze(self.results, by, system)
        self.notes = [*notes, *self.analysis["notes"]]
        self.experiments = Experiments(self.results, system)
        self.keys = leading_keys(self.experiments.counted or self.results)
        self._numbers = {name: number for number, name in enumerate(self.experiments.groups, start=1)}

    @property
    def has_groups(self) -> bool:
        return len(self._numbers) > 1

    def group_number(self, result: SpecimenResult) -> str:
        """Returns nothing for a test that does not count."""
        return str(self._numbers.get(self.experiments.name_of(result) or "", ""))

    def group_title(self, name: str) -> str:
        return f"Group {self._numbers[name]}: {name}" if self.has_groups else "All"


def _time_tested(result: SpecimenResult) -> float:
    time = result.about.get("start_time")
    return datetime.fromisoformat(time).timestamp() if time else 0.0


def is_verified(result: SpecimenResult, key: str) -> bool:
    """Says whether a result rests only on readings inside the ranges in which their transducers were verified."""
    outside = result.values.get("outside_verified_range", {})
    # A channel's own reading rests on that channel alone, and any other result may rest on all of them.
    own = [name for name in outside if key in (json_key(name, kind) for kind in QuantityKind)]
    return not any(outside[name] for name in own or outside)


def warnings_of(result: SpecimenResult) -> list[str]:
    """Returns all that the test's own report marks for attention, but for the cause that cut it short."""
    of_a_trip = ("reason", "help") if result.values["outcome"] in CUT_SHORT else ("help",)
    values = {key: value for key, value in result.values.items() if key not in of_a_trip}
    lines = alert_lines(values | {"warnings": result.about.get("warnings", ())})
    if values.get("fidelity", {}).get("faithful") is False:
        lines.append(values.get("emulation", "The brace was not within tracking tolerance."))
    if why := result.setup.get("calibration_override"):
        lines.append(f"It was run against a refusal of the calibration check: {why}")
    return [sentence(plain(line.removeprefix("Warning: "))) for line in lines]
