"""Prints each fault's outcomes and its worst true load over the steps, for docs/safety.md.

python -m benchmarks.fault_matrix
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.support import QUICK, column_text, rig_text, run_inline
from tests.support.faults import STEP_TIMES, UNDETECTABLE, real_faults, run_case


def describe(fault):
    with tempfile.TemporaryDirectory() as folder:
        runs = [run_case(Path(folder) / step, fault, step) for step in STEP_TIMES]
    outcomes = " ".join(f"{run.outcome:15}" for run in runs)
    load = max(run.truth.load.max() for run in runs) / 3000
    deflection = max(abs(run.truth.deflection).max() for run in runs)
    return f"{fault:28}{outcomes}{load:6.1%}{deflection:7.3f} in"


def special_cases():
    no_enable = ('pressure_enable = "pressure_enable"', "")
    no_relay = ('heartbeat = "heartbeat"', "")
    for fault in UNDETECTABLE:
        yield f"{fault} through a full test", column_text(), f"{fault}@0", None
    for fault in ("axial_load_unplugged", "axial_load_reversed", "valve_stuck_open"):
        yield f"{fault}, relay only", column_text(loading=QUICK), f"{fault}@22.6", rig_text(no_enable)
        yield (
            f"{fault}, no dump valve",
            column_text(loading=QUICK),
            f"{fault}@22.6",
            rig_text(no_enable, no_relay),
        )


def main():
    print(f"{'':28}{' '.join(f'{step:15}' for step in STEP_TIMES)}  load  deflection")
    with ProcessPoolExecutor() as pool:
        print("\n".join(pool.map(describe, real_faults())), "\n")
    for name, test, fault, rig in special_cases():
        with tempfile.TemporaryDirectory() as folder:
            run = run_inline(Path(folder), test, [fault], rig)
        figures = (
            f"load {run.truth.load.max() / 3000:.0%}, result {run.force:.1f} lbf at {run.deflection:.4f} in"
        )
        print(
            f"{name}: {run.outcome}, {figures} {run.summary.get('reason', '')[:20]} {run.summary['warnings']}"
        )


if __name__ == "__main__":
    main()
