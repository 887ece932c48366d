"""Euclidean norms in a graph: found, dressed as kinks for lifting, and then cut out of their rows.

A norm is lifted as if it were max(‖r‖), a kink with one term. That decides where it may be, gives
it a level if it needs one, and leaves it alone in a row of its own, as `Norms` requires.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector
from minimaxipm._base.digraph import mask_of
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._model.norms import Norms
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op, op_table
from minimaxipm._reformulate.kinks import is_power, is_root
from minimaxipm._reformulate.links import (
    Links,
    Operands,
    combinations,
    fold_numbers,
    is_linear,
    linear_links,
    replaced,
    summands,
)
from minimaxipm._reformulate.monotonicity import upward_of

_SCALING = op_table(Op.MULTIPLY, Op.DIVIDE, Op.NEGATE)
_LONG, _PART = 300, 16  # components
_MOST_FACTORS = 4
_MOST_LAYERS = 1000


class Roots(NamedTuple):
    """Node k is the root of constant[k] plus the sum of weight·node^power over its links."""

    nodes: Indices
    links: Links
    powers: Vector  # even
    constant: Vector

    def only(self, kept: Mask) -> Roots:
        in_use = kept[self.links.owner]
        links = self.links._replace(owner=(np.cumsum(kept) - 1)[self.links.owner])
        return Roots(
            self.nodes[kept], links.select(in_use), self.powers[in_use], self.constant[kept]
        )


def find_norms(graph: Graph) -> Roots:
    """The square roots that are of a sum of squares with positive weights."""
    nodes = np.flatnonzero(is_root(graph))
    radicands = Links.one_each(graph.operand(nodes, 0))
    terms, constant = fold_numbers(graph, summands(graph, radicands), np.zeros(len(nodes)))
    bases, powers, factors = _as_powers(graph, terms.node)
    links = Links(terms.owner, bases, terms.weight * factors)
    is_square = (powers > 0) & (powers % 2 == 0) & (links.weight > 0) & (links.weight < np.inf)
    is_norm = mask_of(links.owner, len(nodes)) & ~mask_of(links.owner[~is_square], len(nodes))
    return Roots(nodes, links, powers, constant).only(
        is_norm & (constant >= 0) & (constant < np.inf)
    )


def without_squared_norms(model: Model, norms: Roots) -> Model:
    """‖r‖² is smooth, and is better off as the sum of squares that it is."""
    graph = model.graph
    is_norm = mask_of(norms.nodes, len(graph.op))
    nodes = np.flatnonzero(is_power(graph, 2) | (graph.op == Op.MULTIPLY.value))
    nodes = nodes[is_norm[graph.operand(nodes, 0)] | is_norm[graph.operand(nodes, 1)]]
    bases, powers, factors = _as_powers(graph, nodes)
    chosen = (powers == 2) & (factors == 1) & is_norm[bases]
    if not chosen.any():
        return model
    return replaced(model, graph, nodes[chosen], graph.operand(bases[chosen], 0))


def as_kinks(model: Model, norms: Roots) -> tuple[Model, Indices]:
    """The model with max(√Σrᵢ²) for each norm. Then those nodes, and those of long norms' parts."""
    editor, links = Editor(model.graph), norms.links
    bases, is_higher = links.node.astype(np.intp), norms.powers > 2
    halves = editor.leaves(Op.CONSTANT, norms.powers[is_higher] / 2)
    bases[is_higher] = editor.apply(Op.POWER, bases[is_higher], halves)
    scaled = Links(np.arange(len(bases)), bases, np.sqrt(links.weight))
    shifted = np.flatnonzero(norms.constant)
    components = np.append(
        combinations(editor, scaled, np.zeros(len(bases))),
        editor.leaves(Op.CONSTANT, np.sqrt(norms.constant[shifted])),
    )
    owners, parts = np.append(links.owner, shifted), [norms.nodes[:0]]
    order = np.argsort(owners, kind="stable")
    owners, components = owners[order], components[order]
    # A norm couples all its variables. As the norm of its parts' norms, it leaves them sparse.
    while model.variable_count > _LONG and (is_long := np.bincount(owners)[owners] > _LONG).any():
        positions = np.arange(len(owners)) - np.searchsorted(owners, owners)
        is_first = positions[is_long] % _PART == 0
        parts.append(_kinks_of(editor, components[is_long], np.cumsum(is_first) - 1))
        heads = np.flatnonzero(is_long)[is_first]
        components[heads], is_long[heads] = parts[-1], False
        owners, components = owners[~is_long], components[~is_long]
    kinks = _kinks_of(editor, components, owners)
    return replaced(model, editor.edited(), norms.nodes, kinks), np.concatenate([kinks, *parts])


def _kinks_of(editor: Editor, components: Indices, owners: Indices) -> Indices:
    twos, counts = np.full(len(components), 2), np.bincount(owners)
    squares = editor.apply(Op.POWER, components, editor.leaves(Op.CONSTANT, twos))
    totals = editor.add(Op.SUM, np.zeros(len(counts)), counts, squares)
    return editor.apply(Op.MAX, editor.apply(Op.SQRT, totals))


def cut_out(model: Model, rows: Indices, roots: Indices) -> tuple[Model, Norms]:
    """The lifted model with 0 for these roots of `as_kinks`, and their components as more rows.

    Each root is a summand of one of `rows`.
    """
    graph, m = model.graph, model.constraint_count
    tops = Links(rows, model.roots[rows], np.ones(len(rows)))
    terms = summands(graph, tops, upward_of(graph).reach(roots))
    terms = terms.select(mask_of(roots, len(graph.op))[terms.node])
    totals = graph.operand(terms.node, 0)
    of_component = np.repeat(np.arange(len(totals)), graph.arity(totals))
    components = Links.one_each(graph.operand(graph.operands_of(totals), 0))
    count, editor = len(of_component), Editor(graph)
    scaled = components._replace(weight=np.abs(terms.weight)[of_component])
    new_roots = combinations(editor, scaled, np.zeros(count))
    zeros = editor.leaves(Op.CONSTANT, np.zeros(len(roots)))
    model = replaced(model, editor.edited(), roots, zeros)

    linear = model.linear.pattern
    moved = linear.rows + count * (linear.rows == m)
    shape = m + count + 1, model.variable_count
    return model._replace(
        roots=np.insert(model.roots, m, new_roots),
        linear=Sparse(Pattern(shape, moved, linear.columns), model.linear.values),
        row_lower=np.append(model.row_lower, np.full(count, -np.inf)),
        row_upper=np.append(model.row_upper, np.full(count, np.inf)),
    ), Norms(terms.owner, of_component)


def _as_powers(graph: Graph, nodes: Indices) -> tuple[Indices, Vector, Vector]:
    """Each node as factor·base^power, with the power 0 where it is neither a power nor e·e."""
    bases, powers, factors = nodes.astype(np.intp), np.zeros(len(nodes)), np.ones(len(nodes))
    (raised,) = is_power(graph)[nodes].nonzero()
    bases[raised] = graph.operand(nodes[raised], 0)
    powers[raised] = graph.value[graph.operand(nodes[raised], 1)]

    (products,) = (graph.op[nodes] == Op.MULTIPLY).nonzero()
    sides = (_unscaled(graph, graph.operand(nodes[products], side)) for side in (0, 1))
    (left, left_factors), (right, right_factors) = sides
    bases[products], factors[products] = left, left_factors * right_factors
    powers[products] = 2.0 * _are_alike(graph, left, right)
    return bases, powers, factors


def _unscaled(graph: Graph, nodes: Indices) -> tuple[Indices, Vector]:
    """Each node as a factor times another, since w·e·e reads as (w·e)·e."""
    nodes, factors = nodes.astype(np.intp), np.ones(len(nodes))
    for _ in range(_MOST_FACTORS):
        (scaled,) = (_SCALING[graph.op[nodes]] & is_linear(graph, nodes)).nonzero()
        links = linear_links(graph, Operands.of(graph, nodes[scaled]))
        owners, is_used = np.repeat(scaled, graph.arity(nodes[scaled])), links.weight != 0
        nodes[owners[is_used]] = links.node[is_used]
        factors[owners[is_used]] *= links.weight[is_used]
    return nodes, factors


def _are_alike(graph: Graph, left: Indices, right: Indices) -> Mask:
    """Which pairs of nodes spell the same expression."""
    are_alike, pair = np.ones(len(left), dtype=bool), np.arange(len(left))
    for _ in range(_MOST_LAYERS):
        differs = graph.op[left] != graph.op[right]
        differs |= graph.arity(left) != graph.arity(right)
        differs |= (graph.op[left] >= Op.CONSTANT) & (graph.value[left] != graph.value[right])
        are_alike[pair[differs]] = False
        # Shared nodes would be met once for each path to them.
        rest = np.array([pair, left, right])[:, are_alike[pair] & (left != right)]
        pair, left, right = np.unique(rest[:, graph.arity(rest[1]) > 0], axis=1)
        if not len(pair):
            break
        pair = np.repeat(pair, graph.arity(left))
        left, right = graph.operands_of(left), graph.operands_of(right)
    are_alike[pair] = False
    return are_alike
