"""Keeps a brace from turning round without need, and makes it gentle when it must.

Friction holds the hinges whenever the brace turns round, and the column is then tens of times stiffer. On a soft
curve that multiplies the loop's gain as much, and one needless turn sets off a swing that does not die away.
"""

from rigcontrol.units import INCH

_LEAST_ERROR = 0.0003 * INCH
_SIGMAS = 4.0
# The error beyond that, summed over time, that is needed for a turn. A rising load soon catches up with a brace
# that is a little ahead of it, so a turn back needs more.
_TO_TURN_BACK = 0.001 * INCH
_TO_TURN_OUT = 0.0002 * INCH
# An error this large is no friction's doing, and is answered at once and in full.
_PLAIN_ERROR = 0.02 * INCH
# What is held back is remembered up to here, so that noise does not push the brace ahead of its curve.
_MOST_OWED = 0.003 * INCH
# After a turn the gain is cut to this fraction, until the brace has moved so far that the hinges slip.
_GENTLE = 0.15
_SLIPS_AFTER = 0.0005 * INCH
_PUSHES_BACK = 0.002 * INCH
_SURELY_BACKLASH = 0.7
_MOST_SHORT = 0.0001 * INCH


class ReversalDeadBand:
    """Holds back a PID's step against the brace's direction, until the error has lasted."""

    def __init__(self, backlash: float) -> None:
        self._backlash = _SURELY_BACKLASH * backlash
        self._direction = 1.0
        self._against = 0.0
        self._turned_at: float | None = None
        # How far the drive is from bearing on the column in the present direction.
        self._slack = 0.0

    def aim(self, target: float, noise: float) -> float:
        """Aims a little short, since a brace that goes only one way ends as far as noise ever takes it."""
        return target - self._direction * min(noise, _MOST_SHORT)

    def allow(
        self, step: float, error: float, position: float, noise: float, dt: float, fraction: float = 1.0
    ) -> tuple[float, float]:
        """How much of the step to take now, and how much to keep in the PID for later.

        The error and the noise are as they are judged, which is this `fraction` of what the step answers. A step that
        is sized for a column with free hinges is far too large for one whose hinges stick.
        """
        self._against = max(0.0, self._against - dt * (self._direction * error + _LEAST_ERROR))
        # A column may push either way, and a turn back is one toward zero.
        outward = self._direction < 0 if position < -_PUSHES_BACK else self._direction > 0
        needed = (_TO_TURN_BACK if outward else _TO_TURN_OUT) + _SIGMAS * dt * noise**2 / _LEAST_ERROR
        plain = abs(error) > _PLAIN_ERROR + _SIGMAS * noise
        if step * self._direction < 0:
            if not plain and self._against < needed:
                return 0.0, max(-_MOST_OWED, min(_MOST_OWED, step))
            self._direction = -self._direction
            self._turned_at = position
            self._against = 0.0
            self._slack = self._backlash - self._slack
            return (step if plain else 0.0), 0.0
        if (
            self._turned_at is not None
            and self._direction * (position - self._turned_at) > _SLIPS_AFTER + 2 * noise
        ):
            self._turned_at = None
            self._slack = 0.0
        if self._turned_at is not None and not plain:
            step *= fraction
            if not self._slack:
                return _GENTLE * step, 0.0
        self._slack = max(0.0, self._slack - abs(step))
        return step, 0.0
