"""The guardian process: when control dies or hangs, it takes the outputs and runs the safe sequence."""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from rigcontrol.control.handover import lasting_part
from rigcontrol.control.setup import ControlSetup
from rigcontrol.port import Backend
from rigcontrol.processes.links import Closed, Link, Outbox, asked_to_end, ready, receive, send
from rigcontrol.rig import Rig
from rigcontrol.runtime.failure import ANY_ERROR, Failure, refusal
from rigcontrol.runtime.guardian.awake import keeping_awake
from rigcontrol.runtime.guardian.takeover import Takeover
from rigcontrol.runtime.heartbeat import HeartbeatStatus, Silence
from rigcontrol.runtime.messages import Job
from rigcontrol.runtime.ownership import Ownership
from rigcontrol.runtime.priority import take_priority

_POLL = 0.025
# Disarmed, control may be opening a slow driver, and nothing is at stake.
_DISARMED_SILENCE = 30.0
_KEEP_TRYING = 3.0
_LONGEST_TAKEOVER = 45.0

_log = logging.getLogger(__name__)


def guardian_main(
    first: Job,
    open_standby: Callable[[], Backend],
    warm_up: Callable[[], object] | None,
    key: str | None,
    status: HeartbeatStatus,
    links: dict[str, Link],
) -> None:
    ownership = Ownership(key)
    ownership.join("guardian")
    if warm_up:
        with suppress(*ANY_ERROR):  # Control meets the same trouble, and reports it.
            warm_up()
    control_pid = receive(links["client"])
    if control_pid is Closed:
        return
    reasons_to_end: deque[str] = deque()

    def unload(reason: str) -> None:
        reasons_to_end.append(reason)
        time.sleep(_LONGEST_TAKEOVER)  # This process ends sooner, as soon as the rig is safe.

    stay_awake = keeping_awake(unload)
    take_priority(rank=2)
    send(links["control"], "ready")
    _log.info("watching process %d", control_pid)
    cause, job = _watch(first, links["control"], control_pid, status, ownership, stay_awake, reasons_to_end)
    if cause is None:
        return
    recorder = Outbox(links["recorder"])
    client = Outbox(links["client"])
    takeover = Takeover(
        cause,
        job.number,
        status.origin,
        status.time,
        status.left,
        lambda *frame: recorder.put(frame),
        client.put,
    )
    if status.armed:
        # A driver's calls have no deadline, and the record must be finished even if one never returns.
        work = threading.Thread(
            target=_make_safe, args=(job.setup, open_standby, takeover, ownership), daemon=True
        )
        work.start()
        work.join(_LONGEST_TAKEOVER)
        if work.is_alive():
            takeover.close_journal("the DAQ card's driver hung for the guardian too")
    else:
        takeover.close_journal()
    ownership.release()
    recorder.drain(None)
    client.drain(1.0)


def _watch(
    job: Job,
    control: Link,
    pid: int,
    status: HeartbeatStatus,
    ownership: Ownership,
    stay_awake: Callable[[bool], None],
    reasons_to_end: deque[str],
) -> tuple[Failure | None, Job]:
    """Returns no cause when control has finished, or else the cause, once control is surely dead.

    Control sends each job before that can arm.
    """
    silence = Silence(longest_step=2 * _POLL)
    remembered = None
    armed = False
    while True:
        rig = job.setup.rig
        if ready([control], _POLL):
            if not isinstance(message := receive(control), Job):
                break
            job = message
        status.guardian_beat()
        if asked_to_end.is_set():
            asked_to_end.clear()
            reasons_to_end.append("the guardian was told to end")
        if reasons_to_end:
            send(control, reasons_to_end.popleft())
        if armed != status.armed:
            stay_awake(armed := not armed)
        if status.armed and remembered != (outputs := lasting_part(rig, status.left)):
            ownership.remember_outputs(remembered := outputs)
        limit = rig.hang_time if status.armed else _DISARMED_SILENCE
        if silence.measure(status.control_beats, time.monotonic()) > limit:
            _end(control, pid, rig)
            return Failure(f"the control process hung for {limit:g} s, and the guardian took over"), job
    if isinstance(message, Failure):
        if not ready([control], _POLL):
            _end(control, pid, rig)
        return message, job
    return Failure("the control process died, and the guardian took over") if message is Closed else None, job


def _end(control: Link, pid: int, rig: Rig) -> None:
    """Killing it is the one sure way to keep it from waking up and writing."""
    with suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    ready([control], rig.hang_time)


def _make_safe(
    setup: ControlSetup, open_standby: Callable[[], Backend], takeover: Takeover, ownership: Ownership
) -> None:
    give_up = time.monotonic() + _KEEP_TRYING
    while True:
        backend = None
        try:
            backend = open_standby()
            engine = takeover.make_safe(backend, setup, timed=True)
            ownership.remember_outputs(lasting_part(setup.rig, engine.left))
            return
        except ANY_ERROR as error:
            # A driver may take a moment to free what the dead process had reserved.
            if time.monotonic() > give_up:
                takeover.close_journal(f"the guardian could not reach the DAQ card: {refusal(error)}")
                return
        finally:
            with suppress(*ANY_ERROR):
                if backend:
                    backend.close()
        time.sleep(_POLL)
