"""The lower triangle of Σᵢ cᵢ·(aᵢbᵢᵀ + bᵢaᵢᵀ), halved where aᵢ is bᵢ, for sparse gradients a and b.

Narrow gradients are multiplied entry by entry. For wide ones that would take memory of the order of
their number times their width squared, so they go through a product of matrices.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from minimaxipm._arrays import Indices, Matrix, Vector, ranges
from minimaxipm._evaluators.batched.gradients import Gradients, check_size
from minimaxipm._evaluators.batched.maps import selector
from minimaxipm._sparse import Pattern, Sparse

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The numbers of pairs of entries from which a dense product, or SciPy's sparse one, pays.
_DENSE_PAIRS = 5_000
_SPARSE_PAIRS = 300_000
# BLAS gets through about this many multiplications in the time of one in a sparse product.
_BLAS_ADVANTAGE = 50


class _Side:
    """One factor of each outer product: a run in the table of gradients."""

    def __init__(self, starts: Indices, widths: Indices) -> None:
        self.starts = starts
        self.widths = widths

    def taken(self, products: Indices) -> _Side:
        return _Side(self.starts[products], self.widths[products])

    def entries(self) -> Indices:
        return ranges(self.starts, self.widths)


class _Pairs:
    """Outer products formed entry by entry. Entry k is a term of the one at rows[k], columns[k]."""

    def __init__(self, products: Indices, a: _Side, b: _Side, columns: Indices) -> None:
        left = a.entries()
        owners = np.arange(len(products)).repeat(a.widths)
        is_square, partners = (a.starts == b.starts)[owners], b.starts[owners]
        counts = np.where(is_square, left - partners + 1, b.widths[owners])
        left, right = left.repeat(counts), ranges(partners, counts)
        products = products[owners].repeat(counts)
        i, j = columns[left], columns[right]
        # abᵀ and baᵀ both reach the diagonal.
        twice = ((i == j) & (left != right)).nonzero()[0]
        if len(twice):
            products, left, right, i, j = (
                np.concatenate((array, array[twice])) for array in (products, left, right, i, j)
            )
        self.rows, self.columns = np.maximum(i, j), np.minimum(i, j)
        self._products, self._left, self._right = map(selector, (products, left, right))

    def entries(self, coefficients: Vector, gradients: Vector) -> Vector:
        entries = gradients[self._left] * gradients[self._right]
        entries *= coefficients[self._products]
        return entries


class _Product:
    """Outer products summed as AᵀCB, on the columns that occur in A or B."""

    def __init__(self, products: Indices, a: _Side, b: _Side, gradients: Gradients) -> None:
        self._products = products
        self._shares = np.where(a.starts == b.starts, 0.5, 1.0)
        left, right = a.entries(), b.entries()
        occurs = np.zeros(gradients.variable_count, dtype=bool)
        occurs[gradients.columns[left]] = occurs[gradients.columns[right]] = True
        self._variables, places = occurs.nonzero()[0], occurs.cumsum() - 1
        shape = len(products), len(self._variables)
        self._a, self._b = (
            Pattern(shape, np.arange(shape[0]).repeat(side.widths), places[gradients.columns[own]])
            for side, own in ((a, left), (b, right))
        )
        self._left, self._right = selector(left), selector(right)
        pairs = int(a.widths @ b.widths)
        self._is_dense = shape[0] * shape[1] ** 2 <= _BLAS_ADVANTAGE * pairs
        self.pays = self._is_dense or pairs >= _SPARSE_PAIRS
        if self.pays:
            check_size(int((a.widths * b.widths).max()))
            counts = self._multiplied(np.ones(len(left)), np.ones(len(right)))
            i, j = (counts + counts.T).nonzero()
            self._i, self._j = i[i >= j], j[i >= j]
            self.rows, self.columns = self._variables[self._i], self._variables[self._j]

    def entries(self, coefficients: Vector, gradients: Vector) -> Vector:
        scales = (self._shares * coefficients[self._products]).repeat(self._a.row_counts)
        product = self._multiplied(scales * gradients[self._left], gradients[self._right])
        return np.asarray(product[self._i, self._j] + product[self._j, self._i])

    def _multiplied(self, left: Vector, right: Vector) -> Matrix | csr_array[np.float64]:
        if self._is_dense:
            return Sparse(self._a, left).dense().T @ Sparse(self._b, right).dense()
        from scipy.sparse import csr_array

        a, b = (
            csr_array((values, pattern.columns, pattern.row_starts), shape=pattern.shape)
            for pattern, values in ((self._a, left), (self._b, right))
        )
        # Converting sorts the entries, so that each can be found by bisection.
        return csr_array(a.T @ b)


class OuterProducts:
    """Product i is that of the gradients of the forms left[i] and right[i]."""

    def __init__(self, gradients: Gradients, left: Indices, right: Indices) -> None:
        starts, widths = gradients.starts, np.diff(gradients.starts)
        a, b = _Side(starts[left], widths[left]), _Side(starts[right], widths[right])
        pairs = a.widths * b.widths
        is_wide = pairs > 4 * (a.widths + b.widths)
        wide = is_wide.nonzero()[0]
        self._parts: list[_Pairs | _Product] = []
        if pairs[wide].sum() >= _DENSE_PAIRS:
            product = _Product(wide, a.taken(wide), b.taken(wide), gradients)
            if product.pays:
                self._parts.append(product)
                pairs[wide] = 0
        rest = pairs.nonzero()[0]
        self._parts.append(_Pairs(rest, a.taken(rest), b.taken(rest), gradients.columns))
        self.pattern, self._places = Pattern.merged(
            (gradients.variable_count,) * 2,
            np.concatenate([part.rows for part in self._parts]),
            np.concatenate([part.columns for part in self._parts]),
        )

    def summed(self, coefficients: Vector, gradients: Vector) -> Vector:
        """The entries of `pattern`, given the values in the table of gradients."""
        total, start = np.zeros(self.pattern.size), 0
        for part in self._parts:
            entries = part.entries(coefficients, gradients)
            np.add.at(total, self._places[start : start + len(entries)], entries)
            start += len(entries)
        return total
