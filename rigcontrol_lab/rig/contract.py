"""Runs the backend contract's tests on a lab's own DAQ card, with no clone."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from rigcontrol.errors import InputError
from rigcontrol_lab.rig.files import load_rig, survey

if TYPE_CHECKING:
    import pytest


class _RigOption:
    def pytest_addoption(self, parser: "pytest.Parser") -> None:
        parser.addoption("--rig")


def backend_keeps_its_contract(rig: str) -> bool:
    """pytest prints what it finds."""
    survey(load_rig(rig))
    if find_spec("pytest") is None:
        raise InputError("these tests need pytest; install it beside rigcontrol, as with: pip install pytest")
    import pytest

    tests = Path(__file__).parents[1] / "testing" / "backend_contract.py"
    # No settings or plug-ins of the folder that this is run in may change the tests.
    alone = ["-c", os.devnull, "--noconftest", f"--rootdir={tests.parent}", "-p", "no:cacheprovider"]
    return pytest.main([str(tests), *alone, "-v", "-ra", f"--rig={rig}"], plugins=[_RigOption()]) == 0
