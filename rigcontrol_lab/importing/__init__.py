"""Brings a curve, a sheet of specimens or a table of calibration points into a lab."""
