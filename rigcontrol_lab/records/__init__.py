"""Reads, lists, corrects, exports and replays finished records."""
