"""What every backend must do. `rigcontrol test-backend` runs these on a lab's own DAQ card.

They move each output by 0.02 V, and never enable the pressure.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from rigcontrol import Backend, BackendFault, Rig
from rigcontrol.runtime.ownership import Ownership
from rigcontrol_hardware.ni_backend import NiBackend
from rigcontrol_lab.rig._backends import card_key, open_card
from rigcontrol_lab.rig.files import load_rig
from rigcontrol_lab.rig.stock import STOCK_COLUMN
from rigcontrol_sim.ni_process import virtual_ni_card
from rigcontrol_sim.process import real_time_factory
from rigcontrol_sim.scenario import Scenario
from rigcontrol_sim.settings import read_settings

TIMEOUT = 10.0

# The rig, and how to open its backend.
Card = tuple[Rig, Callable[[], Backend]]


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    own = metafunc.config.getoption("--rig", None)
    metafunc.parametrize("card", [own] if own else ["sim", "virtual-ni"], indirect=True, scope="module")


@pytest.fixture(scope="module")
def card(request: pytest.FixtureRequest) -> Iterator[Card]:
    loaded = load_rig(request.param)
    rig = loaded.rig
    with ExitStack() as stack:
        if not loaded.on_simulator:
            ownership = Ownership(card_key(rig))
            ownership.claim("testing its backend")
            stack.callback(ownership.release)
            yield rig, partial(open_card, loaded.backend(), rig)
            return
        scenario = Scenario(rig, read_settings(rig, loaded.source), STOCK_COLUMN)
        if rig.backend == "sim":
            yield rig, stack.enter_context(real_time_factory(scenario, None)).open_backend
        else:
            yield rig, partial(NiBackend, stack.enter_context(virtual_ni_card(scenario)).rig)


@pytest.fixture
def backend(card: Card) -> Iterator[Backend]:
    with closing(card[1]()) as backend:
        yield backend


def test_the_rate_is_near_the_one_asked_for(card: Card, backend: Backend) -> None:
    assert 0.9 < backend.start() / card[0].sample_rate < 2


@pytest.mark.parametrize("count", [4, 10, 37])
def test_a_read_gives_a_row_of_volts_for_each_channel(card: Card, backend: Backend, count: int) -> None:
    backend.start()
    volts, backlog, stop_pressed = backend.read(count, TIMEOUT)
    assert (volts.shape, volts.dtype.name) == ((len(card[0].channels), count), "float64")
    assert np.abs(volts).max() < 11
    assert backlog >= 0
    assert not stop_pressed


def test_blocks_are_fresh_and_stay_as_they_were_given(backend: Backend) -> None:
    backend.start()
    blocks = [(block.volts, block.volts.copy()) for block in (backend.read(20, TIMEOUT) for _ in range(5))]
    assert all(np.array_equal(kept, copy) for kept, copy in blocks)
    assert not any(np.array_equal(first[1], second[1]) for first, second in pairwise(blocks))


def test_unread_samples_show_as_backlog_and_a_restart_drops_them(backend: Backend) -> None:
    if backend.virtual_time:
        pytest.skip("a stand-in that keeps its own time need never fall behind")
    rate = backend.start()
    for _ in range(200):
        backend.wait(0.1)
        if (backlog := backend.read(4, TIMEOUT).backlog) > 2 * rate:
            break
    assert backlog > 2 * rate
    backend.start()
    assert backend.read(4, TIMEOUT).backlog < backlog


def test_a_read_that_cannot_be_met_in_time_is_a_fault(backend: Backend) -> None:
    if backend.virtual_time:
        pytest.skip("a stand-in that keeps its own time is never late")
    rate = backend.start()
    with pytest.raises(BackendFault):
        backend.read(round(8 * rate), 0.05)


def test_a_stand_ins_clock_keeps_its_own_time(backend: Backend) -> None:
    if not backend.virtual_time:
        pytest.skip("this backend runs in real time")
    rate = backend.start()
    before = backend.clock()
    count = round(rate / 100)
    for _ in range(100):
        backend.read(count, TIMEOUT)
    backend.wait(2.0)
    assert backend.clock() - before == pytest.approx(100 * count / rate + 2.0, abs=0.05)


def test_outputs_stay_as_they_are_through_closing_and_opening(card: Card) -> None:
    rig, open_backend = card
    with closing(open_backend()) as backend:
        before = backend.read_outputs()
        if not before:
            pytest.skip("this DAQ card cannot read its outputs back")
        wanted = {name: volts + 0.02 * rig.axes[name].polarity for name, volts in before.items()}
        for name, volts in wanted.items():
            backend.write(name, volts)
    with closing(open_backend()) as backend:
        found = backend.read_outputs()
        for name, volts in before.items():
            backend.write(name, volts)
    assert found == pytest.approx(wanted, abs=0.005)


def test_each_axis_can_be_written_from_its_own_thread_while_reading(card: Card, backend: Backend) -> None:
    now = backend.read_outputs()
    finished = []

    def write(axis: str) -> None:
        with suppress(BackendFault):
            for _ in range(30):
                backend.write(axis, now.get(axis, card[0].axes[axis].volts_at_zero))
            finished.append(axis)

    backend.start()
    threads = [threading.Thread(target=write, args=(axis,)) for axis in card[0].axes]
    for thread in threads:
        thread.start()
    for _ in range(20):
        backend.read(10, TIMEOUT)
        if card[0].lines.heartbeat or card[0].lines.pressure_enable:
            backend.write_lines(False, False)
    for thread in threads:
        thread.join()
    assert sorted(finished) == sorted(card[0].axes)
