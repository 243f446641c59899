"""Describes the tests of a series, works through them, and gives their statistics."""
