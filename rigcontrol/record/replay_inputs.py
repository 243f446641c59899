"""All that reached a controller beside the volts, in its order. With these, a run can be replayed exactly."""

from enum import IntEnum

# A cue comes after so many blocks have been seen.
REPLAY_COLUMNS = ("block", "cue", "value")


class ReplayInput(IntEnum):
    """These are the kinds of input to a controller, by their stored numbers; each comment describes the value."""

    TICK = 0  # The axis's place in the rig file.
    SAMPLE_AGE = 1  # Seconds, from the next block on.
    STOP_LINE = 2  # Whether it is pressed, from the next block on.
    CLEARED_TO_ARM = 3  # Whether the rig may arm.
    ORDER = 4  # The number of what was said.
    TRIP = 5  # The number of what was said. It came from the DAQ card, the disk or another process.
    NO_SAMPLES = 6  # The time.
    SKIP = 7  # The sample from which the next block counts.
    LAW_FORCE = 8  # The force that a lab's own law answered.
    LAW_TANGENT = 9  # Its tangent.
    LAW_ANSWERED = 10  # The place, among the test's own laws, of the one that gave those two.
    LAW_FAILED = 11  # The place of a law whose brace has failed.
