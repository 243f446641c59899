"""The core of rigcontrol. Only the names listed in docs/api.md are public; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rigcontrol.errors import InputError
    from rigcontrol.port import Backend, BackendFault, Block
    from rigcontrol.rig import Rig

__version__ = "0.3.0"
__all__ = ["Backend", "BackendFault", "Block", "InputError", "Rig"]

# Imported on first use, so that the command line starts quickly.
_HOMES = {"Backend": "port", "BackendFault": "port", "Block": "port", "InputError": "errors", "Rig": "rig"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rigcontrol' has no attribute '{name}'")
    return getattr(import_module(f"rigcontrol.{_HOMES[name]}"), name)
