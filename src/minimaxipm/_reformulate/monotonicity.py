"""Which kinks a level can stand for without changing the problem.

A level t for max(a, b) obeys only t ≥ a and t ≥ b. That is exact when a lower value of the kink
harms no row: the objective and each inequality must want it low, all along every path down to it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.digraph import Digraph, mask_of, roots_of
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.model import Model
from minimaxipm._reformulate.intervals import Intervals, intervals
from minimaxipm._reformulate.kinks import Kinks
from minimaxipm._reformulate.links import Links, Operands, downward
from minimaxipm._reformulate.slopes import plain_slopes, ranged_slopes


class Verdict(NamedTuple):
    """What may be done with the kinks. One that no row presses on is in neither list."""

    lifted: Indices
    limit: Vector  # of each lifted kink: how far its level may stray from it, usually without end
    origin: Indices  # of each lifted kink: a row that holds it
    kept: Indices
    upward: Digraph  # see `upward_of`


def upward_of(graph: Graph) -> Digraph:
    """From each node that has operands to its parents."""
    arity = np.diff(graph.first)
    slots = np.flatnonzero((arity > 0)[graph.operands])
    parents = np.repeat(np.arange(len(arity)), arity)[slots]
    return Digraph.from_edges(len(arity), graph.operands[slots], parents)


def judge(model: Model, is_kink: Mask) -> Verdict:
    graph, size = model.graph, len(is_kink)
    kinks, upward = Kinks.at(graph, np.flatnonzero(is_kink)), upward_of(graph)
    holds_kink = upward.reach(kinks.nodes)
    operands = Operands.of(graph, np.flatnonzero(holds_kink & ~is_kink))
    operands = operands.select(holds_kink[operands.child])
    slopes, open_cases = plain_slopes(graph, operands)
    signs = None
    if len(open_cases):
        signs = _Signs(model, operands.select(open_cases))
        slopes[open_cases] = signs.slopes

    inside = kinks.links.select(holds_kink[kinks.links.node])
    links = Links.joined(
        Links(operands.parent, operands.child, slopes),
        inside._replace(owner=kinks.nodes[kinks.kink[inside.owner]]),
    )
    rows_low, rows_high = _wishes_of_rows(model)
    low, high = _wishes(links, kinks, model.roots[rows_low], model.roots[rows_high], size)
    is_lifted = low[kinks.nodes] != high[kinks.nodes]
    lifted, sense = kinks.nodes[is_lifted], kinks.sense[is_lifted]
    rows = np.flatnonzero(rows_low | rows_high)
    return Verdict(
        lifted,
        sense * np.inf if signs is None else signs.limits(lifted, sense),
        _a_row_above(model, rows, links.select((low | high)[links.owner]), lifted),
        kinks.nodes[(low & high)[kinks.nodes]],
        upward,
    )


def _wishes_of_rows(model: Model) -> tuple[Mask, Mask]:
    """The rows that want their value low, and those that want it high."""
    return (
        np.append(model.row_upper < np.inf, not model.maximise),
        np.append(model.row_lower > -np.inf, model.maximise),
    )


def _wishes(
    links: Links, kinks: Kinks, low: Indices, high: Indices, size: int
) -> tuple[Mask, Mask]:
    """The nodes that some row wants low, and high. Node i wanted high is state size + i."""
    rising, falling = links.select(~(links.weight <= 0)), links.select(~(links.weight >= 0))
    # A kink that is pressed the wrong way stays, and counts as pressed both ways: a level in one
    # of its idle terms would be held by nothing, and could hide a better point.
    not_convex, not_concave = kinks.nodes[kinks.sense <= 0], kinks.nodes[kinks.sense >= 0]
    steps = [
        (rising.owner, rising.node),
        (rising.owner + size, rising.node + size),
        (falling.owner, falling.node + size),
        (falling.owner + size, falling.node),
        (not_convex, not_convex + size),
        (not_concave + size, not_concave),
    ]
    states = Digraph.from_edges(2 * size, *map(np.concatenate, zip(*steps, strict=True)))
    reached = states.reach(np.concatenate([low, high + size]))
    return reached[:size], reached[size:]


def _a_row_above(model: Model, rows: Indices, links: Links, nodes: Indices) -> Indices:
    parent, row_at = np.arange(len(model.graph.op)), np.empty(len(model.graph.op), dtype=np.intp)
    roots = model.roots[rows]
    parent[links.node] = links.owner
    parent[roots], row_at[roots] = roots, rows
    return row_at[roots_of(parent)[nodes]]


class _Signs:
    """The slopes that rest on the sign of an operand, as that of a square does."""

    def __init__(self, model: Model, operands: Operands) -> None:
        self._model, self._operands = model, operands
        self._wanted = model.graph.operands_of(operands.parent)
        self._ranges = intervals(model, self._wanted)
        self.slopes = ranged_slopes(model.graph, operands, self._ranges)

    def limits(self, lifted: Indices, sense: Vector) -> Vector:
        """Bounds that keep the levels where the slopes hold.

        A level ranges further than its kink: in maximising min(a, b)² with a, b ≥ 0, it could run
        to -∞. The end of the kink's own range always serves as a bound, but can be active at a
        solution and take a share of the multipliers. So a looser one is tried first.
        """
        graph, size = self._model.graph, len(self._model.graph.op)
        own, is_smooth = self._ranges.at(lifted), ~mask_of(lifted, size)
        end, limit = np.where(sense > 0, own.high, own.low), sense * np.inf
        imposed = Intervals(np.full(size, np.nan), np.full(size, np.nan))
        for tighter in (end * (1 + sense * np.sign(end) / 2), end):
            imposed.low[lifted[sense < 0]] = limit[sense < 0]
            imposed.high[lifted[sense > 0]] = limit[sense > 0]
            widened = intervals(self._model, self._wanted, imposed)
            is_lost = ranged_slopes(graph, self._operands, widened) != self.slopes
            parents = self._operands.parent[is_lost & ~np.isnan(self.slopes)]
            if not len(parents):
                break
            limit = np.where(downward(graph).reach(parents, is_smooth.take)[lifted], tighter, limit)
        return limit
