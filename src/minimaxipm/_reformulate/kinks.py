"""Kinks: max, min, abs, less and piecewise-linear nodes, each seen as a choice among terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets
from minimaxipm._base.digraph import climb, mask_of
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.links import Links

KINK_NAMES = {
    Op.MAX: "max",
    Op.MIN: "min",
    Op.ABS: "abs",
    Op.LESS: "less",
    Op.PIECEWISE: "piecewise",
}


class Kinks(NamedTuple):
    """Kink k is the largest (sense 1) or smallest (sense -1) of the terms first[k]:first[k + 1].

    Term j is constant[j] plus its links. A piecewise-linear function that is neither convex nor
    concave has sense 0, and its terms are its pieces from left to right.
    """

    nodes: Indices
    sense: Vector
    first: Indices
    kink: Indices  # of each term
    links: Links
    constant: Vector

    @classmethod
    def at(cls, graph: Graph, nodes: Indices) -> Kinks:
        op, arity = graph.op[nodes], graph.arity(nodes)
        counts = np.where(op == Op.ABS, 2, np.where(op == Op.PIECEWISE, arity // 2, arity))
        first, kink = offsets(counts), np.repeat(np.arange(len(nodes)), counts)
        terms = np.arange(len(kink))
        position, start, term_op = terms - first[kink], graph.first[nodes][kink], op[kink]
        slot, weight = start + position, np.ones(len(terms))
        constant, sense = np.zeros(len(terms)), np.where(op == Op.MIN, -1.0, 1.0)

        negated = (term_op == Op.ABS) & (position == 1)
        slot[negated], weight[negated] = start[negated], -1

        # a less b chooses between a - b and 0, so the link to b moves to the first term.
        subtracted = (term_op == Op.LESS) & (position == 1)
        weight[subtracted] = -1

        pieces = np.flatnonzero(term_op == Op.PIECEWISE)
        if len(pieces):
            slot[pieces] = (start + arity[kink] - 1)[pieces]
            weight[pieces], constant[pieces], sense[op == Op.PIECEWISE] = _lines(
                graph, start[pieces], position[pieces]
            )
        links = Links(terms - subtracted, graph.operands[slot], weight)
        return cls(nodes, sense, first, kink, links.select(weight != 0), constant)

    @property
    def position(self) -> Indices:
        """Of each term within its kink."""
        return np.arange(len(self.kink)) - self.first[self.kink]

    def two_largest(self, values: Vector) -> tuple[Indices, Indices]:
        """For each kink, its terms of largest and next largest value; a lone term is both."""
        order = np.lexsort((-values, self.kink))
        return order[self.first[:-1]], order[np.minimum(self.first[:-1] + 1, self.first[1:] - 1)]


def is_kink(graph: Graph) -> Mask:
    found = np.zeros(len(graph.op), dtype=bool)
    for op in KINK_NAMES:
        found |= graph.op == op.value
    return found


def is_root(graph: Graph) -> Mask:
    """The square roots, any of which may be a norm."""
    return np.asarray((graph.op == Op.SQRT.value) | is_power(graph, 0.5))


def is_power(graph: Graph, exponent: float | None = None) -> Mask:
    """The powers whose exponent is a number, or this number."""
    found: Mask = graph.op == Op.POWER.value
    nodes = np.flatnonzero(found)
    exponents = graph.operand(nodes, 1)
    found[nodes] = graph.op[exponents] == Op.CONSTANT.value
    if exponent is not None:
        found[nodes] &= graph.value[exponents] == exponent
    return found


def _lines(graph: Graph, start: Indices, position: Indices) -> tuple[Vector, Vector, Vector]:
    """The slope and intercept of each piece, and the sense of each piecewise-linear function."""
    pieces, is_later = np.arange(len(position)), position > 0
    function, count = np.cumsum(~is_later) - 1, int((~is_later).sum())
    slope = graph.value[graph.operands[start + 2 * position]]
    left_end = graph.value[graph.operands[start + 2 * position - is_later]]
    previous = pieces - is_later
    bend = slope - slope[previous]
    intercept = climb(previous, -bend * left_end, np.add)[1]
    # Every such function is 0 at 0.
    at_zero = np.flatnonzero(~is_later) + np.bincount(
        function[is_later & (left_end < 0)], minlength=count
    )
    is_unsorted = (position > 1) & (left_end < left_end[previous])
    bends_up = mask_of(function[(bend > 0) | is_unsorted], count)
    bends_down = mask_of(function[(bend < 0) | is_unsorted], count)
    sense = np.where(bends_down, np.where(bends_up, 0.0, -1.0), 1.0)
    return slope, intercept - intercept[at_zero][function], sense
