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
