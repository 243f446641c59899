"""What the user interface needs for a brace curve. It imports no test method, so `curve` starts sooner."""

from rigcontrol.inputs.quantities import parse_quantity
from rigcontrol.measured.curve import MeasuredCurve, read_curve
from rigcontrol.mechanics.nailed_brace import nailed_brace_curve

__all__ = ["MeasuredCurve", "nailed_brace_curve", "parse_quantity", "read_curve"]
