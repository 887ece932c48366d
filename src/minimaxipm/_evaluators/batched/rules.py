"""The value and the partial derivatives of each operator that is not affine.

A rule works on a whole batch of nodes: u[k] holds operand k of every node, f their values, and d
their first partial derivatives, laid out like u.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector
from minimaxipm._nl.opcodes import Op

# Kinds of node that the format has no opcode for.
SQUARE = 110
CONSTANT_POWER = 111
SHARED_SUM = 112  # an affine node with several parents: computed once, and passed on as it is

Curvature: TypeAlias = Callable[[Matrix, Vector, Matrix], Vector | float]

_ALL = slice(None)
_NONE = slice(0)


class Rule:
    """`slopes` gives the derivatives by the operands in `varying`, and `curvatures[k, l]` the
    second derivative by operands k and l, for k ≤ l. Those left out are 0.

    If the rule `selects`, a slope of 0 marks a branch that is not taken. `needs` marks the
    operands that must be defined for the node to be.
    """

    def __init__(
        self,
        name: str,
        value: Callable[[Matrix], Vector | Mask | float],
        slopes: Callable[[Matrix, Vector], object] | None = None,
        curvatures: dict[tuple[int, int], Curvature] | None = None,
        *,
        varying: slice = _ALL,
        selects: bool = False,
        needs: Callable[[Matrix], Mask] = lambda u: np.ones(u.shape, dtype=bool),
    ) -> None:
        self.name = name
        self.value = value
        self.slopes = slopes
        self.curvatures = curvatures or {}
        self.varying = varying if slopes else _NONE
        self.selects = selects
        self.needs = needs


def _unary(
    name: str,
    value: Callable[[Vector], Vector],
    slope: Callable[[Vector, Vector], Vector],
    curvature: Callable[[Vector, Vector, Vector], Vector | float],
) -> Rule:
    return Rule(
        name,
        lambda u: value(u[0]),
        lambda u, f: slope(u[0], f),
        {(0, 0): lambda u, f, d: curvature(u[0], f, d[0])},
    )


def _extremum(name: str, position: Callable[[Matrix], Indices]) -> Rule:
    return Rule(
        name,
        lambda u: u[position(u), np.arange(u.shape[1])],
        lambda u, f: np.arange(len(u))[:, None] == position(u),
        selects=True,
    )


def _power(base: Vector, exponent: Vector) -> Vector:
    if len(base) < 100 or base.min() >= 0:
        return base**exponent
    # NumPy's power takes thirty times as long on a negative base.
    parity = exponent - 2 * np.floor(exponent / 2)
    sign = np.where(parity == 0, 1.0, np.where(parity == 1, -1.0, np.nan))
    return np.abs(base) ** exponent * np.where(base < 0, sign, 1.0)


def _signed_power(base: Vector, exponent: Vector) -> Vector:
    return np.sign(base) * np.abs(base) ** exponent


def _times(factor: Vector, other: Vector) -> Vector:
    """The product, 0 with its first factor: the limit of 0·xᵖ and xᵖ·log x as x goes to 0."""
    return np.where(factor == 0, 0.0, factor * other)


def _power_slope(u: Matrix, f: Vector) -> Vector:
    return _times(u[1], _power(u[0], u[1] - 1))


def _power_curvature(u: Matrix, f: Vector, d: Matrix) -> Vector:
    return _times(u[1] * (u[1] - 1), _power(u[0], u[1] - 2))


def _exponent_curvatures(
    power: Callable[[Vector, Vector], Vector], size: Callable[[Vector], Vector]
) -> dict[tuple[int, int], Curvature]:
    """For the powers whose derivative by the base a is p·power(a, p - 1)."""
    return {
        (0, 1): lambda u, f, d: _times(power(u[0], u[1] - 1), 1 + u[1] * np.log(size(u[0]))),
        (1, 1): lambda u, f, d: _times(d[1], np.log(size(u[0]))),
    }


def _rounded(a: Vector, digits: Vector, to_integer: np.ufunc = np.rint) -> Vector:
    # Only the positive powers of ten are exact.
    up, down = 10 ** np.maximum(np.trunc(digits), 0), 10 ** np.maximum(-np.trunc(digits), 0)
    scaled = a * up / down
    return np.where(np.abs(scaled) < 2.0**52, to_integer(scaled) * down / up, a)


def _truncated(u: Matrix) -> Vector:
    # 0.29 has two digits already, although 100 times it falls short of 29.
    return np.where(_rounded(u[0], u[1]) == u[0], u[0], _rounded(u[0], u[1], np.trunc))


def _significant(u: Matrix) -> Vector:
    digits = u[1] - 1 - np.floor(np.log10(np.abs(u[0])))
    return np.where(u[1] >= 1, _rounded(u[0], digits), u[0])


def _piecewise(u: Matrix) -> Vector:
    """The integral of the slopes from 0 to the argument."""
    outside = np.full((1, u.shape[1]), np.inf)
    left, right = np.vstack((-outside, u[1:-1:2])), np.vstack((u[1:-1:2], outside))
    lengths = np.clip(u[-1], left, right) - np.clip(0.0, left, right)
    return np.asarray((u[::2] * lengths).sum(axis=0))


def _piecewise_slope(u: Matrix, f: Vector) -> Vector:
    pieces: Indices = (u[1:-1:2] < u[-1]).sum(axis=0)
    return u[2 * pieces, np.arange(len(f))]


def _atan2_slopes(u: Matrix, f: Vector) -> tuple[Vector, Vector]:
    radius = np.hypot(u[0], u[1])
    return u[1] / radius / radius, -u[0] / radius / radius


def _logistic(a: Vector) -> Vector:
    return np.asarray(1 / (1 + np.exp(-a)))


def _branches(u: Matrix) -> Mask:
    """Where the first operand is true and where it is false. NaN is neither."""
    return np.array((np.abs(u[0]) > 0, u[0] == 0))


def _first_and(*others: Mask) -> Mask:
    return np.array((np.ones_like(others[0]), *others))


_LN10 = math.log(10)

RULES: dict[int, Rule] = {
    SHARED_SUM: Rule("sum", lambda u: u[0], lambda u, f: 1.0),
    Op.MULTIPLY: Rule(
        "*", lambda u: u[0] * u[1], lambda u, f: u[::-1], {(0, 1): lambda u, f, d: 1.0}
    ),
    Op.DIVIDE: Rule(
        "/",
        lambda u: u[0] / u[1],
        lambda u, f: (1 / u[1], -f / u[1]),
        {(0, 1): lambda u, f, d: -d[0] * d[0], (1, 1): lambda u, f, d: -2 * d[0] * d[1]},
    ),
    SQUARE: _unary("square", np.square, lambda a, f: 2 * a, lambda a, f, d: 2.0),
    CONSTANT_POWER: Rule(
        "^",
        lambda u: _power(u[0], u[1]),
        _power_slope,
        {(0, 0): _power_curvature},
        varying=slice(1),
    ),
    Op.POWER: Rule(
        "^",
        lambda u: _power(u[0], u[1]),
        lambda u, f: (_power_slope(u, f), _times(f, np.log(u[0]))),
        {(0, 0): _power_curvature, **_exponent_curvatures(_power, np.positive)},
    ),
    Op.SIGNED_POWER: Rule(
        "signpow",
        lambda u: _signed_power(u[0], u[1]),
        lambda u, f: (u[1] * np.abs(u[0]) ** (u[1] - 1), _times(f, np.log(np.abs(u[0])))),
        {
            (0, 0): lambda u, f, d: _times(u[1] * (u[1] - 1), _signed_power(u[0], u[1] - 2)),
            **_exponent_curvatures(lambda a, p: np.abs(a) ** p, np.abs),
        },
    ),
    Op.ATAN2: Rule(
        "atan2",
        lambda u: np.arctan2(u[0], u[1]),
        _atan2_slopes,
        {
            (0, 0): lambda u, f, d: 2 * d[0] * d[1],
            (0, 1): lambda u, f, d: d[1] * d[1] - d[0] * d[0],
            (1, 1): lambda u, f, d: -2 * d[0] * d[1],
        },
    ),
    Op.SQRT: _unary("sqrt", np.sqrt, lambda a, f: 0.5 / f, lambda a, f, d: -0.5 * d / a),
    Op.EXP: _unary("exp", np.exp, lambda a, f: f, lambda a, f, d: f),
    Op.LOG: _unary("log", np.log, lambda a, f: 1 / a, lambda a, f, d: -d / a),
    Op.LOG10: _unary("log10", np.log10, lambda a, f: 1 / (_LN10 * a), lambda a, f, d: -d / a),
    Op.SIN: _unary("sin", np.sin, lambda a, f: np.cos(a), lambda a, f, d: -f),
    Op.COS: _unary("cos", np.cos, lambda a, f: -np.sin(a), lambda a, f, d: -f),
    Op.TAN: _unary("tan", np.tan, lambda a, f: 1 + f * f, lambda a, f, d: 2 * f * d),
    Op.SINH: _unary("sinh", np.sinh, lambda a, f: np.cosh(a), lambda a, f, d: f),
    Op.COSH: _unary("cosh", np.cosh, lambda a, f: np.sinh(a), lambda a, f, d: f),
    Op.TANH: _unary("tanh", np.tanh, lambda a, f: np.cosh(a) ** -2, lambda a, f, d: -2 * f * d),
    Op.ASIN: _unary(
        "asin", np.arcsin, lambda a, f: 1 / np.sqrt(1 - a * a), lambda a, f, d: a * d * d * d
    ),
    Op.ACOS: _unary(
        "acos", np.arccos, lambda a, f: -1 / np.sqrt(1 - a * a), lambda a, f, d: a * d * d * d
    ),
    Op.ATAN: _unary(
        "atan", np.arctan, lambda a, f: 1 / (1 + a * a), lambda a, f, d: -2 * a * d * d
    ),
    Op.ASINH: _unary(
        "asinh", np.arcsinh, lambda a, f: 1 / np.sqrt(1 + a * a), lambda a, f, d: -a * d * d * d
    ),
    Op.ACOSH: _unary(
        "acosh", np.arccosh, lambda a, f: 1 / np.sqrt(a * a - 1), lambda a, f, d: -a * d * d * d
    ),
    Op.ATANH: _unary(
        "atanh", np.arctanh, lambda a, f: 1 / (1 - a * a), lambda a, f, d: 2 * a * d * d
    ),
    Op.LOGISTIC: _unary(
        "logistic", _logistic, lambda a, f: f * _logistic(-a), lambda a, f, d: d * (1 - 2 * f)
    ),
    # Functions with kinks. On a tie, the derivatives are those of the first branch.
    Op.MAX: _extremum("max", lambda u: u.argmax(axis=0)),
    Op.MIN: _extremum("min", lambda u: u.argmin(axis=0)),
    Op.ABS: Rule("abs", lambda u: np.abs(u[0]), lambda u, f: 1 - 2.0 * (u[0] < 0)),
    Op.LESS: Rule(
        "less",
        lambda u: np.maximum(u[0] - u[1], 0),
        lambda u, f: np.outer((1, -1), u[0] >= u[1]),
        selects=True,
    ),
    Op.IF: Rule(
        "if",
        lambda u: np.where(u[0] != 0, u[1], u[2]),
        lambda u, f: _branches(u),
        varying=slice(1, None),
        selects=True,
        needs=lambda u: _first_and(*_branches(u)),
    ),
    Op.PIECEWISE: Rule("piecewise", _piecewise, _piecewise_slope, varying=slice(-1, None)),
    Op.REMAINDER: Rule(
        "mod",
        lambda u: np.fmod(u[0], u[1]),
        lambda u, f: (np.ones_like(f), np.rint((f - u[0]) / u[1])),
    ),
    # Functions that are constant between their jumps.
    Op.FLOOR: Rule("floor", lambda u: np.floor(u[0])),
    Op.CEIL: Rule("ceil", lambda u: np.ceil(u[0])),
    Op.INTEGER_DIVIDE: Rule("div", lambda u: np.trunc(u[0] / u[1])),
    Op.ROUND: Rule("round", lambda u: _rounded(u[0], u[1])),
    Op.TRUNC: Rule("trunc", _truncated),
    Op.PRECISION: Rule("precision", _significant),
    Op.LT: Rule("<", lambda u: u[0] < u[1]),
    Op.LE: Rule("<=", lambda u: u[0] <= u[1]),
    Op.EQ: Rule("==", lambda u: u[0] == u[1]),
    Op.GE: Rule(">=", lambda u: u[0] >= u[1]),
    Op.GT: Rule(">", lambda u: u[0] > u[1]),
    Op.NE: Rule("!=", lambda u: u[0] != u[1]),
    Op.NOT: Rule("not", lambda u: u[0] == 0),
    Op.AND: Rule("and", lambda u: np.logical_and(*u), needs=lambda u: _first_and(_branches(u)[0])),
    Op.OR: Rule("or", lambda u: np.logical_or(*u), needs=lambda u: _first_and(u[0] == 0)),
    # Only ASL knows what an imported function gives.
    Op.CALL: Rule("call", lambda u: np.nan, lambda u, f: np.nan),
}
