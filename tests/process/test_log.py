import os
import re
import sys
import zipfile
from datetime import date, timedelta

import pytest

from tests.support import QUICK, column_text, command, script
from tests.support.live import live_run


@pytest.mark.slow
def test_every_process_writes_to_the_log_and_one_command_packs_it(tmp_path):
    environment = os.environ | {"RIGCONTROL_LOGS": str(tmp_path / "logs")}
    with live_run(tmp_path, "--fault", "stop_button@4", env=environment) as run:
        assert run.wait_until_all_gone() == 3
    command("show", "nothing.h5", cwd=tmp_path, env=environment)
    command("bug-report", "--out", "r.zip", "--record", "run.h5", cwd=tmp_path, env=environment, check=True)
    with zipfile.ZipFile(tmp_path / "r.zip") as pack:
        log = "".join(pack.read(name).decode() for name in pack.namelist() if name.endswith(".log"))
        assert pack.read("rig.toml") == (tmp_path / "rig.toml").read_bytes() and "run.h5" in pack.namelist()
        assert re.search(r"(?m)^numpy \d", pack.read("versions.txt").decode())
    assert set(re.findall(r" (\w+)\[\d+\] ", log)) == {
        "MainProcess",
        "control",
        "guardian",
        "recorder",
        "sim",
    }
    assert re.search(r"ERROR +control.*the stop button", log) and "nothing.h5: no such file" in log
    assert command("bug-report", "--out", "r.zip", cwd=tmp_path).returncode == 2


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["no folder", "takes nothing"])
def test_a_log_that_cannot_be_written_holds_nothing_up(tmp_path, trouble):
    (tmp_path / "test.toml").write_text(column_text(loading=QUICK))
    if trouble == "no folder":
        (tmp_path / "logs").touch()
    elif sys.platform == "win32":
        pytest.skip("needs a named pipe")
    else:
        (tmp_path / "logs").mkdir()
        for day in (date.today(), date.today() + timedelta(1)):
            os.mkfifo(tmp_path / "logs" / f"rigcontrol-{day}.log")
    text = """
import logging, rigcontrol_lab as lab
with lab.open_rig(speed="max") as rig:
    for number in range(20_000):
        logging.getLogger("rigcontrol").info("line %d", number)
    print(rig.run("test.toml").result.outcome)
"""
    said = script(text, tmp_path, env=os.environ | {"RIGCONTROL_LOGS": str(tmp_path / "logs")})
    assert said == "equilibrium\n"
