"""Changes to an expression graph, gathered and then made in one copy."""

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, offsets
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op

_NONE = np.zeros(0, dtype=np.intp)


class Editor:
    """Appends nodes, many at a time, and redirects operands. Old nodes keep their numbers."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph  # as it was
        self._size = len(graph.op)
        self._parts: list[tuple[Indices, Vector, Indices, Indices]] = [
            (graph.op, graph.value, _NONE, graph.operands)
        ]
        self._redirections: list[tuple[Indices, Indices]] = []

    def add(self, op: Op | Indices, value: Vector, arities: Indices, operands: Indices) -> Indices:
        """New nodes, with their operands listed node after node."""
        self._parts.append((np.full(len(value), op, dtype=np.int8), value, arities, operands))
        self._size += len(value)
        return np.arange(self._size - len(value), self._size)

    def leaves(self, op: Op, values: Vector | Indices) -> Indices:
        """New constants or variables."""
        return self.add(op, values.astype(np.float64), np.zeros(len(values), np.intp), _NONE)

    def apply(self, op: Op, *operands: Indices) -> Indices:
        """New nodes that apply `op` to these operands, element by element."""
        arities = np.full(len(operands[0]), len(operands))
        return self.add(op, np.zeros(len(arities)), arities, np.column_stack(operands).ravel())

    def redirect(self, slots: Indices, nodes: Indices) -> None:
        """Put these nodes in these places of `Graph.operands`."""
        self._redirections.append((slots, nodes))

    def edited(self) -> Graph:
        old = self.graph
        op, value, arities, operands = map(np.concatenate, zip(*self._parts, strict=True))
        for slots, nodes in self._redirections:
            operands[slots] = nodes
        first = np.concatenate([old.first, old.first[-1] + offsets(arities)[1:]])
        return Graph(op, value, first, operands, old.functions, old.strings)
