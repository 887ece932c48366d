"""Which rows of a Jacobian to eliminate from a Newton system, and the matrix AᵀΣA they leave."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from minimaxipm._base.arrays import Indices, Mask, Matrix, Vector, offsets
from minimaxipm._base.sparse import Pattern, Sparse

# A system this small costs next to nothing as it stands, and is more accurate so.
_TINY_ORDER = 60
# A column is dense if it is in this share of the rows.
_DENSE_SHARE = 0.2
# A row with k entries outside the dense columns leaves about k²/2 entries behind.
_MOST_SPARSE_ENTRIES = 8


class Condensing(NamedTuple):
    rows: Mask  # to eliminate
    dense_columns: Mask

    @classmethod
    def none(cls, jacobian: Pattern) -> "Condensing":
        return cls(np.zeros(jacobian.shape[0], dtype=bool), np.zeros(jacobian.shape[1], dtype=bool))

    @classmethod
    def where_it_pays(cls, jacobian: Pattern, eliminable_rows: int) -> "Condensing":
        """Only the first `eliminable_rows` rows have a diagonal that is never zero."""
        m, n = jacobian.shape
        if m + n <= _TINY_ORDER:
            return cls.none(jacobian)
        end = jacobian.row_starts[eliminable_rows]
        heights = np.bincount(jacobian.columns[:end], minlength=n)
        dense = heights > _DENSE_SHARE * eliminable_rows
        if np.count_nonzero(dense) ** 2 > heights[dense].sum():  # wider than it is tall
            dense[:] = False
        sparse_entries = np.bincount(jacobian.rows[~dense[jacobian.columns]], minlength=m)
        rows = (sparse_entries <= _MOST_SPARSE_ENTRIES) & (np.arange(m) < eliminable_rows)
        return cls(rows, dense & rows.any())


class Gram:
    """AᵀΣA over the eliminated rows of A, as entries of the upper triangle that may repeat.

    With A = [D S], split into dense and sparse columns, these are DᵀΣD by BLAS, SᵀΣD by whole
    rows of D, and SᵀΣS by pairs of entries.
    """

    def __init__(self, jacobian: Pattern, condensing: Condensing) -> None:
        dense = np.flatnonzero(condensing.dense_columns)
        eliminated = condensing.rows[jacobian.rows]
        in_block = eliminated & condensing.dense_columns[jacobian.columns]
        self._block_shape = jacobian.shape[0], len(dense)
        self._block_entries = None if condensing.dense_columns.all() else np.flatnonzero(in_block)
        if self._block_entries is not None:
            block_columns = (np.cumsum(condensing.dense_columns) - 1)[jacobian.columns[in_block]]
            self._block_places = jacobian.rows[in_block] * len(dense) + block_columns
        self._triangle = np.triu_indices(len(dense))

        self._entries = np.flatnonzero(eliminated & ~in_block)
        self._entry_rows, sparse = jacobian.rows[self._entries], jacobian.columns[self._entries]
        self._pairs = list(_pairs_by_width(self._entry_rows, sparse))

        self.rows, self.columns = (
            np.concatenate(
                [
                    dense[self._triangle[side]],
                    outer(sparse, dense).ravel(),
                    *(each.ends[side] for each in self._pairs),
                ]
            )
            for side, outer in enumerate((np.minimum.outer, np.maximum.outer))
        )

    def values(self, jacobian: Sparse, weights: Vector) -> list[Vector]:
        """In parts. `weights` is the diagonal of Σ, with 0 for the rows that are kept."""
        roots = np.sqrt(weights)
        block = self._block(jacobian) * roots[:, None]
        entries = jacobian.values.take(self._entries) * roots.take(self._entry_rows)
        crossed = (
            block.take(self._entry_rows, axis=0) if block.size else np.zeros((len(entries), 0))
        )
        crossed *= entries[:, None]
        pairs = (each.products(entries) for each in self._pairs)
        return [(block.T @ block)[self._triangle], crossed.ravel(), *pairs]

    def _block(self, jacobian: Sparse) -> Matrix:
        if self._block_entries is None:
            return jacobian.dense()
        block = np.zeros(self._block_shape)
        block.reshape(-1)[self._block_places] = jacobian.values.take(self._block_entries)
        return block


class _Pairs:
    """In rows of one width, each entry with itself and with the later ones."""

    def __init__(self, entries: Indices, columns: Indices) -> None:
        """`entries` has a column for each row."""
        self._first, self._second = np.triu_indices(len(entries))
        columns = columns.take(entries)
        # The rows of +f and -f lie side by side, and their products have the same places.
        has_twins = np.array_equal(columns[:, ::2], columns[:, 1::2])
        step = 2 if has_twins else 1
        self._entries = np.array([entries[:, start::step] for start in range(step)])
        self.ends = columns[self._first, ::step].ravel(), columns[self._second, ::step].ravel()

    def products(self, values: Vector) -> Vector:
        rows = values.take(self._entries)
        products: Matrix = np.einsum("tir,tjr->ijr", rows, rows)
        return products[self._first, self._second].ravel()


def _pairs_by_width(rows: Indices, columns: Indices) -> Iterator[_Pairs]:
    widths = np.bincount(rows)
    starts = offsets(widths)[:-1]
    for width in np.flatnonzero(np.bincount(widths)[1:]) + 1:
        yield _Pairs(starts[widths == width] + np.arange(width)[:, None], columns)
