"""From volts to readings, and from an axis's goal to its bounded output."""
