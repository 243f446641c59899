"""The core of rigcontrol. Only the names listed in docs/api.md are public; all else is private."""

from typing import TYPE_CHECKING, Any

from rigcontrol.lazy_names import import_name

if TYPE_CHECKING:
    from rigcontrol.errors import InputError
    from rigcontrol.port import Backend, BackendFault, Block
    from rigcontrol.rig import Rig

__version__ = "0.3.0"
__all__ = ["Backend", "BackendFault", "Block", "InputError", "Rig"]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "rigcontrol.errors": ("InputError",),
    "rigcontrol.port": ("Backend", "BackendFault", "Block"),
    "rigcontrol.rig": ("Rig",),
}


def __getattr__(name: str) -> Any:
    return import_name(__name__, _HOMES, name)
