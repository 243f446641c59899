"""The laws that a brace follows. A lab's own law needs only these two names; docs/own-law.md explains them."""

from rigcontrol.braces.law import BraceFailed, BraceLaw

__all__ = ["BraceFailed", "BraceLaw"]
