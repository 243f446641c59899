"""Works out how far the reader is behind a DAQ card, from the computer's clock as well as from the driver's count.

On USB and Ethernet the driver's count is a request on the bus, and it leaves out the samples that are still in the
device. The clock costs nothing, and misses none.
"""

from collections.abc import Callable
from math import inf

# The card's clock may run slower than the computer's by this fraction, which is ten times what crystals do.
_CLOCK_ERROR = 0.001
# A USB device sends its samples in packets, so a smaller delay than this is no sign of a reader that is behind.
_PACKET_TIME = 0.1


class Backlog:
    """Follows one acquisition from its start."""

    def __init__(self, rate: float, count_waiting: Callable[[], int]) -> None:
        self._rate = rate
        self._count_waiting = count_waiting
        self._samples_read = 0
        # By the computer's clock, sampling began no later than this.
        self._began = inf

    def after_reading(self, count: int, now: float) -> int:
        """Returns the number of samples that are newer than the `count` just read."""
        self._samples_read += count
        began_if_prompt = now - self._samples_read / self._rate
        self._began += _CLOCK_ERROR * count / self._rate
        is_prompt = self._began < inf and began_if_prompt - self._began < count / self._rate
        waiting = 0 if is_prompt else self._count_waiting()
        self._began = min(self._began, began_if_prompt - waiting / self._rate)
        age = began_if_prompt - self._began
        return max(waiting, round(age * self._rate)) if age > _PACKET_TIME else waiting
