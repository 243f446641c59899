"""Finds a lab's own brace laws by their entry points."""

from importlib.metadata import entry_points
from typing import Any

from rigcontrol.errors import InputError, quoted, suggest

_GROUP = "rigcontrol.brace_laws"


def law_names() -> list[str]:
    return sorted(entry_points(group=_GROUP).names)


def check_installed(name: str) -> None:
    """It imports nothing of the law's."""
    homes = {point.value for point in entry_points(group=_GROUP, name=name)}
    if not homes:
        remedy = (
            suggest(name, law_names())
            if law_names()
            else f"install a package with an entry point in {_GROUP}"
        )
        raise InputError(f"{quoted(name)} is not installed; {remedy}")
    if len(homes) > 1:
        raise InputError(f"{quoted(name)} is both {' and '.join(sorted(homes))}; uninstall one")


def law_called(name: str) -> Any:
    """It runs the law's own imports, so only the law's process may call it."""
    return entry_points(group=_GROUP)[name].load()
