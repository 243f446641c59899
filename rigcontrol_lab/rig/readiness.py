"""Whether the rig is ready to test today, and what to do next if it is not."""

from collections.abc import Sequence
from datetime import date
from enum import Enum, auto
from typing import NamedTuple

from rigcontrol.errors import InputError
from rigcontrol_calibration.chain import changed
from rigcontrol_calibration.records import DailyCheck
from rigcontrol_calibration.status import made_at
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.wording import day, label


class Need(Enum):
    """Names what a rig can still need, in the order in which that is to be done."""

    COMMISSIONING = auto()
    CALIBRATION = auto()
    DAILY_CHECK = auto()


class Readiness(NamedTuple):
    """Says whether one need of the rig is met."""

    need: Need
    met: bool
    words: str
    # The transducer to begin with.
    channel: str = ""


def readiness_of(rig: LoadedRig, today: date) -> list[Readiness]:
    """In the order in which they are to be done."""
    done = rig.rig.commissioned
    channels = list(rig.rig.transducers)
    lapsed = [name for name, status in rig.calibrations().items() if status.state != "valid"]
    unchecked = [
        name
        for name in channels
        if (last := last_daily_check(rig, name)) is None
        or last.failures
        or last.time.astimezone().date() != today
    ]
    return [
        Readiness(
            Need.COMMISSIONING,
            done is not None,
            f"Commissioned on {day(done.date)}." if done else "Not commissioned.",
        ),
        _of_channels(
            Need.CALIBRATION, lapsed, channels, "Every calibration is valid.", "No valid calibration"
        ),
        _of_channels(Need.DAILY_CHECK, unchecked, channels, "Checked today.", "No daily check today"),
    ]


def last_daily_check(rig: LoadedRig, channel: str) -> DailyCheck | None:
    serial = rig.rig.channels[channel].serial
    try:
        history = rig.store.history(serial) if rig.store and serial else []
    except InputError:  # The calibration's status says what is wrong with the store.
        return None
    checks = [each.record for each in history if isinstance(each.record, DailyCheck)]
    return next((each for each in reversed(checks) if _on_this_rig(each, rig, channel)), None)


def _on_this_rig(check: DailyCheck, rig: LoadedRig, channel: str) -> bool:
    if check.chain is None:
        return made_at(rig.place(channel), rig.calibrations()[channel], check)
    return not changed(check.chain, rig.place(channel).chain)


def _of_channels(
    need: Need, lacking: Sequence[str], channels: Sequence[str], met: str, unmet: str
) -> Readiness:
    if not lacking:
        return Readiness(need, True, met)
    which = "" if len(lacking) == len(channels) else f": {', '.join(label(name).lower() for name in lacking)}"
    return Readiness(need, False, f"{unmet}{which}.", lacking[0])
