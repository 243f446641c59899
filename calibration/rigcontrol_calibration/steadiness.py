"""Whether a signal has stopped moving."""

from collections import deque

import numpy as np

WINDOW = 1.0

# The two halves of the window may differ by this much noise, or by this fraction of the reading, or by these volts.
_STANDARD_ERRORS = 4.0
_FRACTION = 0.0001
_VOLTS = 0.00015


class Steadiness:
    """This keeps the last second of a signal, to tell whether it has stopped moving."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, float]] = deque()
        self._since = 0.0

    def restart(self, time: float) -> None:
        """Forgets all that came before `time`, or before a later time that was given earlier."""
        self._since = max(self._since, time)
        self._readings.clear()

    def add(self, time: float, volts: float) -> None:
        if time > self._since:
            self._readings.append((time, volts))
            while self._readings[0][0] < time - 1.05 * WINDOW:
                self._readings.popleft()

    @property
    def volts(self) -> float:
        return float(np.mean([volts for _, volts in self._readings])) if self._readings else float("nan")

    @property
    def steady(self) -> bool:
        if len(self._readings) < 8 or self._readings[-1][0] - self._readings[0][0] < WINDOW:
            return False
        volts = np.array(self._readings)[:, 1]
        # From one reading to the next, a creep or a swinging weight adds little, so this is the noise alone.
        noise = np.diff(volts).std() / np.sqrt(2)
        allowed = max(_FRACTION * abs(volts.mean()), _VOLTS)
        first, second = (half.mean() for half in np.array_split(volts, 2))
        creeping = abs(second - first) > max(allowed, _STANDARD_ERRORS * 2 * noise / np.sqrt(len(volts)))
        return bool(noise > 0 and not creeping and volts.std() <= max(allowed, 1.4 * noise))
