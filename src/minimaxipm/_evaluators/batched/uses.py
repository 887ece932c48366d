"""How often each node of a graph is used."""

import numpy as np

from minimaxipm._arrays import Indices
from minimaxipm._nl.graph import Graph

# Of the counts' own type, or `ufunc.at` takes a far slower path.
_ONE = np.int32(1)


def count_uses(graph: Graph, roots: Indices) -> Indices:
    """For each node, the roots and the operands of nodes in use that name it; below 1 if none."""
    uses = np.zeros(len(graph.op), dtype=np.int32)
    np.add.at(uses, graph.operands, _ONE)
    np.add.at(uses, roots, _ONE)
    unused: Indices = (uses == 0).nonzero()[0]
    while len(unused):
        unused = release(uses, graph.operands_of(unused))
    return uses


def release(uses: Indices, nodes: Indices) -> Indices:
    """Strike off one use for each mention of a node, and list, once each, those with none left."""
    np.subtract.at(uses, nodes, _ONE)
    free: Indices = nodes[uses[nodes] == 0]
    # Of the mentions of one node, only one finds its own mark there afterwards.
    marks = np.arange(0, -len(free), -1, dtype=np.int32)
    uses[free] = marks
    return free.compress(np.equal(uses[free], marks))
