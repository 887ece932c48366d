"""Equalities that define a variable by a kink, such as e = |r|, relaxed to inequalities.

If the rest of the model only wants e low, nothing is lost by asking just e ≥ |r|, and that can be
lifted. The wish may come through other definitions, as in cost = Σe. So one sweep runs down from
the rows through the nodes to the variables, and on from a variable into the row that defines it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, largest, sums
from minimaxipm._base.digraph import Digraph, count_mentions, mask_of, release
from minimaxipm._base.sparse import Sparse
from minimaxipm._model.optimality import LOOSEST_VIOLATION
from minimaxipm._model.problem import Bounds
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.intervals import Intervals, intervals
from minimaxipm._reformulate.kinks import Kinks, is_kink
from minimaxipm._reformulate.links import (
    Links,
    Operands,
    combinations,
    downward,
    entries,
    is_linear,
    summands,
)
from minimaxipm._reformulate.monotonicity import upward_of
from minimaxipm._reformulate.slopes import plain_slopes, ranged_slopes

_ROUNDING = 1e-14
# Wishes, as bits.
_LOW, _HIGH, _BOTH = 1, 2, 3
_REVERSED = np.array([0, _HIGH, _LOW, _BOTH])


class Definitions(NamedTuple):
    """In each of these rows, coefficient·variable plus the rest is to equal the side."""

    rows: Indices
    variables: Indices
    coefficients: Vector
    sides: Vector
    is_exact: bool  # no bound can keep a variable from its definition

    def restored(
        self, x: Vector, values_of: Callable[[Vector], Vector], rounds: int | None = None
    ) -> Vector:
        """x with the equalities in force. `values_of` evaluates the model as written."""
        x = x.copy()
        # Each round settles one more link of a chain of definitions, and no chain is longer.
        for _ in self.rows[:rounds]:
            changes = (self.sides - values_of(x.copy())[self.rows]) / self.coefficients
            changes[~np.isfinite(changes)] = 0.0
            x[self.variables] += changes
            if largest(changes) <= _ROUNDING * self._size(x):
                break
        return x

    def are_barred(self, x: Vector, bounds: Bounds) -> bool:
        """Whether restoring the equalities has taken a variable beyond its bounds."""
        excess = largest((x - bounds.clip(x))[self.variables])
        return not self.is_exact and excess > LOOSEST_VIOLATION * self._size(x)

    def _size(self, x: Vector) -> float:
        return max(largest(x[self.variables]), largest(self.sides / self.coefficients))


def relax_definitions(model: Model, kinks: Indices) -> tuple[Model, Definitions | None]:
    """Relaxes the equalities that hold these kinks, and those that pass a wish on to them.

    A bound that may keep a variable from its definition is overlooked where nothing else helps.
    The answer then stands only if the restored equalities leave the variable within it.
    """
    equalities = np.flatnonzero(model.row_lower == model.row_upper)
    holders = equalities[upward_of(model.graph).reach(kinks)[model.roots[equalities]]]
    if not len(holders):
        return model, None
    plain = _with_linear_terms_apart(model, equalities)
    terms = entries(plain.linear)
    terms = terms.select(mask_of(equalities, len(model.roots))[terms.owner] & (terms.weight != 0))
    with np.errstate(all="ignore"):
        sweep = _Sweep(plain, terms)
    chosen = sweep.run(holders)
    if not len(chosen):
        return model, None

    rows, variables, coefficients = terms.select(chosen)
    row_wishes = sweep.wishes[sweep.first_row + rows]
    wishes = np.where(coefficients < 0, row_wishes, _REVERSED[row_wishes])
    row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
    row_lower[rows[row_wishes != _HIGH]], row_upper[rows[row_wishes != _LOW]] = -np.inf, np.inf
    # A bound that the definition implies, as in 0 ≤ e = |r|, would take a share of its dual.
    # It stays where it may guard a function's domain.
    lower, upper = model.lower.copy(), model.upper.copy()
    is_free = sweep.blocked[chosen] & _REVERSED[wishes] == 0
    is_idle = is_free & ~sweep.is_curved[chosen]
    lower[variables[is_idle & (wishes == _LOW)]] = -np.inf
    upper[variables[is_idle & (wishes == _HIGH)]] = np.inf
    # Nothing would hold a variable that only reports a value.
    unused = variables[wishes == 0]
    lower[unused] = upper[unused] = np.clip(0.0, lower[unused], upper[unused])
    relaxed = plain._replace(lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
    return relaxed, Definitions(rows, variables, coefficients, model.row_lower[rows], is_free.all())


class _Sweep:
    """Its vertices are the nodes, then the variables, then the rows.

    A vertex is passed once all that lead to it are, so that its wishes are complete. A variable
    that waits only for one equality, in which it is linear and one of `terms`, can define it.
    """

    def __init__(self, model: Model, terms: Links) -> None:
        self._first_variable = size = len(model.graph.op)
        self.first_row = size + model.variable_count
        self._size, self._terms = self.first_row + len(model.roots), terms
        self.blocked = np.zeros(len(terms.node), dtype=np.intp)  # the wishes of each term's bounds
        is_curved = _is_curved(model)
        self.is_curved = is_curved[terms.node]
        lower, upper = model.lower.copy(), model.upper.copy()
        if (np.isfinite(lower) | np.isfinite(upper) | is_curved)[terms.node].any():
            low, high = _implied_ranges(model, terms)
            self.blocked += _HIGH * (low < lower[terms.node]) + _LOW * (high > upper[terms.node])
            np.maximum.at(lower, terms.node, low)
            np.minimum.at(upper, terms.node, high)
        self._edges = edges = _edges(model._replace(lower=lower, upper=upper))
        self._leaving = Digraph.from_edges(self._size, edges.owner, np.arange(len(edges.owner)))
        self._terms_of = Digraph.from_edges(
            self._size, size + terms.node, np.arange(len(terms.node))
        )
        self._waiting = count_mentions(self._size, edges.node)

        self.wishes = np.zeros(self._size, dtype=np.intp)
        has_lower, has_upper = model.row_lower > -np.inf, model.row_upper < np.inf
        goal = _HIGH if model.maximise else _LOW
        self.wishes[self.first_row :] = np.append(_HIGH * has_lower + _LOW * has_upper, goal)
        self._is_open = np.append(model.row_lower == model.row_upper, False)
        self._is_fixed = model.lower == model.upper

    def run(self, holders: Indices) -> Indices:
        """The terms that define the holders, and the rows above those."""
        chosen = [holders[:0]]
        wave: Indices = self.first_row + np.flatnonzero(~self._is_open)
        everyone: Indices = np.arange(self._first_variable, self.first_row)
        touched = everyone
        while self._is_open[holders].any():
            found = self._definers(touched, self.blocked)
            if not len(found) and not len(wave):
                found = self._definers(everyone, None)
                if not len(found):
                    break
            chosen.append(found)
            wave, touched = self._passed(np.append(wave, self.first_row + self._terms.owner[found]))
        return self._needed(np.concatenate(chosen), holders)

    def _passed(self, wave: Indices) -> tuple[Indices, Indices]:
        """Hands the wave's wishes down. Gives the next wave, and the vertices that were reached."""
        edges = self._edges.select(self._leaving.successors(wave))
        wishes = self.wishes[edges.owner]
        handed = wishes * ~(edges.weight <= 0) | _REVERSED[wishes] * ~(edges.weight >= 0)
        np.bitwise_or.at(self.wishes, edges.node, handed)
        return release(self._waiting, edges.node), edges.node

    def _definers(self, vertices: Indices, blocked: Indices | None) -> Indices:
        """One term at most for each row, which is then closed and given its wish."""
        found = self._terms_of.successors(vertices[self._waiting[vertices] == 1])
        if not len(found):
            return found
        rows, variables, coefficients = self._terms.select(found)
        wishes = self.wishes[self._first_variable + variables]
        wishes |= 0 if blocked is None else blocked[found]
        can = self._is_open[rows] & ~self._is_fixed[variables] & (wishes != _BOTH)
        can &= (wishes != 0) | (blocked is not None)
        first = np.flatnonzero(can)[np.unique(rows[can], return_index=True)[1]]
        rows, wishes = rows[first], wishes[first]
        self._is_open[rows] = False
        self.wishes[self.first_row + rows] = np.where(
            coefficients[first] < 0, wishes, _REVERSED[wishes]
        )
        return found[first]

    def _needed(self, chosen: Indices, holders: Indices) -> Indices:
        rows = self.first_row + self._terms.owner[chosen]
        is_holder = mask_of(self.first_row + holders, self._size)[rows]
        if is_holder.all():
            return chosen
        upward = Digraph.from_edges(
            self._size,
            np.append(self._edges.node, rows),
            np.append(self._edges.owner, self._first_variable + self._terms.node[chosen]),
        )
        return chosen[upward.reach(rows[is_holder])[rows]]


def _edges(model: Model) -> Links:
    """Between the vertices of `_Sweep`, with the signs of their slopes, or NaN."""
    graph, size = model.graph, len(model.graph.op)
    in_use, has_kink = downward(graph).reach(model.roots), is_kink(graph)
    operands = Operands.of(graph, np.flatnonzero(in_use & ~has_kink))
    operands = operands.select(graph.op[operands.child] != Op.CONSTANT)
    slopes, open_cases = plain_slopes(graph, operands)
    if len(open_cases):
        ranged = operands.select(open_cases)
        ranges = intervals(model, graph.operands_of(ranged.parent))
        slopes[open_cases] = ranged_slopes(graph, ranged, ranges)
    kinks = Kinks.at(graph, np.flatnonzero(in_use & has_kink))
    leaves, linear = np.flatnonzero(in_use & (graph.op == Op.VARIABLE)), entries(model.linear)
    rows = size + model.variable_count + np.arange(len(model.roots))
    return Links.joined(
        Links(operands.parent, operands.child, slopes),
        kinks.links._replace(owner=kinks.nodes[kinks.kink[kinks.links.owner]]),
        Links(leaves, size + graph.value[leaves].astype(np.intp), np.ones(len(leaves))),
        Links(rows, model.roots, np.ones(len(rows))),
        Links(rows[linear.owner], size + linear.node, linear.weight).select(linear.weight != 0),
    )


def _implied_ranges(model: Model, terms: Links) -> Intervals:
    """Of each term's variable, from its equality and the bounds of the other variables."""
    roots, count = model.roots[terms.owner], len(model.roots)
    each = Links(np.arange(len(roots)), terms.node, terms.weight)
    parts = Intervals(model.lower, model.upper).combined(each, np.zeros(len(roots)))
    ends = []
    for part, expression, infinity in zip(
        parts, intervals(model, roots).at(roots), (-np.inf, np.inf), strict=True
    ):
        is_endless, finite = np.isinf(part), np.where(np.isinf(part), 0.0, part)
        others = sums(terms.owner, finite, count)[terms.owner] - finite
        others[np.bincount(terms.owner, is_endless)[terms.owner] > is_endless] = infinity
        ends.append((model.row_lower[terms.owner] - expression - others) / terms.weight)
    low, high = np.minimum(*ends), np.maximum(*ends)
    return Intervals(np.where(low < np.inf, low, -np.inf), np.where(high > -np.inf, high, np.inf))


def _with_linear_terms_apart(model: Model, rows: Indices) -> Model:
    """With these rows' linear terms in `linear`. JuMP leaves e - |r| whole in the expression."""
    graph = model.graph
    top = downward(graph).reach(model.roots[rows], partial(is_linear, graph))
    if not (graph.op[top] == Op.VARIABLE).any():
        return model
    terms = summands(graph, Links.one_each(model.roots[rows]))
    is_variable = graph.op[terms.node] == Op.VARIABLE
    editor, roots, moved = Editor(graph), model.roots.copy(), terms.select(is_variable)
    roots[rows] = combinations(editor, terms.select(~is_variable), np.zeros(len(rows)))
    moved = Links(rows[moved.owner], graph.value[moved.node].astype(np.intp), moved.weight)
    linear = Sparse.summed(model.linear.pattern.shape, *Links.joined(entries(model.linear), moved))
    return model._replace(graph=editor.edited(), roots=roots, linear=linear)


def _is_curved(model: Model) -> Mask:
    """The variables under an operation that is neither linear nor a kink."""
    graph, down = model.graph, downward(model.graph)
    nodes = np.flatnonzero(down.reach(model.roots) & ~is_kink(graph))
    under = down.reach(graph.operands_of(nodes[~is_linear(graph, nodes)]))
    variables = graph.value[under & (graph.op == Op.VARIABLE)].astype(np.intp)
    return mask_of(variables, model.variable_count)
