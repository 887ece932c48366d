"""Expressions as a graph in arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from minimaxipm._base.arrays import Indices, Vector, offsets
from minimaxipm._base.digraph import Digraph


class ImportedFunction(NamedTuple):
    """An F segment: a function from one of the libraries that AMPLFUNC names."""

    name: str
    takes_strings: bool
    arity: int  # -(k + 1) stands for k or more


class Graph(NamedTuple):
    """An acyclic graph in which node i applies op[i] to operands[first[i]:first[i + 1]].

    A defined variable is simply a node with several parents. Nodes stand in no particular order,
    and some may be out of use.
    """

    op: NDArray[np.int8]
    value: Vector  # see the last members of `Op`
    first: Indices
    operands: Indices
    functions: tuple[ImportedFunction, ...] = ()
    strings: tuple[str, ...] = ()

    def arity(self, nodes: Indices) -> Indices:
        return Digraph(self.first, self.operands).degree(nodes)

    def operand(self, nodes: Indices, position: int) -> Indices:
        return self.operands.take(self.first.take(nodes) + position)

    def operands_of(self, nodes: Indices) -> Indices:
        """All operands of these nodes, node after node."""
        return Digraph(self.first, self.operands).successors(nodes)

    def under(self, roots: Indices) -> tuple["Graph", Indices]:
        """The graph of only the nodes that these roots need, and the roots' places in it."""
        nodes = Digraph(self.first, self.operands).reach(roots).nonzero()[0]
        places = np.empty(len(self.op), dtype=np.intp)
        places[nodes] = np.arange(len(nodes))
        pruned = self._replace(
            op=self.op[nodes],
            value=self.value[nodes],
            first=offsets(self.arity(nodes)),
            operands=places[self.operands_of(nodes)],
        )
        return pruned, places[roots]
