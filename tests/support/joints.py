"""Joints whose curves are known in closed form, and records of them as a testing machine would make them."""

import numpy as np


def foschi(random):
    bend, tail = random.uniform(0.05, 0.2), random.uniform(0.25, 0.8)
    return lambda u: (1 + tail * u) * -np.expm1(-u / bend)


def mack(random):
    return lambda u: (0.32 * u + 0.68) * (-np.expm1(-7.5 * u)) ** 0.7 + 0.1 * u


def power(random):
    exponent = random.uniform(0.5, 1)
    return lambda u: u**exponent


def hyperbola(random):
    half = random.uniform(0.2, 1)
    return lambda u: u / (half + u)


class Joint:
    """Its force rises to `peak` at `end`, in SI."""

    def __init__(self, random):
        self._shape = random.choice([foschi, mack, power, hyperbola])(random)
        self.end, self.peak = 10 ** random.uniform(-2.7, -1.8), 10 ** random.uniform(2, 4.3)

    def force(self, slip):
        return self.peak * self._shape(np.clip(slip / self.end, 0, None)) / self._shape(1.0)

    def tangent(self, slip):
        return (self.force(1.001 * slip) - self.force(0.999 * slip)) / (0.002 * slip)


def spoiled_record(joint, random, rows=None, noise=None):
    """Deflections and forces with slack, loops, softening, noise, repeats, offsets and either sign."""
    step = joint.end / (rows or int(10 ** random.uniform(2.7, 3.8)))
    slip = np.arange(0, joint.end, step)
    force = joint.force(slip)
    for fraction in sorted(random.uniform(0.15, 0.8, random.integers(0, 4)), reverse=True):
        at = int(fraction * len(slip))
        stiffness = 1.5 * joint.force(0.05 * joint.end) / (0.05 * joint.end)
        back = np.arange(step, random.uniform(0.5, 0.95) * force[at] / stiffness, step)
        loop = np.concatenate([back, back[::-1]])
        hysteresis = (
            np.concatenate([np.sin(np.pi * back / back.max(initial=step)), 0 * back]) * 0.04 * force[at]
        )
        slip = np.insert(slip, at + 1, slip[at] - loop)
        force = np.insert(force, at + 1, force[at] - stiffness * loop - hysteresis)
    beyond = np.arange(0, random.uniform(0, 0.5) * joint.end, step)
    slip = np.append(slip, joint.end + beyond)
    force = np.append(force, joint.peak * (1 - random.uniform(0.5, 1.8) * beyond / joint.end))
    slack = np.arange(-random.choice([0, random.uniform(0.02, 0.3)]) * joint.end, 0, step)
    rest = np.full(random.integers(0, 20), slack[0] if len(slack) else 0)
    slip, force = np.concatenate([rest, slack, slip]), np.concatenate([0 * rest, 0 * slack, force])
    force += random.normal(0, (noise or random.uniform(0, 0.005)) * joint.peak, len(force))
    slip += random.normal(0, random.uniform(0, 0.0005) * joint.end, len(slip))
    repeats = 1 + (random.random(len(slip)) < 0.03)
    slip, force = np.repeat(slip, repeats), np.repeat(force, repeats)
    slip += random.choice([0, random.uniform(-5, 5)]) * joint.end
    force += random.choice([0, random.uniform(-0.1, 0.1)]) * joint.peak
    return random.choice([-1, 1]) * slip, random.choice([-1, 1]) * force


def errors(joint, curve, start=0.1):
    """The worst in force and in tangent, as fractions, from `start` to nine tenths of the way to the peak."""
    slips = np.linspace(start, 0.9, 17) * joint.end
    forces, tangents = np.array([(curve.force_at(slip), curve.stiffness_at(slip)) for slip in slips]).T
    return np.abs(forces / joint.force(slips) - 1).max(), np.abs(tangents / joint.tangent(slips) - 1).max()
