"""Sparse matrices whose pattern is fixed for a whole solve.

SciPy takes longer to import than a small model takes to solve, so it is loaded only for large
products.
"""

from __future__ import annotations

import sys
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from minimaxipm._base.arrays import Indices, Matrix, Vector, offsets, ranges, sums

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# From this many entries on, SciPy's faster products repay its import, and its objects alone.
_MANY_ENTRIES, _SOME_ENTRIES = 80_000, 10_000


class Pattern:
    """Positions of the entries, sorted by row and then by column, each at most once."""

    def __init__(self, shape: tuple[int, int], rows: Indices, columns: Indices) -> None:
        self.shape = shape
        self.rows = rows
        self.columns = columns

    @classmethod
    def merged(
        cls, shape: tuple[int, int], rows: Indices, columns: Indices
    ) -> tuple[Pattern, Indices]:
        """The pattern of entries in any order, with repeats, and the place of each in it."""
        width = max(shape[1], 1)
        keys = rows.astype(np.int64) * width + columns
        # Entries arrive in long sorted runs, which a stable sort merges in near-linear time.
        order = keys.argsort(kind="stable")
        keys = keys.take(order)
        is_new = np.ones(len(keys), dtype=bool)
        np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
        places = np.empty(len(keys), dtype=np.intp)
        places[order] = is_new.cumsum() - 1
        firsts = order.compress(is_new)
        kept = (side.take(firsts).astype(np.intp, copy=False) for side in (rows, columns))
        return cls(shape, *kept), places

    @classmethod
    def full(cls, height: int, width: int) -> Pattern:
        rows, columns = np.indices((height, width))
        return cls((height, width), rows.ravel(), columns.ravel())

    @classmethod
    def lower_triangle(cls, order: int) -> Pattern:
        return cls((order, order), *np.tril_indices(order))

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def is_full(self) -> bool:
        return self.size == self.shape[0] * self.shape[1]

    @cached_property
    def is_diagonal(self) -> bool:
        return np.array_equal(self.rows, self.columns)

    @cached_property
    def row_counts(self) -> Indices:
        return np.bincount(self.rows, minlength=self.shape[0])

    @cached_property
    def row_starts(self) -> Indices:
        return offsets(self.row_counts)

    @cached_property
    def dense_places(self) -> Indices:
        return self.rows * self.shape[1] + self.columns

    @cached_property
    def compressed(self) -> tuple[Indices, Indices]:
        """The columns and the rows' starts, as narrow as SciPy would otherwise make them anew."""
        kind = np.int32 if max(self.size, *self.shape) < 2**31 else np.int64
        return self.columns.astype(kind), self.row_starts.astype(kind)

    def entries_of(self, rows: Indices) -> Indices:
        """The places of these rows' entries, row after row."""
        return ranges(self.row_starts[rows], self.row_counts[rows])


class Sparse:
    """A value for each entry of a pattern."""

    def __init__(self, pattern: Pattern, values: Vector) -> None:
        self.pattern = pattern
        self.values = values

    @classmethod
    def summed(
        cls, shape: tuple[int, int], rows: Indices, columns: Indices, values: Vector
    ) -> Sparse:
        """The matrix of entries in any order, with repeats added up."""
        pattern, places = Pattern.merged(shape, rows, columns)
        return cls(pattern, sums(places, values, pattern.size))

    def absolute(self) -> Sparse:
        return Sparse(self.pattern, np.abs(self.values))

    def finite(self) -> Sparse:
        """With 0 for each entry that is not finite."""
        if np.isfinite(self.values).all():
            return self
        return Sparse(self.pattern, np.nan_to_num(self.values, posinf=0, neginf=0))

    def times(self, vector: Vector) -> Vector:
        """A·vector."""
        pattern = self.pattern
        if self._operator is not None:
            return np.asarray(self._operator @ vector)
        return sums(pattern.rows, self.values * vector.take(pattern.columns), pattern.shape[0])

    def transposed_times(self, vector: Vector) -> Vector:
        """Aᵀ·vector."""
        pattern = self.pattern
        if self._transposed_operator is not None:
            return np.asarray(self._transposed_operator @ vector)
        return sums(pattern.columns, self.values * vector.take(pattern.rows), pattern.shape[1])

    def symmetric_times(self, vector: Vector) -> Vector:
        """A·vector for the symmetric matrix A of which this is one triangle."""
        if self.pattern.is_diagonal:
            return self.diagonal * vector
        return self.times(vector) + self.transposed_times(vector) - self.diagonal * vector

    @cached_property
    def diagonal(self) -> Vector:
        pattern = self.pattern
        on_diagonal = pattern.rows == pattern.columns
        return sums(pattern.rows[on_diagonal], self.values[on_diagonal], pattern.shape[0])

    def dense(self) -> Matrix:
        """The matrix in full, which must not be changed: it may be this matrix's own memory."""
        return self._dense

    @cached_property
    def _dense(self) -> Matrix:
        if self.pattern.is_full:
            return self.values.reshape(self.pattern.shape)
        matrix = np.zeros(self.pattern.shape)
        matrix.reshape(-1)[self.pattern.dense_places] = self.values
        return matrix

    @cached_property
    def _operator(self) -> Matrix | csr_array[np.float64] | None:
        pattern = self.pattern
        if pattern.shape[0] * pattern.shape[1] <= 2 * pattern.size + 1000:
            return self.dense()
        if pattern.size < (_SOME_ENTRIES if "scipy.sparse" in sys.modules else _MANY_ENTRIES):
            return None
        from scipy.sparse import csr_array

        return csr_array((self.values, *pattern.compressed), shape=pattern.shape)

    @cached_property
    def _transposed_operator(self) -> Matrix | csr_array[np.float64] | None:
        return None if self._operator is None else self._operator.T  # type: ignore[return-value]
