"""Runs a rig from the terminal: signals, keys, the live view and the status file."""

import json
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path

from rigcontrol.units import System, json_key
from rigcontrol_lab import InputError, Update
from rigcontrol_lab.rig.client import RigClient, RigLoaded, Session, SimOptions
from rigcontrol_lab.rig.files import LoadedRig
from rigcontrol_lab.support import write_text
from rigcontrol_lab.wording import NOT_UNLOADED, sentence
from rigcontrol_lab.wording.rig import task_text
from rigcontrol_ui.cli.attending import attending, stopped_by_signals
from rigcontrol_ui.cli.common import confirm
from rigcontrol_ui.cli.key_commands import instruction_for
from rigcontrol_ui.cli.live import live_view

_STATUS_INTERVAL = 0.5


@contextmanager
def at_the_rig(
    rig: LoadedRig,
    speed: float,
    system: System | None,
    quiet: bool,
    one_job: bool = False,
    status: Path | None = None,
    names_tasks: bool = True,
    keeps_keyboard: bool = False,
) -> Iterator[RigClient]:
    """The rig is opened by its first job. Each command gets the operator's consent itself.

    Work that asks nothing `keeps_keyboard`, so that Esc is also heard between two of its jobs.
    """
    client = RigClient(rig, speed, system, may_arm=True, shown=False, one_job=one_job)
    client.follow = partial(_follow, client, status, quiet, names_tasks, keeps_keyboard)
    keys = (
        attending(client, lambda key: client.stop() if key == "q" else None)
        if keeps_keyboard
        else nullcontext()
    )
    with stopped_by_signals(client), client, keys:
        yield client


@contextmanager
def offering_to_unload(client: RigClient, attended: bool) -> Iterator[None]:
    try:
        yield
    except RigLoaded as error:
        remedy = f'to take the load off safely, run: rigcontrol unload --rig "{client.loaded.source}"'
        if attended and confirm(f"{error}.\nTake the load off now?"):
            unload_and_say(client)
            remedy = "the safe unload has run; start the test again"
        raise InputError(f"{error}; {remedy}") from None


def unload_and_say(client: RigClient, options: SimOptions | None = None) -> bool:
    """Returns whether the load cell confirmed the load off."""
    rest = client.unload(options)
    print(sentence(rest.text) if rest and rest.unloaded else NOT_UNLOADED, file=sys.stderr)
    return rest is not None and rest.unloaded


def _follow(
    client: RigClient,
    status: Path | None,
    quiet: bool,
    names_tasks: bool,
    has_keyboard: bool,
    session: Session,
) -> None:
    setup = session.job.setup
    next_status = 0.0

    def pressed(key: str) -> None:
        if key == "q":
            client.stop()
        elif session.latest and (instruction := instruction_for(key, session.latest, setup)):
            session.send(instruction.name, instruction.text, instruction.value)

    if client.task and names_tasks:
        # The panel goes when its job ends, and this line stays on the screen until the next stage.
        with suppress(OSError):
            print(f"{task_text(client.task, keep_clear=True)} Esc stops it.", file=sys.stderr)
    title = f"{session.job.attributes.get('specimen', 'Unloading')} on {client.loaded.title}"
    keys = nullcontext() if has_keyboard else attending(client, pressed)
    with keys, live_view(setup, title, quiet and not setup.attended) as view:
        over = False
        while not over:
            try:
                updates = session.poll(0.05)
                over = not session.running
                for update in updates:
                    view(update)
                if status and session.latest and (time.monotonic() >= next_status or over):
                    next_status = time.monotonic() + _STATUS_INTERVAL
                    _write_status(status, session, session.latest, over)
            except Exception as error:
                session.fail(error)


def _write_status(path: Path, session: Session, update: Update, over: bool) -> None:
    channels = session.job.setup.rig.channels
    content = {
        "state": update.state.value,
        "step": update.step,
        "time_s": update.time,
        "progress": update.progress,
        **{
            json_key(name, channels[name].kind): value if math.isfinite(value) else None
            for name, value in update.values.items()
        },
        "reason": update.trip and update.trip.cause,
        "finished": over,
        "pids": session.pids,
    }
    # A reader on Windows can hold the file for a moment, and a full disk must not end the run from here.
    with suppress(OSError, InputError):
        write_text(path, json.dumps(content), durable=over)
