"""Opens a rig, and runs tests, checks and commissioning on it."""
