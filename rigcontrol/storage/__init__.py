"""The one way to write a stored file, and the one way to read it."""
