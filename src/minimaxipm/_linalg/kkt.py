"""The Newton matrix of a constrained problem, and its solution through a smaller one."""

from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Vector, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._linalg.choice import factorization_for
from minimaxipm._linalg.condensing import Condensing, Gram
from minimaxipm._linalg.factorizations import Inertia

# Lets a quasi-definite matrix be factorised in any order. Refinement takes it out again.
_STATIC_SHIFT = 1e-10


class KktMatrix(NamedTuple):
    """For A of shape (m, n), and H given by its lower triangle:

    [ H + diag(primal)        Aᵀ     ]
    [        A          -diag(dual) ]
    """

    hessian: Sparse
    jacobian: Sparse
    primal: Vector
    dual: Vector

    def times(self, vector: Vector) -> Vector:
        x, y = vector[: len(self.primal)], vector[len(self.primal) :]
        top = self.hessian.symmetric_times(x) + self.primal * x + self.jacobian.transposed_times(y)
        return np.concatenate([top, self.jacobian.times(x) - self.dual * y])


class CondensedKkt:
    """Eliminates some rows E of a `KktMatrix`, or none, keeps the rows K, and factorises

    [ H + diag(primal) + A_Eᵀ diag(dual_E)⁻¹ A_E       A_Kᵀ      ]
    [                   A_K                       -diag(dual_K) ]
    """

    def __init__(
        self,
        hessian: Pattern,
        jacobian: Pattern,
        condensing: Condensing,
        factorization: str,
        equalities: int = 0,
    ) -> None:
        self._n = n = jacobian.shape[1]
        self._eliminated = condensing.rows
        self._kept = np.flatnonzero(~condensing.rows)
        self._kept_entries = jacobian.entries_of(self._kept)
        self._gram = Gram(jacobian, condensing) if condensing.rows.any() else None

        self.order = n + len(self._kept)
        diagonal = np.arange(self.order)
        kept_rows = np.repeat(diagonal[n:], jacobian.row_counts[self._kept])
        rows = [diagonal, hessian.columns, jacobian.columns[self._kept_entries]]
        columns = [diagonal, hessian.rows, kept_rows]
        if self._gram:
            rows.append(self._gram.rows)
            columns.append(self._gram.columns)
        pattern, self._places = Pattern.merged(
            (self.order, self.order), np.concatenate(rows), np.concatenate(columns)
        )
        self._size = pattern.size
        self.factorization = factorization_for(pattern, factorization, equalities)

    def factorize(self, matrix: KktMatrix) -> Inertia:
        """The inertia of the whole matrix: each eliminated row had a negative pivot."""
        self._jacobian = matrix.jacobian
        primal, dual = matrix.primal, matrix.dual[self._kept]
        if not self.factorization.pivots and len(dual):
            primal, dual = primal + _STATIC_SHIFT, np.maximum(dual, _STATIC_SHIFT)
        parts = [primal, -dual, matrix.hessian.values, matrix.jacobian.values[self._kept_entries]]
        if self._gram:
            self._weights = 1.0 / np.where(self._eliminated, matrix.dual, np.inf)
            parts += self._gram.values(matrix.jacobian, self._weights)
        values = sums(self._places, np.concatenate(parts), self._size)
        if not np.isfinite(values).all():
            return Inertia(0, 0, self._n + len(matrix.dual))
        positive, negative, zero = self.factorization.factorize(values)
        return Inertia(positive, negative + len(matrix.dual) - len(dual), zero)

    def solve(self, right_side: Vector) -> Vector:
        if not self._gram:
            return self.factorization.solve(right_side)
        top, bottom = right_side[: self._n], right_side[self._n :]
        top = top + self._jacobian.transposed_times(self._weights * bottom)
        reduced = self.factorization.solve(np.concatenate([top, bottom[self._kept]]))
        x = reduced[: self._n]
        y = self._weights * (self._jacobian.times(x) - bottom)
        y[self._kept] = reduced[self._n :]
        return np.concatenate([x, y])
