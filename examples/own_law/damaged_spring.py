from rigcontrol.braces import BraceFailed, BraceLaw


class DamagedSpring(BraceLaw):
    """This spring becomes permanently softer as it is pushed further, and finally breaks."""

    def __init__(self, options):
        self.first_stiffness = options["stiffness"]
        self.breaks_at = options["breaks_at"]
        self.furthest = 0.0

    def step(self, deflection, axial_load, dt):
        if abs(deflection) > self.breaks_at:
            raise BraceFailed
        going_further = abs(deflection) >= self.furthest
        self.furthest = max(self.furthest, abs(deflection))
        # It has lost half of its stiffness when it breaks.
        lost = self.first_stiffness * self.furthest / self.breaks_at / 2
        stiffness = self.first_stiffness - lost
        return stiffness * deflection, stiffness - lost if going_further else stiffness
