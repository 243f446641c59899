"""Key presses and typed lines, without waiting for them."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


class TypedLine:
    """Puts the answer to a question together from single keys, without waiting for them."""

    def __init__(self, question: str, keys: deque[str]) -> None:
        self.text = ""
        self._keys = keys
        self._entered = False
        keys.clear()
        print(f"{question}: ", end="", file=sys.stderr, flush=True)

    def entered(self) -> bool:
        while self._keys and not self._entered:
            key = self._keys.popleft()
            echo = ""
            if key in "\r\n":
                self.text = self.text.strip()
                self._entered = True
                echo = "\n"
            elif key in "\b\x7f" and self.text:
                self.text = self.text[:-1]
                echo = "\b \b"
            elif key.isprintable():
                self.text += key
                echo = key
            print(echo, end="", file=sys.stderr, flush=True)
        return self._entered


def keys_available() -> bool:
    """A person can type to this program if it has a terminal, and is not in the background."""
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    if sys.platform == "win32":
        from rigcontrol_ui.cli.windows_console import console_mode

        return console_mode() is not None
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:
        return True  # A terminal that is not this process's own has no background.


@contextmanager
def keyboard() -> Iterator[Callable[[], str]]:
    """Gives a function that returns the keys pressed since its last call, in lower case."""
    if not keys_available():
        yield lambda: ""
    elif sys.platform == "win32":
        from rigcontrol_ui.cli.windows_console import console_keys

        with console_keys() as pressed_keys:
            yield pressed_keys
    else:
        import select
        import termios
        import tty

        descriptor = sys.stdin.fileno()

        def pressed() -> str:
            with suppress(OSError):
                if select.select([descriptor], [], [], 0)[0]:
                    keys = os.read(descriptor, 64).decode(errors="ignore").lower()
                    # An arrow key sends Esc and a letter, and means neither.
                    return "" if "\x1b[" in keys or "\x1bo" in keys else keys
            return ""

        before = termios.tcgetattr(descriptor)
        tty.setcbreak(descriptor)
        try:
            yield pressed
        finally:
            with suppress(termios.error):  # The terminal may have been closed.
                termios.tcsetattr(descriptor, termios.TCSAFLUSH, before)
