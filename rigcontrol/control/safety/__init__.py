"""The safety core. Start with states.py, which says what the rig may do, and when."""
