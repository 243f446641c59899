"""What the load does to a flawed board for good: its ends bed in, it cracks, its screws slip, and it fails."""

from math import inf

from rigcontrol.mechanics.flaws import Flaws

_BEDDED_AT = 0.1
# Crushed wood loses this fraction of its strength for each metre that the ram runs on, down to a half.
_SOFTENING = 15.0
_LEAST_STRENGTH = 0.5
# A knot crushes on one side, and so kinks the board by this fraction of the ram's travel.
_KINK_PER_CRUSHING = 2.0


class Damage:
    """Keeps the permanent changes of a board, in SI."""

    def __init__(self, flaws: Flaws, test_load: float, axial_stiffness: float) -> None:
        self._flaws = flaws
        self._test_load = test_load
        self._axial_stiffness = axial_stiffness
        self._highest_load = 0.0
        # This fraction of the bedding-in is still to come.
        self.unbedded = 1.0
        self._crushed = 0.0
        fails = flaws.failure not in (None, "snap")
        self._strength = flaws.failure_at * test_load if fails else inf
        self._ruptured = False
        # This much of the ram's travel loads nothing.
        self.shortening = 0.0
        # The unloaded board has moved this far at mid-height, and the brace's screws this far.
        self.set = 0.0
        self.slip = 0.0

    def load_change(self, load: float, travel: float, compliance: float) -> float:
        """Returns what the ram's further travel adds to the load. Above its highest load so far, a board beds in."""
        change = travel / compliance
        beyond = load + change - self._highest_load
        if beyond <= 0 or not self.unbedded:
            return change
        bedding = self._flaws.bedding / (_BEDDED_AT * self._test_load)
        return change - beyond * bedding / (compliance + bedding)

    def carry(self, load: float) -> float:
        """Takes the load that a sound board would have, and returns the load that this one has."""
        flaws = self._flaws
        if load > self._highest_load:
            before = self._highest_load
            self._highest_load = load
            self.shortening += flaws.bedding * self.unbedded
            self.unbedded = max(0.0, 1 - load / (_BEDDED_AT * self._test_load))
            self.shortening -= flaws.bedding * self.unbedded
            if before < flaws.slip_at * self._test_load <= load:
                self.slip = flaws.slip
            if flaws.crack_loss and before < flaws.crack_at * self._test_load <= load:
                self.set += flaws.crack_set
                return self._fall(load, (1 - flaws.crack_loss) * load)
        if load <= self._strength:
            return load
        if flaws.failure == "rupture" and not self._ruptured:
            self._ruptured = True
            self._strength *= flaws.carried
            self.set += flaws.kink
        elif not self._ruptured:
            crushing = (load - self._strength) / self._axial_stiffness
            self._crushed += crushing
            left = max(_LEAST_STRENGTH, 1 - _SOFTENING * self._crushed)
            self._strength = left * flaws.failure_at * self._test_load
            if flaws.failure == "knot_crushing":
                self.set += _KINK_PER_CRUSHING * crushing
        return self._fall(load, self._strength)

    def _fall(self, load: float, left: float) -> float:
        self.shortening += (load - left) / self._axial_stiffness
        return left
