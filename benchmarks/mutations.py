"""Breaks the control and runtime code in one place at a time, in a copy, and sees whether the quick tests notice.

python -m benchmarks.mutations [--count N] [--seed N] [--files NAME ...] [--only ID ...] [--slow]

A break makes a condition never hold, leaves out one part of a condition, or leaves out a statement. The breaks are
drawn by a hash of their own text and the seed, so the same ones are drawn after a change elsewhere.
"""

import argparse
import ast
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.support import ROOT

# The quickest to find a break come first.
OF_CONTROL = (
    "states loops small_parts safe_sequence guards safety protections manual unasked_motion methods braced_column "
    "ordinary_machines fault_matrix any_sequence"
)
OF_THE_RUNTIME = (
    "small_parts errors stops replay open_rig released keep_clear brace_demand recovery log windows real_time"
)
PACKAGES = (".", "calibration", "hardware", "sim", "ui")
LONGEST_TEST = 75
LONGEST_RUN = 3600


class Break(NamedTuple):
    id: str
    file: Path
    words: str
    source: bytes


def changes(node):
    """The pieces of this node that can be broken, each with what takes its place."""
    if isinstance(node, ast.If | ast.IfExp):
        yield node.test, "False"
    elif isinstance(node, ast.BoolOp):
        for part in node.values:
            yield part, str(isinstance(node.op, ast.And))
    elif has_an_effect(node):
        yield node, "pass"


def has_an_effect(node):
    if isinstance(node, ast.Assign):
        return any(isinstance(part, ast.Attribute) for part in ast.walk(node.targets[0]))
    return isinstance(node, ast.AugAssign) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    )


def breaks_in(file, seed):
    source = (ROOT / file).read_bytes()
    lines = source.splitlines(keepends=True)
    for function in ast.walk(ast.parse(source)):
        # Without what a constructor sets, nothing runs at all.
        if isinstance(function, ast.FunctionDef) and function.name != "__init__":
            for piece, instead in (change for node in ast.walk(function) for change in changes(node)):
                start = sum(map(len, lines[: piece.lineno - 1])) + piece.col_offset
                end = sum(map(len, lines[: piece.end_lineno - 1])) + piece.end_col_offset
                words = f"{file.parent.name}/{file.stem}.{function.name}: {ast.unparse(piece)} -> {instead}"
                id = hashlib.sha256(f"{seed} {words}".encode()).hexdigest()[:6]
                yield Break(id, file, words, source[:start] + instead.encode() + source[end:])


def tests_for(broken):
    in_runtime = broken and "runtime" in broken.file.parts
    names = f"{OF_THE_RUNTIME} {OF_CONTROL}" if in_runtime else f"{OF_CONTROL} {OF_THE_RUNTIME}"
    return [
        str(next((ROOT / "tests").rglob(f"test_{name}.py")).relative_to(ROOT))
        for name in dict.fromkeys(names.split())
    ]


def first_to_fail(marks, broken):
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")[:-1]
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        for each in tracked:
            (copy / each).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / each, copy / each)
        if broken:
            (copy / broken.file).write_bytes(broken.source)
        options = ["-x", "-q", "--tb=no", "-rfE", "-m", marks, "--basetemp", copy / "scratch"]
        options += ["-o", f"faulthandler_timeout={LONGEST_TEST}", "-o", "faulthandler_exit_on_timeout=true"]
        path = os.pathsep.join(str(copy / each) for each in PACKAGES)
        with (copy / "said").open("w") as said:
            command = [sys.executable, "-m", "pytest", *options, *tests_for(broken)]
            process = subprocess.Popen(
                command, cwd=copy, env=os.environ | {"PYTHONPATH": path}, stdout=said, stderr=said
            )
            with suppress(subprocess.TimeoutExpired):
                process.wait(LONGEST_RUN)
        end_leftovers(path)
        lines = (copy / "said").read_text().splitlines()
        failed = [line.split()[1] for line in lines if line.startswith(("FAILED", "ERROR "))]
        return None if process.wait() == 0 else next(iter(failed), "a test that never ends")


def end_leftovers(path):
    """A broken control process may outlive its test. Only those of this copy have its path."""
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if path in process.environ().get("PYTHONPATH", ""):
                process.kill()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--count", type=int, default=80)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--files", nargs="+", metavar="NAME", help="such as safe_sequence")
    parser.add_argument("--only", nargs="+", metavar="ID")
    parser.add_argument("--slow", action="store_true", help="run the slow tests, in place of the quick ones")
    asked = parser.parse_args()
    files = [
        each.relative_to(ROOT)
        for part in ("control", "runtime")
        for each in (ROOT / "rigcontrol" / part).rglob("*.py")
    ]
    # Only a test on Windows could notice a break in this one.
    files = [each for each in files if each.stem != "awake_windows"]
    files = [each for each in files if not asked.files or each.stem in asked.files]
    every = sorted({each.id: each for file in files for each in breaks_in(file, asked.seed)}.values())
    drawn = [each for each in every if each.id in asked.only] if asked.only else every[: asked.count]
    caught = 0
    with ThreadPoolExecutor(os.cpu_count() + 1) as pool:
        tests = pool.map(partial(first_to_fail, "slow" if asked.slow else "not slow"), [None, *drawn])
        if test := next(tests):
            pool.shutdown(cancel_futures=True)
            sys.exit(f"{test} fails with nothing broken")
        for each, test in zip(drawn, tests, strict=True):
            print(f"{each.id} {each.words[:150]}\n       {test or 'NOT CAUGHT'}", flush=True)
            caught += test is not None
    print(f"Caught {caught} of {len(drawn)}, drawn from {len(every)}.")


if __name__ == "__main__":
    main()
