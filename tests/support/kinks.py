"""Seeded random nestings of max, min and abs, and what it means for their lifting to be exact."""

import numpy as np
from numpy.testing import assert_allclose

from minimaxipm._evaluators.batched import BatchedEvaluator
from minimaxipm._nl.graph import Graph
from minimaxipm._nl.opcodes import Op
from tests.support.nl import (
    apply,
    defined,
    exp,
    less,
    log,
    maximum,
    minimum,
    piecewise,
    sin,
    sqrt,
    total,
    variables,
)


def row_values(model, x):
    return BatchedEvaluator(model).values(np.asarray(x, dtype=float))


def ops_in_use(model):
    seen, pending = set(), model.roots.tolist()
    graph = model.graph
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            pending += graph.operands[graph.first[node] : graph.first[node + 1]].tolist()
    return {Op(op) for op in graph.op[list(seen)]}


def with_tower(model, op, height, *, repeats_itself=False):
    """The objective under `height` operations, each with x[0] or the one below as second operand.

    Too deep for the recursion that writes .nl text through defined variables.
    """
    graph, size = model.graph, len(model.graph.op)
    below = np.append(model.roots[-1], size + 1 + np.arange(height - 1))
    operands = np.column_stack([below, below if repeats_itself else np.full(height, size)])
    op = np.resize(op, height)
    tower = Graph(
        np.concatenate([graph.op, [Op.VARIABLE], op]).astype(np.int8),
        np.append(graph.value, np.zeros(height + 1)),
        np.append(graph.first, graph.first[-1] + 2 * np.arange(height + 1)),
        np.append(graph.operands, operands),
    )
    return model._replace(graph=tower, roots=np.append(model.roots[:-1], size + height))


def assert_exact(model, lifting, points=6):
    """Tight levels give the original's values, and no feasible levels give better ones."""
    rng = np.random.default_rng(0)
    lifted, n, m = lifting.model, model.variable_count, model.constraint_count
    original_values, values_of = BatchedEvaluator(model).values, BatchedEvaluator(lifted).values
    rows = np.arange(lifted.constraint_count)
    is_copy = np.array([lifting.restore_duals(1.0 * (rows == row)).any() for row in rows], bool)
    side = np.append(np.where(lifted.row_upper == 0, 1.0, -1.0) * ~is_copy, 0)

    def harm(model, values, origin, counted):
        """The violation of each original constraint, then the cost."""
        body, worst = values[:-1], np.zeros(m)
        excess = np.maximum(body - model.row_upper, model.row_lower - body)
        np.maximum.at(worst, origin[counted], excess[counted])
        return np.append(worst, -values[-1] if model.maximise else values[-1])

    for _ in range(points):
        x = rng.uniform(np.maximum(model.lower, -3), np.minimum(model.upper, 3))
        expected = harm(model, original_values(x), np.arange(m), np.arange(m))
        assert np.isfinite(expected).all()
        tolerance = 1e-10 * (1 + np.abs(expected).max())

        tight = lifting.tight_levels(np.append(x, lifted.start[n:]), values_of)
        values = values_of(tight)
        assert_allclose(harm(lifted, values, lifting.origin, is_copy), expected, atol=tolerance)
        assert (side * values <= 1e-10 * (1 + np.abs(tight).max())).all()
        assert ((lifted.lower - 1e-10 <= tight) & (tight <= lifted.upper + 1e-10)).all()

        for reach in (0.1, 1, 10):
            slack = side * rng.uniform(0, reach, len(side))
            loose = lifting.tight_levels(tight, lambda x, slack=slack: values_of(x) + slack)
            loose = np.clip(loose, lifted.lower, lifted.upper)
            values = values_of(loose)
            if np.isfinite(values).all() and (side * values <= 0).all():
                assert (harm(lifted, values, lifting.origin, is_copy) >= expected - tolerance).all()


class Nestings:
    """Expressions in variables within [-2, 2], over smooth terms that need not be convex."""

    def __init__(self, seed, variable_count=3):
        self.rng = np.random.default_rng(seed)
        self.x = variables(variable_count)
        self.box = {"lower": [-2] * variable_count, "upper": [2] * variable_count}
        self._shared = []

    def liftable(self, depth):
        """One in which every kink can be lifted where a low value is wanted."""
        if depth == 0:
            return self._smooth()
        if self._shared and self.rng.random() < 0.1:
            return self._one_of(self._shared)

        def inner():
            return self.liftable(depth - 1)

        recipes = [
            lambda: maximum(inner(), inner()),
            lambda: maximum(inner(), abs(self._smooth()), self._smooth()),
            lambda: -minimum(-inner(), 0.3 - inner()),
            lambda: self._weight() * abs(self._smooth()) + inner(),
            lambda: total(inner(), self._smooth(), inner() / (1 + self._weight())),
            lambda: less(inner(), self._smooth()),
            lambda: piecewise(self._smooth(), [-1, 0.5, 2], [-0.4, 0.6]),
            lambda: piecewise(inner(), [0.2, 1], [0.5]),
            lambda: exp(0.2 * inner()),
            lambda: apply(Op.ASINH, inner()),
            lambda: 0.2 * maximum(0.1, inner()) ** 2,
            lambda: sqrt(1 + maximum(inner(), 0)),
            lambda: (1 + 0.2 * self._one_of(self.x)) * inner(),
            lambda: -log(1 + exp(-0.3 * inner())),
        ]
        expression = self._one_of(recipes)()
        if self.rng.random() < 0.2:
            self._shared.append(expression := defined(expression))
        return expression

    def arbitrary(self, depth):
        """One whose kinks lie every way round."""
        if depth == 0:
            return self._one_of(
                [self._smooth(), self._one_of(self.x), self.rng.normal() + total(0)]
            )
        if self._shared and self.rng.random() < 0.15:
            return self._one_of(self._shared)

        def inner():
            return self.arbitrary(depth - 1)

        def positive():
            return self._one_of([maximum, minimum])(0.5 + abs(inner()), 2.5 + self._one_of(self.x))

        recipes = [
            lambda: maximum(inner(), inner()),
            lambda: minimum(inner(), inner(), 1),
            lambda: abs(inner()),
            lambda: less(inner(), inner()),
            lambda: piecewise(inner(), self.rng.normal(size=3).round(), [-0.4, 0.6]),
            lambda: inner() + inner(),
            lambda: inner() - inner(),
            lambda: self.rng.normal() * inner(),
            lambda: -inner(),
            lambda: inner() * self._one_of([inner, positive])(),
            lambda: inner() / positive(),
            lambda: (-positive()) ** self._one_of([-2, -1, 2, 3]),
            lambda: positive() ** self._one_of([-1.5, 0.5, 2, sin(inner())]),
            lambda: apply(Op.TANH, inner()) ** self._one_of([2, 3]),
            lambda: log(positive()),
        ]
        expression = self._one_of(recipes)()
        if self.rng.random() < 0.2:
            self._shared.append(expression := defined(expression))
        return expression

    def _smooth(self):
        a, b = self._one_of(self.x), self._one_of(self.x)
        c = self.rng.uniform(-1, 1)
        return self._one_of([a - c, 0.5 * (a - c) ** 2 - b, sin(a + c) + 0.5 * b, c * a * b + b])

    def _weight(self):
        return self.rng.uniform(0.3, 2)

    def _one_of(self, choices):
        return choices[self.rng.integers(len(choices))]
