"""The controller on the simulated machine, judged by its true state."""
