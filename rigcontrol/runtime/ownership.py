"""One owner per rig, and the outputs that the last owner left."""

import getpass
import hashlib
import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import IO

from rigcontrol.errors import InputError
from rigcontrol.storage.locks import try_lock

# Control and the guardian outlive a killed client, so each holds a lock of its own.
_ROLES = ("client", "control", "guardian")


class Ownership:
    """Locks a rig for one program. The locks are the system's, so a dead owner's are gone with it."""

    def __init__(self, key: str | None) -> None:
        self._stem = None if key is None else _folder() / hashlib.sha256(key.encode()).hexdigest()[:16]
        self._held: list[IO[str]] = []

    def claim(self, purpose: str) -> None:
        """For a client: takes the rig, or says who has it."""
        if self._stem is None:
            return
        for role in _ROLES:
            file = self._open(role)
            if not try_lock(file):
                file.close()
                self.release()
                holder = self._read("owner") or "another program"
                raise InputError(f"the rig is in use by {holder}; wait for that to end, or stop it")
            if role == "client":
                self._held.append(file)
            else:
                file.close()
        self._write(
            "owner", f"{_user()} (process {os.getpid()}, {purpose}, since {datetime.now():%Y-%m-%d %H:%M})"
        )

    def join(self, role: str) -> None:
        """For control and the guardian: keeps the rig taken while this process lives."""
        if self._stem is not None:
            self._held.append(self._open(role))
            try_lock(self._held[-1])

    def release(self) -> None:
        while self._held:
            self._held.pop().close()

    def last_outputs(self) -> dict[str, float]:
        try:
            return {name: float(volts) for name, volts in json.loads(self._read("outputs")).items()}
        except (ValueError, TypeError, AttributeError):
            return {}

    def remember_outputs(self, volts: Mapping[str, float]) -> None:
        with suppress(OSError, InputError):
            # One write of a fixed length, so that a kill cannot leave half of it.
            self._write("outputs", json.dumps(volts).ljust(2000))

    def _read(self, name: str) -> str:
        if self._stem is None:
            return ""
        with self._open(name) as file:
            return file.read().strip()

    def _write(self, name: str, text: str) -> None:
        if self._stem is not None:
            with self._open(name) as file:
                file.write(text)
                file.truncate()

    def _open(self, name: str) -> IO[str]:
        path = Path(f"{self._stem}.{name}")
        flags = os.O_RDWR | getattr(os, "O_NOFOLLOW", 0)
        try:
            with suppress(FileExistsError):
                os.close(os.open(path, flags | os.O_CREAT | os.O_EXCL))
                path.chmod(0o666)
            return os.fdopen(os.open(path, flags), "r+", encoding="utf-8", errors="replace")
        except OSError as error:
            raise InputError(f"{path}: the rig's lock cannot be opened ({error.strerror})") from None


def _folder() -> Path:
    """Shared by all users of the computer, since they share the rig."""
    shared = Path(os.environ.get("PUBLIC") or tempfile.gettempdir()) / "rigcontrol-locks"
    folder = Path(os.environ.get("RIGCONTROL_LOCKS") or shared)
    with suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o1777)
    return folder


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "an unknown user"
