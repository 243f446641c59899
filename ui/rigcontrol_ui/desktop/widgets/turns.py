"""Work that must be done on the window's thread, cut into pieces so that Stop works between them."""

from collections.abc import Iterable, Iterator

from PySide6.QtCore import QObject, QTimer

_GAP_MS = 5
_NO_MORE = object()


class Turns(QTimer):
    """Advances an iterator one step at a time, with a gap after each in which Qt can handle a key."""

    # Shared, since Qt would run the pieces of several that are due together with no key handled between.
    _open_gaps = 0

    def __init__(self, owner: QObject) -> None:
        super().__init__(owner, interval=_GAP_MS, singleShot=True)
        self._pieces: Iterator[object] = iter(())
        self.timeout.connect(self._when_due)

    def begin(self, pieces: Iterable[object]) -> None:
        """What is left of earlier work is dropped."""
        self._pieces = iter(pieces)
        self.start()

    def take_one(self) -> None:
        if next(self._pieces, _NO_MORE) is not _NO_MORE:
            self.start()
        Turns._open_gaps += 1
        QTimer.singleShot(_GAP_MS, Turns._close_a_gap)

    def _when_due(self) -> None:
        if Turns._open_gaps:
            self.start()
        else:
            self.take_one()

    @staticmethod
    def _close_a_gap() -> None:
        Turns._open_gaps -= 1
