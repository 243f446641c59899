"""Runs long work in a process of its own. In a thread it would hold the interpreter, and Stop would wait for that."""

from rigcontrol.processes.background import apart

__all__ = ["apart"]
