"""Brace laws as a lab might write them, good and bad. `install` makes them all known by their entry points."""

import os
import sys
import time

from rigcontrol.braces import BraceFailed, BraceLaw


class SlackSpring(BraceLaw):
    def __init__(self, options):
        self.stiffness = options["Stiffness"]
        self.slack = options.get("slack", 0.0)
        self.strength = options.get("strength", 1e9)
        self.breaks = options.get("breaks", False)

    def step(self, deflection, axial_load, dt):
        force = self.stiffness * max(abs(deflection) - self.slack, 0.0)
        if force > self.strength and self.breaks:
            raise BraceFailed
        tangent = self.stiffness if abs(deflection) >= self.slack and force < self.strength else 0.0
        return min(force, self.strength) * (1 if deflection > 0 else -1), tangent


class Troubled(SlackSpring):
    """It is a spring until the load passes `above`."""

    def __init__(self, options):
        super().__init__(options)
        self.above = options["above"]
        self.trouble = options["trouble"]

    def step(self, deflection, axial_load, dt):
        answer = super().step(deflection, axial_load, dt)
        if axial_load < self.above:
            return answer
        return {
            "raises": lambda: 1 / 0,
            "nan": lambda: (float("nan"), 1.0),
            "text": lambda: "forty",
            "one number": lambda: answer[0],
            "huge": lambda: (1e8, 1.0),
            "exits": lambda: sys.exit(3),
            "crashes": lambda: os._exit(1),
            "hangs": lambda: time.sleep(1000),
            "slow": lambda: time.sleep(0.6) or answer,
            "prints": lambda: print("chatter") or answer,
            "wrong tangent": lambda: (answer[0], 1e11),
        }[self.trouble]()


def install(folder):
    """Returns the folder that must be on Python's path."""
    (installed := folder / "site" / "test_laws-1.0.dist-info").mkdir(parents=True, exist_ok=True)
    (installed / "METADATA").write_text("Name: test_laws\nVersion: 1.0\n")
    points = f"slack_spring = {__name__}:SlackSpring\ntroubled = {__name__}:Troubled\n"
    (installed / "entry_points.txt").write_text(f"[rigcontrol.brace_laws]\n{points}")
    return installed.parent
