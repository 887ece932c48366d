"""The Hessian of the weighted rows:  Σ over nodes of  adjoint · Σₖₗ ∂²f/∂uₖ∂uₗ · ∇uₖ∇uₗᵀ.

A node's adjoint is the derivative of the weighted rows by its value.
"""

import numpy as np

from minimaxipm._base.arrays import Mask, Vector
from minimaxipm._evaluators.batched.gradients import Gradients
from minimaxipm._evaluators.batched.maps import LinearMap, selector
from minimaxipm._evaluators.batched.outer_products import OuterProducts
from minimaxipm._evaluators.batched.tape import Tape, all_finite


class Hessian:
    def __init__(self, tape: Tape, gradients: Gradients) -> None:
        self._tape = tape
        self._gradients = gradients
        self._from_rows = LinearMap(tape.rows.nodes.transposed())
        self._from_stages = [
            (stage.forms, selector(tape.owners[stage.forms]), LinearMap(terms.transposed()))
            for stage in reversed(tape.stages)
            if len((terms := stage.affine.nodes).targets)
        ]
        self._curvatures = []
        left, right, count = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], 0
        for batch in tape.batches:
            arity, size = batch.operands.shape
            for pair, curvature in batch.rule.curvatures.items():
                for side, k in zip((left, right), pair, strict=True):
                    side.append(np.arange(batch.forms.start + k, batch.forms.stop, arity))
                self._curvatures.append((batch, curvature, slice(count, count + size)))
                count += size
        self._left, self._right = np.concatenate(left), np.concatenate(right)
        self._products = OuterProducts(gradients, self._left, self._right)
        self.pattern = self._products.pattern

    def entries(self, weights: Vector) -> Vector:
        """At the point where the tape's slopes and the gradients were last brought up to date."""
        coefficients = self._coefficients(self._adjoints(weights))
        entries = self._products.summed(coefficients, self._gradients.values)
        return entries if all_finite(entries) else self._entries_of_active_terms(weights)

    def _entries_of_active_terms(self, weights: Vector) -> Vector:
        """The same, but what has no weight counts as 0 even where it is undefined."""
        is_active = self._tape.active_forms()
        adjoints = self._adjoints(weights, is_active)
        is_active &= adjoints[self._tape.owners] != 0
        coefficients = self._coefficients(adjoints)
        coefficients[~(is_active[self._left] & is_active[self._right])] = 0
        is_kept = is_active.repeat(np.diff(self._gradients.starts))
        return self._products.summed(coefficients, np.where(is_kept, self._gradients.values, 0.0))

    def _adjoints(self, weights: Vector, is_active: Mask | None = None) -> Vector:
        adjoints = np.zeros(len(self._tape.values))
        self._from_rows.add_to(adjoints, weights)
        for forms, owners, to_nodes in self._from_stages:
            passed_on = adjoints[owners] * self._tape.slopes[forms]
            if is_active is not None:
                passed_on[~is_active[forms] | (adjoints[owners] == 0)] = 0
            to_nodes.add_to(adjoints, passed_on)
        return adjoints

    def _coefficients(self, adjoints: Vector) -> Vector:
        coefficients = np.empty(len(self._left))
        for batch, curvature, place in self._curvatures:
            second = curvature(batch.operands, batch.values, batch.slopes)
            np.multiply(adjoints[batch.nodes], second, out=coefficients[place])
        return coefficients
