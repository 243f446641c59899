"""How the brace's fidelity changes with its loop's rate, the ramp's time and the stability margin, by the true state.

python -m benchmarks.fidelity
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

from tests.support import column_text, rig_text, run_inline
from tests.support.oracle import curve_points, stable_crossing

# Above the default rate, the gains are those that `tune` proposes.
RATES = (10, 25, 50, 100)
RAMPS = (200, 50, 20, 10, 5)
# SF44-10 with other bows, on the curve that brings it to three margins.
CASES = (("5/16 in", 6), ("0.2 in", 10), ("0.245 in", 10))


def tuned_rig(rate):
    from rigcontrol.commissioning.tuning import best_gains
    from rigcontrol.rig import parse_rig

    text = rig_text(('rate = "10 Hz"', f'rate = "{rate} Hz"'))
    gains = best_gains(parse_rig(text, "rig").axes["brace"], 0.08, 0.0)
    return text.replace("kp = 0.3, ki = 5.0", f"kp = {gains.kp}, ki = {gains.ki}") if rate != 10 else text


def measure(case):
    (bow, webs), rate, ramp = case
    text = column_text({"bow": bow}, {"increment_time": f"{ramp / 200} s"}, {"webs_per_diagonal": webs})
    with tempfile.TemporaryDirectory() as folder:
        run = run_inline(Path(folder), text, rig=tuned_rig(rate))
        during = (run.truth.time > run.when("step", "preload")) & (run.truth.time < run.when("result"))
    if run.outcome != "equilibrium":
        return run.outcome, None, 0
    deflections, forces = curve_points(run.test)
    errors = run.truth.deflection[during] - np.interp(run.truth.force[during], forces, deflections)
    figure = f"{1000 * np.sqrt(np.mean(errors**2)):.2f}" + " *" * (not run.summary["fidelity"]["faithful"])
    return figure, run.summary["stability_margin"], abs(run.force / stable_crossing(run.test)[0] - 1)


def main():
    cases = list(product(CASES, RATES, RAMPS))
    with ProcessPoolExecutor() as pool:
        results = dict(zip(cases, pool.map(measure, cases), strict=True))
    print(
        "rms error in 0.001 in; * is judged not faithful\n| Margin | Rate | "
        + " | ".join(f"{ramp} s" for ramp in RAMPS)
        + " |"
    )
    for case, rate in product(CASES, RATES):
        figures = " | ".join(results[case, rate, ramp][0] for ramp in RAMPS)
        print(f"| {results[case, 10, 200][1]:.1f} | {rate} Hz | {figures} |")
    print(f"worst error of a settled force: {max(each[2] for each in results.values()):.2%}")


if __name__ == "__main__":
    main()
