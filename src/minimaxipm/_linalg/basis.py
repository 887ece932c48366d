"""Newton systems in a better basis, for a Jacobian with nearly dependent dense columns.

Eliminating the rows forms AᵀΣA, which squares the condition number: monomials and timestamps do
not survive that. With Σ^½·A = QR over the dense columns, the system in R·x has no such trouble.
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._linalg.condensing import Condensing
from minimaxipm._linalg.factorizations import Inertia
from minimaxipm._linalg.kkt import CondensedKkt, KktMatrix

_DENSE_SHARE = 0.2  # of the rows, that a dense column is in
_WORST_CONDITION = 1e4


def nearly_dependent_columns(jacobian: Sparse) -> Indices | None:
    """The dense columns, if they are tall and ill-conditioned even when each has length 1."""
    pattern = jacobian.pattern
    heights = np.bincount(pattern.columns, minlength=pattern.shape[1])
    columns = np.flatnonzero(heights > _DENSE_SHARE * pattern.shape[0])
    if not 2 <= len(columns) < heights[columns].max(initial=0):
        return None
    block = _Block(pattern, columns).of(jacobian)
    gram = block.T @ block
    lengths = np.sqrt(gram.diagonal())
    is_used = lengths > 0
    cosines = (gram / lengths / lengths[:, None])[np.ix_(is_used, is_used)]
    if not (is_used.any() and np.isfinite(cosines).all()):
        return None
    return columns if np.linalg.eigvalsh(cosines)[0] < _WORST_CONDITION**-2 else None


class RebasedKkt:
    """A `CondensedKkt` in the variables z, where x[columns] = T·z and T = R⁻¹."""

    def __init__(
        self,
        hessian: Pattern,
        jacobian: Pattern,
        columns: Indices,
        eliminable_rows: int,
        factorization: str,
        equalities: int,
    ) -> None:
        self._columns, n = columns, jacobian.shape[1]
        self._block = block = _Block(jacobian, columns)
        self._jacobian, self._jacobian_places = Pattern.merged(
            jacobian.shape,
            np.append(jacobian.rows[block.others], np.repeat(block.rows, len(columns))),
            np.append(jacobian.columns[block.others], np.tile(columns, len(block.rows))),
        )
        # The Hessian's columns in full: their own rows, then those that are coupled with them.
        is_inside = np.zeros(n, dtype=bool)
        is_inside[columns] = True
        self._outside = ~(is_inside[hessian.rows] | is_inside[hessian.columns])
        touched = np.union1d(hessian.rows[~self._outside], hessian.columns[~self._outside])
        coupled = touched[~is_inside[touched]]
        places = np.zeros(n, dtype=np.intp)
        places[np.append(columns, coupled)] = np.arange(len(columns) + len(coupled))
        ends = np.stack([hessian.rows, hessian.columns])[:, ~self._outside]
        self._slab_shape = len(columns) + len(coupled), len(columns)
        self._slab_places = tuple(np.sort(places[ends], axis=0)[::-1])
        self._triangle = np.tril_indices(self._slab_shape[0], m=len(columns))
        ends = np.sort(np.append(columns, coupled)[np.array(self._triangle)], axis=0)
        self._hessian, self._hessian_places = Pattern.merged(
            (n, n),
            np.append(hessian.rows[self._outside], ends[1]),
            np.append(hessian.columns[self._outside], ends[0]),
        )
        self.condensing = Condensing.where_it_pays(self._jacobian, eliminable_rows)
        self._inner = CondensedKkt(
            self._hessian, self._jacobian, self.condensing, factorization, equalities
        )
        self.order, self.factorization = self._inner.order, self._inner.factorization

    def factorize(self, matrix: KktMatrix) -> Inertia:
        columns, block = self._columns, self._block.of(matrix.jacobian)
        dual = matrix.dual[self._block.rows]
        self._change = change = _orthogonalising(block, dual, matrix.primal[columns])

        slab, count = np.zeros(self._slab_shape), len(columns)
        slab[self._slab_places] = matrix.hessian.values[~self._outside]
        slab[:count] += np.tril(slab[:count], -1).T + np.diag(matrix.primal[columns])
        slab = slab @ change
        slab[:count] = change.T @ slab[:count]
        hessian = np.empty(self._hessian.size)
        hessian[self._hessian_places] = np.append(
            matrix.hessian.values[self._outside], slab[self._triangle]
        )
        jacobian = np.empty(self._jacobian.size)
        jacobian[self._jacobian_places] = np.append(
            matrix.jacobian.values[self._block.others], block @ change
        )
        primal = matrix.primal.copy()
        primal[columns] = 0.0
        return self._inner.factorize(
            KktMatrix(
                Sparse(self._hessian, hessian),
                Sparse(self._jacobian, jacobian),
                primal,
                matrix.dual,
            )
        )

    def solve(self, right_side: Vector) -> Vector:
        columns, right_side = self._columns, right_side.copy()
        right_side[columns] = right_side[columns] @ self._change
        solution = self._inner.solve(right_side)
        solution[columns] = self._change @ solution[columns]
        return solution


class _Block:
    """Some columns of a sparse matrix as a dense one, without the rows that are empty in them."""

    def __init__(self, pattern: Pattern, columns: Indices) -> None:
        places = np.full(pattern.shape[1], -1)
        places[columns] = np.arange(len(columns))
        is_inside = places[pattern.columns] >= 0
        self._entries, self.others = np.flatnonzero(is_inside), np.flatnonzero(~is_inside)
        is_filled = np.bincount(pattern.rows[is_inside], minlength=pattern.shape[0]) > 0
        self.rows = np.flatnonzero(is_filled)
        self._shape = len(self.rows), len(columns)
        rows = (np.cumsum(is_filled) - 1)[pattern.rows[is_inside]]
        self._places = rows * len(columns) + places[pattern.columns[is_inside]]

    def of(self, matrix: Sparse) -> Matrix:
        block = np.zeros(self._shape)
        block.reshape(-1)[self._places] = matrix.values[self._entries]
        return block


def _orthogonalising(block: Matrix, dual: Vector, primal: Vector) -> Matrix:
    """T for which Tᵀ(AᵀΣA + diag(primal))T = I. An equality counts with the weight 1."""
    weighted = block / np.sqrt(np.where(dual > 0, dual, 1.0))[:, None]
    # A column that depends on the others to the last digit must not make R singular.
    floor = 1e-15 * np.abs(weighted).max(axis=0)
    diagonal = np.maximum(np.sqrt(primal), np.where(floor > 0, floor, 1.0))
    stacked = np.vstack([weighted, np.diag(diagonal)])
    if not np.isfinite(stacked).all():
        return np.eye(len(primal))
    change: Matrix = np.linalg.inv(np.linalg.qr(stacked, mode="r"))
    return change
