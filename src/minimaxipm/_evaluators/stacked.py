"""Values and first derivatives of many rows that share a few shapes, with next to no setting up.

A stack is the nodes that have the same place in all the rows of one shape. They apply one operator,
so a stack is evaluated as a single node would be, but on vectors. Derivatives are by reverse mode.
The batched evaluator takes ten times as long to set up, which only second derivatives repay.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._evaluators.batched.rules import CONSTANT_POWER, RULES, SQUARE, Rule
from minimaxipm._evaluators.batched.tape import all_finite
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.model import Model
from minimaxipm._nl.opcodes import Op

_LEAST_NODES = 20_000
# Each stack costs a fixed time in every sweep. A few odd rows may have stacks of their own.
_NODES_PER_STACK, _SPARE_STACKS = 1000, 100
_MOST_DEPTH = 50
# A node with several parents is evaluated once for each.
_MOST_EXPANSION = 3

_RULES: dict[int, Rule] = {
    Op.ADD: Rule("+", lambda u: u[0] + u[1], lambda u, f: [[1.0], [1.0]]),
    Op.SUBTRACT: Rule("-", lambda u: u[0] - u[1], lambda u, f: [[1.0], [-1.0]]),
    Op.NEGATE: Rule("-", lambda u: -u[0], lambda u, f: -1.0),
} | {op: rule for op, rule in RULES.items() if rule.varying == slice(None) and not rule.selects}


class StackedEvaluator:
    """An `Evaluator` with no Hessian."""

    hessian_pattern = None

    def __init__(self, rows: _Stack, linear: Sparse) -> None:
        self._rows, self._linear = rows, linear
        self._point: bytes | None = None
        self._expressions = np.zeros(0)

    @classmethod
    def of(cls, model: Model) -> StackedEvaluator | None:
        """None if the model is small, or has too many shapes, branches or imported functions."""
        if len(model.graph.op) < _LEAST_NODES or model.graph.functions:
            return None
        try:
            return cls(_Stacker(model.graph).stack(model.roots, 0), model.linear)
        except _Unsuited:
            return None

    @property
    def jacobian_pattern(self) -> Pattern:
        return self._layout[0]

    @np.errstate(all="ignore")
    def values(self, x: Vector) -> Vector:
        self._move_to(x)
        return self._expressions + self._linear.times(x)

    @np.errstate(all="ignore")
    def jacobian(self, x: Vector) -> Vector:
        self._move_to(x)
        pattern, places = self._layout
        slopes = self._rows.slopes(np.ones(pattern.shape[0]))
        return sums(places, np.concatenate([*slopes, self._linear.values]), pattern.size)

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        raise NotImplementedError("there is no Hessian pattern")

    @cached_property
    def _layout(self) -> tuple[Pattern, Indices]:
        linear = self._linear.pattern
        entries = *self._rows.entries(np.arange(linear.shape[0])), (linear.rows, linear.columns)
        return Pattern.merged(linear.shape, *map(np.concatenate, zip(*entries, strict=True)))

    def _move_to(self, x: Vector) -> None:
        if (point := x.tobytes()) != self._point:
            self._point = None  # if an interrupt cuts the sweep short
            self._expressions, self._point = self._rows.values(x), point


class _Stack(Protocol):
    def values(self, x: Vector) -> Vector: ...

    def slopes(self, adjoints: Vector) -> Iterator[Vector]:
        """At the last x: the rows' derivatives by the variables below, from those by the nodes."""

    def entries(self, rows: Indices) -> Iterator[tuple[Indices, Indices]]:
        """The rows and columns of those slopes, given the row of each node."""


class _Constants:
    def __init__(self, numbers: Vector) -> None:
        self.numbers = numbers

    def values(self, x: Vector) -> Vector:
        return self.numbers

    def slopes(self, adjoints: Vector) -> Iterator[Vector]:
        yield from ()

    def entries(self, rows: Indices) -> Iterator[tuple[Indices, Indices]]:
        yield from ()


class _Variables:
    def __init__(self, columns: Indices) -> None:
        self._columns = columns

    def values(self, x: Vector) -> Vector:
        return x.take(self._columns)

    def slopes(self, adjoints: Vector) -> Iterator[Vector]:
        yield adjoints

    def entries(self, rows: Indices) -> Iterator[tuple[Indices, Indices]]:
        yield rows, self._columns


class _Operations:
    def __init__(self, rule: Rule, operands: list[_Stack]) -> None:
        self._rule, self._operands = rule, operands

    def values(self, x: Vector) -> Vector:
        self._u = u = np.array([operand.values(x) for operand in self._operands])
        self._f = f = np.asarray(self._rule.value(u), np.float64)
        if not (all_finite(f) and all_finite(u.ravel())):
            # Left alone, 1/∞ or NaN⁰ would hide the failure.
            f[np.isnan(u).any(axis=0) | np.isinf(f)] = np.nan
        return f

    def slopes(self, adjoints: Vector) -> Iterator[Vector]:
        assert self._rule.slopes
        if not all_finite(self._f):
            adjoints = np.where(np.isnan(self._f), np.nan, adjoints)
        slopes = np.atleast_2d(np.asarray(self._rule.slopes(self._u, self._f)))
        # A constant exponent comes last, and has no slope.
        for operand, slope in zip(self._operands, slopes, strict=False):
            yield from operand.slopes(adjoints * slope)

    def entries(self, rows: Indices) -> Iterator[tuple[Indices, Indices]]:
        for operand in self._operands:
            yield from operand.entries(rows)


class _Sums:
    """Each part is a stack of terms, and says to which of the sums each term belongs."""

    def __init__(self, count: int, parts: list[tuple[Indices, _Stack]]) -> None:
        self._count, self._parts = count, parts

    def values(self, x: Vector) -> Vector:
        totals = np.zeros(self._count)
        for owners, terms in self._parts:
            np.add.at(totals, owners, np.asarray(terms.values(x), np.float64))
        return totals

    def slopes(self, adjoints: Vector) -> Iterator[Vector]:
        for owners, terms in self._parts:
            yield from terms.slopes(adjoints.take(owners))

    def entries(self, rows: Indices) -> Iterator[tuple[Indices, Indices]]:
        for owners, terms in self._parts:
            yield from terms.entries(rows.take(owners))


class _Unsuited(Exception):
    pass


class _Stacker:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._stacks_left = _SPARE_STACKS + len(graph.op) // _NODES_PER_STACK
        self._nodes_left = _MOST_EXPANSION * len(graph.op)

    def stack(self, nodes: Indices, depth: int) -> _Stack:
        graph, ops = self._graph, self._graph.op.take(nodes)
        if (ops != (op := int(ops[0]))).any():
            # Each operator gets a stack of its own, and each node is a sum of one term.
            places = ((ops == each).nonzero()[0] for each in np.bincount(ops).nonzero()[0].tolist())
            return _Sums(len(nodes), [(own, self.stack(nodes.take(own), depth)) for own in places])
        self._stacks_left -= 1
        self._nodes_left -= len(nodes)
        if min(self._stacks_left, self._nodes_left) < 0 or depth > _MOST_DEPTH:
            raise _Unsuited
        if op == Op.CONSTANT:
            return _Constants(graph.value.take(nodes))
        if op == Op.VARIABLE:
            return _Variables(graph.value.take(nodes).astype(np.intp))
        if op == Op.SUM:
            return self._sums(nodes, depth)
        if op not in _RULES:
            raise _Unsuited
        starts, arity = graph.first.take(nodes), int(graph.arity(nodes[:1])[0])
        operands = [self.stack(graph.operands[k:].take(starts), depth + 1) for k in range(arity)]
        if op == Op.POWER and isinstance(exponents := operands[1], _Constants):
            if (exponents.numbers == 2).all():
                return _Operations(RULES[SQUARE], operands[:1])
            return _Operations(RULES[CONSTANT_POWER], operands)
        return _Operations(_RULES[op], operands)

    def _sums(self, nodes: Indices, depth: int) -> _Sums:
        counts = self._graph.arity(nodes)
        if counts.sum() > self._nodes_left:  # before they take up memory
            raise _Unsuited
        owners, terms = np.arange(len(nodes)).repeat(counts), self._graph.operands_of(nodes)
        return _Sums(len(nodes), [(owners, self.stack(terms, depth + 1))] if len(terms) else [])
