"""rigcontrol holds a load, with its guardian, its journal, its interlocks and a client."""

import tomllib
from functools import partial

from benchmarks.timing.backend import CardBackend
from rigcontrol.inputs.schema import validate
from rigcontrol.methods.testfile import prepare_test
from rigcontrol.rig import Rig
from rigcontrol.runtime.client.connection import Connection
from rigcontrol.runtime.control.runner import OpenRequest
from rigcontrol.runtime.messages import BackendFactory


def run(folder, seconds):
    from rigcontrol_lab.rig._jobs import make_job
    from rigcontrol_lab.rig.files import LoadedRig, built_in_rig_text

    written = tomllib.loads(built_in_rig_text())
    del written["axes"]["brace"]
    written["interlocks"] = {
        name: each for name, each in written["interlocks"].items() if each.get("on") != "brace"
    }
    rig = validate(Rig, written, "rig")
    specimen = {"id": "S", "length": "1 m", "depth": "0.1 m", "thickness": "0.1 m", "modulus": "10 GPa"}
    steps = [{"action": "ramp", "to": "200 lbf", "time": "1 s"}, {"action": "hold", "time": f"{seconds} s"}]
    test = prepare_test({"method": "custom", "specimen": specimen, "steps": steps}, "", rig, "test", folder)
    opener = partial(CardBackend, folder)
    job = make_job(test, LoadedRig(rig, "", "rig", None), folder / "run.h5")
    session = Connection(BackendFactory(opener, opener), OpenRequest(job)).session
    assert (summary := session.finish())["outcome"] == "completed", summary
