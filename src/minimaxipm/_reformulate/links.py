"""Weighted links between nodes, and the linear combinations that they spell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, ranges, sums
from minimaxipm._base.digraph import Digraph, mask_of, roots_of
from minimaxipm._base.sparse import Sparse
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op, op_table

# Shared nodes may multiply the links this far, beyond a few for each one given.
_SPARE_LINKS = 2_000_000

_ALWAYS_LINEAR = op_table(Op.ADD, Op.SUBTRACT, Op.SUM, Op.NEGATE)
_SCALING = op_table(Op.MULTIPLY, Op.DIVIDE)


class Links(NamedTuple):
    """Each owner stands for the sum of weight·node over its links."""

    owner: Indices
    node: Indices
    weight: Vector

    @classmethod
    def one_each(cls, nodes: Indices) -> Links:
        return cls(np.arange(len(nodes)), nodes, np.ones(len(nodes)))

    @classmethod
    def joined(cls, *parts: Links) -> Links:
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def select(self, which: Mask | Indices) -> Links:
        return Links(self.owner[which], self.node[which], self.weight[which])

    def handed_to(self, heirs: Indices, owners: Indices, owner_count: int) -> Links:
        """For each heir, a copy of the links of the owner beside it."""
        owned = Digraph.from_edges(owner_count, self.owner, np.arange(len(self.owner)))
        copies = self.select(owned.successors(owners))
        return copies._replace(owner=np.repeat(heirs, owned.degree(owners)))


class Operands(NamedTuple):
    """The operands of some nodes, node after node."""

    parent: Indices
    position: Indices
    slot: Indices  # in `Graph.operands`
    child: Indices

    @classmethod
    def of(cls, graph: Graph, nodes: Indices) -> Operands:
        arity = graph.arity(nodes)
        parent, slot = np.repeat(nodes, arity), ranges(graph.first[nodes], arity)
        return cls(parent, slot - graph.first[parent], slot, graph.operands[slot])

    def select(self, which: Mask | Indices) -> Operands:
        return Operands(*(column[which] for column in self))

    def sibling(self, graph: Graph) -> Indices:
        """The other operand, where the parent has two."""
        return np.asarray(graph.operands[self.slot + 1 - 2 * self.position])


def downward(graph: Graph) -> Digraph:
    return Digraph(graph.first, graph.operands)


def is_linear(graph: Graph, nodes: Indices) -> Mask:
    """Which nodes add, subtract, negate, or multiply or divide by a number."""
    op = graph.op[nodes]
    linear = _ALWAYS_LINEAR[op]
    (scaling,) = _SCALING[op].nonzero()
    if len(scaling):
        slot = graph.first[nodes[scaling]]
        left, right = graph.operands[slot], graph.operands[slot + 1]
        by_number = graph.op[right] == Op.CONSTANT.value
        linear[scaling] = np.where(
            op[scaling] == Op.MULTIPLY.value,
            by_number | (graph.op[left] == Op.CONSTANT.value),
            by_number & (graph.value[right] != 0),
        )
    return linear


def linear_links(graph: Graph, operands: Operands) -> Links:
    """The operands of linear nodes with their coefficients. A factor or divisor itself gets 0."""
    op, is_second = graph.op[operands.parent], operands.position == 1
    weight = np.where((op == Op.NEGATE) | ((op == Op.SUBTRACT) & is_second), -1.0, 1.0)
    scaling = np.flatnonzero(_SCALING[op])
    scaled = operands.select(scaling)
    on_right = graph.op[graph.operand(scaled.parent, 1)] == Op.CONSTANT
    number = graph.value[scaled.sibling(graph)]
    with np.errstate(all="ignore"):
        factor = np.where(op[scaling] == Op.DIVIDE, 1 / number, number)
    weight[scaling] = np.where(is_second[scaling] == on_right, 0.0, factor)
    return Links(operands.parent, operands.child, weight)


def fold_numbers(graph: Graph, links: Links, constants: Vector) -> tuple[Links, Vector]:
    """The same combinations, with the links to numbers added into the owners' constants."""
    is_number = graph.op[links.node] == Op.CONSTANT
    numbers = links.select(is_number)
    folded = sums(numbers.owner, numbers.weight * graph.value[numbers.node], len(constants))
    return links.select(~is_number), constants + folded


def combinations(editor: Editor, links: Links, constants: Vector) -> Indices:
    """A node for each owner's combination plus its constant, with no idle operation."""
    count = len(constants)
    parts = links.node.astype(np.intp)
    negated, scaled = links.weight == -1, np.abs(links.weight) != 1
    parts[negated] = editor.apply(Op.NEGATE, parts[negated])
    factors = editor.leaves(Op.CONSTANT, links.weight[scaled])
    parts[scaled] = editor.apply(Op.MULTIPLY, factors, parts[scaled])
    shifted = np.flatnonzero((constants != 0) | ~mask_of(links.owner, count))
    summands = Digraph.from_edges(
        count,
        np.concatenate([links.owner, shifted]),
        np.concatenate([parts, editor.leaves(Op.CONSTANT, constants[shifted])]),
    )
    nodes, arity = summands.heads[summands.first[:-1]], np.diff(summands.first)
    for op, chosen in ((Op.ADD, arity == 2), (Op.SUM, arity > 2)):
        owners = np.flatnonzero(chosen)
        operands = summands.successors(owners)
        nodes[owners] = editor.add(op, np.zeros(len(owners)), arity[owners], operands)
    return nodes


def summands(graph: Graph, tops: Links, within: Mask | None = None) -> Links:
    """`tops` with the linear nodes under them multiplied out: all, or those of a set."""

    def opens(nodes: Indices) -> Mask:
        return is_linear(graph, nodes) & (True if within is None else within[nodes])

    size, nodes = len(graph.op), np.flatnonzero(downward(graph).reach(tops.node, opens))
    inner = linear_links(graph, Operands.of(graph, nodes[opens(nodes)]))
    # A factor's own link is dropped, but 0·e keeps its link, so that the product has one.
    inner = inner.select((inner.weight != 0) | (graph.op[inner.node] != Op.CONSTANT))
    links = substitute(tops, inner, size)
    if links is None:
        return tops
    links = merged(links, size)
    return links.select(links.weight != 0)


def replaced(model: Model, graph: Graph, nodes: Indices, others: Indices) -> Model:
    """The model on this graph, with the other node wherever one of these was used."""
    successor: Indices = np.arange(len(graph.op))
    successor[nodes] = others
    successor = roots_of(successor)
    return model._replace(
        graph=graph._replace(operands=successor[graph.operands]), roots=successor[model.roots]
    )


def substitute(tops: Links, inner: Links, size: int) -> Links | None:
    """`tops` with each node that owns links in `inner` replaced by them, until none is left.

    Links that span k steps are joined into links that span 2k, so depth costs its logarithm.
    Gives None where shared nodes would make the work far exceed the links given.
    """
    is_inner = mask_of(inner.owner, size)
    links = Links.joined(tops._replace(owner=tops.owner + size), inner)
    allowance = 4 * len(links.owner) + _SPARE_LINKS
    while (is_open := links.owner < size).any():
        leading_in = np.flatnonzero(is_inner[links.node])
        lower = links.select(is_open)
        arrivals = Digraph.from_edges(size, links.node[leading_in], leading_in)
        counts = arrivals.degree(lower.owner)
        if counts.sum() > allowance:
            return None
        upper = arrivals.successors(lower.owner)
        with np.errstate(all="ignore"):
            weight = links.weight[upper] * np.repeat(lower.weight, counts)
        longer = Links(links.owner[upper], np.repeat(lower.node, counts), weight)
        if counts.max() > 1:
            longer = merged(longer, size)
        links = Links.joined(links.select(~is_open), longer)
    return links._replace(owner=links.owner - size).select(~is_inner[links.node])


def merged(links: Links, size: int) -> Links:
    """One link for each owner and node, sorted by owner."""
    return entries(Sparse.summed((int(links.owner.max(initial=0)) + 1, size), *links))


def entries(matrix: Sparse) -> Links:
    """A matrix as links from its rows to its columns."""
    return Links(matrix.pattern.rows, matrix.pattern.columns, matrix.values)
