"""The table of causes in docs/method.md, row by row."""

import re

from rigcontrol.methods.evidence import Evidence, Means
from tests.support import ROOT

BEFORE = Means(load=10_000, force=200, deflection=0.001)
SLOW = Evidence(
    BEFORE,
    BEFORE._replace(load=9000, force=180),
    sudden=False,
    shortfall=1000,
    force_noise=5,
    deflection_noise=1e-4,
    no_load=200,
    buckling_load=20_000,
    compliance=2e-7,
)
SUDDEN = SLOW._replace(sudden=True)
WITH_STROKE = SLOW._replace(before=BEFORE._replace(stroke=0.002))
# Each row has the first words of its line in the table, and readings of that kind.
ROWS = [
    ("The axial cell reads a tension", [SUDDEN._replace(after=Means(-5000, 0, 0.001))]),
    (
        "The fall was sudden",
        [
            SUDDEN._replace(after=after)
            for after in (Means(0, 90, 0.001), Means(5000, 420, 0.001), Means(0, 200, 0.0012))
        ],
    ),
    ("The axial cell reads nothing, and a clear", [SUDDEN._replace(after=Means(0, 230, 0.001))]),
    (
        "The axial cell reads nothing, and the",
        [SUDDEN._replace(before=Means(10_000, 4, 0), after=Means(0, 1, 0))],
    ),
    (
        "The rig measures its stroke, and the ram ran",
        [WITH_STROKE._replace(after=Means(9000, 180, 0.001, 0.0022))],
    ),
    (
        "The rig measures its stroke, and the ram stood",
        [WITH_STROKE._replace(after=Means(9000, 180, 0.001, 0.0018))],
    ),
    (
        "The load stalled above 80%",
        [SLOW._replace(after=BEFORE, buckling_load=12_400), SLOW._replace(buckling_load=9900)],
    ),
    ("The load eased off", [SLOW._replace(after=Means(9500, 222, 0.001))]),
    (
        "Anything else",
        [
            SLOW,
            SLOW._replace(after=BEFORE, buckling_load=12_600),
            SLOW._replace(after=Means(9500, 215, 0.001)),
        ],
    ),
]


def test_the_method_page_gives_the_causes_that_the_code_finds():
    page = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    table = re.findall(r"(?m)^\| (.+) \| (machine|specimen|undecided) \|$", page)
    for (words, cause), (first_words, cases) in zip(table, ROWS, strict=True):
        assert words.startswith(first_words)
        assert {case.cause().name.lower() for case in cases} == {cause}, words
