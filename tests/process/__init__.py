"""The real processes and the drivers."""
