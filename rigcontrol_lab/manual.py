"""Finds the manual, which is installed with the program."""

import re
from pathlib import Path

_BESIDE_THE_PACKAGES = Path(__file__).parents[1]


def manual_folder() -> Path:
    """A checkout has the manual's own source, which is newer than any installed copy."""
    source = _BESIDE_THE_PACKAGES / "docs"
    return source if (source / "troubleshooting.md").exists() else _BESIDE_THE_PACKAGES / "rigcontrol_manual"


def anchor_of(heading: str) -> str:
    """Returns the name by which a link leads to a heading."""
    return re.sub(r"[-\s]+", "-", re.sub(r"[^\w\s-]", "", heading).strip().lower())
