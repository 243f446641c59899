"""Builds exports from parts round known curves, and counts how many are read right, refused and read wrong.

python -m benchmarks.exports [--files 2000] [--first 0]
"""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.support.exports import build


def one_file(seed):
    with tempfile.TemporaryDirectory() as folder:
        built = build(Path(folder), seed)
        verdict, why = built.judged()
        return (
            verdict,
            f"{seed} {verdict}: {why.replace(folder, '')[:200]} ({', '.join(sorted(built.parts))})",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    counts = Counter()
    with ProcessPoolExecutor() as pool:
        for verdict, line in pool.map(
            one_file, range(options.first, options.first + options.files), chunksize=10
        ):
            counts[verdict] += 1
            if verdict != "right":
                print(line, flush=True)
    print(f"{counts['right']} right, {counts['refused']} refused and {counts['wrong']} wrong")
    return bool(counts["wrong"] or counts["right"] < 0.9 * options.files)


if __name__ == "__main__":
    sys.exit(main())
