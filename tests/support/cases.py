"""Long tables of cases are thinned, so that all the tests fit into an hour. EXHAUSTIVE=1 runs them whole."""

import os

EXHAUSTIVE = "EXHAUSTIVE" in os.environ


def every_third(cases, always=lambda case: False):
    """A case ends in its column of the table. Each row and each column keeps a third of its cases."""
    rows = list(dict.fromkeys(case[:-1] for case in cases))
    columns = list(dict.fromkeys(case[-1] for case in cases))
    return [
        case
        for case in cases
        if EXHAUSTIVE or always(case) or (rows.index(case[:-1]) + columns.index(case[-1])) % 3 == 0
    ]


def without_thinned_cases(items):
    """A test that is marked `thinned(n)` keeps n of its cases, spread evenly from its first."""
    cases = {}
    for item in items:
        if item.get_closest_marker("thinned") and not EXHAUSTIVE:
            cases.setdefault(item.function, []).append(item)
    left_out = set()
    for every in cases.values():
        (count,) = every[0].get_closest_marker("thinned").args
        stride = len(every) // count
        # The shift keeps a table of two parameters from losing a whole column.
        kept = {every[place * len(every) // count + place % stride] for place in range(count)}
        left_out |= set(every) - kept
    return [item for item in items if item not in left_out]
