"""The live forecast on ordinary machines, with each board's bow misread by 1/16 in and its modulus by 10%.

python -m benchmarks.forecast [--machines 105]

Of every three boards, one has the brace that Waltz gave it, one has a web more on its diagonal, and one has two.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from tests.support import demands, ordinary


def one_machine(seed):
    with tempfile.TemporaryDirectory() as name:
        result, seen, _ = demands.watched(
            demands.misread(seed, seed % 3), Path(name), ordinary.drawn_rig(seed)
        )
    half, force = demands.at_half_load(result, seen), result["brace_force_N"]
    warned_at = next((load for load, each in seen if each.warning), None)
    return {
        "outcome": result.outcome,
        "near": demands.near(half.brace_force if half else 0.0, force, 0.1, 2),
        "covered": half and half.brace_force_low <= force <= half.brace_force_high,
        "warned_at": warned_at and warned_at / result["axial_load_N"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=int, default=105)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(one_machine, range(options.first, options.first + options.machines)))
    sound = [each for each in found if each["outcome"] == "equilibrium"]
    failed = [each for each in found if each["outcome"].startswith("brace")]
    near, false = (sum(bool(each[key]) for each in sound) for key in ("near", "warned_at"))
    covered = [each["covered"] for each in sound if each["covered"] is not None]
    warned = [each["warned_at"] for each in failed if each["warned_at"]]
    print(
        f"{len(sound)} tests settled, {len(failed)} braces failed, "
        f"and {len(found) - len(sound) - len(failed)} ended otherwise"
    )
    print(
        f"At half load: within 10% or 2 lbf in {near} of {len(sound)}; "
        f"the 90% interval held {sum(covered)} of {len(covered)}"
    )
    print(
        f"Warned of {len(warned)} of {len(failed)} failures, "
        f"at a median {np.median(warned):.0%} of the load that they failed at"
    )
    print(f"Warned in {false} of {len(sound)} sound tests")
    return near < 0.9 * len(sound) or len(warned) < 0.9 * len(failed) or false >= len(sound) / 20


if __name__ == "__main__":
    sys.exit(main())
