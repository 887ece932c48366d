"""Adds nodes to a graph, many at a time, and puts them in the place of others."""

import numpy as np

from minimaxipm._arrays import Indices, Vector, offsets
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op


class Editor:
    """New nodes may take old ones as operands, and get whatever replaces those."""

    def __init__(self, graph: Graph, spare_variable: int) -> None:
        self.graph = graph
        self.functions = list(graph.functions)
        self._spare_variable = spare_variable
        self._size = len(graph.op)
        arities: Indices = graph.first[1:] - graph.first[:-1]
        self._parts = [(graph.op, graph.value, arities, graph.operands)]
        self._replacements: list[tuple[Indices, Indices]] = []

    def add(self, op: Op | Indices, value: Vector, arities: Indices, operands: Indices) -> Indices:
        self._parts.append((np.full(len(value), op, dtype=np.int8), value, arities, operands))
        self._size += len(value)
        return np.arange(self._size - len(value), self._size)

    def leaves(self, op: Op, value: Vector) -> Indices:
        return self.add(op, value, np.zeros(len(value), dtype=np.intp), np.empty(0, dtype=np.intp))

    def apply(self, op: Op, *operands: Indices) -> Indices:
        count = len(operands[0])
        arities = np.full(count, len(operands))
        return self.add(op, np.zeros(count), arities, np.column_stack(operands).ravel())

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
        op, value, arities, operands = map(np.concatenate, zip(*self._parts, strict=True))
        places = np.arange(self._size)
        for old, new in self._replacements:
            places[old] = new
        functions, strings = tuple(self.functions), self.graph.strings
        return Graph(op, value, offsets(arities), places[operands], functions, strings), places
