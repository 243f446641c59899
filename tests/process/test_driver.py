"""rigcontrol through the ctypes calls of the nidaqmx package, on a library that stands in for NI's driver."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest

from rigcontrol_hardware.backlog import Backlog
from rigcontrol_lab.rig.files import shipped_rig_text
from tests.support import command, importing_from, script
from tests.support.driver import build_driver, new_card
from tests.support.live import NI_PATIENT, wait_for

OPENS = """
import atexit, time
from rigcontrol_hardware.ni_backend import NiBackend
from rigcontrol_lab.rig.files import load_rig
backend = NiBackend(load_rig("rig.toml").rig)
atexit.register(backend.close)
backend.start()
"""
HOLDS_A_LOAD = """
import json, time
import rigcontrol_lab as lab
with lab.open_rig("rig.toml", may_arm_without_operator=True) as rig, rig.manual() as manual:
    manual.set_load("axial", "150 lbf")
    print(json.dumps(rig._client._connection.pids), flush=True)
    time.sleep(60)
"""


@pytest.fixture(scope="module")
def driver(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    return build_driver(tmp_path_factory.mktemp("driver"))


@pytest.fixture
def card(driver, tmp_path, monkeypatch):
    state, environment = new_card(driver, tmp_path)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    # Every test's card has the same name, and the guardian of the last test may still be unloading its own.
    monkeypatch.setenv("RIGCONTROL_LOCKS", str(tmp_path / "locks"))
    monkeypatch.chdir(tmp_path)
    text = shipped_rig_text("x-series")
    for old, new in NI_PATIENT[:-1]:
        text = text.replace(old, new)
    (tmp_path / "rig.toml").write_text(text)
    return state


@contextmanager
def under_load(card):
    """Gives the process ids of a rig that holds a load under manual control."""
    with subprocess.Popen([sys.executable, "-c", HOLDS_A_LOAD], stdout=subprocess.PIPE) as client:
        try:
            pids = json.loads(client.stdout.readline())
            wait_for(lambda: card["ram_volts"] < -0.05 and card["enable_line"])
            yield pids
        finally:
            client.kill()


@pytest.mark.slow
def test_unload_zeroes_the_load_though_the_watchdog_was_left_expired(card):
    card["ram_volts"] = -2.0
    card["expired"] = 1
    done = command("unload", "--rig", "rig.toml")
    assert (done.returncode, card["ram_volts"], card["expired"]) == (0, 0, 0), done.stderr


@pytest.mark.slow
def test_the_guardian_zeroes_the_load_though_the_watchdog_has_expired(card):
    with under_load(card) as pids:
        control = psutil.Process(pids["control"])
        control.suspend()
        card["expired"] = 1
        control.kill()
        wait_for(lambda: card["ram_volts"] == 0 and not card["enable_line"] and not card["expired"])


@pytest.mark.slow
def test_a_card_that_is_slow_to_program_is_not_programmed_again_while_it_unloads(card):
    with under_load(card) as pids:
        guardian = psutil.Process(pids["guardian"])
        programmed = card["times_programmed"]
        card["seconds_to_program"] = 10
        card["reads_to_fail"] = 1
        wait_for(lambda: card["ram_volts"] == 0 and not card["enable_line"])
        wait_for(lambda: not guardian.is_running() or guardian.status() == psutil.STATUS_ZOMBIE)
        assert card["times_programmed"] == programmed


@pytest.mark.slow
def test_a_real_rig_is_not_opened_where_no_guardian_would_survive_but_is_unloaded(card, tmp_path):
    doomed = "import rigcontrol.processes.links as links; links.would_die_with_the_client = lambda: True"
    (tmp_path / "sitecustomize.py").write_text(doomed)
    card["ram_volts"] = -2.0
    refused = command("check", "--rig", "rig.toml", env=importing_from(tmp_path))
    assert refused.returncode == 2 and "no guardian would be left" in refused.stderr
    assert command("unload", "--rig", "rig.toml", env=importing_from(tmp_path)).returncode == 0
    assert card["ram_volts"] == 0


def test_a_restart_after_a_fault_keeps_the_task(card, tmp_path):
    script(OPENS + "backend.start(); backend.read(10, 5)", tmp_path)
    assert card["times_programmed"] == 1


@pytest.mark.slow
def test_init_and_check_work_and_refuse_a_device_that_ni_max_simulates(card, tmp_path):
    card["is_simultaneous"] = 1
    assert command("init", "lab", "--card", "ni").returncode == 0
    written = next(path for path in (tmp_path / "lab").glob("*.toml") if '"nidaqmx"' in path.read_text())
    assert "read_back = true" not in written.read_text()
    assert json.loads(command("check", "--rig", "rig.toml", "--json").stdout)["problems"] == 0
    card["is_simulated"] = 1
    refused = command("check", "--rig", "rig.toml")
    assert refused.returncode == 2 and "NI MAX" in refused.stderr


def test_the_driver_is_asked_for_the_filters_delay_and_the_serial_number(card, tmp_path):
    card["filter_delay"] = 33
    card["serial_number"] = 0x1A2B3C4
    asks = 'print(backend.traits().delays["axial_load"], load_rig("rig.toml").place("axial_load").chain.card_serial)'
    assert script(OPENS + asks, tmp_path).split() == ["0.033", "01A2B3C4"]


@pytest.mark.slow
def test_old_samples_show_by_the_clock_where_the_drivers_count_reads_low(card, tmp_path):
    card["count_reads_zero"] = 1
    stalls = "backend.read(10, 5); time.sleep(1); print(backend.read(10, 5).backlog)"
    assert int(script(OPENS + stalls, tmp_path)) >= 900


def test_a_reader_that_keeps_up_does_not_ask_the_driver_and_a_slow_clock_is_no_backlog():
    asked = []
    backlog = Backlog(1000.0, lambda: asked.append(1) or 0)
    for block in range(1, 360_000):  # An hour, on a card whose clock is 100 ppm slow.
        assert backlog.after_reading(10, 5.0 + block * 0.010001 + 0.004 * (block % 2)) == 0
    assert len(asked) == 1


def test_packets_are_no_backlog_and_a_stall_is_one_until_it_is_made_up():
    backlog = Backlog(1000.0, lambda: 0)
    arrivals = [0.064 * (1 + block * 10 // 64) for block in range(1, 640)]
    assert {backlog.after_reading(10, now) for now in arrivals} == {0}
    after_a_stall = [backlog.after_reading(10, 6.9) for _ in range(51)]
    assert after_a_stall[0] == pytest.approx(500, abs=10) and after_a_stall[-1] == 0
