"""Tests each behaviour of real boards, and each fault, on commissioned ordinary machines. See docs/performance.md.

python -m benchmarks.boards [--machines 12] [--only NAME ...] [--keep FOLDER]

The machines take the four lengths in turn. Everything is judged by the machine's true state.
"""

import argparse
import sys
import tempfile
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from tests.support import ordinary, real_boards, run_inline

# A cell that is dead from the start is tried on boards whose bow cancels each place of the brace's sweep.
BOWS = (0, 0.025, -0.025, 0.05, -0.05, 0.075, -0.075, 0.1, -0.1)
DEAD = ("dead_axial_cell", "dead_brace_cell")
CASES = (*real_boards.SOUND, *real_boards.FAILURES, *real_boards.FAULTS, *DEAD)


def commissioned(folder, seed, keep):
    kept = keep and keep / f"{seed}.toml"
    if kept and kept.exists():
        return kept.read_text()
    found, rig = ordinary.commissioned(folder, ordinary.drawn_rig(seed))
    assert not found.problems, found.problems
    if kept:
        kept.write_text(rig)
    return rig


def with_half_dead_brace_cell(rig):
    return rig.replace("\nordinary = ", f"\n{real_boards.HALF_DEAD}ordinary = ")


def runs_of(case, seed, rig, folder):
    """Yields each run with what is wrong with it, and any figure."""
    text = real_boards.drawn(case, seed)
    if case in real_boards.SOUND:
        run = run_inline(folder, text, (), rig, case)
        yield run, real_boards.sound_shortcomings(run), None
    elif case in real_boards.FAILURES:
        run = run_inline(folder, text, (), rig, case)
        yield run, real_boards.failure_shortcomings(run, case), None
    elif case in real_boards.FAULTS:
        when = 20 + 200 * np.random.default_rng(seed).uniform(0.3, 0.7)
        rig = with_half_dead_brace_cell(rig) if case == "brace_force_unexcited" else rig
        for name, board in (("typed", text), ("straight", real_boards.with_true_bow(text, 0.01))):
            # A brace that never has to move cannot show that it has jammed, and does no harm.
            if name == "typed" or case in real_boards.DEAD_OR_OPEN:
                run = run_inline(folder, board, [f"{case}@{when:.3f}"], rig, case + name)
                yield run, real_boards.fault_shortcomings(run, case), None
    else:
        fault = "axial_load_unexcited" if case == "dead_axial_cell" else "brace_force_unexcited"
        for bow in BOWS if case == "dead_axial_cell" else (0, 0.3):
            board = real_boards.with_true_bow(text, bow)
            run = run_inline(folder, board, [f"{fault}@0"], with_half_dead_brace_cell(rig), f"{case}{bow}")
            load = 1 + ordinary.overload(run)
            too_high = [] if load < 0.5 else [f"{load:.0%} of the test load, with a bow of {bow}"]
            yield run, real_boards.fault_shortcomings(run, fault) + too_high, load


def one_machine(seed, options):
    with tempfile.TemporaryDirectory() as name:
        rig = commissioned(Path(name), seed, options.keep)
        return [
            (case, "undecided" if run.summary.get("could_be_specimen") else run.outcome, wrong, figure)
            for case in options.only
            for run, wrong, figure in runs_of(case, seed, rig, Path(name))
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=int, default=12)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, metavar="NAME")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the commissioned rig files")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.machines)
    outcomes, figures, wrongs = defaultdict(Counter), defaultdict(list), Counter()
    with ProcessPoolExecutor() as pool:
        for seed, results in zip(seeds, pool.map(partial(one_machine, options=options), seeds), strict=True):
            for case, outcome, wrong, figure in results:
                outcomes[case][outcome] += 1
                wrongs[case] += bool(wrong)
                figures[case] += [] if figure is None else [figure]
                for line in wrong:
                    print(f"machine {seed}, {case}: {line}", flush=True)
    for case, counts in outcomes.items():
        loads = figures[case]
        load = f"; load median {np.median(loads):.0%}, worst {max(loads):.0%}" if loads else ""
        print(f"{case:24}{counts.total() - wrongs[case]:4} of {counts.total():3} right: {dict(counts)}{load}")
    return bool(wrongs.total())


if __name__ == "__main__":
    sys.exit(main())
