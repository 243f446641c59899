"""The timed card as a backend. Control and the guardian import this file, as they would a lab's own backend."""

from benchmarks.timing.card import RATE, TimedCard
from rigcontrol import Backend, Block


class CardBackend(Backend):
    def __init__(self, folder):
        self._card = TimedCard(folder)

    def start(self):
        self._card.start()
        return RATE

    def read(self, count, timeout):
        return Block(self._card.read(count), max(0, self._card.waiting))

    def write(self, axis, volts):
        self._card.write(self._card.taken)
        self._card.level -= (volts + self._card.level) / 25

    def write_lines(self, heartbeat, pressure_enable):
        pass

    def close(self):
        self._card.close()
