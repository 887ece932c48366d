"""Make one graph of an .nl file's expressions, in the operators of `Op` alone."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Vector, offsets, ranges
from minimaxipm._nl.graph import Graph, ImportedFunction
from minimaxipm._nl.header import Header
from minimaxipm._nl.opcodes import Op
from minimaxipm._nl.segments import Segments
from minimaxipm._nl.syntax import (
    EXISTS,
    FOR_ALL,
    SQUARE,
    SYMBOLIC_OPERATORS,
    SYNONYMS,
    UNSUPPORTED_OPERATORS,
)
from minimaxipm._nl.trees import node_records, read_trees


class Expressions(NamedTuple):
    graph: Graph
    roots: Indices
    unsupported: list[str]


def read_expressions(segments: Segments, header: Header, wanted: Indices) -> Expressions:
    """The graph, and the roots of the `wanted` segments. A last -1 asks for the constant 0."""
    builder = _Builder(segments, header)
    builder.check_piecewise()
    builder.read_functions(header.function_count)
    unsupported = builder.mask_unsupported(wanted)
    builder.restate_operators()
    builder.define_variables(header.variable_count, header.defined_count)
    return Expressions(*builder.finished(wanted), unsupported)


class _Builder:
    """Adds nodes after the file's own, and notes which of those are to give way to others."""

    def __init__(self, segments: Segments, header: Header) -> None:
        self.segments = segments
        self.records = segments.records
        self.graph, self.tree_roots = read_trees(self.records, segments.forest, header)
        self.roots = np.full(len(segments.heads) + 1, -1)
        self.roots[segments.forest.segments] = self.tree_roots
        self.opcodes = self.graph.op.tobytes()
        self.node_count = len(self.opcodes)
        self.added: list[tuple[Indices, Vector, Indices, Indices]] = []
        self.replaced: list[tuple[Indices, Indices]] = []

    def check_piecewise(self) -> None:
        graph, terms = self.graph, self._nodes(Op.PIECEWISE)
        if not len(terms):
            return
        counts = graph.arity(terms) - 1
        numbers = graph.operands[ranges(graph.first[terms], counts)]
        finite = (graph.op[numbers] == Op.CONSTANT) & np.isfinite(graph.value[numbers])
        self._require(finite, numbers, "expected a slope or a breakpoint")
        places = ranges(np.zeros_like(counts), counts)
        later = numbers[(places % 2 == 1) & (places > 1)]  # breakpoints after the first
        ordered = graph.value[later] >= graph.value[later - 2]
        self._require(ordered, later, "this breakpoint is below the one before")

    def read_functions(self, count: int) -> None:
        segments, records, graph = self.segments, self.records, self.graph
        heads = segments.heads[segments.one_for_each("F", "function", range(count))]
        calls, strings = self._nodes(Op.CALL), self._nodes(Op.STRING)
        if not (count or len(strings)):
            return
        symbolic = records.integers(heads, 1, "the function's type", range(2)) == 1
        arities = records.integers(heads, 2, "the function's arity", range(-(2**31), 2**31))
        called = graph.value[calls].astype(np.intp)
        given, due = graph.arity(calls), arities[called]
        fits = np.where(due < 0, given >= -due - 1, given == due)
        self._require(fits, calls, "the function takes another number of arguments")

        readers = np.concatenate([calls[symbolic[called]], *map(self._nodes, SYMBOLIC_OPERATORS)])
        may_be_string = np.zeros(len(graph.op), dtype=bool)
        may_be_string[graph.operands_of(readers)] = True
        self._require(may_be_string[strings], strings, "expected a number, not a string")
        graph.value[strings] = np.arange(len(strings))
        names = map(records.word, heads)
        self.graph = graph._replace(
            functions=tuple(map(ImportedFunction, names, symbolic.tolist(), arities.tolist())),
            strings=tuple(map(records.word, self._node_records[strings])),
        )

    def mask_unsupported(self, wanted: Indices) -> list[str]:
        """Turn operators that `Op` lacks into sums, and name those that the model may depend on."""
        phrases = []
        for opcode, name in UNSUPPORTED_OPERATORS.items():
            if opcode in self.opcodes:
                nodes = self._nodes(opcode)
                self.graph.op[nodes] = Op.SUM
                trees = self.tree_roots.searchsorted(nodes, side="right") - 1
                matters = np.append(self.segments.letters == ord("V"), False)
                matters[wanted] = True
                if matters[self.segments.forest.segments[trees]].any():
                    phrases.append(f"the operator {name} (o{opcode})")
        return phrases

    def restate_operators(self) -> None:
        graph = self.graph
        for opcode, synonym in SYNONYMS.items():
            if opcode in self.opcodes:
                graph.op[self._nodes(opcode)] = synonym
        if len(squares := self._nodes(SQUARE)):
            twos = self._leaves(Op.CONSTANT, np.full(len(squares), 2.0))
            self._replace(squares, self._pairs(Op.POWER, graph.operand(squares, 0), twos))
        # A condition is 0 or 1, so the sum of a list counts those that hold.
        for opcode in (FOR_ALL, EXISTS):
            if len(lists := self._nodes(opcode)):
                lengths = graph.arity(lists)
                held = self._add(Op.SUM, np.zeros(len(lists)), lengths, graph.operands_of(lists))
                needed = lengths.astype(np.float64) if opcode == FOR_ALL else np.ones(len(lists))
                self._replace(lists, self._pairs(Op.GE, held, self._leaves(Op.CONSTANT, needed)))

    def define_variables(self, variable_count: int, count: int) -> None:
        segments, graph = self.segments, self.graph
        known = range(variable_count, variable_count + count)
        definitions = segments.one_for_each("V", "defined variable", known)
        if not count:
            return
        indices, coefficients = segments.pairs(definitions, "variable", known.stop)
        factors = self._leaves(Op.VARIABLE, indices.astype(np.float64))
        terms = self._pairs(Op.MULTIPLY, self._leaves(Op.CONSTANT, coefficients), factors)
        roots, term_counts = self.roots[definitions], segments.row_counts[definitions]
        linear = term_counts > 0
        operands = np.insert(terms, term_counts.cumsum()[linear], roots[linear])
        roots[linear] = self._add(Op.SUM, np.zeros(linear.sum()), term_counts[linear] + 1, operands)

        leaves = self._nodes(Op.VARIABLE)
        leaves = leaves[graph.value[leaves] >= variable_count]
        is_defined = indices >= variable_count
        uses = np.append(self._node_records[leaves], segments.rows(definitions)[is_defined])
        used = self.records.reals(uses, 0).astype(np.intp) - variable_count
        # With every use after its definition, there can be no cycle.
        ends = np.append(segments.heads, self.records.count)[definitions + 1]
        complaint = "this defined variable is used before its definition is complete"
        self.records.require(uses >= ends[used], uses, complaint)
        self._replace(np.append(leaves, factors[is_defined]), roots[used])

    def finished(self, wanted: Indices) -> tuple[Graph, Indices]:
        if wanted[-1] < 0:
            self.roots[-1] = self._leaves(Op.CONSTANT, np.zeros(1))[0]
        graph, roots = self._with_added_nodes(), self.roots[wanted]
        if not self.replaced:
            return graph, roots
        old, new = map(np.concatenate, zip(*self.replaced, strict=True))
        successor = np.arange(len(graph.op))
        successor[old] = new
        # One defined variable may merely name another. Each pass halves such chains.
        while ((further := successor[new]) != new).any():
            successor[old] = new = further
        graph.op[old] = np.where(graph.arity(old) > 0, Op.SUM, Op.CONSTANT)
        return graph._replace(operands=successor[graph.operands]), successor[roots]

    def _with_added_nodes(self) -> Graph:
        graph = self.graph
        if not self.added:
            return graph
        ops, values, arities, operands = zip(*self.added, strict=True)
        first = offsets(np.concatenate(arities))[1:] + graph.first[-1]
        return graph._replace(
            op=np.concatenate([graph.op, *ops]),
            value=np.concatenate([graph.value, *values]),
            first=np.concatenate([graph.first, first]),
            operands=np.concatenate([graph.operands, *operands]),
        )

    def _add(self, op: Op, values: Vector, arities: Indices, operands: Indices) -> Indices:
        self.added.append((np.full(len(values), op, dtype=np.int8), values, arities, operands))
        self.node_count += len(values)
        return np.arange(self.node_count - len(values), self.node_count)

    def _leaves(self, op: Op, values: Vector) -> Indices:
        arities = np.zeros(len(values), dtype=np.intp)
        return self._add(op, values, arities, arities[:0])

    def _pairs(self, op: Op, left: Indices, right: Indices) -> Indices:
        operands = np.column_stack([left, right]).ravel()
        return self._add(op, np.zeros(len(left)), np.full(len(left), 2), operands)

    def _replace(self, old: Indices, new: Indices) -> None:
        self.replaced.append((old, new))

    def _nodes(self, opcode: int) -> Indices:
        """The file's nodes with this opcode."""
        if opcode not in self.opcodes:
            return np.empty(0, dtype=np.intp)
        return np.equal(np.frombuffer(self.opcodes, np.int8), int(opcode)).nonzero()[0]

    def _require(self, holds: Mask, nodes: Indices, complaint: str) -> None:
        if not holds.all():
            self.records.require(holds, self._node_records[nodes], complaint)

    @cached_property
    def _node_records(self) -> Indices:
        return node_records(self.records)
