"""How well one demand test foretells separate tests with other braces, on ordinary machines.

python -m benchmarks.brace_demand [--machines 50] [--wood 10]
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from tests.support import LBF, demands


def one_machine(wood, seed):
    with tempfile.TemporaryDirectory() as name:
        demand, pairs = demands.foretold_and_tested(seed, Path(name))
        harmed = seed < wood and demands.wood_yields(seed, Path(name))
    wrong, errors, longer, failures = [], [], [], 0
    wrong += [f"the demand test ended as {demand.outcome}: {demand.summary.reason}"] * (not pairs) + [
        "the wood yielded"
    ] * harmed
    for row, run in pairs:
        about = f"{row['name']}, margin {row['stability_margin'] or np.inf:.2f}"
        held, failures = run.outcome == "equilibrium", failures + run.outcome.startswith("brace")
        if held and row["outcome"] == "equilibrium":
            errors.append(abs(row["brace_force_N"] / LBF - run.force) / max(0.03 * run.force, 1.5))
            longer.append(demand.summary["duration_s"] - run.summary["duration_s"])
            wrong += [f"{about}: foretold {row['brace_force_N'] / LBF:.1f} lbf, tested {run.force:.1f}"] * (
                errors[-1] > 1
            )
        elif (held or row["outcome"] == "equilibrium") and abs((row["stability_margin"] or np.inf) - 1) > 0.1:
            wrong.append(
                f"{about}: foretold {row['outcome']} at {row['axial_load_N'] / LBF:.0f} lbf, "
                f"tested {run.outcome} at {run.load:.0f}"
            )
    return wrong, errors, longer, len(pairs), failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=int, default=50)
    parser.add_argument("--wood", type=int, default=10, help="how many are also run on simulated wood")
    options, found = parser.parse_args(), []
    with ProcessPoolExecutor() as pool:
        for seed, each in enumerate(pool.map(partial(one_machine, options.wood), range(options.machines))):
            found.append(each)
            print(*(f"machine {seed}: {line}\n" for line in each[0]), sep="", end="", flush=True)
    wrong, errors, longer = ([value for each in found for value in each[at]] for at in range(3))
    print(
        f"{sum(each[3] for each in found)} separate tests, "
        f"of which {sum(each[4] for each in found)} failed; {len(wrong)} misses"
    )
    print(
        f"Error of {len(errors)} forces, over the greater of 3% and 1.5 lbf: "
        f"median {np.median(errors):.2f}, worst {max(errors):.2f}"
    )
    print(f"Longer than a braced test by {np.median(longer):.0f} s, and at most by {max(longer):.0f} s")
    return bool(wrong) or max(longer) >= 60


if __name__ == "__main__":
    sys.exit(main())
