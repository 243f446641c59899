"""Calibrates, verifies and checks the transducers."""
