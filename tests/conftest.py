import gc
import os
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("rigcontrol_lab.testing")
pytest_plugins = ["rigcontrol_lab.testing"]

os.environ["QT_QPA_PLATFORM"] = os.environ.get("RIGCONTROL_TEST_PLATFORM", "offscreen")
if sys.platform == "win32":  # With no screen, Qt finds no font there, and every letter is a wide box.
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(matplotlib.get_data_path()) / "fonts" / "ttf"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def private_surroundings(tmp_path_factory):
    os.environ["RIGCONTROL_LOCKS"] = str(tmp_path_factory.mktemp("locks"))
    os.environ["RIGCONTROL_LOGS"] = str(tmp_path_factory.mktemp("logs"))
    os.environ["RIGCONTROL_RESCUE"] = str(tmp_path_factory.mktemp("rescued"))
    os.environ.pop("PYTHONUTF8", None)  # A user has the system's code page.
    os.environ.pop("RIGCONTROL_UNITS", None)


@pytest.fixture(autouse=True)
def usual_units_of_messages():
    from rigcontrol.units import set_units_of_messages

    set_units_of_messages(None)


@pytest.fixture
def operator(qtbot, tmp_path, monkeypatch):
    from tests.support import rig_text
    from tests.support.desktop import open_app

    monkeypatch.setenv("RIGCONTROL_SETTINGS", str(tmp_path / "settings.ini"))
    (tmp_path / "rig.toml").write_text(rig_text(extra='channels.brace_deflection.gain_error = "1%"'))
    with open_app(tmp_path / "records", tmp_path / "rig.toml") as operator:
        yield operator


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol():
    """A window turns the automatic collection of garbage off, and its remains must go before that is on again."""
    result = yield
    if not gc.isenabled():
        gc.collect()
        gc.enable()
    return result


def pytest_addoption(parser):
    parser.addoption("--rig", help="a rig file whose card tests/process/test_backend_contract.py should test")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    from tests.support.cases import without_thinned_cases

    items[:] = without_thinned_cases(items)
