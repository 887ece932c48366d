"""Interval analysis: what the variables' bounds imply for the values of nodes."""

from __future__ import annotations

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets, sums
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.links import Links, downward

# Nothing is known of the nodes that lie deeper than this under the ones asked about.
_MOST_LAYERS = 1000
# Keeps what is never zero from seeming to be so at an infinite end.
_TINY = np.finfo(np.float64).tiny

INCREASING: dict[int, Callable[[Vector], Vector]] = {
    Op.EXP: lambda a: np.maximum(np.exp(a), _TINY),
    Op.LOG: np.log,
    Op.LOG10: np.log10,
    Op.SQRT: np.sqrt,
    Op.ATAN: np.arctan,
    Op.ASIN: np.arcsin,
    Op.SINH: np.sinh,
    Op.TANH: np.tanh,
    Op.ASINH: np.arcsinh,
    Op.ACOSH: np.arccosh,
    Op.ATANH: np.arctanh,
    Op.LOGISTIC: lambda a: np.maximum(1 / (1 + np.exp(-a)), _TINY),
}


class Intervals(NamedTuple):
    low: Vector
    high: Vector

    def at(self, which: Indices | Mask) -> Intervals:
        return Intervals(self.low[which], self.high[which])

    @property
    def sign(self) -> Vector:
        """1 if never negative, -1 if never positive, 0 if both, and NaN if neither."""
        may_rise, may_fall = self.high > 0, self.low < 0
        return np.where(may_rise & may_fall, np.nan, 1.0 * may_rise - may_fall)

    @property
    def strict_sign(self) -> Vector:
        """The same, but NaN also where zero is one value among others."""
        touches_zero = (self.low == 0) != (self.high == 0)
        return np.where(touches_zero, np.nan, self.sign)

    def combined(self, links: Links, constants: Vector) -> Intervals:
        """The range of each owner's combination of these intervals, plus its constant."""
        with np.errstate(all="ignore"):
            parts = _product(self.at(links.node), Intervals(links.weight, links.weight))
            ends = (sums(links.owner, end, len(constants)) + constants for end in parts)
            return _unknown_if_undefined(Intervals(*ends))


def intervals(model: Model, wanted: Indices, imposed: Intervals | None = None) -> Intervals:
    """A range for every node, which is the whole line except at and under the wanted ones.

    The ends in `imposed` that are not NaN overrule those that the operands give.
    """
    graph, down = model.graph, downward(model.graph)
    known = Intervals(np.full(down.size, -np.inf), np.full(down.size, np.inf))
    cone = down.reach(wanted)
    numbers = np.flatnonzero(cone & (graph.op == Op.CONSTANT.value))
    known.low[numbers] = known.high[numbers] = graph.value[numbers]
    variables = np.flatnonzero(cone & (graph.op == Op.VARIABLE.value))
    columns = graph.value[variables].astype(np.intp)
    known.low[variables], known.high[variables] = model.lower[columns], model.upper[columns]

    for layer in reversed(list(islice(down.layers(cone), _MOST_LAYERS))):
        ops = graph.op[layer]
        for op in np.flatnonzero(np.bincount(ops)[: Op.CONSTANT]).tolist():
            nodes = layer[ops == op]
            with np.errstate(all="ignore"):
                image = _image(op, graph, nodes, known)
            if image is not None:
                known.low[nodes], known.high[nodes] = _unknown_if_undefined(image)
        if imposed is not None:
            for end, ruling in zip(known, imposed.at(layer), strict=True):
                end[layer] = np.where(np.isnan(ruling), end[layer], ruling)
    return known


_REDUCTIONS: dict[int, np.ufunc] = {
    Op.ADD: np.add,
    Op.SUM: np.add,
    Op.MAX: np.maximum,
    Op.MIN: np.minimum,
}


def _image(op: int, graph: Graph, nodes: Indices, known: Intervals) -> Intervals | None:
    """The ranges of nodes with one operator, from those of their operands."""
    arity = graph.arity(nodes)
    if not arity.all():
        return None
    operands, starts = known.at(graph.operands_of(nodes)), offsets(arity)
    a, b = operands.at(starts[:-1]), operands.at(starts[1:] - 1)
    if op in _REDUCTIONS:
        return Intervals(*(_REDUCTIONS[op].reduceat(end, starts[:-1]) for end in operands))
    if op in INCREASING:
        return Intervals(*map(INCREASING[op], a))
    match op:
        case Op.NEGATE:
            return Intervals(-a.high, -a.low)
        case Op.SUBTRACT:
            return Intervals(a.low - b.high, a.high - b.low)
        case Op.LESS:
            return Intervals(np.maximum(a.low - b.high, 0), np.maximum(a.high - b.low, 0))
        case Op.MULTIPLY:
            is_square = same_value(graph, graph.operand(nodes, 0), graph.operand(nodes, 1))
            return _product(_magnitude_where(is_square, a), _magnitude_where(is_square, b))
        case Op.DIVIDE:
            return _product(a, _reciprocal(b))
        case Op.POWER:
            return _power(a, b)
        case Op.ABS:
            return _magnitude(a)
        case Op.COSH:
            return Intervals(*map(np.cosh, _magnitude(a)))
        case Op.ACOS:
            return Intervals(np.arccos(a.high), np.arccos(a.low))
        case Op.SIN | Op.COS:
            value = (np.sin if op == Op.SIN else np.cos)(a.low)
            is_point = a.low == a.high
            return Intervals(np.where(is_point, value, -1), np.where(is_point, value, 1))
    return None


def same_value(graph: Graph, a: Indices, b: Indices) -> Mask:
    """Which pairs are one node, or two that name one variable."""
    are_variables = (graph.op[a] == Op.VARIABLE) & (graph.op[b] == Op.VARIABLE)
    return np.asarray((a == b) | (are_variables & (graph.value[a] == graph.value[b])))


def _unknown_if_undefined(a: Intervals) -> Intervals:
    """Claim nothing where a domain may be left, lest a row that guards it be found redundant."""
    undefined = ~(a.low <= a.high)
    return Intervals(np.where(undefined, -np.inf, a.low), np.where(undefined, np.inf, a.high))


def _hull(candidates: list[Vector]) -> Intervals:
    return Intervals(np.minimum.reduce(candidates), np.maximum.reduce(candidates))


def _product(a: Intervals, b: Intervals) -> Intervals:
    # An infinite end is never attained, so zero times it is zero.
    return _hull([np.where((p == 0) | (q == 0), 0, p * q) for p in a for q in b])


def _magnitude(a: Intervals) -> Intervals:
    return Intervals(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def _magnitude_where(condition: Mask, a: Intervals) -> Intervals:
    return _choose(condition, _magnitude(a), a)


def _choose(condition: Mask, a: Intervals, b: Intervals) -> Intervals:
    return Intervals(np.where(condition, a.low, b.low), np.where(condition, a.high, b.high))


def _reciprocal(a: Intervals) -> Intervals:
    return _unknown_if_undefined(_hull([a.sign * np.maximum(1 / np.abs(end), _TINY) for end in a]))


def _power(base: Intervals, exponent: Intervals) -> Intervals:
    p = exponent.low
    is_whole = (p == exponent.high) & (p % 1 == 0)
    whole = _hull([end ** np.abs(p) for end in _magnitude_where(p % 2 == 0, base)])
    general = _hull([np.where(a < 0, np.nan, np.abs(a) ** b) for a in base for b in exponent])
    return _choose(is_whole, _choose(p < 0, _reciprocal(whole), whole), general)
