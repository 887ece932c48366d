"""Changes to an expression graph, gathered and then made in one copy."""

import numpy as np

from minimaxipm._arrays import Indices, Vector, offsets
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op
from minimaxipm._reformulate.digraph import Digraph, mask_of
from minimaxipm._reformulate.links import Links

_NONE = np.zeros(0, dtype=np.intp)


class Editor:
    """Appends nodes and redirects operands. The nodes that exist keep their numbers."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._size = len(graph.op)
        self._op = [graph.op]
        self._value = [graph.value]
        self._arity: list[Indices] = [_NONE]
        self._operands = [graph.operands]
        self._redirections: list[tuple[Indices, Indices]] = []

    def leaves(self, op: Op, values: Vector | Indices) -> Indices:
        """New constants or variables."""
        return self._append(op, values.astype(np.float64), np.zeros(len(values), np.intp), _NONE)

    def applied(self, op: Op, *operands: Indices) -> Indices:
        """New nodes that apply `op` to these operands, element by element."""
        arity = np.full(len(operands[0]), len(operands))
        return self._append(op, np.zeros(len(arity)), arity, np.column_stack(operands).ravel())

    def combinations(self, links: Links, constants: Vector) -> Indices:
        """A node for each owner's combination plus its constant, with no idle operation."""
        count = len(constants)
        parts = links.node.astype(np.intp)
        negated, scaled = links.weight == -1, np.abs(links.weight) != 1
        parts[negated] = self.applied(Op.NEGATE, parts[negated])
        factors = self.leaves(Op.CONSTANT, links.weight[scaled])
        parts[scaled] = self.applied(Op.MULTIPLY, factors, parts[scaled])
        shifted = np.flatnonzero((constants != 0) | ~mask_of(links.owner, count))
        summands = Digraph.from_edges(
            count,
            np.concatenate([links.owner, shifted]),
            np.concatenate([parts, self.leaves(Op.CONSTANT, constants[shifted])]),
        )
        nodes, arity = summands.heads[summands.first[:-1]], np.diff(summands.first)
        for op, chosen in ((Op.ADD, arity == 2), (Op.SUM, arity > 2)):
            owners = np.flatnonzero(chosen)
            operands = summands.successors(owners)
            nodes[owners] = self._append(op, np.zeros(len(owners)), arity[owners], operands)
        return nodes

    def redirect(self, slots: Indices, nodes: Indices) -> None:
        """Put these nodes in these places of `Graph.operands`."""
        self._redirections.append((slots, nodes))

    def graph(self) -> Graph:
        old = self._graph
        operands = np.concatenate(self._operands, dtype=old.operands.dtype)
        for slots, nodes in self._redirections:
            operands[slots] = nodes
        ends = old.first[-1] + offsets(np.concatenate(self._arity))[1:]
        return old._replace(
            op=np.concatenate(self._op),
            value=np.concatenate(self._value),
            first=np.concatenate([old.first, ends], dtype=old.first.dtype),
            operands=operands,
        )

    def _append(self, op: Op, value: Vector, arity: Indices, operands: Indices) -> Indices:
        self._op.append(np.full(len(arity), op, dtype=np.int8))
        self._value.append(value)
        self._arity.append(arity)
        self._operands.append(operands)
        self._size += len(arity)
        return np.arange(self._size - len(arity), self._size)
