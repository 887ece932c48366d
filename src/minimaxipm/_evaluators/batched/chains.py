"""Flatten long chains such as max(max(max(a, b), c), d), as a fold over a list writes them.

Link by link, a chain would take a sweep for each link, and a gradient for each partial result.
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, offsets, ranges
from minimaxipm._base.digraph import climb
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op

# Shorter chains do not repay a pass over the whole graph.
_LONG_CHAIN = 32


def flatten_chains(graph: Graph, uses: Indices) -> Graph:
    """The graph with nested sums, maxima and minima merged, operands kept in their order."""
    if len(graph.op) < 2 * _LONG_CHAIN:
        return graph
    op = np.where(graph.op == int(Op.ADD), np.int8(Op.SUM), graph.op)
    heads = ((op == int(Op.SUM)) | (op == int(Op.MAX)) | (op == int(Op.MIN))).nonzero()[0]
    # A fold nests in the first operand or in the last.
    slots = np.concatenate((graph.first.take(heads), graph.first[1:].take(heads) - 1))
    ends = graph.operands.take(slots, mode="clip")
    nested = (op.take(ends).reshape(2, -1) == op.take(heads)).ravel().nonzero()[0]
    if len(nested) < _LONG_CHAIN:
        return graph
    links, heads = ends[nested], heads.take(nested, mode="wrap")
    is_link = (graph.arity(heads) > 1) & (uses[heads] > 0) & (uses[links] == 1)
    links = links[is_link]
    depths = _depths(links, heads[is_link], len(op))
    if depths.max(initial=0) < _LONG_CHAIN:
        return graph
    graph = graph._replace(op=op)
    # Each round merges every other link into the one above it.
    while len(links):
        is_merged = np.zeros(len(op), dtype=bool)
        is_odd = depths % 2 == 1
        is_merged[links[is_odd]] = True
        graph = _merged(graph, is_merged, is_merged | (uses < 1))
        links, depths = links[~is_odd], depths[~is_odd] // 2
    return graph


def _depths(links: Indices, parents: Indices, node_count: int) -> Indices:
    """How far each link lies below the head of its chain."""
    head = len(links)
    number = np.full(node_count, head, dtype=np.int32)
    number[links] = np.arange(head)
    steps: Indices = np.append(np.ones(head, dtype=np.intp), 0)
    return climb(np.append(number[parents], head), steps, np.add)[1][:-1]


def _merged(graph: Graph, is_merged: Mask, is_emptied: Mask) -> Graph:
    """Put the operands of each merged node in its place. No two such nodes are neighbours."""
    arities = np.diff(graph.first)
    gives_way = is_merged[graph.operands]
    starts = np.where(gives_way, graph.first[graph.operands], np.arange(len(gives_way)))
    counts = np.where(gives_way, arities[graph.operands], 1)
    counts[is_emptied.repeat(arities)] = 0
    return graph._replace(
        first=offsets(counts)[graph.first], operands=graph.operands[ranges(starts, counts)]
    )
