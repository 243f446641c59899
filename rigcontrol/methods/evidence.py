"""What each channel says of the cause, once a braced column's load is lost or stalls. docs/method.md has the table."""

from enum import Enum, auto
from typing import NamedTuple

# A burst, a ram that sticks or a small crack takes less than this fraction of the load.
LOST = 0.075
# An S-bow or creep stalls a column this far below the load at which a perfect one buckles in an S.
NEAR_BUCKLING = 0.8


class Means(NamedTuple):
    """Holds the mean readings of one moment, in SI. The stroke is None on a rig that does not measure it."""

    load: float
    force: float
    deflection: float
    stroke: float | None = None


class Cause(Enum):
    """Says what the channels show to have failed."""

    SPECIMEN = auto()
    MACHINE = auto()
    UNDECIDED = auto()


class Evidence(NamedTuple):
    """Holds the readings around a load that was lost or has stalled, and what is known of the column."""

    before: Means
    after: Means
    sudden: bool
    # The load is this far under what the ram is asked for.
    shortfall: float
    # These are the changes that noise and hum can make, and the load that counts as none.
    force_noise: float
    deflection_noise: float
    no_load: float
    buckling_load: float
    # This is the ram's measured travel for each newton, while the column was sound.
    compliance: float

    @property
    def cell_reads_nothing(self) -> bool:
        return self.after.load < self.no_load

    @property
    def brace_shows_a_break(self) -> bool:
        """If only the axial cell has failed, the brace force stays, or the ram drives it up by less than it had."""
        change = self.after.force - self.before.force
        growth = change if self.before.force > 0 else -change
        collapsed = -growth > max(self.force_noise, abs(self.before.force) / 2)
        kinked = growth > abs(self.before.force) + self.force_noise
        jolted = abs(self.after.deflection - self.before.deflection) > self.deflection_noise
        return self.sudden and (collapsed or kinked or jolted)

    @property
    def _brace_force_changed_too(self) -> bool:
        lost = 1 - self.after.load / self.before.load
        change = abs(self.after.force - self.before.force)
        return change > max(self.force_noise, lost * abs(self.before.force) / 2)

    def cause(self) -> Cause:
        """The first rule that applies decides."""
        before, after = self.before, self.after
        if after.load < -self.no_load:
            return Cause.MACHINE  # No column pulls on its ram.
        if self.brace_shows_a_break:
            return Cause.SPECIMEN
        if self.cell_reads_nothing:
            # The brace force would have gone with the load, if there was enough of it to show that.
            return Cause.MACHINE if abs(before.force) > 2 * self.force_noise else Cause.UNDECIDED
        if before.stroke is not None and after.stroke is not None:
            elastic = self.compliance * (after.load - before.load)
            ran_on = after.stroke - before.stroke - elastic > self.compliance * self.shortfall / 2
            if not ran_on:
                return Cause.MACHINE
            # A cell that fails at once leaves the ram where it was too, so the brace must bear the loss out.
            if not self.sudden or self._brace_force_changed_too:
                return Cause.SPECIMEN
        stalled = not self.sudden and after.load > (1 - LOST) * before.load
        if before.load > (NEAR_BUCKLING if stalled else 1.0) * self.buckling_load:
            return Cause.SPECIMEN
        # When a ram gives way, the load and the brace force fall together.
        grew = abs(after.force) > (1 + LOST) * abs(before.force) + self.force_noise
        return Cause.SPECIMEN if grew and after.load < before.load and not self.sudden else Cause.UNDECIDED
