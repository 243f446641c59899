"""The main window, and what it shows on every page."""
