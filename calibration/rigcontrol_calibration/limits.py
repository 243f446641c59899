"""The limits of the standards, in one place."""

from typing import NamedTuple

SOURCE = (
    "The limits are taken from public summaries and short excerpts of the standards, not from their full text. Of "
    "ISO 7500-1, only the error limits of classes 0.5 and 1 have been confirmed."
)
E4 = "ASTM E4"
ISO = "ISO 7500-1"
E2309 = "ASTM E2309"
EDITIONS = {E4: "ASTM E4-16", ISO: "ISO 7500-1:2018", E2309: "ASTM E2309/E2309M-16"}

# The most that a reference's expanded uncertainty may be, as a fraction of the error limit. That of force is
# ASTM E4's, and is taken for ISO 7500-1 too. That of length is our own.
REFERENCE_FRACTION_OF_FORCE = 1 / 4
REFERENCE_FRACTION_OF_LENGTH = 1 / 3
# In degrees Celsius, through one calibration.
STEADY_TEMPERATURE = 2.0

LEAST_LEVELS = 5

# ASTM E4, in percent.
E4_ERROR = 1.0
E4_REPEATABILITY = 1.0
E4_RUNS = 2
E4_RESOLUTIONS = 200
# Of the range, or over a wider one of the decade. Forces closer than the least step count as one.
E4_WIDEST_STEP = 1 / 3
E4_LEAST_STEP = 1 / 20
# Our own rule: forces that all lie above this fraction of the highest say too little of a cell.
HIGHEST_LOWER_LIMIT = 0.5


class IsoClass(NamedTuple):
    """These are the limits of one class of ISO 7500-1, in percent."""

    error: float
    repeatability: float
    reversibility: float
    zero: float
    resolution: float


ISO_SERIES = 3
# As fractions of the highest force: where the even steps begin, and the widest that is still about even.
ISO_FROM = 0.2
ISO_WIDEST_STEP = 0.27
# Below that the forces go 10, 5, 2 and 1%.
ISO_WIDEST_RATIO = 2.5
ISO_CLASSES = {
    "0.5": IsoClass(0.5, 0.5, 0.75, 0.05, 0.25),
    "1": IsoClass(1, 1, 1.5, 0.1, 0.5),
    "2": IsoClass(2, 2, 3, 0.2, 1),
    "3": IsoClass(3, 3, 4.5, 0.3, 1.5),
}

# ASTM E2309: the greater of a length in metres and a percentage.
E2309_CLASSES = {"A": (0.025e-3, 0.5), "B": (0.075e-3, 1.0), "C": (0.125e-3, 2.0), "D": (0.25e-3, 3.0)}
