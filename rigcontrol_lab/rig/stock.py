"""The column that stands in the simulated frame, and in drawings, when no test names one."""

from rigcontrol.mechanics.strength import Column
from rigcontrol.units import INCH, PSI

STOCK_COLUMN = Column(120 * INCH, 3.5 * INCH, 1.5 * INCH, 1.9e6 * PSI, 0.25 * INCH)
