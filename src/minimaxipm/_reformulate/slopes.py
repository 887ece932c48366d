"""The sign of a smooth node's derivative with respect to one of its operands.

A slope that another operand can bring to zero counts as having no sign. In y·(t - 1) with y ≥ 0,
a level t that has floated up would make y = 0 look optimal, and a barrier draws it there.
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Vector
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op, op_table
from minimaxipm._reformulate.intervals import INCREASING, Intervals
from minimaxipm._reformulate.links import Operands, is_linear, linear_links

_RISING = op_table(*INCREASING)
_SIGN_DEPENDENT = op_table(Op.MULTIPLY, Op.DIVIDE, Op.POWER, Op.SIGNED_POWER, Op.COSH)


def plain_slopes(graph: Graph, operands: Operands) -> tuple[Vector, Indices]:
    """The signs that hold everywhere, or NaN, and the places that `ranged_slopes` may fill."""
    op, linear = graph.op[operands.parent], is_linear(graph, operands.parent)
    slopes = np.where(_RISING[op], 1.0, np.where(op == Op.ACOS, -1.0, np.nan))
    slopes[linear] = np.sign(linear_links(graph, operands.select(linear)).weight)
    return slopes, np.flatnonzero(_SIGN_DEPENDENT[op] & ~linear)


def ranged_slopes(graph: Graph, operands: Operands, ranges: Intervals) -> Vector:
    """The signs that hold while the operands stay within their ranges, or NaN."""
    op, is_first = graph.op[operands.parent], operands.position == 0
    first = graph.operand(operands.parent, 0)
    last = graph.operands[graph.first[operands.parent + 1] - 1]
    a, b = ranges.at(first), ranges.at(last)
    rules: dict[Op, tuple[Vector, Vector | float]] = {
        Op.MULTIPLY: (b.strict_sign, a.strict_sign),
        # A divisor that can change its sign has a pole, across which nothing is monotone.
        Op.DIVIDE: (b.sign, -a.strict_sign * np.abs(b.sign)),
        Op.POWER: (_slope_in_base(a, b), _slope_in_exponent(a)),
        Op.SIGNED_POWER: (np.where(b.low > 0, 1.0, np.nan), np.nan),
        Op.COSH: (a.sign, np.nan),
    }
    slopes = [np.where(is_first, *rule) for rule in rules.values()]
    is_square = (op == Op.MULTIPLY) & (first == last)
    return np.where(is_square, a.sign, np.select([op == key for key in rules], slopes, np.nan))


def _slope_in_base(base: Intervals, exponent: Intervals) -> Vector:
    p = np.where((exponent.low == exponent.high) & np.isfinite(exponent.low), exponent.low, np.nan)
    is_odd, is_fraction = p % 2 == 1, p % 1 > 0
    # The derivative is p·base^(p - 1), and a fractional power has no negative base.
    power_sign: Vector = np.select(
        [(base.low >= 0) | is_fraction | (is_odd & (p > 0)), is_odd, p % 2 == 0],
        [np.ones_like(p), np.abs(base.sign), base.sign],
        np.nan,
    )
    return exponent.strict_sign * power_sign


def _slope_in_exponent(base: Intervals) -> Vector:
    return np.where(base.low > 0, Intervals(base.low - 1, base.high - 1).strict_sign, np.nan)
