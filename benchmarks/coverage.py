"""How often a stated 95% interval holds the true value, from calibration to test, on ordinary machines.

python -m benchmarks.coverage [--chains 200] [--method NAME]
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from tests.support import chains


def one_chain(method, seed):
    with tempfile.TemporaryDirectory() as folder:
        return chains.errors_and_uncertainties(method, seed, Path(folder))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chains", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", action="append", choices=chains.METHODS)
    options, missed = parser.parse_args(), False
    with ProcessPoolExecutor() as pool:
        for method in options.method or chains.METHODS:
            seeds = range(options.first, options.first + options.chains)
            found = list(filter(None, pool.map(partial(one_chain, method), seeds)))
            print(f"{method}: {len(found)} of {options.chains} tests gave a result", flush=True)
            for key in found[0] if found else ():
                errors, stated = np.array([each[key] for each in found]).T
                covered = np.mean(abs(errors) <= stated)
                missed |= not 0.92 <= covered <= 0.99
                print(
                    f"  {key}: covered {covered:.1%}; median uncertainty {np.median(stated):.3g}; "
                    f"error over it: mean {np.mean(errors / stated):+.2f}, worst {max(errors / stated, key=abs):+.2f}",
                    flush=True,
                )
    return missed


if __name__ == "__main__":
    sys.exit(main())
