"""Turns a sample rig file into one of a metric machine of about the same size."""

import re
from decimal import Decimal

# These are no conversions. They keep round numbers round, as a metric maker's catalogue has them.
_IN_PLACE_OF = {"lbf": (5, "N"), "in": (25, "mm")}
_QUANTITY = re.compile(r'"(-?[\d.]+) (lbf|in)\b')


def metric_rig_text(text: str) -> str:
    def metric(found: re.Match[str]) -> str:
        factor, unit = _IN_PLACE_OF[found[2]]
        return f'"{(Decimal(found[1]) * factor).normalize():f} {unit}'

    return _QUANTITY.sub(metric, text).replace('unit = "in"', 'unit = "mm"')
