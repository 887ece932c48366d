"""The edits that the remedies for ASL's faults are made of."""

import numpy as np

from minimaxipm._base.arrays import Indices
from minimaxipm._nl.editor import Editor
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op


class AslEditor(Editor):
    """New nodes may take old ones as operands, and get whatever replaces those."""

    def __init__(self, graph: Graph, spare_variable: int) -> None:
        super().__init__(graph)
        self.functions = list(graph.functions)
        self._spare_variable = spare_variable
        self._replacements: list[tuple[Indices, Indices]] = []

    def copies(self, nodes: Indices, operands: Indices) -> Indices:
        """The same operators on these operands."""
        graph = self.graph
        return self.add(graph.op[nodes], graph.value[nodes], graph.arity(nodes), operands)

    def padded(self, nodes: Indices) -> Indices:
        """node + |spare variable| + 0: the same values and derivatives, in a safer form.

        Where a branch or an argument is constant, or boils down to one variable, ASL uses memory
        that it has not set. Within a condition it does so for any branch but a number or a sum.
        """
        zeros = np.zeros(len(nodes))
        spare = self.apply(Op.ABS, self.leaves(Op.VARIABLE, zeros + self._spare_variable))
        return self.apply(Op.SUM, nodes, spare, self.leaves(Op.CONSTANT, zeros))

    def replace(self, nodes: Indices, new_nodes: Indices) -> None:
        self._replacements.append((nodes, new_nodes))

    def finish(self) -> tuple[Graph, Indices]:
        """The new graph, and what stands for each node in it."""
        op, value, first, operands, _, strings = self.edited()
        places = np.arange(len(op))
        for old, new in self._replacements:
            places[old] = new
        return Graph(op, value, first, places[operands], tuple(self.functions), strings), places
