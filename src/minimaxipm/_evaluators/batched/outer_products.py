"""The lower triangle of Σᵢ cᵢ·(aᵢbᵢᵀ + bᵢaᵢᵀ), halved where aᵢ is bᵢ, for sparse gradients a and b.

Narrow gradients are multiplied entry by entry. For wide ones that would take memory of the order of
their number times their width squared, so they go through a product of matrices.
"""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector, ranges, sums
from minimaxipm._base.sparse import Pattern, Sparse
from minimaxipm._evaluators.batched.gradients import Gradients, check_size
from minimaxipm._evaluators.batched.maps import selector

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The numbers of pairs of entries from which a dense product, or SciPy's sparse one, pays.
_DENSE_PAIRS = 5_000
_SPARSE_PAIRS = 300_000
# BLAS gets through about this many multiplications in the time of one in a sparse product.
_BLAS_ADVANTAGE = 50
# Pairs are taken in lots of about this many, so that the arrays in passing stay in the cache.
_LOT = 40_000


class OuterProducts:
    """In product i, a and b are the gradients of the forms left[i] and right[i]."""

    def __init__(self, gradients: Gradients, left: Indices, right: Indices) -> None:
        self._parts: list[_Pairs | _MatrixProduct] = []
        pairs = gradients.widths(left) * gradients.widths(right)
        if pairs.sum() >= _DENSE_PAIRS:
            check_size(int(pairs.max()))
            wide = (pairs > 4 * (gradients.widths(left) + gradients.widths(right))).nonzero()[0]
            if (count := int(pairs[wide].sum())) >= _DENSE_PAIRS:
                a, b = left[wide], right[wide]
                variables = gradients.variables_in(np.concatenate((a, b)))
                is_dense = len(wide) * len(variables) ** 2 <= _BLAS_ADVANTAGE * count
                if is_dense or count >= _SPARSE_PAIRS:
                    self._parts.append(_MatrixProduct(gradients, wide, a, b, variables, is_dense))
                    pairs[wide] = 0

        narrow = pairs.nonzero()[0]
        ends = pairs[narrow].cumsum().searchsorted(np.arange(_LOT, pairs.sum(), _LOT))
        for start, stop in pairwise([0, *ends.tolist(), len(narrow)]):
            if start < stop or not self._parts:
                lot = narrow[start:stop]
                self._parts.append(_Pairs(gradients, lot, left[lot], right[lot]))

        self.pattern = self._parts[0].pattern
        if len(self._parts) > 1:
            self.pattern, self._places = Pattern.merged(
                self.pattern.shape,
                np.concatenate([part.pattern.rows for part in self._parts]),
                np.concatenate([part.pattern.columns for part in self._parts]),
            )

    def summed(self, coefficients: Vector, table: Vector) -> Vector:
        """The entries of `pattern`, given the values in the table of gradients."""
        parts = [part.summed(coefficients, table) for part in self._parts]
        if len(parts) == 1:
            return parts[0]
        return sums(self._places, np.concatenate(parts), self.pattern.size)


class _Pairs:
    """Some of the outer products, formed entry by entry."""

    def __init__(self, gradients: Gradients, products: Indices, a: Indices, b: Indices) -> None:
        left = gradients.entries_of(a)
        owners = np.arange(len(products)).repeat(gradients.widths(a))
        partners = gradients.starts[b][owners]
        counts = np.where((a == b)[owners], left - partners + 1, gradients.widths(b)[owners])
        left, right = left.repeat(counts), ranges(partners, counts)
        products = products[owners].repeat(counts)
        i, j = gradients.columns[left], gradients.columns[right]
        # abᵀ and baᵀ both reach the diagonal.
        twice = ((i == j) & (left != right)).nonzero()[0]
        if len(twice):
            products, left, right, i, j = (
                np.concatenate((array, array[twice])) for array in (products, left, right, i, j)
            )
        shape = gradients.variable_count, gradients.variable_count
        self.pattern, self._places = Pattern.merged(shape, np.maximum(i, j), np.minimum(i, j))
        self._products, self._left, self._right = map(selector, (products, left, right))

    def summed(self, coefficients: Vector, table: Vector) -> Vector:
        terms = coefficients[self._products] * table[self._left]
        terms *= table[self._right]
        return sums(self._places, terms, self.pattern.size)


class _MatrixProduct:
    """Some of the outer products, summed as AᵀCB over the variables that occur in them."""

    def __init__(
        self,
        gradients: Gradients,
        products: Indices,
        a: Indices,
        b: Indices,
        variables: Indices,
        is_dense: bool,
    ) -> None:
        self._products = products
        self._shares = np.where(a == b, 0.5, 1.0)
        self._is_dense = is_dense
        places = np.empty(gradients.variable_count, dtype=np.intp)
        places[variables] = np.arange(len(variables))

        def factor(forms: Indices) -> tuple[Pattern, Indices | slice]:
            entries = gradients.entries_of(forms)
            rows = np.arange(len(forms)).repeat(gradients.widths(forms))
            columns = places[gradients.columns[entries]]
            return Pattern((len(forms), len(variables)), rows, columns), selector(entries)

        self._a, self._left = factor(a)
        self._b, self._right = (self._a, self._left) if (a == b).all() else factor(b)
        counts = self._multiplied(np.ones(self._a.size), np.ones(self._b.size))
        i, j = (counts + counts.T).nonzero()
        self._i, self._j = i[i >= j], j[i >= j]
        shape = gradients.variable_count, gradients.variable_count
        self.pattern = Pattern(shape, variables[self._i], variables[self._j])

    def summed(self, coefficients: Vector, table: Vector) -> Vector:
        scales = (self._shares * coefficients[self._products]).repeat(self._a.row_counts)
        product = self._multiplied(scales * table[self._left], table[self._right])
        return np.asarray(product[self._i, self._j] + product[self._j, self._i])

    def _multiplied(self, left: Vector, right: Vector) -> Matrix | csr_array[np.float64]:
        if self._is_dense:
            return Sparse(self._a, left).dense().T @ Sparse(self._b, right).dense()
        from scipy.sparse import csr_array

        a, b = (
            csr_array((values, pattern.columns, pattern.row_starts), shape=pattern.shape)
            for pattern, values in ((self._a, left), (self._b, right))
        )
        # The product comes by columns. Converting it sorts its entries, as `pattern` needs.
        return csr_array(a.T @ b)
