"""Draws a whole ordinary machine: sound, but with every imperfection. docs/simulator.md lists the ranges."""

import math

import numpy as np

from rigcontrol.units import INCH, LBF

# Engineering estimates in SI, not measurements. Each setting is drawn evenly from its range.
RANGES = {
    "gap": (0, 0.125 * INCH),
    "attach_shift": (-0.015 * INCH, 0.015 * INCH),
    "card_gain": (2.6e-5 * INCH / LBF, 8.6e-5 * INCH / LBF),
    "card_offset": (-60 * LBF, 60 * LBF),
    "card_gain_error": (-0.04, 0.04),
    "card_overlap": (0, 60 * LBF),
    "card_valve_lag": (0.01, 0.05),
    "valve_lag": (0.01, 0.05),
    "ram_speed": (0.1 * INCH, 0.3 * INCH),
    "seal_friction": (0, 400 * LBF),
    "ripple": (0, 30 * LBF),
    "ripple_frequency": (28.5, 29.5),
    "brace_lag": (0.05, 0.2),
    "brace_dead_band": (0, 0.002 * INCH),
    "brace_backlash": (0, 0.008 * INCH),
    "brace_gain_error": (-0.15, 0.15),
    "hinge_friction": (0, 0.02 * INCH),
    "creep": (0, 0.05),
    "hum": (0, 0.02),
    "output_delay": (0, 0.03),
}
# Those of a servo valve, and of a frame that takes a position setpoint.
DRIVE_RANGES = {
    "valve_null_bias": (-0.02, 0.02),
    "valve_overlap": (0, 0.01),
    "valve_gain_error": (-0.15, 0.15),
    "setpoint_lag": (0.02, 0.2),
    "setpoint_frame_stiffness": (0.3e6 * LBF / INCH, 3e6 * LBF / INCH),
    "setpoint_start": (-1 * INCH, 1 * INCH),
}
_NOISE_FACTORS = (0.05, 4.0)
_ALWAYS = {"burst": 0.5, "card_noise": 0.0003}


def ordinary_machine(seed: int, brace: int = 0) -> dict[str, float]:
    """Returns the drawn values by their names in the simulator's settings."""
    random = np.random.default_rng([seed, 12 + 100 * brace])
    drawn = {name: float(random.uniform(*span)) for name, span in RANGES.items()}
    # Evenly by ratio, so that quiet amplifiers come up as often as noisy ones.
    drawn["noise_factor"] = math.exp(random.uniform(*np.log(_NOISE_FACTORS)))
    drawn["mains"] = float(random.choice((50, 60)))
    drawn["bits"] = int(random.choice((14, 16)))
    drawn |= {name: float(random.uniform(*span)) for name, span in DRIVE_RANGES.items()}
    drawn["valve_offset"] = 0.0
    return drawn | _ALWAYS
