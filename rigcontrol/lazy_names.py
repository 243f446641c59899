"""Lets a package offer public names that are imported only when they are first used."""

from collections.abc import Collection, Mapping
from importlib import import_module


def import_name(package: str, homes: Mapping[str, Collection[str]], name: str) -> object:
    """`homes` gives the names that each module holds."""
    for home, names in homes.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module '{package}' has no attribute '{name}'")
