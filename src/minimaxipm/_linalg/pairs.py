"""Newton systems without the levels of a sum of absolute values, or of other maxima of two.

A level v is in the rows a₁·x - v and a₂·x - v alone, whose dual diagonal is δ₁ and δ₂. Eliminating
it leaves the single row a₁ - a₂, with δ₁ + δ₂. The stiffer row then cancels nothing in the other.
"""

import numpy as np

from minimaxipm._base.arrays import Indices, Vector, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._linalg.condensing import Condensing
from minimaxipm._linalg.factorizations import Inertia
from minimaxipm._linalg.kkt import CondensedKkt, KktMatrix

_EPSILON = float(np.finfo(np.float64).eps)


def are_flat(matrix: KktMatrix, levels: Indices) -> bool:
    """Whether the levels' own diagonal is lost beside the stiffness of their rows."""
    duals = matrix.dual[: 2 * len(levels)]
    compliances = np.minimum(duals[::2], duals[1::2])
    return bool((matrix.primal.take(levels) * compliances <= _EPSILON).all())


class PairedKkt:
    """Level k is the column levels[k], has the rows 2k and 2k + 1, and must be flat."""

    def __init__(
        self,
        hessian: Pattern,
        jacobian: Pattern,
        levels: Indices,
        inequality_count: int,
        factorization: str,
    ) -> None:
        (m, n), k = jacobian.shape, len(levels)
        self._levels, self._others = levels, np.delete(np.arange(n), levels)
        places = np.full(n, -1)
        places[self._others] = np.arange(n - k)
        self._hessian = Pattern((n - k, n - k), places[hessian.rows], places[hessian.columns])

        columns = places.take(jacobian.columns)
        self._entries = (columns >= 0).nonzero()[0]
        rows = jacobian.rows.take(self._entries)
        new_rows = np.append(np.arange(k).repeat(2), np.arange(k, m - k))
        self._signs = np.append(np.tile([1.0, -1.0], k), np.ones(m - 2 * k)).take(rows)
        self._differences, self._places = Pattern.merged(
            (m - k, n - k), new_rows.take(rows), columns.take(self._entries)
        )
        condensing = Condensing.where_it_pays(self._differences, inequality_count - k)
        self._inner = CondensedKkt(
            self._hessian, self._differences, condensing, factorization, m - inequality_count
        )
        self.order, self.factorization = self._inner.order, self._inner.factorization

    def factorize(self, matrix: KktMatrix) -> Inertia:
        """Each level and one of its rows had a pivot of either sign."""
        k, self._jacobian = len(self._levels), matrix.jacobian
        first, second, rest = self._split(matrix.dual)
        total = first + second
        # How a level's weight falls on its rows if x stays, and how far they give way under it.
        self._shares = np.array([second, first]) / total
        self._compliances = first * self._shares[0]
        entries = matrix.jacobian.values.take(self._entries) * self._signs
        positive, negative, zero = self._inner.factorize(
            KktMatrix(
                Sparse(self._hessian, matrix.hessian.values),
                Sparse(self._differences, sums(self._places, entries, self._differences.size)),
                matrix.primal.take(self._others),
                np.append(total, rest),
            )
        )
        return Inertia(positive + k, negative + k, zero)

    def solve(self, right_side: Vector) -> Vector:
        k, (m, n) = len(self._levels), self._jacobian.pattern.shape
        top, bottom = right_side[:n], right_side[n:]
        solution = np.zeros(n + m)
        x, y, weights = solution[:n], solution[n:], top.take(self._levels)
        y_first, y_second, y_rest = self._split(y)
        y_first[:], y_second[:] = -weights * self._shares

        first, second, rest = self._split(bottom)
        top = top - self._jacobian.transposed_times(y)
        inner = self._inner.solve(np.concatenate([top.take(self._others), first - second, rest]))
        x[self._others], transfers, y_rest[:] = np.split(inner, [n - k, n])
        y_first += transfers
        y_second -= transfers

        first, second, _ = self._split(self._jacobian.times(x) - bottom)
        means = self._shares[0] * first + self._shares[1] * second
        x[self._levels] = means + self._compliances * weights
        return solution

    def _split(self, of_rows: Vector) -> tuple[Vector, Vector, Vector]:
        """The first rows of the pairs, the second rows, and the rows in no pair."""
        end = 2 * len(self._levels)
        return of_rows[:end:2], of_rows[1:end:2], of_rows[end:]
