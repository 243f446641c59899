"""What the rig is asked to do: the steps of a test, and manual control."""
