"""Installs rigcontrol into a private environment beside this file, then runs it.

python bootstrap.py demo     any rigcontrol command and its options
python bootstrap.py test     the quick tests, or with --all the slow ones too; further options go to pytest
python bootstrap.py docs     builds the manual into site/
python bootstrap.py lint     ruff, mypy and import-linter
python bootstrap.py benchmark  loop timing, against Crappy and a bare loop
"""

from __future__ import annotations  # So that an old Python gets as far as the check of its version.

import hashlib
import os
import signal
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
OLDEST_PYTHON = (3, 11)
# h5py has no build for a later one.
NEWEST_PYTHON = (3, 14)


def objection_to_python(version: tuple[int, int], platform: str) -> str | None:
    """Says why rigcontrol cannot be installed for this Python, where pip would only fail to compile something."""
    if not OLDEST_PYTHON <= version <= NEWEST_PYTHON:
        oldest, newest, this = (".".join(map(str, each)) for each in (OLDEST_PYTHON, NEWEST_PYTHON, version))
        return f"rigcontrol needs Python {oldest} to {newest}, and this is {this}. Run this file with one of those."
    if platform in ("win32", "win-arm64"):
        return "On Windows, rigcontrol needs the Python for x86-64 (AMD64). It also runs on an ARM computer."
    return None


def install(extras: str) -> None:
    """Installs the project, unless it already is for this pyproject.toml."""
    stamp = ENVIRONMENT / f"installed{extras}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    if not any(SCRIPTS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(SCRIPTS / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".{extras}"], cwd=ROOT, stdout=sys.stderr):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted)


def run(tool: str, *arguments: str, cwd: Path | None = None) -> int:
    with subprocess.Popen([str(SCRIPTS / tool), *arguments], cwd=cwd) as process:
        # Ctrl-C is the child's to handle: it has a rig to unload first.
        previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
        status = process.wait()
    signal.signal(signal.SIGINT, previous)
    return status


def main(arguments: list[str]) -> int:
    if objection := objection_to_python(sys.version_info[:2], sysconfig.get_platform()):
        sys.exit(objection)
    if arguments[:1] == ["test"]:
        install("[test]")
        options = [each for each in arguments[1:] if each != "--all"]
        chosen = [] if "--all" in arguments else ["-m", "not slow"]
        # The tests start hundreds of commands, and each would compile the source anew.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # More workers than cores, since the tests in real time mostly wait.
        return run("python", "-m", "pytest", "-n", "4", "--dist", "worksteal", *chosen, *options, cwd=ROOT)
    if arguments[:1] == ["docs"]:
        install("[docs]")
        return run("python", "-m", "mkdocs", "build", *arguments[1:], cwd=ROOT)
    if arguments[:1] == ["benchmark"]:
        install("[benchmark]")
        return run("python", str(ROOT / "benchmarks" / "loop_timing.py"), *arguments[1:])
    if arguments[:1] == ["lint"]:
        install("[test,lint]")
        checks = [("ruff", "check"), ("ruff", "format", "--check"), ("mypy", "--strict"), ("lint-imports",)]
        return max(run(*check, cwd=ROOT) for check in checks)
    install("")
    return run("rigcontrol", *arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
