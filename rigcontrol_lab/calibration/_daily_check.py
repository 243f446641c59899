"""Takes the readings of a daily check at the rig: the zero, and then any shunt."""

from collections.abc import Sequence
from dataclasses import replace

from rigcontrol.runtime.messages import Job
from rigcontrol_calibration.daily import shunt_by_theory
from rigcontrol_lab.calibration._readings import Action, Answer, Progress, ReadingSession, Technician
from rigcontrol_lab.rig._jobs import listening_job
from rigcontrol_lab.rig.client import RigClient


class _Daily(ReadingSession):
    def __init__(
        self, client: RigClient, name: str, job: Job, asked: Sequence[str], unattended: bool
    ) -> None:
        super().__init__(client, name, job, unattended)
        self._asked = asked
        self.readings: list[float] = []

    def _advance(self) -> None:
        if self._taking is not None and self._steady:
            self.readings.append(self._steadiness.volts)
            self._taking = None
            self._finished = len(self.readings) == len(self._asked)

    def _progress(self) -> Progress:
        action = Action.TAKE if self._taking is None else Action.WAIT
        return Progress(
            self._asked[len(self.readings)],
            action,
            self._steady,
            self._steadiness.volts,
            problem=self._problem,
        )

    def _handle_answer(self, answer: Answer) -> None:
        if answer.action is Action.TAKE:
            shunt = (shunt_by_theory(self._channel) or self._channel.range / 2) * self._channel.scale.value
            self._start_afresh(shunt if self.readings else None)
            self._taking = ""


def take_daily_readings(
    client: RigClient, name: str, shunt: bool, technician: Technician, unattended: bool
) -> list[float]:
    """Returns the volts of the zero, and then of any shunt."""
    rig = client.loaded
    job = listening_job(rig, client.units)
    by_the_card = shunt and rig.rig.channels[name].own_shunt and rig.rig.backend != "sim"
    asked = ["Take everything off the transducer, and see that nothing touches it"]
    if shunt and not by_the_card:
        asked.append("Switch the shunt on")
    by_hand = _Daily(client, name, job, asked, unattended)
    by_hand.work(technician)
    if not by_the_card:
        return by_hand.readings
    shunted = _Daily(client, name, replace(job, shunted=name), ["The DAQ card switches its shunt on"], True)
    shunted.work(technician)
    return by_hand.readings + shunted.readings
