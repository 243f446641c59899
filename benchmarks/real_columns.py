"""Runs all 364 real columns, elastic, on their recorded curves, and lists those that miss Tsien's crossing.

python -m benchmarks.real_columns
"""

import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.support import real_column_text, real_columns, run_inline
from tests.support.oracle import fraction_of_tolerance, stable_crossing


def judge(row):
    with tempfile.TemporaryDirectory() as folder:
        run = run_inline(Path(folder), real_column_text(row))
    expected = stable_crossing(run.test)
    if expected is None:
        return run.summary, None, "failure" in run.outcome or run.outcome == "brace_unstable"
    fraction = fraction_of_tolerance(run.force, run.deflection, expected)
    return run.summary, fraction, run.outcome == "equilibrium" and fraction <= 1


def main():
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(judge, real_columns().values(), chunksize=4))
    for summary, fraction, hit in results:
        if not hit or fraction is None or "reason" in summary:
            label = "no stable crossing" if hit and fraction is None else "MISS"
            print(
                f"{label}: {summary['specimen']} {summary['outcome']} {fraction or ''} {summary.get('reason', '')}"
            )
    misses = sum(not hit for _, _, hit in results)
    trips = sum("reason" in summary for summary, _, _ in results)
    settling = [
        summary["fidelity"].get("equilibrium_after_s", 0)
        for summary, _, _ in results
        if "fidelity" in summary
    ]
    print(dict(Counter(summary["outcome"] for summary, _, _ in results)))
    print(f"{len(results)} columns, {misses} misses, {trips} trips")
    print(f"worst error: {max(fraction or 0 for _, fraction, _ in results):.0%} of the tolerance")
    print(f"slowest to settle: {max(settling):.1f} s")
    return bool(misses or trips)


if __name__ == "__main__":
    sys.exit(main())
