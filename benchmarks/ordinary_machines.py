"""Draws ordinary machines, commissions each on an 8 ft spare from a released rig file, and tests a Waltz column.

python -m benchmarks.ordinary_machines [--machines 200] [--faults 20] [--model sim|stand-in] [--uncommissioned]
    [--ram card|valve|frame]

On the first --faults machines it also injects each real fault between 30% and 70% of the load, and runs with an
axial load cell that is dead from the start. Everything is judged by the machine's true state.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from tests.support import ordinary, rig_text


def one_machine(seed, options):
    """Its figures, and a line for each thing that went wrong."""
    with tempfile.TemporaryDirectory() as name:
        folder, text = Path(name), ordinary.drawn_column(seed)
        kept = options.keep and options.keep / f"{options.model}-{options.ram}-{seed}.toml"
        as_shipped = rig_text(name=ordinary.RAMS[options.ram])
        if options.uncommissioned:
            rig = ordinary.drawn_rig(seed, text=as_shipped)
        elif kept and kept.exists():
            rig = kept.read_text()
        else:
            released = ordinary.drawn_rig(
                seed, text=ordinary.RELEASED_RIG if options.ram == "card" else as_shipped
            )
            found, rig = ordinary.commissioned(folder, released, model=options.model)
            if found.problems:
                return {}, [f"test: unfit: {found.problems[0].text}"]
            if kept:
                kept.write_text(rig)
        run = ordinary.run_on(options.model, folder, text, rig)
        wrong, figures = [f"test: {each}" for each in ordinary.shortcomings(run)[:1]], {}
        if run.outcome == "equilibrium":
            figures = {
                "brace off its curve, in rms": ordinary.true_rms(run),
                "error of the reported force, lbf": abs(run.force - ordinary.true_force(run)),
                "load over the test load, %": 100 * ordinary.overload(run),
            }
            if seed < options.first + options.faults:
                wrong += with_faults(options, folder, text, rig, run, figures)
        return figures, [f"{line} ({run.summary['specimen']})" for line in wrong]


def with_faults(options, folder, text, rig, sound, figures):
    start, random = sound.when("step", "ramp"), np.random.default_rng(len(sound.truth.time))
    faults = ordinary.FAULTS if options.ram == "card" else ordinary.FAULTS | ordinary.STROKE_FAULTS
    cases = [(fault, start + 200 * random.uniform(0.28, 0.68)) for fault in faults]
    for fault, time in [*cases, ("axial_load_unexcited", 0)]:
        run = ordinary.run_on(options.model, folder, text, rig, [f"{fault}@{time:.3f}"], f"{fault}{time:.0f}")
        figures[f"{fault}{' from the start' * (not time)}: load, % of the test load"] = 100 * (
            1 + ordinary.overload(run)
        )
        yield from (
            f"fault {fault}@{time:.3f}: {each}"
            for each in ordinary.fault_shortcomings(run, fault, options.ram)
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=int, default=200)
    parser.add_argument("--faults", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--model", choices=("sim", "stand-in"), default="sim")
    parser.add_argument("--ram", choices=ordinary.RAMS, default="card", help="the ram's drive")
    parser.add_argument("--uncommissioned", action="store_true", help="use the rig file as init writes it")
    parser.add_argument(
        "--keep", type=Path, help="a folder that keeps the commissioned rig files for the next run"
    )
    options = parser.parse_args()
    seeds, results = range(options.first, options.first + options.machines), []
    with ProcessPoolExecutor() as pool:
        for seed, result in zip(seeds, pool.map(partial(one_machine, options=options), seeds), strict=True):
            results.append(result)
            for line in result[1]:
                print(f"machine {seed}: {line}", flush=True)
    for name in dict.fromkeys(name for figures, _ in results for name in figures):
        values = [figures[name] for figures, _ in results if name in figures]
        print(f"{name}: median {np.median(values):.3g}, worst {max(values):.3g}")
    lines = [line for _, wrong in results for line in wrong]
    untrue, missed = (sum(line.startswith(kind) for line in lines) for kind in ("test", "fault"))
    print(
        f"{len(results) - untrue} of {len(results)} machines gave a true test; {missed} shortcomings with faults"
    )
    return bool(missed or untrue > len(results) / 100)


if __name__ == "__main__":
    sys.exit(main())
