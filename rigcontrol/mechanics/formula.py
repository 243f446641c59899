"""A brace curve from a formula for its deflection. The formula is parsed and walked, never executed."""

import ast
import math
import operator
import warnings
from collections.abc import Callable

from rigcontrol.errors import InputError, quoted, suggest
from rigcontrol.inputs.numbers import tidy
from rigcontrol.inputs.quantities import Quantity
from rigcontrol.mechanics.curves import Curve, highest_where
from rigcontrol.units import QuantityKind

MAX_FORMULA_LENGTH = 500

Function = Callable[[float], float]

_POINTS = 1000
_LARGEST_FORCE = 1e8
_OPERATORS: dict[type[ast.operator], Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_FUNCTIONS: dict[str, Function] = {"abs": abs} | {
    name: getattr(math, name)
    for name in ("sqrt", "exp", "log", "log10", "sin", "tan", "atan", "sinh", "tanh", "atanh")
}


def formula_curve(formula: str, force_unit: float, length_unit: float, limit: Quantity) -> Curve:
    """Tabulates the formula up to `limit`, a deflection or a force. The units are given by their SI size."""
    function = parse_formula(formula)

    def deflection(force: float) -> float:
        try:
            return function(force / force_unit) * length_unit
        except (ArithmeticError, ValueError):
            return math.nan

    if not abs(deflection(0)) <= 1e-12:
        raise InputError("the formula must give zero deflection at zero force")
    end = limit.value if limit.kind is QuantityKind.FORCE else _force_reaching(limit.value, deflection)
    forces = [end * (point / _POINTS) ** 1.5 for point in range(1, _POINTS + 1)]
    deflections = [deflection(force) for force in forces]
    for force, value in zip(forces, deflections, strict=True):
        if not math.isfinite(value):
            raise InputError(f"the formula has no value at force = {force / force_unit:.4g}; lower the limit")
    if limit.kind is QuantityKind.LENGTH and not math.isclose(deflections[-1], limit.value, rel_tol=1e-3):
        raise InputError(f"the formula breaks off at force = {end / force_unit:.4g}; lower the limit")
    return Curve.through("formula", [0, *deflections], [0, *forces])


def parse_formula(formula: str) -> Function:
    if len(formula) > MAX_FORMULA_LENGTH:
        raise InputError(f"the formula is longer than the limit of {MAX_FORMULA_LENGTH} characters")
    plain = tidy(formula.replace("²", "^2").replace("³", "^3")).lower().replace("^", "**").replace("×", "*")
    try:
        with warnings.catch_warnings(action="ignore"):
            return _compile(ast.parse(plain, mode="eval").body)
    except InputError:
        raise
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise InputError(f"{quoted(formula)} is not a formula; write one like 'force / 2000'") from None


def _compile(node: ast.expr) -> Function:
    match node:
        case ast.Constant(value=int() | float() as written) if not isinstance(written, bool):
            number = float(written)
            return lambda force: number
        case ast.Name(id="force"):
            return lambda force: force
        case ast.Name(id="pi"):
            return lambda force: math.pi
        case ast.Name(id=name):
            raise InputError(
                f"the formula has the unknown name {quoted(name)}; {suggest(name, ['force', 'pi'])}"
            )
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            inner = _compile(operand)
            factor = -1 if isinstance(sign, ast.USub) else 1
            return lambda force: factor * inner(force)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            combine = _OPERATORS[type(op)]
            first = _compile(left)
            second = _compile(right)
            return lambda force: combine(first(force), second(force))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
            outer = _FUNCTIONS[name]
            inside = _compile(argument)
            return lambda force: outer(inside(force))
    raise InputError(
        f"{quoted(ast.unparse(node))} is not allowed in a formula; "
        f"use force, numbers, + - * / ** and {', '.join(_FUNCTIONS)}"
    )


def _force_reaching(limit: float, deflection: Function) -> float:
    low = 0.0
    high = 1e-3
    while deflection(high) < limit:
        low = high
        high = 1.1 * high
        if high > _LARGEST_FORCE:
            raise InputError("the curve does not rise to its limit; check the formula's signs and units")
    return highest_where(lambda force: deflection(force) < limit, low, high, steps=60)
