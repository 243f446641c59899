"""Tests each kind of law, or each layout of braces, on commissioned ordinary machines.

python -m benchmarks.brace_laws [--layouts] [--machines 30] [--ramp 60] [--only NAME ...]

With hinge friction and creep off, each force is compared with a static solution. With them on, each must come to rest.
"""

import argparse
import re
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
import tomlkit

from tests.support import laws, ordinary, own_laws

SMOOTH = 'hinge_friction = "0 in"\ncreep = "0%"\n'


def cases(options):
    of_each = laws.of_each_layout if options.layouts else laws.of_each_law
    found = {f"{name}, {feet} ft": case for feet in (10, 4) for name, case in of_each(feet).items()}
    return {name: case for name, case in found.items() if re.search("|".join(options.only), name)}


def commissioned(folder, seed, case, keep):
    count = len(case.braces)
    kept = keep and keep / (f"sim-{seed}.toml" if count == 1 else f"sim-{seed}-{count}.toml")
    if kept and kept.exists():
        return kept.read_text()
    spare = tomlkit.parse(ordinary.SPARE)
    if count > 1:
        places = np.arange(1, count + 1) / (count + 1)
        spare["brace"] = [{"at": f"{at:.2%}", "stiffness": "2000 lbf/in"} for at in places]
    text = laws.rig_for(case, f"ordinary = {seed}\n")
    found, rig = ordinary.commissioned(folder / f"lab{count}", text, tomlkit.dumps(spare))
    assert not found.problems, f"machine {seed} with {count} braces is unfit: {found.problems[0]}"
    if kept:
        kept.write_text(rig)
    return rig


def one_machine(seed, options):
    """Yields for each case its error as a fraction of the tolerance, whether it tracked, and what went wrong."""
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sys.path.append(str(own_laws.install(folder)))
        rigs = {}
        for number, (name, case) in enumerate(cases(options).items()):
            count = len(case.braces)
            rigs[count] = rig = rigs.get(count) or commissioned(folder, seed, case, options.keep)
            smooth = re.sub(r"(?m)^ordinary = .*\n", lambda found: found[0] + SMOOTH, rig)
            for friction, text in (("off", smooth), ("on", rig)):
                run = case.run(folder, text, options.ramp, name=f"{number}{friction}")
                wrong = (
                    "" if run.outcome == "equilibrium" else f"{run.outcome} {run.summary.get('reason', '')}"
                )
                held = (
                    friction == "on"
                    and run.outcome == "no_equilibrium"
                    and "friction" in str(run.summary["warnings"])
                )
                error = 0.0 if wrong else laws.fraction_of_tolerance(run, solution(name, options.layouts))
                if held:
                    print(f"machine {seed}, {name}: friction held it in its slack, and the record says so")
                    wrong = ""
                if friction == "off" and error > 1:
                    wrong = f"{error:.2f} of the tolerance"
                rows.append(
                    (name, friction, error, run.summary.get("fidelity", {}).get("faithful", False), wrong)
                )
        sys.path.pop()
    return rows


@cache
def solution(name, layouts):
    return cases(argparse.Namespace(layouts=layouts, only=[""]))[name].solution()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layouts", action="store_true", help="braces off centre, and two or three of them")
    parser.add_argument("--machines", type=int, default=30)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--ramp", type=float, default=60, help="in seconds")
    parser.add_argument("--only", nargs="*", default=[""], help="the cases whose names have one of these")
    parser.add_argument(
        "--keep", type=Path, help="a folder that keeps the commissioned rig files for the next run"
    )
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.machines)
    results = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for seed, rows in zip(seeds, pool.map(partial(one_machine, options=options), seeds), strict=True):
            for name, friction, *found in rows:
                results[name, friction].append(found)
                if found[-1]:
                    print(f"machine {seed}, {name}, friction {friction}: {found[-1]}", flush=True)
    for (name, friction), found in results.items():
        errors, tracked, wrong = zip(*found, strict=True)
        print(
            f"{name:20} friction {friction:3}: {wrong.count('')} of {len(found)} right, {sum(tracked)} within tracking "
            f"tolerance, worst error {max(errors):.2f} of the tolerance"
        )
    return any(each[-1] for found in results.values() for each in found)


if __name__ == "__main__":
    sys.exit(main())
